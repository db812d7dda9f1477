"""Age pyramids and contact matrices."""

import functools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epikit import limits
from epikit.errors import ScenarioError, listing
from epikit.inputs.grid import Row
from epikit.inputs.layout import heading
from epikit.inputs.numbers import is_number
from epikit.inputs.table import File, Table, read_table

_GROUP = ("age", "age_group", "agegroup", "group", "group_name", "ages", "alter", "altersgruppe", "年龄", "年龄组")
_PEOPLE = (
    "people",
    "population",
    "count",
    "size",
    "total",
    "n",
    "value",
    "anzahl",
    "bevölkerung",
    "人数",
    "人口",
    "share",
)
_SEXES = [("male", "female"), ("m", "f"), ("men", "women"), ("männlich", "weiblich"), ("男", "女")]


class Pyramid(NamedTuple):
    groups: tuple[str, ...]
    people: np.ndarray  # counts, or shares
    account: str


class Matrix(NamedTuple):
    groups: tuple[str, ...]
    contacts: np.ndarray
    account: str


def _first_age(label: str) -> float | None:
    """Where an age group begins, if the label is one: 5 for '5-9', and −1 for 'under 5'."""
    if re.match(r"(<|≤|under |unter )\s*\d", label, re.I) or re.fullmatch(r"\d+岁以下", label):
        return -1
    match = re.match(r"(?:ages? |[>≥]=? ?|over |ab |[X\[(])?(\d{1,3})(?!\d|-[A-Za-z]{3}$)", label, re.I)
    return int(match[1]) if match else None


def _by_age(labels: list[str]) -> list[int] | None:
    ages = [age for label in labels if (age := _first_age(label)) is not None]
    return np.argsort(ages).tolist() if len(set(ages)) == len(labels) else None


@functools.lru_cache(maxsize=4)
def read_pyramid(file: File) -> Pyramid:
    """Age groups come back youngest first, whatever the order of the rows."""
    table = read_table(file, [*_GROUP, *_PEOPLE])
    table.check_widths()
    label_column = _label_column(table)
    columns = _people_columns(table, label_column)
    if label_column is not None:
        table.skip_total(label_column)
    people = table.numbers(columns, counts=True).sum(axis=1)
    labels = [str(row) for row in range(len(people))] if label_column is None else table.labels(label_column)
    for row, label in enumerate(labels):
        if label in labels[:row]:
            raise table.error(row, f"the group {label} comes twice. Keep one row for each.")
        if (
            _first_age(label) is None
            and _others_are_ages(labels, row)
            and np.isclose(2 * people[row], people.sum(), rtol=0.005)
        ):
            raise table.error(row, f"{label} is the sum of the other rows. If it is a total, name it Total.")
    split = (
        table.header is None and table.separator == "," and all(re.fullmatch(r"\d{3}", text) for text in table.texts(1))
    )
    if split and all(map(str.isdecimal, labels)) and len(set(np.diff(sorted(map(int, labels))))) > 1:
        raise ScenarioError(f"{file.name} may be one column of thousands, or two columns. Give it a header.")
    if not people.any() or len(labels) > limits.GROUPS:
        raise ScenarioError(f"{file.name} must hold some people, in at most {limits.GROUPS:,} groups. Check it.")
    order = _by_age(labels) or list(range(len(labels)))
    groups = tuple(labels[row] for row in order)
    used = columns if label_column is None else [label_column, *columns]
    return Pyramid(groups, people[order], table.account(used, f"groups {groups[0]} to {groups[-1]}"))


def _others_are_ages(labels: list[str], row: int) -> bool:
    return len(labels) > 2 and _by_age(labels[:row] + labels[row + 1 :]) is not None


def _label_column(table: Table) -> int | None:
    if table.width == 1:
        return None
    if (named := table.find(_GROUP)) is not None:
        return named
    # Row numbers, as pandas and R write them, are not the groups where another column can be.
    columns = range(int(table.width > 2 and _are_row_numbers(table.texts(0))), table.width)
    return next((column for column in columns if not table.is_numeric(column)), columns[0])


def _are_row_numbers(labels: Sequence[str]) -> bool:
    return any(sorted(labels) == sorted(map(str, range(first, first + len(labels)))) for first in (0, 1))


def _people_columns(table: Table, label_column: int | None) -> list[int]:
    if (named := table.find(_PEOPLE)) is not None and named != label_column:
        return [named]
    for names in _SEXES:
        if len(columns := [column for name in names if (column := table.find([name])) is not None]) == 2:
            return columns
    numeric = table.count_columns(but=label_column)
    if len(numeric) != 1:
        has = f"has numbers in {listing(map(table.name, numeric))}" if numeric else "has no counts"
        raise ScenarioError(f"{table.file.name} {has}. Give a row for each group, with columns named age and people.")
    return numeric


@functools.lru_cache(maxsize=4)
def read_matrix(file: File, groups: tuple[str, ...]) -> Matrix:
    """In the order of the pyramid's `groups`. Where those are only numbered, the matrix's labels name them."""
    table, size = read_table(file), len(groups)
    if table.header is None and len(table.rows) == size + 1:  # a header of numbers
        table = replace(table, header=table.rows[0].cells, rows=table.rows[1:])
    width = max(len(row.cells) for row in table.rows)
    if table.header and len(table.header) == size == width - 1:  # no heading above the labels, as R writes it
        table = replace(table, header=["", *table.header])
    header = table.header
    columns = [column for column in range(width) if table.is_numeric(column)]
    columns = [column for column in columns if heading(table.name(column)) not in ("total", "sum", "summe", "合计")]
    label_column = next(
        (column for column in range(width) if column not in columns and _are_labels(table, column)), None
    )
    if len(columns) == size + 1 and _are_labels(table, columns[0]):
        numbers = columns.pop(0)
        label_column = numbers if label_column is None else label_column
    if (len(table.rows), len(columns)) != (size, size):
        raise ScenarioError(
            f"{file.name} has {len(table.rows)} rows and {len(columns)} columns of numbers, but the pyramid has {size} "
            "groups. Give one row and one column for each group."
        )
    contacts = table.numbers(columns)
    row_labels = None if label_column is None else table.labels(label_column)
    names = replace(table, header=None, rows=[Row(0, [table.name(column)]) for column in columns]).labels(0)
    column_labels = names if header and not all(re.fullmatch(r"[VX]\d+", name) for name in names) else None
    if row_labels and column_labels and _are_row_numbers(row_labels) != _are_row_numbers(column_labels):
        row_labels = column_labels = column_labels if _are_row_numbers(row_labels) else row_labels
    rows, across = (
        _order(labels, groups, file.name) for labels in (row_labels or column_labels, column_labels or row_labels)
    )
    if (labels := row_labels or column_labels) and groups == tuple(map(str, range(size))):
        groups = tuple(labels[row] for row in rows)
    if not np.abs(np.linalg.eigvals(contacts)).max() > 0:
        raise ScenarioError(f"{file.name} has no contacts along which an outbreak could go on. Check its values.")
    matched = "matched to the pyramid by label" if labels else "no labels, so taken in the pyramid's order"
    return Matrix(groups, contacts[np.ix_(rows, across)], table.account(columns, matched))


def _are_labels(table: Table, column: int) -> bool:
    """Labels differ from each other, and are not fractions."""
    labels = table.labels(column, required=False)
    return len({*labels} - {""}) == len(labels) and all(not is_number(label) or label.isdecimal() for label in labels)


def _order(labels: list[str] | None, groups: tuple[str, ...], source: str) -> list[int]:
    """For each of the pyramid's groups, its place among a matrix's labels."""
    if labels is None:
        return list(range(len(groups)))
    if sorted(labels) == sorted(groups):
        return [labels.index(group) for group in groups]
    by_age, ages = _by_age(labels), [_first_age(group) for group in groups]
    if (
        _are_row_numbers(labels)
        or _are_row_numbers(groups)
        or (
            by_age and [max(_first_age(labels[row]) or 0, 0) for row in by_age] == [age and max(age, 0) for age in ages]
        )
    ):
        return by_age or list(range(len(groups)))
    raise ScenarioError(
        f"{source} has the groups {listing(labels, most=6)}, but the pyramid has {listing(groups, most=6)}. "
        "Give both the same labels."
    )
