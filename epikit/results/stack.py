"""Join the results of several value sets into one, with a replicate for each."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from epikit.base.errors import ScenarioError
from epikit.results.schema import attributes

Part = tuple[np.ndarray, xr.Dataset]  # the replicates that a dataset holds, and the dataset


def stacked(parts: Sequence[Part]) -> xr.Dataset:
    """Single numbers get the dimension replicate. Other variables without it get it where they differ."""
    rows, datasets = [part[0] for part in parts], _aligned([part[1] for part in parts])
    total, variables = sum(map(len, rows)), {}
    for name in dict.fromkeys(name for dataset in datasets for name in dataset.data_vars):
        own = [(place, item.variables[name]) for place, item in zip(rows, datasets, strict=True) if name in item]
        first = own[0][1]
        dims = [dim for dim in first.dims if dim != "replicate"]
        alike = all("replicate" not in item.dims and item.equals(first) for _, item in own) if dims else False
        if alike or (len(parts) == 1 and "replicate" in first.dims):
            variables[name] = first
            continue
        shape, dtype = (total, *(first.sizes[dim] for dim in dims)), np.result_type(*{item.dtype for _, item in own})
        values = np.full(shape, np.nan if dtype.kind == "f" and "reproduction" in str(name) else 0, dtype)
        for place, item in own:
            values[place] = item.values
        variables[name] = xr.Variable(("replicate", *dims), values, first.attrs)
    coordinates = {name: item.variable for dataset in datasets[::-1][:1] for name, item in dataset.coords.items()}
    return xr.Dataset(variables, coordinates | {"replicate": ("replicate", np.arange(total), attributes("replicate"))})


def _aligned(datasets: list[xr.Dataset]) -> list[xr.Dataset]:
    """A compartment that only some have is empty in the others. Of pool sizes, those that all have are kept."""
    labels: dict[str, dict[tuple[object, ...], None]] = {}
    for dataset in datasets:
        for dim in dataset.xindexes.keys() - {"replicate"}:
            labels.setdefault(str(dim), {})[tuple(dataset.variables[dim].values.tolist())] = None
    if len(labels.get("day", ())) > 1:
        raise ScenarioError(
            "The draws change the days on which the result is recorded. Sweep that key with -m instead."
        )
    common = {
        dim: sorted(set.intersection(*map(set, own)))  # type: ignore[type-var]
        if dim == "pool_size"
        else list(dict.fromkeys(label for each in own for label in each))
        for dim, own in labels.items()
        if len(own) > 1
    }
    return [dataset.reindex(common, fill_value=0) for dataset in datasets] if common else datasets
