"""One table of the spells of isolation or quarantine that a person can be given, whatever the reason."""

from typing import Any, NamedTuple

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.base.per_draw import record_table
from epikit.runtime.compile import inlined, record
from epikit.scenario.measures.isolation import Isolate
from epikit.scenario.measures.measure import part_of
from epikit.scenario.measures.quarantine import Close, Quarantine, Trace
from epikit.scenario.measures.spells import Spell, by_layer
from epikit.scenario.measures.testing import Programme
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import Assays, assay_index

REASONS = ("ill", "contact", "closure", "false_positive", "waiting", "hospital", "recovered")
ILL, CONTACT, CLOSURE, FALSE_POSITIVE, WAITING, HOSPITAL, RECOVERED = range(len(REASONS))

# What a spell of isolation is for. The table has a row for each of these, in one block for each version of isolation
# and each length of a false positive's spell. The quarantines follow, with a row each.
PURPOSES = 5
FOR_CASE, FOR_FALSE_POSITIVE, FOR_RECOVERED, FOR_OTHER_ILLNESS, FOR_RETEST = range(PURPOSES)
OPEN_ENDED = -1  # days: a case's spell lasts until they are well, and the wait for a retest until its result

# A person is in at most one spell of each kind at a time. Quarantines on equal terms are one kind.
ISOLATION, MOST_KINDS = 0, 7

# The wait for a retest has the terms of isolation, but for these.
_NOTHING_GIVEN = {"test": None, "test_days": None, "test_adherence": None, "release_on_negative": False, "moves": None}

SPELL = record(
    adherence=np.float64,
    test_adherence=np.float64,  # NaN: those who keep the spell take its tests
    days=np.int32,
    kind=np.int32,
    reason=np.int32,
    purpose=np.int32,  # NONE for a quarantine
    assay=np.int32,
    first_test=np.int32,  # the day of the spell; 0 if it has no test
    last_test=np.int32,
    treatment=np.int32,  # an index into `treatments_of`, or NONE
    exempts_vaccinated=np.bool_,
    releases=np.bool_,
    extends=np.bool_,
)


class Spells(NamedTuple):
    terms: np.ndarray  # SPELL
    tests: np.ndarray  # flags, by row and day of the spell
    contacts_kept: np.ndarray  # by version of isolation, kind and layer: the share of contacts that go on


class _Row(NamedTuple):
    spell: Spell  # that gives its terms
    days: int | None
    reason: int
    purpose: int = NONE


def _false_positive_days(scenario: Scenario) -> list[int]:
    """List the lengths of a false positive's spell. The first also holds after tests that belong to no programme."""
    if scenario.testing is None:
        return [Programme.model_fields["isolation_days"].default]
    programmes = (scenario.testing, *scenario.of_kind(Programme).values())
    return list(dict.fromkeys(programme.isolation_days for programme in programmes))


def first_row_of_programme(scenario: Scenario, programme: Programme) -> int:
    """Return where a programme's block begins, among the rows of one version of isolation."""
    return PURPOSES * _false_positive_days(scenario).index(programme.isolation_days)


def first_row_of_isolation(scenario: Scenario, version: int) -> int:
    return PURPOSES * len(_false_positive_days(scenario)) * version


def _quarantines(scenario: Scenario) -> dict[str, Quarantine]:
    return {**scenario.of_kind(Trace), **scenario.of_kind(Close)}


def row_of_quarantine(scenario: Scenario, name: str) -> int:
    return first_row_of_isolation(scenario, len(scenario.isolations)) + list(_quarantines(scenario)).index(name)


def treatments_of(scenario: Scenario) -> list[dict[str, dict[str, float]]]:
    """List the `moves` of the spells, each once."""
    moves = [spell.moves for spell in (*scenario.isolations, *_quarantines(scenario).values()) if spell.moves]
    return [each for index, each in enumerate(moves) if each not in moves[:index]]


def _isolation_rows(isolate: Isolate, false_positive_days: int) -> list[_Row]:
    waiting = isolate.model_copy(update=_NOTHING_GIVEN) if isolate.test or isolate.moves else isolate
    return [
        _Row(isolate, isolate.days, ILL, FOR_CASE),
        _Row(isolate, false_positive_days, FALSE_POSITIVE, FOR_FALSE_POSITIVE),
        _Row(isolate, false_positive_days, RECOVERED, FOR_RECOVERED),
        _Row(isolate, false_positive_days if isolate.days is None else isolate.days, FALSE_POSITIVE, FOR_OTHER_ILLNESS),
        _Row(waiting, None, WAITING, FOR_RETEST),
    ]


def _kinds(scenario: Scenario) -> dict[str, int]:
    """Number the kind of each quarantine. Those on equal terms are one kind, and so are not served twice at once."""
    quarantines, layers = _quarantines(scenario), scenario.population.layers
    all_terms: list[Any] = [None]  # that stands for ISOLATION
    kinds = {}
    for name, spell in quarantines.items():
        # A shorter part must not shut out a longer part of the same measure.
        has_siblings = part_of(name) and sum(type(other) is type(spell) for other in quarantines.values()) > 1
        terms = (
            *by_layer(spell.contacts_kept, layers, "", 0),
            *(spell.adherence, spell.exempt, spell.test, spell.test_days, spell.release_on_negative, spell.moves),
            spell.days if has_siblings else None,
            not spell.days,
        )
        if terms not in all_terms:
            all_terms.append(terms)
        kinds[name] = all_terms.index(terms)
    if len(all_terms) > MOST_KINDS:
        raise ScenarioError(
            f"Tracing and closures have over {MOST_KINDS - 1} different sets of terms. Make some alike."
        )
    return kinds


# Without tests or spells, the table depends only on the number of layers. Small runs spend much time making it.
_WITHOUT_SPELLS: dict[int, Spells] = {}


def compile_spells(scenario: Scenario) -> Spells:
    """Tabulate the terms of every spell, and sort the spells into kinds."""
    if scenario.testing or scenario.control.spells:
        return _tabulate(scenario)
    if (layers := len(scenario.population.layers)) not in _WITHOUT_SPELLS:
        _WITHOUT_SPELLS[layers] = _tabulate(scenario)
    return _WITHOUT_SPELLS[layers]


def _tabulate(scenario: Scenario) -> Spells:
    quarantines, treatments, layers = _quarantines(scenario), treatments_of(scenario), scenario.population.layers
    rows = [
        row
        for isolate in scenario.isolations
        for days in _false_positive_days(scenario)
        for row in _isolation_rows(isolate, days)
    ]
    kinds = [ISOLATION] * len(rows) + list(_kinds(scenario).values())
    rows += [_Row(each, each.days, CONTACT if isinstance(each, Trace) else CLOSURE) for each in quarantines.values()]
    contacts_kept = np.zeros((len(scenario.isolations), 1 + max(kinds), len(layers) or 1))
    contacts_kept[:, ISOLATION] = [by_layer(each.contacts_kept, layers, "", 0) for each in scenario.isolations]
    tests = np.zeros((len(rows), 1 + max(max(row.spell.test_days or [0]) for row in rows)), bool)
    table = []
    for index, ((spell, days, reason, purpose), kind) in enumerate(zip(rows, kinds, strict=True)):
        if kind != ISOLATION:
            contacts_kept[:, kind] = by_layer(spell.contacts_kept, layers, "", 0)
        tests[index, list(spell.test_days or ())] = True
        table.append(
            (
                spell.adherence,
                np.nan if spell.test_adherence is None else spell.test_adherence,
                OPEN_ENDED if days is None else days,
                kind,
                reason,
                purpose,
                assay_index(scenario, spell.test),
                min(spell.test_days or [0]),
                max(spell.test_days or [0]),
                treatments.index(spell.moves) if spell.moves else NONE,
                spell.exempt is not None,
                spell.release_on_negative,
                getattr(spell, "extend", False),
            )
        )
    return Spells(record_table(table, SPELL), tests, contacts_kept)


@inlined
def spell_for_positive(assays: Assays, assay: int, states: np.ndarray, state: int) -> int:
    """Return the purpose of the spell to which a positive result leads, for someone who is sampled in this state.

    Someone who is not infected, but whom the assay can still detect, has recovered: their result is no error.
    """
    if states[state].infected:
        return FOR_CASE
    return FOR_RECOVERED if assays.detectability[assay, state] > 0 else FOR_FALSE_POSITIVE
