"""Long and wide tables: values across the header, and several rows for one date or one age."""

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
    """A row for each cell in these columns, which ends in that column's heading and the cell."""
    others, header = [column for column in range(table.width) if column not in across], table.header or []
    rows = [
        Row(line, [*(padded[other] for other in others), header[column], padded[column]])
        for line, cells in table.rows
        for padded in [cells + [""] * table.width]
        for column in across
    ]
    return replace(table, header=[*map(table.name, others), *names], rows=rows)


def added_up(
    table: Table, keys: Sequence[Hashable], values: np.ndarray, used: Sequence[int], *, hint: str = ""
) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each key, and the sum of its rows' values. Only rows that files.where chose are added."""
    places: dict[Hashable, int] = {}
    place = np.array([places.setdefault(key, len(places)) for key in keys])
    if len(places) == len(keys):
        return place, values
    firsts = np.unique(place, return_index=True)[1]
    labels = {
        column: table.labels(column, required=False)
        for column in range(table.width)
        if column not in used and (not table.is_numeric(column) or _NUMBERED_LABEL.search(heading(table.name(column))))
    }
    # How well each column tells the rows of one key apart. Of equals, names come before codes.
    telling = {
        column: (len(set(zip(keys, own, strict=True))), len(max(own, key=len))) for column, own in labels.items()
    }
    differing = sorted((column for column in labels if telling[column][0] > len(places)), key=telling.__getitem__)[::-1]
    if len(set(zip(keys, *(labels[column] for column in differing), strict=True))) < len(keys) and not (
        differing and not table.chosen
    ):
        row = int(np.flatnonzero(firsts[place] != np.arange(len(keys)))[0])
        line = table.rows[firsts[place[row]]].line
        raise table.error(row, f"{keys[row]} is also on line {line}. Keep one row for each.{hint}")
    for column in differing:
        by_sex = heading(table.name(column)) in ("sex", "gender", "geschlecht")
        if (not table.chosen and not by_sex) or not _are_parts(table.name(column), labels[column], values):
            raise _which(table, column, labels[column], hint)
    table.remarks.append(f"added up over {len(set(labels[differing[0]])):,} of {table.name(differing[0])}")
    sums = np.zeros((len(places), *values.shape[1:]))
    np.add.at(sums, place, values)
    return firsts, sums


def _are_parts(name: str, labels: list[str], values: np.ndarray) -> bool:
    """Not if one of them is the whole."""
    names, label = np.unique(labels, return_inverse=True)
    sums = np.bincount(label, np.nan_to_num(values).reshape(len(labels), -1).sum(axis=1))
    is_whole = len(sums) > 2 and sums.max() > 0 and np.isclose(2 * sums.max(), sums.sum(), rtol=0.002)
    return not (_NOT_PARTS.search(heading(name)) or is_whole or any(map(is_total, names)))


def _which(table: Table, column: int, labels: list[str], hint: str) -> ScenarioError:
    values, name = list(dict.fromkeys(label or "(empty)" for label in labels)), table.name(column)
    example = shlex.quote(f"files.where.{heading(name)}={next(label for label in labels if label)}")
    return ScenarioError(
        f"{table.file.name} has rows for several of {name}: {listing(values, most=6)}. "
        f"Choose with files.where, as in {example}.{hint}"
    )
