"""Skip well people in quarantine until their next event.

Each day goes through the detection records that are awake. But most people in quarantine are well, and nothing is due
for them until it ends. Their records are dormant, and are counted in bulk, until that day comes or something happens to
them. Call `wake_if_dormant` before you change such a person.
"""

from epikit.engines.agent.history import hold_from_now, prefetch_history
from epikit.engines.agent.state import HAS_RECORD, HOLDS, SOON, push
from epikit.engines.agent.workspace import Workspace
from epikit.runtime.compile import helper, inlined
from epikit.runtime.prefetch import prefetch
from epikit.tables.choices import NONE


@inlined
def prefetch_person(work: Workspace, person: int) -> None:
    """Ask the processor for a person's state, record and spells, as they will be read soon."""
    prefetch(work.crowd.persons, person)
    prefetch(work.detection.records, person)
    prefetch(work.detection.spells, person)


@inlined
def _count_dormant(work: Workspace, person: int, change: int) -> None:
    """Add a person to the totals of the dormant (`change` is 1), or take them off (−1)."""
    dormant, record = work.detection.dormant, work.detection.records[person]
    dormant.total[0] += change
    if record.dormant_reason != NONE:
        dormant.held_by_reason[record.dormant_group, record.dormant_reason] += change
        dormant.held_by_state[work.crowd.persons[person].state] += change


@inlined
def make_dormant(work: Workspace, person: int, group: int, reason: int, due: int) -> bool:
    """Try to make a record dormant until the day `due`, and return whether it now is.

    A record has one booking at a time, so this fails if it is already booked to wake after `due`.
    `reason` is why the person is held meanwhile, or NONE if they are free.
    """
    dormant, record = work.detection.dormant, work.detection.records[person]
    if record.booked_for == 0:
        record.booked_for = due = min(due, len(dormant.first_booked) - 1)
        dormant.next_booked[person], dormant.first_booked[due] = dormant.first_booked[due], person + 1
    if record.booked_for > due:
        return False
    record.is_dormant, record.dormant_group, record.dormant_reason = True, group, reason
    _count_dormant(work, person, 1)
    hold_from_now(work, person, work.crowd.persons[person].marks >> HOLDS)
    return True


@helper
def _wake(work: Workspace, person: int) -> None:
    work.detection.records[person].is_dormant = False
    _count_dormant(work, person, -1)
    hold_from_now(work, person, 0)
    push(work.detection.awake, person)


@inlined
def wake_if_dormant(work: Workspace, person: int) -> None:
    if work.crowd.persons[person].marks & HAS_RECORD and work.detection.records[person].is_dormant:
        _wake(work, person)


@inlined
def ensure_record(work: Workspace, person: int) -> None:
    """Make sure that a person's detection record is in use and awake."""
    wake_if_dormant(work, person)
    individual = work.crowd.persons[person]
    if not individual.marks & HAS_RECORD:
        individual.marks |= HAS_RECORD
        push(work.detection.awake, person)


@helper
def wake_those_due(work: Workspace, day: int) -> None:
    """Wake the records that are booked for this day."""
    dormant = work.detection.dormant
    # `booked` walks the linked list, and `ahead` prefetches `lead` entries in front of it. Both are 1 + a person.
    booked = ahead = dormant.first_booked[day]
    dormant.first_booked[day], lead = 0, 0
    while booked:
        while ahead and lead < SOON:
            prefetch_person(work, ahead - 1)
            prefetch_history(work, ahead - 1)
            ahead, lead = dormant.next_booked[ahead - 1], lead + 1
        wake_if_dormant(work, booked - 1)
        work.detection.records[booked - 1].booked_for = 0
        booked, lead = dormant.next_booked[booked - 1], lead - 1
