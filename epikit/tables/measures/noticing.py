"""The occasions on which isolation can notice a case, and its chance on each."""

from typing import Any

from epikit.base.per_draw import as_column
from epikit.scenario.disease.disease import AT_LARGE_ROLES, Compartment
from epikit.scenario.measures.isolation import Isolate

# On arrival in a compartment: never, on infection, on the onset of symptoms, or on both at once. Each day in a role
# of AT_LARGE_ROLES is an occasion too, from `_DAILY` on.
NEVER, _INFECTION, ONSET, _DAILY = 0, 1, 2, 4


def occasion_of_move(source: Compartment, target: Compartment) -> int:
    if not target.at_large:
        return NEVER
    turns_symptomatic = target.role == "symptomatic" and source.role != "symptomatic"
    return (NEVER if source.infected else _INFECTION) | (ONSET if turns_symptomatic else NEVER)


def occasion_of_day(compartment: Compartment) -> int:
    return _DAILY + AT_LARGE_ROLES.index(compartment.role) if compartment.at_large else NEVER


def notice_chances(isolate: Isolate) -> list[Any]:
    """Return the chance of being noticed on each occasion: a number, or a column of draws."""
    missed_at_infection, missed_at_onset = 1 - as_column(isolate.at_infection), 1 - as_column(isolate.at_onset)
    missed_on_arrival = (1.0, missed_at_infection, missed_at_onset, missed_at_infection * missed_at_onset)
    daily = (as_column(getattr(isolate.daily, role)) for role in AT_LARGE_ROLES)
    return [*(1 - missed for missed in missed_on_arrival), *daily]
