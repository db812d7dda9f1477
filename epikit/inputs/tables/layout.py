"""Tell a table's header and data from the titles, notes and totals around them."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

from epikit.inputs.tables.dates import is_date
from epikit.inputs.tables.grid import Row
from epikit.inputs.tables.numbers import is_number

_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|gesamtsumme|insgesamt|zusammen|all ages|alle?$|median|mean|average)\b"
    r"|[合总累共小]\s*计|总\s*和",
    re.I,
)
_NOTE = re.compile(
    r"(sources?|notes?|quelle|hinweis|anmerkung|exported|generated)\b|数据来源|来源|备注|注|[*©]|#(?![A-Z/0]+[!?A])",
    re.I,
)
_WORD = re.compile(r"[^\W\d]{3}|[^\W\d\x00-\x7f]")
_SAMPLE_ROWS = 60


def heading(text: str) -> str:
    """Normalize a column's name, so that case, spacing and punctuation do not matter."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text).casefold()).strip("_")


def _is_value(text: str) -> bool:
    return is_number(text) or is_date(text)


def _first_filled_cell(row: Row) -> str:
    return row.cells[0] or next(filter(None, row.cells))


@dataclass(frozen=True)
class _Shape:
    """What a row of data looks like."""

    width: int
    value_columns: list[int]  # the columns that hold numbers or dates

    @classmethod
    def of(cls, rows: list[Row]) -> "_Shape":
        """Infer the shape from the first rows, preferring those that have several cells and some values."""
        sample = [row.cells for row in rows[:_SAMPLE_ROWS] if not _NOTE.match(_first_filled_cell(row))]
        sample = sample or [rows[0].cells]
        sample = [cells for cells in sample if len(cells) > 1] or sample
        sample = [cells for cells in sample if any(map(_is_value, cells))] or sample
        width = sorted(map(len, sample))[len(sample) // 2]
        values = [sum(_is_value(cells[index]) for cells in sample if index < len(cells)) for index in range(width)]
        return cls(width, [index for index in range(width) if 2 * values[index] > len(sample)])

    def has_values(self, row: Row) -> bool:
        return any(index < len(row.cells) and _is_value(row.cells[index]) for index in self.value_columns)

    def is_lone(self, row: Row) -> bool:
        """Return whether the row has a single filled cell, as a title has, in a table that is wider."""
        return self.width > 1 and sum(map(bool, row.cells)) == 1

    def is_text(self, row: Row) -> bool:
        """Return whether a row above or below the data has words where data would have values."""
        if _NOTE.match(_first_filled_cell(row)):
            return True
        if not self.value_columns:
            return self.is_lone(row)
        others = [index < len(row.cells) and _is_value(row.cells[index]) for index in self.value_columns[1:]]
        if len(others) > 1 and all(others):
            return False  # a row of data with one faulty cell
        starts_with_words = self.value_columns[0] == 0 and _WORD.search(row.cells[0]) and not _is_value(row.cells[0])
        return bool(starts_with_words) or not self.has_values(row)


def is_note(text: str) -> bool:
    return bool(_NOTE.match(text))


def is_total(label: str) -> bool:
    return bool(_TOTAL.match(label) or re.fullmatch(r"overall|both( sexes)?|world", label, re.I))


def _header_of_dates(rows: list[Row]) -> int | None:
    """Return the index of a header row that has a date above each column of counts, or None."""
    for index, row in enumerate(rows[:5]):
        dated = [column for column, cell in enumerate(row.cells) if is_date(cell)]
        below = (
            cells[column] for _, cells in rows[index + 1 : index + 6] for column in dated[-9:] if column < len(cells)
        )
        if len(dated) > 2 and not any(is_date(cell) and not is_number(cell) for cell in below):
            return index
    return None


def find_layout(
    rows: list[Row], known_headings: Collection[str], of_ids: bool, wanted: Collection[str] = ()
) -> tuple[Row | None, list[Row]]:
    """Return the header, if there is one, and the rows of data.

    In a table `of_ids`, words may mix with numbers. Rows with a `wanted` label are data, even if it is Total.
    """
    if (date_row := _header_of_dates(rows)) is not None:
        # Dates look like data, so replace them by a word while the rows of data are found.
        in_words = Row(rows[date_row].line, ["date" if is_date(cell) else cell for cell in rows[date_row].cells])
        return rows[date_row], find_layout([in_words, *rows[date_row + 1 :]], ["date"], of_ids, wanted)[1]
    shape = _Shape.of(rows)
    start = next((index for index, row in enumerate(rows) if not shape.is_text(row)), len(rows))

    def known_heading_count(index: int) -> int:
        return len({heading(cell) for cell in rows[index].cells} & set(known_headings))

    # A title may hold a date or a number, so the header can lie a little below the first row with values.
    candidates = [
        index
        for index in range(min(start + 3, len(rows)))
        if not shape.is_lone(rows[index]) and not shape.has_values(rows[index])
    ]
    fitting = [
        index
        for index in candidates
        if abs(len(rows[index].cells) - shape.width) <= 1 or known_heading_count(index) > 1
    ]
    # Of a header and a row of units under it, the header has more different cells.
    header_index = max(
        fitting or candidates,
        key=lambda index: (known_heading_count(index), min(len(set(rows[index].cells)), shape.width), index),
        default=None,
    )
    if header_index is not None and not known_heading_count(header_index):
        # Without a known heading, a row is a header only if it lies just above rows of values.
        just_above = start - 2 <= header_index < start and header_index in fitting
        if not (just_above and shape.value_columns) or rows[header_index].cells[0].startswith("#"):
            header_index = None
    header = None if header_index is None else rows[header_index]
    if header_index is not None:
        start = header_index + 1

    def is_remark(row: Row) -> bool:
        """Return whether the row is a note or a row of units.

        A row that starts like data is not, whatever follows: the reader of the columns then reports its fault.
        """
        is_full_row_of_ids = of_ids and len(row.cells) == shape.width and row.cells[0][:1].isalnum()
        if (is_full_row_of_ids and not _NOTE.match(_first_filled_cell(row))) or _starts_like_data(row):
            return False
        return shape.is_text(row)

    while header and start < len(rows) and is_remark(rows[start]) and not shape.has_values(rows[start]):
        start += 1  # units under the header

    def may_be_total(row: Row) -> bool:
        """Return whether a row that starts with a word like Total is one. Among ids, Sum may be a name."""
        is_full_row_of_ids = of_ids and sum(map(bool, row.cells)) >= shape.width
        if is_full_row_of_ids and not (row is rows[-1] and _TOTAL.fullmatch(_first_filled_cell(row))):
            return False
        return _first_filled_cell(row).casefold() not in wanted

    totals = [bool(_TOTAL.match(_first_filled_cell(row))) and may_be_total(row) for row in rows]
    if 2 * sum(totals) > len(rows):  # then it is a value, as of a column that names the region
        totals = [False] * len(rows)
    end = len(rows)
    while end > start and (totals[end - 1] or is_remark(rows[end - 1])):
        end -= 1
    repeated = header.cells if header else None
    data = [
        row
        for row, total in zip(rows[start:end], totals[start:end], strict=True)
        if not total and row.cells != repeated and not (row.cells[0] + " ").startswith("# ")
    ]
    if header and header.cells[0].startswith("#") and len(header.cells) > 1:
        # The header is written as a comment. A # that stands alone may or may not be above a column.
        first_heading = header.cells[0].lstrip("# ")
        if first_heading or len(header.cells) <= shape.width:
            header = Row(header.line, [first_heading, *header.cells[1:]])
        else:
            header = Row(header.line, header.cells[1:])
    return header, data


def _starts_like_data(row: Row) -> bool:
    """Return whether the row starts with a digit, and is neither a numbered footnote nor a sentence."""
    text = " ".join(row.cells)
    is_footnote = len(row.cells) < 3 and re.match(r"\(?\d[.)、]\s*[^\W\d]", text)
    return (
        bool(re.match(r"\W?\d", _first_filled_cell(row)))
        and not is_footnote
        and not re.search(r"[^\W\d]{3,} [^\W\d]", text)
    )
