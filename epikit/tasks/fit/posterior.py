"""Draw from a fit's posterior: the positions of the unknowns, and the dispersion of each series.

Where the sampler would need too many runs of the model, it runs an emulator instead. Its draws are then run in the
model itself, which shows whether the emulator was right, and corrects what it was not.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from epikit.tasks.fit.emulator import RUNS_PER_TERM, Emulator, quadratic_terms
from epikit.tasks.fit.estimate import Estimator
from epikit.tasks.fit.likelihood import Noise
from epikit.tasks.fit.sampler import Sample, sample

DRAWS = 1000
SLOW_DRAWS = 100  # where runs are slow, only this many draws are run in the model

_CORRECTED_DRAWS = 1500  # of the emulator's posterior, from which DRAWS are chosen by their weights
_MOST_CALLS = 2500  # of the model, by the sampler
_CALLS_BY_ATTEMPT = (1500, 2500, 8000)  # of an emulator. Each attempt fits a new one to the draws of the one before
_EMULATED_EFFECTIVE = 700  # effective draws, so that enough are left after weighting
_LEAST_EFFICIENCY = 0.45  # of the weights, for an emulator to be good enough
_CANNOT_RUN = -1e100  # the log weight of a draw that the model refuses
# How far the log density may be from the emulator's in 9 draws of 10, where too few are run to correct it.
_TOLERANCE, _TOLERANCE_WITH_CHANCE = 1.5, 10


@dataclass(frozen=True)
class Posterior:
    points: np.ndarray  # by draw and unknown
    noises: list[Noise]  # each with a dispersion for each draw
    means: np.ndarray  # by draw and count
    sample: Sample


class _Density:
    """The log posterior density.

    A point here holds the unknowns' positions, and then the spread (the square root of the dispersion) of each series
    whose dispersion is estimated.
    """

    def __init__(self, estimator: Estimator) -> None:
        self._noises, self._problem, self.size = estimator.noises, estimator.problem, len(estimator.problem.unknowns)
        # The indices of the series whose dispersion is estimated.
        self.dispersed_series = [series for series, noise in enumerate(estimator.noises) if noise.kind != "poisson"]

    def noises(self, points: np.ndarray) -> list[Noise]:
        """Return the noise of each series, with a dispersion for each point."""
        spreads = dict(zip(self.dispersed_series, points[:, self.size :].T, strict=True))
        return [
            replace(noise, dispersion=spreads.get(series, 0 * points[:, 0])[:, None] ** 2)
            for series, noise in enumerate(self._noises)
        ]

    def given(self, points: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Return the log density of points within the ranges, whose expected counts are `means`."""
        problem, total = self._problem, np.zeros(len(points))
        for noise, rows in zip(self.noises(points), problem.series_slices, strict=True):
            total += noise.log_likelihood(problem.counts[rows], means[:, rows]) + noise.log_prior()[:, 0]
        knots = range(self.size)[problem.knots]
        for index, unknown in enumerate(problem.unknowns):
            if index not in knots:  # the knots have the drift's joint prior instead
                total += unknown.log_prior(points[:, index])
        if problem.drift:
            total += problem.drift.log_prior(problem.drift.steps(points[:, problem.knots]))
        return np.where(np.isnan(total), -np.inf, total)

    def under(self, model: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
        """Return the log density as a function of any points, with the expected counts that `model` gives."""

        def log_density(points: np.ndarray) -> np.ndarray:
            logs = np.full(len(points), -np.inf)
            inside = (points > 0).all(axis=1) & (points[:, : self.size] <= 1).all(axis=1)
            if inside.any():
                logs[inside] = self.given(points[inside], model(points[inside, : self.size]))
            return logs

        return log_density

    def posterior(self, sampled: Sample, means: np.ndarray) -> Posterior:
        return Posterior(sampled.draws[:, : self.size], self.noises(sampled.draws), means, sampled)


def draw_posterior(estimator: Estimator, best: np.ndarray, generator: np.random.Generator) -> Posterior:
    """Sample the posterior, starting from a normal approximation about the best fit."""
    curves, density = estimator.curves, _Density(estimator)
    centre, covariance = _normal_approximation(estimator, density, best)
    if estimator.problem.drift or not curves.quick:
        posterior, is_close = _through_emulator(estimator, density, centre, covariance, generator)
        if is_close or not curves.quick:
            return posterior
    sampled = sample(density.under(curves.expected), centre, covariance, DRAWS, generator, _MOST_CALLS)
    return density.posterior(sampled, curves.expected(sampled.draws[:, : density.size]))


def _through_emulator(
    estimator: Estimator, density: _Density, centre: np.ndarray, covariance: np.ndarray, generator: np.random.Generator
) -> tuple[Posterior, bool]:
    """Sample an emulator's posterior, and check it in the model. Also return whether the emulator came close enough."""
    curves, size = estimator.curves, density.size
    runs = RUNS_PER_TERM * quadratic_terms(estimator.problem) if curves.quick else max(SLOW_DRAWS, RUNS_PER_TERM * size)
    draws = generator.multivariate_normal(centre, 2 * covariance, runs, check_valid="ignore").clip(0, 1)
    means = curves.expected(draws[:, :size])
    for attempt, most_calls in enumerate(_CALLS_BY_ATTEMPT):
        emulator = Emulator(estimator.problem, draws[:, :size], means)
        count = max(_CORRECTED_DRAWS, runs) if curves.quick else DRAWS
        sampled = sample(density.under(emulator), centre, covariance, count, generator, most_calls, _EMULATED_EFFECTIVE)
        draws = sampled.draws if curves.quick else sampled.draws[:: max(1, DRAWS // runs)]
        means = curves.expected(draws[:, :size])
        errors = density.given(draws, means) - density.given(draws, emulator(draws[:, :size]))
        errors = np.maximum(errors, _CANNOT_RUN)
        weights = softmax(errors)
        efficiency = 1 / (len(weights) * weights @ weights)
        if curves.quick:
            is_close = efficiency >= _LEAST_EFFICIENCY
        else:
            tolerance = _TOLERANCE if curves.engine.deterministic else _TOLERANCE_WITH_CHANCE
            if is_close := np.quantile(np.abs(errors - np.median(errors)), 0.9) <= tolerance:
                return density.posterior(sampled, emulator(sampled.draws[:, :size])), True
        is_done = is_close and sampled.converged and sampled.fewest_effective >= _EMULATED_EFFECTIVE
        if is_done or (attempt and not is_close):
            break
    chosen = _resampled(weights, generator)
    added_variance = (1 / efficiency - 1) / len(draws)  # of a mean, by the weights
    effective, in_tails = (
        1 / (1 / np.clip(each, 1, len(draws)) + added_variance)
        for each in (sampled.effective, sampled.effective_in_tails)
    )
    return density.posterior(Sample(draws[chosen], sampled.r_hat, effective, in_tails), means[chosen]), is_close


def _resampled(weights: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Choose `DRAWS` indices by systematic resampling, which repeats one only where its weight asks for that."""
    chosen = np.searchsorted(weights.cumsum(), (generator.random() + np.arange(DRAWS)) / DRAWS)
    return generator.permutation(np.minimum(chosen, len(weights) - 1))


def _normal_approximation(estimator: Estimator, density: _Density, best: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the centre and the covariance of a normal distribution that is near the posterior."""
    problem, size = estimator.problem, len(best)
    slopes = estimator.slopes(estimator.residuals, best)
    # The range adds the precision of a uniform distribution from 0 to 1, which is 12.
    covariance = np.linalg.inv(slopes.T @ slopes + 12 * np.eye(size))
    steps = zip(problem.unknowns, estimator.steps(best), strict=True)
    covariance += np.diag([(step / 4) ** 2 if unknown.span.whole else 0.0 for unknown, step in steps])
    # Widen it to reach the peaks at neighbouring whole numbers. Dividing by 4, not 2, gives them weight to spare.
    peaks = np.array(estimator.neighbouring_fits(best))
    weights = np.exp((estimator.deviance(best) - np.sum(estimator.residuals(peaks) ** 2, axis=1)) / 4)
    covariance += (peaks - best).T * weights / weights.sum() @ (peaks - best)
    spreads, variances = [], []
    for series in density.dispersed_series:
        noise, counts = estimator.noises[series], problem.counts[problem.series_slices[series]]
        # The dispersion that is too small to tell from Poisson noise.
        resolution = 1 / np.sqrt(max(np.sum(counts**2), 1)) if noise.kind == "negative_binomial" else 0.0
        spreads.append(np.sqrt(noise.dispersion + resolution))
        variances.append(min(spreads[-1] ** 2 / len(counts) + resolution / 2, spreads[-1] ** 2))
    joint_covariance = np.diag([0.0] * size + variances)
    joint_covariance[:size, :size] = covariance
    return np.array([*best.clip(1e-12), *spreads]), joint_covariance
