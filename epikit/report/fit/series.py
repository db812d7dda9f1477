"""The series of counts in a fit's result."""

import xarray as xr

from epikit.base.tree import value_at
from epikit.report.common import key_words
from epikit.results.stamp import config_of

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
    """Say what a series counts, as in "new infections". One among several goes by its column's name."""
    if name:
        return name.replace("_", " ")
    config = config_of(dataset)
    observed = str(value_at(config, "task.observe") or "infections")
    if observed in _OBSERVED:
        return _OBSERVED[observed]
    if compartment := value_at(config, f"model.compartments.{observed}"):
        return f"people ({compartment.get('label') or compartment.get('role') or observed})"
    return f"cases of {key_words.key_in_words(observed)}"
