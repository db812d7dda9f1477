"""What held each person on each of the last days. A trace on a network needs it, to tell which meetings took place."""

from typing import Any

from epikit.engines.agent.state import CONFINED, HELD, HOLDS, listed
from epikit.engines.agent.workspace import Workspace
from epikit.runtime.compile import helper, inlined


@inlined
def _write_up(work: Workspace, person: int, last_day: int) -> None:
    own, ring = work.traces.contacts[person], work.traces.holds[person]
    holds, days = own.held_since, last_day - own.written_to
    if days >= len(ring):
        ring.fill(holds)
    else:
        place = last_day % len(ring)
        for _ in range(days):
            ring[place] = holds
            place = place - 1 if place else len(ring) - 1
    own.written_to = last_day


@helper
def remember_holds(work: Workspace, day: int) -> None:
    """Those of this morning. Whoever is in neither list is as they were."""
    traces = work.traces
    traces.remembered[0], place = day, day % traces.holds.shape[1]
    for why, people in ((HELD, listed(work.detection.open)), (CONFINED, listed(work.crowd.active))):
        for person in people:
            flags = work.crowd.persons[person].marks
            if flags & why:
                _write_up(work, person, day)
                traces.holds[person, place] = flags >> HOLDS


@inlined
def hold_from_now(work: Workspace, person: int, holds: int) -> None:
    """Until further notice, these are a person's holds on the mornings to come."""
    if len(work.traces.holds) and work.traces.contacts[person].held_since != holds:
        _write_up(work, person, work.traces.remembered[0])
        work.traces.contacts[person].held_since = holds


@inlined
def was_held(work: Workspace, person: int, first_day: int) -> bool:
    """False only for someone who has been free since that day."""
    own = work.traces.contacts[person]
    return own.written_to >= first_day or own.held_since != 0


@inlined
def holds_on(work: Workspace, person: int, past: Any) -> int:
    own = work.traces.contacts[person]
    return work.traces.holds[person, past.place] if past.day <= own.written_to else own.held_since
