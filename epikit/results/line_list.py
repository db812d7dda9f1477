"""Keep a line list in a result, as whole numbers with their labels apart, and turn it into a table."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.errors import ScenarioError, listing
from epikit.results.schema import make_dataset

# In a result, −1 stands for an empty cell.
LINE_COLUMNS = (
    *("replicate", "person", "infector", "day", "generation", "layer", "group", "variant", "onset_day", "found_day"),
    "infector_day",  # on which the infector was infected. It is not among the table's columns
)
_ALL = "all"  # the layer and the group where a population has none


def line_list_dataset(rows: np.ndarray, labels: Mapping[str, Sequence[str]]) -> xr.Dataset:
    """Return the variables of a line list. `rows` are records of LINE_COLUMNS, and `labels` name their numbers."""
    numbers = rows.view(np.int64).reshape(len(rows), len(LINE_COLUMNS))
    variables = {"line_list": (("infection", "line_column"), numbers), "line_labels": json.dumps(labels)}
    return make_dataset(variables, {"line_column": LINE_COLUMNS})


def joined_line_lists(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join the line lists of several batches of draws, in order of their runs."""
    numbers = xr.concat([part["line_list"] for part in parts], "infection")
    in_order = np.argsort(numbers.sel(line_column="replicate").values, kind="stable")
    return xr.Dataset({"line_list": numbers.isel(infection=in_order), "line_labels": parts[0]["line_labels"]})


def line_list(result: xr.Dataset) -> pd.DataFrame:
    """Return a table with a row for each infection that `record_infections` has kept.

    First cases, imports and infections from outside have no infector and no layer, and are generation 0.
    """
    return infections_of(result).drop(columns="infector_day")


def infections_of(result: xr.Dataset) -> pd.DataFrame:
    """Return the line list with all of LINE_COLUMNS."""
    if not isinstance(result, xr.Dataset) or "line_list" not in result or not result["line_labels"].astype(bool).any():
        raise ScenarioError("This result has no line list. Run it with record_infections=1, or more for more runs.")
    if swept := [dim for dim in result["line_labels"].dims if dim != "replicate"]:
        raise ScenarioError(f"This result is a sweep over {listing(swept)}. Pick one job first, with .sel or .isel.")
    numbers = result["line_list"].sel(line_column=list(LINE_COLUMNS)).values
    numbers = numbers[np.isfinite(numbers[:, 0])].astype(np.int64)  # a sweep pads its shorter lists
    labels, table = json.loads(result["line_labels"].item()), {}
    labels["infector"] = labels["person"]
    for name, column in zip(LINE_COLUMNS, numbers.T, strict=True):
        if name in ("layer", "group", "variant"):
            table[name] = pd.Categorical.from_codes(column, labels[name] or [_ALL])
        elif labels.get(name):  # a roster's ids
            table[name] = pd.array(labels[name], "string").take(column, allow_fill=True)
        elif name in ("replicate", "person", "day", "generation"):
            table[name] = column
        else:
            table[name] = pd.arrays.IntegerArray(column, column < 0)
    return pd.DataFrame(table)
