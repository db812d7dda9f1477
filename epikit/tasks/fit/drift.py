"""Transmission that drifts: the log of its factor is a random walk, with a knot every so many days.

A step is a surprise, less any reaction to growth. The variance of a surprise is inverse gamma, and is learnt from those
before it, the latest most (West and Harrison's variance discounting). So a lockdown does not widen the quiet weeks that
follow it. The variance is integrated out, which spares the sampler the funnel between the steps and their size.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epikit.tasks.fit.unknowns import Unknown
from epikit.tasks.ranges import Range

KEY = "model.transmission_factor"

_FACTORS = Range(1e-3, 1e3)
_SHAPE, _WEEKLY_SCALE = 2.0, 0.03  # a weekly step then has an sd of 0.08 to 0.29, in 9 cases of 10
_MEMORY = 0.5  # the weight of a surprise, beside that of the next


@dataclass(frozen=True)
class Drift:
    every: int
    last_day: int  # of the counts
    growth_halves_in: float | None  # days

    def days(self, last_day: int) -> np.ndarray:
        """Those on which the steps begin that are needed up to a day. The factor is 1 on day 0."""
        return np.arange(0, last_day, self.every)

    def keys(self, last_day: int) -> list[str]:
        return [f"{KEY}.{day}" for day in self.days(last_day) + self.every]

    @property
    def unknowns(self) -> list[Unknown]:
        return [Unknown(key, _FACTORS) for key in self.keys(self.last_day)]

    def _reaction(self, reproduction: np.ndarray) -> np.ndarray:
        assert self.growth_halves_in
        return (1 - 0.5 ** (self.every / self.growth_halves_in)) * np.log(np.maximum(reproduction, 1))

    def surprises(self, positions: np.ndarray, reproduction: np.ndarray) -> np.ndarray:
        """By point and step. R is that at the start of each, and is needed only where people react."""
        steps = np.diff(_logs(positions), prepend=0)
        return steps + self._reaction(reproduction) if self.growth_halves_in else steps

    def _before(self, surprises: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shape and scale of the variance before each of these, and before one more."""
        earlier, later = np.ogrid[: surprises.shape[-1], : surprises.shape[-1] + 1]
        weights = _MEMORY ** np.abs(later - earlier) * (earlier < later) / 2
        return _SHAPE + weights.sum(axis=0), _WEEKLY_SCALE * self.every / 7 + surprises**2 @ weights

    def log_prior(self, surprises: np.ndarray) -> np.ndarray:
        """Each is Student's t, given those before it."""
        shape, scale = (own[..., :-1] for own in self._before(surprises))
        return -np.sum(np.log(scale) / 2 + (shape + 0.5) * np.log1p(surprises**2 / (2 * scale)), axis=-1)

    def typical_sizes(self, surprises: np.ndarray) -> np.ndarray:
        shape, scale = (own[..., :-1] for own in self._before(surprises))
        return np.sqrt((scale + surprises**2 / 2) / (shape + 0.5))

    def onward(
        self,
        positions: np.ndarray,
        last_day: int,
        reproduction: Callable[[dict[str, np.ndarray]], np.ndarray],
        generator: np.random.Generator,
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """For each draw, the sd of the next step, and the factors at all knots up to a day.

        `reproduction` gives R by draw and day, for such factors.
        """
        days, keys, known = self.days(last_day), self.keys(last_day), positions.shape[1]
        logs = np.pad(_logs(positions), ((0, 0), (0, len(keys) - known)), "edge")

        def factors() -> dict[str, np.ndarray]:
            return dict(zip(keys, np.exp(logs.T).clip(_FACTORS.low, _FACTORS.high), strict=True))

        def size(surprises: np.ndarray) -> np.ndarray:
            shape, scale = (own[..., -1] for own in self._before(surprises))
            return np.sqrt(scale / generator.gamma(shape, size=len(scale)))

        def at_steps() -> np.ndarray:
            return reproduction(factors())[:, days] if self.growth_halves_in else logs

        surprises = self.surprises(positions, at_steps()[:, :known])
        first = size(surprises)
        for step in range(known, len(keys)):
            surprises = np.column_stack([surprises, generator.normal(0, size(surprises))])
            logs[:, step] = logs[:, step - 1] + surprises[:, -1]
            logs[:, step] -= self._reaction(at_steps()[:, step]) if self.growth_halves_in else 0
        return first, factors()


def _logs(positions: np.ndarray) -> np.ndarray:
    return (positions - 0.5) * np.log(_FACTORS.high / _FACTORS.low)
