"""Step 2 of the day, on individuals: draw who is exposed.

Each contact, or each person in a group, has a small hazard. One exponential draw says how much hazard passes before the
next candidate for exposure, so those in between cost no draws. Candidates come at an upper bound of the hazard, and are
then thinned by their own susceptibility and holds.
"""

import numpy as np

from epikit.engines.agent.lineage import AT_RANDOM, Threat, contest_exposure, note_exposure
from epikit.engines.agent.offspring import count_contact, counts_offspring, passes_thinning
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
from epikit.engines.agent.world import People, World, contacts_kept
from epikit.runtime.compile import helper, inlined, int64, view
from epikit.runtime.prefetch import prefetch
from epikit.runtime.streams import exponential
from epikit.tables.choices import NONE
from epikit.tables.measures.contacts import fill_remaining


@inlined
def cycle_day(world: World, day: int) -> int:
    """Return a day's position in the repeating contact schedule."""
    return (day - 1 + world.meetings.first_day) % len(world.meetings.contacts.schedule)


@inlined
def _shed(world: World, work: Workspace, person: int, force: int, layer: int) -> float:
    """Return what a person adds to a force in a layer, after their holds."""
    individual = work.crowd.persons[person]
    shed = world.disease.felt[force, individual.state]
    if not individual.marks & (HELD | INFECTS_NOBODY):
        return shed
    return (
        0.0
        if individual.marks & INFECTS_NOBODY
        else shed * contacts_kept(world, person, individual.marks >> HOLDS, layer)
    )


@inlined
def _left_to_pair(world: World, work: Workspace, person: int, source: int) -> float:
    """Return the share of a pair's contact on a network that reductions leave, relative to the upper bound."""
    if len(work.left) < 2 or source < 0:
        return 1.0
    return work.left[world.setting.reductions.kind_of_pair[world.people.segment[person], world.people.segment[source]]]


@inlined
def _try_to_expose(world: World, work: Workspace, person: int, threat: Threat) -> None:
    """Expose a candidate, or let them escape if their own hazard is below the upper bound."""
    crowd, individual, left = work.crowd, work.crowd.persons[person], _left_to_pair(world, work, person, threat.source)
    if counts_offspring(work) and threat.source >= 0:
        count_contact(world, work, person, threat, left)
    group = group_of(world.people.group, crowd, person)
    share = left * world.disease.contact[group, threat.force, individual.state].weight
    if individual.marks & HELD and threat.layer != NONE:
        share *= contacts_kept(world, person, individual.marks >> HOLDS, threat.layer)
    if not share > 0:
        return
    share /= world.meetings.most_susceptible[threat.force]
    if individual.marks & EXPOSED:
        if len(work.lineage.exposures):
            contest_exposure(world, work, person, threat, share)
    elif passes_thinning(work.stream, threat.hazard, share):
        individual.marks |= EXPOSED
        push(crowd.exposed, person)
        if len(work.lineage.exposures):
            note_exposure(world, work, person, threat)


@inlined
def _expose_evenly(world: World, work: Workspace, people: np.ndarray, threat: Threat, hazard_to_next: float) -> float:
    """Give each of `people` the same hazard.

    `hazard_to_next` is what must pass before the next candidate. Return what is left of it, for the next call.
    """
    first = 0
    while hazard_to_next < (len(people) - first) * threat.hazard:
        first = min(first + int(hazard_to_next / threat.hazard), len(people) - 1)
        _try_to_expose(world, work, people[first], threat)
        first += 1
        hazard_to_next = exponential(work.stream)
    return hazard_to_next - (len(people) - first) * threat.hazard


@helper
def _list_shedding(world: World, work: Workspace, force: int) -> None:
    """List the active people who add to a force, so that the others cost nothing in each contact set."""
    crowd, felt, count = work.crowd, world.disease.felt[force], 0
    active = listed(crowd.active)
    for position, person in enumerate(active):
        prefetch(crowd.persons, coming_up(active, position, LATER))
        crowd.shedding[count + 1] = person  # the next overwrites one who sheds nothing: a branch would be slower
        count += felt[crowd.persons[person].state] > 0
    crowd.shedding[0] = count


@helper
def _expose_contacts(world: World, work: Workspace, force: int, contact_set: int, rate: float) -> None:
    """Expose the contacts that infectious people have in one contact set."""
    contacts, crowd = world.meetings.contacts, work.crowd
    set_info = contacts.sets[contact_set]
    layer, start, weight = set_info.layer, set_info.first_contact, set_info.weight
    hazard_to_next = exponential(work.stream)
    cases, starts = listed(crowd.shedding), contacts.starts[contact_set]
    for position, person in enumerate(cases):
        prefetch(crowd.persons, coming_up(cases, position, LATER))
        prefetch(starts, coming_up(cases, position, LATER))
        prefetch(contacts.neighbours, start + starts[coming_up(cases, position, SOON)])
        hazard = rate * _shed(world, work, person, force, layer)
        if hazard == 0:
            continue
        first, last = start + starts[person], start + starts[person + 1]
        if len(contacts.weights) == 0:
            threat = Threat(hazard * weight, force, layer, int64(person))
            hazard_to_next = _expose_evenly(world, work, contacts.neighbours[first:last], threat, hazard_to_next)
            continue
        for index in range(first, last):
            hazard_to_next -= hazard * contacts.weights[index]
            if hazard_to_next < 0:
                threat = Threat(hazard * contacts.weights[index], force, layer, int64(person))
                _try_to_expose(world, work, contacts.neighbours[index], threat)
                hazard_to_next = exponential(work.stream)


@helper
def _expose_at_random(world: World, work: Workspace, people: np.ndarray, threat: Threat) -> None:
    """Expose some of `people`, who all meet the same force of infection. That is the threat's hazard."""
    if threat.hazard > 0:
        hazard = threat.hazard * world.meetings.most_susceptible[threat.force]
        _expose_evenly(
            world, work, people, Threat(hazard, threat.force, threat.layer, threat.source), exponential(work.stream)
        )


@view
def _members(people: People, group: int) -> np.ndarray:
    return people.by_group[people.group_starts[group] : people.group_starts[group + 1]]


@inlined
def _expose_case_by_case(world: World, work: Workspace, force: int, layer: int, factor: float) -> None:
    """Do what `_expose_in_groups` does, but for one case at a time, so that every candidate's source is known."""
    for case in listed(work.crowd.active):
        shed = factor * _shed(world, work, case, force, layer)
        if shed > 0:
            mixing = work.mixing[:, group_of(world.people.group, work.crowd, case)]
            for group in range(len(mixing)):
                threat = Threat(shed * mixing[group], force, layer, int64(case))
                _expose_at_random(world, work, _members(world.people, group), threat)


@inlined
def _expose_in_groups(world: World, work: Workspace, force: int, layer: int, factor: float) -> None:
    """Expose people to one force in one layer, where groups mix at random."""
    crowd, people, shed_by_person = work.crowd, world.people, work.lineage.shed
    work.shedding.fill(0)
    work.lineage.running_for[0] = NONE
    for position, person in enumerate(listed(crowd.active)):
        shed = _shed(world, work, person, force, layer)
        work.shedding[group_of(people.group, crowd, person)] += shed
        if len(shed_by_person):
            shed_by_person[position] = shed
    for group in range(len(work.cases)):
        hazard = 0.0
        for other, shed in enumerate(work.shedding):
            hazard += work.mixing[group, other] * shed
        _expose_at_random(world, work, _members(people, group), Threat(factor * hazard, force, layer, int64(AT_RANDOM)))


@inlined
def _reduce_mixing(world: World, work: Workspace, remaining: np.ndarray, layer: int) -> None:
    """Fill `work.mixing` with what the reductions leave of a layer. `remaining` is by sublayer."""
    reductions = world.setting.reductions
    for (group, other), kind in np.ndenumerate(reductions.kind_of_pair):
        sublayer = layer * reductions.kinds_of_pair + kind
        work.mixing[group, other] = remaining[sublayer] * world.setting.mixing[sublayer, group, other]


@inlined
def _reduce_contacts(work: Workspace, remaining: np.ndarray, layer: int) -> float:
    """Return the most that the reductions leave to any pair in a network's layer, and fill `work.left`."""
    of_layer, most = remaining[layer * len(work.left) : (layer + 1) * len(work.left)], 0.0
    for share in of_layer:
        most = max(most, share)
    for kind, share in enumerate(of_layer):
        work.left[kind] = share / most if most > 0 else 1.0
    return most


@inlined
def _anyone_sheds(world: World, work: Workspace, force: int) -> bool:
    shedding = 0.0
    for (_, state), people in np.ndenumerate(work.crowd.counts):
        shedding += people * world.disease.felt[force, state]
    return shedding > 0


@inlined
def _expose_to_cases(world: World, work: Workspace, force: int, remaining: np.ndarray, day: int) -> None:
    """Expose people to one force: in their groups, or along the network. `remaining` is by sublayer."""
    contacts, factor = world.meetings.contacts, world.setting.factors[day]
    if len(contacts.sets) == 0:  # no network
        for layer in range(world.contacts_kept.shape[2]):
            _reduce_mixing(world, work, remaining, layer)
            if counts_offspring(work):
                _expose_case_by_case(world, work, force, layer, factor)
            else:
                _expose_in_groups(world, work, force, layer, factor)
        return
    _list_shedding(world, work, force)
    for contact_set in range(len(contacts.sets)):
        if contacts.schedule[cycle_day(world, day), contact_set]:
            reduced = factor * _reduce_contacts(work, remaining, contacts.sets[contact_set].layer)
            rate = world.meetings.rate * world.meetings.most_susceptible[force] * reduced
            _expose_contacts(world, work, force, contact_set, rate)


@inlined
def remember_reductions(world: World, work: Workspace, day: int, in_force: np.ndarray) -> None:
    """Record the share of contacts that today's reductions leave, for `transmit` and for later traces."""
    fill_remaining(world.setting.reductions, in_force, work.traces.remaining[day % len(work.traces.remaining)])


@inlined
def transmit(world: World, work: Workspace, day: int) -> None:
    """List those who are exposed today, force by force: to the cases here, and then from outside."""
    remaining = work.traces.remaining[day % len(work.traces.remaining)]
    for force in range(len(world.disease.forces)):
        if force == 0 or _anyone_sheds(world, work, force):  # so a variant that is not here takes no random numbers
            _expose_to_cases(world, work, force, remaining, day)
        is_open = day <= world.census.last_day_of_first_cases  # in ordinary runs, always
        if is_open and world.disease.forces[force].from_outside:
            threat = Threat(world.setting.outside_rate, force, int64(NONE), int64(NONE))
            _expose_at_random(world, work, world.people.by_group, threat)
