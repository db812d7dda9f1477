"""Notice and find cases among individuals, and act on their test results.

A case is *noticed* when isolation picks them out, and *found* once the delay is over or a positive result is in. Each
person's pending results are in their detection record (see workspace.py).

Isolation has two forms, for good reason. tables/measures/detection_rules.py states it as rules on a detection status,
for the engines that count people and for the worked-out R. This module is for individuals, who have units, contacts and
dates of their own, which a few statuses cannot hold. A change to the rules belongs in both.
"""

import numpy as np

from epikit.engines.agent.dormant import ensure_record, make_dormant, prefetch_person, wake_those_due
from epikit.engines.agent.history import prefetch_history
from epikit.engines.agent.line_list import record_found
from epikit.engines.agent.spells import (
    begin_isolation,
    end_spell,
    let_spells_run_out,
    mark_of_spell,
    next_due,
    reason_held,
)
from epikit.engines.agent.state import (
    ACTIVE,
    CONFINED,
    FOUND,
    HAS_RECORD,
    HELD,
    KNOWN,
    NEVER_FOUND,
    SOON,
    coming_up,
    group_of,
    listed,
    push,
    set_state,
    unmark,
)
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World, isolation_of, segment_of
from epikit.runtime.compile import helper, inlined
from epikit.runtime.prefetch import prefetch
from epikit.runtime.streams import exponential, happens
from epikit.steps.tally import Now, Tally, count_found, count_held, see
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import evening, morning
from epikit.tables.measures.spells import (
    FOR_CASE,
    FOR_FALSE_POSITIVE,
    FOR_OTHER_ILLNESS,
    FOR_RECOVERED,
    FOR_RETEST,
    ISOLATION,
    PURPOSES,
)
from epikit.tables.measures.watching import SEEN_AS_FOUND


@inlined
def _drop_pending(work: Workspace, person: int) -> None:
    """Drop a person's pending results and owed tests."""
    record = work.detection.records[person]
    record.noticed_at = record.doubtful_at = record.positive_at = record.cleared_at = 0
    record.owed_test = record.owed_retest = record.is_noticed = False


@inlined
def _drop_record(work: Workspace, person: int) -> None:
    """End a person's spells and take their record out of use. It is left blank, for the next replicate too."""
    _drop_pending(work, person)
    for kind in range(work.detection.spells.shape[1]):
        end_spell(work, person, kind)
    unmark(work.crowd.persons[person], HAS_RECORD)


@helper
def drop_all_records(work: Workspace) -> None:
    """Blank every record that the last replicate left in use."""
    for day in range(len(work.detection.dormant.first_booked)):
        wake_those_due(work, day)
    for person in listed(work.detection.awake):
        _drop_record(work, person)
    work.detection.awake[0] = 0


@inlined
def _stop_quarantine_tests(work: Workspace, person: int) -> None:
    for spell in work.detection.spells[person, ISOLATION + 1 :]:
        spell.tests_until = 0


@helper
def _find(world: World, work: Workspace, person: int, day: int, tally: Tally, now: Now) -> None:
    """Count a case as found, and isolate them from the evening of `day` or move them to the compartment for the found.

    A case who has recovered by now is listed too, as their contacts are still at risk.
    """
    crowd, individual = work.crowd, work.crowd.persons[person]
    state_info = world.disease.states[individual.state]
    count_found(tally, now, state_info, 1)
    see(tally, now, SEEN_AS_FOUND, segment_of(world.people, person), 1)
    record_found(world, work, person, now)
    unmark(individual, NEVER_FOUND)
    if individual.marks & HAS_RECORD:
        _drop_pending(work, person)
        end_spell(work, person, ISOLATION)
        _stop_quarantine_tests(work, person)
    if state_info.once_found != individual.state:
        set_state(world.disease, crowd, person, group_of(world.people.group, crowd, person), state_info.once_found)
    else:
        if state_info.infected:
            individual.marks |= FOUND
        push(crowd.found, person)
        begin_isolation(world, work, person, FOR_CASE, day)


@helper
def _take_notice(world: World, work: Workspace, person: int, tally: Tally, now: Now) -> None:
    """Draw the delay for someone just noticed. Find them at once, or record when isolation will act."""
    individual, version, delay = work.crowd.persons[person], isolation_of(world, person), 0
    while not happens(work.policy_stream, world.isolation.delays[version, delay]):
        delay += 1
    infected = world.disease.states[individual.state].infected
    if delay == 0 and infected and world.isolation.versions[version].confirm == NONE:
        _find(world, work, person, now.day, tally, now)
    else:
        ensure_record(work, person)
        record = work.detection.records[person]
        record.noticed_at, record.noticed_rightly = evening(now.day + delay), infected
        record.is_noticed = True


@inlined
def may_notice(world: World, work: Workspace, person: int, chance: float, tally: Tally, now: Now) -> None:
    """Notice a person with this chance, if isolation is in force and they are not yet known or noticed."""
    marks = work.crowd.persons[person].marks
    if chance == 0 or marks & KNOWN or (marks & HAS_RECORD and work.detection.records[person].is_noticed):
        return
    measure = world.isolation.versions[isolation_of(world, person)].measure
    if tally.in_force[now.row, measure] and happens(work.policy_stream, chance):
        _take_notice(world, work, person, tally, now)


@helper
def notice_other_illness(world: World, work: Workspace, tally: Tally, now: Now) -> None:
    """Notice people for an illness other than the disease.

    As in transmission, one exponential draw skips over all who stay well.
    """
    person = -1
    while True:
        person += 1 + int(min(exponential(work.policy_stream) / world.isolation.other_hazard, 2.0**40))
        if person >= len(work.crowd.persons):
            return
        individual = work.crowd.persons[person]
        if not individual.marks & mark_of_spell(ISOLATION) and not world.disease.states[individual.state].dead:
            chance = world.isolation.versions[isolation_of(world, person)].other_illness
            may_notice(world, work, person, chance, tally, now)


@inlined
def _act_on_record(world: World, work: Workspace, person: int, moment: int, tally: Tally, now: Now) -> None:
    """Act on whatever is due by `moment` in one person's record: a delay that ends, or a result that comes in."""
    individual, record, day = work.crowd.persons[person], work.detection.records[person], (moment - 1) // 2
    is_found, row = False, NONE  # `row` is the spell to begin, if they are not found
    if 0 < record.noticed_at <= moment:
        record.noticed_at, record.owed_test = 0, world.isolation.versions[isolation_of(world, person)].confirm != NONE
        if not record.owed_test:
            record.is_noticed = False
            is_found, row = record.noticed_rightly, FOR_OTHER_ILLNESS
    if 0 < record.doubtful_at <= moment:
        record.doubtful_at, record.owed_retest = 0, True
        if world.testing.routines[record.retested_by].holds:
            row = FOR_RETEST
    if 0 < record.positive_at <= moment:
        record.positive_at, row = 0, record.positive_purpose
        is_found |= row == FOR_CASE
        if record.positive_by != NONE:
            row += world.testing.routines[record.positive_by].first_row
        if record.noticed_at == 0 and not record.owed_test:
            record.is_noticed = False
    if 0 < record.cleared_at <= moment:
        record.cleared_at = 0
        if work.detection.spells[person, ISOLATION].purpose == FOR_RETEST:
            end_spell(work, person, ISOLATION)
    if is_found:
        _find(world, work, person, day, tally, now)
    elif row != NONE:
        was_free = not individual.marks & HELD
        if begin_isolation(world, work, person, row, day) and was_free:
            tally.quarantines[now.row] += 1
        if row % PURPOSES in (FOR_FALSE_POSITIVE, FOR_RECOVERED):
            _stop_quarantine_tests(work, person)


@helper
def act_on_records(world: World, work: Workspace, moment: int, tally: Tally, now: Now) -> None:
    """Act on what is due by this morning or evening in every awake record.

    A morning changes who is held on a day that was counted last night, so it also corrects that count.
    """
    in_the_morning = moment == morning(now.day)
    awake = listed(work.detection.awake)
    for position, person in enumerate(awake):
        prefetch_person(work, coming_up(awake, position, SOON))
        individual = work.crowd.persons[person]
        reason_before = reason_held(world, work, person) if in_the_morning else NONE
        if individual.marks & CONFINED or world.disease.states[individual.state].dead:
            _drop_pending(work, person)
            # Death ends every spell. Confinement ends only an isolation that was not for being a case.
            for kind, spell in enumerate(work.detection.spells[person]):
                if not individual.marks & CONFINED or (kind == ISOLATION and spell.purpose != FOR_CASE):
                    end_spell(work, person, kind)
        _act_on_record(world, work, person, moment, tally, now)
        if in_the_morning:
            let_spells_run_out(work, person, moment)
            reason = reason_held(world, work, person)
            if reason != reason_before:
                group = group_of(world.people.group, work.crowd, person)
                count_held(tally, now, reason_before, group, -1)
                count_held(tally, now, reason, group, 1)


@helper
def review_records(world: World, work: Workspace, tally: Tally, now: Now) -> int:
    """End the spells that have run out, count those that go on, and return how many infected people they hold.

    A record with nothing pending is dropped, and one with nothing due tomorrow is made dormant where it can be.
    """
    awake, cases_held = listed(work.detection.awake), 0
    work.detection.awake[0] = 0
    for position, person in enumerate(awake):
        ahead = coming_up(awake, position, SOON)
        prefetch_person(work, ahead)
        prefetch_history(work, ahead)
        prefetch(world.people.group, ahead)
        prefetch(work.detection.dormant.next_booked, ahead)
        individual, record = work.crowd.persons[person], work.detection.records[person]
        waiting = record.noticed_at or record.doubtful_at or record.positive_at or record.cleared_at
        waiting = waiting or record.owed_test or record.owed_retest
        going_on = let_spells_run_out(work, person, evening(now.day))
        if not (going_on or waiting):
            _drop_record(work, person)
            continue
        # The confined are counted with their compartment, by `record_counts`.
        reason = NONE if individual.marks & CONFINED else reason_held(world, work, person)
        due = now.day + 1 if waiting or individual.marks & (ACTIVE | CONFINED) else next_due(work, person, now.day)
        group = group_of(world.people.group, work.crowd, person)
        if due == now.day + 1 or not make_dormant(work, person, group, reason, due):
            push(work.detection.awake, person)
            if reason != NONE:
                tally.held[now.row] += 1
                count_held(tally, now, reason, group, 1)
                if world.disease.states[individual.state].infected:
                    cases_held += 1
    if work.detection.dormant.total[0] > 0:
        for (group, reason), people in np.ndenumerate(work.detection.dormant.held_by_reason):
            tally.held[now.row] += people
            count_held(tally, now, reason, group, people)
    return cases_held
