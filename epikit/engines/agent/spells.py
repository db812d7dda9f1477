"""A person's spells: the one rule by which isolation, quarantines and closures begin and end."""

from epikit.engines.agent.dormant import open_file
from epikit.engines.agent.state import CONFINED, DOSED, FOUND, HOLDS, unmark
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World
from epikit.runtime.compile import inlined
from epikit.runtime.streams import happens
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import evening
from epikit.tables.measures.spells import FOR_CASE, ISOLATION, OPEN_ENDED

FOR_EVER = 2**31 - 1


@inlined
def holding(kind: int) -> int:
    """The flag of someone whom a spell of this kind holds."""
    return 1 << HOLDS + kind


@inlined
def end_spell(work: Workspace, person: int, kind: int) -> None:
    spell = work.detection.spells[person, kind]
    spell.ends_at = spell.tests_until = 0
    unmark(work.crowd.persons[person], holding(kind))


@inlined
def begin_spell(world: World, work: Workspace, person: int, row: int, day: int) -> bool:
    """From the evening of `day`. Returns whether a hold begins.

    A new order to isolate replaces the last. A quarantine that is running, or still has tests, stays as it is.
    """
    own, terms = work.crowd.persons[person], world.spells.terms[row]
    spell = work.detection.spells[person, terms.kind]
    ends_at = FOR_EVER if terms.days == OPEN_ENDED else evening(day + terms.days) * (terms.days > 0)
    if terms.kind == ISOLATION:
        end_spell(work, person, ISOLATION)
    elif spell.ends_at or spell.tests_until > day:
        if terms.extends and spell.ends_at:
            spell.ends_at = max(spell.ends_at, ends_at)
        return False
    if world.disease.states[own.state].dead or (terms.exempts_vaccinated and own.marks & DOSED):
        return False
    open_file(work, person)
    keeps = happens(work.policy_stream, terms.adherence)
    spell.began, spell.ends_at, spell.tests_until = day, ends_at, (day + terms.last_test) * (terms.last_test > 0)
    spell.row = row if keeps else NONE
    if keeps and ends_at:
        own.marks |= holding(terms.kind)
    return keeps and ends_at > 0


@inlined
def let_spells_run_out(work: Workspace, person: int, moment: int) -> bool:
    """Returns whether any goes on, or has tests to come."""
    own, going_on = work.crowd.persons[person], False
    for kind, spell in enumerate(work.detection.spells[person]):
        if spell.ends_at == FOR_EVER and spell.row == FOR_CASE and not own.marks & FOUND:
            end_spell(work, person, kind)
        elif 0 < spell.ends_at <= moment:
            spell.ends_at = 0
            unmark(own, holding(kind))
        going_on |= (spell.row != NONE or kind != ISOLATION) and (spell.ends_at > 0 or 2 * spell.tests_until > moment)
    return going_on


@inlined
def next_due(work: Workspace, person: int, day: int) -> int:
    """The next day on which a spell ends, or may have a test."""
    due = FOR_EVER
    for spell in work.detection.spells[person]:
        due = min(due, day + 1 if spell.tests_until > day else (spell.ends_at or FOR_EVER) // 2)
    return due


@inlined
def reason_held(world: World, work: Workspace, person: int) -> int:
    """Of several reasons the first counts: a compartment, isolation, tracing, a closure. NONE for the free."""
    own = work.crowd.persons[person]
    if own.marks & CONFINED:
        return world.disease.states[own.state].reason
    for kind, spell in enumerate(work.detection.spells[person]):
        if own.marks & holding(kind):
            return world.spells.terms[spell.row].reason
    return NONE
