"""The best fit from several starts, and intervals by profile likelihood."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize, stats

from epikit.base.errors import ScenarioError
from epikit.tasks.fit.curves import Curves
from epikit.tasks.fit.likelihood import Noise
from epikit.tasks.fit.unknowns import Unknown

_SCREENED_FOR_EACH = 24  # points tried for each parameter, of which the best become starts
_MOST_ROUNDS, _MOST_WHOLE_STEPS = 4, 8
# Finite differences, as shares of a range. A mean of replicates is rough at small scales.
_SMOOTH_STEP, _ROUGH_STEP = 1e-4, 0.02
_MANY_WHOLE = 200
_FIRST_DRIFT = 0.3  # the sd of a step, until there is a fit to tell it
_FAR = 1e3  # the residual of values that cannot run


class Estimator:
    def __init__(self, curves: Curves) -> None:
        self.curves, self.problem, self.counts = curves, curves.problem, curves.problem.counts
        self.noises = [Noise.at_first(signal.keys.likelihood, signal.rows.counts) for signal in self.problem.signals]
        self.drift_steps: np.ndarray | float = _FIRST_DRIFT
        self._whole = [place for place, item in enumerate(self.problem.unknowns) if item.span.whole]
        self.tried: dict[bytes, np.ndarray] = {}

    def means(self, points: np.ndarray) -> np.ndarray:
        points = np.clip(points, 0, 1)
        if new := {point.tobytes(): point for point in points if point.tobytes() not in self.tried}:
            self.tried.update(zip(new, self.curves.expected(np.array(list(new.values()))), strict=True))
        return np.array([self.tried[point.tobytes()] for point in points])

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """By point: those of the counts, then those of the priors."""
        problem, means = self.problem, self.means(points)
        parts = [
            noise.residuals(self.counts[own], means[:, own])
            for noise, own in zip(self.noises, problem.places, strict=True)
        ]
        parts += [
            item.residual(points[:, [place]]) for place, item in enumerate(problem.unknowns) if item.prior is not None
        ]
        parts += [problem.surprises(points, means) / self.drift_steps] if problem.drift else []
        return np.nan_to_num(np.concatenate(parts, axis=1), nan=_FAR)

    def deviance(self, point: np.ndarray) -> float:
        return float(np.sum(self.residuals(point[None]) ** 2))

    def steps(self, point: np.ndarray) -> np.ndarray:
        """Wide enough to see past the model's own roughness, and to reach the next whole number."""
        least = _SMOOTH_STEP if self.curves.engine.deterministic else _ROUGH_STEP

        def step(item: Unknown, position: float) -> float:
            width = item.span.high - item.span.low
            if not item.span.whole or width < _MANY_WHOLE:
                return min(0.5, 1 / width + 0.05) if item.span.whole else 0
            return item.position(value := item.smooth_value(position)) - item.position(value - 1.01) or 0.1

        return np.maximum(least, list(map(step, self.problem.unknowns, point)))

    def _around(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two ends of the difference in each unknown. Where runs are slow, one of them is the point itself."""
        steps = np.diag(self.steps(point))
        if self.curves.quick:
            return np.clip(point - steps, 0, 1), np.clip(point + steps, 0, 1)
        return point + 0 * steps, point + np.where(point + steps > 1, -steps, steps)

    def slopes(
        self, function: Callable[[np.ndarray], np.ndarray], point: np.ndarray, free: np.ndarray | slice = np.s_[:]
    ) -> np.ndarray:
        one, other = (ends[free] for ends in self._around(point))
        values = np.split(function(np.concatenate([one, other])), 2)
        return np.nan_to_num((values[1] - values[0]).T / (other - one).sum(axis=1))

    def descend(self, start: np.ndarray, fixed: Sequence[int] = ()) -> np.ndarray:
        free = ~np.isin(np.arange(len(start)), fixed)
        if not free.any():
            return start

        def whole(part: np.ndarray) -> np.ndarray:
            point = start.copy()
            point[free] = part
            if self.curves.quick:  # its slopes come at no cost in the same batch
                self.means(np.concatenate([point[None], *self._around(point)]))
            return point

        found = optimize.least_squares(
            lambda part: self.residuals(whole(part)[None])[0],
            start[free],
            lambda part: self.slopes(self.residuals, whole(part), free),
            bounds=(0, 1),
            ftol=1e-9 if not fixed and self.problem.by_likelihood_alone else 1e-5,
            xtol=float(self.steps(start).min()) / (500 if self.curves.engine.deterministic else 50),
            gtol=1e-12,
            max_nfev=60,
        )
        return whole(found.x)

    def settled(self, best: np.ndarray) -> np.ndarray:
        """The noise and the size of the drift follow the fit, and the fit follows them."""
        problem = self.problem
        for _ in range(
            1 if [noise.kind for noise in self.noises] == ["poisson"] and not problem.drift else _MOST_ROUNDS
        ):
            means, slopes = self.means(best[None])[0], self.slopes(self.means, best)
            slopes = slopes[:, : None if problem.by_likelihood_alone else 0]
            self.noises = [
                noise.refitted(self.counts[own], means[own], slopes[own])
                for noise, own in zip(self.noises, problem.places, strict=True)
            ]
            if problem.drift:
                self.drift_steps = problem.drift.typical_sizes(problem.surprises(best[None], means[None]))
            best = (
                min(self.descend(best), self.descend(best, self._whole), key=self.deviance)
                if self._whole
                else self.descend(best)
            )
        return best

    def best(self, seed: int) -> np.ndarray:
        asked, size = len(self.problem.asked), len(self.problem.unknowns)
        screened = np.full((max(self.problem.starts, _SCREENED_FOR_EACH * asked), size), 0.5)
        screened[:, :asked] = stats.qmc.LatinHypercube(asked, seed=np.random.default_rng(seed)).random(len(screened))
        if np.isnan(means := self.means(screened)).all():
            raise ScenarioError("No values in task.estimate can run together. Narrow the ranges.")
        if np.isinf(means).any(axis=1).all():
            raise ScenarioError("task.growth_halves_in needs a finite R, but a case here may never recover. Remove it.")
        starts = sorted(screened, key=self.deviance)[: self.problem.starts]
        best = self.settled(min(map(self.descend, starts), key=self.deviance))
        for _ in range(_MOST_WHOLE_STEPS):
            if self.deviance(other := min(self.beside(best), key=self.deviance)) > self.deviance(best) - 0.01:
                break
            best = self.settled(other)
        return best

    def beside(self, best: np.ndarray) -> list[np.ndarray]:
        """The point, and the best fits at the next whole numbers. Each of those can be a peak of its own."""
        points = [best]
        for place, item in enumerate(self.problem.unknowns):
            value = item.value(best[place])
            for other in (value - 1, value + 1) if item.span.whole and (value < _MANY_WHOLE or item.linear) else ():
                if item.span.low <= other <= item.span.high:
                    points.append(
                        self.descend(np.where(np.arange(len(best)) == place, item.position(other), best), self._whole)
                    )
        return points

    def _interval_end(self, best: np.ndarray, index: int, bound: float, rise: float) -> None:
        """Try points out to where the profile has risen by `rise`. They are found again in `tried`."""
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
                excess(root - np.sign(root - best[index]) * min(precision, abs(root - best[index])))
                return
            inside, reach = outside, 1.5 * reach

    def profiled(self, best: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The best point, and the ends of its 95% intervals. An estimated dispersion takes Student's t."""
        known = all(noise.kind == "poisson" for noise in self.noises)
        rise = stats.chi2.ppf(0.95, 1) if known else stats.f.ppf(0.95, 1, len(self.counts) - len(best))
        for _ in range(_MOST_ROUNDS):
            for index in range(len(best)):
                for bound in (0.0, 1.0):
                    self._interval_end(best, index, bound, rise)
            points = np.array([np.frombuffer(point) for point in self.tried])
            rises = np.sum(self.residuals(points) ** 2, axis=1) - self.deviance(best)
            if rises.min() >= -0.02 * rise:
                break
            best = self.settled(points[rises.argmin()])  # a profile came upon a better fit
        plausible = np.vstack([best, points[rises <= rise]])
        return best, plausible.min(axis=0), plausible.max(axis=0)
