"""Remember what held each person on each of the last days.

A person's holds are bit flags, one for each kind of spell and one for a compartment that confines. A trace on a network
needs them, to tell which meetings took place. Each person has a ring buffer of holds, which is filled only when needed:
on the days after `written_to`, their holds are `held_since`.
"""

from typing import Any

from epikit.engines.agent.state import CONFINED, HELD, HOLDS, SOON, coming_up, listed
from epikit.engines.agent.workspace import Workspace
from epikit.runtime.compile import helper, inlined
from epikit.runtime.prefetch import prefetch


@inlined
def prefetch_history(work: Workspace, person: int) -> None:
    """Ask the processor for what is remembered of a person, as it will be read soon."""
    prefetch(work.traces.contacts, person)
    prefetch(work.traces.holds, person)


@inlined
def _fill_ring(work: Workspace, person: int, last_day: int) -> None:
    """Write a person's unchanged holds into their ring buffer, for the days up to `last_day`."""
    contact, ring = work.traces.contacts[person], work.traces.holds[person]
    holds, days = contact.held_since, last_day - contact.written_to
    if days >= len(ring):
        ring.fill(holds)
    else:
        slot = last_day % len(ring)
        for _ in range(days):
            ring[slot] = holds
            slot = slot - 1 if slot else len(ring) - 1
    contact.written_to = last_day


@helper
def remember_holds(work: Workspace, day: int) -> None:
    """Record this morning's holds, for everyone whose holds can have changed.

    Those in a spell are found among the awake detection records. Those in a confining compartment may have no record,
    and are found in the list of the active, which has everyone who is infected.
    """
    traces = work.traces
    traces.remembered[0], slot = day, day % traces.holds.shape[1]
    for wanted_marks, people in ((HELD, listed(work.detection.awake)), (CONFINED, listed(work.crowd.active))):
        for position, person in enumerate(people):
            prefetch(work.crowd.persons, coming_up(people, position, SOON))
            if wanted_marks == HELD:
                prefetch_history(work, coming_up(people, position, SOON))
            marks = work.crowd.persons[person].marks
            if marks & wanted_marks:
                _fill_ring(work, person, day)
                traces.holds[person, slot] = marks >> HOLDS


@inlined
def hold_from_now(work: Workspace, person: int, holds: int) -> None:
    """Set a person's holds for all mornings to come, until they are set again."""
    if len(work.traces.holds) and work.traces.contacts[person].held_since != holds:
        _fill_ring(work, person, work.traces.remembered[0])
        work.traces.contacts[person].held_since = holds


@inlined
def was_held(work: Workspace, person: int, first_day: int) -> bool:
    """Tell whether a person may have been held since `first_day`. False means that they were surely free."""
    contact = work.traces.contacts[person]
    return contact.written_to >= first_day or contact.held_since != 0


@inlined
def holds_on(work: Workspace, person: int, past: Any) -> int:
    """Return a person's holds on a past day, which is given as a PAST row."""
    contact = work.traces.contacts[person]
    return work.traces.holds[person, past.slot] if past.day <= contact.written_to else contact.held_since
