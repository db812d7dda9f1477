"""Read a contact matrix, written as a square or with a row for each cell, and match it to the age pyramid."""

import functools
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epikit.base.errors import ScenarioError, listing
from epikit.inputs.people.bands import are_row_numbers, by_age, first_age, nested, starts, usual_bands
from epikit.inputs.tables.adding import added_up
from epikit.inputs.tables.grid import Row
from epikit.inputs.tables.layout import heading
from epikit.inputs.tables.numbers import is_number
from epikit.inputs.tables.reading import Account, File
from epikit.inputs.tables.table import Table, read_table

# Matches the heading for the ages of those who are met.
_CONTACT_AGE = re.compile(r"tactee|contact(_|$)|(^|_)(cnt|to|alter|j)($|_)")


class Matrix(NamedTuple):
    groups: tuple[str, ...]
    contacts: np.ndarray
    account: Account
    group_of: np.ndarray  # the matrix's group for each of the pyramid's groups, which may be finer


class _Cells(NamedTuple):
    contacts: np.ndarray
    row_labels: list[str] | None
    column_labels: list[str] | None
    used: list[int]  # the table's columns that were read


@functools.lru_cache(maxsize=4)
def read_matrix(file: File, groups: tuple[str, ...]) -> Matrix:
    """Read a matrix, and put it in the order of the pyramid's `groups`.

    Where those are finer than the matrix's groups, or only numbered, the result has the matrix's labels.
    """
    table = read_table(file)
    contacts, row_labels, column_labels, used = _long_form(table) or _square_form(table, len(groups))
    labels, group_of = row_labels or column_labels, np.arange(len(groups))
    matched = "matched to the pyramid by label" if labels else "no labels, so taken in the pyramid's order"
    if len(contacts) != len(groups):
        bands = [labels[row] for row in by_age(labels) or ()] if labels and not are_row_numbers(labels) else None
        coarse = bands or usual_bands(len(contacts), groups)
        if not coarse or len(coarse) < 2 or (merged := nested(groups, coarse)) is None:
            raise ScenarioError(
                f"{file.name} has {len(contacts)} groups, but the pyramid has {len(groups)} groups that do not add up "
                "to them. Label its rows with ages at which a group of the pyramid begins, as in 0-4."
            )
        if bands:
            matched = "the pyramid is added up to its groups"
        else:
            matched = f"no labels, so taken as {coarse[0]}, {coarse[1]}, ..., {coarse[-1]}"
        groups, group_of = tuple(coarse), merged
    rows = _order(labels, groups, file.name)
    columns = _order(column_labels or row_labels, groups, file.name)
    if labels and groups == tuple(map(str, range(len(groups)))):
        groups = tuple(labels[row] for row in rows)
    if not np.abs(np.linalg.eigvals(contacts)).max() > 0:
        raise ScenarioError(f"{file.name} has no contacts along which an outbreak could go on. Check its values.")
    return Matrix(groups, contacts[np.ix_(rows, columns)], table.account(used, matched), group_of)


def _long_form(table: Table) -> _Cells | None:
    """Read a table with a row for each cell, in which two columns repeat the same ages. Otherwise return None."""
    ages = [column for role in ("age", "contact_age") if (column := table.named(role)) is not None]
    if len(ages) < 2:
        labels = {column: table.labels(column, required=False) for column in range(table.width)}
        # A column of n ages has at least n² rows, the same labels as another column, and no fractions.
        ages = [
            column
            for column, texts in labels.items()
            if 1 < len(set(texts)) <= len(texts) / len(set(texts))
            and any(set(texts) == set(others) for other, others in labels.items() if other != column)
            and all(not is_number(label) or label.isdecimal() for label in texts)
        ]
        if len(ages) != 2 or table.header is None or len(table.rows) <= table.width:
            return None
        ages.sort(key=lambda column: bool(_CONTACT_AGE.search(heading(table.name(column)))))
    numeric = [column for column in table.count_columns(but=ages) if first_age(table.name(column)) is None]
    if (values := table.named("contacts")) is None and len(numeric) != 1:
        raise ScenarioError(f"{table.file.name} lists pairs of ages. Name the column to use in files.columns.contacts.")
    used = [*ages, numeric[0] if values is None else values]
    pairs = list(zip(*map(table.labels, ages), strict=True))
    keys = [" with ".join(pair) for pair in pairs]
    sums = added_up(table, keys, table.numbers(used[2:])[:, 0], used)
    if absences := sums.absences(keys):
        table.doubts.append(f"{absences}, which counts as 0")
    names = list(dict.fromkeys(pair[0] for pair in pairs))
    cells = dict(zip((pairs[row] for row in sums.rows), sums.values, strict=True))
    if cells.keys() != {(one, other) for one in names for other in names}:
        raise ScenarioError(f"{table.file.name} lacks some pairs of ages. Give a row for each.")
    table.remarks.append(f"the contacts of one person of {table.name(ages[0])}")
    return _Cells(np.array([[cells[one, other] for other in names] for one in names]), names, names, used)


def _square_form(table: Table, group_count: int) -> _Cells:
    """Read a table with a row and a column for each group. Either may have labels."""
    width = max(len(row.cells) for row in table.rows)
    # One row too many is a header of numbers.
    if table.header is None and len(table.rows) in (group_count + 1, width + 1):
        table = replace(table, header=table.rows[0].cells, rows=table.rows[1:])
    size = len(table.rows)
    if table.header and len(table.header) == size == width - 1:  # no heading above the labels, as R writes it
        table = replace(table, header=["", *table.header])
    columns = [column for column in range(width) if table.is_numeric(column)]
    columns = [column for column in columns if heading(table.name(column)) not in ("total", "sum", "summe", "合计")]
    label_column = next(
        (column for column in range(width) if column not in columns and _are_labels(table, column)), None
    )
    if len(columns) == size + 1 and _are_labels(table, columns[0]):
        numbers = columns.pop(0)
        label_column = numbers if label_column is None else label_column
    if len(columns) != size:
        raise ScenarioError(
            f"{table.file.name} has {size} rows and {len(columns)} columns of numbers, and the pyramid has "
            f"{group_count} groups. Give one row and one column for each group."
        )
    row_labels = None if label_column is None else table.labels(label_column)
    names = replace(table, header=None, rows=[Row(0, [table.name(column)]) for column in columns]).labels(0)
    # V1, V2, ... and X1, X2, ... are the names that R gives to columns without labels.
    column_labels = names if table.header and not all(re.fullmatch(r"[VX]\d+", name) for name in names) else None
    if row_labels and column_labels and are_row_numbers(row_labels) != are_row_numbers(column_labels):
        row_labels = column_labels = column_labels if are_row_numbers(row_labels) else row_labels
    return _Cells(table.numbers(columns), row_labels, column_labels, columns)


def _are_labels(table: Table, column: int) -> bool:
    """Return whether a column can hold labels: its cells are filled, all differ, and are not fractions."""
    labels = table.labels(column, required=False)
    return len({*labels} - {""}) == len(labels) and all(not is_number(label) or label.isdecimal() for label in labels)


def _order(labels: list[str] | None, groups: tuple[str, ...], source: str) -> list[int]:
    """Return the index of each of the pyramid's groups among a matrix's labels."""
    if labels is None:
        return list(range(len(groups)))
    if sorted(labels) == sorted(groups):
        return [labels.index(group) for group in groups]
    order = by_age(labels)
    same_ages = order and by_age(groups) and starts([labels[row] for row in order]) == starts(groups)
    if are_row_numbers(labels) or are_row_numbers(groups) or same_ages:
        return order or list(range(len(groups)))
    raise ScenarioError(
        f"{source} has the groups {listing(labels, most=6)}, but the pyramid has {listing(groups, most=6)}. "
        "Give both the same labels."
    )


def seems_transposed(contacts: np.ndarray, people: np.ndarray) -> bool:
    """Return whether the matrix is far from reciprocal, and its transpose much nearer.

    Each contact has two ends, so people[a] × contacts[a, b] should equal people[b] × contacts[b, a].
    """

    def imbalance(matrix: np.ndarray) -> float:
        totals = people[:, None] * matrix
        return float(np.abs(totals - totals.T).sum() / max(totals.sum() - np.trace(totals), 1e-300))

    return imbalance(contacts) > max(0.2, 2 * imbalance(contacts.T))
