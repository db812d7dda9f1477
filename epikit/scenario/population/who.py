"""Find the people whom a `who` or an `among` names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from epikit.base.errors import ScenarioError, listing, suggestion
from epikit.base.tree import label
from epikit.scenario.groups import groups_by_name
from epikit.scenario.population.population import Population

EVERYONE = "everyone"  # a name for all people, and a unit that any population has


@dataclass(frozen=True)
class Register:
    """A population as rows that a `who` can pick from. A row is a whole group, or one person with their labels."""

    groups: tuple[str, ...]
    group: np.ndarray  # by row
    people: np.ndarray  # by row
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)  # each row's label as text, by column or unit

    @classmethod
    def of_groups(cls, population: Population) -> "Register":
        return cls(population.groups, np.arange(len(population.group_sizes)), population.group_sizes)

    @classmethod
    def of_people(cls, population: Population, group: np.ndarray, columns: Mapping[str, Any]) -> "Register":
        labels = {name: np.asarray(column, str) for name, column in columns.items()}
        return cls(population.groups, group, np.ones(len(group), np.int64), labels)

    @cached_property
    def _groups_named(self) -> dict[str, list[int]]:
        return groups_by_name(self.groups)

    def rows_of(self, who: Any, key: str = "") -> np.ndarray:
        """Flag the rows that `who` names, which stands at `key`. Raise if a name is not known, or nobody is left."""
        if who is None:
            return np.ones(len(self.group), bool)
        if isinstance(who, dict):  # a person must have one of the labels in each column
            rows = np.logical_and.reduce([self._with_labels(name, labels, key) for name, labels in who.items()])
        else:
            rows = np.logical_or.reduce([self._in_group(name, key) for name in who])
        if not self.people[rows].any():
            raise ScenarioError(f"{key} is {who_as_typed(who)}, but this population has no such people. Name others.")
        return rows

    def _in_group(self, name: str, key: str) -> np.ndarray:
        if name in self._groups_named:
            return np.isin(self.group, self._groups_named[name])
        if name == EVERYONE:
            return np.ones(len(self.group), bool)
        if column := next((column for column, labels in self.columns.items() if name in labels), None):
            mend = f"It is a label in the roster: write {{{column}: {name}}}."
        elif self.groups:
            mend = suggestion(name, self._groups_named)
        else:
            mend = "It has no groups: choose population=ages, city, school or recorded."
        raise ScenarioError(f"{key} names the group {name}, which this population lacks. {mend}")

    def _with_labels(self, column: str, labels: tuple[str, ...], key: str) -> np.ndarray:
        known = [each for each in np.unique(self.columns[column]).tolist() if each]
        if unknown := [each for each in labels if each not in known]:
            numbered = known and set(known) == set(map(str, range(1, len(known) + 1)))
            mend = f"They are numbered from 1 to {len(known):,}." if numbered else suggestion(unknown[0], known)
            raise ScenarioError(f"{key} names the {column} {unknown[0]}, which this population lacks. {mend}")
        return np.isin(self.columns[column], labels)


def check_columns(who: Any, population: Population, key: str) -> None:
    """Raise if `who` is a mapping from a column or a unit that the population lacks."""
    plan = population.network
    known = list(dict.fromkeys([*(plan.roster or ()), *plan.units])) if plan else []
    for column in who if isinstance(who, dict) else ():
        if column not in known:
            groups = f"Name its groups, from {listing(population.groups, 'or')}." if population.groups else ""
            mend = suggestion(column, known) if known else groups or "Choose population=school, city or recorded."
            raise ScenarioError(f"{key} names the column or unit {column}, which this population lacks. {mend}")


def who_as_typed(who: Any) -> str:
    if isinstance(who, dict):
        return label({column: list(labels) for column, labels in who.items()})
    return label(list(who)) if len(who) > 1 else str(who[0])
