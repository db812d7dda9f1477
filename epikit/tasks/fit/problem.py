"""A checked fit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epikit.base.tree import Tree
from epikit.tasks.fit.drift import Drift
from epikit.tasks.fit.observations import Signal
from epikit.tasks.fit.reporting import weekday_unknowns
from epikit.tasks.fit.unknowns import Unknown


@dataclass(frozen=True)
class Problem:
    config: Tree  # with the engine and the start date settled, and a typical value for each unknown
    saved_engine: str  # for the fitted scenario
    asked: list[Unknown]  # by the user
    drift: Drift | None
    signals: list[Signal]
    named_series: bool  # whether results have the dimension series
    last_day: int  # of the fitted counts
    forecast: int  # days
    starts: int
    default_range: bool  # whether the range of r0 is ours, and so may be cut to what a network can reach

    @cached_property
    def parameters(self) -> list[Unknown]:
        """The unknowns that are config keys."""
        return self.asked + (self.drift.unknowns if self.drift else [])

    @cached_property
    def unknowns(self) -> list[Unknown]:
        return self.parameters + [item for signal in self.signals for item in weekday_unknowns(signal)]

    @property
    def knots(self) -> slice:
        return slice(len(self.asked), len(self.parameters))

    @cached_property
    def counts(self) -> np.ndarray:
        """Those of all series, end to end."""
        return np.concatenate([signal.rows.counts for signal in self.signals])

    @cached_property
    def places(self) -> list[slice]:
        """Where each series is among the counts."""
        ends = np.cumsum([len(signal.rows.counts) for signal in self.signals]).tolist()
        return [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]

    @property
    def by_likelihood_alone(self) -> bool:
        return not self.drift and all(item.prior is None for item in self.unknowns)

    @property
    def reaction_days(self) -> np.ndarray:
        """Those on which the drift's prior needs R."""
        return self.drift.days(self.last_day) if self.drift and self.drift.growth_halves_in else np.arange(0)

    def surprises(self, points: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Those of the drift. `expected` is as `Curves.expected` gives it."""
        assert self.drift
        return self.drift.surprises(points[:, self.knots], expected[:, len(self.counts) :])

    def values(self, points: np.ndarray) -> dict[str, Any]:
        """Points are by set and unknown."""
        return {item.key: item.value(own) for item, own in zip(self.unknowns, points.T, strict=True)}
