"""Compare options run by run. Their runs share draws and random streams, so differences are far surer than levels."""

from typing import Any

import numpy as np
import xarray as xr

from epikit.base.errors import ScenarioError, listing, suggestion
from epikit.results.jobs import is_sweep, swept_dims
from epikit.results.schema import describe


def paired(runs: list[np.ndarray]) -> np.ndarray:
    """By option and run. An option without chance has one run, which is set against each of the others'."""
    count = min((len(own) for own in runs if len(own) > 1), default=1)
    return np.array([np.resize(own, count) for own in runs], float)


def is_one_chance_run(infections: np.ndarray) -> bool:
    """An engine without chance has fractions of people."""
    return infections.shape[1] == 1 and not (infections % 1).any()


def mean_with_interval(differences: np.ndarray) -> tuple[Any, Any, Any]:
    """Over the last axis, with Student's 95% interval."""
    from scipy.special import stdtrit

    runs, mean = differences.shape[-1], differences.mean(axis=-1)
    margin = stdtrit(runs - 1, 0.975) * differences.std(axis=-1, ddof=1) / np.sqrt(runs) if runs > 1 else 0
    return mean, mean - margin, mean + margin


def dominates(infections: np.ndarray, costs: np.ndarray) -> Any:
    """By option and option: whether the first is no worse on both means, and better on one."""
    means = np.stack([infections.mean(axis=1), costs.mean(axis=1)], axis=1)
    return (means[:, None] <= means).all(axis=2) & (means[:, None] < means).any(axis=2)


def against_first(infections: np.ndarray, costs: np.ndarray | None) -> dict[str, np.ndarray]:
    """By option, from arrays by option and run."""
    differences = {"infections_averted": infections[0] - infections}
    differences |= {} if costs is None else {"extra_cost": costs - costs[0]}
    found = {
        name + end: values * np.nan if end and is_one_chance_run(infections) else values
        for name, own in differences.items()
        for end, values in zip(("", "_lower", "_upper"), mean_with_interval(own), strict=True)
    }
    if costs is None:
        return found
    averted, cheapest = found["infections_averted"], costs == costs.min(axis=0)
    return found | {
        "cost_per_infection_averted": found["extra_cost"] / np.where(averted > 0, averted, np.nan),
        "dominated": dominates(infections, costs).any(axis=0),
        "chance_cheapest": (cheapest / cheapest.sum(axis=0)).mean(axis=1),
    }


def compare(grid: xr.Dataset, key: str) -> xr.Dataset:
    """Compare a sweep's scenarios along one swept key with its first value, replicate by replicate.

    The variables on cost are there where the sweep has prices. A job that failed leaves NaN.
    """
    if not isinstance(grid, xr.Dataset) or not is_sweep(grid) or not swept_dims(grid):
        raise ScenarioError("epikit.compare needs a sweep. Pass one from epikit.sweep or epikit.load.")
    dims, dim = swept_dims(grid), key.replace(".", "_")
    if dim not in dims:
        swept = [grid[name].attrs.get("long_name", name) for name in dims]
        raise ScenarioError(f"{key} was not swept, but {listing(swept)} was. {suggestion(key, swept)}")
    if "total_infections" not in grid:
        raise ScenarioError("This sweep counts no infections to compare. Sweep a disease with task=simulate.")
    others = [name for name in dims if name != dim]
    shape = [grid.sizes[name] for name in [*others, dim]]
    names = [name for name in ("total_infections", "total_cost") if name in grid]
    runs = [grid[name].transpose(*others, dim, "replicate").values.astype(float) for name in names]
    found: dict[str, np.ndarray] = {}
    for place in np.ndindex(*shape[:-1]):
        ran = np.flatnonzero(np.isfinite([own[place][:, 0] for own in runs]).all(axis=0))
        if ran.size and ran[0] == 0:
            infections, *costs = (paired([row[np.isfinite(row)] for row in own[place][ran]]) for own in runs)
            for name, values in against_first(infections, costs[0] if costs else None).items():
                found.setdefault(name, np.full(shape, False if name == "dominated" else np.nan))[place][ran] = values
    if not found:
        raise ScenarioError(f"The first value of {key} has no result to compare with. Put another first.")
    result = xr.Dataset({name: ([*others, dim], values) for name, values in found.items()}, grid[dims].coords)
    for name in (name for name in found if "cost" in name):
        result[name].attrs["units"] = grid["total_cost"].attrs["units"]
    return describe(result)
