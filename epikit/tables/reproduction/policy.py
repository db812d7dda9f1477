"""Which measures R under the policy counts, and on which days just those are in force."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from epikit.base.constants import WEEK
from epikit.scenario.measures.isolation import Isolate
from epikit.scenario.measures.quarantine import Trace
from epikit.scenario.measures.reduction import Reduce
from epikit.scenario.measures.testing import Programme
from epikit.scenario.measures.timing import When
from epikit.scenario.scenario import Scenario
from epikit.tables.measures.schedule import last_sampling_day, within_dates
from epikit.tables.measures.segments import segments_of


def isolating_measures(scenario: Scenario) -> frozenset[str]:
    """Name the versions of isolation that notice cases."""
    return frozenset(name for name, isolate in scenario.of_kind(Isolate).items() if isolate.notices)


def testing_and_tracing(scenario: Scenario) -> frozenset[str]:
    """Name the measures whose effect on R can never be worked out, and so must be measured."""
    return frozenset([*scenario.of_kind(Programme), *scenario.of_kind(Trace)])


def _under_way(scenario: Scenario) -> frozenset[str]:
    """Name the measures that R under the policy takes to be switched on, whatever their dates, `repeat` and `when`."""
    return testing_and_tracing(scenario) | isolating_measures(scenario)


def _by_day(scenario: Scenario) -> list[frozenset[str]]:
    """List, from day 1, the measures that R can count and that are within their dates.

    A reduction's `when` is judged by the first cases, and a programme's last round lasts until the next would be due.
    """
    days, in_force = np.arange(scenario.days + 1), {}
    for name in (*_under_way(scenario), *scenario.of_kind(Reduce)):
        measure = scenario.measures[name]
        in_force[name] = within_dates(measure, days)
        if isinstance(measure, Reduce) and measure.switch:
            in_force[name] &= _seen_on_day_1(measure.switch, scenario) > measure.switch.above
        if isinstance(measure, Programme) and measure.rounds and not measure.when:
            last = last_sampling_day(scenario, measure)
            in_force[name] &= last is None or days < last + _days_to_next_samples(measure)
    by_day = np.reshape(list(in_force.values()), (len(in_force), len(days))).T
    return [frozenset(itertools.compress(in_force, flags)) for flags in by_day[1:].tolist()]


def _days_to_next_samples(programme: Programme) -> int:
    if programme.stagger:
        return 1
    return WEEK // len(set(programme.weekdays)) if programme.weekdays else programme.every


def _seen_on_day_1(when: When, scenario: Scenario) -> float:
    """Return the mean of the count that a switch sees on the first morning: some or all of the first cases."""
    disease, population = scenario.disease, scenario.population
    if when.delay or when.watch not in ("infections", "infected", "in_hospital"):
        return 0
    cases: float = population.infected
    if when.among:
        segments = segments_of(scenario)
        share_infected = population.mean_first_cases / np.maximum(population.group_sizes, 1)
        by_segment = share_infected[segments.group] * segments.sizes
        cases = by_segment @ segments.named_by([when.among])[0]
    if when.watch == "in_hospital":
        cases *= sum(share for name, share in disease.initial.items() if disease.compartments[name].role == "hospital")
    return cases


def counted_measures(scenario: Scenario) -> frozenset[str]:
    """Name the measures of R under the policy: isolation, testing and tracing, and the reductions of day 1."""
    return _under_way(scenario) | _by_day(scenario)[0]


def flags_of(scenario: Scenario, measures: frozenset[str]) -> np.ndarray:
    """Flag these measures among those of the scenario."""
    return np.array([name in measures for name in scenario.measures], bool)


def timing_of_policy(scenario: Scenario, reproduction_under: Callable[[frozenset[str]], Any]) -> dict[str, float]:
    """Return the variables that say when R under the policy holds, if isolation, testing or tracing has dates.

    The two days are the first and last on which just the counted measures are in force, or NaN if they never are.
    R before is that under the measures of day 1, and R after that under those of the last day.
    """
    under_way = _under_way(scenario)
    if not under_way:
        return {}
    by_day = _by_day(scenario)
    if all(under_way <= measures for measures in by_day):
        return {}
    counted = under_way | by_day[0]
    days = [float(day) for day, measures in enumerate(by_day, 1) if measures == counted] or [math.nan]
    timing = {"policy_first_day": days[0], "policy_last_day": days[-1]}
    for name, measures in (("reproduction_before_policy", by_day[0]), ("reproduction_after_policy", by_day[-1])):
        if measures != counted:
            timing[name] = float(reproduction_under(measures))
    return timing
