"""A series of counts, placed on the model's days."""

import datetime
from dataclasses import dataclass

import numpy as np

from epikit import limits
from epikit.errors import ScenarioError
from epikit.inputs.series import Series


@dataclass(frozen=True)
class Observations:
    """Each count is of the days after `since`, up to `day`; for a number of people, of that evening."""

    since: np.ndarray
    day: np.ndarray
    counts: np.ndarray
    differenced: bool  # whether a count is the model's running total on `day` less that on `since`
    start_date: datetime.date | None
    notes: tuple[str, ...]

    def expected(self, daily: np.ndarray, *, events: bool) -> np.ndarray:
        """From the model's series, which begins on day 0."""
        if not self.differenced:
            return daily[self.day]
        totals = np.append(daily.cumsum() if events else daily, 0)  # the last stands for the day before day 0
        return totals[self.day] - totals[self.since]


def observations_of(
    series: Series,
    start_date: datetime.date | None,
    *,
    events: bool,
    first_day: int,
    period: int | None,
    cumulative: bool | None,
) -> Observations:
    """`events` says that the model's series counts what happened in a day. It has values from `first_day` on."""
    notes = [series.account]
    times, counts = series.times.astype(int), series.counts
    period = _period(series, period, events, cumulative)
    if series.dated and start_date is None:
        start_date = (series.times[0] - np.timedelta64(period, "D")).item()
        notes.append(f"No start_date was given, so day 0, with the first cases, is {start_date}.")
    day = times - np.datetime64(start_date, "D").astype(int) if series.dated else times
    since = day - period
    if cumulative:
        for row in np.flatnonzero(np.diff(counts) < 0):
            raise ScenarioError(
                f"task.cumulative is true, but {series.column} falls on {series.times[row + 1]}. Correct that."
            )
        since, day, counts = day[:-1], day[1:], np.diff(counts)
        notes.append("The counts are cumulative: their increases are fitted, and the first row is the baseline.")
    elif period > 1:
        notes.append(f"Each count is the total of the {period} days that end on its row's day.")

    usable = since >= first_day - 1 + (bool(cumulative) and not events)
    if not usable.all():
        notes.append(f"{np.sum(~usable)} row(s) from before the model's start are left out.")
    if not counts[usable].any():
        raise ScenarioError(f"{series.column} has no counts above 0 after the start. Check task.column and start_date.")
    if day[-1] > limits.DAYS:
        raise ScenarioError(f"task.data ends on day {day[-1]:,}, and the limit is {limits.DAYS:,}. Check start_date.")
    return Observations(
        since[usable], day[usable], counts[usable], events or bool(cumulative), start_date, tuple(notes)
    )


def _period(series: Series, period: int | None, events: bool, cumulative: bool | None) -> int:
    if period is not None and (cumulative or not events):
        raise ScenarioError("task.period is for totals of new events, and these counts are not. Remove it.")
    if not events or cumulative:
        return 1
    if cumulative is None and series.seems_cumulative:
        raise ScenarioError(f"{series.column} never falls, so it may be cumulative. Set task.cumulative=true or false.")
    step = int(np.diff(series.times.astype(int)).min()) if len(series.times) > 1 else 1
    if period is None and step > 1:
        raise ScenarioError(
            f"task.data has a row every {step} days or more. Set task.period={step} if each is the total of the "
            f"{step} days that end on it (as weekly totals are), or task.period=1 if it counts that day alone."
        )
    if period is not None and period > step and len(series.times) > 1:
        raise ScenarioError(
            f"task.period is {period}, but some rows are {step} day(s) apart. Give totals that do not overlap."
        )
    return period or 1
