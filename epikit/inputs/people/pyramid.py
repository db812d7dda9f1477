"""Read an age pyramid: the number or share of people in each age group."""

import functools
import itertools
import re
from typing import NamedTuple

import numpy as np

from epikit.base import limits
from epikit.base.errors import ScenarioError, listing
from epikit.inputs.people.age_headings import with_a_row_for_each_age
from epikit.inputs.people.bands import are_row_numbers, by_age, first_age, spans
from epikit.inputs.people.units import is_rate, people_per_unit
from epikit.inputs.tables.adding import Sums, added_up
from epikit.inputs.tables.layout import heading
from epikit.inputs.tables.reading import Account, File
from epikit.inputs.tables.reshape import melted
from epikit.inputs.tables.table import Table, read_table

_GROUP = (
    "age",
    "age_group",
    "agegroup",
    "agegrp",
    "age_grp",
    "group",
    "group_name",
    "ages",
    "alter",
    "altersgruppe",
    "年龄",
    "年龄组",
)
_PEOPLE = (
    *("people", "population", "count", "size", "total", "poptotal", "pop_total", "n", "value"),
    *("anzahl", "bevölkerung", "人数", "人口", "share"),
)
_SEXES = [("male", "female"), ("m", "f"), ("men", "women"), ("männlich", "weiblich"), ("男", "女")]


class Pyramid(NamedTuple):
    groups: tuple[str, ...]
    people: np.ndarray  # counts, or shares
    account: Account


@functools.lru_cache(maxsize=4)
def read_pyramid(file: File) -> Pyramid:
    """Read a pyramid. Its age groups come back youngest first, whatever the order of the rows."""
    table = read_table(file, [*_GROUP, *_PEOPLE])
    table.check_widths()
    if len(across := [index for index, name in enumerate(table.header or ()) if first_age(name) is not None]) > 2:
        table = melted(table, across, ("age_group", "people"))
    elif not _names_its_columns(table):
        table = with_a_row_for_each_age(table) or table
    label_column = _label_column(table)
    columns = _people_columns(table, label_column)
    used = columns if label_column is None else [label_column, *columns]
    if label_column is not None:
        table.skip_total(label_column)
    people = table.numbers(columns, counts=True).sum(axis=1)
    labels = [str(row) for row in range(len(people))] if label_column is None else table.labels(label_column)
    sums = added_up(table, labels, people, used)
    _check_absences(table, sums, labels, people)
    labels, people = [labels[row] for row in sums.rows], sums.values
    _check(table, labels, people)
    if len(labels) == 1 and not _names_its_columns(table):
        _refuse_ages_in_headings(table, labels[0], columns)
    _check_bands(table, labels)
    if (unit := _unit(table, columns, people)) > 1:
        people = (unit * people).round()
        table.remarks.append("taken as thousands" if unit == 1000 else f"taken as units of {unit:,} people")
    order = by_age(labels) or list(range(len(labels)))
    groups = tuple(labels[row] for row in order)
    return Pyramid(
        groups,
        people[order],
        table.account(used, f"groups {groups[0]} to {groups[-1]}", f"{people.sum():,.10g} in all"),
    )


def _check_absences(table: Table, sums: Sums, labels: list[str], people: np.ndarray) -> None:
    """Refuse missing rows that would hold over 1% of the people, to go by the other rows. Doubt any others."""
    if not (absences := sums.absences(labels)):
        return
    part_sizes = np.bincount(sums.part_of_row, people)
    lacking, present = sums.absent() @ part_sizes, ~sums.absent() @ part_sizes
    if np.sum(sums.values * lacking / np.where(present > 0, present, np.inf)) > 0.01 * people.sum():
        raise ScenarioError(f"{table.file.name} has {absences}. Add each missing row, with 0 if there is nobody.")
    table.doubts.append(f"{absences}, which counts as 0")


def _names_its_columns(table: Table) -> bool:
    """Return whether the header or files.columns names a column of groups, or files.columns one of people."""
    return table.find(_GROUP, "age") is not None or table.named("people") is not None


def _refuse_ages_in_headings(table: Table, label: str, columns: list[int]) -> None:
    """Refuse to make one group of a row whose other columns may be its age groups."""
    names = [table.name(column) for column in table.count_columns(but=columns)]
    numbered = [name for name in names if re.search(r"(?<!\d)\d{1,3}(?!\d)", name)]
    if table.header and len(numbered) > 1:
        raise ScenarioError(
            f"{table.file.name} would give the one group {label}. If {listing(numbered, most=3)} are age groups, name "
            f"them as in 0-19 and 60+. For one group, set files.columns.people={heading(table.name(columns[0]))}."
        )


def _check(table: Table, labels: list[str], people: np.ndarray) -> None:
    """Refuse a pyramid that is empty or too large, has a total as a group, or may be split at thousands commas."""
    if not people.any() or len(labels) > limits.GROUPS:
        raise ScenarioError(f"{table.file.name} must hold some people, in at most {limits.GROUPS:,} groups. Check it.")
    for row, label in enumerate(labels):
        among_ages = first_age(label) is None and len(labels) > 2 and by_age(labels[:row] + labels[row + 1 :])
        if among_ages and np.isclose(2 * people[row], people.sum(), rtol=0.005):
            raise table.error(row, f"{label} is the sum of the other rows. If it is a total, name it Total.")
    may_be_split = (
        table.header is None and table.separator == "," and all(re.fullmatch(r"\d{3}", text) for text in table.texts(1))
    )
    if may_be_split and all(map(str.isdecimal, labels)) and len(set(np.diff(sorted(map(int, labels))))) > 1:
        raise ScenarioError(f"{table.file.name} may be one column of thousands, or two columns. Give it a header.")


def _check_bands(table: Table, labels: list[str]) -> None:
    """Refuse age groups that overlap, and record a doubt about ages that lie between two groups."""
    bands = spans(labels)
    for (first, last, one), (next_first, _, other) in itertools.pairwise(bands):
        if next_first < last or next_first == first:  # 0-10 and 10-20 only touch
            raise ScenarioError(
                f"{table.file.name} has the ages {one} and {other}, which overlap, so some people would count twice. "
                "Remove one of them, or correct its label."
            )
        if len(bands) == len(labels) and first < last < next_first - 1.5:
            table.doubts.append(f"no group has the ages between {one} and {other}")


def _unit(table: Table, columns: list[int], people: np.ndarray) -> int:
    """Return the people that 1 stands for: what the heading says, or 1,000 if every row has three decimals.

    Three decimals give the same people, whether the mark is a decimal one or groups the digits.
    """
    name = table.name(columns[0])
    if is_rate(name):
        table.doubts.append(f"{name} seems to hold shares, which need population.size")
        return 1
    if (unit := people_per_unit(name, people)) > 1:
        return unit
    three_decimals = all(re.search(r"\d[.,]\d{3}$", text) for column in columns for text in table.texts(column))
    return 1000 if three_decimals and (people % 1).any() and people.sum() > 101 else 1


def _label_column(table: Table) -> int | None:
    """Return the column that names the groups, or None if the table has only one column."""
    if table.width == 1:
        return None
    if (named := table.find(_GROUP, "age")) is not None:
        return named
    # Row numbers, as pandas and R write them, are not the groups where another column can be.
    has_row_numbers = table.width > 2 and are_row_numbers(table.texts(0))
    columns = range(1 if has_row_numbers else 0, table.width)
    return next((column for column in columns if not table.is_numeric(column)), columns[0])


def _people_columns(table: Table, label_column: int | None) -> list[int]:
    """Return the column that counts the people, or the two that count them by sex."""
    if (named := table.find(_PEOPLE, "people")) is not None and named != label_column:
        return [named]
    for names in _SEXES:
        if len(columns := [column for name in names if (column := table.find([name])) is not None]) == 2:
            return columns
    numeric = table.count_columns(but=[label_column])
    if len(numeric) != 1:
        problem = f"has numbers in {listing(map(table.name, numeric))}" if numeric else "has no counts"
        raise ScenarioError(
            f"{table.file.name} {problem}. Name the columns in files.columns.age and files.columns.people."
        )
    return numeric
