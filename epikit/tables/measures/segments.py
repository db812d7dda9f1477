"""Divide the people into segments: those of one group whom every `who` and `among` treats alike.

Usually the segments are just the groups. They are finer only where a measure picks people by a column or a unit.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epikit.populations import build_network
from epikit.populations.network import NO_UNIT
from epikit.scenario.population.who import Register
from epikit.scenario.scenario import Scenario
from epikit.scenario.validation.people import check_against, columns_in_use, named_people


@dataclass(frozen=True)
class Segments:
    """The segments of one scenario."""

    sizes: np.ndarray
    of_person: np.ndarray | None  # None: the segments are the groups
    register: Register
    first_row: np.ndarray  # by segment: its first row in the register, which stands for all of it

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def group(self) -> np.ndarray:
        return self.register.group[self.first_row]

    def named_by(self, whos: list[Any]) -> np.ndarray:
        """Flag the segments that each `who` names. Null names them all."""
        flags = np.ones((len(whos), len(self)), bool)
        for index, who in enumerate(whos):
            if who:
                flags[index] = self.register.rows_of(who)[self.first_row]
        return flags


def segments_of(scenario: Scenario) -> Segments:
    population, plan = scenario.population, scenario.population.network
    if plan is None or not (columns := columns_in_use(scenario)):
        groups = Register.of_groups(population)
        return Segments(population.group_sizes, None, groups, groups.group)
    network, roster = build_network(plan), plan.roster or {}
    labels = {name: roster.get(name) or _numbered_from_1(network.units[name]) for name in columns}
    people = Register.of_people(population, network.group, labels)
    check_against(scenario, people)
    segment = network.group.astype(np.int64)
    for key, who in named_people(scenario):
        segment = np.unique(2 * segment + people.rows_of(who, key), return_inverse=True)[1]
    first_person = np.unique(segment, return_index=True)[1]
    return Segments(np.bincount(segment), segment.astype(np.int16), people, first_person)


def _numbered_from_1(unit: np.ndarray) -> np.ndarray:
    """Label each person's unit by its number. Someone in no unit gets an empty label."""
    return np.where(unit == NO_UNIT, "", (unit + 1).astype(str))
