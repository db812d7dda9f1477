"""What a forecast assumes beyond the drift: that R tends back towards 1. None of this touches the fit.

The numbers were chosen on COVID-19 cases and influenza admissions in 13 US states. See docs/methods/fitting.md.
"""

import math
from dataclasses import dataclass

import numpy as np

from epikit.base.constants import WEEK

# The days in which the log of R halves: for today's rise, for today's fall, and for any change that is yet to come.
RISE_HALVES_IN, _FALL_HALVES_IN, _CHANGE_HALVES_IN = 2.0, 30.0, 7.0

# The pull towards 1 narrows the drift, so each week gets a further step. Its sd grows with the log of R now.
_WEEKLY_SD, _SD_PER_LOG_R = 0.14, 0.6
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
        start, changes = np.log(np.maximum(reproduction, _LEAST_R)), np.diff(walk[:, first_day:])
        log_r = self._reverting(start, changes, generator) if self.reverts else self._reacting(start, changes)
        return np.hstack([walk[:, : first_day + 1], walk[:, [first_day]] + log_r - start[:, None]])

    def _reacting(self, start: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """Return the log of R on each day after the start, if it halves in the stated time whenever it is above 0."""
        by_day, kept = [start], 0.5 ** (1 / self.rise_halves_in)
        for change in changes.T:
            by_day.append(by_day[-1] * np.where(by_day[-1] > 0, kept, 1) + change)
        return np.transpose(by_day[1:])

    def _reverting(self, start: np.ndarray, changes: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Return the log of R on each day after the start, if that of the start and each later change fade away."""
        draws, days = changes.shape
        sd = np.hypot(_WEEKLY_SD, _SD_PER_LOG_R * start)[:, None]
        further = generator.normal(0, sd / WEEK, (draws, math.ceil(days / WEEK))).repeat(WEEK, axis=1)[:, :days]
        halves_in = np.where(start > 0, self.rise_halves_in, _FALL_HALVES_IN)[:, None]
        since = np.arange(days) - np.arange(days)[:, None]  # by the day of a change, and a later day
        left_of_changes = (changes + further) @ np.triu(0.5 ** (np.abs(since) / _CHANGE_HALVES_IN))
        return np.asarray(start[:, None] * 0.5 ** (np.arange(1, days + 1) / halves_in) + left_of_changes)
