"""Split a recording of contacts into days, and repeat those days to fill whole weeks."""

import math
from typing import NamedTuple

import numpy as np

from epikit.base.errors import ScenarioError

DAY = 86_400  # seconds
NO_DAY = -1

_HOUR = 3600
_UNIX_TIME = 10**8  # no recording counts this many seconds from its own start
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Days(NamedTuple):
    day: np.ndarray  # of each row, from 0
    moments: np.ndarray | None  # the time of each row in seconds, if it has one
    first_weekday: int | None  # Monday is 0


class Clock(NamedTuple):
    """The user's settings for how to read a column of times."""

    unit: float | None = None  # the seconds in one step
    steps_per_day: int | None = None  # where nights are left out
    start: int | None = None  # the seconds from midnight to time 0
    weekday: int | None = None  # at time 0


def days_of_times(times: np.ndarray, labels: list[str] | None, clock: Clock, source: str) -> Days:
    """Assign a day to each time. Times are Unix times, or steps or seconds since the start.

    `labels` name each row's day, where the file has such a column.
    """
    times = np.minimum(times, 1e15)
    if clock.steps_per_day:
        first_step = 1 if times.min() >= 1 else 0
        days = ((times - first_step) // clock.steps_per_day).astype(int)
        return _from_first(days, times * (clock.unit or 1), clock.weekday)
    default_unit = 0.001 if times.min() > 1000 * _UNIX_TIME else 1  # Unix time may be in milliseconds
    seconds = times * (clock.unit or default_unit) + (clock.start or 0)
    if seconds.min() > _UNIX_TIME:
        if clock.start is not None:
            raise ScenarioError(f"{source} has Unix times, so population.starts_at has no effect. Remove it.")
        midnight = _quietest_time(seconds)
        days = ((seconds - midnight) // DAY).astype(int)
        return _from_first(days, seconds, weekday_of((midnight + DAY // 2) // DAY))
    if labels is not None:
        return Days(_days_of_labels(seconds, labels), seconds, clock.weekday)
    if clock.start is None and _is_cut_while_busy(seconds):
        raise ScenarioError(
            f"If {source} begins at midnight, its days are cut while people meet. Give the time of day at time 0, as "
            "in population.starts_at=13:00 (or 00:00). If its nights are left out, set population.steps_per_day."
        )
    return _from_first((seconds // DAY).astype(int), seconds, clock.weekday)


def weekday_of(unix_day: int) -> int:
    """Return the weekday, with Monday as 0, of a day that is counted from Thursday 1 January 1970."""
    return (unix_day + 3) % 7


def _from_first(days: np.ndarray, moments: np.ndarray, weekday_of_0: int | None) -> Days:
    """Renumber the days so that the first recorded one is 0, and work out its weekday."""
    return Days(days - days.min(), moments, None if weekday_of_0 is None else (weekday_of_0 + int(days.min())) % 7)


def _contacts_by_hour(seconds: np.ndarray) -> np.ndarray:
    return np.bincount((seconds % DAY // _HOUR).astype(int), minlength=24)


def _is_cut_while_busy(seconds: np.ndarray) -> bool:
    """Return whether people meet on both sides of midnight, at least half as often as on average."""
    by_hour = _contacts_by_hour(seconds)
    return bool(seconds.max() > DAY and min(by_hour[:3].mean(), by_hour[-3:].mean()) > 0.5 * by_hour.mean())


def _quietest_time(seconds: np.ndarray) -> int:
    """Return the time of day with the fewest contacts around it, in seconds.

    Unix time has no time zone, so the night is found from the contacts.
    """
    by_hour = _contacts_by_hour(seconds)
    offsets = np.arange(-11, 12)
    nearby = [by_hour[(hour + offsets) % 24] @ 0.5 ** np.abs(offsets) for hour in range(24)]
    return int(np.argmin(nearby)) * _HOUR + _HOUR // 2


def _days_of_labels(seconds: np.ndarray, labels: list[str]) -> np.ndarray:
    """Number each row's day from its label. A gap of 24 hours or more between labels adds days without contacts."""
    names, label_of_row = np.unique(labels, return_inverse=True)
    first, last = np.full(len(names), np.inf), np.zeros(len(names))
    np.minimum.at(first, label_of_row, seconds)
    np.maximum.at(last, label_of_row, seconds)
    order = first.argsort()
    gaps = first[order][1:] - last[order][:-1]
    if (gaps < 0).any() and all(name.isdecimal() for name in names):  # the clock starts again each day
        numbers = np.array([min(int(name), 10**6) for name in names])
        return (numbers - numbers.min())[label_of_row]
    day_of_label = np.empty(len(names), int)
    day_of_label[order] = np.cumsum([0, *(1 + np.maximum(gaps, 0) // DAY)])
    return day_of_label[label_of_row]


def weekly_cycle(span: int, first_weekday: int | None, weekends: bool = False) -> tuple[np.ndarray, str]:
    """Return the recorded day to use on each day of whole weeks from Monday, and that rule in words.

    `span` is the number of days recorded. A day without contacts gets NO_DAY.
    """
    if weekends:
        days = "The same contacts take place" if span == 1 else f"The recording's {span} days take turns"
        rule = f"{days} on every day of the week. For Monday to Friday, set population.weekends=false."
        return np.arange(7) % span, rule
    if span < 5:
        cycle = np.array([day % span if day < 5 else NO_DAY for day in range(7)])
        days = "day fills" if span == 1 else f"{span} days, in turn, fill"
        return cycle, f"The recording's {days} Monday to Friday of every week, with no contacts at weekends."
    start, weeks = first_weekday or 0, math.ceil(span / 7)
    cycle = np.empty(7 * weeks, int)
    for day in range(7 * weeks):
        if day < span:
            recorded_day = day
        elif day >= 7:
            recorded_day = day - 7  # the same day of the week before
        elif (start + day) % 7 < 5:
            recorded_day = day - span  # a missing weekday repeats one of the first days
        else:
            recorded_day = NO_DAY
        cycle[(start + day) % len(cycle)] = recorded_day
    begins = f"starts on a {_WEEKDAYS[start]}" if first_weekday is not None else "is taken to start on a Monday"
    rule = f"The recording {begins}, and repeats every {'week' if weeks == 1 else f'{weeks} weeks'}"
    if span > 7 and span % 7:
        rule += "; the days that its last week lacks are those of the week before"
    elif span < 7:
        lacking = [(start + day) % 7 for day in range(span, 7)]
        if min(lacking) < 5:
            rule += "; its first days stand in for the weekdays that it lacks"
        if max(lacking) >= 5:
            rule += "; weekend days that it lacks have no contacts"
    return cycle, f"{rule}."
