"""Begin and end a person's spells. Isolation, quarantines and closures are all spells, and follow this one rule."""

import math

from epikit.engines.agent.dormant import ensure_record
from epikit.engines.agent.state import CONFINED, DOSED, FOUND, HOLDS, unmark
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World, isolation_of
from epikit.runtime.compile import inlined
from epikit.runtime.streams import happens
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import evening, morning
from epikit.tables.measures.spells import FOR_CASE, ISOLATION, OPEN_ENDED

FOR_EVER = 2**31 - 1


@inlined
def mark_of_spell(kind: int) -> int:
    """Return the mark of someone whom a spell of this kind holds."""
    return 1 << (HOLDS + kind)


@inlined
def end_spell(work: Workspace, person: int, kind: int) -> None:
    """End a person's spell of one kind, with its tests."""
    spell = work.detection.spells[person, kind]
    spell.ends_at = spell.tests_until = 0
    unmark(work.crowd.persons[person], mark_of_spell(kind))


@inlined
def begin_spell(world: World, work: Workspace, person: int, row: int, day: int, days_passed: int) -> bool:
    """Give a person the spell in `row` of the table, from the evening of `day`. Return whether a hold begins.

    A spell that is counted from an earlier day has `days_passed` already. A new order to isolate replaces the last. A
    quarantine that is running, or still has tests, stays as it is, unless its terms extend it.
    """
    individual, terms, began = work.crowd.persons[person], world.spells.terms[row], day - days_passed
    spell = work.detection.spells[person, terms.kind]
    if terms.days == OPEN_ENDED:
        ends_at = FOR_EVER
    elif terms.days > days_passed:
        ends_at = evening(began + terms.days)
    else:
        ends_at = 0  # the spell holds nobody, though it may have tests and a treatment
    if terms.kind == ISOLATION:
        end_spell(work, person, ISOLATION)
    elif spell.ends_at or spell.tests_until > day or spell.is_owed_treatment:
        if terms.extends and spell.ends_at:
            spell.ends_at = max(spell.ends_at, ends_at)
        return False
    if world.disease.states[individual.state].dead or (terms.exempts_vaccinated and individual.marks & DOSED):
        return False
    ensure_record(work, person)
    adheres = happens(work.policy_stream, terms.adherence)
    spell.began, spell.ends_at = began, ends_at
    spell.tests_until = max(began + terms.last_test, day + 1) if terms.last_test > 0 else 0
    spell.takes_tests = (
        adheres if math.isnan(terms.test_adherence) else happens(work.policy_stream, terms.test_adherence)
    )
    spell.is_owed_test = 0 < terms.first_test <= days_passed
    spell.is_owed_treatment = adheres and terms.treatment != NONE
    spell.row = row if adheres or spell.takes_tests else NONE
    spell.purpose = NONE if spell.row == NONE else terms.purpose
    if adheres and ends_at:
        individual.marks |= mark_of_spell(terms.kind)
    return adheres and ends_at > 0


@inlined
def begin_isolation(world: World, work: Workspace, person: int, row: int, day: int) -> bool:
    """Begin a spell of a person's own version of isolation. `row` is counted from the first row of that version."""
    first_row = world.isolation.versions[isolation_of(world, person)].first_row
    return begin_spell(world, work, person, first_row + row, day, 0)


@inlined
def let_spells_run_out(work: Workspace, person: int, moment: int) -> bool:
    """End a person's spells that are over by `moment`. Return whether any goes on, or has tests to come."""
    individual, going_on = work.crowd.persons[person], False
    for kind, spell in enumerate(work.detection.spells[person]):
        if spell.ends_at == FOR_EVER and spell.purpose == FOR_CASE and not individual.marks & FOUND:
            end_spell(work, person, kind)
        elif 0 < spell.ends_at <= moment:
            spell.ends_at = 0
            unmark(individual, mark_of_spell(kind))
        # A quarantine that the person ignores still matters, because no new one of its kind begins while it runs.
        matters = spell.row != NONE or kind != ISOLATION
        going_on |= matters and (spell.ends_at > 0 or morning(spell.tests_until) > moment)
    return going_on


@inlined
def next_due(work: Workspace, person: int, day: int) -> int:
    """Return the next day on which one of a person's spells ends, or may have a test."""
    due = FOR_EVER
    for spell in work.detection.spells[person]:
        last_day = (spell.ends_at or FOR_EVER) // 2  # a day has two moments
        due = min(due, day + 1 if spell.tests_until > day else last_day)
    return due


@inlined
def reason_held(world: World, work: Workspace, person: int) -> int:
    """Return why a person is held, or NONE if they are free.

    Of several reasons the first counts: a compartment, isolation, tracing, a closure.
    """
    individual = work.crowd.persons[person]
    if individual.marks & CONFINED:
        return world.disease.states[individual.state].reason
    for kind, spell in enumerate(work.detection.spells[person]):
        if individual.marks & mark_of_spell(kind):
            return world.spells.terms[spell.row].reason
    return NONE
