"""The days of a recording, and how they repeat."""

from typing import NamedTuple

import numpy as np

DAY = 86_400  # seconds
NO_DAY = -1

_HOUR = 3600
_UNIX_TIME = 10**8  # no recording counts this many seconds from its own start
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Days(NamedTuple):
    day: np.ndarray  # of each row, from 0
    moments: np.ndarray | None  # the time of each row, if it has one
    first_weekday: int | None  # Monday is 0


def days_of_times(seconds: np.ndarray, labels: list[str] | None) -> Days:
    """From Unix times or seconds since the first midnight; `labels` name each row's day where a file has them."""
    seconds = np.minimum(seconds, 1e15)
    if seconds.min() > 1000 * _UNIX_TIME:
        seconds = seconds / 1000  # milliseconds
    unix = seconds.min() > _UNIX_TIME
    if labels is not None and not unix:
        return Days(_days_of_labels(seconds, labels), seconds, None)
    midnight = _quietest_time(seconds) if unix else 0
    days = ((seconds - midnight) // DAY).astype(int)
    noon = int(days.min()) * DAY + midnight + DAY // 2
    return Days(days - days.min(), seconds, (noon // DAY + 3) % 7 if unix else None)


def _quietest_time(seconds: np.ndarray) -> int:
    """Unix time has no time zone, so the night is found from the contacts."""
    by_hour = np.bincount((seconds % DAY // _HOUR).astype(int), minlength=24)
    offsets = np.arange(-11, 12)
    nearby = [by_hour[(hour + offsets) % 24] @ 0.5 ** np.abs(offsets) for hour in range(24)]
    return int(np.argmin(nearby)) * _HOUR + _HOUR // 2


def _days_of_labels(seconds: np.ndarray, labels: list[str]) -> np.ndarray:
    names, label = np.unique(labels, return_inverse=True)
    first, last = np.full(len(names), np.inf), np.zeros(len(names))
    np.minimum.at(first, label, seconds)
    np.maximum.at(last, label, seconds)
    order = first.argsort()
    gaps = first[order][1:] - last[order][:-1]
    if (gaps < 0).any() and all(name.isdecimal() for name in names):  # the clock starts again each day
        numbers = np.array([min(int(name), 10**6) for name in names])
        return (numbers - numbers.min())[label]
    position = np.empty(len(names), int)
    position[order] = np.cumsum([0, *(1 + np.maximum(gaps, 0) // DAY)])
    return position[label]


def weekly_cycle(span: int, first_weekday: int | None) -> tuple[np.ndarray, str]:
    """The recorded day for each day of whole weeks that start on Monday, and that rule in words."""
    if span < 5:
        cycle = np.array([day % span if day < 5 else NO_DAY for day in range(7)])
        days = "day fills" if span == 1 else f"{span} days, in turn, fill"
        return cycle, f"The recording's {days} Monday to Friday of every week, with no contacts at weekends."
    start, weeks = first_weekday or 0, -(-span // 7)
    cycle = np.empty(7 * weeks, int)
    for day in range(7 * weeks):
        stand_in = day - 7 if day >= 7 else day - span if (start + day) % 7 < 5 else NO_DAY
        cycle[(start + day) % len(cycle)] = day if day < span else stand_in
    begins = f"starts on a {_WEEKDAYS[start]}" if first_weekday is not None else "is taken to start on a Monday"
    rule = f"The recording {begins}, and repeats every {'week' if weeks == 1 else f'{weeks} weeks'}"
    if span > 7 and span % 7:
        rule += "; the days that its last week lacks are those of the week before"
    elif span < 7:
        lacking = [(start + day) % 7 for day in range(span, 7)]
        rule += "; its first days stand in for the weekdays that it lacks" * (min(lacking) < 5)
        rule += "; weekend days that it lacks have no contacts" * (max(lacking) >= 5)
    return cycle, f"{rule}."
