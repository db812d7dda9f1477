"""Draws from the posterior: the unknowns' positions, and the noise of each series."""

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
    """After the unknowns, a point has the square root of each dispersion that is estimated."""

    def __init__(self, estimator: Estimator, best: np.ndarray) -> None:
        self._estimator, self._problem, self._best = estimator, estimator.problem, best
        self.scattering = [place for place, noise in enumerate(estimator.noises) if noise.kind != "poisson"]
        if not estimator.curves.quick:
            self._logs = self._log_means(best[None])[0]
            self._slopes = estimator.slopes(self._log_means, best).T

    def _log_means(self, points: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(self._estimator.means(points), 0) + 1e-3)

    def means(self, points: np.ndarray) -> np.ndarray:
        """Where runs are slow, the logs of the means are taken as straight lines through the best fit."""
        if self._estimator.curves.quick:
            return self._estimator.curves.expected(points)
        return np.maximum(np.exp(np.minimum(self._logs + (points - self._best) @ self._slopes, 40)) - 1e-3, 0)

    def noises(self, points: np.ndarray) -> list[Noise]:
        spreads = dict(zip(self.scattering, points[:, len(self._best) :].T, strict=True))
        return [
            replace(noise, dispersion=spreads.get(place, 0 * points[:, 0])[:, None] ** 2)
            for place, noise in enumerate(self._estimator.noises)
        ]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        problem, size, logs = self._problem, len(self._best), np.full(len(points), -np.inf)
        inside = (points > 0).all(axis=1) & (points[:, :size] <= 1).all(axis=1)
        if not inside.any():
            return logs
        points = points[inside]
        means, total = self.means(points[:, :size]), np.zeros(len(points))
        for noise, own in zip(self.noises(points), problem.places, strict=True):
            total += noise.log_likelihood(problem.counts[own], means[:, own])
            # The spread of a negative binomial is half normal, and that of least squares has no scale of its own.
            total -= (np.log(noise.dispersion) if noise.kind == "least_squares" else noise.dispersion)[:, 0] / 2
        for place, item in enumerate(problem.unknowns):
            total += 0 if place in range(size)[problem.knots] else item.log_prior(points[:, place])
        total += problem.drift.log_prior(problem.surprises(points, means)) if problem.drift else 0
        logs[inside] = np.nan_to_num(total, nan=-np.inf, neginf=-np.inf)
        return logs


def draw_posterior(estimator: Estimator, best: np.ndarray, generator: np.random.Generator) -> Posterior:
    problem, density, size = estimator.problem, _Density(estimator, best), len(best)
    slopes = estimator.slopes(estimator.residuals, best)
    # The range itself tells as much as a uniform distribution over it.
    covariance = np.linalg.inv(slopes.T @ slopes + 12 * np.eye(size))
    covariance += np.diag(
        [(step / 4) ** 2 * item.span.whole for item, step in zip(problem.unknowns, estimator.steps(best), strict=True)]
    )
    peaks = np.array(estimator.beside(best))
    weights = np.exp(
        (estimator.deviance(best) - np.sum(estimator.residuals(peaks) ** 2, axis=1)) / 4
    )  # with room to spare
    covariance += (peaks - best).T * weights / weights.sum() @ (peaks - best)
    spreads, variances = [], []
    for place in density.scattering:
        noise, counts = estimator.noises[place], problem.counts[problem.places[place]]
        of_counting = (noise.kind == "negative_binomial") / np.sqrt(np.sum(counts**2))
        spreads.append(np.sqrt(noise.dispersion + of_counting))
        variances.append(min(spreads[-1] ** 2 / len(counts) + of_counting / 2, spreads[-1] ** 2))
    whole = np.diag([0.0] * size + variances)
    whole[:size, :size] = covariance
    found = sample(density, np.array([*best.clip(1e-12), *spreads]), whole, DRAWS, generator)
    points = found.draws[:, :size]
    return Posterior(points, density.noises(found.draws), density.means(points), found)
