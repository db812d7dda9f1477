"""Expand regions and their commuters into groups and a contact matrix with the layer `travel`."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from epikit.base import checks, limits
from epikit.base.errors import ScenarioError, shown
from epikit.base.notes import Note
from epikit.inputs.people.regions import read_commuters, read_regions
from epikit.inputs.tables.reading import File, Reading, open_file
from epikit.scenario.groups import RegionalGroups, apportion
from epikit.scenario.keys.declaration import declare
from epikit.scenario.keys.types import Probability
from epikit.scenario.population.population import Population, PopulationKeys
from epikit.scenario.population.who import EVERYONE

TRAVEL, _LOCAL = "travel", "local"
RESIDENTS = checks.whole(1, limits.PEOPLE)


def people_or_file(value: Any, info: ValidationInfo) -> str | dict[str, float]:
    """Check a key of the population that takes a table, or else names with their people."""
    if isinstance(value, str):
        return value
    if not isinstance(value, dict) or not value:
        raise ValueError("it must be a file, or map names to people, as in {north: 5000, south: 2000}.")
    return {str(name): checks.checked(RESIDENTS, value[name], f"population.{info.field_name}.{name}") for name in value}


def _travel(value: Any) -> str | float:
    if isinstance(value, list | dict):
        raise ValueError("it must be the share who commute, or a file with the columns from, to and people.")
    return value if isinstance(value, str) and not value.endswith("%") else checks.PROBABILITY(value)


class WithRegions(PopulationKeys):
    """The keys of a population that may live in several regions."""

    regions: Annotated[str | dict[str, float], PlainValidator(people_or_file), RESIDENTS] | None = declare(
        None,
        "names to people, or a table of them",
        unit="people or file",
        typed_as="path",
        needs="regions",
        noun="number of residents",
        in_titles="{} residents",
    )
    travel: Annotated[str | float, PlainValidator(_travel), checks.PROBABILITY] | None = declare(
        None,
        "who commute, to the other regions by their sizes; or a table with the columns `from`, `to` and `people`",
        unit="share or file",
        typed_as="path",
        needs="regions",
        sentence="Commuters between the regions: {:%}.",
        noun="share who commute",
        in_titles="{} commuting",
    )
    time_away: Probability = declare(
        1 / 3,
        "of a commuter's contacts that are made where they work",
        unit="share",
        needs="regions",
        sentence="Commuters make {:%} of their contacts where they work.",
        noun="share of commuters' contacts at work",
    )

    def in_regions(self, one_place: Population, size: int | None, reading: Reading) -> Population:
        """Return the population with its first cases, and with the groups and contacts of `one_place` in each region.

        `size` rescales the regions, unless it is None.
        """
        if self.regions is None:
            if stated := [name for name in ("travel", "time_away") if name in self.changed()]:
                raise ScenarioError(f"population.{stated[0]} has no effect without population.regions. Name them.")
            return replace(one_place, first_cases=self.first_cases(one_place.group_sizes, one_place.groups))
        files: list[File] = []
        notes: list[Note] = []
        residents = self._residents(reading, files, notes)
        groups = _groups_of(residents, one_place.groups)
        commuting = self._commuting(residents, reading, files, notes)
        people = np.array(list(residents.values()))
        by_region = apportion(people, size or round(people.sum()))
        if not by_region.all():
            empty = list(residents)[by_region.argmin()]
            raise ScenarioError(
                f"population.size is {size:,}, which leaves nobody in {empty}. Raise it, or write null."
            )
        if size and size != round(people.sum()):
            text = f"population.size rescales the regions from {people.sum():,.0f} to {size:,} people."
            notes.append(Note.info("population.size", text))
        sizes = np.concatenate([apportion(one_place.group_sizes, int(count)) for count in by_region])
        matrices = _layers(_shares_of_contacts(commuting * self.time_away, by_region), one_place)
        return Population(
            sizes,
            self.first_cases(sizes, groups),
            groups,
            np.sum(list(matrices.values()), axis=0),
            matrices=matrices,
            inputs=one_place.inputs | {file.name: file.sha256 for file in files},
            notes=(*one_place.notes, *notes),
        )

    def _residents(self, reading: Reading, files: list[File], notes: list[Note]) -> dict[str, float]:
        """Return each region's people. A file that is read is added to `files`, and its account to `notes`."""
        if isinstance(self.regions, dict):
            return self.regions
        files.append(open_file(str(self.regions), reading))
        residents, account = read_regions(files[-1])
        notes.append(account)
        return residents

    def _commuting(self, residents: dict[str, float], reading: Reading, files: list[File], notes: list[Note]) -> Any:
        """Return the share of each region's residents who work in each other one."""
        people = np.array(list(residents.values()), float)
        if isinstance(self.travel, str):
            files.append(open_file(self.travel, reading))
            commuters, account = read_commuters(files[-1], tuple(residents.items()))
            notes.append(account)
            return commuters / people[:, None]
        if self.travel is None and len(people) > 1:
            text = "Nobody travels between the regions, so no infection passes between them. Set population.travel."
            notes.append(Note.caution("population.travel", text))
        elsewhere = people * (1 - np.eye(len(people)))
        return (self.travel or 0) * elsewhere / np.maximum(elsewhere.sum(axis=1, keepdims=True), 1)


def _groups_of(residents: dict[str, float], bands: tuple[str, ...]) -> RegionalGroups:
    if len(residents) * max(len(bands), 1) > limits.GROUPS:
        of_ages = f" of {len(bands)} age bands" if bands else ""
        raise ScenarioError(
            f"population.regions has {len(residents):,} regions{of_ages}, and the limit is {limits.GROUPS:,} groups in "
            "all. Join some."
        )
    for name in residents:
        if "/" in name or name in (*bands, "default", EVERYONE, ""):
            raise ScenarioError(
                f"population.regions has a region named {shown(name)}. Give it a name without a slash, which is not "
                "that of an age band, default or everyone."
            )
    return RegionalGroups([f"{name}/{band}" for name in residents for band in bands] if bands else residents)


def _shares_of_contacts(away: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Return the share of a resident's contacts that are with the residents of each region.

    `away` is the share of each region's contacts that are made in each other one. Whoever is in a region meets all who
    are there alike.
    """
    made_in = away + np.diag(1 - away.sum(axis=1))
    present = made_in * people[:, None]  # by region of residence, and region in which they are
    return np.asarray(made_in @ (present / np.maximum(present.sum(axis=0), 1e-300)).T)


def _layers(between_regions: np.ndarray, one_place: Population) -> dict[str, np.ndarray]:
    """Return the contact matrix of all groups, by layer."""
    if TRAVEL in one_place.matrices:
        raise ScenarioError(f"population.matrix has a layer named {TRAVEL}, as the regions have. Rename it.")
    sizes = one_place.group_sizes
    whole = np.tile(sizes / sizes.sum(), (len(sizes), 1)) if one_place.matrix is None else one_place.matrix
    at_home = np.diag(between_regions.diagonal())
    layers = {name: np.kron(at_home, matrix) for name, matrix in (one_place.matrices or {_LOCAL: whole}).items()}
    return layers | {TRAVEL: np.kron(between_regions - at_home, whole)}
