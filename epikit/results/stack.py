"""Join the results of several draws into one dataset, with a replicate for each draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from epikit.base.errors import ScenarioError
from epikit.results.schema import attributes

Part = tuple[np.ndarray, xr.Dataset]  # the replicates that a dataset holds, and the dataset


def stacked(parts: Sequence[Part]) -> xr.Dataset:
    """Join the parts along the dimension replicate.

    Single numbers, or one for each variant, always get that dimension. Other variables without it get it only if
    they differ between parts.
    """
    rows, datasets = [part[0] for part in parts], _aligned([part[1] for part in parts])
    total, variables = sum(map(len, rows)), {}
    for name in dict.fromkeys(name for dataset in datasets for name in dataset.data_vars):
        pieces = [
            (replicates, dataset.variables[name])
            for replicates, dataset in zip(rows, datasets, strict=True)
            if name in dataset
        ]
        first = pieces[0][1]
        dims = [dim for dim in first.dims if dim != "replicate"]
        is_table = dims not in ([], ["variant"])
        same_in_all = is_table and all("replicate" not in piece.dims and piece.equals(first) for _, piece in pieces)
        if same_in_all or (len(parts) == 1 and "replicate" in first.dims):
            variables[name] = first
            continue
        shape = (total, *(first.sizes[dim] for dim in dims))
        dtype = np.result_type(*{piece.dtype for _, piece in pieces})
        # Where a part lacks the variable, a count is 0, but a reproduction number is unknown.
        values = np.full(shape, np.nan if dtype.kind == "f" and "reproduction" in str(name) else 0, dtype)
        for replicates, piece in pieces:
            values[replicates] = piece.values
        variables[name] = xr.Variable(("replicate", *dims), values, first.attrs)
    coordinates = {name: labels.variable for name, labels in datasets[-1].coords.items()} if datasets else {}
    return xr.Dataset(variables, coordinates | {"replicate": ("replicate", np.arange(total), attributes("replicate"))})


def _aligned(datasets: list[xr.Dataset]) -> list[xr.Dataset]:
    """Give the datasets the same labels.

    A compartment that only some have is empty in the others. Of pool sizes, only those that all have are kept.
    """
    labels: dict[str, dict[tuple[Any, ...], None]] = {}  # by dimension: its distinct lists of labels, in order
    for dataset in datasets:
        for dim in dataset.xindexes.keys() - {"replicate"}:
            labels.setdefault(str(dim), {})[tuple(dataset.variables[dim].values.tolist())] = None
    if len(labels.get("day", ())) > 1:
        raise ScenarioError(
            "The draws change the days on which the result is recorded. Sweep that key with -m instead."
        )
    common = {}
    for dim, label_lists in labels.items():
        if len(label_lists) == 1:
            continue
        if dim == "pool_size":
            common[dim] = sorted(set.intersection(*map(set, label_lists)))
        else:
            common[dim] = list(dict.fromkeys(label for label_list in label_lists for label in label_list))
    return [dataset.reindex(common, fill_value=0) for dataset in datasets] if common else datasets
