"""`repeat` and `when`: the keys that switch any measure on and off between its first and last day."""

import typing
from typing import Any, Literal

from epikit.scenario.keys.declaration import REQUIRED, Record, declare
from epikit.scenario.keys.types import NonNegative, Span, Wait, Who

SCHEDULES = "schedules"  # the ability that an engine needs for these keys

Watch = Literal["found", "infections", "admissions", "deaths", "infected", "in_hospital"]
WATCHES: tuple[str, ...] = typing.get_args(Watch)
LEVELS = ("infected", "in_hospital")  # numbers of people in the evening; the others count events
UNSEEN = ("infections", "infected")  # nobody could know these in a real outbreak


def _timing(default: Any, meaning: str, **facts: Any) -> Any:
    return declare(default, meaning, needs=SCHEDULES, **facts)


class Repeat(Record):
    """A rota or a calendar of terms, which begins with its days on."""

    days_on: Span = _timing(
        REQUIRED,
        "in force, counted from `start`, or from day 1 if that is 0",
        unit="days",
        noun="days on of {measure}",
        in_titles="{measure} on for {} at a time",
    )
    days_off: Wait = _timing(
        REQUIRED,
        "that follow, before it begins again",
        unit="days",
        noun="days off from {measure}",
        in_titles="{measure} with breaks of {}",
    )


class When(Record):
    """A switch that follows a count of the outbreak."""

    watch: Watch = _timing(
        "found",
        "`found`, `infections`, `admissions` or `deaths`, summed over some days; or `infected` or `in_hospital`",
        noun="count that switches {measure}",
        in_titles="switching {measure} by {}",
    )
    over_days: Span = _timing(
        7,
        "over which those events are summed",
        unit="days",
        batched=True,
        noun="days that are counted for {measure}",
        in_titles="switching {measure} by the count over {}",
    )
    above: NonNegative = _timing(
        REQUIRED,
        "it is on from the morning after the value is above this",
        unit="people",
        batched=True,
        noun="level for starting {measure}",
        in_titles="starting {measure} above {}",
    )
    until_below: NonNegative | None = _timing(
        None,
        "it is off from the morning after the value is below this; null: once it is no longer above `above`",
        unit="people",
        batched=True,
        noun="level for lifting {measure}",
        in_titles="lifting {measure} below {}",
    )
    delay: Wait = _timing(
        0,
        "by which the value is out of date",
        unit="days",
        batched=True,
        noun="age of the count for {measure}",
        in_titles="switching {measure} by a count {} old",
    )
    min_days: Wait = _timing(
        0,
        "for which it stays on at least",
        unit="days",
        batched=True,
        noun="shortest stretch of {measure}",
        in_titles="keeping {measure} for at least {}",
    )
    among: Who | None = _timing(
        None,
        "whose counts are watched, in the forms of `who`; null: everyone's",
        noun="people who are watched for {measure}",
        in_titles="switching {measure} by the count among {}",
    )
