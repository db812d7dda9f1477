"""Which files a day has to visit.

Most people in quarantine are well, and nothing is due for them until it ends. Their files lie on the shelf, where they
are counted in bulk, until that day comes or something happens to them. Call `disturb` before such a person changes.
"""

from epikit.engines.agent.history import hold_from_now
from epikit.engines.agent.state import HOLDS, ON_FILE, SOON, push
from epikit.engines.agent.workspace import Workspace
from epikit.runtime.compile import helper, inlined, int64, prefetch
from epikit.tables.choices import NONE


@inlined
def fetch_file(work: Workspace, person: int) -> None:
    """Ask the processor for all that is known of a person, as it will be read soon."""
    prefetch(work.crowd.persons, person)
    prefetch(work.office.files, person)
    prefetch(work.office.spells, person * work.office.spells.shape[1])
    prefetch(work.traces.contacts, person)
    prefetch(work.traces.holds, person * work.traces.holds.shape[1])


@inlined
def _count(work: Workspace, person: int, people: int) -> None:
    shelf, reason = work.office.shelf, work.office.files[person].shelved_for
    shelf.files[0] += people
    if reason != NONE:
        shelf.held_by_reason[reason] += people
        shelf.held_by_state[work.crowd.persons[person].state] += people


@inlined
def shelve(work: Workspace, person: int, reason: int, due: int) -> bool:
    """Until the day `due`, unless the calendar cannot bring it back by then. `reason` is NONE for the free."""
    shelf, file = work.office.shelf, work.office.files[person]
    if file.booked_for == 0:
        file.booked_for = due = min(due, len(shelf.first_booked) - 1)
        shelf.next_booked[person], shelf.first_booked[due] = shelf.first_booked[due], person + 1
    if file.booked_for > due:
        return False
    file.shelved, file.shelved_for = True, reason
    _count(work, person, 1)
    hold_from_now(work, person, work.crowd.persons[person].flags >> HOLDS)
    return True


@helper
def _take_down(work: Workspace, person: int) -> None:
    work.office.files[person].shelved = False
    _count(work, person, -1)
    hold_from_now(work, person, int64(0))
    push(work.office.open, person)


@inlined
def disturb(work: Workspace, person: int) -> None:
    if work.crowd.persons[person].flags & ON_FILE and work.office.files[person].shelved:
        _take_down(work, int64(person))


@inlined
def open_file(work: Workspace, person: int) -> None:
    disturb(work, person)
    own = work.crowd.persons[person]
    if not own.flags & ON_FILE:
        own.flags |= ON_FILE
        push(work.office.open, person)


@helper
def take_down_due(work: Workspace, day: int) -> None:
    shelf = work.office.shelf
    booked = ahead = shelf.first_booked[day]
    shelf.first_booked[day], lead = 0, 0
    while booked:
        while ahead and lead < SOON:
            fetch_file(work, ahead - 1)
            ahead, lead = shelf.next_booked[ahead - 1], lead + 1
        disturb(work, booked - 1)
        work.office.files[booked - 1].booked_for = 0
        booked, lead = shelf.next_booked[booked - 1], lead - 1
