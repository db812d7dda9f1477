"""The tables that the agent kernel reads, which are the same for every replicate."""

from typing import NamedTuple

import numpy as np

from epikit.base import limits
from epikit.base.errors import ScenarioError
from epikit.base.per_draw import CannotBatch, as_column, draw_picker, kernel_float, mark_by_draw, stack_last
from epikit.engines.agent.state import CONFINED, HOLDS, PERSON
from epikit.populations.network import NO_UNIT, Contacts, Network, no_contacts
from epikit.results.line_list import LINE_COLUMNS
from epikit.runtime.compile import inlined, record
from epikit.scenario.measures.quarantine import Close, Trace
from epikit.scenario.measures.spells import by_layer
from epikit.scenario.measures.testing import Programme
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import NONE, OPTION, choice_tables
from epikit.tables.disease.course import hazard_of
from epikit.tables.disease.states import DiseaseTables
from epikit.tables.measures.assays import Assays, assay_index
from epikit.tables.measures.contacts import layer_shares, share_kept
from epikit.tables.measures.noticing import notice_chances
from epikit.tables.measures.numbering import measure_index
from epikit.tables.measures.segments import Segments
from epikit.tables.measures.spells import Spells, first_row_of_isolation, row_of_quarantine, treatments_of
from epikit.tables.measures.testing import Programmes, programmes_of
from epikit.tables.measures.vaccination import Vaccination, vaccination_table
from epikit.tables.outbreak import Outbreak, Setting

# One row for each unit of each closure. Those whom it quarantines are members[first:last], with the spell in `row`.
UNIT = record(threshold=np.int64, measure=np.int64, row=np.int64, first=np.int64, last=np.int64)
# One version of isolation.
ISOLATE = record(
    measure=np.int64,  # its column in the tally's `in_force`
    confirm=np.int64,  # an assay, or NONE
    first_row=np.int64,  # of its spells
    other_illness=np.float64,  # the chance a day of being noticed for one, as a share of the highest of any version
)
# Tracing, or one part of it.
TRACE = record(
    measure=np.int64,
    row=np.int64,  # of its spell
    lookback=np.int64,
    delay=np.int64,
    capacity=np.int64,
    min_seconds=np.float64,
    uptake=np.float64,
    others=np.float64,  # the mean number named at random, without a network
    success_with_others=np.float64,
    parts_with_less_uptake=np.int64,  # whoever is left out of more parts than that lacks this one's app
    from_exposure=np.bool_,
    is_for_everyone=np.bool_,
)
# The followed cases of one generation, those whom they would infect, and how many still can when the days run out.
# It stands by the cases' stratum and that of their offspring. The cases themselves count where the two are the same.
GENERATION = record(cases=np.int64, offspring=np.float64, unfinished=np.int64)
# One infection. What is not known, or has not happened, is NONE.
LINE = record(**dict.fromkeys(LINE_COLUMNS, np.int64))

_FEW = 0.2  # a round samples few if it takes less than this share of the people
_POOLED_BY = ("household", "class")  # the first of these units that the population has is pooled together


class People(NamedTuple):
    group: np.ndarray  # by person
    by_group: np.ndarray  # everyone, one group after another
    group_starts: np.ndarray  # where each group begins in `by_group`, and where the last ends
    # The same three for segments, which are usually the groups: see tables/measures/segments.py.
    segment: np.ndarray
    by_segment: np.ndarray
    segment_starts: np.ndarray
    segments_are_groups: bool
    pool_order: np.ndarray  # everyone, one household or class after another; empty where pools are random


class Meetings(NamedTuple):
    contacts: Contacts
    rate: float  # for each unit of weight
    first_day: int  # the position of day 1 in the contact schedule's cycle
    most_susceptible: np.ndarray  # by force: the highest susceptibility of any group and state


class Closures(NamedTuple):
    unit_of: np.ndarray  # by rule and person: a row of `units`, or NO_UNIT
    units: np.ndarray  # UNIT
    members: np.ndarray


class Isolation(NamedTuple):
    versions: np.ndarray  # ISOLATE
    version_of: np.ndarray  # by segment
    chances: np.ndarray  # of being noticed, by version and occasion: see tables/measures/noticing.py
    delays: np.ndarray  # by version and day: the chance of that delay, if it is no shorter
    notices: bool  # whether any version does
    confirms: bool  # likewise
    other_hazard: float  # the highest, of being noticed for another illness


class Tracing(NamedTuple):
    parts: np.ndarray  # TRACE; empty: no tracing
    success: np.ndarray  # by part and layer: the chance of reaching a contact
    is_for: np.ndarray  # flags, by part and segment


class CensusPlan(NamedTuple):
    """What the runs that measure R are to count. See offspring.py."""

    results: np.ndarray  # GENERATION by replicate, generation and two strata, to be filled in; empty in ordinary runs
    stratum: np.ndarray  # by group: those whom every measure treats alike are one
    chance_followed: float  # for a case who is not a first case
    last_day_of_first_cases: int  # who come from outside
    chance_infected: np.ndarray  # by group, force and state: that an exposure leads to an infection
    can_infect: np.ndarray  # flags by state: whether someone in it is infectious, or may become so


NO_CENSUS = CensusPlan(
    np.zeros((0, 0, 0, 0), GENERATION), np.zeros(0, np.int64), 0.0, limits.DAYS, np.zeros((0, 0, 0)), np.zeros(0, bool)
)


class LineList(NamedTuple):
    """Where the runs that record every infection write them. See line_list.py."""

    rows: np.ndarray  # LINE, to be filled in
    first_row: np.ndarray  # by replicate; empty in ordinary runs


NO_LINE_LIST = LineList(np.zeros(0, LINE), np.zeros(0, np.int64))


class World(NamedTuple):
    disease: DiseaseTables
    setting: Setting
    people: People
    meetings: Meetings
    spells: Spells
    contacts_kept: np.ndarray  # by version of isolation, holds (see state.py) and layer: the share that goes on
    assays: Assays
    has_detection: bool  # whether there is any test or spell
    results_in_the_morning: bool
    gives_treatments: bool
    isolation: Isolation
    testing: Programmes
    samples_few: np.ndarray  # flags by programme: a round draws its few samples, and need not list all who are free
    closures: Closures
    tracing: Tracing
    vaccination: Vaccination
    census: CensusPlan
    line_list: LineList


@inlined
def segment_of(people: People, person: int) -> int:
    return people.segment[person] if len(people.segment_starts) > 2 else 0  # a look-up less in the usual case


@inlined
def isolation_of(world: World, person: int) -> int:
    """Return a person's version of isolation."""
    return world.isolation.version_of[world.people.segment[person]] if len(world.isolation.versions) > 1 else 0


@inlined
def contacts_kept(world: World, person: int, holds: int, layer: int) -> float:
    """Return the share of a person's contacts in a layer that go on under these holds."""
    return world.contacts_kept[isolation_of(world, person), holds, layer]


def build_world(
    scenario: Scenario, outbreak: Outbreak, network: Network | None, census: CensusPlan, line_list: LineList
) -> World:
    disease, segments, spells = outbreak.disease.tables, outbreak.measures.segments, outbreak.measures.spells
    if len(disease.states) > (most := np.iinfo(PERSON["state"]).max):
        raise ScenarioError(
            f"This disease has {len(disease.states):,} states, counting each day of a stay at each level of "
            f"infectiousness, and engine=agent takes {most:,}. Shorten the stays, or remove model.dispersion."
        )
    people = _people(scenario, segments, network)
    contacts = network.contacts if network else no_contacts()
    rate = kernel_float(outbreak.transmission.rate)
    most_susceptible = mark_by_draw(np.asarray(disease.contact)["weight"].max(axis=(-3, -1)), 1)
    holds = np.arange(256)[:, None]  # every value of the high byte of the marks
    by_kind = (holds >> np.arange(spells.contacts_kept.shape[1])) & 1
    not_confined = (holds & (CONFINED >> HOLDS)) == 0
    programmes = scenario.of_kind(Programme).values()
    return World(
        disease=disease,
        setting=outbreak.setting,
        people=people,
        meetings=Meetings(contacts, rate, scenario.first_weekday, most_susceptible),
        spells=spells,
        contacts_kept=np.where(not_confined, [share_kept(kept, by_kind) for kept in spells.contacts_kept], 0.0),
        assays=outbreak.assays,
        has_detection=bool(scenario.testing or scenario.control.spells),
        results_in_the_morning=any(assay.before_contacts for assay in scenario.assays.values()),
        gives_treatments=bool(treatments_of(scenario)),
        isolation=_isolation(scenario, segments),
        testing=programmes_of(scenario, outbreak),
        samples_few=np.array([_samples_few(each, people) for each in programmes], bool),
        closures=_closures(scenario, segments, people, network.units if network else {}),
        tracing=_tracing(scenario, segments),
        vaccination=vaccination_table(scenario, segments),
        census=census,
        line_list=line_list,
    )


def _people(scenario: Scenario, segments: Segments, network: Network | None) -> People:
    sizes = scenario.population.group_sizes.astype(np.int64)
    group = network.group if network else np.repeat(np.arange(len(sizes), dtype=np.int16), sizes)
    units = network.units if network else {}
    pooled_by = next((units[name] for name in _POOLED_BY if name in units and scenario.testing), np.zeros(0))
    in_groups = group, _sorted_by(group), np.cumsum([0, *sizes])
    if (segment := segments.of_person) is None:
        return People(*in_groups, *in_groups, True, _sorted_by(pooled_by))
    in_segments = segment, _sorted_by(segment), np.cumsum([0, *segments.sizes])
    return People(*in_groups, *in_segments, False, _sorted_by(pooled_by))


def _samples_few(testing: Programme, people: People) -> bool:
    """Tell whether routine rounds take so few samples that drawing them beats listing everyone who is free."""
    pooled_by_unit = len(people.pool_order) and testing.pool_size != 1
    if testing.who or testing.stagger or testing.participation < 1 or pooled_by_unit:
        return False
    capped = testing.capacity is not None and testing.capacity < _FEW * len(people.group)
    few = np.asarray(as_column(testing.coverage)) < _FEW
    if few.any() and not few.all() and not capped:
        raise CannotBatch  # or a draw's random numbers would depend on the other draws
    return bool(capped or few.all())


def _isolation(scenario: Scenario, segments: Segments) -> Isolation:
    versions = scenario.isolations
    if any(each.other_illness and draw_picker((each.at_onset, each.daily.symptomatic)) for each in versions):
        raise CannotBatch
    other_illness = [each.other_illness * each.with_symptoms if each.other_illness else 0.0 for each in versions]
    rows = [
        (
            measure_index(scenario, each),
            assay_index(scenario, each.confirm) if each.notices else NONE,
            first_row_of_isolation(scenario, version),
            other_illness[version] / (max(other_illness) or 1),
        )
        for version, each in enumerate(versions)
    ]
    chances = stack_last([chance for each in versions for chance in notice_chances(each)])
    by_draw = chances.shape[:1] if chances.ndim > 1 else ()
    delays = np.ones((len(versions), max(len(each.delays) for each in versions)))
    for version, each in enumerate(versions):
        delays[version, : len(each.delays)] = choice_tables([each.delays], record(**OPTION))[1]["share_of_rest"]
    return Isolation(
        versions=np.array(rows, ISOLATE),
        version_of=segments.named_by([each.who for each in versions]).argmax(axis=0),  # the last names everyone
        chances=mark_by_draw(chances.reshape(*by_draw, len(versions), -1), 2),
        delays=delays,
        notices=scenario.notices_cases,
        confirms=any(each.confirm and each.notices for each in versions),
        other_hazard=float(hazard_of(np.array(max(other_illness)))),
    )


def _tracing(scenario: Scenario, segments: Segments) -> Tracing:
    parts, population = scenario.of_kind(Trace), scenario.population
    success = np.zeros((len(parts), len(population.layers) or 1))
    rows = []
    for index, (name, trace) in enumerate(parts.items()):
        success[index] = by_layer(trace.success, population.layers, "", 1)
        rows.append(
            (
                measure_index(scenario, trace),
                row_of_quarantine(scenario, name),
                trace.lookback,
                trace.delay,
                limits.PEOPLE if trace.capacity is None else trace.capacity,
                60.0 * trace.min_minutes,
                trace.uptake,
                trace.contacts,
                # Those named at random were met in each layer as often as anyone is.
                np.average(success[index], weights=layer_shares(population)),
                sum(other.uptake < trace.uptake for other in parts.values()),
                trace.counted_from == "exposure",
                trace.who is None,
            )
        )
    return Tracing(np.array(rows, TRACE), success, segments.named_by([trace.who for trace in parts.values()]))


def _sorted_by(keys: np.ndarray) -> np.ndarray:
    """Return everyone's index, in stable order of their keys."""
    in_order = (keys[1:] >= keys[:-1]).all()
    return np.arange(len(keys), dtype=np.int32) if in_order else keys.argsort(kind="stable").astype(np.int32)


def _closures(scenario: Scenario, segments: Segments, people: People, units: dict[str, np.ndarray]) -> Closures:
    """Number the units of all closures in one table, and list those in each whom the closure is for."""
    rules, size = scenario.of_kind(Close), scenario.population.size
    unit_of, tables, members = np.empty((len(rules), size), np.int32), [np.zeros(0, UNIT)], [np.zeros(0, np.int32)]
    for index, (name, rule) in enumerate(rules.items()):
        unit = units[rule.unit] if rule.unit in units else np.zeros(size, np.int32)  # else one unit of everyone
        unit_of[index] = np.where(unit == NO_UNIT, NO_UNIT, unit + sum(map(len, tables)))
        in_order = _sorted_by(unit)
        if rule.who:
            in_order = in_order[segments.named_by([rule.who])[0, people.segment[in_order]]]
        bounds = sum(map(len, members)) + np.searchsorted(unit[in_order], np.arange(unit.max() + 2))
        table = np.zeros(len(bounds) - 1, UNIT)
        table["threshold"], table["measure"] = rule.threshold, measure_index(scenario, rule)
        table["row"], table["first"], table["last"] = row_of_quarantine(scenario, name), bounds[:-1], bounds[1:]
        members.append(in_order)
        tables.append(table)
    return Closures(unit_of, np.concatenate(tables, dtype=UNIT), np.concatenate(members))
