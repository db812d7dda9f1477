"""`control.trace` and `control.close`: who is quarantined when a case is found."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from epikit.base import limits
from epikit.base.checks import Bounds
from epikit.scenario.keys.declaration import ITS_MEASURE, declare, redeclared
from epikit.scenario.keys.types import Count, NonNegative, Probability, Size, Span, Wait
from epikit.scenario.measures.spells import ByLayer, Spell
from epikit.scenario.population.who import EVERYONE

_NAMED = Bounds(
    0,
    limits.CONTACTS_NAMED,
    complaint=f"it is the mean number of people whom a case names, from 0 to {limits.CONTACTS_NAMED:,}.",
)


class Quarantine(Spell):
    days: Wait = redeclared(Spell, "days", noun="days at home", in_titles="{} at home")
    extend: bool = declare(
        False,
        "whether a running quarantine is made longer",
        needs=ITS_MEASURE,
        sentence="{measure} begins again with each new case.",
    )


class Close(Quarantine):
    called = "The closure"

    unit: str = declare(
        "class",
        "what is closed: also `grade`, `school`, `everyone`, a roster's column, or a city's unit",
        needs="case_files",
        needed_if=lambda unit: unit == EVERYONE,
        sentence="Cases set off a quarantine of this unit: {}.",
    )
    threshold: Size = declare(
        1,
        "detected in the unit while it is open, that close it",
        unit="cases",
        needs=ITS_MEASURE,
        in_titles="closing after {} cases",
        sentence="Cases needed for that: {}.",
    )


class Trace(Quarantine):
    called = "Follow-up of traced contacts"

    lookback: Span = declare(
        14,
        "how far back contacts are traced",
        unit="days",
        needs=ITS_MEASURE,
        sentence="Contacts from the last {} days are traced.",
    )
    min_minutes: NonNegative = declare(
        0,
        "of contact over those days, below which nobody is traced",
        unit="minutes",
        needs=ITS_MEASURE,
        sentence="Only contacts of at least {} minutes are traced.",
    )
    delay: Wait = declare(
        0,
        "from finding a case to quarantining their contacts",
        unit="days",
        needs=ITS_MEASURE,
        in_titles="tracing after {}",
        sentence="Days until contacts are reached: {}.",
    )
    counted_from: Literal["notice", "exposure"] = declare(
        "notice",
        "`exposure` counts `days` and `test_days` from the last contact with the case, and not from being reached",
        needs="counted_from",
        sentence="{measure} is counted from the day of {}.",
        noun="day from which quarantine is counted",
        in_titles="quarantine counted from {}",
    )
    uptake: Probability = declare(
        1,
        "of people who have the app",
        unit="share",
        needs=ITS_MEASURE,
        in_titles="{} with the app",
        sentence="{:%} of people have the tracing app.",
    )
    success: ByLayer = declare(
        1,
        "that a contact is reached; or a chance for each layer",
        unit="chance",
        needs="case_files",
        in_titles="{} of contacts reached",
        sentence="Tracers reach {:%} of contacts.",
    )
    capacity: Count | None = declare(
        None,
        "that can be traced",
        unit="cases a day",
        needs="case_files",
        sentence="At most {} cases a day are traced.",
    )
    contacts: Annotated[float, BeforeValidator(_NAMED)] = declare(
        10,
        "without a network: others whom a case names, on average",
        unit="people",
        needs=ITS_MEASURE,
        sentence="A case names {} other people on average, besides any whom they infected or were infected by.",
    )
