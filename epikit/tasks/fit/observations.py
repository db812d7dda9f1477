"""The series of a fit: their keys, and their counts placed on the model's days."""

import datetime
import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from epikit.base import checks, limits
from epikit.base.errors import ScenarioError
from epikit.base.notes import Note
from epikit.inputs.series.counts import Series
from epikit.inputs.series.periods import Periods, is_named_new, keeps_rising, periods_of
from epikit.scenario.keys.declaration import REQUIRED, Record, declare
from epikit.scenario.keys.types import NonNegative, Period, Probability
from epikit.tasks.fit.observed import Observed

_QUIET_DAYS, _QUIET_DAYS_OF_LATER_EVENTS = 10, 35


class Delay(Record):
    mean: NonNegative = declare(REQUIRED, "from the event to its report; `task.delay=3` is a fixed one", unit="days")
    sd: NonNegative = declare(0, "of that delay", unit="days")


def _delay(value: Any) -> Any:
    return value if isinstance(value, dict) else {"mean": checks.NON_NEGATIVE(value)}


class SeriesKeys(Record):
    observe: str = declare("infections", "or `infected`, `held`, `found`, a compartment, a transition")
    likelihood: Literal["negative_binomial", "poisson", "least_squares"] = declare(
        "negative_binomial", "or `poisson`, `least_squares`"
    )
    reporting: Probability = declare(1, "of cases that are reported", unit="share")
    delay: Annotated[Delay, BeforeValidator(_delay)] | None = declare(None)
    weekday: bool = declare(False, "estimate how reporting differs by weekday")
    period: Period | None = declare(None, "that each count covers, or `since_previous`", unit="days")
    cumulative: bool | None = declare(None, "whether the counts are running totals")


@dataclass(frozen=True)
class Rows:
    """Each count is of the days after `since`, up to `day`; for a number of people, of that evening."""

    since: np.ndarray
    day: np.ndarray
    counts: np.ndarray

    def of(self, daily: np.ndarray) -> np.ndarray:
        """The rows' totals, from series that begin on day 0. Days are the last axis."""
        if (self.day - self.since == 1).all():
            return daily[..., self.day]
        totals = np.insert(daily.cumsum(axis=-1), 0, 0, axis=-1)
        return totals[..., self.day + 1] - totals[..., self.since + 1]

    def where(self, kept: np.ndarray) -> "Rows":
        return Rows(self.since[kept], self.day[kept], self.counts[kept])


@dataclass(frozen=True)
class Signal:
    """One series."""

    column: str
    key: str  # the place of its keys in the config
    keys: SeriesKeys
    observed: Observed
    differenced: bool  # whether it counts what happened, and not how many people there are
    rows: Rows
    later: Rows  # after those that are fitted
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class Source:
    """A series as it is read, before the model's first day is known."""

    series: Series
    key: str
    keys: SeriesKeys
    observed: Observed

    def first_day(self) -> tuple[np.datetime64, np.datetime64]:
        """The eve of its first row, and that of its first case."""
        periods = self._periods(self.series)[0]
        if not periods.counts.any():
            raise ScenarioError(f"{self.series.column} has no counts above 0. Check the column.")
        return min(periods.since[0], self.series.times[0] - 1), periods.since[np.flatnonzero(periods.counts)[0]]

    def placed(self, start_date: datetime.date | None, until: int | None) -> Signal:
        series, column = self.series, self.series.column
        origin = np.datetime64(start_date, "D").astype(int) if series.dated else 0
        whole, differenced = self._periods(series)
        known = series.times.astype(int) - origin <= (np.inf if until is None else until)
        if known.sum() < 2 <= len(known):
            raise ScenarioError(f"task.until leaves {known.sum()} count(s) of {column}, too few. Choose a later day.")
        # A later correction must not reach back into what was known then.
        early = replace(series, times=series.times[known], counts=series.counts[known], gaps=series.gaps[known])
        periods = whole if known.all() else self._periods(early, settled=self._cumulative() or False)[0]
        rows, later = (
            Rows(own.since.astype(int) - origin, own.until.astype(int) - origin, own.counts) for own in (periods, whole)
        )
        # First cases are the infections of day 0. No other event happens then.
        usable = rows.since >= (0 if differenced and self.observed.variable != "infections" else -1)
        notes = [whole.notes[0], *periods.notes[1:]]
        if not usable.all():
            notes.append(
                Note.info("start_date", f"{np.sum(~usable)} row(s) from before the model's start are left out.")
            )
        if not rows.counts[usable].any():
            raise ScenarioError(f"{column} has no counts above 0 after the start. Check the column and start_date.")
        if rows.day[-1] > limits.DAYS:
            raise ScenarioError(
                f"task.data ends on day {rows.day[-1]:,}; the limit is {limits.DAYS:,}. Check start_date."
            )
        if self.keys.weekday and not (differenced and (rows.day - rows.since < 7).any()):
            raise ScenarioError(
                f"{self.key}.weekday has no effect on weekly totals or on people in a state. Remove it."
            )
        later = later.where(later.since >= rows.day[-1])
        return Signal(column, self.key, self.keys, self.observed, differenced, rows.where(usable), later, tuple(notes))

    def _cumulative(self) -> bool | None:
        if self.observed.final and self.keys.cumulative is None and self.keys.period is None:
            return keeps_rising(self.series) and not is_named_new(self.series)
        return self.keys.cumulative

    def _periods(self, series: Series, settled: bool | None = None) -> tuple[Periods, bool]:
        observed, key, cumulative = self.observed, self.key, self._cumulative()
        if cumulative and observed.name in ("infected", "held", "in_hospital"):
            raise ScenarioError(f"{key}.cumulative is true, but {observed.name} rises and falls. Observe infections.")
        if observed.events or observed.final or cumulative:
            return periods_of(series, self.keys.period, cumulative if settled is None else settled, key), True
        if self.keys.period is not None or series.period == 1 or (is_named_new(series) and cumulative is None):
            raise ScenarioError(
                f"{key}.observe is {observed.name}, the people there on a day, but {series.column} counts new ones. "
                f"Observe infections or a transition. If it counts people, set {key}.cumulative=false and no period."
            )
        if series.counts.min() < 0:
            raise ScenarioError(f"{series.column} is negative on {series.times[series.counts.argmin()]}. Correct that.")
        account = series.account.and_also(f"at most {series.counts.max():,.10g}")
        return Periods(series.times - 1, series.times, series.counts, (account,)), False


def first_day(sources: list[Source]) -> datetime.date:
    """The eve of the first count, and early enough for its delay. A file may not begin long before the outbreak."""
    starts, eves = zip(*(source.first_day() for source in sources), strict=True)
    first = sources[int(np.argmin(eves))]
    quiet = int((min(eves) - min(starts)).astype(int))
    if quiet > (_QUIET_DAYS if first.observed.variable == "infections" else _QUIET_DAYS_OF_LATER_EVENTS):
        raise ScenarioError(
            f"{first.series.column} begins with {quiet} days without a case, so it does not say when the outbreak "
            f"began. Set start_date to the day of the first cases, which is {min(eves)} at the latest."
        )
    delays = (source.keys.delay or Delay(mean=0) for source in sources)
    soonest = (eve - math.ceil(delay.mean + 2 * delay.sd) for eve, delay in zip(eves, delays, strict=True))
    return min(*starts, *soonest).item()
