"""Who can be infected, and how they mix."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np

from epikit.base import checks, limits
from epikit.base.errors import ScenarioError
from epikit.base.notes import Note
from epikit.base.per_draw import PerDraw, as_column, squeezed
from epikit.inputs.tables.reading import Reading
from epikit.scenario.groups import apportion, checked_people, people_by_group, shares_by_group
from epikit.scenario.imports import Imports, imports_key
from epikit.scenario.keys.declaration import Record, declare
from epikit.scenario.keys.types import ShareByGroup

_PROTECTED = ("immune", "vaccinated")
_PEOPLE = checks.whole(0, limits.PEOPLE)


class Cases(NamedTuple):
    """The infected by date, from a file of new cases, for model=pooling."""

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
    """A checked population, with its files read."""

    group_sizes: np.ndarray  # one entry when there are no groups
    first_cases: Any  # among everyone, which may be `PerDraw`; or an array by group
    groups: tuple[str, ...] = ()
    matrix: np.ndarray | None = None  # daily contacts of one person of group a with group b
    network: NetworkPlan | None = None
    matrices: dict[str, np.ndarray] = field(default_factory=dict)  # by layer, if it has layers; they sum to `matrix`
    immune: Any = 0  # people on day 0, by group; in a batch, by draw and group
    vaccinated: Any = 0
    imports: Imports = field(default_factory=dict)
    cases: Cases | None = None
    inputs: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each file read
    notes: tuple[Note, ...] = ()

    @cached_property
    def size(self) -> int:
        return int(self.group_sizes.sum())

    @property
    def layers(self) -> tuple[str, ...]:
        return self.network.layers if self.network else tuple(self.matrices)

    @property
    def structured(self) -> bool:
        return bool(self.groups or self.network)

    @cached_property
    def infected(self) -> int:
        """The number of first cases; in a batch, the most of any draw."""
        return int(np.sum(self.first_cases) if np.ndim(self.first_cases) else np.max(as_column(self.first_cases)))

    @property
    def mean_first_cases(self) -> np.ndarray:
        """The mean number of first cases in each group. Unless given by group, they fall as the susceptible do."""
        if np.ndim(self.first_cases):
            return np.asarray(self.first_cases, float)
        susceptible = np.atleast_2d(self.group_sizes - self.immune - self.vaccinated)[0]  # of a batch's first draw
        return np.asarray(self.infected * susceptible / max(susceptible.sum(), 1))

    @property
    def infected_by_draw(self) -> Any:
        return squeezed(self.first_cases) if isinstance(self.first_cases, PerDraw) else self.infected


def size_key(default: Any) -> Any:
    """Declare `population.size`, which most kinds have."""
    meaning = "not for `school` or `recorded`; null keeps the total of the pyramid or the regions"
    return declare(default, meaning, unit="people", sentence="There are {} people.")


class PopulationKeys(Record):
    """What every kind of population may state. These are checked once its groups are known."""

    infected: Annotated[Any, _PEOPLE] = declare(
        1,
        "the first cases; or a number for each group",
        unit="people",
        batched=True,
        sentence="People infected at the start: {}.",
        noun="number of first cases",
        in_titles="{} first cases",
    )
    immune: ShareByGroup = declare(
        0,
        "on day 0; or a share for each group",
        unit="share",
        needs="immunity",
        batched=True,
        in_titles="{} immune",
        sentence="{:%} are immune at the start.",
    )
    vaccinated: ShareByGroup = declare(
        0,
        "on day 0; or a share for each group",
        unit="share",
        needs="immunity",
        batched=True,
        in_titles="{} vaccinated",
        sentence="{:%} are vaccinated at the start.",
    )
    imports: Annotated[Any, _PEOPLE] = imports_key()

    def build(self, reading: Reading) -> Population:
        raise NotImplementedError

    def with_protection(self, population: Population) -> Population:
        """Return the population with its immune and vaccinated people on day 0.

        First cases are among the susceptible. Where those are too few, the vaccinated and then the immune are cut.
        """
        if self.immune == 0 and self.vaccinated == 0:
            return population
        sizes, groups = population.group_sizes, population.groups
        immune, vaccinated = (self._shares(key, groups) for key in _PROTECTED)
        if (both := immune + vaccinated).max() > 1 + 1e-9:
            where = f" in the group {groups[both.argmax()]}" if both.ndim == 1 and both.min() < both.max() else ""
            raise ScenarioError(
                f"population.immune and population.vaccinated sum to {both.max():g}{where}, but nobody is counted in "
                "both. Lower one, so that they sum to at most 1."
            )
        protected, immune = np.round(both * sizes).astype(np.int64), np.round(immune * sizes).astype(np.int64)
        protected = np.minimum(protected, sizes)
        if isinstance(population.first_cases, np.ndarray):
            protected = np.minimum(protected, sizes - population.first_cases)
        elif (lacking := population.infected - int((sizes - protected).sum(axis=-1).min())) > 0:
            # This refuses a `PerDraw`, so that such draws run one at a time.
            for key in ("infected", *_PROTECTED):
                if isinstance(value := getattr(self, key), PerDraw):
                    checks.checked(checks.number, value, f"population.{key}")
            protected -= apportion(protected, lacking)
        immune = np.minimum(immune, protected)
        return replace(population, immune=immune, vaccinated=protected - immune)

    def _shares(self, key: str, groups: tuple[str, ...]) -> np.ndarray:
        """Return the shares that a key states, by group; in a batch, as a column by draw."""
        value = getattr(self, key)
        if isinstance(value, PerDraw):
            return as_column(
                value.checked(lambda share: checks.checked(checks.PROBABILITY, share, f"population.{key}"))
            )
        return shares_by_group(value, groups, f"population.{key}", 0)

    def first_cases(self, sizes: np.ndarray, groups: tuple[str, ...] = ()) -> Any:
        """Check `infected` against the groups' sizes, and return a number, a `PerDraw` or an array by group."""
        key, people = "population.infected", int(sizes.sum())
        if isinstance(self.infected, PerDraw):
            return self.infected.checked(lambda count: checked_people(count, people, key))
        if isinstance(self.infected, list | dict):
            return people_by_group(self.infected, groups, sizes, key)
        return checked_people(self.infected, people, key)
