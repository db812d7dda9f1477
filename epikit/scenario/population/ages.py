"""Age groups, and their contacts as one matrix or as one for each layer."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from epikit.base import limits
from epikit.base.errors import ScenarioError
from epikit.base.notes import Note
from epikit.inputs.people.matrix import read_matrix, seems_transposed
from epikit.inputs.people.pyramid import read_pyramid
from epikit.inputs.tables.reading import Reading, open_file
from epikit.scenario.groups import apportion
from epikit.scenario.keys.declaration import REQUIRED, Record, declare
from epikit.scenario.keys.reading import read
from epikit.scenario.keys.types import NonNegative, Size
from epikit.scenario.population.population import Population, size_key
from epikit.scenario.population.regions import RESIDENTS, WithRegions, people_or_file

_ILLUSTRATIVE_GROUPS: tuple[str, ...] = ("0-19", "20-39", "40-64", "65+")
_ILLUSTRATIVE_PEOPLE = np.array([22, 28, 33, 17])
# Daily contacts among those hundred people. The table is symmetric, as each contact has two ends.
_ILLUSTRATIVE_CONTACTS = np.array([[176, 55, 55, 11], [55, 168, 112, 17], [55, 112, 165, 33], [11, 17, 33, 42]])
_TRANSPOSED = Note.warning(
    "population.transpose",
    "population.matrix balances with the pyramid only when it is transposed. Row a, column b must be the "
    "contacts of one person of group a. If its columns are, set population.transpose=true; otherwise false.",
)


class Layer(Record):
    file: str = declare(REQUIRED, "of the layer's daily contacts", unit="file")
    weight: NonNegative = declare(1, "by which they are multiplied")


def _file_or_layers(value: Any) -> str | dict[str, Layer]:
    if not isinstance(value, dict | list):
        return str(value)
    if not isinstance(value, dict) or not 0 < len(value) <= limits.LAYERS:
        raise ValueError(f"it must be a file, or map up to {limits.LAYERS} layers to files, as in {{school: s.csv}}.")
    return {
        name: read(Layer, layer if isinstance(layer, dict) else {"file": layer}, f"population.matrix.{name}")
        for name, layer in value.items()
    }


class Ages(WithRegions):
    size: Size | None = size_key(None)
    pyramid: Annotated[str | dict[str, float], PlainValidator(people_or_file), RESIDENTS] | None = declare(
        None, "groups to people, or a table of them", unit="people or file", typed_as="path", noun="number of people"
    )
    matrix: Annotated[str | dict[str, Layer], PlainValidator(_file_or_layers)] | None = declare(
        None, "daily contacts; or layers to files, or to `{file, weight}`", unit="file", typed_as="path"
    )
    transpose: bool | None = declare(None, "whether the matrix's columns, not its rows, are one person's contacts")

    def build(self, reading: Reading) -> Population:
        # With regions, only the shares of the ages count.
        return self.in_regions(
            self._one_place(reading, limits.PEOPLE if self.regions else self.size), self.size, reading
        )

    def _one_place(self, reading: Reading, size: int | None) -> Population:
        """Return the age groups and their contacts, without first cases."""
        if self.transpose is not None and self.matrix is None:
            raise ScenarioError("population.transpose has no effect without population.matrix. Remove it.")
        if self.pyramid is None:
            if self.matrix is not None:
                raise ScenarioError("population.matrix needs the sizes of its groups. Give population.pyramid too.")
            sizes = apportion(_ILLUSTRATIVE_PEOPLE, size or 100_000)
            groups, matrix = _ILLUSTRATIVE_GROUPS, _ILLUSTRATIVE_CONTACTS / _ILLUSTRATIVE_PEOPLE[:, None]
            note = "The age groups and their contacts are illustrative. Give population.pyramid and population.matrix."
            return Population(sizes, 0, groups, matrix, notes=(Note.caution("population.matrix", note),))
        layers = {"": Layer(file=self.matrix)} if isinstance(self.matrix, str) else self.matrix or {}
        if isinstance(self.pyramid, dict):
            files, notes = [], list[Note]()
            groups, people = tuple(self.pyramid), np.array(list(self.pyramid.values()), float)
        else:
            files = [open_file(self.pyramid, reading)]
            groups, people, pyramid_note = read_pyramid(files[0])
            notes = [pyramid_note]
        sizes, matrices = people, dict[str, np.ndarray]()
        for name, layer in layers.items():
            files.append(file := open_file(layer.file, reading))
            groups, contacts, matrix_note, group_of = read_matrix(file, groups)
            if matrices and len(groups) < len(sizes):
                raise ScenarioError("The layers of population.matrix have different groups. Give all the same.")
            sizes = np.bincount(group_of, sizes)  # the matrix may join several of the pyramid's groups
            matrices[name] = layer.weight * (contacts.T if self.transpose else contacts)
            notes.append(matrix_note)
        if layers and self.transpose is None and seems_transposed(np.sum(list(matrices.values()), axis=0), sizes):
            notes.append(_TRANSPOSED)
        sizes = apportion(sizes, size or self._total(people))
        if layers and not any(layer.weight for layer in layers.values()):
            raise ScenarioError("Every layer of population.matrix has the weight 0. Raise one.")
        if not layers:
            notes.append(Note.caution("population.matrix", "With no population.matrix, all groups mix alike."))
        return Population(
            sizes,
            0,
            groups,
            np.sum(list(matrices.values()), axis=0) if layers else None,
            matrices=matrices if isinstance(self.matrix, dict) else {},
            inputs={file.name: file.sha256 for file in files},
            notes=tuple(notes),
        )

    def _total(self, people: np.ndarray) -> int:
        """Return the pyramid's total, or raise if its numbers do not seem to be counts of people."""
        total = people.sum()
        if isinstance(self.pyramid, dict):
            return int(total)
        has_fractions = (people % 1).any()
        tolerance = 0.02 if has_fractions else 0.0  # rounded shares need not sum exactly
        sums_like_shares = any(abs(total - whole) <= tolerance * whole for whole in (1, 100))
        if sums_like_shares or total > limits.PEOPLE:
            raise ScenarioError(f"{self.pyramid} seems to hold shares, not people. Give population.size.")
        if has_fractions:
            raise ScenarioError(
                f"{self.pyramid} holds fractions of people, {total:,.10g} in all. Give population.size: "
                f"{1000 * total:.0f} if they are thousands."
            )
        return int(total)
