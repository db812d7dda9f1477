"""Run a search, and make its dataset."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from epikit.base.notes import Note
from epikit.base.progress import progress
from epikit.results.notes import with_notes
from epikit.results.schema import label_array, make_dataset
from epikit.tasks.search.choose import Chooser, Place
from epikit.tasks.search.problem import Problem
from epikit.tasks.search.trial import Trial

_WORTH_TELLING = 0.05  # a share of runs


def run_search(problem: Problem) -> xr.Dataset:
    with progress("Searching", None if problem.axes else len(problem.lines)) as show:
        search = Chooser(problem, show)
        chosen, fresh = search.choose()
    places = sorted(search.trials)
    trials = [search.trials[place] for place in places]
    met = min(fresh.probability, search.trials[chosen].probability) >= problem.probability
    by_candidate = {
        "probability": [trial.probability for trial in trials],
        "probability_lower": [trial.interval[0] for trial in trials],
        "probability_upper": [trial.interval[1] for trial in trials],
        "cost": [trial.cost(search.minimize) for trial in trials],
    }
    scalars = {
        "goal": fresh.goal.text,
        "minimize": search.minimize.text,
        "target_probability": problem.probability,
        "goal_met": int(met),
        "chosen_candidate": places.index(chosen),
        "confirmed_probability": fresh.probability,
        "confirmed_lower": fresh.interval[0],
        "confirmed_upper": fresh.interval[1],
        "confirmed_cost": fresh.cost(search.minimize),
    }
    variables: dict[str, Any] = {name: ("candidate", values) for name, values in by_candidate.items()}
    for key in problem.keys:
        name, values = key.replace(".", "_"), label_array([trial.values[key] for trial in trials])
        nothing = "" if values.dtype.kind == "U" else np.nan
        variables[f"candidate_{name}"] = ("candidate", values, {"long_name": key})
        variables[f"best_{name}"] = ((), values[places.index(chosen)] if met else nothing, {"long_name": f"best {key}"})
    dataset = make_dataset(variables | scalars, {"candidate": np.arange(len(trials))})
    notes = [*fresh.notes, *_doubts_of_search(search, chosen), *_doubts_of_runs(fresh, met)]
    return with_notes(dataset, notes)


def _doubts_of_search(search: Chooser, chosen: Place) -> Iterator[Note]:
    problem, cost = search.problem, search.outcome(*chosen).cost
    others = (search.outcome(*place) for place in search.trials if place != chosen)
    if ties := sum(other.meets and other.cost == cost for other in others):
        yield Note.caution(
            "task.minimize",
            f"{ties} other candidate(s) meet the goal at the same cost, so the mildest is named. "
            "Set task.minimize to tell them apart.",
        )
    if search.refused:
        problems = next(iter(search.refused.values())).problems
        yield Note.info(
            "task.vary",
            f"{len(search.refused)} combination(s) of values cannot run, and were passed over: {problems[0]}",
        )
    possible = len(problem.lines) * math.prod(axis.steps + 1 for axis in problem.axes)
    if len(search.trials) + len(search.refused) < possible:
        yield Note.info(
            "task.vary",
            f"The search tried {len(search.trials):,} of {possible:,} possible candidates, most closely where they "
            "looked best. A narrow dip in cost, or a narrow window that meets the goal, could lie between them.",
        )
    if any(lattice.cut_short for lattice in search.lattices):
        yield Note.caution(
            "task.vary",
            "The search stopped at its limit of trials. To look more closely, narrow the ranges around the answer.",
        )


def _doubts_of_runs(fresh: Trial, met: bool) -> Iterator[Note]:
    if "attack_rate" not in fresh.results:  # not an outbreak: rounds of screening end while their cases are still held
        return
    growing, unfinished = (np.mean(fresh.results.get(name, False)) for name in ("growing", "unfinished"))
    if unfinished > _WORTH_TELLING:
        still = f", and still growing in {growing:.0%}" if growing > _WORTH_TELLING else ""
        yield Note.caution(
            "days",
            f"The chosen candidate is unfinished on the last day in {unfinished:.0%} of its runs{still}. They are "
            "judged as they stand: raise days to be sure that the outbreak is stopped, and not only slowed.",
        )
    if fresh.deterministic and met:
        yield Note.caution(
            "engine",
            "Without chance, the goal may be met only just. For a margin, search with engine=exact or engine=chain.",
        )
