"""Run a search, and make its dataset."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from epikit.base.notes import Note
from epikit.base.progress import progress
from epikit.base.tree import value_at
from epikit.results.notes import with_notes
from epikit.results.schema import COST_ITEMS, label_array, make_dataset
from epikit.scenario.measures.parts import measures_in
from epikit.tasks.search.choose import Candidate, Chooser
from epikit.tasks.search.problem import Problem
from epikit.tasks.search.trial import Trial, totals_of

_SWITCHES = ("when", "trigger", "repeat")
_SHARE_TO_NOTE = 0.05  # unfinished or growing runs get a note above this share


def run_search(problem: Problem) -> xr.Dataset:
    with progress("Searching", None if problem.axes else len(problem.combinations)) as show:
        chooser = Chooser(problem, show)
        chosen, fresh = chooser.choose()
    candidates = sorted(chooser.trials)
    trials = [chooser.trials[candidate] for candidate in candidates]
    met = min(fresh.probability, chooser.trials[chosen].probability) >= problem.probability
    by_candidate = {
        "probability": [trial.probability for trial in trials],
        "probability_lower": [trial.interval[0] for trial in trials],
        "probability_upper": [trial.interval[1] for trial in trials],
        "cost": [trial.cost(chooser.minimize) for trial in trials],
    }
    scalars = {
        "goal": fresh.goal.text,
        "minimize": chooser.minimize.text,
        "target_probability": problem.probability,
        "goal_met": int(met),
        "chosen_candidate": candidates.index(chosen),
        "confirmed_probability": fresh.probability,
        "confirmed_lower": fresh.interval[0],
        "confirmed_upper": fresh.interval[1],
        "confirmed_cost": fresh.cost(chooser.minimize),
        **totals_of(fresh),
    }
    variables: dict[str, Any] = {name: ("candidate", values) for name, values in by_candidate.items()}
    for key in problem.keys:
        name, values = key.replace(".", "_"), label_array([trial.values[key] for trial in trials])
        missing = "" if values.dtype.kind == "U" else np.nan
        variables[f"candidate_{name}"] = ("candidate", values, {"long_name": key})
        variables[f"best_{name}"] = (
            (),
            values[candidates.index(chosen)] if met else missing,
            {"long_name": f"best {key}"},
        )
    dataset = make_dataset(variables | scalars, {"candidate": np.arange(len(trials))})
    # A price that the chosen candidate has no use for may still have decided against another.
    used = {
        f"costs.{item}"
        for item, (variable, _) in COST_ITEMS.items()
        if not np.any(fresh.results.get(variable, 0)) and any(np.any(each.results.get(variable, 0)) for each in trials)
    }
    of_chosen = [note for note in fresh.notes if note.subject not in used]
    notes = [*of_chosen, *_notes_on_search(chooser, chosen), *_notes_on_runs(fresh, met)]
    return with_notes(dataset, notes)


def _notes_on_search(chooser: Chooser, chosen: Candidate) -> Iterator[Note]:
    """Yield notes on ties, on candidates that cannot run, and on what the search may have missed."""
    problem, cost = chooser.problem, chooser.outcome(*chosen).cost
    others = (chooser.outcome(*candidate) for candidate in chooser.trials if candidate != chosen)
    if ties := sum(other.meets and other.cost == cost for other in others):
        yield Note.caution(
            "task.minimize",
            f"{ties} other candidate(s) meet the goal at the same cost, so the mildest is named. "
            "Set task.minimize to tell them apart.",
        )
    if chooser.refused:
        problems = next(iter(chooser.refused.values())).problems
        yield Note.info(
            "task.vary",
            f"{len(chooser.refused)} combination(s) of values cannot run, and were passed over: {problems[0]}",
        )
    possible = len(problem.combinations) * math.prod(axis.steps + 1 for axis in problem.axes)
    if len(chooser.trials) + len(chooser.refused) < possible:
        yield Note.info(
            "task.vary",
            f"The search tried {len(chooser.trials):,} of {possible:,} possible candidates, most closely where they "
            "looked best. A narrow dip in cost, or a narrow window that meets the goal, could lie between them.",
        )
    if any(lattice.cut_short for lattice in chooser.lattices):
        yield Note.caution(
            "task.vary",
            "The search stopped at its limit of trials. To look more closely, narrow the ranges around the answer.",
        )


def _notes_on_runs(fresh: Trial, met: bool) -> Iterator[Note]:
    """Yield cautions about the chosen candidate's runs: many are unfinished, or they have no randomness."""
    if "attack_rate" not in fresh.results:  # not an outbreak: rounds of screening end while their cases are still held
        return
    growing, unfinished = (np.mean(fresh.results.get(name, False)) for name in ("growing", "unfinished"))
    if unfinished > _SHARE_TO_NOTE:
        still = f", and still growing in {growing:.0%}" if growing > _SHARE_TO_NOTE else ""
        yield Note.caution(
            "days",
            f"The chosen candidate is unfinished on the last day in {unfinished:.0%} of its runs{still}. They are "
            "judged as they stand: raise days to be sure that the outbreak is stopped, and not only slowed.",
        )
    if "policy_reproduction" in fresh.goal.names and "policy_first_day" in fresh.results:
        yield Note.warning(
            "task.goal",
            "policy_reproduction takes testing, isolation and tracing to be under way, but the chosen candidate does "
            "not have them on every day. To judge their dates too, use a goal on the runs, such as not takes_off.",
        )
    counts_r = {"policy_reproduction", "controlled_reproduction"} & set(fresh.goal.names)
    if counts_r and any(
        keys.get(name) is not None for keys in measures_in(fresh.config).values() for name in _SWITCHES
    ):
        yield Note.warning(
            "task.goal",
            "R counts cuts in contacts as they stand on day 1 and other measures as switched on, but a measure here "
            "goes on and off. So the goal may be met though the outbreak spreads. Use a goal on the runs, such as "
            "not takes_off.",
        )
    has_variants = any(keys is not None for keys in (value_at(fresh.config, "model.variants") or {}).values())
    if has_variants and (counts_r or "basic_reproduction" in fresh.goal.names):
        yield Note.warning(
            "task.goal",
            "The goal's R is the original's, so the goal may be met though a variant spreads. Use a goal on the runs, "
            "such as not takes_off.",
        )
    if fresh.deterministic and met:
        yield Note.caution(
            "engine",
            "Without chance, the goal may be met only just. For a margin, search with engine=exact or engine=chain.",
        )
