"""The description of a fit, once its keys are checked."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epikit.base.tree import Tree
from epikit.tasks.fit.drift import Drift
from epikit.tasks.fit.observations import Signal
from epikit.tasks.fit.reporting import weekday_unknowns
from epikit.tasks.fit.reversion import Reversion
from epikit.tasks.fit.unknowns import Unknown


@dataclass(frozen=True)
class Problem:
    """What is fitted to what. A point, throughout the fit, holds a position from 0 to 1 for each of `unknowns`."""

    config: Tree  # with the engine and the start date chosen, and a typical value for each unknown
    saved_engine: str  # for the fitted scenario
    chance: bool | None  # whether to allow for the outbreak's chance course; None: if it is small
    engine_with_chance: str | None
    requested: list[Unknown]  # by the user
    drift: Drift | None
    reversion: Reversion | None
    signals: list[Signal]
    named_series: bool  # whether results have the dimension series
    last_day: int  # of the fitted counts
    first_day_number: int  # the file's number for the model's day 0, if the file numbers its days; otherwise 0
    begins_with_first_case: bool  # whether day 0 is unknown, so that only the first count tells when it all began
    forecast: int  # days
    starts: int  # of the optimiser
    may_cut_r0: bool  # to what a network can reach; not if task.estimate gives its range

    @cached_property
    def parameters(self) -> list[Unknown]:
        """The unknowns that are config keys: those that the user asked for, then the knots of the drift."""
        return self.requested + (self.drift.unknowns if self.drift else [])

    @cached_property
    def unknowns(self) -> list[Unknown]:
        """The parameters, then the weekday effects of each series."""
        return self.parameters + [unknown for signal in self.signals for unknown in weekday_unknowns(signal)]

    @property
    def knots(self) -> slice:
        """Where the knots of the drift are in a point."""
        return slice(len(self.requested), len(self.parameters))

    @cached_property
    def counts(self) -> np.ndarray:
        """The fitted counts of all series, end to end."""
        return np.concatenate([signal.rows.counts for signal in self.signals])

    @cached_property
    def series_slices(self) -> list[slice]:
        """Where each series is in `counts`."""
        ends = np.cumsum([len(signal.rows.counts) for signal in self.signals]).tolist()
        return [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]

    @property
    def by_likelihood_alone(self) -> bool:
        """Whether there is no prior and no drift, so that the intervals come from the profile likelihood."""
        return not self.drift and all(unknown.prior is None for unknown in self.unknowns)

    @property
    def example_values(self) -> dict[str, Any]:
        """Two values of each unknown, with which to find out whether its draws run together."""
        return self.values(np.array([[0.4], [0.6]]).repeat(len(self.unknowns), axis=1))

    def values(self, points: np.ndarray) -> dict[str, Any]:
        """Return each unknown's values by key, for `points` with a row for each draw and a column for each unknown."""
        return {
            unknown.key: unknown.value(positions) for unknown, positions in zip(self.unknowns, points.T, strict=True)
        }
