"""Compare options run by run.

Their runs share draws and random streams, so differences between options are far more precise than their totals.
"""

from typing import Any

import numpy as np
import xarray as xr

from epikit.base.errors import ScenarioError, listing, suggestion
from epikit.results.jobs import dimension_of, is_sweep, swept_dims
from epikit.results.schema import describe
from epikit.results.statistics import student_factor


def paired(runs: list[np.ndarray]) -> np.ndarray:
    """Return an array by option and run. A deterministic option's one run is repeated, to pair with each other run."""
    count = min((len(of_option) for of_option in runs if len(of_option) > 1), default=1)
    return np.array([np.resize(of_option, count) for of_option in runs], float)


def is_one_chance_run(infections: np.ndarray) -> bool:
    """Tell whether each option has a single stochastic run. A deterministic engine has fractions of people."""
    return infections.shape[1] == 1 and not (infections % 1).any()


def mean_with_interval(differences: np.ndarray) -> tuple[Any, Any, Any]:
    """Return the mean over the last axis, and the ends of Student's 95% interval."""
    runs, mean = differences.shape[-1], differences.mean(axis=-1)
    margin = student_factor(runs - 1) * differences.std(axis=-1, ddof=1) / np.sqrt(runs) if runs > 1 else 0
    return mean, mean - margin, mean + margin


def dominates(infections: np.ndarray, costs: np.ndarray) -> Any:
    """Return, by option and option, whether the first is no worse on both means, and better on one."""
    means = np.stack([infections.mean(axis=1), costs.mean(axis=1)], axis=1)
    return (means[:, None] <= means).all(axis=2) & (means[:, None] < means).any(axis=2)


def against_first(infections: np.ndarray, costs: np.ndarray | None) -> dict[str, np.ndarray]:
    """Compare each option with the first. The arguments are by option and run, and the statistics by option."""
    differences = {"infections_averted": infections[0] - infections}
    if costs is not None:
        differences["extra_cost"] = costs - costs[0]
    statistics: dict[str, np.ndarray] = {}
    for name, by_run in differences.items():
        mean, lower, upper = mean_with_interval(by_run)
        if is_one_chance_run(infections):  # one run tells nothing of the spread
            lower, upper = lower * np.nan, upper * np.nan
        statistics |= {name: mean, f"{name}_lower": lower, f"{name}_upper": upper}
    if costs is None:
        return statistics
    averted, cheapest = statistics["infections_averted"], costs == costs.min(axis=0)
    return statistics | {
        "cost_per_infection_averted": statistics["extra_cost"] / np.where(averted > 0, averted, np.nan),
        "dominated": dominates(infections, costs).any(axis=0),
        "chance_cheapest": (cheapest / cheapest.sum(axis=0)).mean(axis=1),
    }


def compare(grid: xr.Dataset, key: str) -> xr.Dataset:
    """Compare a sweep's scenarios along one swept key with its first value, replicate by replicate.

    The variables on cost are there where the sweep has prices. A job that failed leaves NaN.
    """
    if not isinstance(grid, xr.Dataset) or not is_sweep(grid) or not swept_dims(grid):
        raise ScenarioError("epikit.compare needs a sweep. Pass one from epikit.sweep or epikit.load.")
    dims, dim = swept_dims(grid), dimension_of(key)
    if dim not in dims:
        swept = [grid[name].attrs.get("long_name", name) for name in dims]
        raise ScenarioError(f"{key} was not swept, but {listing(swept)} was. {suggestion(key, swept)}")
    if "total_infections" not in grid:
        raise ScenarioError("This sweep counts no infections to compare. Sweep a disease with task=simulate.")
    others = [name for name in dims if name != dim]
    shape = [grid.sizes[name] for name in [*others, dim]]
    names = [name for name in ("total_infections", "total_cost") if name in grid]
    runs = [grid[name].transpose(*others, dim, "replicate").values.astype(float) for name in names]
    statistics: dict[str, np.ndarray] = {}
    for index in np.ndindex(*shape[:-1]):  # each combination of the other swept keys
        finished = np.flatnonzero(np.isfinite([outcome[index][:, 0] for outcome in runs]).all(axis=0))
        if not finished.size or finished[0] != 0:
            continue  # the first option has no result to compare with
        infections, *costs = (paired([row[np.isfinite(row)] for row in outcome[index][finished]]) for outcome in runs)
        for name, values in against_first(infections, costs[0] if costs else None).items():
            if name not in statistics:
                statistics[name] = np.full(shape, False if name == "dominated" else np.nan)
            statistics[name][index][finished] = values
    if not statistics:
        raise ScenarioError(f"The first value of {key} has no result to compare with. Put another first.")
    result = xr.Dataset({name: ([*others, dim], values) for name, values in statistics.items()}, grid[dims].coords)
    for name in statistics:
        if "cost" in name:
            result[name].attrs["units"] = grid["total_cost"].attrs["units"]
    return describe(result)


def differ(one: np.ndarray, other: np.ndarray) -> bool:
    """Tell whether two options' runs clearly differ: the 95% interval of their paired difference excludes zero."""
    runs = paired([one, other])
    _, low, high = mean_with_interval(runs[0] - runs[1])
    # The product is positive if both bounds have one sign. The threshold ignores rounding error.
    return bool(low * high > (1e-6 * runs[0].mean()) ** 2)
