"""Summarise a result's variables over replicates."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from epikit.base.constants import NOBODY
from epikit.base.tree import value_at
from epikit.report.common.variants import original_names
from epikit.report.common.words import number, percent, table
from epikit.results.stamp import config_of
from epikit.results.statistics import share_interval

BAND = (0.05, 0.5, 0.95)
# A share of runs too small to move a median far, or to reach into the range of 9 runs in 10.
NEGLIGIBLE_SHARE = 0.05
_SHARES = ("attack_rate", "outbreak_share", "growing_share", "full_share", "cleared_share", "probability")
_SHARES_MISSED = ("missed_case_share", "missed_transmission_share")
# Days of events that may not happen within a run, and what is shown in that case.
_TEXT_IF_NEVER = {"duration": "unfinished", "day_full": "not reached"}


@dataclass(frozen=True)
class Statistic:
    """One reported number, with its spread.

    For the day of an event, an infinite median or bound means that the run ended before the event.
    """

    name: str
    long_name: str
    units: str
    mean: float
    median: float = math.nan
    low: float = math.nan
    high: float = math.nan
    interval: str = ""  # what low and high bound
    so_far: bool = False  # whether more days would raise it

    def text(self, value: float) -> str:
        """Format a value of this statistic, such as its mean or one of its bounds."""
        if self.name in _TEXT_IF_NEVER and math.isinf(value):
            return _TEXT_IF_NEVER[self.name]
        if self.units == "people":
            value = round(value, 3)  # the ODE leaves traces of a person
        if self.name in _SHARES + _SHARES_MISSED:
            return percent(value)
        digits = 3 if self.interval or self.name == "policy_reproduction" else 4
        return number(value, digits)

    @property
    def centre(self) -> float:
        """Return the mean, or the median for the day of an event that some runs may not reach."""
        return self.median if self.name in _TEXT_IF_NEVER and self.interval else self.mean

    @property
    def range_text(self) -> str:
        return "" if not math.isfinite(self.low) else f"{self.text(self.low)} to {self.text(self.high)}"


def statistic(variable: xr.DataArray) -> Statistic:
    """Summarise a variable over its runs. In the quantiles NaN, an event that never came, counts as infinite."""
    name, values = str(variable.name), variable.values.astype(float).ravel()
    description = name, variable.attrs.get("long_name", name), variable.attrs.get("units", "1")
    if values.size == 1:
        return Statistic(*description, math.inf if name in _TEXT_IF_NEVER and math.isnan(values[0]) else values[0])
    low, median, high = band(np.where(np.isnan(values), np.inf, values))
    return Statistic(*description, values.mean(), median, low, high, "90% of runs")


def statistics(dataset: xr.Dataset, names: Iterable[str]) -> list[Statistic]:
    """Summarise each of the named variables that the dataset has."""
    return [statistic(dataset[name]) for name in names if name in dataset]


def share(name: str, long_name: str, flags: np.ndarray) -> Statistic:
    """Return the share of replicates in which a flag is set, with its 95% confidence interval."""
    low, high = share_interval(int(flags.sum()), flags.size)
    return Statistic(name, long_name, "1", float(flags.mean()), math.nan, low, high, "95% confidence")


def statistics_table(rows: Iterable[Statistic]) -> str:
    """Tabulate the statistics that vary over runs or, if none does, those that are single values."""
    rows = list(rows)
    with_range = [row for row in rows if row.interval == "90% of runs"]
    if not with_range:
        return table(["", "value"], [[row.long_name, row.text(row.mean)] for row in rows if not row.interval])
    cells = [[row.long_name, row.text(row.mean), row.text(row.median), row.range_text] for row in with_range]
    return table(["over all runs", "mean", "median", "9 runs in 10"], cells)


def band(values: np.ndarray) -> np.ndarray:
    """Return the 5%, 50% and 95% quantiles over the first axis. Each is a value that some run had."""
    return np.quantile(values, BAND, axis=0, method="inverted_cdf")


def sum_over_groups(variable: xr.DataArray) -> xr.DataArray:
    if "group" not in variable.dims:
        return variable
    return variable.reduce(_sum_counts if variable.dtype.kind == "i" else np.nansum, "group", keep_attrs=True)


def _sum_counts(values: np.ndarray, axis: int) -> np.ndarray:
    """Sum along a short axis, for which `einsum` is several times as fast as `sum`."""
    return np.einsum("...i->...", np.moveaxis(values, axis, -1), dtype=np.int64)


def people_with_role(dataset: xr.Dataset, role: str) -> np.ndarray:
    """Count those in the compartments with a role, by run, day and group. Without groups there is one."""
    stated = value_at(config_of(dataset), "model.compartments") or {}
    has_role = [(stated.get(name) or {}).get("role") == role for name in original_names(dataset)]
    people = dataset["people"].isel(compartment=np.flatnonzero(has_role)).sum("compartment").values
    return people if "group" in dataset.dims else people[..., None]


def population_size(dataset: xr.Dataset) -> int:
    return round(float(dataset["people"][0, 0].sum()))


def days_shown(infected: np.ndarray) -> int:
    """Return how many days a figure shows: a little past the day by which 19 runs in 20 are over."""
    active = np.flatnonzero((infected >= NOBODY).mean(axis=0) > NEGLIGIBLE_SHARE)
    return max(int(active[-1]) + 3 if active.size else 0, 6)
