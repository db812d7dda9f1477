"""Tell a table's header and data from the titles, notes and totals around them."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

from epikit.inputs.dates import is_date
from epikit.inputs.grid import Row
from epikit.inputs.numbers import is_number

_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|gesamtsumme|insgesamt|all ages)\b|合计|总计|总和|累计|共计|小计", re.I
)
_NOTE = re.compile(
    r"(sources?|notes?|quelle|hinweis|anmerkung|exported|generated)\b|数据来源|来源|备注|注|[*©]|#(?![A-Z/0]+[!?A])",
    re.I,
)
_WORD = re.compile(r"[^\W\d]{3}|[^\W\d\x00-\x7f]")
_SAMPLE_ROWS = 60


def heading(text: str) -> str:
    """A column's name, whatever its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text).casefold()).strip("_")


def _is_value(text: str) -> bool:
    return is_number(text) or is_date(text)


def _first(row: Row) -> str:
    return row.cells[0] or next(filter(None, row.cells))


@dataclass(frozen=True)
class _Shape:
    """What a row of data looks like."""

    width: int
    valued: list[int]  # the columns that hold numbers or dates

    @classmethod
    def of(cls, rows: list[Row]) -> "_Shape":
        sample = [row.cells for row in rows[:_SAMPLE_ROWS] if not _NOTE.match(_first(row))] or [rows[0].cells]
        sample = [cells for cells in sample if len(cells) > 1] or sample
        sample = [cells for cells in sample if any(map(_is_value, cells))] or sample
        width = sorted(map(len, sample))[len(sample) // 2]
        values = [sum(_is_value(cells[index]) for cells in sample if index < len(cells)) for index in range(width)]
        return cls(width, [index for index in range(width) if 2 * values[index] > len(sample)])

    def has_values(self, row: Row) -> bool:
        return any(index < len(row.cells) and _is_value(row.cells[index]) for index in self.valued)

    def is_lone(self, row: Row) -> bool:
        return self.width > 1 and sum(map(bool, row.cells)) == 1

    def is_text(self, row: Row) -> bool:
        """Whether a row above or below the data is words, where data would have values."""
        if _NOTE.match(_first(row)):
            return True
        if not self.valued:
            return self.is_lone(row)
        others = [index < len(row.cells) and _is_value(row.cells[index]) for index in self.valued[1:]]
        if len(others) > 1 and all(others):
            return False  # a row of data with one faulty cell
        starts_with_words = self.valued[0] == 0 and _WORD.search(row.cells[0]) and not _is_value(row.cells[0])
        return bool(starts_with_words) or not self.has_values(row)


def find_layout(rows: list[Row], known_headings: Collection[str]) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows of data."""
    shape = _Shape.of(rows)
    start = next((index for index, row in enumerate(rows) if not shape.is_text(row)), len(rows))

    def known_in(index: int) -> int:
        return len({heading(cell) for cell in rows[index].cells} & set(known_headings))

    # A title may hold a date or a number, so the header can lie a little below the first row with values.
    candidates = [
        index
        for index in range(min(start + 3, len(rows)))
        if not shape.is_lone(rows[index]) and not shape.has_values(rows[index])
    ]
    fitting = [index for index in candidates if abs(len(rows[index].cells) - shape.width) <= 1 or known_in(index) > 1]
    # Of a header and a row of units under it, the header has more different cells.
    at = max(
        fitting or candidates,
        key=lambda index: (known_in(index), min(len(set(rows[index].cells)), shape.width), index),
        default=None,
    )
    if at is not None and not known_in(at):
        just_above = start - 2 <= at < start and at in fitting and not rows[at].cells[0].startswith("#")
        at = at if just_above and shape.valued else None
    header = None if at is None else rows[at]
    if at is not None:
        start = at + 1
        while (
            start < len(rows)
            and shape.is_text(rows[start])
            and not (shape.has_values(rows[start]) or _starts_like_data(rows[start]))
        ):
            start += 1  # units under the header

    end = len(rows)
    while end > start and (_TOTAL.match(_first(rows[end - 1])) or shape.is_text(rows[end - 1])):
        if _starts_like_data(rows[end - 1]):
            break  # a faulty row is for the reader of the columns to name
        end -= 1
    repeated = header.cells if header else None
    data = [row for row in rows[start:end] if row.cells != repeated and not _is_aside(_first(row))]
    if header and header.cells[0].startswith("#") and len(header.cells) > 1:
        first = header.cells[0].lstrip("# ")
        header = Row(
            header.line, [first, *header.cells[1:]] if first or len(header.cells) <= shape.width else header.cells[1:]
        )
    return header, data


def _starts_like_data(row: Row) -> bool:
    return bool(re.match(r"\W?\d", _first(row))) and not re.search(r"[^\W\d]{3,} [^\W\d]", " ".join(row.cells))


def _is_aside(first_cell: str) -> bool:
    return not first_cell[0].isdigit() and (
        first_cell.startswith("# ") or first_cell == "#" or bool(_TOTAL.match(first_cell))
    )
