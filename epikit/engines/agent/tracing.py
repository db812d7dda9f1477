"""Close units and trace contacts in response to today's found cases."""

import numpy as np

from epikit.engines.agent.dormant import prefetch_person
from epikit.engines.agent.history import holds_on, was_held
from epikit.engines.agent.spells import begin_spell
from epikit.engines.agent.state import KNOWN, SOON, WITHOUT_APP, coming_up, keep_at_random, listed, push
from epikit.engines.agent.transmission import cycle_day
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World
from epikit.populations.network import NO_UNIT
from epikit.runtime.compile import helper, inlined
from epikit.runtime.prefetch import prefetch
from epikit.runtime.streams import below, exponential, happens
from epikit.tables.choices import NONE
from epikit.tables.measures.spells import FOR_CLOSURE, FOR_CONTACT


@inlined
def _close_units(world: World, work: Workspace, case: int, day: int, in_force: np.ndarray) -> int:
    """Count a case in each of their units, and close those at their threshold. Return the quarantines begun."""
    quarantines, traces = 0, work.traces
    for rule in range(len(world.closures.unit_of)):
        index = world.closures.unit_of[rule, case]
        if index == NO_UNIT or day <= traces.closed_until[index] or not in_force[world.closures.units[index].measure]:
            continue
        unit = world.closures.units[index]
        traces.found_in_unit[index] += 1
        if traces.found_in_unit[index] >= unit.threshold:
            terms = world.spells.terms[FOR_CLOSURE + rule]
            traces.found_in_unit[index], traces.closed_until[index] = 0, day + (terms.days or terms.last_test - 1)
            for person in world.closures.members[unit.first : unit.last]:
                quarantines += begin_spell(world, work, person, FOR_CLOSURE + rule, day)
    return quarantines


@inlined
def _meet(work: Workspace, person: int, seconds: float, reach: float) -> None:
    """Add a meeting to the list of the traced case's contacts. `reach` is the chance of reaching the person."""
    contact = work.traces.contacts[person]
    if contact.seconds == 0:
        push(work.traces.met, person)
        contact.reach = 0
    contact.seconds += seconds
    contact.reach = max(contact.reach, reach)


@inlined
def _recall_network(world: World, work: Workspace, case: int, today: int) -> None:
    """List those whom a case met lately, with the seconds that their holds and the reductions left."""
    contacts, traces, lookback = world.meetings.contacts, work.traces, world.tracing.lookback
    first_day = max(1, today - lookback + 1)
    for contact_set, set_info in enumerate(contacts.sets):
        begin, end = contacts.starts[contact_set, case], contacts.starts[contact_set, case + 1]
        if begin >= end:
            continue
        # List the days on which the case met this set. Their summed share serves for every contact who was never held.
        days, share_if_never_held = 0, 0.0
        slot, in_cycle = first_day % lookback, cycle_day(world, first_day)
        for day in range(first_day, today + 1):
            past = traces.past[days]
            past.day, past.slot = day, slot
            past.share = (
                traces.remaining[slot, set_info.layer] * world.contacts_kept[holds_on(work, case, past), set_info.layer]
            )
            if past.share > 0 and contacts.schedule[in_cycle, contact_set]:
                days, share_if_never_held = days + 1, share_if_never_held + past.share
            slot = slot + 1 if slot + 1 < lookback else 0
            in_cycle = in_cycle + 1 if in_cycle + 1 < len(contacts.schedule) else 0
        if days == 0:
            continue
        for index in range(set_info.first_contact + begin, set_info.first_contact + end):
            person, share = contacts.neighbours[index], share_if_never_held
            if was_held(work, person, first_day):
                share = 0.0
                for past in traces.past[:days]:
                    share += past.share * world.contacts_kept[holds_on(work, person, past), set_info.layer]
            seconds = share * (contacts.weights[index] if len(contacts.weights) else set_info.weight)
            if seconds > 0:
                _meet(work, person, seconds, world.tracing.success[set_info.layer])


@inlined
def _recall_at_random(world: World, work: Workspace, case: int, today: int) -> None:
    """List a case's contacts where there is no network.

    They are whoever lately infected the case or was infected by them, and a Poisson number of others.
    """
    tracing, links, stream = world.tracing, work.lineage.links, work.policy_stream
    if links[case].source != NONE and today - links[case].day < tracing.lookback:
        _meet(work, links[case].source, 1.0, tracing.success[links[case].layer])
    person = links[case].first_infected
    while person != NONE and today - links[person].day < tracing.lookback:  # the latest come first
        _meet(work, person, 1.0, tracing.success[links[person].layer])
        person = links[person].next_infected
    # The number of exponential gaps that fit into the mean is a Poisson draw.
    left = tracing.others if len(links) > 1 else 0.0
    while left > 0 and (left := left - exponential(stream)) > 0:
        other = below(stream, len(links) - 1)
        if other >= case:  # anyone but the case
            other += 1
        _meet(work, other, 1.0, tracing.success_with_others)


@inlined
def _trace(world: World, work: Workspace, case: int, day: int) -> None:
    """Draw which of a case's contacts are reached, and queue them for the day on which the delay ends.

    The contacts are named today, so nothing that happens to the case during the delay can lose them.
    """
    traces = work.traces
    if len(traces.holds):
        _recall_network(world, work, case, day)
    else:
        _recall_at_random(world, work, case, day)
    due = (day + world.tracing.delay) % len(traces.traced)
    for person in listed(traces.met):
        contact = traces.contacts[person]
        named = contact.seconds >= world.tracing.min_seconds and not traces.is_traced[due, person]
        if named and not work.crowd.persons[person].marks & WITHOUT_APP and happens(work.policy_stream, contact.reach):
            traces.is_traced[due, person] = True
            push(traces.traced[due], person)
        contact.seconds = 0
    traces.met[0] = 0


@inlined
def _prefetch_contacts(world: World, work: Workspace, cases: np.ndarray, position: int) -> None:
    """Prefetch the contacts of the next three cases, in stages: each needs what the stage before has fetched."""
    contacts, case = world.meetings.contacts, coming_up(cases, position, 1)
    prefetch_person(work, coming_up(cases, position, 2))
    for contact_set, set_info in enumerate(contacts.sets):
        starts = contacts.starts[contact_set]
        prefetch(starts, coming_up(cases, position, 3))
        prefetch(contacts.neighbours, set_info.first_contact + starts[coming_up(cases, position, 2)])
        for person in contacts.neighbours[
            set_info.first_contact + starts[case] : set_info.first_contact + starts[case + 1]
        ]:
            prefetch(work.traces.contacts, person)
            prefetch(work.traces.holds, person * work.traces.holds.shape[1])
            prefetch(work.crowd.persons, person)


@helper
def respond_to_cases(world: World, work: Workspace, day: int, in_force: np.ndarray) -> int:
    """Close units, trace today's cases and quarantine the contacts now due. Return the quarantines begun."""
    quarantines, found, traces = 0, work.crowd.found, work.traces
    cases, found[0] = listed(found), 0  # the list is refilled in place, with the cases to trace
    for case in cases:
        quarantines += _close_units(world, work, case, day, in_force)
        if (
            world.tracing.lookback > 0
            and in_force[world.tracing.measure]
            and not work.crowd.persons[case].marks & WITHOUT_APP
        ):
            push(found, case)
    keep_at_random(work.policy_stream, found, world.tracing.capacity)
    for position, case in enumerate(listed(found)):
        _prefetch_contacts(world, work, listed(found), position)
        _trace(world, work, case, day)
    due = day % len(traces.traced)
    reached = listed(traces.traced[due])
    for position, person in enumerate(reached):
        prefetch_person(work, coming_up(reached, position, SOON))
        traces.is_traced[due, person] = False
        if not work.crowd.persons[person].marks & KNOWN:
            quarantines += begin_spell(world, work, person, FOR_CONTACT, day)
    traces.traced[due, 0] = 0
    return quarantines


@inlined
def traces_are_due(work: Workspace) -> bool:
    """Tell whether any traced contact is still waiting to be reached."""
    waiting = 0
    for day in range(len(work.traces.traced)):
        waiting += work.traces.traced[day, 0]
    return waiting > 0


@inlined
def forget_traces(work: Workspace) -> None:
    """Reset closures and tracing for a new replicate."""
    traces = work.traces
    traces.found_in_unit.fill(0)
    traces.closed_until.fill(-1)
    traces.is_traced.fill(False)
    traces.traced[:, 0] = traces.remembered[0] = 0
    for contact in traces.contacts:
        contact.written_to = 0
