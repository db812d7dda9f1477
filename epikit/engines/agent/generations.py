"""R under the whole policy, measured: the fourth generation of cases over the third."""

import math
from dataclasses import replace

import numpy as np

from epikit.engines.agent import run_agents
from epikit.runtime.streams import derived_seed
from epikit.scenario.disease.seasons import Timeline
from epikit.scenario.measures.reduction import Reduce
from epikit.scenario.population.population import apportion
from epikit.scenario.scenario import Scenario
from epikit.tables.measures.numbering import measure_index
from epikit.tables.measures.schedule import schedule_of, switch_measures
from epikit.tables.outbreak import Outbreak, compile_outbreak

_GENERATIONS = 5  # the first cases, and four after them
_LONGEST = 365  # days
_PILOT_RUNS, _RUNS_AT_ONCE, _MOST_RUNS = 20, 250, 10_000
_ACCURACY = 0.007  # the standard error aimed at, as a share of R or, for a low R, of 1
_MOST_PERSON_RUNS = 2e7
# The share of a population without a network that a run may infect. In a pool, a case holds up others.
_SHARE_INFECTED, _SHARE_WITH_POOLS = 0.02, 0.004
_FEWEST_PEOPLE, _MOST_PEOPLE = 20_000, 5_000_000
_PEOPLE_FOR_A_FIRST_CASE = 2000  # on a network


def measure_policy_reproduction(scenario: Scenario) -> tuple[float, float]:
    """R and its standard error. Both are NaN if hardly any chain of infection gets that far."""
    early = _early(scenario)
    population = early.population
    if population.network:
        trial = _with_people(early, population.size, 1 + population.size // _PEOPLE_FOR_A_FIRST_CASE)
    else:
        trial = _without_depletion(early)
    counts, batch, outbreak = np.zeros((0, _GENERATIONS)), 0, compile_outbreak(trial, continuous=False)
    most = int(np.clip(_MOST_PERSON_RUNS / trial.population.size, _PILOT_RUNS, _MOST_RUNS))
    ratio, error, runs = math.nan, math.nan, _PILOT_RUNS
    while runs > 0:
        batch += 1
        counts = np.vstack([counts, _generations(trial, outbreak, runs, batch)])
        ratio, error = _ratio(counts)
        needed = len(counts) * (error / (_ACCURACY * max(ratio, 1))) ** 2 if error >= 0 else most
        runs = min(math.ceil(needed), most, len(counts) + _RUNS_AT_ONCE) - len(counts)
    if not population.network:
        # The few who were infected before would have been met by the third generation too.
        earlier = counts.mean(axis=0) @ [*[1] * (_GENERATIONS - 1), 0.5]
        ratio /= 1 - min(earlier / _susceptible(trial), 0.5)
    return ratio, error


def _ratio(counts: np.ndarray) -> tuple[float, float]:
    third, fourth = counts[:, -2], counts[:, -1]
    if third.sum() < 30:
        return math.nan, math.nan
    ratio = fourth.sum() / third.sum()
    return float(ratio), float(np.std(fourth - ratio * third, ddof=1) * math.sqrt(len(counts)) / third.sum())


def _generations(scenario: Scenario, outbreak: Outbreak, runs: int, batch: int) -> np.ndarray:
    scenario = replace(scenario, replicates=runs, seed=derived_seed(scenario.seed, 2**17 + batch))
    counts = np.zeros((runs, _GENERATIONS), np.int64)
    run_agents(scenario, outbreak, counts)
    return counts


def _early(scenario: Scenario) -> Scenario:
    """The measures that do not depend on the number of cases, on from day 1 and for good."""
    control, testing, disease = scenario.control, scenario.testing, scenario.disease
    changes = {
        "isolate": control.isolate and control.isolate.model_copy(update={"start": 0}),
        "trace": control.trace and control.trace.model_copy(update={"start": 0, "contacts": 0}),
        "reduce": _first_days_reductions(scenario),
        "close": (),
        "vaccinate": None,
    }
    steady = replace(disease, outside_rate=0.0, timeline=Timeline(factors={0: float(disease.timeline(1))}))
    return replace(
        scenario,
        model=steady,
        control=control.model_copy(update=changes),
        testing=testing and testing.model_copy(update={"start": 1, "rounds": None}),
        days=max(scenario.days, _LONGEST),
        stop_when_over=True,
    )


def _first_days_reductions(scenario: Scenario) -> tuple[Reduce, ...]:
    """Return the reductions that are in force on day 1, as if they lasted."""
    in_force = np.zeros(len(scenario.measures), bool)
    switch_measures(schedule_of(scenario), 1, scenario.population.infected, in_force)
    lasting = {"start": 0, "stop": None, "trigger": None}
    return tuple(
        reduce.model_copy(update=lasting)
        for reduce in scenario.control.reduce
        if in_force[measure_index(scenario, reduce)]
    )


def _susceptible(scenario: Scenario) -> float:
    population = scenario.population
    return max(float(np.sum(population.group_sizes - population.immune - population.vaccinated)), 1)


def _without_depletion(early: Scenario) -> Scenario:
    """So many people, or so few first cases, that a run infects only a small share."""
    pooled = early.testing and early.testing.pool_size != 1
    share = (_SHARE_WITH_POOLS if pooled else _SHARE_INFECTED) * _susceptible(early) / early.population.size
    pilot = _with_people(early, _FEWEST_PEOPLE, 5)
    cases = _generations(pilot, compile_outbreak(pilot, continuous=False), _PILOT_RUNS, 0).sum()
    each = max(cases / (_PILOT_RUNS * pilot.population.infected), 1)
    size = int(np.clip(each / share, _FEWEST_PEOPLE, _MOST_PEOPLE))
    return _with_people(early, size, int(share * size / each))


def _with_people(scenario: Scenario, size: int, first_cases: int) -> Scenario:
    """The same scenario at another size. A tracer's capacity is judged at the scenario's own first cases."""
    population, testing, trace = scenario.population, scenario.testing, scenario.control.trace
    if trace and trace.capacity is not None:
        first_cases = population.infected
    scale, sizes = size / population.size, apportion(population.group_sizes, size)
    immune, vaccinated = (
        np.floor(people / np.maximum(population.group_sizes, 1) * sizes + 1e-6).astype(np.int64)
        for people in (population.immune, population.vaccinated)
    )
    first_cases = int(np.clip(first_cases, 1, max((sizes - immune - vaccinated).sum(), 1)))
    if (sizes - immune - vaccinated).sum() == 0:  # room for one first case
        protected = vaccinated if vaccinated.any() else immune
        protected[protected.argmax()] -= 1
    if testing and testing.capacity is not None:
        testing = testing.model_copy(update={"capacity": round(testing.capacity * scale)})
    people = replace(population, group_sizes=sizes, first_cases=first_cases, immune=immune, vaccinated=vaccinated)
    return replace(scenario, population=people, testing=testing)
