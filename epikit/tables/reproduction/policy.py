"""Which measures R under the policy counts, and on which days they are all in force."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from epikit.scenario.scenario import Scenario
from epikit.tables.measures.schedule import schedule_of

ISOLATION = frozenset({"isolate"})


def counted_measures(scenario: Scenario) -> frozenset[str]:
    """Name the scenario's measures that R under the policy takes to be under way, whatever their dates."""
    names = {"testing", "trace"} & scenario.measures.keys()
    return frozenset(names | ISOLATION if scenario.isolation.notices else names)


def timing_of_policy(scenario: Scenario, reproduction_under: Callable[[frozenset[str]], Any]) -> dict[str, float]:
    """Return the result's variables that say when R under the policy holds. There are none if it does on every day.

    The two days are the first and last on which all counted measures are in force, or NaN if they never are. R before
    is that under the measures of day 1, and R after that under those of the last day.
    """
    counted, names = counted_measures(scenario), list(scenario.measures)
    calendar = schedule_of(scenario).calendar[1:]
    all_in_force = np.asarray(calendar[:, [names.index(name) for name in counted]].all(axis=1))
    if all_in_force.all():
        return {}

    def on_day(flags: np.ndarray) -> frozenset[str]:
        return frozenset(name for name in counted if flags[names.index(name)])

    days = 1 + np.flatnonzero(all_in_force)
    first, last = (days[0], days[-1]) if len(days) else (math.nan, math.nan)
    timing = {"policy_first_day": float(first), "policy_last_day": float(last)}
    if not all_in_force[0]:
        timing["reproduction_before_policy"] = float(reproduction_under(on_day(calendar[0])))
    if not all_in_force[-1]:
        timing["reproduction_after_policy"] = float(reproduction_under(on_day(calendar[-1])))
    return timing
