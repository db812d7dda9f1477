"""What a forecast assumes beyond the drift: that R tends back towards 1. None of this touches the fit.

The numbers were chosen on COVID-19 cases and influenza admissions in twelve US states. docs/methods.md has the method.
"""

import math
from dataclasses import dataclass

import numpy as np

from epikit.base.constants import WEEK

RISE_HALVES_IN, FALL_HALVES_IN = 2.5, 30.0  # days, for the log of R

# The pull towards 1 narrows the drift, so each week gets a further step. Its sd grows with the log of R now.
_WEEKLY_SD, _SD_PER_LOG_R = 0.17, 0.7
_LEAST_R = 0.01


@dataclass(frozen=True)
class Reversion:
    rise_halves_in: float  # days, while R is above 1
    reverts: bool  # whether it is `task.reverts`, and not only people's reaction to a rise

    def applied(
        self, walk: np.ndarray, first_day: int, reproduction: np.ndarray, generator: np.random.Generator
    ) -> np.ndarray:
        """Return the log of the transmission factor by draw and day, with the pull towards an R of 1 after `first_day`.

        `walk` is that log without the pull, and `reproduction` is each draw's R on `first_day`. What else changes R
        from then on, such as immunity or a measure, comes on top.
        """
        start = np.log(np.maximum(reproduction, _LEAST_R))
        changes = np.diff(walk[:, first_day:])
        if self.reverts:
            weeks = math.ceil(changes.shape[1] / WEEK)
            sd = np.hypot(_WEEKLY_SD, _SD_PER_LOG_R * start)[:, None]
            changes += generator.normal(0, sd / WEEK, (len(walk), weeks)).repeat(WEEK, axis=1)[:, : changes.shape[1]]
        kept_above = 0.5 ** (1 / self.rise_halves_in)
        kept_below = 0.5 ** (1 / FALL_HALVES_IN) if self.reverts else 1.0
        pulled, log_r = walk.copy(), start
        for day, change in enumerate(changes.T, first_day + 1):
            log_r = log_r * np.where(log_r > 0, kept_above, kept_below) + change
            pulled[:, day] = walk[:, first_day] + log_r - start
        return pulled
