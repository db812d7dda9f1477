"""By how much runs meet a goal, on one scale for all its parts: from -1, through 0 at the threshold, to 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from epikit.scenario.keys.formula import Comparison, Formula, is_true_or_false

_TIE_BREAK = 1e-9  # the weight of all parts, which count where the deciding one is the same for every candidate


def margin(goal: Formula, results: Mapping[str, Any], dataset: xr.Dataset) -> float:
    """The mean over the runs. An `and` has the least margin of its parts, and an `or` the greatest."""
    clearness = _clearness_of_verdicts(dataset)

    def of(part: Comparison) -> Any:
        holds, names = part.holds(results), part.left.names | part.right.names
        if names and all(is_true_or_false(results.get(name)) for name in names):
            distance = np.minimum.reduce(np.broadcast_arrays(*(clearness.get(name, np.inf) for name in names)))
        else:
            distance = _relative_gap(part, results)
        return np.where(holds, 1, -1) * (1 - 1 / (1 + distance))

    with np.errstate(all="ignore"):
        margins = {part: of(part) for part in goal.comparisons()}
    return float(np.mean(goal.joined(margins.__getitem__)) + _TIE_BREAK * sum(map(np.mean, margins.values())))


def _relative_gap(part: Comparison, results: Mapping[str, Any]) -> Any:
    """The gap between the two sides as a share of the bound, which is the side without names, or else the right."""
    left, right = part.left.evaluate(results), part.right.evaluate(results)
    bound = np.abs(right if part.left.names else left)
    # Nothing is a small share of 0, so such a gap is at least a whole one, and does not hide the goal's other parts.
    gap = np.where(bound > 0, np.abs(left - right) / bound, 1 + np.abs(left - right))
    # An equality is never met narrowly, and a value that is missing is never near.
    return np.where(np.isnan(gap) | (part.is_equality & (left == right)), np.inf, gap)


def _clearness_of_verdicts(dataset: xr.Dataset) -> dict[str, Any]:
    """How far each run is from the opposite verdict."""
    if not all(name in dataset for name in ("outbreak_size", "infected", "unfinished", "growing", "duration")):
        return {}
    infected = dataset["infected"].values
    left, days = infected[:, -1], max(infected.shape[1] - 1, 1)
    spare = np.nan_to_num(1 - dataset["duration"].values / days)
    found = {
        name: np.where(dataset[name].values, np.log1p(left), 1 / (1 + left) + spare)
        for name in ("unfinished", "growing")
    }
    if "total_infections" in dataset:
        found["takes_off"] = np.abs(dataset["total_infections"].values / dataset["outbreak_size"].values - 1)
    return found
