"""Add a result's groups up by region or by age band."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr


def names_along(dataset: xr.Dataset, coordinate: str) -> list[str]:
    """Return the regions or the age bands of a population with regions, in order. Any other has none."""
    if coordinate not in dataset.coords or "group" not in dataset.dims:
        return []
    return list(dict.fromkeys(filter(None, map(str, dataset[coordinate].values))))


def has_regions(dataset: xr.Dataset) -> bool:
    """Tell whether a result has infections in more than one region."""
    return "infections" in dataset and len(names_along(dataset, "region")) > 1


def added_up(dataset: xr.Dataset, values: np.ndarray, coordinate: str) -> np.ndarray:
    """Add up values whose last axis is the groups, by `region` or by `age`."""
    labels = dataset[coordinate].values
    return np.stack([values[..., labels == name].sum(axis=-1) for name in names_along(dataset, coordinate)], axis=-1)


def regrouped(dataset: xr.Dataset, coordinate: str) -> xr.Dataset:
    """Return the result with its regions, or its age bands, as the groups."""
    sizes = dataset["people"].values[0, 0].sum(axis=0)
    variables: dict[Hashable, Any] = {}
    for name, variable in dataset.data_vars.items():
        if name == "group_attack_rate":
            people = np.maximum(added_up(dataset, sizes, coordinate), 1)
            shares = np.minimum(added_up(dataset, variable.values * sizes, coordinate) / people, 1)
            variables[name] = variable.dims, shares, variable.attrs
        elif variable.dims[-1:] == ("group",):
            variables[name] = variable.dims, added_up(dataset, variable.values, coordinate), variable.attrs
    return dataset.drop_dims("group").assign(variables).assign_coords(group=names_along(dataset, coordinate))


def groupings(dataset: xr.Dataset) -> dict[str, xr.Dataset]:
    """Return the result by `region` and by any `age` if it has regions, and otherwise by `group` as it is."""
    if not has_regions(dataset):
        return {"group": dataset}
    if not names_along(dataset, "age"):
        return {"region": dataset}
    return {coordinate: regrouped(dataset, coordinate) for coordinate in ("region", "age")}
