"""Measure R under testing and tracing, whose effect cannot be worked out.

    R = R worked out without them × offspring with them / offspring without them

Offspring are how many a case would infect among the people of day 0, which offspring.py counts. Both counts come from
the same random numbers, so a measure that does nothing gives a ratio of 1. The ratio also cancels the ways in which
simulated cases differ from those of the worked-out R, such as their having more contacts on a network.

Where measures are for some groups only, R is that of the people among whom the outbreak would settle, which can take
many generations. So offspring are counted from stratum to stratum, and each side of the ratio is that matrix's largest
eigenvalue.
"""

import contextlib
import functools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from epikit.base.constants import WEEK
from epikit.engines.agent import run_agents
from epikit.engines.agent.world import GENERATION, CensusPlan
from epikit.populations import build_network
from epikit.runtime.streams import derived_seed
from epikit.scenario.disease.seasons import Timeline
from epikit.scenario.groups import apportion
from epikit.scenario.measures.measure import Measure
from epikit.scenario.measures.quarantine import Trace
from epikit.scenario.measures.reduction import Reduce
from epikit.scenario.measures.testing import Programme
from epikit.scenario.scenario import Scenario
from epikit.tables.disease.states import DiseaseTables, chance_infected
from epikit.tables.measures.segments import segments_of
from epikit.tables.outbreak import Outbreak, compile_outbreak
from epikit.tables.reproduction.daily import early_reproduction
from epikit.tables.reproduction.policy import (
    counted_measures,
    flags_of,
    isolating_measures,
    testing_and_tracing,
    timing_of_policy,
)

# Generations 2 to 4 are counted. Nobody traces the first cases (0), and the next still show that.
_FIRST_COUNTED, _GENERATIONS = 2, 5
_ENOUGH_CASES = 0.05  # for each first case; with fewer, chains die out so fast that earlier generations count too

# The standard error aimed at, as a share of R or, for a low R, of 1. On a network no verdict rests on R.
_ACCURACY, _ACCURACY_ON_A_NETWORK = 0.007, 0.012
_PILOT_CASES, _FEWEST_CASES = 300, 2000  # first cases
_FEWEST_RUNS, _RUNS_AT_ONCE, _MOST_RUNS = 20, 1000, 20_000
_MOST_PERSON_RUNS = 2e7
_FIRST_BATCH_SEED = 2**17  # each batch of runs gets a derived seed, numbered from here

# The share of the people that one generation infects. It must be small where cases set off holds or tests for others.
_SHARE_INFECTED, _SHARE_WHERE_CASES_INTERFERE = 0.02, 0.002
_USUAL_POOL = 10  # samples; for larger pools the second share is smaller in proportion
_FEWEST_PEOPLE, _MOST_PEOPLE = 50_000, 5_000_000  # without a network

_DAYS_TO_TRY = (200, 1000, 5000, 25_000)  # for the followed cases to end their infectious days
_LONGEST_CYCLE = 365  # days, after which several programmes are in step again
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
        self._strata = _strata(scenario)
        self._compiled = functools.cache(self._compile)

    def under(self, measures: frozenset[str]) -> Estimate:
        """Return R with these measures under way."""
        scenario = self._scenario
        countable, isolating = measures - testing_and_tracing(scenario), isolating_measures(scenario)
        if not scenario.isolation_can_be_counted:
            countable -= isolating
        _, outbreak = self._compiled(_DAYS_TO_TRY[0], scenario.population.size)
        in_force = flags_of(scenario, countable)[None]
        worked_out = float(early_reproduction(outbreak, in_force, isolating=bool(countable & isolating)))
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
        counts, batch = np.array(pilots)[:, :0], 0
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
        population, traces = self._scenario.population, self._scenario.of_kind(Trace).values()
        programmes = self._scenario.of_kind(Programme).values()
        shares_tests = any(each.pool_size != 1 or each.capacity is not None for each in programmes)
        share = _SHARE_WHERE_CASES_INTERFERE if shares_tests or (traces and population.network) else _SHARE_INFECTED
        largest_pool = max((each.pool_size for each in programmes if isinstance(each.pool_size, int)), default=1)
        # With larger pools the share is smaller, or cases would make each other's pools positive.
        share /= max(offspring, 1) * max(largest_pool / _USUAL_POOL, 1)
        size = population.size if population.network else _FEWEST_PEOPLE
        if all(trace.capacity is None for trace in traces):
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
        """Run with these measures in force, and return a GENERATION by run, generation and two strata."""
        trial, outbreak = self._compiled(days, size)
        tables, in_force, cycle = outbreak.disease.tables, flags_of(trial, measures), _days_of_cycle(trial)
        chances = chance_infected(tables)
        from_outside = (tables.contact["weight"] * chances)[:, tables.forces["from_outside"]].sum(axis=1)
        susceptible = (outbreak.setting.before_first_cases * from_outside).sum()
        setting = outbreak.setting._replace(
            schedule=outbreak.setting.schedule._replace(calendar=np.tile(in_force, (trial.days + 1, 1))),
            outside_rate=float(min(first_cases / susceptible, 1) / cycle),
        )
        strata, chance_followed = self._strata.max() + 1, 1 / max(float(offspring), 1)
        results = np.zeros((runs, _GENERATIONS, strata, strata), GENERATION)
        census = CensusPlan(results, self._strata, chance_followed, cycle, chances, _can_infect(tables))
        seed = derived_seed(trial.seed, _FIRST_BATCH_SEED + batch)
        run_agents(replace(trial, replicates=runs, seed=seed), replace(outbreak, setting=setting), census)
        if results["unfinished"].sum() > _MOST_UNFINISHED * results["cases"].sum():
            raise _Unfinished
        return results


def _cases_for_each_case(counts: np.ndarray) -> float:
    """Return how many followed cases each followed case led to. `counts` is by run, generation and strata."""
    return float(counts["cases"][:, 1:].sum() / max(counts["cases"][:, :-1].sum(), 1))


def _strata(scenario: Scenario) -> np.ndarray:
    """Number the groups so that those whom every measure treats alike share a number.

    On a network R is the mean over cases, and no eigenvalue, so all are one stratum.
    """
    whos = [measure.who for measure in scenario.measures.values() if measure.who]
    if scenario.population.network or not whos:
        return np.zeros(len(scenario.population.group_sizes), np.int64)
    return np.unique(segments_of(scenario).named_by(whos), axis=1, return_inverse=True)[1].ravel()


def _ratio(counts: np.ndarray) -> tuple[float, float]:
    """Return the first side's offspring for each case over the second's, and the standard error of that ratio.

    `counts` is by side, run, generation and two strata. The error comes from how far each pair of runs moves the ratio.
    """
    by_generation = counts["cases"].sum(axis=(1, 3, 4))
    cases_from = by_generation[:, ::-1].cumsum(axis=1)[:, ::-1]  # by side: from each generation on
    enough = (cases_from >= _ENOUGH_CASES * by_generation[:, :1]).all(axis=0)
    first = min(int(enough.sum()) - 1, _FIRST_COUNTED)
    cases, offspring = counts["cases"][:, :, first:].sum(axis=(2, 4)), counts["offspring"][:, :, first:].sum(axis=2)
    if not (cases[0].any() and offspring[1].any()):
        return math.nan, math.nan
    (with_them, shifts), (without, shifts_without) = map(_offspring_for_each_case, cases, offspring)
    if without == 0:
        return math.nan, math.nan
    ratio = with_them / without
    return ratio, float(np.std(shifts - ratio * shifts_without, ddof=1) * math.sqrt(len(shifts)) / without)


def _offspring_for_each_case(cases: np.ndarray, offspring: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the largest eigenvalue of the mean offspring from stratum to stratum, and how far each run moves it.

    `cases` is by run and stratum, and `offspring` by run and two strata.
    """
    all_cases = np.maximum(cases.sum(axis=0), 1)[:, None]
    matrix = offspring.sum(axis=0) / all_cases
    (value, right), (_, left) = _leading_eigenvector(matrix), _leading_eigenvector(matrix.T)
    changes = (offspring - matrix * cases[..., None]) / all_cases
    return value, left @ changes @ right / max(left @ right, 1e-9)


def _leading_eigenvector(matrix: np.ndarray) -> tuple[float, np.ndarray]:
    values, vectors = np.linalg.eig(matrix)
    return float(values.real.max()), np.abs(vectors[:, values.real.argmax()])


def _days_of_cycle(scenario: Scenario) -> int:
    """Return the days over which the first cases come, so that they are in step with no round and no weekday."""
    intervals = [WEEK if each.weekdays else each.every for each in scenario.of_kind(Programme).values()]
    rounds, plan = math.lcm(*intervals), scenario.population.network
    if rounds > _LONGEST_CYCLE:
        rounds = max(intervals)
    contacts = len(build_network(plan).contacts.schedule) if plan else 1
    return rounds * math.ceil(contacts / rounds)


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

    def switched_on(measure: Measure) -> Measure:
        changes: dict[str, Any] = {"when": None}
        if isinstance(measure, Programme):
            changes |= {"start": _first_round(measure), "rounds": None}
        elif isinstance(measure, Trace):
            changes["contacts"] = 0
        elif isinstance(measure, Reduce):
            changes["trigger"] = None
        return measure.model_copy(update=changes)

    disease = scenario.disease
    variants = tuple(replace(variant, imports={}) for variant in disease.variants)  # R is the original's
    return replace(
        scenario.with_each_measure(switched_on),
        model=replace(disease, timeline=Timeline(factors={0: float(disease.timeline(1))}), variants=variants),
        population=replace(scenario.population, first_cases=0, imports={}),
        days=days + _days_of_cycle(scenario),
        stop_when_over=False,
    )


def _with_size(scenario: Scenario, size: int) -> Scenario:
    """Scale the people of day 0, and the laboratory's capacity, to another population size."""
    population = scenario.population
    if size == population.size:
        return scenario
    sizes = apportion(population.group_sizes, size)
    immune, vaccinated = (
        np.floor(people / np.maximum(population.group_sizes, 1) * sizes + 1e-6).astype(np.int64)
        for people in (population.immune, population.vaccinated)
    )

    def scaled(measure: Measure) -> Measure:
        if isinstance(measure, Programme) and measure.capacity is not None:
            return measure.model_copy(update={"capacity": round(measure.capacity * size / population.size)})
        return measure

    people = replace(population, group_sizes=sizes, immune=immune, vaccinated=vaccinated)
    return replace(scenario.with_each_measure(scaled), population=people)
