"""Noticing and finding cases, and the results that the office acts on."""

from epikit.engines.agent.dormant import fetch_file, make_dormant, open_file, wake_those_due
from epikit.engines.agent.spells import (
    begin_spell,
    end_spell,
    holding,
    let_spells_run_out,
    next_due,
    reason_held,
)
from epikit.engines.agent.state import (
    ACTIVE,
    CONFINED,
    FOUND,
    HELD,
    KNOWN,
    NOTICED,
    ON_FILE,
    SOON,
    coming_up,
    group_of,
    listed,
    push,
    set_state,
    unmark,
)
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World
from epikit.runtime.compile import helper, inlined
from epikit.runtime.streams import exponential, happens
from epikit.steps.tally import Now, Tally, count_found, count_held
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import evening, morning
from epikit.tables.measures.spells import FOR_CASE, FOR_FALSE_POSITIVE, FOR_OTHER_ILLNESS, FOR_RETEST, ISOLATION


@inlined
def _forget(work: Workspace, person: int) -> None:
    """Drop all that the office was waiting for."""
    file = work.detection.files[person]
    file.noticed_at = file.doubtful_at = file.positive_at = file.cleared_at = 0
    file.owed_test = file.owed_retest = False
    unmark(work.crowd.persons[person], NOTICED)


@inlined
def _close_file(work: Workspace, person: int) -> None:
    """It is left blank, for the next replicate too."""
    _forget(work, person)
    for kind in range(work.detection.spells.shape[1]):
        end_spell(work, person, kind)
    unmark(work.crowd.persons[person], ON_FILE)


@helper
def close_all_files(work: Workspace) -> None:
    for day in range(len(work.detection.dormant.first_booked)):
        wake_those_due(work, day)
    for person in listed(work.detection.open):
        _close_file(work, person)
    work.detection.open[0] = 0


@inlined
def _stop_quarantine_tests(work: Workspace, person: int) -> None:
    for spell in work.detection.spells[person, ISOLATION + 1 :]:
        spell.tests_until = 0


@helper
def _find(world: World, work: Workspace, person: int, day: int, tally: Tally, now: Now) -> None:
    """The spell is from the evening of `day`. A case who has recovered by now still has contacts at risk."""
    crowd, own = work.crowd, work.crowd.persons[person]
    facts = world.disease.states[own.state]
    count_found(tally, now, facts, 1)
    if own.marks & ON_FILE:
        _forget(work, person)
        end_spell(work, person, ISOLATION)
        _stop_quarantine_tests(work, person)
    if facts.once_found != own.state:
        set_state(world.disease, crowd, person, group_of(world.people.group, crowd, person), facts.once_found)
    else:
        own.marks |= FOUND * facts.infected
        push(crowd.found, person)
        begin_spell(world, work, person, FOR_CASE, day)


@helper
def _take_notice(world: World, work: Workspace, person: int, tally: Tally, now: Now) -> None:
    own, delay = work.crowd.persons[person], 0
    while not happens(work.policy_stream, world.isolation.delays[delay]):
        delay += 1
    infected = world.disease.states[own.state].infected
    if delay == 0 and infected and world.isolation.confirm == NONE:
        _find(world, work, person, now.day, tally, now)
    else:
        open_file(work, person)
        own.marks |= NOTICED
        file = work.detection.files[person]
        file.noticed_at, file.noticed_rightly = evening(now.day + delay), infected


@inlined
def may_notice(world: World, work: Workspace, person: int, chance: float, tally: Tally, now: Now) -> None:
    unknown = chance > 0 and not work.crowd.persons[person].marks & (KNOWN | NOTICED)
    if unknown and tally.in_force[now.row, world.isolation.measure] and happens(work.policy_stream, chance):
        _take_notice(world, work, person, tally, now)


@helper
def notice_other_illness(world: World, work: Workspace, tally: Tally, now: Now) -> None:
    """Skips over those who stay well, as transmission does."""
    person = -1
    while True:
        person += 1 + int(min(exponential(work.policy_stream) / world.isolation.other_hazard, 2.0**40))
        if person >= len(work.crowd.persons):
            return
        own = work.crowd.persons[person]
        if not own.marks & holding(ISOLATION) and not world.disease.states[own.state].dead:
            may_notice(world, work, person, 1.0, tally, now)


@inlined
def _act_on_file(world: World, work: Workspace, person: int, moment: int, tally: Tally, now: Now) -> None:
    own, file, day = work.crowd.persons[person], work.detection.files[person], (moment - 1) // 2
    found, row = False, NONE
    if 0 < file.noticed_at <= moment:
        file.noticed_at, file.owed_test = 0, world.isolation.confirm != NONE
        if not file.owed_test:
            unmark(own, NOTICED)
            found, row = file.noticed_rightly, FOR_OTHER_ILLNESS
    if 0 < file.doubtful_at <= moment:
        file.doubtful_at, file.owed_retest, row = 0, True, FOR_RETEST
    if 0 < file.positive_at <= moment:
        file.positive_at, row = 0, FOR_FALSE_POSITIVE
        found |= file.positive_rightly
        if file.noticed_at == 0 and not file.owed_test:
            unmark(own, NOTICED)
    if 0 < file.cleared_at <= moment:
        file.cleared_at = 0
        if work.detection.spells[person, ISOLATION].row == FOR_RETEST:
            end_spell(work, person, ISOLATION)
    if found:
        _find(world, work, person, day, tally, now)
    elif row != NONE:
        was_free = not own.marks & HELD
        tally.quarantines[now.row] += begin_spell(world, work, person, row, day) and was_free
        if row == FOR_FALSE_POSITIVE:
            _stop_quarantine_tests(work, person)


@helper
def act_on_files(world: World, work: Workspace, moment: int, tally: Tally, now: Now) -> None:
    """What has come due by this morning or evening. A morning changes who is held on a day that is counted already."""
    in_the_morning = moment == morning(now.day)
    on_file = listed(work.detection.open)
    for place, person in enumerate(on_file):
        fetch_file(work, coming_up(on_file, place, SOON))
        own = work.crowd.persons[person]
        before = reason_held(world, work, person) if in_the_morning else NONE
        if own.marks & CONFINED or world.disease.states[own.state].dead:
            _forget(work, person)
            for kind, spell in enumerate(work.detection.spells[person]):
                if not own.marks & CONFINED or (kind == ISOLATION and spell.row != FOR_CASE):
                    end_spell(work, person, kind)
        _act_on_file(world, work, person, moment, tally, now)
        if in_the_morning:
            let_spells_run_out(work, person, moment)
            count_held(tally, now, before, -1)
            count_held(tally, now, reason_held(world, work, person), 1)


@helper
def close_files(world: World, work: Workspace, tally: Tally, now: Now) -> int:
    """End the spells that have run out, and count those that go on. Returns how many cases they hold."""
    before, cases = listed(work.detection.open), 0
    work.detection.open[0] = 0
    for place, person in enumerate(before):
        fetch_file(work, coming_up(before, place, SOON))
        own, file = work.crowd.persons[person], work.detection.files[person]
        waiting = file.noticed_at or file.doubtful_at or file.positive_at or file.cleared_at
        waiting = waiting or file.owed_test or file.owed_retest
        going_on = let_spells_run_out(work, person, evening(now.day))
        if not (going_on or waiting):
            _close_file(work, person)
            continue
        reason = NONE if own.marks & CONFINED else reason_held(world, work, person)
        due = now.day + 1 if waiting or own.marks & (ACTIVE | CONFINED) else next_due(work, person, now.day)
        if due == now.day + 1 or not make_dormant(work, person, reason, due):
            push(work.detection.open, person)
            tally.held[now.row] += reason != NONE
            count_held(tally, now, reason, 1)
            cases += reason != NONE and world.disease.states[own.state].infected
    for reason, people in enumerate(work.detection.dormant.held_by_reason):
        tally.held[now.row] += people
        count_held(tally, now, reason, people)
    return cases
