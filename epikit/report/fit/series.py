"""The series of counts in a fit's result."""

import re

import numpy as np
import xarray as xr

from epikit.base.errors import listing
from epikit.base.tree import Tree, label, leaves, value_at
from epikit.report.common import key_words
from epikit.results.stamp import config_of

_PLACE = re.compile(r"state|countr|county|region|province|location|area|city|district|place|land", re.I)
_OBSERVED = {
    "infections": "new infections",
    "infected": "people infected",
    "held": "people isolated or quarantined",
    "in_hospital": "people in hospital",
    "found": "cases found",
    "onset": "onsets",
}


def each_series(dataset: xr.Dataset) -> dict[str, xr.Dataset]:
    """Split a fit into its series, each with only the days that have a count. A fit's only series is named ""."""
    if "series" in dataset.dims:
        by_name = {name: dataset.sel(series=name, drop=True) for name in dataset["series"].values.tolist()}
    else:
        by_name = {"": dataset}
    return {name: series.isel(day=series["observed"].notnull().values) for name, series in by_name.items()}


def days_per_count(series: xr.Dataset) -> int:
    """Return how many days one count usually covers: 7 for weekly data."""
    return int(series["days_covered"].median()) if "days_covered" in series else 1


def of_series(name: str) -> str:
    """Return the words that name a series in a sentence, or nothing for a fit's only series."""
    return f" of {name.replace('_', ' ')}" if name else ""


def what_is_counted(dataset: xr.Dataset, name: str) -> str:
    """Say what a series counts, as in "new infections". One among several goes by its column, as does a forecast."""
    if name:
        return name.replace("_", " ")
    config = config_of(dataset)
    observed = str(value_at(config, "task.observe") or "infections")
    if value_at(config, "task.kind") == "forecast" and (column := value_at(config, "task.column")):
        return str(column).replace("_", " ")
    if observed in _OBSERVED:
        return _OBSERVED[observed]
    target = observed.rpartition("_to_")[2]
    if target != observed and value_at(config, f"model.compartments.{target}.role") == "hospital":
        return "admissions"
    if value_at(config, f"model.compartments.{observed}.role") == "dead":
        return "deaths"
    if compartment := value_at(config, f"model.compartments.{observed}"):
        return f"people ({compartment.get('label') or compartment.get('role') or observed})"
    return f"cases of {key_words.key_in_words(observed)}"


def is_prevalence(series: xr.Dataset) -> bool:
    """Return whether a forecast's counts are of people in a state, and not of new events."""
    return bool(series["of_people"])


def count_over(series: xr.Dataset, values: np.ndarray, span: slice) -> np.ndarray:
    """Return the count for a span of a forecast's days: the sum of new events, or the last day's number of people."""
    return values[..., span][..., -1] if is_prevalence(series) else values[..., span].sum(axis=-1)


def place_in_file(config: Tree) -> str:
    """Name the place whose rows `files.where` picks, or nothing if no column there seems to hold places."""
    picked = value_at(config, "files.where") or {}
    return listing(label(name) for column in picked if _PLACE.search(str(column)) for name in leaves(picked[column]))


def reproduction_from_first_count(dataset: xr.Dataset) -> xr.DataArray:
    """Return R by draw and day, without the days before the first count, of which the data say nothing."""
    return dataset["reproduction"].sel(model_day=slice(int(dataset["day"][0]), None))
