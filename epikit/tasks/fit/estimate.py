"""Maximum likelihood from several starts, and intervals by profile likelihood.

Parameters are points in the unit cube, so that the optimiser treats all alike.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from epikit.tasks.fit.likelihood import Noise

_SCREENED_FOR_EACH = 24  # points tried for each parameter, of which the best become starts
_MOST_ROUNDS = 4


@dataclass(frozen=True)
class Estimates:
    best: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    noise: Noise
    means: np.ndarray
    plausible_means: np.ndarray  # a row for each point tried that lies within the intervals' likelihood


class Estimator:
    def __init__(
        self, model: Callable[[np.ndarray], np.ndarray], counts: np.ndarray, noise: Noise, steps: np.ndarray
    ) -> None:
        """`steps` are those of the finite differences: wide enough to see past the model's own roughness."""
        self.model, self.counts, self.noise, self.steps = model, counts, noise, steps
        self.tried: dict[tuple[float, ...], np.ndarray] = {}

    def means(self, point: np.ndarray) -> np.ndarray:
        key = tuple(np.clip(point, 0, 1))
        if key not in self.tried:
            self.tried[key] = self.model(np.array(key))
        return self.tried[key]

    def residuals(self, point: np.ndarray) -> np.ndarray:
        return self.noise.residuals(self.counts, self.means(point))

    def deviance(self, point: np.ndarray) -> float:
        return float(np.sum(self.residuals(point) ** 2))

    def slopes(self, function: Callable[[np.ndarray], np.ndarray], point: np.ndarray, free: np.ndarray) -> np.ndarray:
        steps = np.diag(np.where(point + self.steps > 1, -self.steps, self.steps))[free]
        return np.transpose([(function(point + step) - function(point)) / step.sum() for step in steps])

    def descend(self, start: np.ndarray, fixed: int | None = None) -> np.ndarray:
        free = np.arange(len(start)) != fixed
        if not free.any():
            return start

        def whole(part: np.ndarray) -> np.ndarray:
            point = start.copy()
            point[free] = part
            return point

        found = optimize.least_squares(
            lambda part: self.residuals(whole(part)),
            start[free],
            lambda part: self.slopes(self.residuals, whole(part), free),
            bounds=(0, 1),
            ftol=1e-9 if fixed is None else 1e-5,
            xtol=float(self.steps.min()) / 50,
            gtol=1e-12,
            max_nfev=60,
        )
        return whole(found.x)

    def interval_end(self, best: np.ndarray, index: int, bound: float, rise: float) -> None:
        """Try points out to where the profile has risen by `rise`. They are found again in `tried`."""
        least, nearest = self.deviance(best), {best[index]: best}

        def excess(value: float) -> float:
            if value not in nearest:
                start = nearest[min(nearest, key=lambda known: abs(known - value))].copy()
                start[index] = value
                nearest[value] = self.descend(start, index)
            # The square root of the rise is close to linear, so the root is found in a few steps.
            return float(np.sqrt(max(self.deviance(nearest[value]) - least, 0)) - np.sqrt(rise))

        slopes = self.slopes(self.residuals, best, np.ones(len(best), bool))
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

    def estimate(self, starts: int, seed: int) -> Estimates:
        size = len(self.steps)
        screened = qmc.LatinHypercube(size, seed=np.random.default_rng(seed)).random(
            max(starts, _SCREENED_FOR_EACH * size)
        )
        best = min(map(self.descend, sorted(screened, key=self.deviance)[:starts]), key=self.deviance)
        for _ in range(_MOST_ROUNDS):
            for _ in range(_MOST_ROUNDS if self.noise.kind == "negative_binomial" else 1):
                self.noise = self.noise.refitted(
                    self.counts, self.means(best), self.slopes(self.means, best, np.ones(size, bool))
                )
                best = self.descend(best)
            rise = self.noise.allowed_rise(len(self.counts) - size)
            for index in range(size):
                for bound in (0.0, 1.0):
                    self.interval_end(best, index, bound, rise)
            points = np.array(list(self.tried))
            rises = np.array([self.deviance(point) for point in points]) - self.deviance(best)
            if rises.min() >= -0.02 * rise:
                break
            best = points[rises.argmin()]  # a profile came upon a better fit
        plausible = points[rises <= rise]
        means = np.array([self.means(point) for point in plausible])
        return Estimates(best, plausible.min(axis=0), plausible.max(axis=0), self.noise, self.means(best), means)
