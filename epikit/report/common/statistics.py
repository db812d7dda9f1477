"""A result's figures, summarised over replicates."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from epikit.base.constants import NOBODY
from epikit.report.common.words import number, percent, table
from epikit.results.statistics import share_interval

BAND = (0.05, 0.5, 0.95)
FEW = 0.05  # a share of runs too small to move a median far, or to reach into the range of 9 runs in 10
_SHARES = ("attack_rate", "outbreak_share", "growing_share", "full_share", "cleared_share", "probability")
_NOT_YET = {"duration": "unfinished", "day_full": "not reached"}  # days that may not come, and the word for that


@dataclass(frozen=True)
class Statistic:
    """An infinite median or bound means that the run ended before the event."""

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
        if self.name in _NOT_YET and math.isinf(value):
            return _NOT_YET[self.name]
        if self.units == "people":
            value = round(value, 3)  # the ODE leaves traces of a person
        return (
            percent(value)
            if self.name in _SHARES
            else number(value, 3 if self.interval or self.name == "policy_reproduction" else 4)
        )

    @property
    def centre(self) -> float:
        """The mean, or the median of a day that may not come."""
        return self.median if self.name in _NOT_YET and self.interval else self.mean

    @property
    def range_text(self) -> str:
        return "" if not math.isfinite(self.low) else f"{self.text(self.low)} to {self.text(self.high)}"


def statistic(item: xr.DataArray) -> Statistic:
    name, values = str(item.name), item.values.astype(float).ravel()
    described = name, item.attrs.get("long_name", name), item.attrs.get("units", "1")
    if values.size == 1:
        return Statistic(*described, math.inf if name in _NOT_YET and math.isnan(values[0]) else values[0])
    low, median, high = band(np.where(np.isnan(values), np.inf, values))
    return Statistic(*described, values.mean(), median, low, high, "90% of runs")


def statistics(dataset: xr.Dataset, names: Iterable[str]) -> list[Statistic]:
    return [statistic(dataset[name]) for name in names if name in dataset]


def share(name: str, long_name: str, flags: np.ndarray) -> Statistic:
    """How often something happens over replicates."""
    low, high = share_interval(int(flags.sum()), flags.size)
    return Statistic(name, long_name, "1", float(flags.mean()), math.nan, low, high, "95% confidence")


def statistics_table(items: Iterable[Statistic]) -> str:
    items = list(items)
    spread = [item for item in items if item.interval == "90% of runs"]
    if not spread:
        return table(["", "value"], [[item.long_name, item.text(item.mean)] for item in items if not item.interval])
    rows = [[item.long_name, item.text(item.mean), item.text(item.median), item.range_text] for item in spread]
    return table(["over all runs", "mean", "median", "9 runs in 10"], rows)


def band(values: np.ndarray) -> np.ndarray:
    """The 5%, 50% and 95% points over the first axis. Each is a value that some run had."""
    return np.quantile(values, BAND, axis=0, method="inverted_cdf")


def overall(item: xr.DataArray) -> xr.DataArray:
    return item.sum("group", keep_attrs=True) if "group" in item.dims else item


def population_size(dataset: xr.Dataset) -> int:
    return round(float(dataset["people"][0, 0].sum()))


def days_shown(infected: np.ndarray) -> int:
    """Up to the day by which 19 runs in 20 are over."""
    active = np.flatnonzero((infected >= NOBODY).mean(axis=0) > FEW)
    return max(int(active[-1]) + 3 if active.size else 0, 6)
