"""Run one candidate, and judge its runs by the goal."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from epikit.base.errors import ScenarioError
from epikit.base.notes import Note
from epikit.base.per_draw import CannotBatch
from epikit.base.tree import Tree
from epikit.results.missed import Missed, missed_by_pools
from epikit.results.notes import notes_of
from epikit.results.statistics import share_interval
from epikit.results.verdicts import with_verdicts
from epikit.scenario.keys.formula import Comparison, Formula
from epikit.scenario.scenario import Scenario
from epikit.scenario.validation.check import check_scenario
from epikit.tasks import without_policy
from epikit.tasks.outcomes import outcomes_of_runs, settings_named
from epikit.tasks.running import engine_for, for_numbers
from epikit.tasks.search.margin import margin
from epikit.tasks.search.problem import Problem
from epikit.tasks.simulate import simulate
from epikit.tasks.together import run_together
from epikit.tasks.uncertainty.uncertain import read_uncertainty


class Refused(ScenarioError):
    """Raised for a candidate that cannot run, which the search then skips."""


@dataclass(frozen=True)
class Trial:
    """The runs of one candidate, judged by the goal."""

    values: Tree
    config: Tree
    results: dict[str, Any]  # each replicate's statistics, and the settings that the formulas name
    goal: Formula
    successes: int
    replicates: int
    shares: dict[Comparison, float]  # for each part of the goal, the share of runs in which it holds
    margin: float
    deterministic: bool
    notes: tuple[Note, ...]  # of its scenario and its engine
    missed: Missed | None  # by its pools, in a model with viral loads

    @property
    def probability(self) -> float:
        return self.successes / self.replicates

    @property
    def interval(self) -> tuple[float, float]:
        """The confidence interval of the probability. It has no width if the runs are deterministic."""
        return (self.probability,) * 2 if self.deterministic else share_interval(self.successes, self.replicates)

    def cost(self, minimize: Formula) -> float:
        """Return the mean of `minimize` over the runs, or infinity if that is not a finite number."""
        cost = float(np.mean(minimize.evaluate(self.results)))
        return cost if math.isfinite(cost) else math.inf


def _named_by(problem: Problem) -> set[str]:
    return {name for formula in [*problem.goals, problem.minimize] if formula for name in formula.names}


def _for_trial(problem: Problem, scenario: Scenario) -> Scenario:
    """Return the scenario that gives the numbers that a search needs, and no more."""
    return replace(for_numbers(scenario), counts_days_reduced="days_reduced" in _named_by(problem))


def trials_together(problem: Problem, candidates: Sequence[tuple[Tree, Tree]]) -> Iterator[tuple[int, Trial]]:
    """Yield the position and the trial of each candidate that can run in a batch. Each is its values and its config."""

    def adapt(batch: Scenario) -> Scenario:
        if "policy_reproduction" in _named_by(problem) and not batch.policy_can_be_counted:
            raise CannotBatch
        return _for_trial(problem, batch)

    for ran in run_together(dict(enumerate(config for _, config in candidates)), adapt=adapt):
        trial = _judged(
            problem, *candidates[ran.number], ran.dataset, ran.batch, deterministic=ran.engine.deterministic
        )
        yield ran.number, trial


def run_trial(problem: Problem, values: Tree, config: Tree, *, explain: bool = False) -> Trial:
    """Run the candidate that has these `values` and this `config`. Raise `Refused` if it cannot run at all."""
    try:
        uncertainty = read_uncertainty(config)
        scenario = _for_trial(problem, check_scenario(uncertainty.centre if uncertainty else config))
        scenario = replace(scenario, explain=explain)
        engine = engine_for(scenario)
    except ScenarioError as error:
        raise Refused(*error.problems) from None
    needs_reproduction = "policy_reproduction" in _named_by(problem)
    dataset = with_verdicts(
        simulate(scenario, engine, uncertainty, with_policy_reproduction=needs_reproduction), scenario.outbreak_size
    )
    if needs_reproduction and uncertainty and "policy_reproduction" not in dataset:
        raise ScenarioError(
            "policy_reproduction must be measured here, which is too slow for each draw. "
            "With uncertain inputs, use a goal on the runs, such as not takes_off."
        )
    if needs_reproduction and "policy_reproduction" in dataset and dataset["policy_reproduction"].isnull().any():
        reasons = [note.text for note in notes_of(dataset) if note.subject == "policy_reproduction"]
        raise ScenarioError(" ".join([*reasons, "Use a goal on the runs, such as not takes_off."]))
    return _judged(problem, values, config, dataset, scenario, deterministic=engine.deterministic and not uncertainty)


def _judged(
    problem: Problem, values: Tree, config: Tree, dataset: xr.Dataset, scenario: Scenario, *, deterministic: bool
) -> Trial:
    """Judge a candidate's runs by the goal."""
    results = outcomes_of_runs(dataset, scenario.days)
    goal = next((goal for goal in problem.goals if goal.names <= results.keys()), problem.goals[-1])
    names = {*problem.keys, *goal.names, *(problem.minimize.names if problem.minimize else ())}
    numbers = {key: value for key, value in values.items() if isinstance(value, int | float)}
    results = settings_named(names, config) | numbers | results
    met = np.broadcast_to(goal.evaluate(results), dataset.sizes.get("replicate", 1))
    return Trial(
        values,
        config,
        results,
        goal,
        successes=int(met.sum()),
        replicates=met.size,
        shares={part: float(np.mean(part.holds(results))) for part in goal.comparisons()},
        margin=margin(goal, results, dataset),
        deterministic=deterministic,
        notes=(*scenario.notes, *notes_of(dataset)),
        missed=missed_by_pools(dataset),
    )


def totals_of(trial: Trial) -> dict[str, float]:
    """Return the mean infections, tests and days at home of an outbreak's trial, and its infections with no policy."""
    results = trial.results
    if not {"attack_rate", "total_infections", "held_days"} <= results.keys():
        return {}
    totals = {
        "confirmed_infections": results["total_infections"],
        "confirmed_tests": results.get("total_tests", 0),
        "confirmed_days_held": results["held_days"] - results.get("hospital_days", 0),
    }
    if trial.missed:
        totals["confirmed_missed_cases"], totals["confirmed_missed_transmission"] = trial.missed
    uncertainty = read_uncertainty(trial.config)
    scenario = check_scenario(uncertainty.centre if uncertainty else trial.config)
    if scenario.measures:
        engine = engine_for(scenario)
        plain, draws = without_policy.scenario_of(trial.config, scenario, engine, uncertainty)
        runs = simulate(plain, engine, draws, with_policy_reproduction=False)
        totals["confirmed_infections_without_policy"] = runs["total_infections"].values
    return {name: float(np.mean(values)) for name, values in totals.items()}
