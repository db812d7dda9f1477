"""Who can be infected, and how they mix."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from epikit import checks, limits
from epikit.errors import ScenarioError, shown
from epikit.inputs.table import Reading
from epikit.scenario.fields import Record
from epikit.scenario.quantities import by_group


class Cases(NamedTuple):
    dates: np.ndarray
    infected: np.ndarray  # people at large on each date


@dataclass(frozen=True)
class NetworkPlan:
    """What is known of a network before it is built, which for a large one takes time and memory."""

    kind: str
    arguments: tuple[Any, ...]  # of the function that builds this kind
    layers: tuple[str, ...]
    contacts: float  # about how many it stores
    units: tuple[str, ...] = ()  # what can be closed
    timed: bool = True  # whether contacts have a length in seconds
    roster: dict[str, list[str]] | None = None  # each person's id, class and grade, where they have names


@dataclass(frozen=True)
class Population:
    group_sizes: np.ndarray  # one entry when there are no groups
    first_cases: int | np.ndarray  # among everyone, or in each group
    groups: tuple[str, ...] = ()
    matrix: np.ndarray | None = None  # daily contacts of one person of group a with group b
    network: NetworkPlan | None = None
    cases: Cases | None = None
    inputs: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each file read
    notes: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return int(self.group_sizes.sum())

    @property
    def structured(self) -> bool:
        return bool(self.groups or self.network)

    @property
    def infected(self) -> int:
        return int(np.sum(self.first_cases))


class PopulationKeys(Record):
    infected: Any = 1

    def build(self, reading: Reading) -> Population:
        raise NotImplementedError

    def first_cases(self, sizes: np.ndarray, groups: tuple[str, ...] = ()) -> int | np.ndarray:
        if not isinstance(self.infected, list | dict):
            return _cases(self.infected, int(sizes.sum()), "population.infected")
        given = {"default": 0} | self.infected if isinstance(self.infected, dict) else self.infected
        counts = zip(by_group(given, groups, "population.infected"), sizes, groups, strict=True)
        return np.array([_cases(count, size, f"population.infected of {name}") for count, size, name in counts])


def _cases(value: Any, size: int, key: str) -> int:
    try:
        count = checks.whole(0, limits.PEOPLE)(value)
    except ValueError:
        raise ScenarioError(f"{key} is {shown(value)}, but it counts people. Give a whole number.") from None
    if count > size:
        raise ScenarioError(f"{key} is {count:,}, but there are only {size:,} people. Lower it, or raise the size.")
    return count
