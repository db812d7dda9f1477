"""The numbers of each run that a goal, a cost or an outcome may name."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from epikit.base.tree import Tree, value_at

if TYPE_CHECKING:
    import xarray as xr


def outcomes_of_runs(dataset: xr.Dataset, days: int) -> dict[str, Any]:
    from epikit.results.schema import scalar_names

    figures: dict[str, Any] = {name: dataset.variables[name].values for name in scalar_names(dataset)}
    if "day_full" in figures:  # beds that have not filled never will, or in an unfinished run may do so tomorrow
        later = np.where(figures["unfinished"], days + 1, np.inf)
        figures["day_full"] = np.where(np.isnan(figures["day_full"]), later, figures["day_full"])
    if "drawn" in dataset:
        figures |= dict(zip(dataset["parameter"].values.tolist(), dataset["drawn"].values.T, strict=True))
    return figures


def settings_named(names: Iterable[str], config: Tree) -> dict[str, float]:
    return {name: value for name in names if isinstance(value := value_at(config, name), int | float)}
