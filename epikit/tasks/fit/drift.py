"""Transmission that drifts: the log of its factor is a random walk, with a knot every so many days.

A step is a random innovation, less any reaction to growth. The variance of an innovation is inverse gamma, and is
learnt from the earlier ones, the latest most (West and Harrison's variance discounting). So a lockdown does not widen
the quiet weeks that follow it. The variance is integrated out, which spares the sampler the funnel between the steps
and their size.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epikit.tasks.fit.unknowns import Unknown
from epikit.tasks.ranges import Range

KEY = "model.transmission_factor"

_FACTORS = Range(1e-3, 1e3)
_SHAPE, _WEEKLY_SCALE = 2.0, 0.03  # a weekly step then has an sd of 0.08 to 0.29, in 9 cases of 10
_MEMORY = 0.5  # the weight of an innovation, relative to that of the next one


@dataclass(frozen=True)
class Drift:
    every: int  # days between knots
    last_day: int  # of the counts
    growth_halves_in: float | None  # days

    def days(self, last_day: int) -> np.ndarray:
        """Return the day on which each step begins, for the steps needed to reach `last_day`. Day 0 has factor 1."""
        return np.arange(0, last_day, self.every)

    def keys(self, last_day: int) -> list[str]:
        """Return the config key of the knot at the end of each of those steps."""
        return [f"{KEY}.{day}" for day in self.days(last_day) + self.every]

    @property
    def unknowns(self) -> list[Unknown]:
        return [Unknown(key, _FACTORS) for key in self.keys(self.last_day)]

    def _reaction(self, reproduction: np.ndarray) -> np.ndarray:
        """Return how far the log of transmission falls in one step, as people react to an R above 1."""
        assert self.growth_halves_in
        return (1 - 0.5 ** (self.every / self.growth_halves_in)) * np.log(np.maximum(reproduction, 1))

    def innovations(self, positions: np.ndarray, reproduction: np.ndarray) -> np.ndarray:
        """Return the random part of each step, by point and step.

        `reproduction` is R at the start of each step, and is needed only where people react.
        """
        steps = np.diff(_log_factors(positions), prepend=0)
        return steps + self._reaction(reproduction) if self.growth_halves_in else steps

    def _variance_parameters(self, innovations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the shape and scale of the variance's distribution before each innovation, and after the last."""
        earlier, later = np.ogrid[: innovations.shape[-1], : innovations.shape[-1] + 1]
        weights = _MEMORY ** np.abs(later - earlier) * (earlier < later) / 2
        return _SHAPE + weights.sum(axis=0), _WEEKLY_SCALE * self.every / 7 + innovations**2 @ weights

    def log_prior(self, innovations: np.ndarray) -> np.ndarray:
        """Return the log density of the innovations. Each is Student's t, given those before it."""
        shape, scale = (parameter[..., :-1] for parameter in self._variance_parameters(innovations))
        return -np.sum(np.log(scale) / 2 + (shape + 0.5) * np.log1p(innovations**2 / (2 * scale)), axis=-1)

    def typical_sizes(self, innovations: np.ndarray) -> np.ndarray:
        """Return an sd for each innovation, with which least squares can treat its prior as normal."""
        shape, scale = (parameter[..., :-1] for parameter in self._variance_parameters(innovations))
        return np.sqrt((scale + innovations**2 / 2) / (shape + 0.5))

    def onward(
        self,
        positions: np.ndarray,
        last_day: int,
        reproduction: Callable[[dict[str, np.ndarray]], np.ndarray],
        generator: np.random.Generator,
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Continue the random walk of each draw to `last_day`.

        Return the sd of each draw's next step, and the factors at all knots by key. `reproduction` gives R by draw and
        day, for such factors.
        """
        days, keys, fitted_knots = self.days(last_day), self.keys(last_day), positions.shape[1]
        logs = np.pad(_log_factors(positions), ((0, 0), (0, len(keys) - fitted_knots)), "edge")

        def factors() -> dict[str, np.ndarray]:
            return dict(zip(keys, np.exp(logs.T).clip(_FACTORS.low, _FACTORS.high), strict=True))

        def draw_sd(innovations: np.ndarray) -> np.ndarray:
            shape, scale = (parameter[..., -1] for parameter in self._variance_parameters(innovations))
            return np.sqrt(scale / generator.gamma(shape, size=len(scale)))

        def reproduction_at_steps() -> np.ndarray:
            if not self.growth_halves_in:
                return logs  # a stand-in of the right shape: R is not used unless people react
            return reproduction(factors())[:, days]

        innovations = self.innovations(positions, reproduction_at_steps()[:, :fitted_knots])
        next_sd = draw_sd(innovations)
        for step in range(fitted_knots, len(keys)):
            innovations = np.column_stack([innovations, generator.normal(0, draw_sd(innovations))])
            logs[:, step] = logs[:, step - 1] + innovations[:, -1]
            if self.growth_halves_in:
                logs[:, step] -= self._reaction(reproduction_at_steps()[:, step])
        return next_sd, factors()


def _log_factors(positions: np.ndarray) -> np.ndarray:
    """Convert the knots' positions, from 0 to 1, to the logs of their factors."""
    return (positions - 0.5) * np.log(_FACTORS.high / _FACTORS.low)
