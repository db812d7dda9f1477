"""Reshape tables: turn wide ones into long ones, and add up several rows for one date or one age."""

import re
import shlex
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from epikit.base.errors import ScenarioError, listing
from epikit.inputs.tables.grid import Row
from epikit.inputs.tables.layout import heading, is_total
from epikit.inputs.tables.table import Table

# Rows that differ in one of these are different things, not parts of one.
_NOT_PARTS = re.compile(
    r"(^|_)(indicator|metric|measure|variable|type|outcome|unit|variant|scenario|year|jahr|time|period|version|issue)s?($|_)"
)
_NUMBERED_LABEL = re.compile(r"(^|_)(year|jahr|time|fips|id|code|region|state|age|sex)($|_)")


def melted(table: Table, across: Sequence[int], names: tuple[str, str]) -> Table:
    """Return a long table, with a row for each cell of the columns `across`.

    Each row has the other columns' cells, then the cell's heading and the cell. `names` head those last two.
    """
    others, header = [column for column in range(table.width) if column not in across], table.header or []
    rows = []
    for line, cells in table.rows:
        padded = cells + [""] * table.width
        other_cells = [padded[other] for other in others]
        rows += [Row(line, [*other_cells, header[column], padded[column]]) for column in across]
    return replace(table, header=[*map(table.name, others), *names], rows=rows)


def added_up(
    table: Table, keys: Sequence[Hashable], values: np.ndarray, used: Sequence[int], *, hint: str = ""
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first row of each key, and the sum of its rows' values.

    Rows are added only if files.where chose them or they differ by sex, and only if they are parts of one whole.
    `used` are the columns of the keys and values. `hint` is appended to an error message.
    """
    key_numbers: dict[Hashable, int] = {}
    key_of_row = np.array([key_numbers.setdefault(key, len(key_numbers)) for key in keys])
    if len(key_numbers) == len(keys):
        return key_of_row, values
    first_rows = np.unique(key_of_row, return_index=True)[1]
    labels = {
        column: table.labels(column, required=False)
        for column in range(table.width)
        if column not in used and (not table.is_numeric(column) or _NUMBERED_LABEL.search(heading(table.name(column))))
    }
    # How well each column tells the rows of one key apart. Of equals, names come before codes.
    distinctness = {
        column: (len(set(zip(keys, column_labels, strict=True))), len(max(column_labels, key=len)))
        for column, column_labels in labels.items()
    }
    differing = sorted(
        (column for column in labels if distinctness[column][0] > len(key_numbers)), key=distinctness.__getitem__
    )[::-1]
    has_duplicates = len(set(zip(keys, *(labels[column] for column in differing), strict=True))) < len(keys)
    if has_duplicates and (table.is_filtered or not differing):
        row = int(np.flatnonzero(first_rows[key_of_row] != np.arange(len(keys)))[0])
        line = table.rows[first_rows[key_of_row[row]]].line
        raise table.error(row, f"{keys[row]} is also on line {line}. Keep one row for each.{hint}")
    for column in differing:
        by_sex = heading(table.name(column)) in ("sex", "gender", "geschlecht")
        if (not table.is_filtered and not by_sex) or not _are_parts(table.name(column), labels[column], values):
            raise _choose_rows_error(table, column, labels[column], hint)
    table.remarks.append(f"added up over {len(set(labels[differing[0]])):,} of {table.name(differing[0])}")
    sums = np.zeros((len(key_numbers), *values.shape[1:]))
    np.add.at(sums, key_of_row, values)
    return first_rows, sums


def _are_parts(name: str, labels: list[str], values: np.ndarray) -> bool:
    """Return whether a column's labels are parts that may be added up. They are not if one is the whole."""
    names, label_of_row = np.unique(labels, return_inverse=True)
    sums = np.bincount(label_of_row, np.nan_to_num(values).reshape(len(labels), -1).sum(axis=1))
    is_whole = len(sums) > 2 and sums.max() > 0 and np.isclose(2 * sums.max(), sums.sum(), rtol=0.002)
    return not (_NOT_PARTS.search(heading(name)) or is_whole or any(map(is_total, names)))


def _choose_rows_error(table: Table, column: int, labels: list[str], hint: str) -> ScenarioError:
    """Return the error that asks the user to choose among a column's labels with files.where."""
    values, name = list(dict.fromkeys(label or "(empty)" for label in labels)), table.name(column)
    example = shlex.quote(f"files.where.{heading(name)}={next(label for label in labels if label)}")
    return ScenarioError(
        f"{table.file.name} has rows for several of {name}: {listing(values, most=6)}. "
        f"Choose with files.where, as in {example}.{hint}"
    )
