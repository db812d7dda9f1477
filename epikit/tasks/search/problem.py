"""A checked search."""

from dataclasses import dataclass

from epikit.scenario.formula import Formula
from epikit.tasks.ranges import Range
from epikit.tree import Tree


@dataclass(frozen=True)
class Problem:
    keys: list[str]
    lines: list[tuple[Tree, Tree]]  # each combination of listed values, and its config
    span: tuple[str, Range] | None  # the key that is bisected along each line
    goal: Formula
    probability: float
    minimize: Formula | None  # None: go no further along the range than is needed
    seed: int
