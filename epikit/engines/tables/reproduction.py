"""Reproduction numbers from the next-generation matrix, and the transmission rate that gives an r0."""

import math
from typing import NamedTuple

import numpy as np

from epikit.engines.tables.disease import NONE, DiseaseTables, compile_disease
from epikit.engines.tables.states import hazard_of
from epikit.errors import ScenarioError
from epikit.scenario.population import Population
from epikit.scenario.scenario import Scenario

# Every state leaks this much, so that a stay without end shows as a huge number, not as a singular matrix.
_LEAK = 1e-14
_ENDLESS = 1e9


class Transmission(NamedTuple):
    rate: float  # a day, for each unit of infectiousness
    basic_reproduction: float
    controlled_reproduction: float


def transmission(scenario: Scenario, controlled: DiseaseTables, *, continuous: bool) -> Transmission:
    disease = scenario.disease
    isolating = scenario.control.isolate is not None
    basic = compile_disease(scenario, continuous=continuous, controlled=False).tables if isolating else controlled
    per_rate = _largest_eigenvalue(basic, scenario.population, continuous)
    rate = disease.transmission_rate
    if rate is None:
        if not 0 < per_rate < math.inf:
            cause = "infects nobody" if per_rate == 0 else "can stay infectious for ever"
            raise ScenarioError(
                f"r0 cannot set the transmission rate, because a new case {cause} in this model. "
                "Check its transitions, or state model.transmission_rate."
            )
        rate = (disease.r0 or 0.0) / per_rate
    if rate == 0:
        return Transmission(0.0, 0.0, 0.0)
    under_control = _largest_eigenvalue(controlled, scenario.population, continuous) if isolating else per_rate
    return Transmission(rate, rate * per_rate, rate * under_control)


def mixing(population: Population) -> np.ndarray:
    """The force on one person of group a from one unit of infectiousness in group b, at a rate of 1.

    A contact matrix is scaled to a largest eigenvalue of 1, as a well-mixed population has,
    so that a stated transmission rate means the same in both.
    """
    sizes = population.group_sizes
    if population.matrix is None:
        return np.full((len(sizes), len(sizes)), 1 / population.size)
    contacts = population.matrix * np.outer(sizes > 0, sizes > 0)
    return contacts / (_spectral_radius(contacts) * np.maximum(sizes, 1))


def _spectral_radius(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _largest_eigenvalue(tables: DiseaseTables, population: Population, continuous: bool) -> float:
    """Of the next-generation matrix at a transmission rate of 1."""
    courses: dict[tuple, float] = {}
    shed = []
    for group in range(len(population.group_sizes)):
        key = tables.contact[group, tables.start].item()  # groups with the same values share their moves
        if key not in courses:
            courses[key] = _total_infectiousness(tables, group, continuous)
        shed.append(courses[key])
    if max(shed) > _ENDLESS:
        return math.inf
    susceptible = tables.contact["weight"][:, tables.start] * population.group_sizes
    return _spectral_radius(susceptible[:, None] * mixing(population) * np.array(shed))


def _total_infectiousness(tables: DiseaseTables, group: int, continuous: bool) -> float:
    """Infectiousness summed over the whole course of one new case, on average."""
    infected = tables.states["infected"]
    steps = step_matrix(tables, group, continuous=continuous)[np.ix_(infected, infected)]
    leaving = (_LEAK + (not continuous)) * np.eye(len(steps)) - steps
    ahead = np.linalg.solve(leaving, tables.states["infectiousness"][infected])
    return float(arrivals(tables, tables.contact[group, tables.start])[infected] @ ahead)


def arrivals(tables: DiseaseTables, choice: np.void) -> np.ndarray:
    """The share of those taking a choice who end in each state, after isolation on arrival."""
    shares = np.zeros(len(tables.states))
    once_found = tables.states["once_found"]
    for share, _, isolation, target, *_ in tables.moves[choice["first"] : choice["last"]].tolist():
        shares[target] += share * (1 - isolation)
        shares[once_found[target]] += share * isolation
    return shares


def step_matrix(tables: DiseaseTables, group: int, *, continuous: bool) -> np.ndarray:
    """One day's chances of going from each state to each other; in continuous time, the generator."""
    choices = tables.progression[group]
    identity = np.eye(len(choices))
    steps = choices["weight"][:, None] * (np.array([arrivals(tables, choice) for choice in choices]) - identity)
    daily, found = tables.states["daily_isolation"], tables.states["once_found"]
    if continuous:
        # Nobody arrives in a state that is left at once, so its hazard does not matter.
        hazards = np.array([hazard_of(chance) if chance < 1 else 1.0 for chance in daily])
        return steps + hazards[:, None] * (identity[found] - identity)
    steps += identity
    stays_in_compartment = (tables.states["found_flow"] == NONE)[:, None]
    when_found = np.where(stays_in_compartment, steps[found], identity[found])
    return daily[:, None] * when_found + (1 - daily[:, None]) * steps
