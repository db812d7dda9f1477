"""`task=search`: find the cheapest policy that meets a goal. This module checks the task's keys."""

import itertools
import math
from dataclasses import replace
from typing import Any

from epikit.base import checks, limits
from epikit.base.errors import ScenarioError
from epikit.base.notes import Note
from epikit.base.tree import Tree, as_overrides, label, value_at, with_values
from epikit.scenario.key_bounds import takes_whole_numbers
from epikit.scenario.keys.composition import Varied
from epikit.scenario.keys.declaration import Record, declare
from epikit.scenario.keys.formula import parse
from epikit.scenario.keys.reading import read
from epikit.scenario.keys.types import Probability
from epikit.scenario.scenario import Scenario
from epikit.scenario.settings import PIECES
from epikit.tasks.job import Job, Task
from epikit.tasks.ranges import Range, read_range, scenario_with, varied_keys, within
from epikit.tasks.search.problem import Axis, Problem
from epikit.tasks.uncertainty.uncertain import Uncertainty

_DEFAULT_GOALS = ("not takes_off and not growing", "attack_rate < 0.1")  # the second, for an engine without verdicts
_MOST_RANGES = 6


class SearchKeys(Record):
    """The keys that a model's default search, `model.search`, may also state."""

    vary: dict[str, Any] | None = declare(None, "keys to lists, or to ranges `{low, high}`; null: the model's")
    goal: str | None = declare(
        None, "a condition; null: the model's, or `not takes_off and not growing`", typed_as="text"
    )
    minimize: str | None = declare(None, "a formula: see [Search](search.md#search)", typed_as="text")


class Search(SearchKeys, Task):
    varied = (Varied("task.vary", usual_at="model.search.vary", choices_at="task.choices"),)

    probability: Probability = declare(0.95, "in which the goal must hold", unit="share of runs")
    # Filled in when the config is composed: a config for each combination of options in task.vary.
    choices: dict[str, Any] | None = declare(None)

    def prepare(self, config: Tree, scenario: Scenario, uncertainty: Uncertainty | None) -> Job:
        default = read(SearchKeys, value_at(config, "model.search") or {}, "model.search")
        vary = varied_keys((default.vary if self.vary is None else self.vary) or {}, "task.vary")
        if uncertainty and (in_both := vary.keys() & {*uncertainty.keys, *uncertainty.unused_keys}):
            key = min(in_both)
            raise ScenarioError(
                f"{key} is searched over, and is also uncertain. Take it out of task.vary or uncertain."
            )
        if not vary:
            raise ScenarioError(
                "task.vary names nothing to search over. Give values, as in task.vary.testing.every=[1,2,3], "
                "or a range, as in 'task.vary.control.isolate.at_infection={low:0,high:1}'."
            )
        spans = {key: read_range(value, f"task.vary.{key}") for key, value in vary.items() if isinstance(value, dict)}
        if len(spans) > _MOST_RANGES:
            raise ScenarioError(
                f"task.vary has {len(spans)} ranges, and at most {_MOST_RANGES} are searched. Set some."
            )
        lists = {key: _listed_values(key, value) for key, value in vary.items() if key not in spans}
        if math.prod(map(len, lists.values())) > limits.JOBS:
            raise ScenarioError(f"task.vary has more than {limits.JOBS:,} combinations. Give fewer values.")

        combinations, skipped = self._combinations(config, lists, spans)
        minimize = self.minimize or ("total_cost" if scenario.costs else None)
        if minimize is None and default.minimize:
            # The model's default cost applies only if this search varies all the keys that it names.
            keys = {name for name in parse(default.minimize, "model.search.minimize").names if "." in name}
            minimize = default.minimize if keys <= vary.keys() else None
        goal = self.goal or default.goal
        problem = Problem(
            keys=list(vary),
            combinations=combinations,
            axes=[
                Axis(key, replace(span, whole=takes_whole_numbers(combinations[0][1], key)))
                for key, span in spans.items()
            ],
            goals=[parse(text, "task.goal", condition=True) for text in ([goal] if goal else _DEFAULT_GOALS)],
            probability=self.probability,
            minimize=parse(minimize or "held_days", "task.minimize") if minimize or not spans else None,
            seed=scenario.seed,
        )
        for share in problem.goals[0].compared_with("attack_rate"):
            checks.checked(checks.PROBABILITY, share, "In task.goal, the bound on attack_rate")
        scenarios = [scenario_with(tree, _corners(spans, tree)[0]) for _, tree in combinations]
        inputs = {path: digest for candidate, _ in scenarios for path, digest in candidate.inputs.items()}

        def work() -> Any:
            from epikit.tasks.search.run import run_search

            return run_search(problem)

        return Job(config, *scenarios[0], work, inputs, tuple(skipped))

    def _combinations(
        self, config: Tree, lists: dict[str, list[Any]], spans: dict[str, Range]
    ) -> tuple[list[tuple[Tree, Tree]], list[Note]]:
        """Return each combination of listed values that can run, with its config, and notes on those that cannot."""
        combinations, refused = [], []
        for values in itertools.product(*lists.values()):
            point = dict(zip(lists, values, strict=True))
            options = {key: value for key, value in point.items() if key in PIECES}
            base = (self.choices or {}).get(as_overrides(options), config)
            if "control" in options:
                _check_control_has_measures(base, point["control"], [*point, *spans])
            try:
                tree = with_values(base, {key: value for key, value in point.items() if key not in options})
                _corners(spans, tree)
            except ScenarioError as error:
                refused.append((point, error))
            else:
                combinations.append((point, tree))
        runnable = [point for point, _ in combinations]
        for point, refusal in refused:
            if not runnable or (self.vary is not None and _never_runs(point, runnable)):
                raise within("task.vary", refusal)
        return combinations, [
            Note.info("task.vary", f"{as_overrides(point)} was not tried: {error.problems[0]}")
            for point, error in refused
        ]


def _check_control_has_measures(config: Tree, control: Any, keys: list[str]) -> None:
    """Refuse a varied key of a measure that this choice of `control` lacks."""
    for key in keys:
        if key.startswith("control.") and not value_at(config, ".".join(key.split(".")[:2])):
            raise ScenarioError(f"task.vary names {key}, which control={label(control)} lacks. Search it apart.")


def _corners(spans: dict[str, Range], config: Tree) -> list[Tree]:
    """Return the combinations of the ranges' ends that can run.

    Some may not, such as a start after a stop, but each end must be in at least one that can.
    """
    corners, refused = [], []
    for ends in itertools.product(*((span.low, span.high) for span in spans.values())):
        corner = dict(zip(spans, ends, strict=True))
        try:
            scenario_with(config, corner)
        except ScenarioError as error:
            refused.append((corner, error))
        else:
            corners.append(corner)
    for corner, refusal in refused:
        if _never_runs(corner, corners):
            raise refusal
    return corners


def _never_runs(point: Tree, running: list[Tree]) -> bool:
    """Return whether one of a point's values appears in none of the points that can run."""
    return not running or any(all(other[key] != value for other in running) for key, value in point.items())


def _listed_values(key: str, given: Any) -> list[Any]:
    """Return the values that are listed for a key, without repeats."""
    values = list({label(value): value for value in (given if isinstance(given, list) else [given])}.values())
    if not values:
        raise ScenarioError(f"task.vary.{key} is an empty list. Give at least one value.")
    return values
