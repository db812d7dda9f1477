"""A measure's name, its people, its switch and its rota, in words. A value that is `VARIED` is left unsaid."""

import re
from typing import Any

from epikit.base.errors import listing
from epikit.base.tree import Tree, label
from epikit.report.common.measures import VARIED, kind_of
from epikit.report.common.words import counted, number
from epikit.scenario.keys.types import one_or_several
from epikit.scenario.measures.control import Control
from epikit.scenario.measures.measure import Measure, part_of
from epikit.scenario.measures.testing import Programme
from epikit.scenario.measures.timing import LEVELS

_MOST_NAMED = 4  # groups or labels
# What a switch can watch: as a quantity, and after a number.
_WATCHED = {
    "found": ("found cases", "found case"),
    "infections": ("new infections", "new infection"),
    "admissions": ("admissions", "admission"),
    "deaths": ("deaths", "death"),
    "infected": ("the number infected", "infected"),
    "in_hospital": ("the number in hospital", "in hospital"),
}


def record_of(kind: str) -> type[Measure]:
    record = Programme if kind == "testing" else Control.declared_keys()[kind].record
    assert record is not None
    assert issubclass(record, Measure)
    return record


def called(name: str) -> str:
    """Name a measure or a part within a sentence, as in "routine testing (staff)", from its name in results."""
    kind, *others = name.split(".")
    which = [f"no. {int(each) + 1}" if each.isdecimal() else each for each in others]
    noun = record_of(kind).called.lower()
    return f"{noun} ({', '.join(which)})" if which else noun


def named_once(text: str) -> str:
    """Put "it" for a measure that is named again at once, as in "starting isolation above 9, lifting it below 3"."""
    nouns = "|".join(called(kind) for kind in ("testing", *Control.declared_keys()))
    pattern = rf"(\wing ({nouns})\b(?:(?!{nouns}).)*?\wing )\2\b"
    while (shorter := re.sub(pattern, r"\1it", text, count=1)) != text:
        text = shorter
    return text


def in_legends(name: str) -> str:
    """Name what a measure brings, as in "fewer contacts" or "routine tests (staff)"."""
    kind = kind_of(name)
    noun = "routine tests" if kind == "testing" else Control.declared_keys()[kind].in_titles
    return noun + called(name).removeprefix(called(kind))


def who(value: Any, most: int = _MOST_NAMED) -> str:
    """Name the people of a `who` or an `among`, as in "staff and residents" or "class 1A or 1B in grade 1"."""
    if isinstance(value, dict):
        return " in ".join(
            f"{column} {listing(map(label, one_or_several(labels)), 'or', most)}" for column, labels in value.items()
        )
    return "everyone" if value is None else listing(map(label, one_or_several(value)), most=most)


def for_whom(name: str, keys: Tree) -> str:
    """Say whom a measure or a part is for, as in "for staff". A part whose people vary goes by its name."""
    return f"in the part {part_of(name)}" if keys.get("who") is VARIED else f"for {who(keys.get('who'))}"


def watched(watch: Any) -> str:
    return "a count" if watch is VARIED else _WATCHED[watch][0]


def _among(when: Tree, most: int = _MOST_NAMED) -> str:
    return "" if when["among"] in (None, VARIED) else f" among {who(when['among'], most)}"


def _count(when: Tree) -> str:
    """Write the level at which a measure comes on, as in "150 admissions in 7 days" or "400 in hospital"."""
    return f"{number(when['above'], 6)} {unit_of_levels(when, when['above'])}"


def unit_of_levels(when: Tree, level: Any = None) -> str:
    """Say what the levels of a `when` count, as in "admissions in 7 days" or "in hospital"."""
    noun, days = _WATCHED[when["watch"]][1], when["over_days"]
    if when["watch"] in LEVELS:
        return f"{noun}{_among(when)}"
    span = "" if days is VARIED else " in a day" if days == 1 else f" in {days} days"
    return f"{noun if level == 1 else noun + 's'}{_among(when)}{span}"


def switch(when: Tree) -> str:
    """Say when a measure is on, as in "from over 400 in hospital until under 100"."""
    watch, above, below = when["watch"], when["above"], when["until_below"]
    until = "" if below in (None, VARIED, 0) else f" until under {number(below, 6)}"
    if VARIED in (watch, above):
        return f"switched by {watched(watch)}{_among(when)}{until and f', on{until}'}"
    if below is not None:
        return f"from over {_count(when)}{' onwards' if below == 0 else until}"
    if watch in LEVELS:
        return f"while over {number(above, 6)}{_among(when)} {'is' if above == 1 else 'are'} {_WATCHED[watch][1]}"
    if above == 0 and when["over_days"] is not VARIED:
        quiet = "a day passes" if when["over_days"] == 1 else f"{when['over_days']} days pass"
        return f"from the first {_WATCHED[watch][1]}{_among(when)} until {quiet} without one"
    return f"while there are over {_count(when)}"


def switch_sentence(subject: str, when: Tree) -> str:
    """State a whole `when` in one sentence."""
    watch, above, below, days = when["watch"], when["above"], when["until_below"], when["over_days"]
    quantity = watched(watch) + _among(when, most=20)
    if watch not in (*LEVELS, VARIED):
        span = "some days" if days is VARIED else "day" if days == 1 else f"{days} days"
        quantity = f"the number of {quantity} in {'' if days is VARIED else 'the last '}{span}"
    start = "a level that varies" if above is VARIED else number(above, 6)
    end = "it no longer is"
    if below is not None:
        end = f"it is below {'a level that varies' if below is VARIED else number(below, 6)}"
    text = f"{subject} comes on the morning after {quantity} is above {start}, and "
    text += "is never lifted" if below == 0 else f"is lifted once {end}"
    if when["min_days"] not in (0, VARIED) and below != 0:
        text += f", but not before it has run for {counted(when['min_days'], 'day')}"
    if when["delay"] not in (0, VARIED):
        text += f"; the count is {counted(when['delay'], 'day')} out of date"
    return f"{text}."


def rota(repeat: Tree) -> str:
    """Write a `repeat`, as in "7 days on and 14 off"."""
    on, off = repeat.get("days_on", VARIED), repeat.get("days_off", VARIED)
    if on is VARIED:
        return "on and off by turns" if off is VARIED else f"with breaks of {counted(off, 'day')}"
    return f"{counted(on, 'day')} at a time" if off is VARIED else f"{counted(on, 'day')} on and {off} off"
