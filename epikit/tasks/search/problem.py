"""The description of a search, once its keys are checked."""

import math
from dataclasses import dataclass
from functools import cached_property

from epikit.base.tree import Tree
from epikit.scenario.keys.formula import Formula
from epikit.tasks.ranges import Range

_FEWEST_STEPS = 200  # along a range that takes fractions


@dataclass(frozen=True)
class Axis:
    """A key's range, divided into steps of a round size."""

    key: str
    span: Range

    @cached_property
    def step(self) -> float:
        """The size of a step: 1 for whole numbers, or else the largest power of ten that gives `_FEWEST_STEPS`."""
        width = self.span.high - self.span.low
        return 1 if self.span.whole else 10 ** math.floor(math.log10(width / _FEWEST_STEPS))

    @cached_property
    def steps(self) -> int:
        """The number of steps from the low end to the high end."""
        return math.ceil(round((self.span.high - self.span.low) / self.step, 6))

    def value(self, step: int) -> float:
        """Return the key's value `step` steps above the low end, free of floating-point noise."""
        value = min(self.span.high, float(f"{self.span.low + step * self.step:.12g}"))
        return round(value) if self.span.whole else value


@dataclass(frozen=True)
class Problem:
    keys: list[str]
    combinations: list[tuple[Tree, Tree]]  # each combination of listed values, and its config
    axes: list[Axis]  # the ranges that are searched for each combination
    goals: list[Formula]  # use the first whose variables the engine returns, or else the last
    probability: float
    minimize: Formula | None  # None: go no further along the ranges than is needed
    seed: int
