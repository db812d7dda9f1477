"""Today's found cases set off closures and tracing."""

import numpy as np

from epikit.engines.agent.dormant import fetch_file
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
    spells, traces = 0, work.traces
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
                spells += begin_spell(world, work, person, FOR_CLOSURE + rule, day)
    return spells


@inlined
def _meet(work: Workspace, person: int, seconds: float, reach: float) -> None:
    own = work.traces.contacts[person]
    if own.seconds == 0:
        push(work.traces.met, person)
        own.reach = 0
    own.seconds += seconds
    own.reach = max(own.reach, reach)


@inlined
def _recall_network(world: World, work: Workspace, case: int, today: int) -> None:
    """List those whom a case met lately, with the seconds that their holds and the reductions left."""
    contacts, traces, lookback = world.meetings.contacts, work.traces, world.tracing.lookback
    first = max(1, today - lookback + 1)
    for sheet, facts in enumerate(contacts.sheets):
        begin, end = contacts.starts[sheet, case], contacts.starts[sheet, case + 1]
        days, with_the_free = 0, 0.0
        place, in_cycle = first % lookback, cycle_day(world, first)
        for day in range(first, today + 1 if begin < end else first):
            past = traces.past[days]
            past.day, past.place = day, place
            past.share = traces.remaining[place, facts.layer] * world.kept[holds_on(work, case, past), facts.layer]
            if past.share > 0 and contacts.schedule[in_cycle, sheet]:
                days, with_the_free = days + 1, with_the_free + past.share
            place = place + 1 if place + 1 < lookback else 0
            in_cycle = in_cycle + 1 if in_cycle + 1 < len(contacts.schedule) else 0
        for index in range(facts.first_contact + begin, facts.first_contact + (end if days else begin)):
            person, share = contacts.neighbours[index], with_the_free
            if was_held(work, person, first):
                share = 0.0
                for past in traces.past[:days]:
                    share += past.share * world.kept[holds_on(work, person, past), facts.layer]
            seconds = share * (contacts.weights[index] if len(contacts.weights) else facts.weight)
            if seconds > 0:
                _meet(work, person, seconds, world.tracing.success[facts.layer])


@inlined
def _recall_at_random(world: World, work: Workspace, case: int, today: int) -> None:
    """Without a network: whoever lately infected the case or was infected by them, and a Poisson number of others."""
    tracing, links, stream = world.tracing, work.lineage.links, work.policy_stream
    if links[case].source != NONE and today - links[case].day < tracing.lookback:
        _meet(work, links[case].source, 1.0, tracing.success[links[case].layer])
    person = links[case].first_infected
    while person != NONE and today - links[person].day < tracing.lookback:  # the latest come first
        _meet(work, person, 1.0, tracing.success[links[person].layer])
        person = links[person].next_infected
    left = tracing.others if len(links) > 1 else 0.0
    while left > 0 and (left := left - exponential(stream)) > 0:
        other = below(stream, len(links) - 1)
        _meet(work, other + (other >= case), 1.0, tracing.success_with_others)


@inlined
def _trace(world: World, work: Workspace, case: int, day: int) -> None:
    """The contacts are named today, so nothing that happens to the case during the delay can lose them."""
    traces = work.traces
    if len(traces.holds):
        _recall_network(world, work, case, day)
    else:
        _recall_at_random(world, work, case, day)
    due = (day + world.tracing.delay) % len(traces.traced)
    for person in listed(traces.met):
        own = traces.contacts[person]
        named = own.seconds >= world.tracing.min_seconds and not traces.is_traced[due, person]
        if named and not work.crowd.persons[person].marks & WITHOUT_APP and happens(work.policy_stream, own.reach):
            traces.is_traced[due, person] = True
            push(traces.traced[due], person)
        own.seconds = 0
    traces.met[0] = 0


@inlined
def _fetch_contacts(world: World, work: Workspace, cases: np.ndarray, place: int) -> None:
    """For the cases to come: each step needs what the one before has fetched."""
    contacts, case = world.meetings.contacts, coming_up(cases, place, 1)
    fetch_file(work, coming_up(cases, place, 2))
    for sheet, facts in enumerate(contacts.sheets):
        starts = contacts.starts[sheet]
        prefetch(starts, coming_up(cases, place, 3))
        prefetch(contacts.neighbours, facts.first_contact + starts[coming_up(cases, place, 2)])
        for person in contacts.neighbours[facts.first_contact + starts[case] : facts.first_contact + starts[case + 1]]:
            prefetch(work.traces.contacts, person)
            prefetch(work.traces.holds, person * work.traces.holds.shape[1])
            prefetch(work.crowd.persons, person)


@helper
def respond_to_cases(world: World, work: Workspace, day: int, in_force: np.ndarray) -> int:
    """Returns the number of quarantines begun."""
    spells, found, traces = 0, work.crowd.found, work.traces
    cases, found[0] = listed(found), 0
    for case in cases:
        spells += _close_units(world, work, case, day, in_force)
        if (
            world.tracing.lookback > 0
            and in_force[world.tracing.measure]
            and not work.crowd.persons[case].marks & WITHOUT_APP
        ):
            push(found, case)
    keep_at_random(work.policy_stream, found, world.tracing.capacity)
    for place, case in enumerate(listed(found)):
        _fetch_contacts(world, work, listed(found), place)
        _trace(world, work, case, day)
    due = day % len(traces.traced)
    reached = listed(traces.traced[due])
    for place, person in enumerate(reached):
        fetch_file(work, coming_up(reached, place, SOON))
        traces.is_traced[due, person] = False
        if not work.crowd.persons[person].marks & KNOWN:
            spells += begin_spell(world, work, person, FOR_CONTACT, day)
    traces.traced[due, 0] = 0
    return spells


@inlined
def traces_are_due(work: Workspace) -> bool:
    waiting = 0
    for day in range(len(work.traces.traced)):
        waiting += work.traces.traced[day, 0]
    return waiting > 0


@inlined
def forget_traces(work: Workspace) -> None:
    traces = work.traces
    traces.found_in_unit.fill(0)
    traces.closed_until.fill(-1)
    traces.is_traced.fill(False)
    traces.traced[:, 0] = traces.remembered[0] = 0
    for own in traces.contacts:
        own.written_to = 0
