"""Run a fit, and make its dataset."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from epikit.base.errors import ScenarioError
from epikit.base.progress import progress
from epikit.base.tree import with_values
from epikit.base.yaml_text import to_yaml
from epikit.results.notes import with_notes
from epikit.results.schema import make_dataset
from epikit.scenario.measures.testing import WEEKDAYS
from epikit.tasks.fit import forecast
from epikit.tasks.fit.cautions import cautions
from epikit.tasks.fit.curves import Curves
from epikit.tasks.fit.estimate import Estimator
from epikit.tasks.fit.posterior import DRAWS, Posterior, draw_posterior
from epikit.tasks.fit.problem import Problem
from epikit.tasks.fit.reporting import weekday_effects
from epikit.tasks.ranges import scenario_with, within

_FITTED_NOTE = (
    "The values are a fit's best estimates. Without uncertain.draws, the ranges leave out the doubt about them."
)
_DRIFT_NOTE = "After the fitted weeks, transmission drifts no further, and people do not react to a rise."
_SLOW_DRAWS = 100  # where runs are slow, only this many draws are run again for R and the forecast


def _limit_r0_to_network(problem: Problem) -> Problem:
    """Check that a network can reach the top of r0's range, and lower the default range until it can.

    A network limits r0, and only building it shows the limit.
    """
    r0 = next((unknown for unknown in problem.requested if unknown.key == "r0"), None)
    if not r0 or not scenario_with(problem.config, {})[0].population.network:
        return problem
    while True:
        try:
            scenario, engine = scenario_with(problem.config, {"r0": r0.span.high})
            engine.simulate(replace(scenario, days=1, replicates=1))
        except ScenarioError as error:
            if not problem.default_range or 0.8 * r0.span.high <= r0.span.low:
                raise within("task.estimate", error) from None
            r0 = replace(r0, span=replace(r0.span, high=0.8 * r0.span.high))
        else:
            requested = [r0 if unknown.key == "r0" else unknown for unknown in problem.requested]
            return replace(problem, requested=requested, config=problem.config | {"r0": r0.span.low})


def run_fit(problem: Problem) -> xr.Dataset:
    """Find the best fit, sample the posterior, forecast, and return all that as a dataset."""
    problem = _limit_r0_to_network(problem)
    generator = np.random.default_rng(problem.config.get("seed", 0))
    examples = problem.values(np.array([[0.4], [0.6]]).repeat(len(problem.unknowns), axis=1))
    with progress("Fitting", None) as show:
        reacting = bool(len(problem.reaction_days))
        estimator = Estimator(Curves(problem, problem.last_day, examples, show, with_reproduction=reacting))
        best = estimator.best(problem.config.get("seed", 0))
        if problem.by_likelihood_alone:
            best, *ends = estimator.profiled(best)
        posterior = draw_posterior(estimator, best, generator)
        if not problem.by_likelihood_alone:
            ends = list(np.quantile(posterior.points, [0.025, 0.975], axis=0))
        variables, coordinates = _reproduction_and_forecast(
            problem, posterior, generator, show, quick=estimator.curves.quick
        )

    size, days = len(problem.parameters), np.unique(np.concatenate([signal.rows.day for signal in problem.signals]))
    # A row for each parameter. The columns are the estimate, the two ends of its interval, and then the draws.
    parameter_values = np.array(list(problem.values(np.vstack([best, *ends, posterior.points])).values()), float)[:size]
    by_parameter = dict(zip(("estimate", "lower", "upper"), parameter_values.T, strict=False)) | {
        "range_low": [float(unknown.span.low) for unknown in problem.parameters],
        "range_high": [float(unknown.span.high) for unknown in problem.parameters],
        "r_hat": posterior.sample.r_hat[:size],
        "effective_draws": posterior.sample.effective[:size],
    }
    variables |= {name: (("parameter",), values) for name, values in by_parameter.items()}
    variables |= {
        "posterior": (("draw", "parameter"), parameter_values[:, 3:].T),
        "converged": ((), posterior.sample.converged),
    }
    variables |= _by_series(problem, _bands(estimator, best, posterior, days, generator))
    variables |= _fitted_scenario(problem, best) | {"value_sets_tried": ((), estimator.curves.tried)}
    coordinates |= {"parameter": [unknown.key for unknown in problem.parameters], "day": days, "draw": np.arange(DRAWS)}
    if problem.named_series:
        coordinates["series"] = [signal.column for signal in problem.signals]
    if "weekday_effect" in variables:
        coordinates["weekday"] = list(WEEKDAYS)
    return with_notes(make_dataset(variables, coordinates), cautions(estimator, best, posterior))


def _by_series(problem: Problem, parts: list[dict[str, tuple[tuple[str, ...], Any]]]) -> dict[str, Any]:
    """Stack each series' variables along the dimension `series`, or return those of a single unnamed series."""
    if not problem.named_series:
        return parts[0]
    return {
        name: ((*dims, "series"), np.stack([part[name][1] for part in parts], axis=-1))
        for name, (dims, _) in parts[0].items()
    }


def _bands(
    estimator: Estimator, best: np.ndarray, posterior: Posterior, days: np.ndarray, generator: np.random.Generator
) -> list[dict[str, Any]]:
    """Return each series' counts, fitted curve, 95% bands and noise. A day on which it has no row is NaN."""
    problem, parts = estimator.problem, []
    for signal, rows, noise, best_noise in zip(
        problem.signals, problem.series_slices, posterior.noises, estimator.noises, strict=True
    ):
        means = posterior.means[:, rows]
        counts = np.concatenate([noise.draw_counts(means, generator) for _ in range(4)])
        names = ("observed", "fitted", "fitted_lower", "fitted_upper", "count_lower", "count_upper")
        by_row = [signal.rows.counts, estimator.means(best[None])[0, rows]]
        by_row += [end for draws in (means, counts) for end in np.quantile(draws, [0.025, 0.975], axis=0)]
        by_day = np.full((len(names), len(days)), np.nan)
        by_day[:, np.searchsorted(days, signal.rows.day)] = by_row
        part: dict[str, Any] = {name: (("day",), values) for name, values in zip(names, by_day, strict=True)}
        part["days_covered"] = (("day",), np.zeros(len(days), int))
        part["days_covered"][1][np.searchsorted(days, signal.rows.day)] = signal.rows.day - signal.rows.since
        part["dispersion"] = ((), best_noise.dispersion if problem.by_likelihood_alone else np.median(noise.dispersion))
        if any(other.keys.weekday for other in problem.signals):
            effects = weekday_effects(signal, problem.values(best[None]))[0] if signal.keys.weekday else np.ones(7)
            part["weekday_effect"] = (("weekday",), effects)
        parts.append(part)
    return parts


def _reproduction_and_forecast(
    problem: Problem, posterior: Posterior, generator: np.random.Generator, show: Callable[[int], None], *, quick: bool
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Run the posterior's draws again, and return the variables and coordinates of R over time and the forecast."""
    if not problem.forecast and not problem.drift:
        return {}, {}
    end = problem.last_day + problem.forecast
    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {}
    repeats = 1 if quick else DRAWS // _SLOW_DRAWS
    points = posterior.points[::repeats]
    values = problem.values(points)

    def by_day(factors: dict[str, np.ndarray]) -> list[np.ndarray]:
        drawn = values | factors
        return Curves(problem, end, drawn, show, with_reproduction=bool(problem.drift)).daily(drawn)

    factors: dict[str, np.ndarray] = {}
    if problem.drift:
        step, factors = problem.drift.onward(points[:, problem.knots], end, lambda knots: by_day(knots)[-1], generator)
        variables["drift_step"] = (("draw",), step.repeat(repeats))
    daily = [series.repeat(repeats, axis=0) for series in by_day(factors)]
    if np.isnan(daily[0]).any():
        raise ScenarioError("Some of the fit's draws cannot run beyond its counts. Narrow the ranges in task.estimate.")
    if problem.drift and np.isfinite(daily[-1]).all():
        variables["reproduction"] = (("draw", "model_day"), daily[-1])
        coordinates["model_day"] = np.arange(end + 1)
    if problem.forecast:
        days, parts = np.arange(problem.last_day + 1, end + 1), list[dict[str, Any]]()
        for signal, noise, means in zip(problem.signals, posterior.noises, daily, strict=False):
            counts = forecast.draw_forecast(signal, noise, means[:, days], generator)
            parts.append({"forecast": (("draw", "forecast_day"), counts), "of_people": ((), not signal.is_incidence)})
            if any(len(other.later.day) for other in problem.signals):
                parts[-1] |= forecast.score_against_later_rows(signal, counts, days)
        variables |= _by_series(problem, parts)
        coordinates["forecast_day"] = days
    return variables, coordinates


def _fitted_scenario(problem: Problem, best: np.ndarray) -> dict[str, Any]:
    """Return the variables `fitted_config`, the YAML of the best fit's scenario, and its R0 if it has one."""
    values = {key: value.item() for key, value in problem.values(best[None]).items() if not key.startswith("task.")}
    fitted = with_values(problem.config, values)
    scenario, engine = scenario_with(fitted, {})
    notes = [fitted["model"].get("note"), _FITTED_NOTE]
    if problem.drift:
        notes.append(_DRIFT_NOTE)
    fitted = with_values(fitted, {"model.note": " ".join(filter(None, notes))})
    unwanted = ["task", "chosen", "figures", "threads", "title", "compare_with_nothing"]
    if not scenario.population.inputs:
        unwanted.append("files")
    # The measures may change in the scenarios that build on this one.
    labels = {piece: text for piece, text in (fitted.get("labels") or {}).items() if piece in ("model", "population")}
    fitted = fitted | {"labels": labels}
    saved = {key: value for key, value in fitted.items() if key not in unwanted} | {"engine": problem.saved_engine}
    result = engine.simulate(replace(scenario, replicates=1, days=1) if problem.config.get("days") else scenario)
    reproduction = {"basic_reproduction": result["basic_reproduction"].item()} if "basic_reproduction" in result else {}
    return {"fitted_config": to_yaml(saved), **reproduction}
