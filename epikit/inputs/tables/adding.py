"""Add up the rows that share a date or an age, or ask which of them is meant."""

import re
import shlex
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from epikit.base.errors import ScenarioError, listing
from epikit.inputs.tables import parts
from epikit.inputs.tables.labels import where_setting
from epikit.inputs.tables.layout import heading, is_total
from epikit.inputs.tables.table import Table

_VERSION = re.compile(r"as_?of|version|vintage|issue|release|update|publi|datenstand")
_NUMBERED_LABEL = re.compile(r"(^|_)(year|jahr|time|fips|id|code|region|state|age|sex)($|_)")


class Sums(NamedTuple):
    """The sum for each key, and the parts that went into it."""

    rows: np.ndarray  # the first row of each key
    values: np.ndarray
    parts: list[str]  # the name of each part, such as "province South"
    key_of_row: np.ndarray
    part_of_row: np.ndarray

    def absent(self) -> np.ndarray:
        """Return whether there is no row, by key and part."""
        absent = np.ones((len(self.rows), len(self.parts)), bool)
        absent[self.key_of_row, self.part_of_row] = False
        return absent

    def absences(self, keys: Sequence[object]) -> str:
        """Return words that name the first few missing rows, or "" if there are none. `keys` are by row."""
        pairs = np.argwhere(self.absent())
        if not pairs.size:
            return ""
        named = ", ".join(f"{self.parts[part]} ({keys[self.rows[key]]})" for key, part in pairs[:3])
        if len(pairs) > 3:
            named += f" and {len(pairs) - 3:,} more"
        return f"no row for {named}"


def added_up(
    table: Table, keys: Sequence[Hashable], values: np.ndarray, used: Sequence[int], *, hint: str = ""
) -> Sums:
    """Return the first row of each key, and the sum of its rows' values.

    Rows are added over the columns that files.add names, and over those that plainly divide one whole.
    `used` are the columns of the keys and values. `hint` is appended to an error message.
    """
    named = _named_columns(table, used)
    key_of_row = _numbered(keys)
    first_rows = np.unique(key_of_row, return_index=True)[1]
    if len(first_rows) == len(keys):
        return Sums(first_rows, values, *_parts(table, named, key_of_row))
    labels = _differing_labels(table, key_of_row, used, named)
    for column in labels:
        if total := next(filter(is_total, dict.fromkeys(labels[column])), None):
            raise _total_error(table, column, total)

    # Split the rows of each key by one column after another, until every row stands alone.
    group_of_row, added = key_of_row, []
    for column in sorted(labels, key=lambda column: column not in named):
        finer = _split(group_of_row, labels[column])
        if finer.max() > group_of_row.max() and (column in named or _plainly_divides(table, column, labels[column])):
            group_of_row = finer
            added.append(column)
    for column in labels:
        is_open = _split(group_of_row, labels[column]).max() > group_of_row.max()
        if is_open or (column not in named and parts.names_different_things(table.name(column))):
            raise _choose_error(table, column, labels[column], _whole(table, column, key_of_row, values), hint)
    if group_of_row.max() + 1 < len(keys):
        raise _repeat_error(table, keys, group_of_row, hint)

    for column in added:
        whole = _whole(table, column, key_of_row, values)
        if whole is not None and column not in named:
            raise _choose_error(table, column, labels[column], whole, hint)
        table.remarks.append(f"added up over {len(set(labels[column])):,} of {table.name(column)}")
        if whole is not None:
            table.doubts.append(f"{whole or '(empty)'} may be the total of the others, and then all count twice")
    sums = np.zeros((len(first_rows), *values.shape[1:]))
    np.add.at(sums, key_of_row, values)
    return Sums(first_rows, sums, *_parts(table, [*added, *named], key_of_row))


def _parts(table: Table, added: list[int], key_of_row: np.ndarray) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Return the names of the parts that the `added` columns tell apart, and each row's key and part."""
    columns = [
        [f"{table.name(column)} {label or '(empty)'}" for label in table.labels(column, required=False)]
        for column in dict.fromkeys(added)
    ]
    names = [" with ".join(labels) for labels in zip(*columns, strict=True)] or [""] * len(key_of_row)
    return list(dict.fromkeys(names)), key_of_row, _numbered(names)


def _numbered(keys: Sequence[Hashable]) -> np.ndarray:
    """Number the distinct keys from 0 in the order in which they appear, and return each row's number."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _split(group_of_row: np.ndarray, labels: list[str]) -> np.ndarray:
    """Return each row's group, once the groups are split by these labels."""
    return _numbered(list(zip(group_of_row.tolist(), labels, strict=True)))


def _named_columns(table: Table, used: Sequence[int]) -> list[int]:
    """Return this table's columns among those that files.add names, and record them as used."""
    columns = []
    for name in table.file.reading.add:
        if (column := table.find([name])) is not None and column not in used:
            columns.append(column)
            table.answers.add(f"files.add={name}")
    return columns


def _differing_labels(
    table: Table, key_of_row: np.ndarray, used: Sequence[int], named: list[int]
) -> dict[int, list[str]]:
    """Return the labels of each column in which the rows of one key differ, the most telling column first."""
    others = {column: table.labels(column, required=False) for column in range(table.width) if column not in used}
    labels = {
        column: texts
        for column, texts in others.items()
        if column in named or not table.is_numeric(column) or _is_named_as_code(table, column)
    }
    if len(set(zip(key_of_row.tolist(), *labels.values(), strict=True))) < len(key_of_row):
        # Some rows are still alike, so other numbers may be codes too.
        for column, texts in others.items():
            if parts.is_place(table.name(column)) or _recur_like_codes(texts, key_of_row):
                labels[column] = texts
    groups = {column: _split(key_of_row, texts).max() for column, texts in labels.items()}
    differing = [column for column in labels if groups[column] > key_of_row.max()]
    # Of equals, names come before codes.
    differing.sort(key=lambda column: (groups[column], max(map(len, labels[column]))), reverse=True)
    return {column: labels[column] for column in differing}


def _is_named_as_code(table: Table, column: int) -> bool:
    """Return whether a column's numbers are labels, to go by its heading or by files.where."""
    name = table.name(column)
    return bool(_NUMBERED_LABEL.search(heading(name))) or parts.is_sex(name) or column in table.chosen


def _recur_like_codes(labels: list[str], key_of_row: np.ndarray) -> bool:
    """Return whether most keys have several rows, and about the same few numbers tell them apart each time."""
    rows_by_key = np.bincount(key_of_row)
    tells_most_apart = _split(key_of_row, labels).max() + 1 > 1.5 * len(rows_by_key)
    return bool(tells_most_apart and len(set(labels)) <= rows_by_key.max())


def _plainly_divides(table: Table, column: int, labels: list[str]) -> bool:
    """Return whether a column holds sexes, labels that the user has listed, or subdivisions of what was chosen."""
    name = table.name(column)
    if parts.is_sex(name):
        return True
    if column in table.chosen:
        return not table.is_dated(column)
    if not table.chosen:
        return False
    return parts.are_separate_ages(name, labels) or parts.is_subdivision(name, list(map(table.name, table.chosen)))


def _whole(table: Table, column: int, key_of_row: np.ndarray, values: np.ndarray) -> str | None:
    """Return the column's label that seems to stand for the total of the others, or None."""
    name, labels = table.name(column), table.labels(column, required=False)
    if parts.are_separate_ages(name, labels) and "" not in labels:
        return None
    chosen = {label.casefold() for other in table.chosen if other != column for label in table.chosen[other]}
    words = {label for label in chosen if label and not label.isdecimal()}  # codes of two columns may agree by chance
    return parts.likely_whole(name, labels, key_of_row, values, words)


def _total_error(table: Table, column: int, total: str) -> ScenarioError:
    name = table.name(column)
    return ScenarioError(
        f"{table.file.name} has rows for several of {name}, and {total} is their total. "
        f"Choose with files.where, as in {where_setting(name, total)}."
    )


def _choose_error(table: Table, column: int, labels: list[str], whole: str | None, hint: str) -> ScenarioError:
    """Return the error that asks the user to choose among a column's labels, or to have them added."""
    name, distinct = table.name(column), list(dict.fromkeys(labels))
    cause = f"{table.file.name} has rows for several of {name}: "
    cause += listing((label or "(empty)" for label in distinct), most=6)
    if table.is_dated(column):
        latest = where_setting(name, _latest(table, column))
        advice = f"Choose with files.where, as in {latest} for the latest."
        if _VERSION.search(heading(name)):
            return ScenarioError(f"{cause}. {advice}")
    elif parts.names_different_things(name) and not table.file.reading.add:
        cases = (label for label in distinct if "case" in label.casefold())
        example = where_setting(name, next(cases, None) or next(filter(None, distinct)))
        return ScenarioError(f"{cause}. Choose with files.where, as in {example}.")
    elif whole is not None:
        advice = (
            f"{whole or '(empty)'} seems to be the total of the others: choose it with {where_setting(name, whole)}."
        )
        hint = ""
    else:
        advice = f"Choose with files.where, as in {where_setting(name, next(filter(None, distinct)))}."
    to_add = [*table.file.reading.add, heading(name)]
    add = shlex.quote(f"files.add=[{','.join(to_add)}]" if len(to_add) > 1 else f"files.add={to_add[0]}")
    return ScenarioError(f"{cause}. {advice} If each counts different people, add them with {add}.{hint}")


def _latest(table: Table, column: int) -> str:
    """Return the label of the latest date in a column, or its last label if some are no dates."""
    labels = table.labels(column, required=False)
    try:
        return labels[int(table.times(column).argmax())]
    except ScenarioError:
        return next(filter(None, reversed(labels)))


def _repeat_error(table: Table, keys: Sequence[Hashable], group_of_row: np.ndarray, hint: str) -> ScenarioError:
    """Return the error for the first row that no label tells from an earlier one."""
    first_of_row = np.unique(group_of_row, return_index=True)[1][group_of_row]
    row = int(np.flatnonzero(first_of_row != np.arange(len(keys)))[0])
    line = table.rows[first_of_row[row]].line
    return table.error(row, f"{keys[row]} is also on line {line}. Keep one row for each.{hint}")
