"""Run a fit: to the model's curve, or for a small outbreak to simulated ones."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from epikit.base.errors import ScenarioError
from epikit.base.progress import progress
from epikit.tasks.fit import cautions, small_outbreaks
from epikit.tasks.fit.curves import Curves, scenario_values_at
from epikit.tasks.fit.estimate import Estimator
from epikit.tasks.fit.findings import Findings, SeriesFindings, fit_dataset
from epikit.tasks.fit.forecast import draw_forecast
from epikit.tasks.fit.future import run_onward
from epikit.tasks.fit.posterior import DRAWS, SLOW_DRAWS, draw_posterior
from epikit.tasks.fit.problem import Problem
from epikit.tasks.ranges import scenario_with, within

_ENDS = (0.025, 0.975)


def run_fit(problem: Problem) -> xr.Dataset:
    """Estimate the unknowns, draw from their posterior, forecast, and return all that as a dataset."""
    problem, seed = _limit_r0_to_network(problem), problem.config.get("seed", 0)
    generator = np.random.default_rng(seed)
    size = scenario_with(problem.config, {})[0].population.size
    may_simulate = (
        problem.chance is None
        and not small_outbreaks.obstacle_to_chance(problem)
        and small_outbreaks.is_quick_to_simulate(problem, size)
    )
    has_few_people = size <= small_outbreaks.MOST_INFECTIONS
    with progress("Fitting", None) as show:
        if problem.chance or (may_simulate and has_few_people):
            return _fit_to_outbreaks(problem, generator, show)
        estimator = Estimator(Curves(problem, problem.last_day, problem.example_values, show, with_reproduction=False))
        best = estimator.best(seed)
        is_small = not problem.drift and _infections(problem, best) <= small_outbreaks.MOST_INFECTIONS
        if may_simulate and is_small:
            return _fit_to_outbreaks(problem, generator, show)
        return _fit_to_curve(estimator, best, generator, show, is_small=is_small)


def _limit_r0_to_network(problem: Problem) -> Problem:
    """Check that a network can reach the top of r0's range, and lower that top where the fit may.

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
            if not problem.may_cut_r0 or 0.8 * r0.span.high <= r0.span.low:
                raise within("task.estimate", error) from None
            r0 = r0.cut_at(0.8 * r0.span.high)
        else:
            requested = [r0 if unknown.key == "r0" else unknown for unknown in problem.requested]
            return replace(problem, requested=requested, config=problem.config | {"r0": r0.span.low})


def _infections(problem: Problem, point: np.ndarray) -> float:
    """Return how many the model infects with these values, up to the last count."""
    scenario, engine = scenario_with(problem.config, scenario_values_at(problem, point))
    infections = engine.simulate(replace(scenario, replicates=min(scenario.replicates, 100)))["infections"]
    return float(infections.sel(day=slice(problem.last_day)).mean("replicate").sum())


def _fit_to_curve(
    estimator: Estimator,
    best: np.ndarray,
    generator: np.random.Generator,
    show: Callable[[int], None],
    *,
    is_small: bool,
) -> xr.Dataset:
    """Take the counts to scatter independently about the model's curve."""
    problem = estimator.problem
    if problem.by_likelihood_alone:
        best, *ends = estimator.profiled(best)
    posterior = draw_posterior(estimator, best, generator)
    if not problem.by_likelihood_alone:
        ends = list(np.quantile(posterior.points, _ENDS, axis=0))
    variables: dict[str, Any] = {"converged": ((), posterior.sample.converged)}
    forecasts: list[np.ndarray | None] = [None] * len(problem.signals)
    if problem.forecast or problem.drift:
        repeats = 1 if estimator.curves.quick else DRAWS // SLOW_DRAWS
        future = run_onward(problem, posterior.points[::repeats], generator, show)
        if future.drift_step is not None:
            variables["drift_step"] = (("draw",), future.drift_step.repeat(repeats))
        if future.reproduction is not None:
            variables["reproduction"] = (("draw", "model_day"), future.reproduction.repeat(repeats, axis=0))
        if problem.forecast:
            forecasts = [
                draw_forecast(signal, noise, means[:, problem.last_day + 1 :].repeat(repeats, axis=0), generator)
                for signal, noise, means in zip(problem.signals, posterior.noises, future.means, strict=False)
            ]
    series, curve = [], estimator.means(best[None])[0]
    for index, rows in enumerate(problem.series_slices):
        noise, means = posterior.noises[index], posterior.means[:, rows]
        counts = np.concatenate([noise.draw_counts(means, generator) for _ in range(4)])
        bands = [curve[rows], *np.quantile(means, _ENDS, axis=0), *np.quantile(counts, _ENDS, axis=0)]
        dispersion = estimator.noises[index].dispersion if problem.by_likelihood_alone else np.median(noise.dispersion)
        series.append(SeriesFindings(bands, float(dispersion), forecasts[index]))
    diagnostics = {
        "r_hat": posterior.sample.r_hat,
        "effective_draws": posterior.sample.effective,
        "effective_tail_draws": posterior.sample.effective_in_tails,
    }
    variables["value_sets_tried"] = ((), estimator.curves.tried)
    notes = [*cautions.on_curve(estimator, best, posterior), *cautions.on_chance_left_out(problem, is_small=is_small)]
    findings = Findings(best, np.array(ends), posterior.points, diagnostics, series, variables, notes)
    return fit_dataset(problem, findings, generator)


def _fit_to_outbreaks(problem: Problem, generator: np.random.Generator, show: Callable[[int], None]) -> xr.Dataset:
    """Simulate many outbreaks, and take the values of those that are like the counts."""
    matches, engine = small_outbreaks.match_outbreaks(problem, DRAWS, generator, show), str(problem.engine_with_chance)
    series = []
    for index, counts in enumerate(matches.pasts):
        band = list(np.quantile(counts, _ENDS, axis=0))
        forecast = matches.futures[index] if problem.forecast else None
        series.append(SeriesFindings([counts.mean(axis=0), *band, *band], np.nan, forecast))
    # Each draw comes from an outbreak of its own, so there are no chains to compare.
    independent = np.full(len(problem.unknowns), float(DRAWS))
    diagnostics = {"r_hat": independent * np.nan, "effective_draws": independent, "effective_tail_draws": independent}
    simulated = ((), matches.simulated)
    variables = {"converged": ((), True), "value_sets_tried": simulated, "outbreaks_simulated": simulated}
    notes = list(cautions.on_outbreaks(problem, matches))
    best, ends = np.median(matches.points, axis=0), np.quantile(matches.points, _ENDS, axis=0)
    problem = replace(problem, config=problem.config | {"engine": engine}, saved_engine=engine)
    findings = Findings(best, ends, matches.points, diagnostics, series, variables, notes)
    return fit_dataset(problem, findings, generator).assign_attrs(engine=engine)
