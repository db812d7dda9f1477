"""Draw from a fit's posterior: the positions of the unknowns, and the dispersion of each series."""

from dataclasses import dataclass, replace

import numpy as np

from epikit.tasks.fit.estimate import Estimator
from epikit.tasks.fit.likelihood import Noise
from epikit.tasks.fit.sampler import Sample, sample

DRAWS = 1000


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

    def __init__(self, estimator: Estimator, best: np.ndarray) -> None:
        self._estimator, self._problem, self._best = estimator, estimator.problem, best
        # The indices of the series whose dispersion is estimated.
        self.dispersed_series = [series for series, noise in enumerate(estimator.noises) if noise.kind != "poisson"]
        if not estimator.curves.quick:
            self._logs = self._log_means(best[None])[0]
            self._slopes = estimator.slopes(self._log_means, best).T

    def _log_means(self, points: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(self._estimator.means(points), 0) + 1e-3)

    def means(self, points: np.ndarray) -> np.ndarray:
        """Return the expected counts. Where runs are slow, their logs are extrapolated linearly from the best fit."""
        if self._estimator.curves.quick:
            return self._estimator.curves.expected(points)
        return np.maximum(np.exp(np.minimum(self._logs + (points - self._best) @ self._slopes, 40)) - 1e-3, 0)

    def noises(self, points: np.ndarray) -> list[Noise]:
        """Return the noise of each series, with a dispersion for each point."""
        spreads = dict(zip(self.dispersed_series, points[:, len(self._best) :].T, strict=True))
        return [
            replace(noise, dispersion=spreads.get(series, 0 * points[:, 0])[:, None] ** 2)
            for series, noise in enumerate(self._estimator.noises)
        ]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        problem, size, logs = self._problem, len(self._best), np.full(len(points), -np.inf)
        inside = (points > 0).all(axis=1) & (points[:, :size] <= 1).all(axis=1)
        if not inside.any():
            return logs
        points = points[inside]
        means, total = self.means(points[:, :size]), np.zeros(len(points))
        for noise, rows in zip(self.noises(points), problem.series_slices, strict=True):
            total += noise.log_likelihood(problem.counts[rows], means[:, rows])
            # The spread's prior is half normal for a negative binomial, and 1 / spread for least squares.
            total -= (np.log(noise.dispersion) if noise.kind == "least_squares" else noise.dispersion)[:, 0] / 2
        knots = range(size)[problem.knots]
        for index, unknown in enumerate(problem.unknowns):
            if index not in knots:  # the knots have the drift's joint prior instead
                total += unknown.log_prior(points[:, index])
        if problem.drift:
            total += problem.drift.log_prior(problem.innovations(points, means))
        logs[inside] = np.nan_to_num(total, nan=-np.inf, neginf=-np.inf)
        return logs


def draw_posterior(estimator: Estimator, best: np.ndarray, generator: np.random.Generator) -> Posterior:
    """Sample the posterior, starting from a normal approximation about the best fit."""
    problem, density, size = estimator.problem, _Density(estimator, best), len(best)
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
        resolution = 1 / np.sqrt(np.sum(counts**2)) if noise.kind == "negative_binomial" else 0.0
        spreads.append(np.sqrt(noise.dispersion + resolution))
        variances.append(min(spreads[-1] ** 2 / len(counts) + resolution / 2, spreads[-1] ** 2))
    joint_covariance = np.diag([0.0] * size + variances)
    joint_covariance[:size, :size] = covariance
    sampled = sample(density, np.array([*best.clip(1e-12), *spreads]), joint_covariance, DRAWS, generator)
    points = sampled.draws[:, :size]
    return Posterior(points, density.noises(sampled.draws), density.means(points), sampled)
