"""Which files a day has to visit.

Most people in quarantine are well, and nothing is due for them until it ends. Their files lie on the shelf, where they
are counted in bulk, until that day comes or something happens to them.
Call `wake_if_dormant` before such a person changes.
"""

from epikit.engines.agent.history import hold_from_now
from epikit.engines.agent.state import HOLDS, ON_FILE, SOON, push
from epikit.engines.agent.workspace import Workspace
from epikit.runtime.compile import helper, inlined, int64
from epikit.runtime.prefetch import prefetch
from epikit.tables.choices import NONE


@inlined
def fetch_file(work: Workspace, person: int) -> None:
    """Ask the processor for all that is known of a person, as it will be read soon."""
    prefetch(work.crowd.persons, person)
    prefetch(work.detection.files, person)
    prefetch(work.detection.spells, person * work.detection.spells.shape[1])
    prefetch(work.traces.contacts, person)
    prefetch(work.traces.holds, person * work.traces.holds.shape[1])


@inlined
def _count(work: Workspace, person: int, people: int) -> None:
    dormant, reason = work.detection.dormant, work.detection.files[person].dormant_reason
    dormant.files[0] += people
    if reason != NONE:
        dormant.held_by_reason[reason] += people
        dormant.held_by_state[work.crowd.persons[person].state] += people


@inlined
def make_dormant(work: Workspace, person: int, reason: int, due: int) -> bool:
    """Until the day `due`, unless the calendar cannot bring it back by then. `reason` is NONE for the free."""
    dormant, file = work.detection.dormant, work.detection.files[person]
    if file.booked_for == 0:
        file.booked_for = due = min(due, len(dormant.first_booked) - 1)
        dormant.next_booked[person], dormant.first_booked[due] = dormant.first_booked[due], person + 1
    if file.booked_for > due:
        return False
    file.is_dormant, file.dormant_reason = True, reason
    _count(work, person, 1)
    hold_from_now(work, person, work.crowd.persons[person].marks >> HOLDS)
    return True


@helper
def _wake(work: Workspace, person: int) -> None:
    work.detection.files[person].is_dormant = False
    _count(work, person, -1)
    hold_from_now(work, person, int64(0))
    push(work.detection.open, person)


@inlined
def wake_if_dormant(work: Workspace, person: int) -> None:
    if work.crowd.persons[person].marks & ON_FILE and work.detection.files[person].is_dormant:
        _wake(work, int64(person))


@inlined
def open_file(work: Workspace, person: int) -> None:
    wake_if_dormant(work, person)
    own = work.crowd.persons[person]
    if not own.marks & ON_FILE:
        own.marks |= ON_FILE
        push(work.detection.open, person)


@helper
def wake_those_due(work: Workspace, day: int) -> None:
    dormant = work.detection.dormant
    booked = ahead = dormant.first_booked[day]
    dormant.first_booked[day], lead = 0, 0
    while booked:
        while ahead and lead < SOON:
            fetch_file(work, ahead - 1)
            ahead, lead = dormant.next_booked[ahead - 1], lead + 1
        wake_if_dormant(work, booked - 1)
        work.detection.files[booked - 1].booked_for = 0
        booked, lead = dormant.next_booked[booked - 1], lead - 1
