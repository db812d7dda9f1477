"""One replicate's people, and the ways in which a person's state changes."""

from typing import Any, NamedTuple

import numpy as np

from epikit.runtime.compile import inlined, record, view
from epikit.runtime.streams import Stream, happens
from epikit.tables.disease.states import DiseaseTables
from epikit.tables.measures.spells import MOST_KINDS

# `state` is the person's disease state. `marks` is a set of the bit flags below (NumPy has taken the name `flags`).
PERSON = record(state=np.int16, marks=np.uint16)

# The low byte of the marks.
FOUND = 1 << 0  # a found case who is still infected
NEVER_FOUND = 1 << 1  # their last infection, over or not, has not been found
EXPOSED = 1 << 2  # in today's list of the exposed
ACTIVE = 1 << 3  # in the list of the active
HAS_RECORD = 1 << 4  # has a detection record in use, awake or dormant
DOSED = 1 << 5  # has had a vaccine dose, whether or not it protects them
INFECTS_NOBODY = 1 << 6  # in the runs that measure R: a case who is not followed

# The high byte is the person's "holds", which say what restricts their contacts: a bit for each kind of spell
# (isolation, or a quarantine), and one for a compartment that confines. `marks >> HOLDS` gives that byte.
HOLDS = 8
CONFINED = 1 << (HOLDS + MOST_KINDS)
HELD = 0xFF << HOLDS  # any hold

KNOWN = FOUND | CONFINED  # a case who needs no finding

SOON, LATER = 16, 32  # how many entries of a list a loop prefetches ahead


class Crowd(NamedTuple):
    """Everyone's state, and the lists of people that a day goes through.

    Kernels cannot allocate, so a list of people is a fixed array whose first entry is the list's length.
    """

    persons: np.ndarray  # PERSON
    counts: np.ndarray  # by group and state
    active: np.ndarray  # a list of those who are infected or can progress: only they can change unprompted
    shedding: np.ndarray  # on a network, a list of those of them who add to the force that is being simulated
    exposed: np.ndarray  # a list of those whose state changes today through contact
    found: np.ndarray  # a list of today's found cases


@inlined
def unmark(individual: Any, marks: int) -> None:
    """Clear some of a person's marks. `&= ~marks` would do in a kernel, but in Python NumPy refuses a negative mask."""
    individual.marks ^= individual.marks & marks


@inlined
def push(people: np.ndarray, person: int) -> None:
    """Append a person to a list."""
    people[0] += 1
    people[people[0]] = person


@view
def listed(people: np.ndarray) -> np.ndarray:
    """Return a view of the people in a list, without its length entry."""
    return people[1 : people[0] + 1]


@inlined
def keep_at_random(stream: Stream, people: np.ndarray, wanted: int) -> None:
    """Shorten a list to a random sample of at most `wanted` people, in their order."""
    if wanted < people[0]:
        candidates = listed(people)
        people[0] = 0
        for index in range(len(candidates)):
            if happens(stream, (wanted - people[0]) / (len(candidates) - index)):
                push(people, candidates[index])


@inlined
def coming_up(people: np.ndarray, position: int, ahead: int) -> int:
    """Return the person `ahead` entries after `position`, or the last one.

    Loops prefetch that person's data, which doubles the speed in a large population.
    """
    return people[min(position + ahead, len(people) - 1)]


@inlined
def group_of(groups: np.ndarray, crowd: Crowd, person: int) -> int:
    return groups[person] if len(crowd.counts) > 1 else 0  # a look-up less in the usual case


@inlined
def is_active(disease: DiseaseTables, group: int, state: int) -> bool:
    """Tell whether people in this state are infected or can progress."""
    return disease.states[state].infected or disease.progression[group, state].weight > 0


@inlined
def set_state(disease: DiseaseTables, crowd: Crowd, person: int, group: int, state: int) -> None:
    """Put a person in a state, and update the counts, their marks and the lists of the found and the active."""
    individual, state_info = crowd.persons[person], disease.states[state]
    crowd.counts[group, individual.state] -= 1
    crowd.counts[group, state] += 1
    individual.state = state
    if state_info.confined:
        if not individual.marks & KNOWN:
            push(crowd.found, person)
        individual.marks |= CONFINED
        unmark(individual, NEVER_FOUND)
    else:
        unmark(individual, CONFINED if state_info.infected else KNOWN)
    if not individual.marks & ACTIVE and is_active(disease, group, state):
        individual.marks |= ACTIVE
        push(crowd.active, person)
