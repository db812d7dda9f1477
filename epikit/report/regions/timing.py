"""The days on which each run reaches each region and peaks there, and the delays between paired runs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.constants import NOBODY
from epikit.report.common.statistics import band
from epikit.results.regions import added_up, has_regions, names_along

# A deterministic engine has a trace of infection everywhere at once, so one infection cannot mark the arrival.
REACHED_AT = 10  # infections
_SHARE_OF_A_SMALL_REGION = 0.1
_ROUNDING = 1e-6  # infections
_WEEK = 7


@dataclass(frozen=True)
class Timing:
    """A scenario's days by run and region. They are infinite where the event has not come by the last day."""

    regions: list[str]
    people: np.ndarray  # by region
    has_first_cases: np.ndarray  # by region: in most runs
    arrival: np.ndarray
    peak: np.ndarray
    is_one_chance_run: bool
    calendar: xr.Dataset  # the days, and any dates

    @property
    def share_reached(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.arrival).mean(axis=0))

    @property
    def awaited(self) -> np.ndarray:
        """Return the positions of the regions without first cases, or of all if each has some."""
        return np.flatnonzero(~self.has_first_cases | self.has_first_cases.all())


def of_run(dataset: xr.Dataset) -> Timing | None:
    if not has_regions(dataset):
        return None
    return _timing(dataset, added_up(dataset, dataset["infections"].values, "region"))


def without_policy(dataset: xr.Dataset) -> Timing | None:
    if not has_regions(dataset) or "regional_infections_without_policy" not in dataset:
        return None
    infections = dataset["regional_infections_without_policy"].sel(place=names_along(dataset, "region"))
    return _timing(dataset, infections.values)


def _timing(dataset: xr.Dataset, infections: np.ndarray) -> Timing:
    """Find the days from the new infections by run, day and region."""
    from scipy.ndimage import convolve1d

    days = dataset["day"].values
    people = added_up(dataset, dataset["people"].values[0, 0].sum(axis=0), "region").round()
    threshold = np.clip(_SHARE_OF_A_SMALL_REGION * people, 1, REACHED_AT)
    reached = infections.cumsum(axis=1) >= threshold - _ROUNDING
    arrival = np.where(reached[:, -1], days[reached.argmax(axis=1)], np.inf)
    busiest = days[convolve1d(infections, np.ones(_WEEK), axis=1, output=float, mode="constant").argmax(axis=1)]
    peak = np.where(reached[:, -1] & (busiest <= days[-1] - _WEEK), busiest, np.inf)
    return Timing(
        regions=names_along(dataset, "region"),
        people=people,
        has_first_cases=np.median(infections[:, 0], axis=0) >= NOBODY,
        arrival=arrival,
        peak=peak,
        is_one_chance_run=len(infections) == 1 and not (infections % 1).any(),
        calendar=xr.Dataset(coords=dataset["day"].coords),
    )


def _bands(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Return each region's 5%, 50% and 95% points over the runs that count there, or NaN if none does."""
    columns = zip(values.T, counted.T, strict=True)
    return np.array([band(column[runs]) if runs.any() else np.full(3, np.nan) for column, runs in columns]).T


def days_of(timing: Timing, event: str) -> np.ndarray:
    """Return the band of each region's `arrival` or `peak`, over the runs that reach it."""
    return _bands(getattr(timing, event), np.isfinite(timing.arrival))


def differences(timing: Timing, reference: Timing, event: str) -> np.ndarray:
    """Return by run and region how many days later an event comes than in the reference's run of that number.

    It is infinite where only one of the two has the event, and NaN where neither has. Leaving out the runs that a
    policy keeps it from would understate the delay.
    """
    ours, theirs = getattr(timing, event), getattr(reference, event)
    runs = min((len(days) for days in (ours, theirs) if len(days) > 1), default=1)
    with np.errstate(invalid="ignore"):
        return np.asarray(ours[:runs] - theirs[:runs])


def delays(timing: Timing, reference: Timing, event: str) -> np.ndarray:
    """Return the band of each region's delay."""
    later = differences(timing, reference, event)
    return _bands(later, ~np.isnan(later))


def csv_table(dataset: xr.Dataset) -> pd.DataFrame | None:
    """Return a row for each region. A day or a delay that lies beyond the last day is left empty."""
    if not (timing := of_run(dataset)):
        return None
    columns = {"region": timing.regions, "people": timing.people, "share_not_reached": 1 - timing.share_reached}
    bands = {f"{event}_day": days_of(timing, event) for event in ("arrival", "peak")}
    if reference := without_policy(dataset):
        columns["share_not_reached_without_policy"] = 1 - reference.share_reached
        bands |= {f"{event}_delay": delays(timing, reference, event) for event in ("arrival", "peak")}
    for name, (low, median, high) in bands.items():
        columns |= {f"{name}_median": median, f"{name}_low": low, f"{name}_high": high}
    return pd.DataFrame(columns).replace([np.inf, -np.inf], np.nan)
