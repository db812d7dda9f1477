"""What every measure has, whether it stands under `control` or is routine testing."""

from typing import ClassVar

from epikit.scenario.keys.declaration import DAY_OR_DATE, ITS_MEASURE, Record, declare
from epikit.scenario.keys.types import Day


class Measure(Record):
    """A control measure. tables/measures/schedule.py turns these keys into the days on which it is in force."""

    called: ClassVar[str]  # its name as the subject of a sentence

    start: Day = declare(
        1,
        "the first day on which it is in force",
        unit=DAY_OR_DATE,
        needs=ITS_MEASURE,
        sentence="{measure} starts on {:day}.",
    )


def key_of_measure(name: str) -> str:
    """Return the config key of a measure, from its name in results."""
    return name if name.startswith("testing") else f"control.{name}"


class EndingMeasure(Measure):
    """A measure that can be given a last day."""

    stop: Day | None = declare(
        None,
        "the last day on which it is in force; null: no end",
        unit=DAY_OR_DATE,
        needs=ITS_MEASURE,
        sentence="{measure} ends on {:day}.",
    )
