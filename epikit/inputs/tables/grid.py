"""A file -> rows of text cells, from a workbook or from text with any usual separator."""

import csv
import datetime
import io
import re
import zipfile
from collections import Counter
from typing import Any, NamedTuple

from epikit.base.errors import ScenarioError, listing, suggestion
from epikit.inputs.tables.text import decode, is_workbook, unpack

_SAMPLE_LINES = 300
_SPACES = " "


class Stored(str):
    """A number that a workbook stores as a number, so its point is a decimal point."""


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without empty cells at the end


class Grid(NamedTuple):
    rows: list[Row]  # without empty rows
    separator: str
    remarks: list[str]


def read_grid(content: bytes, source: str, sheet: str | None, encoding: str | None = None) -> Grid:
    content = unpack(content, source)
    try:
        workbook = is_workbook(content)
    except (zipfile.BadZipFile, ValueError, RuntimeError):
        raise ScenarioError(f"{source} is a damaged archive. Copy it again.") from None
    grid = _from_workbook(content, source, sheet) if workbook else _from_text(content, source, encoding)
    rows = [row for row in grid.rows if row.cells]
    if not rows:
        raise ScenarioError(f"{source} is empty. Name a file that holds a table.")
    margin = min(next(index for index, cell in enumerate(row.cells) if cell) for row in rows[:_SAMPLE_LINES])
    if margin and not any(any(row.cells[:margin]) for row in rows):
        rows = [Row(row.line, row.cells[margin:]) for row in rows]
    return grid._replace(rows=rows)


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _from_workbook(content: bytes, source: str, sheet: str | None) -> Grid:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in book.sheet_names:
            raise ScenarioError(f"{source} has no sheet {sheet}. {suggestion(sheet, book.sheet_names)}")
        shown = [item.name for item in book.sheets_metadata if item.visible != SheetVisibleEnum.VeryHidden]
        names = [sheet] if sheet in book.sheet_names else shown
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (ScenarioError, KeyboardInterrupt):
        raise
    except BaseException:  # the reader is written in Rust, whose panics are not Exceptions
        raise ScenarioError(f"{source} is a damaged or locked workbook. Save it again, or as CSV.") from None
    tables = [name for name, rows in sheets.items() if sum(sum(cell != "" for cell in row) > 1 for row in rows) > 1]
    if len(tables) > 1:
        raise ScenarioError(
            f"{source} has tables on the sheets {listing(tables)}. Add #NAME to its path, or set files.sheet=NAME."
        )
    name = tables[0] if tables else max(sheets, key=lambda name: len(sheets[name]), default="")
    rows = [Row(line, _trimmed([_cell(cell) for cell in row])) for line, row in enumerate(sheets.get(name, []), 1)]
    return Grid(rows, "", [f"sheet {name}"] if len(book.sheet_names) > 1 else [])


def _cell(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds")
    if type(value) in (int, float):
        return Stored(int(value) if float(value).is_integer() else value)
    return str(value).strip()


def _as_a_table(text: str) -> str:
    """Mend what some programs put at the end of every line."""
    first = text[:2000].partition("\n")[0]
    if re.fullmatch(r"\S+ \S+ \{.*\}", first):  # networkx's attributes of an edge
        if "'weight'" not in text:
            return re.sub(r"(?m) \{.*\}$", "", text)
        weight = re.compile(r"'weight': (?:np\.\w+\()?([^,})]+)")
        return "i j weight\n" + re.sub(r"(?m)\{.*\}$", lambda own: (weight.findall(own[0]) or ["1"])[0], text)
    if re.fullmatch(r"[^;]*(\D,|,\D)[^;]*;+", first) and not re.search(r";[^;\n]", text[:20_000]):
        return re.sub(r"(?m);+$", "", text)
    return text


def _from_text(content: bytes, source: str, given: str | None) -> Grid:
    text, encoding = decode(content, source, given)
    text = _as_a_table(text)
    text = re.sub("[\u200b\u200e\u200f\u2060]", "", text)
    if "，" in text and not re.search(r"[,;\t]", text):
        text = text.replace("，", ",")
    if declared := re.match(r'"?sep=(.)"?.*', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        lines = [line for line in text.split("\n", 2 * _SAMPLE_LINES)[: 2 * _SAMPLE_LINES] if line.strip()]
        separator = _separator([line for line in lines if not line.startswith("#")][:_SAMPLE_LINES])
    return Grid(_split(text, separator, source), separator, [f"encoding guessed as {encoding}"] if encoding else [])


def _split(text: str, separator: str, source: str) -> list[Row]:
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
    """Whether a cell of several lines is in truth a stray quote followed by rows of data."""
    row_of_data = re.compile(rf"\n\d[^\n]*{re.escape(separator)}")
    return any("\n" in cell and (row_of_data.search(cell) or text.count('"') % 2) for cell in cells)


def _separator(lines: list[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    with_digits = [line for line in bare if re.search(r"\d", line)] or bare

    def splits_most(pattern: str) -> bool:
        counts = Counter(len(re.findall(pattern, line.strip(" "))) for line in with_digits)
        return counts[0] * 2 < len(with_digits) or (counts[0] * 2 == len(with_digits) and len(with_digits) < 6)

    for separator in "\t;|":
        if any(separator in line for line in bare) and splits_most(re.escape(separator)):
            padded = (
                any(re.search(r"\S\t\t+\S", line) for line in bare) and len({line.count("\t") for line in bare}) > 1
            )
            return (
                _SPACES if separator == "\t" and padded and not any(" " in line.strip() for line in bare) else separator
            )
    spaced = splits_most(r"\S[ \t]+\S")
    # In "0-4 17,982" and "0,5 0,25" the commas belong to the numbers.
    in_numbers = (
        spaced
        and all(
            not re.search(r"(?<!\d),|,(?!\d)|\d:\d\d", line) and ("," not in line or re.search(r"\S +[\d-]", line))
            for line in with_digits
        )
        and not any("," in line and " " not in line.strip() for line in bare)
    )
    if splits_most(",") and not in_numbers:
        return ","
    return _SPACES if spaced else ";"
