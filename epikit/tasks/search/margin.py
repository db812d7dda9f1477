"""The margin by which runs meet a goal, on one scale for all its parts: from -1, through 0 at the threshold, to 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from epikit.scenario.keys.formula import Comparison, Formula, is_true_or_false

# The small weight of the sum of all parts' margins. It orders candidates whose deciding part has the same margin.
_TIE_BREAK = 1e-9


def margin(goal: Formula, results: Mapping[str, Any], dataset: xr.Dataset) -> float:
    """Return the mean margin of the runs. An `and` has the least margin of its parts, and an `or` the greatest."""
    verdict_distances = _distances_of_verdicts(dataset)

    def margin_of(part: Comparison) -> Any:
        holds, names = part.holds(results), part.left.names | part.right.names
        if names and all(is_true_or_false(results.get(name)) for name in names):
            distance = np.minimum.reduce(np.broadcast_arrays(*(verdict_distances.get(name, np.inf) for name in names)))
        else:
            distance = _relative_gap(part, results)
        return np.where(holds, 1, -1) * (1 - 1 / (1 + distance))

    with np.errstate(all="ignore"):
        margins = {part: margin_of(part) for part in goal.comparisons()}
    return float(np.mean(goal.joined(margins.__getitem__)) + _TIE_BREAK * sum(map(np.mean, margins.values())))


def _relative_gap(part: Comparison, results: Mapping[str, Any]) -> Any:
    """Return the gap between a comparison's sides, as a share of its bound.

    The bound is the left side if that has no names, and otherwise the right.
    """
    left, right = part.left.evaluate(results), part.right.evaluate(results)
    bound = np.abs(right if part.left.names else left)
    # A share of a bound of 0 has no meaning. Such a gap counts as at least 1, so it does not hide the other parts.
    gap = np.where(bound > 0, np.abs(left - right) / bound, 1 + np.abs(left - right))
    # An equality is never met narrowly, and a value that is missing is never near.
    return np.where(np.isnan(gap) | (part.is_equality & (left == right)), np.inf, gap)


def _distances_of_verdicts(dataset: xr.Dataset) -> dict[str, Any]:
    """Return, for each yes-or-no result, how far each run is from the opposite answer.

    The distances only order candidates, so their scale is free. A run that goes on is further from ending the more are
    still infected, and one that has ended is further from going on the earlier it ended. `outbreak_size` is the number
    of infections at which a run counts as taking off.
    """
    if not all(name in dataset for name in ("outbreak_size", "infected", "unfinished", "growing", "duration")):
        return {}
    infected = dataset.variables["infected"].values
    still_infected, days = infected[:, -1], max(infected.shape[1] - 1, 1)
    share_of_days_left = np.nan_to_num(1 - dataset.variables["duration"].values / days)
    distances = {
        name: np.where(
            dataset.variables[name].values, np.log1p(still_infected), 1 / (1 + still_infected) + share_of_days_left
        )
        for name in ("unfinished", "growing")
    }
    if "total_infections" in dataset:
        imported = dataset.variables["imports"].values.sum(axis=1) if "imports" in dataset else 0
        distances["takes_off"] = np.abs(
            (dataset.variables["total_infections"].values - imported) / dataset.variables["outbreak_size"].values - 1
        )
    return distances
