"""Find the best fit from several starts, and its intervals by profile likelihood."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize, stats

from epikit.base.errors import ScenarioError
from epikit.tasks.fit.curves import Curves
from epikit.tasks.fit.likelihood import Noise
from epikit.tasks.fit.unknowns import Unknown

_SCREENED_PER_PARAMETER = 24  # points tried for each parameter, of which the best become starts
_MOST_ROUNDS = 4  # of refitting the noise, and of profiling
_MOST_WHOLE_STEPS = 8  # moves to a better fit at a neighbouring whole number
# Finite differences, as shares of a range. A mean of replicates is rough at small scales.
_SMOOTH_STEP, _ROUGH_STEP = 1e-4, 0.02
_MANY_WHOLE = 200  # from this size, whole numbers are treated almost as continuous
_FIRST_DRIFT = 0.3  # the sd of a step, until there is a fit to tell it
_REFUSED_RESIDUAL = 1e3  # the residual of values that cannot run


class Estimator:
    """Minimises the deviance over points, each of which holds a position from 0 to 1 for every unknown."""

    def __init__(self, curves: Curves) -> None:
        self.curves, self.problem, self.counts = curves, curves.problem, curves.problem.counts
        self.noises = [
            Noise.initial(signal.keys.likelihood, signal.rows.counts, beside_drift=bool(self.problem.drift))
            for signal in self.problem.signals
        ]
        self.drift_steps: np.ndarray | float = _FIRST_DRIFT
        self._whole_indices = [index for index, unknown in enumerate(self.problem.unknowns) if unknown.span.whole]
        self.tried: dict[bytes, np.ndarray] = {}  # the expected counts at each point, by its bytes

    def means(self, points: np.ndarray) -> np.ndarray:
        """Return `Curves.expected` for each point, running the model only for points not yet tried."""
        points = np.clip(points, 0, 1)
        if new := {point.tobytes(): point for point in points if point.tobytes() not in self.tried}:
            self.tried.update(zip(new, self.curves.expected(np.array(list(new.values()))), strict=True))
        return np.array([self.tried[point.tobytes()] for point in points])

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """Return a row for each point: the residuals of the counts, then those of the priors."""
        problem, means = self.problem, self.means(points)
        parts = [
            noise.residuals(self.counts[rows], means[:, rows])
            for noise, rows in zip(self.noises, problem.series_slices, strict=True)
        ]
        parts += [
            unknown.residual(points[:, [index]])
            for index, unknown in enumerate(problem.unknowns)
            if unknown.prior is not None
        ]
        if problem.drift:
            parts.append(problem.drift.steps(points[:, problem.knots]) / self.drift_steps)
        return np.nan_to_num(np.concatenate(parts, axis=1), nan=_REFUSED_RESIDUAL)

    def deviance(self, point: np.ndarray) -> float:
        return float(np.sum(self.residuals(point[None]) ** 2))

    def steps(self, point: np.ndarray) -> np.ndarray:
        """Return each unknown's finite-difference step: wide enough to span noise and reach the next whole number."""
        least = _SMOOTH_STEP if self.curves.engine.deterministic else _ROUGH_STEP

        def step(unknown: Unknown, position: float) -> float:
            width = unknown.span.high - unknown.span.low
            if not unknown.span.whole:
                return 0
            if width < _MANY_WHOLE:
                return min(0.5, 1 / width + 0.05)
            value = unknown.smooth_value(position)
            return unknown.position(value) - unknown.position(value - 1.01) or 0.1  # the difference is 0 at the low end

        return np.maximum(least, list(map(step, self.problem.unknowns, point)))

    def _difference_ends(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the two ends of each unknown's finite difference. Where runs are slow, one is the point itself."""
        steps = np.diag(self.steps(point))
        if self.curves.quick:
            return np.clip(point - steps, 0, 1), np.clip(point + steps, 0, 1)
        return point + 0 * steps, point + np.where(point + steps > 1, -steps, steps)

    def slopes(
        self, function: Callable[[np.ndarray], np.ndarray], point: np.ndarray, free: np.ndarray | slice = np.s_[:]
    ) -> np.ndarray:
        """Return the Jacobian of `function` at a point, with a column for each `free` unknown."""
        one, other = (ends[free] for ends in self._difference_ends(point))
        values = np.split(function(np.concatenate([one, other])), 2)
        return np.nan_to_num((values[1] - values[0]).T / (other - one).sum(axis=1))

    def descend(self, start: np.ndarray, fixed: Sequence[int] = ()) -> np.ndarray:
        """Return the local minimum of the deviance from `start`, holding the unknowns at the `fixed` indices."""
        free = ~np.isin(np.arange(len(start)), fixed)
        if not free.any():
            return start

        def full_point(free_part: np.ndarray) -> np.ndarray:
            point = start.copy()
            point[free] = free_part
            if self.curves.quick:  # its slopes come at no cost in the same batch
                self.means(np.concatenate([point[None], *self._difference_ends(point)]))
            return point

        solution = optimize.least_squares(
            lambda free_part: self.residuals(full_point(free_part)[None])[0],
            start[free],
            lambda free_part: self.slopes(self.residuals, full_point(free_part), free),
            bounds=(0, 1),
            ftol=1e-9 if not fixed and self.problem.by_likelihood_alone else 1e-3 if self.problem.drift else 1e-5,
            xtol=float(self.steps(start).min()) / (500 if self.curves.engine.deterministic else 50),
            gtol=1e-12,
            max_nfev=60,
        )
        return full_point(solution.x)

    def refit_with_noise(self, best: np.ndarray) -> np.ndarray:
        """Refit in turn the noise and the size of the drift, and then the point. Return the last point."""
        problem = self.problem
        nothing_to_refit = [noise.kind for noise in self.noises] == ["poisson"] and not problem.drift
        for _ in range(1 if nothing_to_refit else _MOST_ROUNDS):
            means, slopes = self.means(best[None])[0], self.slopes(self.means, best)
            held_by = self.slopes(self.residuals, best)[len(self.counts) :]
            self.noises = [
                noise.refitted(self.counts[rows], means[rows], slopes[rows], held_by)
                for noise, rows in zip(self.noises, problem.series_slices, strict=True)
            ]
            if problem.drift:
                self.drift_steps = problem.drift.typical_sizes(problem.drift.steps(best[None, problem.knots]))
            if self._whole_indices and (self._coarse_indices(best) or not problem.drift):
                best = min(self.descend(best), self.descend(best, self._whole_indices), key=self.deviance)
            else:
                best = self.descend(best)
        return best

    def _coarse_indices(self, point: np.ndarray) -> list[int]:
        """Return the unknowns that are whole numbers, and so coarse here that each value can be a separate peak."""
        unknowns = self.problem.unknowns
        return [
            index
            for index in self._whole_indices
            if unknowns[index].linear or unknowns[index].value(point[index]) < _MANY_WHOLE
            # A drift makes up for one first case more or less.
            if not (self.problem.drift and unknowns[index].key == "population.infected")
        ]

    def best(self, seed: int) -> np.ndarray:
        """Screen a Latin hypercube of points, descend from the best few, and return the best fit."""
        requested, size = len(self.problem.requested), len(self.problem.unknowns)
        screened = np.full((max(self.problem.starts, _SCREENED_PER_PARAMETER * requested), size), 0.5)
        hypercube = stats.qmc.LatinHypercube(requested, seed=np.random.default_rng(seed))
        screened[:, :requested] = hypercube.random(len(screened))
        if np.isnan(self.means(screened)).all():
            raise ScenarioError("No values in task.estimate can run together. Narrow the ranges.")
        starts = sorted(screened, key=self.deviance)[: self.problem.starts]
        best = self.refit_with_noise(min(map(self.descend, starts), key=self.deviance))
        for _ in range(_MOST_WHOLE_STEPS):
            other = min(self.neighbouring_fits(best), key=self.deviance)
            if self.deviance(other) > self.deviance(best) - 0.01:
                break
            best = self.refit_with_noise(other)
        return best

    def neighbouring_fits(self, best: np.ndarray) -> list[np.ndarray]:
        """Return `best`, and the best fits at the neighbouring whole numbers, each of which can be a separate peak."""
        points = [best]
        for index in self._coarse_indices(best):
            unknown = self.problem.unknowns[index]
            value = unknown.value(best[index])
            for other in (value - 1, value + 1):
                if unknown.span.low <= other <= unknown.span.high:
                    start = np.where(np.arange(len(best)) == index, unknown.position(other), best)
                    points.append(self.descend(start, self._whole_indices))
        return points

    def _explore_profile(self, best: np.ndarray, index: int, bound: float, rise: float) -> None:
        """Follow one unknown's profile towards `bound`, until the deviance has risen by `rise`.

        The points on the way are left in `tried`, from which `profiled` reads the interval.
        """
        least, nearest = self.deviance(best), {best[index]: best}

        def excess(value: float) -> float:
            if value not in nearest:
                start = nearest[min(nearest, key=lambda known: abs(known - value))].copy()
                start[index] = value
                nearest[value] = self.descend(start, [index])
            # The square root of the rise is close to linear, so the root is found in a few steps.
            return float(np.sqrt(max(self.deviance(nearest[value]) - least, 0)) - np.sqrt(rise))

        slopes = self.slopes(self.residuals, best)
        reach = np.sqrt(rise * abs(np.linalg.pinv(slopes.T @ slopes)[index, index]))
        inside, reach = best[index], np.clip(reach, 1e-7, 0.1)
        while inside != bound:
            outside = float(np.clip(inside + np.sign(bound - inside) * reach, 0, 1))
            if excess(outside) > 0:
                precision = 0.002 * abs(outside - best[index])
                root = optimize.brentq(excess, inside, outside, xtol=precision)
                # Try a point just inside the root, so that `tried` has one at the very end of the interval.
                excess(root - np.sign(root - best[index]) * min(precision, abs(root - best[index])))
                return
            inside, reach = outside, 1.5 * reach

    def profiled(self, best: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the best point, and the lower and upper ends of its 95% intervals.

        Where a dispersion is estimated, the threshold comes from Student's t (as F) and not from chi-squared.
        """
        dispersion_is_known = all(noise.kind == "poisson" for noise in self.noises)
        rise = stats.chi2.ppf(0.95, 1) if dispersion_is_known else stats.f.ppf(0.95, 1, len(self.counts) - len(best))
        for _ in range(_MOST_ROUNDS):
            for index in range(len(best)):
                for bound in (0.0, 1.0):
                    self._explore_profile(best, index, bound, rise)
            points = np.array([np.frombuffer(point) for point in self.tried])
            rises = np.sum(self.residuals(points) ** 2, axis=1) - self.deviance(best)
            if rises.min() >= -0.02 * rise:
                break
            best = self.refit_with_noise(points[rises.argmin()])  # a profile came upon a better fit
        plausible = np.vstack([best, points[rises <= rise]])
        return best, plausible.min(axis=0), plausible.max(axis=0)
