"""The series of counts that are fitted: their keys, and their rows aligned with the model's days."""

import datetime
import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from epikit.base import checks, limits
from epikit.base.constants import WEEK
from epikit.base.errors import ScenarioError
from epikit.base.notes import Note
from epikit.inputs.series.counts import Series
from epikit.inputs.series.periods import Periods, by_last_day, periods_of
from epikit.inputs.series.running_totals import is_named_new, keeps_rising, seems_cumulative
from epikit.inputs.series.unreported import without_unreported
from epikit.scenario.keys.declaration import REQUIRED, Record, declare
from epikit.scenario.keys.types import NonNegative, Period, Probability
from epikit.tasks.fit.observed import Observed

# Without a start_date, a series may begin with at most this many days without a case.
_QUIET_DAYS = 10  # for infections
_QUIET_DAYS_OF_LATER_EVENTS = 35  # for anything else, such as deaths


class Delay(Record):
    mean: NonNegative = declare(REQUIRED, "from the event to its report; `task.delay=3` is a fixed one", unit="days")
    sd: NonNegative = declare(0, "of that delay", unit="days")


def _delay(value: Any) -> Any:
    """Read a plain number as a fixed delay."""
    return value if isinstance(value, dict) else {"mean": checks.NON_NEGATIVE(value)}


class SeriesKeys(Record):
    """The keys that say what one series counts, and how it is reported."""

    observe: str = declare("infections", "or `infected`, `held`, `found`, a compartment, a transition")
    likelihood: Literal["negative_binomial", "poisson", "least_squares"] = declare(
        "negative_binomial", "or `poisson`, `least_squares`"
    )
    reporting: Probability = declare(1, "of cases that are reported", unit="share")
    delay: Annotated[Delay, BeforeValidator(_delay)] | None = declare(None)
    weekday: bool | None = declare(
        None, "estimate how reporting differs by weekday; null: only for daily counts under `task=forecast`"
    )
    period: Period | None = declare(None, "that each count covers, or `since_previous`", unit="days")
    cumulative: bool | None = declare(None, "whether the counts are running totals")


@dataclass(frozen=True)
class Rows:
    """Counts on the model's days.

    A count of events covers the days after `since`, up to and including `day`. A count of people is that at the end of
    `day`.
    """

    since: np.ndarray
    day: np.ndarray
    counts: np.ndarray

    def totals(self, daily: np.ndarray) -> np.ndarray:
        """Sum a daily series over the days of each row. Its last axis is days, from day 0."""
        if (self.day - self.since == 1).all():
            return daily[..., self.day]
        totals = np.insert(daily.cumsum(axis=-1), 0, 0, axis=-1)
        return totals[..., self.day + 1] - totals[..., self.since + 1]

    def where(self, mask: np.ndarray) -> "Rows":
        return Rows(self.since[mask], self.day[mask], self.counts[mask])

    def counted_from(self, day: int) -> "Rows":
        """Return the rows with that day as day 0."""
        return Rows(self.since - day, self.day - day, self.counts)


@dataclass(frozen=True)
class Signal:
    """One series of counts, aligned with the model's days and ready to fit."""

    column: str
    key: str  # where its keys are in the config: task, or task.series.COLUMN
    keys: SeriesKeys
    observed: Observed
    is_incidence: bool  # whether it counts new events, and not the people in a state
    rows: Rows  # those that are fitted
    later: Rows  # those after task.until, which score the forecast
    history: Rows  # all up to task.until, fitted or not
    notes: tuple[Note, ...]

    @property
    def shows_weekdays(self) -> bool:
        """Whether any fitted row counts the events of less than a week."""
        return self.is_incidence and bool((self.rows.day - self.rows.since < WEEK).any())

    def counted_from(self, day: int) -> "Signal":
        """Return the series with that day as day 0."""
        return replace(
            self,
            rows=self.rows.counted_from(day),
            later=self.later.counted_from(day),
            history=self.history.counted_from(day),
        )


@dataclass(frozen=True)
class Source:
    """A series as it is read, before the model's first day is known."""

    series: Series
    key: str
    keys: SeriesKeys
    observed: Observed

    def first_day(self) -> tuple[np.datetime64, np.datetime64]:
        """Return the day before the series' first row, and the day before its first row with a case."""
        periods = self._periods(self.series)[0]
        if not periods.counts.any():
            raise ScenarioError(f"{self.series.column} has no counts above 0. Check the column.")
        return min(periods.since[0], self.series.times[0] - 1), periods.since[np.flatnonzero(periods.counts)[0]]

    def on_model_days(self, start_date: datetime.date | None, until: int | None) -> Signal:
        """Align the series with the model's days, and split its rows at `until`, the last day that is fitted."""
        series, column = self.series, self.series.column
        origin = np.datetime64(start_date, "D").astype(int) if series.dated else 0
        all_periods, is_incidence = self._periods(series)
        last_days = by_last_day(series, self.keys.period, self._cumulative()).times if is_incidence else series.times
        known = last_days.astype(int) - origin <= (np.inf if until is None else until)
        if known.sum() < 2 <= len(known):
            raise ScenarioError(f"task.until leaves {known.sum()} count(s) of {column}, too few. Choose a later day.")
        # A later correction must not reach back into what was known then.
        known_series = series.where(known)
        periods = (
            all_periods if known.all() else self._periods(known_series, force_cumulative=self._cumulative() or False)[0]
        )
        rows, later = (
            Rows(part.since.astype(int) - origin, part.until.astype(int) - origin, part.counts)
            for part in (periods, all_periods)
        )
        # First cases are the infections of day 0. No other event happens then.
        usable = rows.since >= (0 if is_incidence and self.observed.variable != "infections" else -1)
        notes = [all_periods.notes[0], *periods.notes[1:]]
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
        later = later.where(later.since >= rows.day[-1])
        signal = Signal(
            column, self.key, self.keys, self.observed, is_incidence, rows.where(usable), later, rows, tuple(notes)
        )
        has_daily_rows = is_incidence and (np.diff(series.times).astype(int) == 1).any() and not self.keys.period
        if self.keys.weekday and not (signal.shows_weekdays or has_daily_rows):
            raise ScenarioError(
                f"{self.key}.weekday has no effect on weekly totals or on people in a state. Remove it."
            )
        return signal

    def _cumulative(self) -> bool | None:
        """Return whether the counts are running totals, or None if that is not stated and not inferred here.

        It is inferred only for a compartment that nobody leaves.
        """
        if self.observed.final and self.keys.cumulative is None and self.keys.period is None:
            if seems_cumulative(self.series) and not keeps_rising(self.series):
                return None
            return keeps_rising(self.series) and not is_named_new(self.series)
        return self.keys.cumulative

    def _periods(self, series: Series, force_cumulative: bool | None = None) -> tuple[Periods, bool]:
        """Return the days that each count covers, and whether the counts are of new events.

        `force_cumulative` carries what was decided for the whole series over to a part of it.
        """
        observed, key, cumulative = self.observed, self.key, self._cumulative()
        if cumulative and observed.name in ("infected", "held", "in_hospital"):
            raise ScenarioError(f"{key}.cumulative is true, but {observed.name} rises and falls. Observe infections.")
        if observed.events or observed.final or cumulative:
            cumulative = cumulative if force_cumulative is None else force_cumulative
            return without_unreported(periods_of(series, self.keys.period, cumulative, key), series.column), True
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
    """Return the date of day 0: the day before the first count, or earlier to allow for a reporting delay.

    Refuse a file that begins long before the outbreak, since it does not say when that began.
    """
    starts, case_eves = zip(*(source.first_day() for source in sources), strict=True)
    first = sources[int(np.argmin(case_eves))]
    quiet = int((min(case_eves) - min(starts)).astype(int))
    if quiet > (_QUIET_DAYS if first.observed.variable == "infections" else _QUIET_DAYS_OF_LATER_EVENTS):
        raise ScenarioError(
            f"{first.series.column} begins with {quiet} days without a case, so it does not say when the outbreak "
            f"began. Set start_date to the day of the first cases, which is {min(case_eves)} at the latest."
        )
    delays = (source.keys.delay or Delay(mean=0) for source in sources)
    soonest = (eve - math.ceil(delay.mean + 2 * delay.sd) for eve, delay in zip(case_eves, delays, strict=True))
    return min(*starts, *soonest).item()


def day_before_rows(sources: list[Source]) -> datetime.date:
    """Return the day before the first row of any series begins."""
    return datetime.date.fromisoformat(str(min(source.first_day()[0] for source in sources)))
