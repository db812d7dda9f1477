"""Who can be infected, and how they mix."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epikit import limits
from epikit.errors import ScenarioError, shown
from epikit.scenario import fields
from epikit.scenario.fields import Record, Size
from epikit.scenario.quantities import by_group


@dataclass(frozen=True)
class Population:
    group_sizes: np.ndarray  # one entry when there are no groups
    first_cases: int | np.ndarray  # among everyone, or in each group
    groups: tuple[str, ...] = ()
    matrix: np.ndarray | None = None  # daily contacts of one person of group a with group b
    inputs: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each file read
    notes: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return int(self.group_sizes.sum())

    @property
    def infected(self) -> int:
        return int(np.sum(self.first_cases))


class PopulationKeys(Record):
    infected: Any = 1

    def build(self) -> Population:
        raise NotImplementedError

    def first_cases(self, sizes: np.ndarray, groups: tuple[str, ...] = ()) -> int | np.ndarray:
        if not isinstance(self.infected, list | dict):
            return _cases(self.infected, int(sizes.sum()), "population.infected")
        given = {"default": 0} | self.infected if isinstance(self.infected, dict) else self.infected
        counts = zip(by_group(given, groups, "population.infected"), sizes, groups, strict=True)
        return np.array([_cases(count, size, f"population.infected of {name}") for count, size, name in counts])


def _cases(value: Any, size: int, key: str) -> int:
    try:
        count = fields.whole(0, limits.PEOPLE)(value)
    except ValueError:
        raise ScenarioError(f"{key} is {shown(value)}, but it counts people. Give a whole number.") from None
    if count > size:
        raise ScenarioError(f"{key} is {count:,}, but there are only {size:,} people. Lower it, or raise the size.")
    return count


class Mixed(PopulationKeys):
    size: Size

    def build(self) -> Population:
        sizes = np.array([self.size])
        return Population(sizes, self.first_cases(sizes))


POPULATIONS: dict[str, type[PopulationKeys]] = {"mixed": Mixed}
