"""Which measures R under the policy counts, and on which days just those are in force."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from epikit.base.constants import WEEK
from epikit.scenario.scenario import Scenario
from epikit.tables.measures.schedule import schedule_of

ISOLATION, MEASURED = frozenset({"isolate"}), frozenset({"testing", "trace"})


def _by_day(scenario: Scenario) -> list[frozenset[str]]:
    """List, from day 1, the measures that R can count and that are in force.

    A trigger is judged by the first cases, and a programme's last round lasts until the next would be due.
    """
    schedule, names = schedule_of(scenario), np.array(list(scenario.measures), str)
    in_force = schedule.calendar & (scenario.population.infected > schedule.triggers)
    if (testing := scenario.testing) and not testing.stagger and (days := np.flatnonzero(in_force[:, 0])).size:
        interval = WEEK // len(set(testing.weekdays)) if testing.weekdays else testing.every
        in_force[days[-1] : days[-1] + interval, 0] = True  # testing is the first measure
    in_force &= np.isin(names, list(_under_way(scenario))) | np.char.startswith(names, "reduce")
    return [frozenset(itertools.compress(scenario.measures, flags)) for flags in in_force[1:].tolist()]


def _under_way(scenario: Scenario) -> frozenset[str]:
    """Name the scenario's measures that R under the policy takes to be under way, whatever their dates."""
    names = MEASURED.intersection(scenario.measures)
    return names | ISOLATION if scenario.isolation.notices else names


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
