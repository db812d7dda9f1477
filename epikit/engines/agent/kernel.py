"""The agent engine's kernel: each day on individuals.

The steps are numbered as in docs/methods/simulation.md.
"""

import numpy as np

from epikit.engines.agent.dormant import wake_if_dormant, wake_those_due
from epikit.engines.agent.history import remember_holds
from epikit.engines.agent.isolation import (
    act_on_records,
    drop_all_records,
    may_notice,
    notice_other_illness,
    review_records,
)
from epikit.engines.agent.line_list import is_recorded, record_infector
from epikit.engines.agent.lineage import forget_lineage, link_case
from epikit.engines.agent.moves import give_treatments, take_choice
from epikit.engines.agent.offspring import begin_census, counts_offspring, end_census, enter_case
from epikit.engines.agent.state import (
    ACTIVE,
    DOSED,
    EXPOSED,
    SOON,
    coming_up,
    group_of,
    is_active,
    listed,
    push,
    set_state,
    unmark,
)
from epikit.engines.agent.testing import enrol, take_owed_tests, take_samples
from epikit.engines.agent.tracing import reset_traces, respond_to_cases, traces_are_due
from epikit.engines.agent.transmission import remember_reductions, transmit
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World, isolation_of
from epikit.runtime.compile import apart, helper, inlined, kernel
from epikit.runtime.draws import share_out
from epikit.runtime.parallel import Batch
from epikit.runtime.prefetch import prefetch
from epikit.runtime.references import by_reference
from epikit.runtime.streams import Stream, begin_stream, below, happens
from epikit.steps.counts import record_counts, see_states
from epikit.steps.tally import Now, Tally, begin_day, count_flow, end_day, is_watched, see
from epikit.tables.choices import NONE
from epikit.tables.imports import anyone_arrives
from epikit.tables.measures.assays import evening, morning
from epikit.tables.measures.vaccination import count_unvaccinated, empty_queues, share_doses, vaccinates_on
from epikit.tables.outbreak import draw_first_cases


@inlined
def _random_member(stream: Stream, in_order: np.ndarray, starts: np.ndarray, index: int) -> int:
    """Draw a random member of a group or a segment. `starts` says where each begins among the people `in_order`."""
    return in_order[starts[index] + below(stream, starts[index + 1] - starts[index])]


@helper
def _reset(world: World, work: Workspace) -> None:
    """Clear what the last replicate left, put everyone in the starting state, and draw who takes part in measures."""
    crowd, start = work.crowd, world.disease.start
    if world.has_detection:
        drop_all_records(work)
        reset_traces(world, work)
    crowd.active[0] = crowd.found[0] = 0
    for person in range(len(crowd.persons)):
        individual = crowd.persons[person]
        individual.state, individual.marks = start, 0
        if is_active(world.disease, group_of(world.people.group, crowd, person), start):
            individual.marks |= ACTIVE
            push(crowd.active, person)
    crowd.counts.fill(0)
    for group in range(len(crowd.counts)):
        crowd.counts[group, start] = world.people.group_starts[group + 1] - world.people.group_starts[group]
    work.laboratory.load_offsets.fill(0)
    empty_queues(work.queues)
    forget_lineage(work)
    enrol(world, work)


@helper
def _protect(world: World, work: Workspace, group: int, state: int, people: int) -> None:
    """Put that many of a group's susceptible, chosen at random, in another state."""
    crowd, starts = work.crowd, world.people.group_starts
    left = crowd.counts[group, world.disease.start]
    for person in world.people.by_group[starts[group] : starts[group + 1]]:
        if crowd.persons[person].state == world.disease.start:
            if happens(work.stream, people / left):
                set_state(world.disease, crowd, person, group, state)
                if world.disease.states[state].dosed:
                    crowd.persons[person].marks |= DOSED
                people -= 1
            left -= 1


@helper
def _seed(world: World, work: Workspace, tally: Tally, now: Now) -> None:
    """Set up day 0: those who are already immune or vaccinated, and then the first cases."""
    cases, disease = work.cases, world.disease
    for (group, state), people in np.ndenumerate(world.setting.before_first_cases):
        if state != disease.start and people > 0:
            _protect(world, work, group, state, people)
    begin_census(work)
    draw_first_cases(work.stream, world.setting, cases)
    for group in range(len(cases)):
        while cases[group] > 0:
            person = _random_member(work.stream, world.people.by_group, world.people.group_starts, group)
            if work.crowd.persons[person].state == disease.start:
                take_choice(work.stream, world, work, disease.seeding[group], person, group, tally, now)
                cases[group] -= 1
                if len(work.lineage.links):
                    link_case(work, person, NONE, NONE, now.day)


@helper
def _bring_in(world: World, work: Workspace, tally: Tally, now: Now) -> None:
    """Infect this evening's imports, at random among the susceptible of their groups, as far as there are any."""
    disease, crowd, cases = world.disease, work.crowd, work.cases
    arrivals = world.setting.arrivals
    for arrival in arrivals.rows[arrivals.first_row[now.day] : arrivals.first_row[now.day + 1]]:
        cases.fill(0)
        eligible = 0
        for group in range(arrival.first_group, arrival.end_group):
            for state, people in enumerate(crowd.counts[group]):
                if disease.states[state].takes_imports:
                    cases[group] += people
                    eligible += people
        share_out(work.stream, cases, min(arrival.people, eligible), cases)
        for group in range(arrival.first_group, arrival.end_group):
            while cases[group] > 0:
                person = _random_member(work.stream, world.people.by_group, world.people.group_starts, group)
                state = crowd.persons[person].state
                if disease.states[state].takes_imports:
                    wake_if_dormant(work, person)
                    choice = disease.imported[group, arrival.variant, state]
                    take_choice(work.stream, world, work, choice, person, group, tally, now)
                    cases[group] -= 1
                    if len(work.lineage.links):
                        link_case(work, person, NONE, NONE, now.day)


@inlined
def _may_notice(world: World, work: Workspace, person: int, occasion: int, tally: Tally, now: Now) -> None:
    """Give isolation its chance to notice a person on this occasion."""
    if world.has_detection:
        may_notice(world, work, person, world.isolation.chances[isolation_of(world, person), occasion], tally, now)


@helper
def _progress(world: World, work: Workspace, tally: Tally, now: Now) -> None:
    """Take steps 3 and 4, and then move those whom step 2 exposed, so that nobody moves twice."""
    stream, disease, crowd = work.stream, world.disease, work.crowd
    active = listed(crowd.active)
    crowd.active[0] = 0  # the list is refilled in place, with those who stay active
    for position, person in enumerate(active):
        prefetch(crowd.persons, coming_up(active, position, SOON))
        if len(crowd.counts) > 1:
            prefetch(world.people.group, coming_up(active, position, SOON))
        individual, group = crowd.persons[person], group_of(world.people.group, crowd, person)
        state = individual.state
        _may_notice(world, work, person, disease.states[state].occasion, tally, now)
        choice = disease.progression[group, state]
        if individual.state == state and not individual.marks & EXPOSED and happens(stream, choice.weight):
            occasion = take_choice(stream, world, work, choice, person, group, tally, now)
            _may_notice(world, work, person, occasion, tally, now)
        if is_active(disease, group, individual.state):
            push(crowd.active, person)
        else:
            unmark(individual, ACTIVE)

    exposed = listed(crowd.exposed)
    for position, person in enumerate(exposed):
        prefetch(crowd.persons, coming_up(exposed, position, SOON))
        individual, group = crowd.persons[person], group_of(world.people.group, crowd, person)
        unmark(individual, EXPOSED)
        wake_if_dormant(work, person)
        force = work.lineage.exposures[person].force if len(disease.forces) > 1 else 0
        choice = disease.contact[group, force, individual.state]
        occasion = take_choice(stream, world, work, choice, person, group, tally, now)
        if len(work.lineage.exposures) and disease.states[individual.state].infected:
            exposure = work.lineage.exposures[person]
            if len(work.lineage.links):
                link_case(work, person, exposure.source, exposure.layer, now.day)
            if is_recorded(work):
                record_infector(world, work, person, exposure.source, exposure.layer)
            if counts_offspring(work):
                enter_case(world, work, person, exposure.source)
        _may_notice(world, work, person, occasion, tally, now)
    crowd.exposed[0] = 0


@inlined
def _count_eligible(world: World, work: Workspace) -> None:
    """Count in each segment's queue the susceptible people who have had no dose."""
    people, states = world.people, world.disease.states
    for segment, queue in enumerate(work.queues):
        queue.eligible = 0
        if people.segments_are_groups:
            queue.eligible = count_unvaccinated(states, work.crowd.counts[segment])
        elif world.vaccination.dosing[segment].campaign != NONE:
            for person in people.by_segment[people.segment_starts[segment] : people.segment_starts[segment + 1]]:
                queue.eligible += states[work.crowd.persons[person].state].once_dosed != NONE


@helper
def _vaccinate(world: World, work: Workspace, tally: Tally, now: Now) -> None:
    """Share the evening's doses among the segments, and give them to eligible people at random."""
    disease, crowd, people = world.disease, work.crowd, world.people
    _count_eligible(world, work)
    share_doses(work.stream, world.vaccination, now.day, tally.in_force[now.row], work.queues)
    for segment, queue in enumerate(work.queues):
        tally.vaccinations[now.row] += queue.doses
        while queue.doses > 0:
            person = _random_member(work.stream, people.by_segment, people.segment_starts, segment)
            state_info = disease.states[crowd.persons[person].state]
            if state_info.once_dosed != NONE:
                wake_if_dormant(work, person)
                protected = happens(work.stream, world.vaccination.dosing[segment].efficacy)
                state = state_info.once_protected if protected else state_info.once_dosed
                set_state(disease, crowd, person, group_of(people.group, crowd, person), state)
                crowd.persons[person].marks |= DOSED
                count_flow(tally, now, disease.vaccination_flow, int(protected))
                queue.doses -= 1


@helper
def _see_the_infected(world: World, work: Workspace, tally: Tally, now: Now) -> None:
    """Add this evening's infected and patients to the numbers of people that switches watch."""
    states = world.disease.states
    if world.people.segments_are_groups:
        see_states(states, work.crowd.counts, tally, now)
        return
    for person in listed(work.crowd.active):
        see(tally, now, states[work.crowd.persons[person].state].seen_as, world.people.segment[person], 1)


@apart
def _pass_day(world: World, work: Workspace, tally: Tally, now: Now) -> None:
    """Take the day's steps, up to the evening's results. `simulate` takes the rest of step 5, on day 0 too."""
    if world.has_detection:  # 1
        wake_those_due(work, now.day)
        if world.spells.tests.shape[1] > 1 or world.isolation.confirms:
            take_owed_tests(world, work, tally, now)
        take_samples(world, work, tally, now)
        if world.results_in_the_morning:
            act_on_records(world, work, morning(now.day), tally, now)
        if len(work.traces.holds):
            remember_holds(work, now.day)
    remember_reductions(world, work, now.day, tally.in_force[now.row])  # a case may be found when all is over
    if not now.over:
        transmit(world, work, now.day)  # 2
        _progress(world, work, tally, now)  # 3, 4
    if world.has_detection:
        if world.isolation.other_hazard > 0 and not now.over:
            notice_other_illness(world, work, tally, now)
        act_on_records(world, work, evening(now.day), tally, now)  # 5


@kernel
def simulate(
    batch: Batch,
    seeds: np.ndarray,
    tables: World,
    counts: Tally,
    workspace: Workspace,
) -> None:
    """Run a batch of replicates. `seeds` holds the disease's streams, the policy's and any line list's."""
    world, work, tally = by_reference(tables), by_reference(workspace), by_reference(counts)
    for replicate in range(batch.first, batch.last):
        begin_stream(work.stream, seeds[0], replicate)
        begin_stream(work.policy_stream, seeds[1], replicate)
        if is_recorded(work):
            begin_stream(work.lineage.stream, seeds[2], replicate)
            work.lineage.next_row[0] = world.line_list.first_row[replicate]
        for day in range(world.setting.days + 1):
            now = begin_day(world.setting, tally, replicate, day)
            if day > 0:  # named first, so that its compiling begins first
                _pass_day(world, work, tally, now)
            else:
                _reset(world, work)
                _seed(world, work, tally, now)
            if anyone_arrives(world.setting.arrivals, day):
                _bring_in(world, work, tally, now)
            cases_held = 0
            if world.has_detection:
                tally.quarantines[now.row] += respond_to_cases(world, work, day, tally.in_force[now.row])
                work.crowd.found[0] = 0  # whom a treatment now confines sets off tomorrow's response
                if world.gives_treatments:
                    give_treatments(world, work, tally, now)
                cases_held = review_records(world, work, tally, now)
            else:
                work.crowd.found[0] = 0
            if vaccinates_on(world.vaccination, day, tally.in_force[now.row]) and not now.over:
                _vaccinate(world, work, tally, now)
            if counts_offspring(work):  # such a run needs no record of its days
                if end_census(world, work, replicate, day):
                    break
                continue
            at_large = record_counts(world.disease.states, work.crowd.counts, NONE, tally, now)
            if is_watched(tally):
                _see_the_infected(world, work, tally, now)
            tally.missed_at_end[replicate] = at_large - cases_held
            follow_up_goes_on = work.detection.awake[0] + work.detection.dormant.total[0] > 0 or traces_are_due(work)
            if end_day(batch, world.setting, tally, now, follow_up_goes_on):
                break
