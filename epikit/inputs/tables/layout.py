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


def is_total(label: str) -> bool:
    return bool(_TOTAL.match(label) or re.fullmatch(r"overall|both( sexes)?|world", label, re.I))


def _dates_across(rows: list[Row]) -> int | None:
    """The place of a header that has a date above each column of counts."""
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
    """The header, if there is one, and the rows of data. Rows with a `wanted` label are data, even if it is Total."""
    if (place := _dates_across(rows)) is not None:
        in_words = Row(rows[place].line, ["date" if is_date(cell) else cell for cell in rows[place].cells])
        return rows[place], find_layout([in_words, *rows[place + 1 :]], ["date"], of_ids, wanted)[1]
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

    def is_remark(row: Row) -> bool:
        """A row that starts like data is not one, whatever follows: the reader of the columns names its fault."""
        if (
            of_ids and len(row.cells) == shape.width and not _NOTE.match(_first(row)) and row.cells[0][:1].isalnum()
        ) or _starts_like_data(row):
            return False
        return shape.is_text(row)

    while header and start < len(rows) and is_remark(rows[start]) and not shape.has_values(rows[start]):
        start += 1  # units under the header

    def is_sum(row: Row) -> bool:
        """Among ids, Sum may be a name."""
        if (
            of_ids
            and sum(map(bool, row.cells)) >= shape.width
            and not (row is rows[-1] and _TOTAL.fullmatch(_first(row)))
        ):
            return False
        return _first(row).casefold() not in wanted

    totals = [bool(_TOTAL.match(_first(row))) and is_sum(row) for row in rows]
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
        first = header.cells[0].lstrip("# ")
        header = Row(
            header.line, [first, *header.cells[1:]] if first or len(header.cells) <= shape.width else header.cells[1:]
        )
    return header, data


def _starts_like_data(row: Row) -> bool:
    text = " ".join(row.cells)
    is_footnote = len(row.cells) < 3 and re.match(r"\(?\d[.)、]\s*[^\W\d]", text)
    return bool(re.match(r"\W?\d", _first(row))) and not is_footnote and not re.search(r"[^\W\d]{3,} [^\W\d]", text)
