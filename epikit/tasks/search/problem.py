"""A checked search."""

import math
from dataclasses import dataclass
from functools import cached_property

from epikit.base.tree import Tree
from epikit.scenario.keys.formula import Formula
from epikit.tasks.ranges import Range

_FEWEST_STEPS = 200  # along a range that takes fractions


@dataclass(frozen=True)
class Axis:
    """A key's range, in round steps."""

    key: str
    span: Range

    @cached_property
    def step(self) -> float:
        width = self.span.high - self.span.low
        return 1 if self.span.whole else 10 ** math.floor(math.log10(width / _FEWEST_STEPS))

    @cached_property
    def steps(self) -> int:
        return math.ceil(round((self.span.high - self.span.low) / self.step, 6))

    def value(self, step: int) -> float:
        value = min(self.span.high, float(f"{self.span.low + step * self.step:.12g}"))
        return round(value) if self.span.whole else value


@dataclass(frozen=True)
class Problem:
    keys: list[str]
    lines: list[tuple[Tree, Tree]]  # each combination of listed values, and its config
    axes: list[Axis]  # the ranges that are searched for each line
    goals: list[Formula]  # the first is used whose variables the engine returns, or else the last
    probability: float
    minimize: Formula | None  # None: go no further along the ranges than is needed
    seed: int
