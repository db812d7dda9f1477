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


def _timing(default: Any, meaning: str, sentence: str, **facts: Any) -> Any:
    return declare(default, meaning, needs=SCHEDULES, sentence=sentence, **facts)


class Repeat(Record):
    """A rota or a calendar of terms, which begins with its days on."""

    days_on: Span = _timing(
        REQUIRED,
        "in force, counted from `start`, or from day 1 if that is 0",
        "{measure} is on for {} days at a time.",
        unit="days",
        noun="days on",
        in_titles="on for {}",
    )
    days_off: Wait = _timing(
        REQUIRED,
        "that follow, before it begins again",
        "{measure} then pauses for {} days.",
        unit="days",
        noun="days off",
        in_titles="off for {}",
    )


class When(Record):
    """A switch that follows a count of the outbreak."""

    watch: Watch = _timing(
        "found",
        "`found`, `infections`, `admissions` or `deaths`, summed over some days; or `infected` or `in_hospital`",
        "{measure} is switched by this count: {}.",
        noun="count that is watched",
        in_titles="watching {}",
    )
    over_days: Span = _timing(
        7,
        "over which those events are summed",
        "{measure} goes by the sum over {} days.",
        unit="days",
        batched=True,
        noun="days that are watched",
        in_titles="counting over {}",
    )
    above: NonNegative = _timing(
        REQUIRED,
        "it is on from the morning after the value is above this",
        "{measure} is switched on when the count is above {}.",
        unit="people",
        batched=True,
        noun="level for acting",
        in_titles="acting above {}",
    )
    until_below: NonNegative | None = _timing(
        None,
        "it is off from the morning after the value is below this; null: once it is no longer above `above`",
        "{measure} is lifted when the count is below {}.",
        unit="people",
        batched=True,
        noun="level for lifting",
        in_titles="lifting below {}",
    )
    delay: Wait = _timing(
        0,
        "by which the value is out of date",
        "{measure} goes by a count that is {} days old.",
        unit="days",
        batched=True,
        noun="age of the count",
        in_titles="counts {} old",
    )
    min_days: Wait = _timing(
        0,
        "for which it stays on at least",
        "{measure} stays on for at least {} days.",
        unit="days",
        batched=True,
        noun="least time in force",
        in_titles="on for at least {}",
    )
    among: Who | None = _timing(
        None,
        "whose counts are watched, in the forms of `who`; null: everyone's",
        "{measure} goes by the count among these people: {}.",
        noun="people who are watched",
        in_titles="watching {}",
    )
