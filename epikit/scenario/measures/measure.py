"""What every measure has, whether it stands under `control` or is routine testing."""

from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

from epikit.scenario.keys.declaration import DAY_OR_DATE, ITS_MEASURE, PARTS, Record, declare
from epikit.scenario.keys.types import Day, Who
from epikit.scenario.measures.timing import SCHEDULES, Repeat, When

M = TypeVar("M", bound="Measure")


class Measure(Record):
    """A control measure. tables/measures/schedule.py turns these keys into the days on which it is in force."""

    called: ClassVar[str]  # its name as the subject of a sentence

    who: Who | None = declare(
        None,
        "a group or a list of groups, or a mapping from a roster's column or a unit to labels; null: everyone",
        needs="who",
        sentence="{measure} is for {:who}.",
        noun="people covered by {measure}",
        in_titles="{measure} for {}",
    )
    start: Day = declare(
        1,
        "the first day on which it is in force",
        unit=DAY_OR_DATE,
        needs=ITS_MEASURE,
        sentence="{measure} starts on {:day}.",
        noun="start of {measure}",
        in_titles="{measure} from {}",
    )
    stop: Day | None = declare(
        None,
        "the last day on which it is in force; null: no end",
        unit=DAY_OR_DATE,
        needs=SCHEDULES,
        sentence="{measure} ends on {:day}.",
        noun="end of {measure}",
        in_titles="{measure} until {}",
    )
    repeat: Repeat | None = declare(None, needs=SCHEDULES)
    when: When | None = declare(None, needs=SCHEDULES)
    # Once checked, each value is a whole measure of the same kind: see parts.py.
    parts: dict[str, Any] | None = declare(
        None,
        "names to versions of the measure, which all run in its place and take its other keys as defaults",
        needs=PARTS,
        sentence="{measure} runs in parts: {:names}.",
    )

    @property
    def switch(self) -> When | None:
        """The rule that switches it on and off, however that was typed."""
        return self.when

    def versions(self: M, name: str) -> dict[str, M]:
        """Return what runs under this measure's name in results: its parts, or else the measure itself."""
        return {f"{name}.{part}": version for part, version in self.parts.items()} if self.parts else {name: self}

    def with_each(self: M, change: Callable[[Any], Any]) -> M:
        """Return the measure with `change` applied to it and to each of its parts."""
        changed: M = change(self)
        if not self.parts:
            return changed
        return changed.model_copy(update={PARTS: {name: change(part) for name, part in self.parts.items()}})


def part_of(name: str) -> str | None:
    """Return the part's own name from a measure's name in results, such as `testing.staff`, or None for no part."""
    _, dot, last = name.rpartition(".")
    return last if dot and not last.isdecimal() else None


def key_of_measure(name: str) -> str:
    """Return the config key of a measure, from its name in results."""
    if part := part_of(name):
        name = f"{name.removesuffix(part)}{PARTS}.{part}"
    return name if name.startswith("testing") else f"control.{name}"
