"""Run configs that differ only in numbers as one batch, so that they are checked and compiled into tables once.

Each gets the result that it would have had alone. Wherever that is in doubt, it is left for the caller to run alone.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from epikit.base.errors import ScenarioError
from epikit.base.per_draw import CannotBatch, Disagreement, PerDraw, treated_alike
from epikit.base.tree import Tree
from epikit.engines.memory import draws_at_once
from epikit.engines.registry import Engine, choose_engine
from epikit.results.split import split_by_draw
from epikit.scenario.disease.disease import Disease
from epikit.scenario.scenario import Scenario
from epikit.scenario.validation.check import check_scenario
from epikit.tasks.running import engine_for, run_engine
from epikit.tasks.uncertainty.uncertain import MAY_BE_UNCERTAIN, has_uncertain_keys

_FEWEST = 3  # configs for which a batch is worth its own checks


class Ran(NamedTuple):
    """A config that has run in a batch."""

    number: int
    dataset: xr.Dataset  # the engine's, with costs
    first: int  # the number of the batch's first config
    batch: Scenario
    engine: Engine


def is_batchable_number(value: Any) -> bool:
    """Tell whether a value may share a batch with others. A 0 or a 1 often switches something off, and so may not."""
    return type(value) in (int, float) and abs(value) < 2**53 and value not in (0, 1)


def run_together(
    configs: Mapping[int, Tree],
    *,
    adapt: Callable[[Scenario], Scenario] = lambda scenario: scenario,
    may_share: Callable[[int, int], bool] = lambda first, last: True,
    fewest: int = 0,
) -> Iterator[Ran]:
    """Run those of these numbered configs that can share a batch, of at least `fewest`. A batch keeps their order.

    `adapt` changes each batch's scenario before it runs. A batch is halved until its first and last `may_share` one.
    """
    waiting = [list(configs)]
    while waiting:
        numbers = waiting.pop()
        if len(numbers) < max(fewest, _FEWEST):
            continue
        if not may_share(numbers[0], numbers[-1]):
            waiting += [numbers[len(numbers) // 2 :], numbers[: len(numbers) // 2]]
            continue
        try:
            with treated_alike():
                batch = adapt(_batch_of([configs[number] for number in numbers]))
                if (most := draws_at_once(batch)) < len(numbers):
                    parts = np.array_split(numbers, -(-len(numbers) // most))
                    waiting += [part.tolist() for part in reversed(parts)]
                    continue
                engine = engine_for(batch)
                dataset = run_engine(batch, engine)
        except Disagreement as sides:
            waiting += [np.compress(side, numbers).tolist() for side in (sides.holds, ~sides.holds)]
        except (CannotBatch, ScenarioError, MemoryError):
            continue
        else:
            for number, own in zip(numbers, split_by_draw(dataset, len(numbers)), strict=True):
                yield Ran(number, own, numbers[0], batch, engine)


def _batch_of(configs: Sequence[Tree]) -> Scenario:
    """Return the scenario in which each config is a draw, and takes the same random streams as the others."""
    if has_uncertain_keys(configs[0]):
        raise CannotBatch
    typed = {"chosen": configs[0].get("chosen")}  # it has the typed values as text, for reports
    scenario = check_scenario(_joined([config | typed for config in configs]))
    engine = choose_engine(scenario)
    if not (isinstance(scenario.model, Disease) and engine.batches_exactly) or scenario.record_infections:
        raise CannotBatch
    runs = 1 if engine.deterministic else scenario.replicates
    streams = np.tile(np.arange(runs), len(configs))
    return replace(scenario, replicates=len(streams), draw_streams=streams, runs_per_draw=runs, draws_as_alone=True)


def _joined(nodes: Sequence[Any], path: tuple[Any, ...] = ()) -> Any:
    """Return one tree for several, with a `PerDraw` wherever their numbers differ. Nothing else may differ."""
    first = nodes[0]
    is_same = [type(node) is type(first) and node == first for node in nodes]
    if all(is_same):
        return first
    if all(isinstance(node, dict) and node.keys() == first.keys() for node in nodes):
        return {key: _joined([node[key] for node in nodes], (*path, key)) for key in first}
    if all(isinstance(node, list) and len(node) == len(first) for node in nodes):
        return [_joined(items, (*path, index)) for index, items in enumerate(zip(*nodes, strict=True))]
    is_number = list(map(is_batchable_number, nodes))
    if not all(is_number):
        raise Disagreement(np.array(is_number if any(is_number) else is_same))
    if not MAY_BE_UNCERTAIN.fullmatch(".".join(map(str, path))):  # the checks of other keys know nothing of draws
        raise CannotBatch
    return PerDraw(np.array(nodes))
