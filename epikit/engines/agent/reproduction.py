"""Measure R under testing and tracing, whose effect cannot be worked out.

    R = R worked out without them × offspring with them / offspring without them

Offspring are how many a case would infect among the people of day 0, which offspring.py counts. Both counts come from
the same random numbers, so a measure that does nothing gives a ratio of 1. The ratio also cancels the ways in which
simulated cases differ from those of the worked-out R, such as their having more contacts on a network.
"""

import contextlib
import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epikit.base.constants import WEEK
from epikit.engines.agent import run_agents
from epikit.engines.agent.world import GENERATION, CensusPlan
from epikit.populations import build_network
from epikit.runtime.streams import derived_seed
from epikit.scenario.disease.seasons import Timeline
from epikit.scenario.measures.testing import Programme
from epikit.scenario.population.population import apportion
from epikit.scenario.scenario import Scenario
from epikit.tables.disease.states import DiseaseTables
from epikit.tables.measures.schedule import NO_TRIGGER, Schedule
from epikit.tables.outbreak import Outbreak, compile_outbreak
from epikit.tables.reproduction.daily import early_reproduction
from epikit.tables.reproduction.policy import ISOLATION, MEASURED, counted_measures, flags_of, timing_of_policy

# Generations 2 to 4 are counted. Nobody traces the first cases (0), and the next still show that.
_FIRST_COUNTED, _GENERATIONS = 2, 5
_ENOUGH_CASES = 0.05  # for each first case; with fewer, chains die out so fast that earlier generations count too

# The standard error aimed at, as a share of R or, for a low R, of 1. On a network no verdict rests on R.
_ACCURACY, _ACCURACY_ON_A_NETWORK = 0.007, 0.012
_PILOT_CASES, _FEWEST_CASES = 300, 2000  # first cases
_FEWEST_RUNS, _RUNS_AT_ONCE, _MOST_RUNS = 20, 1000, 20_000
_MOST_PERSON_RUNS = 2e7

# The share of the people that one generation infects. It must be small where cases set off holds or tests for others.
_SHARE_INFECTED, _SHARE_WHERE_CASES_INTERFERE = 0.02, 0.002
_FEWEST_PEOPLE, _MOST_PEOPLE = 50_000, 5_000_000  # without a network

_DAYS_TO_TRY = (200, 1000, 5000, 25_000)  # for the followed cases to end their infectious days
_MOST_UNFINISHED = 0.001  # a share of the followed cases


class Estimate(NamedTuple):
    value: float
    error: float  # the standard error; 0 if it is worked out
    why_unknown: str = ""  # the reason, if the value is NaN


class _Unfinished(Exception):
    """Too many followed cases could still infect on the last day."""


def measure_policy(scenario: Scenario) -> tuple[Estimate, dict[str, float]]:
    """Return R under the whole policy, and the variables that say when it holds."""
    reproduction = _Reproduction(scenario)
    estimate = reproduction.under(counted_measures(scenario))
    if estimate.why_unknown or not scenario.explain:
        return estimate, {}
    return estimate, timing_of_policy(scenario, lambda measures: reproduction.under(measures).value)


class _Reproduction:
    """R among a scenario's people of day 0, under any set of its measures."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._compiled = functools.cache(self._compile)

    def under(self, measures: frozenset[str]) -> Estimate:
        """Return R with these measures under way."""
        scenario = self._scenario
        countable = measures - MEASURED if scenario.isolation_can_be_counted else measures - MEASURED - ISOLATION
        _, outbreak = self._compiled(_DAYS_TO_TRY[0], scenario.population.size)
        in_force = flags_of(scenario, countable)[None]
        worked_out = float(early_reproduction(outbreak, in_force, isolating=countable >= ISOLATION))
        if measures == countable or worked_out == 0:
            return Estimate(worked_out, 0.0)
        if math.isfinite(worked_out):
            for days in _DAYS_TO_TRY:
                with contextlib.suppress(_Unfinished):
                    return self._measure(measures, countable, worked_out, days)
        return Estimate(math.nan, math.nan, "cases can stay infectious for decades, or fall ill again without end")

    def _measure(self, measures: frozenset[str], countable: frozenset[str], worked_out: float, days: int) -> Estimate:
        """Add pairs of runs, with and without the measures that cannot be counted, until R is accurate enough."""
        sides = (measures, countable)
        # A pilot shows how many a case infects. Following one case in that many keeps the generations level.
        size, first_cases = self._size_and_first_cases(worked_out)
        runs = math.ceil(_PILOT_CASES / max(first_cases, 1))
        pilots = [self._count(side, days, size, first_cases, worked_out, runs, batch=0) for side in sides]
        offspring = [_cases_for_each_case(pilot) * max(worked_out, 1) for pilot in pilots]

        size, first_cases = self._size_and_first_cases(offspring[0])
        most = int(np.clip(_MOST_PERSON_RUNS / size, _FEWEST_RUNS, _MOST_RUNS))
        wanted = min(max(math.ceil(_FEWEST_CASES / first_cases), _FEWEST_RUNS), most)
        accuracy = _ACCURACY_ON_A_NETWORK if self._scenario.population.network else _ACCURACY
        counts, batch = np.zeros((len(sides), 0, _GENERATIONS), GENERATION), 0
        while (runs := min(wanted - counts.shape[1], _RUNS_AT_ONCE)) > 0:
            batch += 1
            more = [
                self._count(side, days, size, first_cases, guess, runs, batch)
                for side, guess in zip(sides, offspring, strict=True)
            ]
            counts = np.concatenate([counts, np.array(more)], axis=1)
            value, error = (worked_out * number for number in _ratio(counts))
            if counts.shape[1] >= wanted:
                too_large_by = error / (accuracy * max(value, 1)) if error >= 0 else math.inf
                wanted = math.ceil(min(counts.shape[1] * too_large_by**2, most))
        if math.isnan(value):
            return Estimate(math.nan, math.nan, "almost no case infects anyone")
        return Estimate(value, error)

    def _size_and_first_cases(self, offspring: float) -> tuple[int, float]:
        """Choose the people of a run, and its mean number of first cases, so that few people are infected."""
        population, testing, trace = self._scenario.population, self._scenario.testing, self._scenario.control.trace
        shares_tests = testing and (testing.pool_size != 1 or testing.capacity is not None)
        share = _SHARE_WHERE_CASES_INTERFERE if shares_tests or (trace and population.network) else _SHARE_INFECTED
        share /= max(offspring, 1)
        size = population.size if population.network else _FEWEST_PEOPLE
        if trace is None or trace.capacity is None:
            return size, max(share * size, 1)
        first_cases = max(population.infected, 1)  # the tracers' capacity is judged against the scenario's own
        return size if population.network else int(np.clip(first_cases / share, size, _MOST_PEOPLE)), first_cases

    def _compile(self, days: int, size: int) -> tuple[Scenario, Outbreak]:
        trial = _with_size(_under_way(self._scenario, days), size)
        return trial, compile_outbreak(trial, continuous=False)

    def _count(
        self,
        measures: frozenset[str],
        days: int,
        size: int,
        first_cases: float,
        offspring: float,
        runs: int,
        batch: int,
    ) -> np.ndarray:
        """Run with these measures in force, and return a GENERATION for each run and generation."""
        trial, outbreak = self._compiled(days, size)
        tables, in_force, cycle = outbreak.disease.tables, flags_of(trial, measures), _days_of_cycle(trial)
        chance_infected = _chance_infected(tables)
        susceptible = (outbreak.setting.before_first_cases * tables.contact["weight"] * chance_infected).sum()
        setting = outbreak.setting._replace(
            schedule=Schedule(np.tile(in_force, (trial.days + 1, 1)), np.full(len(in_force), NO_TRIGGER)),
            outside_rate=float(min(first_cases / susceptible, 1) / cycle),
        )
        results = np.zeros((runs, _GENERATIONS), GENERATION)
        census = CensusPlan(results, 1 / max(float(offspring), 1), cycle, chance_infected, _can_infect(tables))
        seed = derived_seed(trial.seed, 2**17 + batch)
        run_agents(replace(trial, replicates=runs, seed=seed), replace(outbreak, setting=setting), census)
        if results["unfinished"].sum() > _MOST_UNFINISHED * results["cases"].sum():
            raise _Unfinished
        return results


def _cases_for_each_case(counts: np.ndarray) -> float:
    """Return how many followed cases each followed case led to. `counts` is by run and generation."""
    return float(counts["cases"][:, 1:].sum() / max(counts["cases"][:, :-1].sum(), 1))


def _ratio(counts: np.ndarray) -> tuple[float, float]:
    """Return the first side's mean offspring over the second's, and the standard error of that ratio.

    `counts` is by side, run and generation. The error comes from how far each pair of runs moves the ratio.
    """
    cases_from = counts["cases"].sum(axis=1)[:, ::-1].cumsum(axis=1)[:, ::-1]  # by side: from each generation on
    enough = (cases_from >= _ENOUGH_CASES * counts["cases"][..., 0].sum(axis=1, keepdims=True)).all(axis=0)
    first = min(int(enough.sum()) - 1, _FIRST_COUNTED)
    cases, offspring = (counts[name][..., first:].sum(axis=2) for name in ("cases", "offspring"))
    if not (cases[0].any() and offspring[1].any()):
        return math.nan, math.nan
    means = offspring.sum(axis=1) / cases.sum(axis=1)
    shifts = (offspring - means[:, None] * cases) / cases.sum(axis=1, keepdims=True)
    ratio = means[0] / means[1]
    return float(ratio), float(np.std(shifts[0] - ratio * shifts[1], ddof=1) * math.sqrt(cases.shape[1]) / means[1])


def _days_of_cycle(scenario: Scenario) -> int:
    """Return the days over which the first cases come, so that they are in step with no round and no weekday."""
    testing, plan = scenario.testing, scenario.population.network
    rounds = 1 if testing is None else WEEK if testing.weekdays else testing.every
    contacts = len(build_network(plan).contacts.schedule) if plan else 1
    return rounds * math.ceil(contacts / rounds)


def _chance_infected(tables: DiseaseTables) -> np.ndarray:
    """Return the chance that an exposure infects, by group and state. Below 1, the others are protected by it."""
    summed = np.insert((tables.moves["share"] * tables.moves["infects"]).cumsum(axis=-1), 0, 0, axis=-1)
    return np.ascontiguousarray(summed[:, tables.contact["last"][0]] - summed[:, tables.contact["first"][0]])


def _can_infect(tables: DiseaseTables) -> np.ndarray:
    """Flag the states that are infectious, or lead to one that is without a new exposure."""
    flags = np.asarray(tables.infectiousness) > 0
    exits = [tables.moves["target"][0, choice["first"] : choice["last"]] for choice in tables.progression[0]]
    while True:
        more = flags | flags[tables.states["once_found"]] | [flags[targets].any() for targets in exits]
        if (more == flags).all():
            return flags
        flags = more


def _first_round(testing: Programme) -> int:
    """Return the earliest start that keeps the programme's rounds on their days, and so on their weekdays."""
    return 1 if testing.weekdays or testing.stagger else 1 + (max(testing.start, 1) - 1) % testing.every


def _under_way(scenario: Scenario, days: int) -> Scenario:
    """Return the scenario as it is at the start of an outbreak, and stays so: day 1's transmission, and endless rounds.

    So early, hardly anyone whom a case names at random is infected, so those are left out.
    """
    control, testing, disease = scenario.control, scenario.testing, scenario.disease
    return replace(
        scenario,
        model=replace(disease, timeline=Timeline(factors={0: float(disease.timeline(1))})),
        population=replace(scenario.population, first_cases=0),
        control=control.model_copy(
            update={"trace": control.trace and control.trace.model_copy(update={"contacts": 0})}
        ),
        testing=testing and testing.model_copy(update={"start": _first_round(testing), "rounds": None}),
        days=days + _days_of_cycle(scenario),
        stop_when_over=False,
    )


def _with_size(scenario: Scenario, size: int) -> Scenario:
    """Scale the people of day 0, and the laboratory's capacity, to another population size."""
    population, testing = scenario.population, scenario.testing
    if size == population.size:
        return scenario
    sizes = apportion(population.group_sizes, size)
    immune, vaccinated = (
        np.floor(people / np.maximum(population.group_sizes, 1) * sizes + 1e-6).astype(np.int64)
        for people in (population.immune, population.vaccinated)
    )
    if testing and testing.capacity is not None:
        testing = testing.model_copy(update={"capacity": round(testing.capacity * size / population.size)})
    people = replace(population, group_sizes=sizes, immune=immune, vaccinated=vaccinated)
    return replace(scenario, population=people, testing=testing)
