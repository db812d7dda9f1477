"""Step 2: who is exposed today.

Each contact, or each person in a group, has a small hazard. One exponential draw says how much
hazard passes before the next one strikes, so those in between cost no draws.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from epikit.engines.agent.lineage import draw_sources, note_exposure
from epikit.engines.agent.state import (
    EXPOSED,
    HELD,
    HOLDS,
    INFECTS_NOBODY,
    LATER,
    SOON,
    coming_up,
    group_of,
    listed,
    push,
)
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World
from epikit.runtime.compile import helper, inlined, int64
from epikit.runtime.prefetch import prefetch
from epikit.runtime.streams import exponential, uniform
from epikit.tables.choices import NONE
from epikit.tables.measures.contacts import fill_remaining
from epikit.tables.outbreak import force_on


class Threat(NamedTuple):
    hazard: float  # to the most susceptible who keep all their contacts, so others escape some strikes
    layer: int  # NONE: from outside, which no hold stops
    source: int  # NONE if not known


@inlined
def cycle_day(world: World, day: int) -> int:
    return (day - 1 + world.meetings.first_day) % len(world.meetings.contacts.schedule)


@inlined
def _shed(world: World, own: Any, layer: int) -> float:
    shed = world.disease.infectiousness[own.state]
    if own.marks & (HELD | INFECTS_NOBODY):
        return 0.0 if own.marks & INFECTS_NOBODY else shed * world.kept[own.marks >> HOLDS, layer]
    return shed


@inlined
def _strike(world: World, work: Workspace, person: int, threat: Threat) -> None:
    crowd, own = work.crowd, work.crowd.persons[person]
    share = world.disease.contact[group_of(world.people.group, crowd, person), own.state].weight
    if own.marks & HELD and threat.layer != NONE:
        share *= world.kept[own.marks >> HOLDS, threat.layer]
    if share > 0 and not own.marks & EXPOSED:
        share /= world.meetings.most_susceptible
        if share == 1 or uniform(work.stream) * math.expm1(-threat.hazard) > math.expm1(-threat.hazard * share):
            own.marks |= EXPOSED
            push(crowd.exposed, person)
            note_exposure(work, crowd.exposed[0], threat.source, threat.layer)


@inlined
def _strike_evenly(world: World, work: Workspace, people: np.ndarray, threat: Threat, passing: float) -> float:
    """Give each of `people` the same hazard. `passing` is what passes before the next strike, in and out."""
    first = 0
    while passing < (len(people) - first) * threat.hazard:
        first = min(first + int(passing / threat.hazard), len(people) - 1)
        _strike(world, work, people[first], threat)
        first += 1
        passing = exponential(work.stream)
    return passing - (len(people) - first) * threat.hazard


@helper
def _along_contacts(world: World, work: Workspace, sheet: int, rate: float) -> None:
    contacts, crowd = world.meetings.contacts, work.crowd
    layer, start, weight = (
        contacts.sheets[sheet].layer,
        contacts.sheets[sheet].first_contact,
        contacts.sheets[sheet].weight,
    )
    passing = exponential(work.stream)
    active, starts = listed(crowd.active), contacts.starts[sheet]
    for place, person in enumerate(active):
        prefetch(crowd.persons, coming_up(active, place, LATER))
        prefetch(starts, coming_up(active, place, LATER))
        prefetch(contacts.neighbours, start + starts[coming_up(active, place, SOON)])
        hazard = rate * _shed(world, crowd.persons[person], layer)
        if hazard == 0:
            continue
        first, last = start + starts[person], start + starts[person + 1]
        if len(contacts.weights) == 0:
            threat = Threat(hazard * weight, layer, int64(person))
            passing = _strike_evenly(world, work, contacts.neighbours[first:last], threat, passing)
            continue
        for index in range(first, last):
            passing -= hazard * contacts.weights[index]
            if passing < 0:
                threat = Threat(hazard * contacts.weights[index], layer, int64(person))
                _strike(world, work, contacts.neighbours[index], threat)
                passing = exponential(work.stream)


@helper
def _at_random(world: World, work: Workspace, people: np.ndarray, force: float, layer: int) -> None:
    if force > 0:
        threat = Threat(force * world.meetings.most_susceptible, layer, int64(NONE))
        _strike_evenly(world, work, people, threat, exponential(work.stream))


@inlined
def _in_groups(world: World, work: Workspace, layer: int, factor: float) -> None:
    crowd, people, by_person = work.crowd, world.people, work.lineage.shed
    work.shedding[layer].fill(0)
    for place, person in enumerate(listed(crowd.active)):
        shed = _shed(world, crowd.persons[person], layer)
        work.shedding[layer, group_of(people.group, crowd, person)] += shed
        if len(by_person):
            by_person[place] = shed
    for group in range(len(work.cases)):
        members, before = people.by_group[people.group_starts[group] : people.group_starts[group + 1]], crowd.exposed[0]
        _at_random(world, work, members, factor * force_on(world.setting, work.shedding, layer, group), layer)
        if len(by_person) and crowd.exposed[0] > before:
            draw_sources(world, work, layer, group, before + 1)


@inlined
def transmit(world: World, work: Workspace, day: int, in_force: np.ndarray) -> None:
    contacts, remaining = world.meetings.contacts, work.traces.remaining[day % len(work.traces.remaining)]
    fill_remaining(world.setting.reductions, in_force, remaining)
    for layer in range(len(remaining) * (len(contacts.sheets) == 0)):
        _in_groups(world, work, layer, world.setting.factors[day] * remaining[layer])
    for sheet in range(len(contacts.sheets)):
        if contacts.schedule[cycle_day(world, day), sheet]:
            factor = world.setting.factors[day] * remaining[contacts.sheets[sheet].layer]
            _along_contacts(world, work, sheet, world.meetings.rate * world.meetings.most_susceptible * factor)
    _at_random(world, work, world.people.by_group, world.setting.outside_rate, int64(NONE))
