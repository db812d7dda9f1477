"""A quick stand-in for the model, for the sampler: the logs of the expected counts, as a polynomial in the unknowns."""

import numpy as np

from epikit.tasks.fit.problem import Problem

RUNS_PER_TERM = 3

_FLOOR = 1e-3  # added to an expected count before its log is taken
_HIGHEST_LOG = 40


def quadratic_terms(unknowns: int) -> int:
    return (unknowns + 1) * (unknowns + 2) // 2


class Emulator:
    """Fitted by least squares to runs of the model. It is quadratic if there are enough of them, and else linear."""

    def __init__(self, problem: Problem, points: np.ndarray, means: np.ndarray) -> None:
        ran = np.isfinite(means).all(axis=1)
        points, means, size = points[ran], means[ran], points.shape[1]
        self._whole = [(index, unknown) for index, unknown in enumerate(problem.unknowns) if unknown.span.whole]
        self._centre = points.mean(axis=0)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))
        self._whiten = axes / np.sqrt(np.maximum(variances, 1e-24))
        # Each term is the product of two columns, of which the first is a constant.
        is_quadratic = len(points) >= (RUNS_PER_TERM - 1) * quadratic_terms(size)
        self._pairs = np.triu_indices(size + 1) if is_quadratic else (np.zeros(size + 1, int), np.arange(size + 1))
        terms, logs = self._terms(points), np.log(np.maximum(means, 0) + _FLOOR)
        # A slight ridge settles the terms of a whole number that had one value in all runs.
        self._coefficients = np.linalg.solve(terms.T @ terms + 1e-8 * np.eye(terms.shape[1]), terms.T @ logs)

    def _terms(self, points: np.ndarray) -> np.ndarray:
        points = points.copy()
        for index, unknown in self._whole:
            points[:, index] = unknown.position(unknown.value(points[:, index]))
        columns = np.vstack([np.ones(len(points)), ((points - self._centre) @ self._whiten).T])
        return np.asarray(columns[self._pairs[0]] * columns[self._pairs[1]]).T

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return a row of expected counts for each point."""
        logs = np.minimum(self._terms(points) @ self._coefficients, _HIGHEST_LOG)
        return np.maximum(np.exp(logs) - _FLOOR, 0)
