"""The tables that the agent kernel reads, which are the same for every replicate."""

from typing import NamedTuple

import numpy as np

from epikit.base import limits
from epikit.base.per_draw import CannotBatch, as_column, draw_picker, kernel_float
from epikit.engines.agent.state import CONFINED, HOLDS
from epikit.populations.network import NO_UNIT, Contacts, Network, no_contacts
from epikit.runtime.compile import record
from epikit.scenario.measures.quarantine import Trace
from epikit.scenario.measures.spells import by_layer
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import NONE, OPTION, choice_tables
from epikit.tables.disease.course import hazard_of
from epikit.tables.disease.states import DiseaseTables
from epikit.tables.measures.assays import Assays, assay_index
from epikit.tables.measures.contacts import layer_shares, share_kept
from epikit.tables.measures.numbering import measure_index
from epikit.tables.measures.spells import Spells
from epikit.tables.measures.testing import Routine, routine_of
from epikit.tables.measures.vaccination import Vaccination, vaccination_table
from epikit.tables.outbreak import Outbreak, Setting

# One row for each unit of each closure rule. Its members are members[first:last].
UNIT = record(threshold=np.int64, measure=np.int64, first=np.int64, last=np.int64)
# The followed cases of one generation, those whom they would infect, and how many still can when the days run out.
GENERATION = record(cases=np.int64, offspring=np.float64, unfinished=np.int64)

_FEW = 0.2  # a round samples few if it takes less than this share of the people
_POOLED_BY = ("household", "class")  # the first of these units that the population has is pooled together


class People(NamedTuple):
    group: np.ndarray  # by person
    by_group: np.ndarray  # everyone, one group after another
    group_starts: np.ndarray  # where each group begins in `by_group`, and where the last ends
    pool_order: np.ndarray  # everyone, one household or class after another; empty where pools are random


class Meetings(NamedTuple):
    contacts: Contacts
    rate: float  # for each unit of weight
    first_day: int  # the position of day 1 in the contact schedule's cycle
    most_susceptible: float  # the highest susceptibility of any group and state


class Closures(NamedTuple):
    unit_of: np.ndarray  # by rule and person: a row of `units`, or NO_UNIT
    units: np.ndarray  # UNIT
    members: np.ndarray


class Isolation(NamedTuple):
    measure: int  # its column in the tally's `in_force`
    delays: np.ndarray  # by day: the chance of that delay, if it is no shorter. Empty: nobody is noticed
    confirm: int  # an assay, or NONE
    other_hazard: float  # of being noticed for another illness


class Tracing(NamedTuple):
    lookback: int  # days; 0 means no tracing
    measure: int
    min_seconds: float
    delay: int
    uptake: float
    capacity: int
    success: np.ndarray  # by layer: the chance of reaching a contact
    others: float  # the mean number named at random, without a network
    success_with_others: float


class CensusPlan(NamedTuple):
    """What the runs that measure R are to count. See offspring.py."""

    results: np.ndarray  # GENERATION by replicate and generation, to be filled in; empty in ordinary runs
    chance_followed: float  # for a case who is not a first case
    last_day_of_first_cases: int  # who come from outside
    chance_infected: np.ndarray  # by group and state: that an exposure leads to an infection
    can_infect: np.ndarray  # flags by state: whether someone in it is infectious, or may become so


NO_CENSUS = CensusPlan(np.zeros((0, 0), GENERATION), 0.0, limits.DAYS, np.zeros((0, 0)), np.zeros(0, bool))


class World(NamedTuple):
    disease: DiseaseTables
    setting: Setting
    people: People
    meetings: Meetings
    spells: Spells
    contacts_kept: np.ndarray  # by a person's holds (see state.py) and layer: the share of their contacts that go on
    assays: Assays
    results_in_the_morning: bool
    isolation: Isolation
    routine: Routine
    samples_few: bool  # whether a round draws its few samples from everyone, and need not list all who are free
    closures: Closures
    tracing: Tracing
    vaccination: Vaccination
    census: CensusPlan


def build_world(scenario: Scenario, outbreak: Outbreak, network: Network | None, census: CensusPlan) -> World:
    sizes, disease = scenario.population.group_sizes.astype(np.int64), outbreak.disease.tables
    group = network.group if network else np.repeat(np.arange(len(sizes), dtype=np.int16), sizes)
    units = network.units if network else {}
    pooled_by = next((units[name] for name in _POOLED_BY if name in units and scenario.testing), np.zeros(0))
    contacts = network.contacts if network else no_contacts()
    rate = kernel_float(outbreak.transmission.rate)
    most_susceptible = kernel_float(np.asarray(disease.contact)["weight"].max(axis=(-2, -1)))
    holds = np.arange(256)[:, None]  # every value of the high byte of the marks
    by_kind = (holds >> np.arange(len(outbreak.spells.contacts_kept))) & 1
    not_confined = (holds & (CONFINED >> HOLDS)) == 0
    return World(
        disease=disease,
        setting=outbreak.setting,
        people=People(group, _sorted_by(group), np.cumsum([0, *sizes]), _sorted_by(pooled_by)),
        meetings=Meetings(contacts, rate, scenario.first_weekday, most_susceptible),
        spells=outbreak.spells,
        contacts_kept=np.where(not_confined, share_kept(outbreak.spells.contacts_kept, by_kind), 0.0),
        assays=outbreak.assays,
        results_in_the_morning=any(assay.before_contacts for assay in scenario.assays.values()),
        isolation=_isolation(scenario),
        routine=routine_of(scenario),
        samples_few=_samples_few(scenario, len(pooled_by) > 0),
        closures=_closures(scenario, units),
        tracing=_tracing(scenario),
        vaccination=vaccination_table(scenario),
        census=census,
    )


def _samples_few(scenario: Scenario, pooled_by_unit: bool) -> bool:
    """Tell whether routine rounds take so few samples that drawing them beats listing everyone who is free."""
    testing = scenario.testing
    if not testing or testing.stagger or testing.participation < 1 or (pooled_by_unit and testing.pool_size != 1):
        return False
    capped = testing.capacity is not None and testing.capacity < _FEW * scenario.population.size
    few = np.asarray(as_column(testing.coverage)) < _FEW
    if few.any() and not few.all() and not capped:
        raise CannotBatch  # or a draw's random numbers would depend on the other draws
    return bool(capped or few.all())


def _isolation(scenario: Scenario) -> Isolation:
    isolate = scenario.control.isolate
    if isolate is None or not isolate.notices:
        return Isolation(NONE, np.zeros(0), NONE, 0.0)
    delays = choice_tables([isolate.delays], record(**OPTION))[1]["share_of_rest"].copy()
    if isolate.other_illness and draw_picker((isolate.at_onset, isolate.daily.symptomatic)):
        raise CannotBatch
    other_hazard = hazard_of(np.array(isolate.other_illness * isolate.with_symptoms)) if isolate.other_illness else 0.0
    return Isolation(
        measure_index(scenario, isolate), delays, assay_index(scenario, isolate.confirm), float(other_hazard)
    )


def _tracing(scenario: Scenario) -> Tracing:
    trace, population = scenario.control.trace or Trace(), scenario.population
    success = by_layer(trace.success, population.layers, "", 1)
    # Those named at random were met in each layer as often as anyone is.
    weights = layer_shares(population)
    with_others = np.average(success, weights=weights)
    return Tracing(
        lookback=trace.lookback if scenario.control.trace else 0,
        measure=measure_index(scenario, scenario.control.trace),
        min_seconds=60.0 * trace.min_minutes,
        delay=trace.delay,
        uptake=float(trace.uptake),
        capacity=limits.PEOPLE if trace.capacity is None else trace.capacity,
        success=success,
        others=float(trace.contacts),
        success_with_others=float(with_others),
    )


def _sorted_by(keys: np.ndarray) -> np.ndarray:
    """Return everyone's index, in stable order of their keys."""
    in_order = (keys[1:] >= keys[:-1]).all()
    return np.arange(len(keys), dtype=np.int32) if in_order else keys.argsort(kind="stable").astype(np.int32)


def _closures(scenario: Scenario, units: dict[str, np.ndarray]) -> Closures:
    """Number the units of all closure rules in one table, and list the members of each."""
    rules, size = scenario.control.close, scenario.population.size
    unit_of, tables, members = np.empty((len(rules), size), np.int32), [np.zeros(0, UNIT)], [np.zeros(0, np.int32)]
    for index, rule in enumerate(rules):
        unit = units[rule.unit] if rule.unit in units else np.zeros(size, np.int32)  # else one unit of everyone
        unit_of[index] = np.where(unit == NO_UNIT, NO_UNIT, unit + sum(map(len, tables)))
        members.append(_sorted_by(unit))
        bounds = index * size + np.searchsorted(unit[members[-1]], np.arange(unit.max() + 2))
        table = np.zeros(len(bounds) - 1, UNIT)
        table["threshold"], table["measure"] = rule.threshold, measure_index(scenario, rule)
        table["first"], table["last"] = bounds[:-1], bounds[1:]
        tables.append(table)
    return Closures(unit_of, np.concatenate(tables, dtype=UNIT), np.concatenate(members))
