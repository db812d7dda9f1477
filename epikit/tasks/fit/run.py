"""Run a fit, and make its dataset."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from epikit.errors import ScenarioError
from epikit.progress import progress
from epikit.results.schema import make_dataset
from epikit.tasks.fit.estimate import Estimates, Estimator
from epikit.tasks.fit.likelihood import Noise
from epikit.tasks.fit.problem import REPORTING, Problem
from epikit.tasks.ranges import Range, variant
from epikit.tree import to_yaml, with_values

# Finite differences, as shares of a range. A mean of replicates is rough at small scales.
_SMOOTH_STEP, _ROUGH_STEP = 1e-5, 0.02
_FITTED_NOTE = "The values are a fit's best estimates: the ranges here leave out the doubt about them."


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
    for dim, names in observed.selection.items():
        series = series.isel({dim: np.isin(dataset.variables[dim].values, names)})
    days, observations = dataset.variables["day"].values, problem.observations
    # The data are of an outbreak that lasted, so runs that had died out by their peak are left out of the mean.
    lasting = ~(dataset.variables["duration"].values <= observations.since[observations.counts.argmax()])
    daily = np.zeros(days[-1] + 1)
    daily[days] = series.values[lasting | ~lasting.any()].mean(axis=0).reshape(len(days), -1).sum(axis=1)
    return values.get(REPORTING, problem.reporting) * problem.observations.expected(daily, events=observed.events)


def _within_reach(problem: Problem) -> Problem:
    """A network limits r0, which only building it shows."""
    span = problem.spans.get("r0")
    while span:
        try:
            scenario, engine = variant(problem.config, {"r0": span.high})
            engine.simulate(replace(scenario, days=1, replicates=1))
        except ScenarioError as error:
            if not problem.default_range or 0.8 * span.high <= span.low:
                raise ScenarioError(*(f"In task.estimate: {cause}" for cause in error.problems)) from None
            span = replace(span, high=0.8 * span.high)
        else:
            return replace(problem, spans=problem.spans | {"r0": span})
    return problem


def run_fit(problem: Problem) -> xr.Dataset:
    problem = _within_reach(problem)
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
    fitted = with_values(fitted, {"model.note": f"{fitted['model'].get('note') or ''} {_FITTED_NOTE}".strip()})
    unwanted = ("task", "chosen", "figures", "threads", *(() if scenario.population.inputs else ("files",)))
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
            "The fit is to the mean of the runs that last until the data peak. "
            "The intervals leave out how one outbreak differs from that mean."
        )
