"""Split a file into rows of text cells. It may be a workbook, a Parquet file, or text with any usual separator."""

import csv
import datetime
import io
import re
import zipfile
from typing import Any, NamedTuple

from epikit.base.errors import ScenarioError, listing, suggestion
from epikit.inputs.tables.parquet import is_parquet, read_parquet
from epikit.inputs.tables.text import decode, is_workbook, unpack

_SAMPLE_LINES = 300
_SPACES = " "


class WorkbookNumber(str):
    """A number that a workbook or a Parquet file stores as a number, so its point is a decimal point."""


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without empty cells at the end


class Grid(NamedTuple):
    rows: list[Row]  # without empty rows
    separator: str
    remarks: list[str]


def read_grid(
    content: bytes, source: str, sheet: str | None, encoding: str | None = None, separator: str | None = None
) -> Grid:
    """Return a file's non-empty rows, without any empty columns on the left. `source` names it in messages.

    The `separator` of a text is guessed, unless it is given or the file declares it.
    """
    content = unpack(content, source)
    try:
        workbook = is_workbook(content)
    except (zipfile.BadZipFile, ValueError, RuntimeError):
        raise ScenarioError(f"{source} is a damaged archive. Copy it again.") from None
    if workbook:
        grid = _from_workbook(content, source, sheet)
    elif is_parquet(content):
        grid = Grid(_rows_of(read_parquet(content, source)), "", [])
    else:
        grid = _from_text(content, source, encoding, separator)
    rows = [row for row in grid.rows if row.cells]
    if not rows:
        raise ScenarioError(f"{source} is empty. Name a file that holds a table.")
    margin = min(next(index for index, cell in enumerate(row.cells) if cell) for row in rows[:_SAMPLE_LINES])
    if margin and not any(any(row.cells[:margin]) for row in rows):
        rows = [Row(row.line, row.cells[margin:]) for row in rows]
    return grid._replace(rows=rows)


def _trimmed(cells: list[str]) -> list[str]:
    """Remove the empty cells from the end of the list, and return it."""
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _from_workbook(content: bytes, source: str, sheet: str | None) -> Grid:
    """Read the named sheet; or else the only sheet that holds a table; or else the longest sheet."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in workbook.sheet_names:
            raise ScenarioError(f"{source} has no sheet {sheet}. {suggestion(sheet, workbook.sheet_names)}")
        visible_names = [
            metadata.name for metadata in workbook.sheets_metadata if metadata.visible != SheetVisibleEnum.VeryHidden
        ]
        names = [sheet] if sheet in workbook.sheet_names else visible_names
        sheets = {name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (ScenarioError, KeyboardInterrupt):
        raise
    except BaseException:  # the reader is written in Rust, whose panics are not Exceptions
        raise ScenarioError(f"{source} is a damaged or locked workbook. Save it again, or as CSV.") from None
    # A sheet holds a table if at least two of its rows have two or more filled cells.
    tables = [name for name, rows in sheets.items() if sum(sum(cell != "" for cell in row) > 1 for row in rows) > 1]
    if len(tables) > 1:
        raise ScenarioError(
            f"{source} has tables on the sheets {listing(tables)}. Add #NAME to its path, or set files.sheet=NAME."
        )
    name = tables[0] if tables else max(sheets, key=lambda name: len(sheets[name]), default="")
    return Grid(_rows_of(sheets.get(name, [])), "", [f"sheet {name}"] if len(workbook.sheet_names) > 1 else [])


def _rows_of(values: list[list[Any]]) -> list[Row]:
    return [Row(line, _trimmed([_cell_text(cell) for cell in row])) for line, row in enumerate(values, 1)]


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds")
    if type(value) in (int, float):
        return WorkbookNumber(int(value) if float(value).is_integer() else value)
    return str(value).strip()


def _without_line_suffixes(text: str) -> str:
    """Remove what some programs put at the end of every line: edge attributes, or spare semicolons.

    An edge's weight is kept, as a third column.
    """
    first_line = text[:2000].partition("\n")[0]
    if re.fullmatch(r"\S+ \S+ \{.*\}", first_line):  # networkx's attributes of an edge
        if "'weight'" not in text:
            return re.sub(r"(?m) \{.*\}$", "", text)
        weight = re.compile(r"'weight': (?:np\.\w+\()?([^,})]+)")
        return "i j weight\n" + re.sub(
            r"(?m)\{.*\}$", lambda attributes: (weight.findall(attributes[0]) or ["1"])[0], text
        )
    if re.fullmatch(r"[^;]*(\D,|,\D)[^;]*;+", first_line) and not re.search(r";[^;\n]", text[:20_000]):
        return re.sub(r"(?m);+$", "", text)
    return text


def _from_text(content: bytes, source: str, given_encoding: str | None, separator: str | None) -> Grid:
    text, guessed_encoding = decode(content, source, given_encoding)
    text = _without_line_suffixes(text)
    text = re.sub("[\u200b\u200e\u200f\u2060]", "", text)  # invisible characters
    if "，" in text and not re.search(r"[,;\t]", text):
        text = text.replace("，", ",")
    if declared := re.match(r'"?sep=(.)"?.*', text):  # Excel's way to declare the separator
        separator, text = declared[1], text[declared.end() :]
    elif separator is None:
        lines = [line for line in text.split("\n", 2 * _SAMPLE_LINES)[: 2 * _SAMPLE_LINES] if line.strip()]
        separator = _guess_separator([line for line in lines if not line.startswith("#")][:_SAMPLE_LINES])
    return Grid(
        _split(text, separator, source),
        separator,
        [f"encoding guessed as {guessed_encoding}"] if guessed_encoding else [],
    )


def _split(text: str, separator: str, source: str) -> list[Row]:
    """Split the text into rows of cells, and refuse a quote that is never closed."""
    if separator == _SPACES:
        text = text.replace("\t", _SPACES)
    rows: list[Row] = []
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        line = 1
        for cells in reader:
            rows.append(Row(line, _trimmed([cell.strip() for cell in cells])))
            if reader.line_num > line and _swallows_rows(cells, separator, text):
                raise csv.Error
            line = reader.line_num + 1
    except (csv.Error, ValueError):
        line = rows[-1].line if rows else 1
        raise ScenarioError(f"{source}, near line {line}: a quote is opened and not closed. Close it.") from None
    return rows


def _swallows_rows(cells: list[str], separator: str, text: str) -> bool:
    """Return whether a cell of several lines is really a stray quote followed by rows of data."""
    row_of_data = re.compile(rf"\n\d[^\n]*{re.escape(separator)}")
    return any("\n" in cell and (row_of_data.search(cell) or text.count('"') % 2) for cell in cells)


def _guess_separator(lines: list[str]) -> str:
    """Return the separator that splits most lines. Tab, semicolon and bar are tried before comma and space."""
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    with_digits = [line for line in unquoted if re.search(r"\d", line)] or unquoted

    def splits_most(pattern: str) -> bool:
        unsplit = sum(not re.search(pattern, line.strip(" ")) for line in with_digits)
        return unsplit * 2 < len(with_digits) or (unsplit * 2 == len(with_digits) and len(with_digits) < 6)

    for separator in "\t;|":
        if any(separator in line for line in unquoted) and splits_most(re.escape(separator)):
            if separator == "\t" and _is_aligned_with_tabs(unquoted):
                return _SPACES
            return separator
    spaced = splits_most(r"\S[ \t]+\S")
    # In "0-4 17,982" and "0,5 0,25" the commas belong to the numbers.
    commas_in_numbers = (
        spaced
        and all(
            not re.search(r"(?<!\d),|,(?!\d)|\d:\d\d", line) and ("," not in line or re.search(r"\S +[\d-]", line))
            for line in with_digits
        )
        and not any("," in line and " " not in line.strip() for line in unquoted)
    )
    if splits_most(",") and not commas_in_numbers:
        return ","
    return _SPACES if spaced else ";"


def _is_aligned_with_tabs(lines: list[str]) -> bool:
    """Return whether runs of tabs only line the columns up, and do not stand for empty cells."""
    has_runs = any(re.search(r"\S\t\t+\S", line) for line in lines)
    tab_counts_differ = len({line.count("\t") for line in lines}) > 1
    return has_runs and tab_counts_differ and not any(" " in line.strip() for line in lines)
