"""The types of keys. Each checks a value, and carries the bounds of its numbers."""

import datetime
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from epikit.base import checks, limits
from epikit.base.checks import NON_NEGATIVE, POSITIVE, PROBABILITY, whole
from epikit.base.errors import ScenarioError
from epikit.base.tree import label
from epikit.inputs.series.counts import SINCE_PREVIOUS


def day_of(value: Any, start_date: datetime.date | None, *, whole: bool = True) -> Any:
    """Return a day's number from a number or a date. It may be negative."""
    if not isinstance(value, str) or value.removeprefix("-").isdecimal():
        return checks.whole(-limits.DAYS, limits.DAYS)(value) if whole else checks.number(value)
    typed = checks.date(value)
    if start_date is None:
        raise ValueError("a date needs start_date. Set start_date, or give a day number.")
    return (typed - start_date).days


def by_day(mapping: Mapping[Any, Any], key: str, start_date: datetime.date | None) -> dict[int, Any]:
    """Turn a mapping from days or dates into one from days, in order of time."""
    days = {
        checks.checked(lambda day: day_of(day, start_date), typed, f"A day in {key}"): value
        for typed, value in mapping.items()
    }
    if not days or len(days) < len(mapping):
        raise ScenarioError(f"{key} names {'one day twice' if days else 'no day'}. Give each day once, as in {{0: 1}}.")
    return dict(sorted(days.items()))


def start_date_of(info: ValidationInfo) -> datetime.date | None:
    """Return the scenario's start date, for a validator that reads dates."""
    return (info.context or {}).get("start_date")


def one_or_several(value: Any) -> Any:
    """Return a list from a list, from one item, or from null."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


_DAY = whole(0, limits.DAYS)
_SPAN = whole(1, limits.WAIT_DAYS)


def _day(value: Any, info: ValidationInfo) -> int:
    """Read a day's number, or a date that is not before the start date."""
    if not isinstance(value, str) or value.isdecimal():
        return _DAY(value)
    if (day := day_of(value, start_date_of(info))) < 0:
        raise ValueError(f"that is before start_date, {start_date_of(info)}. Give a later date.")
    return day


def _period(value: Any) -> int | str:
    try:
        return value if value == SINCE_PREVIOUS else _SPAN(value)
    except ValueError:
        raise ValueError(f"it must be {SINCE_PREVIOUS}, or a whole number of days up to {limits.WAIT_DAYS}.") from None


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _labels(value: Any) -> tuple[str, ...]:
    labels = _as_list(value)
    if not labels:
        raise ValueError("that names nobody. Name someone, or write null for everyone.")
    if not all(isinstance(each, str | int | float) for each in labels):
        raise ValueError("it must be a group, a list of groups, or a mapping such as {class: [A1, A2]}.")
    return tuple(map(label, labels))


def _who(value: Any) -> tuple[str, ...] | dict[str, tuple[str, ...]]:
    """Read some groups' names, or a mapping from columns or units to labels."""
    if not isinstance(value, dict):
        return _labels(value)
    return {str(column): _labels(labels) for column, labels in value.items()} or _labels([])


Probability = Annotated[float, BeforeValidator(PROBABILITY)]
NonNegative = Annotated[float, BeforeValidator(NON_NEGATIVE)]
Positive = Annotated[float, BeforeValidator(POSITIVE)]
Count = Annotated[int, BeforeValidator(whole(0, limits.PEOPLE))]
Size = Annotated[int, BeforeValidator(whole(1, limits.PEOPLE))]
Seed = Annotated[int, BeforeValidator(whole(0, 2**63))]
Wait = Annotated[int, BeforeValidator(whole(0, limits.WAIT_DAYS))]  # days, which may be 0
Span = Annotated[int, BeforeValidator(_SPAN)]  # at least one day
Date = Annotated[datetime.date, BeforeValidator(checks.date)]
Names = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
Who = Annotated[Any, PlainValidator(_who)]  # checked once the population is known: see population/who.py

# These take other forms than a number too, so each has a check of its own beside the bounds of its number.
Day = Annotated[int, BeforeValidator(_day), _DAY]
Period = Annotated[int | str, BeforeValidator(_period), _SPAN]
ShareByGroup = Annotated[Any, PROBABILITY]  # checked once the groups are known
