"""Close units and trace contacts in response to today's found cases."""

from typing import Any

import numpy as np

from epikit.engines.agent.dormant import prefetch_person
from epikit.engines.agent.history import holds_on, prefetch_history, was_held
from epikit.engines.agent.spells import begin_spell
from epikit.engines.agent.state import KNOWN, SOON, coming_up, keep_at_random, listed, push
from epikit.engines.agent.transmission import cycle_day
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World, contacts_kept
from epikit.populations.network import NO_UNIT
from epikit.runtime.compile import helper, inlined
from epikit.runtime.prefetch import prefetch
from epikit.runtime.streams import begin_side_stream, below, exponential, happens, uniform
from epikit.tables.choices import NONE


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
            terms = world.spells.terms[unit.row]
            traces.found_in_unit[index], traces.closed_until[index] = 0, day + (terms.days or terms.last_test - 1)
            for person in world.closures.members[unit.first : unit.last]:
                quarantines += begin_spell(world, work, person, unit.row, day, 0)
    return quarantines


@inlined
def _meet(work: Workspace, person: int, seconds: float, reach: float, days_ago: int) -> None:
    """Add a meeting to the list of the traced case's contacts. `reach` is the chance of reaching the person."""
    contact = work.traces.contacts[person]
    if contact.seconds == 0:
        push(work.traces.met, person)
        contact.reach, contact.days_ago = 0, days_ago
    contact.seconds += seconds
    contact.reach, contact.days_ago = max(contact.reach, reach), min(contact.days_ago, days_ago)


@inlined
def _list_past_days(world: World, work: Workspace, case: int, contact_set: int, first_day: int, today: int) -> int:
    """Fill `traces.past` with the days on which a case met a contact set, and return their number.

    Each day's share is what the case's holds left. Where reductions treat all pairs alike, they are in it too.
    """
    contacts, traces, days = world.meetings.contacts, work.traces, 0
    layer, ring = contacts.sets[contact_set].layer, len(traces.remaining)
    slot, in_cycle = first_day % ring, cycle_day(world, first_day)
    for day in range(first_day, today + 1):
        past = traces.past[days]
        past.day, past.slot = day, slot
        past.share = contacts_kept(world, case, holds_on(work, case, past), layer)
        if world.setting.reductions.kinds_of_pair == 1:
            past.share *= traces.remaining[slot, layer]
        if past.share > 0 and contacts.schedule[in_cycle, contact_set]:
            days += 1
        slot = slot + 1 if slot + 1 < ring else 0
        in_cycle = in_cycle + 1 if in_cycle + 1 < len(contacts.schedule) else 0
    return days


@inlined
def _time_together(world: World, work: Workspace, case: int, person: int, layer: int, days: int) -> tuple[float, int]:
    """Return how many whole days' contact a pair had on the first `days` of `traces.past`, and the last with any."""
    reductions, total, last_day = world.setting.reductions, 0.0, 0
    for past in work.traces.past[:days]:
        share = past.share * contacts_kept(world, person, holds_on(work, person, past), layer)
        if reductions.kinds_of_pair > 1:
            kind = reductions.kind_of_pair[world.people.segment[case], world.people.segment[person]]
            share *= work.traces.remaining[past.slot, layer * reductions.kinds_of_pair + kind]
        if share > 0:
            total, last_day = total + share, past.day
    return total, last_day


@inlined
def _recall_network(world: World, work: Workspace, part: int, case: int, today: int) -> None:
    """List those whom a case met lately, with the seconds that their holds and the reductions left."""
    contacts, first_day = world.meetings.contacts, max(1, today - world.tracing.parts[part].lookback + 1)
    for contact_set, set_info in enumerate(contacts.sets):
        begin, end = contacts.starts[contact_set, case], contacts.starts[contact_set, case + 1]
        days = _list_past_days(world, work, case, contact_set, first_day, today) if begin < end else 0
        if days == 0:
            continue
        usual_share = 0.0  # serves for most contacts: those who were never held
        for past in work.traces.past[:days]:
            usual_share += past.share
        for index in range(set_info.first_contact + begin, set_info.first_contact + end):
            person, share, last_day = contacts.neighbours[index], usual_share, work.traces.past[days - 1].day
            if was_held(work, person, first_day) or world.setting.reductions.kinds_of_pair > 1:
                share, last_day = _time_together(world, work, case, person, set_info.layer, days)
            seconds = share * (contacts.weights[index] if len(contacts.weights) else set_info.weight)
            if seconds > 0:
                _meet(work, person, seconds, world.tracing.success[part, set_info.layer], today - last_day)


@inlined
def _recall_at_random(world: World, work: Workspace, part: int, case: int, today: int) -> None:
    """List a case's contacts where there is no network.

    They are whoever lately infected the case or was infected by them, and a Poisson number of others.
    """
    trace, success = world.tracing.parts[part], world.tracing.success[part]
    links, stream, has_parts = work.lineage.links, work.policy_stream, len(world.tracing.parts) > 1
    if has_parts:  # the case names the same people, met on the same days, to each of them
        stream = work.traces.stream
        begin_side_stream(stream, work.traces.key_of_day[0] + np.uint64(case))
    if links[case].source != NONE and today - links[case].day < trace.lookback:
        _meet(work, links[case].source, 1.0, success[links[case].layer], today - links[case].day)
    person = links[case].first_infected
    while person != NONE and today - links[person].day < trace.lookback:  # the latest come first
        _meet(work, person, 1.0, success[links[person].layer], today - links[person].day)
        person = links[person].next_infected
    # The number of exponential gaps that fit into the mean is a Poisson draw.
    left = trace.others if len(links) > 1 else 0.0
    while left > 0 and (left := left - exponential(stream)) > 0:
        other = below(stream, len(links) - 1)
        if other >= case:  # anyone but the case
            other += 1
        how_long_ago = uniform(stream) if trace.from_exposure or has_parts else 0.0  # as a share of the days
        _meet(work, other, 1.0, trace.success_with_others, int(how_long_ago * min(trace.lookback, today)))


@inlined
def _has_app(work: Workspace, trace: Any, person: int) -> bool:
    return trace.uptake >= 1 or work.traces.contacts[person].reluctance <= trace.parts_with_less_uptake


@inlined
def _trace(world: World, work: Workspace, part: int, case: int, day: int) -> None:
    """Draw which of a case's contacts are reached, and queue them for the day on which the delay ends.

    The contacts are named today, so nothing that happens to the case during the delay can lose them.
    """
    traces, trace = work.traces, world.tracing.parts[part]
    if len(traces.holds):
        _recall_network(world, work, part, case, day)
    else:
        _recall_at_random(world, work, part, case, day)
    due = (day + trace.delay) % traces.traced.shape[1]
    queued, is_for = traces.days_passed[part, due], world.tracing.is_for[part]
    for person in listed(traces.met):
        contact = traces.contacts[person]
        days_passed = contact.days_ago + trace.delay if trace.from_exposure else 0
        is_news = queued[person] == NONE or days_passed < queued[person]  # of two cases, the later contact counts
        is_named = contact.seconds >= trace.min_seconds and (
            trace.is_for_everyone or is_for[world.people.segment[person]]
        )
        if is_news and is_named and _has_app(work, trace, person) and happens(work.policy_stream, contact.reach):
            if queued[person] == NONE:
                push(traces.traced[part, due], person)
            queued[person] = days_passed
        contact.seconds = 0
    traces.met[0] = 0


@inlined
def _prefetch_contacts(world: World, work: Workspace, queued: np.ndarray, cases: np.ndarray, position: int) -> None:
    """Prefetch the contacts of the next three cases, in stages: each needs what the stage before has fetched."""
    contacts, case = world.meetings.contacts, coming_up(cases, position, 1)
    prefetch_history(work, coming_up(cases, position, 2))
    for contact_set, set_info in enumerate(contacts.sets):
        starts = contacts.starts[contact_set]
        prefetch(starts, coming_up(cases, position, 3))
        prefetch(contacts.neighbours, set_info.first_contact + starts[coming_up(cases, position, 2)])
        for person in contacts.neighbours[
            set_info.first_contact + starts[case] : set_info.first_contact + starts[case + 1]
        ]:
            prefetch_history(work, person)
            prefetch(queued, person)


@inlined
def _trace_todays_cases(world: World, work: Workspace, part: int, day: int) -> None:
    """Trace the found cases who have the app, as far as a part's capacity goes."""
    cases, trace = work.traces.cases, world.tracing.parts[part]
    cases[0] = 0
    for case in listed(work.crowd.found):
        if _has_app(work, trace, case):
            push(cases, case)
    keep_at_random(work.policy_stream, cases, trace.capacity)
    queued = work.traces.days_passed[part, (day + trace.delay) % work.traces.traced.shape[1]]
    for position, case in enumerate(listed(cases)):
        _prefetch_contacts(world, work, queued, listed(cases), position)
        _trace(world, work, part, case, day)


@inlined
def _reach_contacts(world: World, work: Workspace, part: int, day: int) -> int:
    """Give a part's spell to the contacts whom it reaches today. Return the quarantines begun."""
    traces, row, due = work.traces, world.tracing.parts[part].row, day % work.traces.traced.shape[1]
    quarantines, reached = 0, listed(traces.traced[part, due])
    for position, person in enumerate(reached):
        ahead = coming_up(reached, position, SOON)
        prefetch_person(work, ahead)
        prefetch(traces.days_passed[part, due], ahead)
        prefetch(traces.contacts, ahead)
        days_passed, traces.days_passed[part, due, person] = traces.days_passed[part, due, person], NONE
        if not work.crowd.persons[person].marks & KNOWN:
            quarantines += begin_spell(world, work, person, row, day, days_passed)
    traces.traced[part, due, 0] = 0
    return quarantines


@helper
def respond_to_cases(world: World, work: Workspace, day: int, in_force: np.ndarray) -> int:
    """Close units, trace today's cases and quarantine the contacts now due. Return the quarantines begun."""
    quarantines = 0
    for case in listed(work.crowd.found):
        quarantines += _close_units(world, work, case, day, in_force)
    if len(world.tracing.parts) > 1 and work.crowd.found[0] > 0:
        work.traces.key_of_day[0] = below(work.policy_stream, 2**53)
    for part, trace in enumerate(world.tracing.parts):
        if in_force[trace.measure]:
            _trace_todays_cases(world, work, part, day)
        quarantines += _reach_contacts(world, work, part, day)
    return quarantines


@inlined
def traces_are_due(work: Workspace) -> bool:
    """Tell whether any traced contact is still waiting to be reached."""
    waiting = 0
    for part, day in np.ndindex(work.traces.traced.shape[:2]):
        waiting += work.traces.traced[part, day, 0]
    return waiting > 0


@inlined
def reset_traces(world: World, work: Workspace) -> None:
    """Reset closures and tracing for a new replicate, and draw who has the app."""
    traces = work.traces
    traces.found_in_unit.fill(0)
    traces.closed_until.fill(-1)
    traces.days_passed.fill(NONE)
    traces.traced[:, :, 0] = traces.remembered[0] = 0
    is_by_chance = False
    for trace in world.tracing.parts:
        is_by_chance |= 0 < trace.uptake < 1
    for contact in traces.contacts:
        drawn = uniform(work.policy_stream) if is_by_chance else 0.0
        contact.written_to = contact.reluctance = 0
        for trace in world.tracing.parts:
            contact.reluctance += drawn >= trace.uptake
