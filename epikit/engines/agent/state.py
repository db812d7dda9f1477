"""One replicate's people, and the ways in which a person's state changes."""

from typing import Any, NamedTuple

import numpy as np

from epikit.runtime.compile import inlined, record, view
from epikit.runtime.streams import Stream, happens
from epikit.steps.tally import Now, Tally, count_move
from epikit.tables.disease.states import DiseaseTables
from epikit.tables.measures.spells import MOST_KINDS

PERSON = record(state=np.int16, marks=np.uint16)

# The low byte of the flags.
FOUND, NOTICED, EXPOSED, ACTIVE, WITHOUT_APP, ON_FILE, DOSED, INFECTS_NOBODY = (1 << bit for bit in range(8))
# The high byte says what holds the person: a bit for each kind of spell, and one for a compartment that confines.
HOLDS = 8
CONFINED = 1 << HOLDS + MOST_KINDS
HELD = 0xFF << HOLDS
KNOWN = FOUND | CONFINED  # a case of whom the health office knows

SOON, LATER = 16, 32  # places ahead in a list


class Crowd(NamedTuple):
    """A list of people is an array whose first entry is its length."""

    persons: np.ndarray  # PERSON
    counts: np.ndarray  # by group and state
    active: np.ndarray  # a list of those who are infected or can progress: the only ones that a day visits
    exposed: np.ndarray  # a list of those whom contact moves today
    found: np.ndarray  # a list of today's found cases


@inlined
def unmark(person: Any, marks: int) -> None:
    """Clear some of a person's marks. `&= ~marks` would do in a kernel, but in Python NumPy refuses a negative mask."""
    person.marks ^= person.marks & marks


@inlined
def push(people: np.ndarray, person: int) -> None:
    people[0] += 1
    people[people[0]] = person


@view
def listed(people: np.ndarray) -> np.ndarray:
    return people[1 : people[0] + 1]


@inlined
def keep_at_random(stream: Stream, people: np.ndarray, wanted: int) -> None:
    """Shorten a list to at most `wanted` people, in their order."""
    if wanted < people[0]:
        candidates = listed(people)
        people[0] = 0
        for index in range(len(candidates)):
            if happens(stream, (wanted - people[0]) / (len(candidates) - index)):
                push(people, candidates[index])


@inlined
def coming_up(people: np.ndarray, place: int, reach: int) -> int:
    """Whom a loop over a list reaches a little later. In a large population, fetching them early doubles the speed."""
    return people[min(place + reach, len(people) - 1)]


@inlined
def group_of(groups: np.ndarray, crowd: Crowd, person: int) -> int:
    return groups[person] if len(crowd.counts) > 1 else 0  # a look-up less in the usual case


@inlined
def is_active(disease: DiseaseTables, group: int, state: int) -> bool:
    return disease.states[state].infected or disease.progression[group, state].weight > 0


@inlined
def set_state(disease: DiseaseTables, crowd: Crowd, person: int, group: int, state: int) -> None:
    own, facts = crowd.persons[person], disease.states[state]
    crowd.counts[group, own.state] -= 1
    crowd.counts[group, state] += 1
    own.state = state
    if facts.confined:
        if not own.marks & KNOWN:
            push(crowd.found, person)
        own.marks |= CONFINED
    else:
        unmark(own, CONFINED if facts.infected else KNOWN)
    if not own.marks & ACTIVE and is_active(disease, group, state):
        own.marks |= ACTIVE
        push(crowd.active, person)


@inlined
def take_choice(
    stream: Stream, disease: DiseaseTables, choice: Any, crowd: Crowd, person: int, group: int, tally: Tally, now: Now
) -> float:
    """Returns the chance that isolation notices the person on arrival."""
    index = choice.first
    while not happens(stream, disease.moves[group, index].share_of_rest):
        index += 1
    move = disease.moves[group, index]
    count_move(tally, now, move, group, 1)
    set_state(disease, crowd, person, group, move.target)
    return move.notice
