"""Compile a disease, and the chances that its cases are noticed, into tables."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epikit.base.graphs import reachable
from epikit.base.per_draw import as_column, mark_by_draw, of_draw, split_last, stack_last
from epikit.pooling.loads import NO_VIRUS, detectability_of
from epikit.runtime.compile import record
from epikit.scenario.disease.disease import ISOLATION_FLOW, VACCINATED, Compartment
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import NONE, OPTION, choice_tables
from epikit.tables.disease.course import Course, Move, State
from epikit.tables.disease.load_levels import LoadLevels
from epikit.tables.measures.noticing import notice_chances, occasion_of_day, occasion_of_move
from epikit.tables.measures.spells import HOSPITAL, ILL, treatments_of
from epikit.tables.measures.watching import bits_in_use, move_seen_as, state_seen_as

_REASON_OF_ROLE = {"isolated": ILL, "hospital": HOSPITAL}

STATE = record(
    compartment=np.int32,
    once_found=np.int32,  # the state itself, unless the model moves found cases
    found_flow=np.int32,  # the flow that counts cases found in this state, or NONE
    once_dosed=np.int32,  # after a dose without effect; NONE for those who get no dose
    once_protected=np.int32,  # after a dose that works
    reason=np.int32,  # for which the compartment itself holds people, or NONE
    occasion=np.int8,  # on which a case is noticed each day: see measures/noticing.py
    seen_as=np.int8,  # see measures/watching.py
    variant=np.int8,
    takes_imports=np.bool_,
    dosed=np.bool_,
    infected=np.bool_,
    confined=np.bool_,
    dead=np.bool_,
)
MOVE = record(
    **OPTION,
    notice=np.float64,  # the chance that isolation notices a case on arrival
    target=np.int32,
    flow=np.int32,
    branch=np.int32,
    variant=np.int8,  # of its target
    occasion=np.int8,
    seen_as=np.int8,
    infects=np.bool_,
    first_infection=np.bool_,
)

# A force of infection. Infection from outside at `outside_rate` is the original's.
FORCE = record(variant=np.int64, from_outside=np.bool_)


class DiseaseTables(NamedTuple):
    """The disease as kernels read it. Where values differ by draw, a table has that for its first axis."""

    states: np.ndarray  # STATE
    infectiousness: np.ndarray  # by state
    daily_notice: np.ndarray  # by state: the chance a day that isolation notices a case
    forces: np.ndarray  # FORCE
    felt: np.ndarray  # by force and state: the infectiousness that adds to it
    contact: np.ndarray  # CHOICE by group, force and state
    progression: np.ndarray  # CHOICE by group and state
    treatment: np.ndarray  # CHOICE by group, treatment and state; without options for those whom it leaves alone
    imported: np.ndarray  # CHOICE by group, variant and state; empty if nothing is imported
    seeding: np.ndarray  # CHOICE by group: where the first cases begin
    moves: np.ndarray  # MOVE by group and option
    start: int  # the state of the susceptible on day 0
    vaccination_flow: int


@dataclass(frozen=True, eq=False)
class CompiledDisease:
    """The disease's tables, with the names that their indices stand for."""

    tables: DiseaseTables
    compartments: list[str]
    flows: list[str]
    branches: list[str]
    states: list[State]
    detectability: np.ndarray  # by assay and state
    loads: np.ndarray  # by state: the mean, with the state's level; empty if no test reads loads
    before_first_cases: np.ndarray  # by group and state, and perhaps by draw: everyone, before the first cases


def compile_disease(
    scenario: Scenario, levels: np.ndarray, shares: np.ndarray, load_levels: LoadLevels, *, continuous: bool
) -> CompiledDisease:
    """Number every state that a person can reach, and tabulate the moves between them.

    New cases take `levels` of infectiousness with these `shares`.
    """
    disease, population, treatments = scenario.disease, scenario.population, treatments_of(scenario)
    course = Course(disease, shares, load_levels.shares, scenario.assays, continuous=continuous)
    branches = {
        (transition.name, name): flow
        for transition in disease.transitions
        for name, flow in transition.branches.items()
    }
    flows = [transition.name for transition in disease.transitions]
    found_flows = {
        name: _add_name(flows, ISOLATION_FLOW + name)
        for name, compartment in course.compartments.items()
        if compartment.at_large and disease.first("isolated")
    }
    initial = [(name, np.array([share])) for name, share in disease.initial.items() if share > 0]
    seeding = [move for name, share in initial for move in course.arrivals(course.start, name, share, None)]
    vaccinated = disease.vaccinated or VACCINATED
    before = _before_first_cases(scenario, course, vaccinated)
    if scenario.control.vaccinate or np.count_nonzero(population.vaccinated):
        course.compartments.setdefault(vaccinated, Compartment(vaccinated, "immune"))
    vaccination_flow = _add_name(flows, "vaccination") if scenario.control.vaccinate else NONE
    treatment_flows = _add_treatment_flows(flows, treatments)

    forces, imported = disease.forces, range(len(scenario.imports) if any(scenario.imports) else 0)
    flows += dict.fromkeys(str(move.transition) for each in imported for move in course.by_import(course.start, each))

    def once_treated(state: State) -> list[list[Move]]:
        source = state.compartment
        return [
            _treated(scenario, course, state, moves.get(source, {}), treatment_flows.get(source, {}))
            for moves in treatments
        ]

    def once_found(state: State) -> State:
        if not (scenario.found_to and course[state].at_large):
            return state
        found = State(disease.for_variant(scenario.found_to, course[state].variant))
        return found._replace(load_level=state.load_level) if course.has_virus_ahead(found) else found

    def once_dosed(state: State) -> State | None:
        gets_a_dose = scenario.control.vaccinate and course[state].role == "susceptible" and not state.dosed
        return state._replace(dosed=True) if gets_a_dose else None

    def once_protected(state: State) -> State:
        return State(vaccinated, never_infected=state.never_infected, dosed=True) if once_dosed(state) else state

    moves_from: dict[State, list[list[Move]]] = {}  # for each kind of choice

    def neighbours(state: State) -> Iterator[State]:
        moves_from[state] = [
            *(course.by_contact(state, force) for force in forces),
            course.by_progression(state),
            *once_treated(state),
            *(course.by_import(state, variant) for variant in imported),
        ]
        yield from (move.target for moves in moves_from[state] for move in moves)
        yield from (once_found(state), once_dosed(state) or state, once_protected(state))

    compartments = list(course.compartments)
    states = reachable([*before, *(move.target for move in seeding)], neighbours)
    states.sort(key=lambda state: (compartments.index(state.compartment), state[1:]))
    index = {state: position for position, state in enumerate(states)}

    # The choices: for each kind and state, and last the seeding.
    kinds = list(itertools.accumulate([len(forces), 1, len(treatments), len(imported)]))
    choice_moves = [(state, moves_from[state][kind]) for kind in range(kinds[-1]) for state in states]
    choice_moves.append((course.start, seeding))
    all_moves = [(source, move) for source, choice in choice_moves for move in choice]
    chances, first_seed = notice_chances(scenario.isolation), len(all_moves) - len(seeding)
    occasions = [occasion_of_move(course[source], course[move.target]) for source, move in all_moves]
    notice = stack_last([chances[occasion] for occasion in occasions])
    shape = np.broadcast_shapes(population.group_sizes.shape, notice.shape[:-1])
    choices, move_table = choice_tables([[move.weight for move in choice] for _, choice in choice_moves], MOVE, shape)
    infects = [course[move.target].infected and not course[source].infected for source, move in all_moves]
    move_table["target"] = [index[move.target] for _, move in all_moves]
    move_table["flow"] = [NONE if move.transition is None else flows.index(move.transition) for _, move in all_moves]
    branch_of = {key: position for position, key in enumerate(branches)}
    move_table["branch"] = [
        branch_of.get((move.transition or "", move.target.compartment), NONE) for _, move in all_moves
    ]
    move_table["infects"], move_table["variant"] = infects, [course[move.target].variant for _, move in all_moves]
    move_table["first_infection"] = [
        new and source.never_infected for new, (source, _) in zip(infects, all_moves, strict=True)
    ]
    move_table["notice"], move_table["occasion"] = notice, occasions
    move_table["notice"][..., first_seed:] = 0  # first cases are not noticed on arrival
    bits = bits_in_use(scenario)
    move_table["seen_as"] = [
        move_seen_as(course[source], course[move.target], of_first_cases=position >= first_seed) & bits
        for position, (source, move) in enumerate(all_moves)
    ]

    state_table = np.zeros(len(states), STATE)
    multiples = split_last(levels)
    by_variant = [1.0, *(as_column(variant.transmission) for variant in disease.variants)]
    shed = _by_state(
        [
            as_column(_on_day(course[state].infectiousness, state))
            * multiples[state.level]
            * by_variant[course[state].variant]
            for state in states
        ]
    )
    feels = np.array(
        [[state.compartment in (force.infected_by or compartments) for state in states] for force in forces]
    )
    state_table["compartment"] = [compartments.index(state.compartment) for state in states]
    state_table["once_found"] = [index[once_found(state)] for state in states]
    state_table["found_flow"] = [found_flows.get(state.compartment, NONE) for state in states]
    state_table["once_dosed"] = [index[dosed] if (dosed := once_dosed(state)) else NONE for state in states]
    state_table["once_protected"] = [index[once_protected(state)] for state in states]
    of_states = [course[state] for state in states]
    state_table["reason"] = [_REASON_OF_ROLE.get(compartment.role, NONE) for compartment in of_states]
    state_table["occasion"] = daily_occasions = list(map(occasion_of_day, of_states))
    state_table["seen_as"] = [state_seen_as(compartment) & bits for compartment in of_states]
    state_table["variant"] = [compartment.variant for compartment in of_states]
    state_table["takes_imports"] = [state.compartment == course.start.compartment for state in states]
    state_table["dosed"] = [state.dosed for state in states]
    state_table["infected"] = [compartment.infected for compartment in of_states]
    state_table["confined"] = [compartment.confined for compartment in of_states]
    state_table["dead"] = [compartment.role == "dead" for compartment in of_states]
    by_kind = choices[..., :-1].reshape(*choices.shape[:-1], kinds[-1], len(states))
    by_contact, by_progression, by_treatment, by_import = (
        by_kind[..., first:end, :] for first, end in itertools.pairwise([0, *kinds])
    )
    tables = DiseaseTables(
        states=state_table,
        infectiousness=shed,
        daily_notice=_by_state([chances[occasion] for occasion in daily_occasions]),
        forces=np.array([(force.variant, force.variant == 0) for force in forces], FORCE),
        felt=mark_by_draw(np.asarray(shed)[..., None, :] * feels, 2),
        contact=mark_by_draw(by_contact, 3),
        progression=mark_by_draw(by_progression[..., 0, :], 2),
        treatment=mark_by_draw(by_treatment, 3),
        imported=mark_by_draw(by_import, 3),
        seeding=mark_by_draw(choices[..., -1], 1),
        moves=mark_by_draw(move_table, 2),
        start=index[course.start],
        vaccination_flow=vaccination_flow,
    )
    counts = np.zeros((*before[course.start].shape, len(states)), np.int64)
    for state, people in before.items():
        counts[..., index[state]] = people
    loads, detectability = _seen_by_tests(scenario, course, states, load_levels)
    return CompiledDisease(tables, compartments, flows, list(branches.values()), states, detectability, loads, counts)


def chance_infected(tables: DiseaseTables) -> np.ndarray:
    """Return the chance that an exposure infects, in the shape of `tables.contact`. It protects the others."""
    moves, choices = np.asarray(tables.moves), of_draw(tables.contact, 0)[0]
    summed = np.insert((moves["share"] * moves["infects"]).cumsum(axis=-1), 0, 0, axis=-1)
    return np.ascontiguousarray(summed[..., choices["last"]] - summed[..., choices["first"]])


def _seen_by_tests(
    scenario: Scenario, course: Course, states: list[State], load_levels: LoadLevels
) -> tuple[np.ndarray, np.ndarray]:
    """Return each state's viral load, if the tests read loads, and its detectability by assay."""
    loads, assays = [], scenario.assays
    if assays and scenario.disease.has_loads:
        means = [_on_day(course[state].viral_load, state) or NO_VIRUS for state in states]
        loads = [mean + load_levels.offsets[state.load_level] for mean, state in zip(means, states, strict=True)]
        detectability = [
            detectability_of(load, assay.limit or 0, math.hypot(assay.limit_sd, load_levels.fresh_sd))
            for assay in assays.values()
            for load in loads
        ]
    else:
        detectability = [_on_day(course[state].detectability_to(name), state) for name in assays for state in states]
    return np.array(loads, float), np.reshape(np.array(detectability, float), (len(assays), len(states)))


def _before_first_cases(scenario: Scenario, course: Course, vaccinated: str) -> dict[State, np.ndarray]:
    """Return the people in each state, by group, before the first cases are infected."""
    population, immune = scenario.population, str(scenario.disease.first("immune"))
    protected = {  # the immune recovered long ago, so any list by day has run out
        State(immune, day=course.last_day.get(immune, 0), never_infected=True): population.immune,
        State(vaccinated, never_infected=True, dosed=True): population.vaccinated,
    }
    susceptible = {course.start: population.group_sizes - population.immune - population.vaccinated}
    return susceptible | {state: people for state, people in protected.items() if np.count_nonzero(people)}


def _by_state(values: list[Any]) -> np.ndarray:
    """Stack a value for each state into a table, which is by draw if any of them is."""
    table = stack_last(values)
    return mark_by_draw(table[:, 0] if table.ndim > 1 else table, 1)


def _on_day(by_day: tuple[float, ...], state: State) -> float:
    """Return the value for the state's day of the stay. The last one holds from then on."""
    return by_day[min(state.day, len(by_day) - 1)]


def _treated(
    scenario: Scenario, course: Course, state: State, shares: dict[str, float], flows: dict[str, str]
) -> list[Move]:
    """List the moves of a treatment from one state. `flows` names the flow to each destination."""
    moves = []
    for name, share in shares.items():
        if name == state.compartment:  # who stays goes on with their stay
            moves.append(Move(np.array([share]), state, None))
        elif share > 0:
            source = state._replace(dosed=True) if name == scenario.disease.vaccinated else state
            moves += course.arrivals(source, name, np.array([share]), flows[name])
    if any(_on_day(course[state].detectability_to(assay), state) for assay in scenario.assays):
        return moves
    # Whom no test can detect when they are made immune is like the immune of day 0: they leave no trace.
    return [
        _at_end_of_lists(course, move) if move.transition and not course[move.target].infected else move
        for move in moves
    ]


def _at_end_of_lists(course: Course, move: Move) -> Move:
    return move._replace(target=move.target._replace(day=course.last_day[move.target.compartment], load_level=0))


def _add_treatment_flows(flows: list[str], treatments: list[dict[str, dict[str, float]]]) -> dict[str, dict[str, str]]:
    """Add a flow for each move that a treatment can make, and return their names by source and destination."""
    names: dict[str, dict[str, str]] = {}
    for moves in treatments:
        for source, shares in moves.items():
            for target in shares:
                if target != source and target not in names.setdefault(source, {}):
                    names[source][target] = flows[_add_name(flows, f"treatment_{source}_to_{target}")]
    return names


def _add_name(names: list[str], name: str) -> int:
    """Append a built-in name, with underscores if the model has it already, and return its position."""
    while name in names:
        name += "_"
    names.append(name)
    return len(names) - 1
