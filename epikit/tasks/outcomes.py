"""The statistics and settings that a formula (a goal, a cost or an outcome) may name."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from epikit.base.tree import Tree, value_at

if TYPE_CHECKING:
    import xarray as xr


def outcomes_of_runs(dataset: xr.Dataset, days: int) -> dict[str, Any]:
    """Return each run's statistics, and the values drawn for its uncertain keys, by name."""
    from epikit.results.schema import scalar_names

    outcomes: dict[str, Any] = {name: dataset.variables[name].values for name in scalar_names(dataset)}
    if "day_full" in outcomes:
        # Beds that have not filled in a finished run never will. In an unfinished run they may fill the next day.
        if_not_yet_full = np.where(outcomes["unfinished"], days + 1, np.inf)
        outcomes["day_full"] = np.where(np.isnan(outcomes["day_full"]), if_not_yet_full, outcomes["day_full"])
    if "drawn" in dataset:
        outcomes |= dict(zip(dataset["parameter"].values.tolist(), dataset["drawn"].values.T, strict=True))
    return outcomes


def settings_named(names: Iterable[str], config: Tree) -> dict[str, float]:
    """Return the value of each of `names` that is a numeric key of the config."""
    return {name: value for name in names if isinstance(value := value_at(config, name), int | float)}
