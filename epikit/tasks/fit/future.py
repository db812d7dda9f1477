"""Run a fit's draws again, for R over time and for the counts that they expect after the last fitted day."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.base.tree import with_values
from epikit.tasks.fit import drift
from epikit.tasks.fit.curves import Curves
from epikit.tasks.fit.observations import SeriesKeys
from epikit.tasks.fit.observed import Observed
from epikit.tasks.fit.problem import Problem

_LONGEST_LAG = 14  # days
_DAYS_OF_SPREAD, _DAYS_FOLLOWED = 21, 120  # in the runs that show when an infection is counted


@dataclass(frozen=True)
class Future:
    means: list[np.ndarray]  # for each series, by draw and day from day 0
    reproduction: np.ndarray | None = None  # likewise; only where transmission drifts and R is known
    drift_step: np.ndarray | None = None  # by draw: the sd of the next step


def run_onward(
    problem: Problem, points: np.ndarray, generator: np.random.Generator, show: Callable[[int], None]
) -> Future:
    """Run each point to the end of the forecast, with its drift continued and any pull towards an R of 1."""
    last, end, values = problem.last_day, problem.last_day + problem.forecast, problem.values(points)

    def run(values: Mapping[str, np.ndarray], days: int) -> list[np.ndarray]:
        daily = Curves(problem, days, values, show, with_reproduction=bool(problem.drift)).daily(values)
        if np.isnan(daily[0]).any():
            raise ScenarioError(
                "Some of the fit's draws cannot run beyond its counts. Narrow the ranges in task.estimate."
            )
        return daily

    if not problem.drift:
        return Future(run(values, end))
    step, logs = problem.drift.onward(points[:, problem.knots], end, generator)
    first_day, fitted = last, None
    if problem.reversion and problem.forecast:
        fitted = run(values, last)[-1]
        if not np.isfinite(fitted).all():
            key = "task.reverts" if problem.reversion.reverts else "task.growth_halves_in"
            raise ScenarioError(f"{key} needs a finite R, but a case here may never recover. Switch it off.")
        # The counts do not yet show the last days' transmission, so that is forecast too.
        first_day = max(1, last - days_until_counted(problem, points[0], show))
        on_first_day = fitted[:, last] * np.exp(logs[:, first_day] - logs[:, last])
        logs = problem.reversion.applied(logs, first_day, on_first_day, generator)
    factors = np.exp(logs).clip(drift.FACTORS.low, drift.FACTORS.high)
    *means, reproduction = run(
        values | {f"{drift.KEY}.{day}": factors[:, day] for day in range(first_day, end + 1)}, end
    )
    if fitted is not None:
        reproduction[:, : last + 1] = fitted
    return Future(means, reproduction if np.isfinite(reproduction).all() else None, step)


def days_until_counted(problem: Problem, point: np.ndarray, show: Callable[[int], None]) -> int:
    """Return the mean days from an infection to its count, in the series that counts it soonest.

    Two runs differ only in that one has some weeks of transmission, so their counts differ by those infections.
    """
    every_infection = Observed("infections", "infections", {}, True)
    infections = replace(
        problem.signals[0], key="infections", keys=SeriesKeys(), observed=every_infection, is_incidence=True
    )
    with_infections = replace(
        problem,
        signals=[*problem.signals, infections],
        config=with_values(problem.config, {drift.KEY: None}),
    )
    values = {key: both for key, both in problem.values(np.array([point, point])).items() if drift.KEY not in key}
    values[f"{drift.KEY}.{_DAYS_OF_SPREAD}"] = np.array([0.0, 1.0])
    values[f"{drift.KEY}.{_DAYS_OF_SPREAD + 1}"] = np.zeros(2)
    daily = Curves(with_infections, _DAYS_FOLLOWED, values, show, with_reproduction=False).daily(values)
    added = np.abs([series[1] - series[0] for series in daily])
    *counted, infected = added @ np.arange(_DAYS_FOLLOWED + 1) / np.maximum(added.sum(axis=1), 1e-300)
    return round(float(np.clip(np.nan_to_num(min(counted) - infected), 0, _LONGEST_LAG)))
