"""Find the table of Ct values, and its column, in what a PCR instrument exports.

The usual rules of layout look for rows of numbers. Here most wells may say Undetermined, below a preamble that is
longer than the table, so the table is found by its heading.
"""

import re
import shlex
from contextlib import suppress
from itertools import pairwise

from epikit.base.errors import ScenarioError, listing
from epikit.inputs.tables.grid import Grid, Row, read_grid
from epikit.inputs.tables.layout import heading, is_note, is_total
from epikit.inputs.tables.numbers import MISSING, is_number, normalized_cell
from epikit.inputs.tables.reading import File
from epikit.inputs.tables.table import Table, read_table, table_of

# These match normalized headings. Applied Biosystems writes a Cyrillic т, and Russian laboratories both letters so.
_CT = re.compile(r"(^|_)([cс]_?[tтqp]|crt|cycle_threshold|threshold_cycle)(values?|wert|值|\d)?(_|$)")
_NOT_A_CT = re.compile(r"(^|_)(sd|se|std|stdev|dev|conf|confidence|delta|δ+|no|cutoff|limit)(_|$)|[tтqp]_threshold")
_MEAN = re.compile(r"(^|_)(mean|avg|average)(_|$)")
INTERNAL_CONTROL = re.compile(r"(^|_)(rnase_?p|rp|rnp|rpp30|ic|ipc|ms2|eav|internal_control|gapdh|actb|内标|内参)(_|$)")

_NEGATIVE = re.compile(
    r"undet(ermined|ected)?|no_?(c_?[tтqp]|amp(lification)?)|neg(ative?)?|not_detected|n_?d|阴性|未检出"
)
_SECTION = re.compile(r"\[[^\W\d][\w ]*\]")
_UNIT = re.compile(r"\(.*\)|\[.*\]|-?")
_SEPARATORS = "\t;,|"


def is_negative(text: str) -> bool:
    """Return whether a cell says that there was no signal, in words or by being empty."""
    text = normalized_cell(text)
    return text.lower() in MISSING or bool(_NEGATIVE.fullmatch(heading(text)) or re.fullmatch(r"> ?4\d([.,]0*)?", text))


def read_export(file: File) -> tuple[Table, int]:
    """Return the table, with the rows that files.where asks for, and its column of Ct values."""
    table = _under_a_heading(file) or _bare_column(file) or read_table(file)
    table.check_widths()
    return table, _ct_column(table)


def _grid(file: File, separator: str | None) -> Grid:
    return read_grid(file.content, file.name, file.reading.sheet, file.reading.encoding, separator)


def _is_result(text: str) -> bool:
    return is_number(text) or is_negative(text)


def _is_ct_heading(text: str) -> bool:
    name = heading(text)
    return bool(_CT.search(name)) and not _NOT_A_CT.search(name)


def _under_a_heading(file: File) -> Table | None:
    """Return the table that has a heading for Ct values, with the first separator that shows one."""
    named = dict(file.reading.columns).get("ct")
    for separator in (*_SEPARATORS, None):
        grid = None
        with suppress(ScenarioError):  # a wrong separator may leave a quote open. read_table reports real faults
            grid = _grid(file, separator)
        if grid and (blocks := _blocks(grid.rows, heading(named) if isinstance(named, str) else None)):
            header = blocks[0][0]
            if other := next((block[0] for block in blocks if block[0].cells != header.cells), None):
                raise ScenarioError(
                    f"{file.name} has tables of Ct values on lines {header.line} and {other.line}, with different "
                    "columns. Keep one, or give them the same columns."
                )
            return table_of(file, grid, header, [row for block in blocks for row in block[1:]])
    return None


def _blocks(rows: list[Row], named: str | None) -> list[list[Row]]:
    """Return each header that has results under a heading for Ct values, followed by its wells."""
    rows = _results_sections(rows)
    candidates = {index: columns for index, row in enumerate(rows) if (columns := _ct_headings(row, named))}
    # A preamble may have the line "Quantification Cycle Method, Ct", but has no results below it.
    headers = [
        rows[start].cells
        for start, end in pairwise([*candidates, len(rows)])
        if _has_results(rows[start + 1 : end], candidates[start])
    ]
    starts = [index for index in candidates if rows[index].cells in headers]
    return [
        [rows[start], *(row for row in rows[start + 1 : end] if not _is_remark(row, candidates[start][0]))]
        for start, end in pairwise([*starts, len(rows)])
    ]


def _results_sections(rows: list[Row]) -> list[Row]:
    """Return the rows under [Results] if the file has such sections, and otherwise all."""
    kept, section = [], ""
    for row in rows:
        if len(row.cells) == 1 and _SECTION.fullmatch(row.cells[0]):
            section = heading(row.cells[0])
        elif section == "results":
            kept.append(row)
    return kept or rows


def _has_results(rows: list[Row], columns: list[int]) -> bool:
    """Return whether at least half of what is written in these columns is results."""
    wells = (row.cells for row in rows if not _is_remark(row, columns[0]))
    written = [cells[column] for cells in wells for column in columns if column < len(cells) and cells[column]]
    return bool(written) and 2 * sum(map(_is_result, written)) >= len(written)


def _ct_headings(row: Row, named: str | None) -> list[int]:
    """Return the columns in which a row has a heading for Ct values."""
    if len(row.cells) == 1 and any(separator in row.cells[0] for separator in _SEPARATORS):
        return []  # it was split at the wrong separator
    columns = [index for index, cell in enumerate(row.cells) if _is_ct_heading(cell) or heading(cell) == named]
    # A well may be called CT-17, or have the target CT, for chlamydia.
    return [] if columns and any(is_number(cell) or (cell and is_negative(cell)) for cell in row.cells[1:]) else columns


def _is_remark(row: Row, column: int) -> bool:
    """Return whether a row is a note, a total, a row of units or a setting of the instrument, and not a well."""
    first = next(filter(None, row.cells))
    if first.startswith("```") or (len(row.cells) > 1 and all(map(_UNIT.fullmatch, row.cells))):
        return True
    if column < len(row.cells) and _is_result(row.cells[column]):
        return is_total(first)
    return is_note(first) or is_total(first) or len(row.cells) <= 2 < column


def _bare_column(file: File) -> Table | None:
    """Return the table if it is a single column with no heading. A comma in it is then a decimal mark."""
    if dict(file.reading.columns).get("ct", 1) != 1:
        return None
    with suppress(ScenarioError):
        grid = _grid(file, ";")
        rows = [row for row in grid.rows if not _is_remark(row, 0)]
        is_one_column = rows and all(len(row.cells) == 1 for row in rows) and _is_result(rows[0].cells[0])
        if is_one_column and 2 * sum(_is_result(row.cells[0]) for row in rows) > len(rows):
            return table_of(file, grid, None, rows)
    return None


def _ct_column(table: Table) -> int:
    """Return the column that files.columns names, or the only one that can be meant. Otherwise ask."""
    if (named := table.named("ct")) is not None:
        return named
    if given := dict(table.file.reading.columns).get("ct"):
        names = listing(map(table.name, range(table.width)), "or", most=12)
        raise ScenarioError(f"files.columns.ct is {given}, but {table.file.name} has no such column. Choose {names}.")
    if table.header is None and (name := next(filter(_is_ct_heading, table.rows[0].cells), None)):
        raise ScenarioError(
            f"{table.file.name} has no positive Ct value under {name}. Give a table with the Ct values of positives."
        )
    if table.header is None and table.width == 1:
        return 0
    found = [column for column, name in enumerate(table.header or []) if _is_ct_heading(name)]
    found = [column for column in found if not _MEAN.search(heading(table.name(column)))] or found
    of_virus = [column for column in found if not INTERNAL_CONTROL.search(heading(table.name(column)))]
    if len(found) == 1 and of_virus:
        return found[0]
    if not found:
        problem = "has no heading such as Ct, Cq or Cp. Name the column of Ct values, or give its number"
    elif not of_virus:
        problem = f"has Ct values under {table.name(found[0])}, which seems an internal control. Name the right column"
    else:
        problem = f"has Ct values under {listing(map(table.name, found))}. Name the one that decides a result"
    example = "NAME"
    if of_virus:
        name = table.name(of_virus[0])
        example = str(of_virus[0] + 1) if (table.header or []).count(name) > 1 else heading(name)
    raise ScenarioError(f"{table.file.name} {problem}, as in {shlex.quote(f'files.columns.ct={example}')}.")
