"""A quick stand-in for the model, for the sampler: the logs of the expected counts, as a polynomial in the unknowns."""

import numpy as np

from epikit.tasks.fit.problem import Problem
from epikit.tasks.fit.unknowns import Unknown

RUNS_PER_TERM = 3

_FLOOR = 1e-3  # added to an expected count before its log is taken
_HIGHEST_LOG = 40
_NO_VARIANCE, _RIDGE = 1e-14, 1e-3


def quadratic_terms(problem: Problem) -> int:
    """Return the number of terms in a quadratic emulator of this fit."""
    size = len(problem.unknowns) + len(_first_cases(problem))
    return (size + 1) * (size + 2) // 2


def _first_cases(problem: Problem) -> list[tuple[int, Unknown]]:
    return [(index, unknown) for index, unknown in enumerate(problem.unknowns) if unknown.key == "population.infected"]


class Emulator:
    """Fitted by least squares to runs of the model. It is quadratic if there are enough of them, and else linear."""

    def __init__(self, problem: Problem, points: np.ndarray, means: np.ndarray) -> None:
        self._whole = [(index, unknown) for index, unknown in enumerate(problem.unknowns) if unknown.span.whole]
        self._first_cases = _first_cases(problem)
        ran = np.isfinite(means).all(axis=1)
        inputs, logs = self._inputs(points[ran]), np.log(np.maximum(means[ran], 0) + _FLOOR)
        self._centre, size = inputs.mean(axis=0), inputs.shape[1]
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(inputs.T)))
        # A direction in which the runs do not differ, as with a whole number that has one value in all, is dropped.
        self._whiten = axes * (variances > _NO_VARIANCE) / np.sqrt(np.maximum(variances, _NO_VARIANCE))
        # Each term is the product of two columns, of which the first is a constant.
        is_quadratic = len(inputs) >= (RUNS_PER_TERM - 1) * quadratic_terms(problem)
        self._pairs = np.triu_indices(size + 1) if is_quadratic else (np.zeros(size + 1, int), np.arange(size + 1))
        terms = self._terms(inputs)
        self._coefficients = np.linalg.solve(terms.T @ terms + _RIDGE * np.eye(terms.shape[1]), terms.T @ logs)

    def _inputs(self, points: np.ndarray) -> np.ndarray:
        """Return the positions that the model sees, and any first cases once more, on a linear scale.

        The counts grow with the log of those, but they use up the susceptible in proportion to their number.
        """
        points = points.copy()
        for index, unknown in self._whole:
            points[:, index] = unknown.position(unknown.value(points[:, index]))
        linear = [unknown.smooth_value(points[:, index]) / unknown.span.high for index, unknown in self._first_cases]
        return np.column_stack([points, *linear])

    def _terms(self, inputs: np.ndarray) -> np.ndarray:
        columns = np.vstack([np.ones(len(inputs)), ((inputs - self._centre) @ self._whiten).T])
        return np.asarray(columns[self._pairs[0]] * columns[self._pairs[1]]).T

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return a row of expected counts for each point."""
        logs = np.minimum(self._terms(self._inputs(points)) @ self._coefficients, _HIGHEST_LOG)
        return np.maximum(np.exp(logs) - _FLOOR, 0)
