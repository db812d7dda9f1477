"""Try candidates on shared random numbers, then confirm the cheapest on fresh ones."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from epikit.errors import ScenarioError
from epikit.progress import progress
from epikit.results.schema import label_array, make_dataset, scalar_names
from epikit.results.statistics import share_interval
from epikit.scenario.formula import of_key
from epikit.tasks.ranges import variant
from epikit.tasks.search.problem import Problem
from epikit.tree import Tree, value_at, with_values

_FEWEST_STEPS = 200  # along a range
_MOST_CONFIRMATIONS = 12


@dataclass(frozen=True)
class Trial:
    values: Tree
    config: Tree
    results: dict[str, Any]  # each replicate's figures, by name
    successes: int
    replicates: int
    margin: float
    deterministic: bool

    @property
    def probability(self) -> float:
        return self.successes / self.replicates

    @property
    def interval(self) -> tuple[float, float]:
        return (self.probability,) * 2 if self.deterministic else share_interval(self.successes, self.replicates)


def _try(problem: Problem, values: Tree, config: Tree) -> Trial:
    scenario, engine = variant(config, {})
    dataset = engine.simulate(scenario)
    results: dict[str, Any] = {name: dataset[name].values for name in scalar_names(dataset)}
    for name in {*problem.keys, *problem.goal.names, *(problem.minimize.names if problem.minimize else ())}:
        if isinstance(value := values.get(name, value_at(config, name)), int | float):
            results.setdefault(name, value)
    met = np.broadcast_to(problem.goal.evaluate(results), dataset.sizes.get("replicate", 1))
    return Trial(values, config, results, int(met.sum()), met.size, problem.goal.margin(results), engine.deterministic)


class _Search:
    def __init__(self, problem: Problem, show: Callable[[int], None]) -> None:
        self.problem, self.show = problem, show
        self.trials: dict[tuple[int, int], Trial] = {}  # by line and step along the range
        self.unconfirmed: set[tuple[int, int]] = set()
        self.steps, self.step = 0, 1.0
        if problem.span:
            span = problem.span[1]
            self.step = 1 if span.whole else 10 ** math.floor(math.log10((span.high - span.low) / _FEWEST_STEPS))
            self.steps = math.ceil(round((span.high - span.low) / self.step, 6))

    def meets(self, line: int, step: int) -> bool:
        if (line, step) not in self.trials:
            values, config = self.problem.lines[line]
            if self.problem.span:
                key, span = self.problem.span
                value = min(span.high, float(f"{span.low + step * self.step:.12g}"))
                along = {key: round(value) if span.whole else value}
                values, config = values | along, with_values(config, along)
            trial = self.trials[line, step] = _try(self.problem, values, config)
            if self.problem.minimize:
                self.cost(trial)  # a mistake in the formula is reported at once
            self.show(len(self.trials))
        return self.trials[line, step].probability >= self.problem.probability and (line, step) not in self.unconfirmed

    def bisect(self, line: int) -> None:
        low, high = 0, self.steps
        if (at_low := self.meets(line, low)) != self.meets(line, high):
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if self.meets(line, middle) == at_low else (low, middle)

    def cost(self, trial: Trial) -> float:
        assert self.problem.minimize
        cost = float(np.mean(self.problem.minimize.evaluate(trial.results)))
        return cost if math.isfinite(cost) else math.inf

    def settle_cost(self) -> None:
        """Without a cost of its own, the range's key costs more in the direction in which it helps."""
        if self.problem.minimize is None and self.problem.span:
            ends = [[self.trials[line, step] for line in range(len(self.problem.lines))] for step in (0, self.steps)]
            low, high = ((sum(trial.probability for trial in end), sum(trial.margin for trial in end)) for end in ends)
            self.problem = replace(self.problem, minimize=of_key(self.problem.span[0], negated=high < low))

    def confirm(self, trial: Trial, attempt: int) -> Trial:
        seed = np.random.SeedSequence(self.problem.seed, spawn_key=(2**16 + attempt,)).generate_state(1, np.uint64)[0]
        return _try(self.problem, trial.values, with_values(trial.config, {"seed": int(seed) >> 1}))

    def run(self) -> tuple[tuple[int, int], Trial]:
        """The winner, or the nearest miss, and its runs on fresh random numbers."""
        for attempt in range(_MOST_CONFIRMATIONS):
            for line in range(len(self.problem.lines)):
                self.bisect(line)
            self.settle_cost()
            meeting = [place for place in self.trials if self.meets(*place)]
            if not meeting:
                break
            # After several failures to confirm, leave a margin.
            safe = [place for place in meeting if self.trials[place].interval[0] >= self.problem.probability]
            pool = safe if safe and attempt >= _MOST_CONFIRMATIONS // 2 else meeting
            # Of candidates with one cost, the mildest: that which meets the goal most narrowly.
            winner = min(pool, key=lambda place: (self.cost(self.trials[place]), self.trials[place].margin))
            if self.cost(self.trials[winner]) == math.inf:
                raise ScenarioError(
                    "task.minimize has no value in some runs, as duration has none in unfinished ones. Raise days."
                )
            fresh = self.confirm(self.trials[winner], attempt)
            if fresh.probability >= self.problem.probability:
                return winner, fresh
            self.unconfirmed.add(winner)
        nearest = min(self.trials, key=lambda place: (-self.trials[place].probability, -self.trials[place].margin))
        return nearest, self.confirm(self.trials[nearest], _MOST_CONFIRMATIONS)


def run_search(problem: Problem) -> xr.Dataset:
    with progress("Searching", None if problem.span else len(problem.lines)) as show:
        search = _Search(problem, show)
        chosen, fresh = search.run()
    places = sorted(search.trials)
    trials = [search.trials[place] for place in places]
    met = min(fresh.probability, search.trials[chosen].probability) >= problem.probability
    assert search.problem.minimize
    by_candidate = {
        "probability": [trial.probability for trial in trials],
        "probability_lower": [trial.interval[0] for trial in trials],
        "probability_upper": [trial.interval[1] for trial in trials],
        "cost": [search.cost(trial) for trial in trials],
    }
    scalars = {
        "goal": problem.goal.text,
        "minimize": search.problem.minimize.text,
        "target_probability": problem.probability,
        "goal_met": int(met),
        "chosen_candidate": places.index(chosen),
        "confirmed_probability": fresh.probability,
        "confirmed_lower": fresh.interval[0],
        "confirmed_upper": fresh.interval[1],
        "confirmed_cost": search.cost(fresh),
    }
    variables: dict[str, Any] = {name: ("candidate", values) for name, values in by_candidate.items()}
    for key in problem.keys:
        name, values = key.replace(".", "_"), label_array([trial.values[key] for trial in trials])
        nothing = "" if values.dtype.kind == "U" else np.nan
        variables[f"candidate_{name}"] = ("candidate", values, {"long_name": key})
        variables[f"best_{name}"] = ((), values[places.index(chosen)] if met else nothing, {"long_name": f"best {key}"})
    dataset = make_dataset(variables | scalars, {"candidate": np.arange(len(trials))})
    return dataset.assign_attrs(notes="\n".join(_doubts(search, chosen, fresh)))


def _doubts(search: _Search, chosen: tuple[int, int], fresh: Trial) -> Iterator[str]:
    cost = search.cost(search.trials[chosen])
    if ties := sum(
        search.meets(*place) and search.cost(trial) == cost for place, trial in search.trials.items() if place != chosen
    ):
        yield (
            f"{ties} other candidate(s) meet the goal at the same cost, so the mildest is named. "
            "Set task.minimize to tell them apart."
        )
    if "attack_rate" in fresh.results and (going := np.isnan(fresh.results.get("duration", 0)).mean()) > 0.05:
        yield (
            f"The chosen candidate is unfinished on the last day in {going:.0%} of its runs, which are judged as "
            "they stand. "
            "Raise days to be sure that the outbreak is stopped, and not only slowed."
        )
    if fresh.deterministic and "attack_rate" in fresh.results:
        yield "Without chance, the goal is met only just. For a margin, search with engine=exact or engine=chain."
