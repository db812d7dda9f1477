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
_SLOW_DRAWS = 100  # that are run onwards, where runs are slow


def _within_reach(problem: Problem) -> Problem:
    """A network limits r0, which only building it shows."""
    r0 = next((item for item in problem.asked if item.key == "r0"), None)
    while r0 and scenario_with(problem.config, {})[0].population.network:
        try:
            scenario, engine = scenario_with(problem.config, {"r0": r0.span.high})
            engine.simulate(replace(scenario, days=1, replicates=1))
        except ScenarioError as error:
            if not problem.default_range or 0.8 * r0.span.high <= r0.span.low:
                raise within("task.estimate", error) from None
            r0 = replace(r0, span=replace(r0.span, high=0.8 * r0.span.high))
        else:
            asked = [r0 if item.key == "r0" else item for item in problem.asked]
            return replace(problem, asked=asked, config=problem.config | {"r0": r0.span.low})
    return problem


def run_fit(problem: Problem) -> xr.Dataset:
    problem = _within_reach(problem)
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
        variables, coordinates = _onward(problem, posterior, generator, show, quick=estimator.curves.quick)

    size, days = len(problem.parameters), np.unique(np.concatenate([signal.rows.day for signal in problem.signals]))
    found = np.array(list(problem.values(np.vstack([best, *ends, posterior.points])).values()), float)[:size]
    by_parameter = dict(zip(("estimate", "lower", "upper"), found.T, strict=False)) | {
        "range_low": [float(item.span.low) for item in problem.parameters],
        "range_high": [float(item.span.high) for item in problem.parameters],
        "r_hat": posterior.sample.r_hat[:size],
        "effective_draws": posterior.sample.effective[:size],
    }
    variables |= {name: (("parameter",), values) for name, values in by_parameter.items()}
    variables |= {"posterior": (("draw", "parameter"), found[:, 3:].T), "converged": ((), posterior.sample.converged)}
    variables |= _by_series(problem, _bands(estimator, best, posterior, days, generator))
    variables |= _fitted_scenario(problem, best) | {"value_sets_tried": ((), estimator.curves.tried)}
    coordinates |= {"parameter": [item.key for item in problem.parameters], "day": days, "draw": np.arange(DRAWS)}
    coordinates |= {"series": [signal.column for signal in problem.signals]} if problem.named_series else {}
    coordinates |= {"weekday": list(WEEKDAYS)} if "weekday_effect" in variables else {}
    return with_notes(make_dataset(variables, coordinates), cautions(estimator, best, posterior))


def _by_series(problem: Problem, parts: list[dict[str, tuple[tuple[str, ...], Any]]]) -> dict[str, Any]:
    if not problem.named_series:
        return parts[0]
    return {
        name: ((*dims, "series"), np.stack([part[name][1] for part in parts], axis=-1))
        for name, (dims, _) in parts[0].items()
    }


def _bands(
    estimator: Estimator, best: np.ndarray, posterior: Posterior, days: np.ndarray, generator: np.random.Generator
) -> list[dict[str, Any]]:
    """For each series. A day on which it has no row is NaN."""
    problem, parts = estimator.problem, []
    for signal, own, noise, at_best in zip(
        problem.signals, problem.places, posterior.noises, estimator.noises, strict=True
    ):
        means = posterior.means[:, own]
        counts = np.concatenate([noise.counts_about(means, generator) for _ in range(4)])
        names = ("observed", "fitted", "fitted_lower", "fitted_upper", "count_lower", "count_upper")
        by_row = [signal.rows.counts, estimator.means(best[None])[0, own]]
        by_row += [end for draws in (means, counts) for end in np.quantile(draws, [0.025, 0.975], axis=0)]
        by_day = np.full((len(names), len(days)), np.nan)
        by_day[:, np.searchsorted(days, signal.rows.day)] = by_row
        part: dict[str, Any] = {name: (("day",), values) for name, values in zip(names, by_day, strict=True)}
        part["days_covered"] = (("day",), np.zeros(len(days), int))
        part["days_covered"][1][np.searchsorted(days, signal.rows.day)] = signal.rows.day - signal.rows.since
        part["dispersion"] = ((), at_best.dispersion if problem.by_likelihood_alone else np.median(noise.dispersion))
        if any(other.keys.weekday for other in problem.signals):
            effects = weekday_effects(signal, problem.values(best[None]))[0] if signal.keys.weekday else np.ones(7)
            part["weekday_effect"] = (("weekday",), effects)
        parts.append(part)
    return parts


def _onward(
    problem: Problem, posterior: Posterior, generator: np.random.Generator, show: Callable[[int], None], *, quick: bool
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The variables and coordinates of R over time and of the forecast, for which the draws are run again."""
    if not problem.forecast and not problem.drift:
        return {}, {}
    end, variables, coordinates = problem.last_day + problem.forecast, dict[str, Any](), dict[str, Any]()
    repeats = 1 if quick else DRAWS // _SLOW_DRAWS
    points = posterior.points[::repeats]
    values = problem.values(points)

    def by_day(factors: dict[str, np.ndarray]) -> list[np.ndarray]:
        drawn = values | factors
        return Curves(problem, end, drawn, show, with_reproduction=bool(problem.drift)).daily(drawn)

    factors: dict[str, np.ndarray] = {}
    if problem.drift:
        step, factors = problem.drift.onward(points[:, problem.knots], end, lambda own: by_day(own)[-1], generator)
        variables["drift_step"] = (("draw",), step.repeat(repeats))
    daily = [own.repeat(repeats, axis=0) for own in by_day(factors)]
    if np.isnan(daily[0]).any():
        raise ScenarioError("Some of the fit's draws cannot run beyond its counts. Narrow the ranges in task.estimate.")
    if problem.drift and np.isfinite(daily[-1]).all():
        variables["reproduction"], coordinates["model_day"] = (("draw", "model_day"), daily[-1]), np.arange(end + 1)
    if problem.forecast:
        days, parts = np.arange(problem.last_day + 1, end + 1), list[dict[str, Any]]()
        for signal, noise, means in zip(problem.signals, posterior.noises, daily, strict=False):
            counts = forecast.predicted(signal, noise, means[:, days], generator)
            parts.append({"forecast": (("draw", "forecast_day"), counts), "of_people": ((), not signal.differenced)})
            if any(len(other.later.day) for other in problem.signals):
                parts[-1] |= forecast.against_later(signal, counts, days)
        variables, coordinates["forecast_day"] = variables | _by_series(problem, parts), days
    return variables, coordinates


def _fitted_scenario(problem: Problem, best: np.ndarray) -> dict[str, Any]:
    values = {key: own.item() for key, own in problem.values(best[None]).items() if not key.startswith("task.")}
    fitted = with_values(problem.config, values)
    scenario, engine = scenario_with(fitted, {})
    notes = fitted["model"].get("note"), _FITTED_NOTE, _DRIFT_NOTE * bool(problem.drift)
    fitted = with_values(fitted, {"model.note": " ".join(filter(None, notes))})
    unwanted = ("task", "chosen", "figures", "threads", *(() if scenario.population.inputs else ("files",)))
    saved = {key: value for key, value in fitted.items() if key not in unwanted} | {"engine": problem.saved_engine}
    result = engine.simulate(replace(scenario, replicates=1, days=1) if problem.config.get("days") else scenario)
    found = {"basic_reproduction": result["basic_reproduction"].item()} if "basic_reproduction" in result else {}
    return {"fitted_config": to_yaml(saved), **found}
