"""Transmission that drifts: the log of its factor is a random walk, with a knot every so many days.

The variance of a step is inverse gamma, and is learnt from the earlier steps, the latest most (West and Harrison's
variance discounting). So a lockdown does not widen the quiet weeks that follow it. The variance is integrated out,
which spares the sampler the funnel between the steps and their size.
"""

from dataclasses import dataclass

import numpy as np

from epikit.tasks.fit.unknowns import Unknown
from epikit.tasks.ranges import Range

KEY = "model.transmission_factor"
FACTORS = Range(1e-3, 1e3)

_SHAPE, _WEEKLY_SCALE = 2.0, 0.03  # a weekly step then has an sd of 0.08 to 0.29, in 9 cases of 10
_MEMORY = 0.5  # the weight of a step, relative to that of the next one


@dataclass(frozen=True)
class Drift:
    every: int  # days between knots
    last_day: int  # of the counts
    first_day: int = 0  # up to which the factor is 1

    @classmethod
    def after(cls, lead_in: int, every: int, last_day: int) -> "Drift":
        """Return a drift that begins one step after a lead-in, so that the first counts tell R during that."""
        steps = min(lead_in // every + 1, (last_day - 1) // every) if lead_in else 0
        return cls(every, last_day, steps * every)

    @property
    def fixed_factors(self) -> dict[str, int]:
        """The value of `KEY` before any knot is estimated."""
        return {"0": 1, str(self.first_day): 1}

    def knot_days(self, last_day: int) -> np.ndarray:
        """Return the day on which each step ends, for the steps needed to reach `last_day`."""
        return np.arange(self.first_day, last_day, self.every) + self.every

    @property
    def unknowns(self) -> list[Unknown]:
        return [Unknown(f"{KEY}.{day}", FACTORS) for day in self.knot_days(self.last_day)]

    def steps(self, positions: np.ndarray) -> np.ndarray:
        """Convert the knots' positions, from 0 to 1, to the steps in the log of the factor, by point and step."""
        return np.diff((positions - 0.5) * np.log(FACTORS.high / FACTORS.low), prepend=0)

    def _variance_parameters(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the shape and scale of the variance's distribution before each step, and after the last."""
        earlier, later = np.ogrid[: steps.shape[-1], : steps.shape[-1] + 1]
        weights = _MEMORY ** np.abs(later - earlier) * (earlier < later) / 2
        return _SHAPE + weights.sum(axis=0), _WEEKLY_SCALE * self.every / 7 + steps**2 @ weights

    def log_prior(self, steps: np.ndarray) -> np.ndarray:
        """Return the log density of the steps. Each is Student's t, given those before it."""
        shape, scale = (parameter[..., :-1] for parameter in self._variance_parameters(steps))
        return -np.sum(np.log(scale) / 2 + (shape + 0.5) * np.log1p(steps**2 / (2 * scale)), axis=-1)

    def typical_sizes(self, steps: np.ndarray) -> np.ndarray:
        """Return an sd for each step, with which least squares can treat its prior as normal."""
        shape, scale = (parameter[..., :-1] for parameter in self._variance_parameters(steps))
        return np.sqrt((scale + steps**2 / 2) / (shape + 0.5))

    def onward(
        self, positions: np.ndarray, last_day: int, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Continue the random walk of each draw to `last_day`.

        Return the sd of each draw's next step, and the log of the factor by draw and day.
        """

        def draw_sd(steps: np.ndarray) -> np.ndarray:
            shape, scale = (parameter[..., -1] for parameter in self._variance_parameters(steps))
            return np.sqrt(scale / generator.gamma(shape, size=len(scale)))

        steps, ends = self.steps(positions), self.knot_days(last_day)
        next_sd = draw_sd(steps)
        while steps.shape[1] < len(ends):
            steps = np.column_stack([steps, generator.normal(0, draw_sd(steps))])
        share_taken = np.clip((np.arange(last_day + 1) - ends[:, None]) / self.every + 1, 0, 1)  # by step and day
        return next_sd, steps @ share_taken
