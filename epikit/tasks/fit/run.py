"""Run a fit, and make its dataset."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from epikit.progress import progress
from epikit.results.schema import make_dataset
from epikit.tasks.fit.estimate import Estimates, Estimator
from epikit.tasks.fit.likelihood import Noise
from epikit.tasks.fit.problem import REPORTING, Problem
from epikit.tasks.ranges import Range, variant
from epikit.tree import to_yaml, with_values

# Finite differences, as shares of a range. A mean of replicates is rough at small scales.
_SMOOTH_STEP, _ROUGH_STEP = 1e-5, 0.02


def _value(span: Range, position: float) -> float:
    """A range of positive numbers is searched on a log scale."""
    value = (
        span.low * (span.high / span.low) ** position if span.low > 0 else span.low + position * (span.high - span.low)
    )
    return round(value) if span.whole else float(np.clip(value, span.low, span.high))


def _values(problem: Problem, point: np.ndarray) -> dict[str, Any]:
    return {key: _value(span, position) for (key, span), position in zip(problem.spans.items(), point, strict=True)}


def _simulate(problem: Problem, values: dict[str, Any]) -> xr.Dataset:
    shortened = {"days": max(1, int(problem.observations.day[-1]))} if problem.config["days"] else {}
    scenario, engine = variant(
        problem.config, {key: value for key, value in values.items() if key != REPORTING} | shortened
    )
    return engine.simulate(scenario)


def _expected(problem: Problem, values: dict[str, Any]) -> np.ndarray:
    dataset, observed = _simulate(problem, values), problem.observed
    series = dataset.variables[observed.variable]
    series = series.isel(
        {dim: list(dataset.variables[dim].values).index(name) for dim, name in observed.selection.items()}
    )
    days = dataset.variables["day"].values
    daily = np.zeros(days[-1] + 1)
    daily[days] = series.values.mean(axis=0).reshape(len(days), -1).sum(axis=1)
    return values.get(REPORTING, problem.reporting) * problem.observations.expected(daily, events=observed.events)


def run_fit(problem: Problem) -> xr.Dataset:
    scenario, engine = variant(problem.config, {})
    step = _SMOOTH_STEP if engine.deterministic else _ROUGH_STEP
    steps = [
        max(step, min(0.5, 1 / (span.high - span.low) + 0.05)) if span.whole else step
        for span in problem.spans.values()
    ]
    counts = problem.observations.counts
    with progress("Fitting", None) as show:

        def model(point: np.ndarray) -> np.ndarray:
            show(len(estimator.tried))
            return _expected(problem, _values(problem, point))

        estimator = Estimator(model, counts, Noise(problem.likelihood), np.array(steps))
        found = estimator.estimate(problem.starts, scenario.seed)

    best, lower, upper = (_values(problem, point) for point in (found.best, found.lower, found.upper))
    fitted = with_values(problem.config, {key: value for key, value in best.items() if key != REPORTING})
    unwanted = ("task", "chosen", *(() if scenario.population.inputs else ("files",)))
    by_parameter = {
        "estimate": best.values(),
        "lower": lower.values(),
        "upper": upper.values(),
        "range_low": (span.low for span in problem.spans.values()),
        "range_high": (span.high for span in problem.spans.values()),
    }
    least, most = found.plausible_means.min(axis=0), found.plausible_means.max(axis=0)
    by_day = {
        "observed": counts,
        "fitted": found.means,
        "fitted_lower": least,
        "fitted_upper": most,
        "count_lower": found.noise.quantile(0.025, found.means),
        "count_upper": found.noise.quantile(0.975, found.means),
    }
    variables: dict[str, Any] = {
        name: ("parameter", np.fromiter(values, float)) for name, values in by_parameter.items()
    }
    variables |= {name: ("day", values) for name, values in by_day.items()}
    variables |= {
        "dispersion": found.noise.dispersion,
        "fitted_config": to_yaml({key: value for key, value in fitted.items() if key not in unwanted}),
    }
    if "basic_reproduction" in (result := _simulate(problem, best)):
        variables["basic_reproduction"] = result["basic_reproduction"].item()
    dataset = make_dataset(variables, {"parameter": list(best), "day": problem.observations.day})
    return dataset.assign_attrs(notes="\n".join(_doubts(found, counts, engine.deterministic)))


def _doubts(found: Estimates, counts: np.ndarray, deterministic: bool) -> Iterator[str]:
    """Signs that the intervals are too narrow."""
    residuals = found.noise.residuals(counts, found.means)
    if found.noise.kind == "poisson" and np.mean(residuals**2) > 2:
        yield (
            "The counts scatter more than Poisson counts would, so the intervals are too narrow. "
            "Use task.likelihood=negative_binomial."
        )
    in_runs = residuals[1:] @ residuals[:-1] > max(0.4, 2.5 / np.sqrt(len(counts))) * (residuals @ residuals)
    if in_runs and np.abs(counts - found.means).max() > 1:
        yield (
            "The counts lie above and below the curve in long runs: "
            "the model misses something, and the intervals are too narrow."
        )
    if not deterministic:
        yield (
            "The fit is to the mean of the replicates. The intervals leave out how one outbreak differs from that mean."
        )
