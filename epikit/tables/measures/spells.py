"""One table of the spells of isolation or quarantine that a person can be given, whatever the reason."""

from typing import NamedTuple

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.base.per_draw import record_table
from epikit.runtime.compile import inlined, record
from epikit.scenario.measures.isolation import Isolate
from epikit.scenario.measures.spells import Spell, by_layer
from epikit.scenario.measures.testing import Programme
from epikit.scenario.scenario import Scenario
from epikit.tables.measures.assays import Assays, assay_index

REASONS = ("ill", "contact", "closure", "false_positive", "waiting", "hospital", "recovered")
ILL, CONTACT, CLOSURE, FALSE_POSITIVE, WAITING, HOSPITAL, RECOVERED = range(len(REASONS))

# The rows of the table. The first five have isolation's terms; each closure has one from FOR_CLOSURE on.
FOR_CASE, FOR_FALSE_POSITIVE, FOR_RECOVERED, FOR_OTHER_ILLNESS, FOR_RETEST, FOR_CONTACT, FOR_CLOSURE = range(7)
OPEN_ENDED = -1  # days: a case's spell lasts until they are well, and the wait for a retest until its result

# A person is in at most one spell of each kind at a time. Quarantines on equal terms are one kind.
ISOLATION, MOST_KINDS = 0, 7

SPELL = record(
    adherence=np.float64,
    test_adherence=np.float64,  # NaN: those who keep the spell take its tests
    days=np.int32,
    kind=np.int32,
    reason=np.int32,
    assay=np.int32,
    last_test=np.int32,  # the day of the spell; 0 if it has no test
    exempts_vaccinated=np.bool_,
    releases=np.bool_,
    extends=np.bool_,
)


class Spells(NamedTuple):
    terms: np.ndarray  # SPELL
    tests: np.ndarray  # flags, by row and day of the spell
    contacts_kept: np.ndarray  # by kind and layer: the share of contacts that go on


def compile_spells(scenario: Scenario) -> Spells:
    """Tabulate the terms of every spell, in the order of the FOR_ constants, and sort the spells into kinds."""
    control, isolate = scenario.control, scenario.isolation
    false_positive_days = (
        scenario.testing.isolation_days if scenario.testing else Programme.model_fields["isolation_days"].default
    )
    untested = isolate.model_copy(
        update={"test": None, "test_days": None, "test_adherence": None, "release_on_negative": False}
    )
    # Each row has the measure that gives its terms, its days and its reason.
    rows: list[tuple[Spell, int | None, int]] = [
        (isolate, isolate.days, ILL),
        (isolate, false_positive_days, FALSE_POSITIVE),
        (isolate, false_positive_days, RECOVERED),
        (isolate, false_positive_days if isolate.days is None else isolate.days, FALSE_POSITIVE),
        (untested, None, WAITING),
        (control.trace, control.trace.days, CONTACT) if control.trace else (untested, 0, CONTACT),
        *((close, close.days, CLOSURE) for close in control.close),
    ]
    kinds: list[tuple | None] = [None]  # each quarantine's terms; None stands for ISOLATION
    contacts_kept = [by_layer(isolate.contacts_kept, scenario.population.layers, "", 0)]
    tests = np.zeros((len(rows), 1 + max(max(spell.test_days or [0]) for spell, _, _ in rows)), bool)
    table = []
    for row, (spell, days, reason) in enumerate(rows):
        shares = by_layer(spell.contacts_kept, scenario.population.layers, "", 0)
        terms = (
            *shares,
            spell.adherence,
            spell.exempt,
            spell.test,
            spell.test_days,
            spell.release_on_negative,
            not days,
        )
        kind = None if isinstance(spell, Isolate) else terms
        if kind not in kinds:
            kinds.append(kind)
            contacts_kept.append(shares)
        tests[row, list(spell.test_days or ())] = True
        table.append(
            (
                spell.adherence,
                np.nan if spell.test_adherence is None else spell.test_adherence,
                OPEN_ENDED if days is None else days,
                kinds.index(kind),
                reason,
                assay_index(scenario, spell.test),
                max(spell.test_days or [0]),
                spell.exempt is not None,
                spell.release_on_negative,
                getattr(spell, "extend", False),
            )
        )
    if len(kinds) > MOST_KINDS:
        raise ScenarioError(
            f"Tracing and closures have over {MOST_KINDS - 1} different sets of terms. Make some alike."
        )
    return Spells(record_table(table, SPELL), tests, np.array(contacts_kept))


@inlined
def spell_for_positive(assays: Assays, assay: int, states: np.ndarray, state: int) -> int:
    """Return the row of the spell to which a positive result leads, for someone who is sampled in this state.

    Someone who is not infected, but whom the assay can still detect, has recovered: their result is no error.
    """
    if states[state].infected:
        return FOR_CASE
    return FOR_RECOVERED if assays.detectability[assay, state] > 0 else FOR_FALSE_POSITIVE
