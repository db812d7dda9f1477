"""Read a file as a `Table`, whose columns can be found by name and converted to labels, numbers or dates."""

import itertools
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from epikit.base.errors import ScenarioError, listing, shown
from epikit.base.notes import Level
from epikit.inputs.tables import dates
from epikit.inputs.tables.grid import Grid, Row, read_grid
from epikit.inputs.tables.labels import advice_on_label, folded
from epikit.inputs.tables.layout import find_layout, heading
from epikit.inputs.tables.numbers import MISSING, decimal_mark, is_number, normalized_cell, to_number
from epikit.inputs.tables.reading import Account, File

_SAMPLE_ROWS = 60
# The headings of numeric columns that do not hold counts.
_NO_COUNTS = ("", "index", "id", "no", "nr", "row", "序号", "unnamed_0", "day", "tag", "year", "week")


@dataclass
class Table:
    """A file's header and rows of text cells, with a record of what was skipped or guessed in reading them."""

    file: File
    separator: str
    header: list[str] | None
    rows: list[Row]
    remarks: list[str] = field(default_factory=list)  # what was skipped or guessed
    doubts: list[str] = field(default_factory=list)  # what may make its numbers wrong
    answers: set[str] = field(default_factory=set)  # those of `Reading.answers` that it used
    chosen: dict[int, tuple[str, ...]] = field(default_factory=dict)  # the labels that files.where kept, by column

    @property
    def width(self) -> int:
        return len(self.header) if self.header else max(len(row.cells) for row in self.rows)

    def name(self, column: int) -> str:
        """Return a column's heading, or a name like "column 3" if it has none."""
        return (self.header[column] if self.header and column < len(self.header) else "") or f"column {column + 1}"

    def error(self, row: int, problem: str) -> ScenarioError:
        """Return an error that points at this row's line in the file."""
        return ScenarioError(f"{self.file.name}, line {self.rows[row].line}: {problem}")

    def named(self, role: str) -> int | None:
        """Return the column that files.columns gives this role, if this file has it, and record the key as used."""
        given = dict(self.file.reading.columns).get(role)
        column = None
        if isinstance(given, str):
            column = self.find([given])
        elif given and given <= self.width:
            column = given - 1
        if column is not None:
            self.answers.add(f"files.columns.{role}")
        return column

    def filter_rows(self) -> None:
        """Keep only the rows that files.where asks for. A column that this file lacks is ignored."""
        for name, wanted in self.file.reading.where:
            if (column := self.find([name])) is not None:
                labels = self.labels(column, required=False)
                known = {folded(label): label for label in dict.fromkeys(labels)}
                for label in wanted:
                    if folded(label) not in known:
                        advice = advice_on_label(self.name(column), label, known.values())
                        raise ScenarioError(
                            f"{self.file.name} has no rows whose {self.name(column)} is {label}. {advice}"
                        )
                matching_labels = {label for label in set(labels) if folded(label) in map(folded, wanted)}
                self.rows = [row for row, label in zip(self.rows, labels, strict=True) if label in matching_labels]
                self.remarks.append(
                    f"only where {self.name(column)} is {listing((label or 'empty' for label in wanted), 'or')}"
                )
                self.answers.add(f"files.where.{name}")
                self.chosen[column] = wanted

    def find(self, names: Sequence[str], role: str | None = None) -> int | None:
        """Return the column that files.columns gives the `role`, or else the first of `names` in the header."""
        if role and (column := self.named(role)) is not None:
            return column
        headings = [heading(cell) for cell in self.header or []]
        for name in map(heading, names):
            if headings.count(name) > 1:
                raise ScenarioError(f"{self.file.name} has two columns named {name}. Rename one.")
            if name in headings:
                return headings.index(name)
        return None

    def texts(self, column: int) -> list[str]:
        """Return a column's cells as they are written, with "" where a row is too short."""
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def skip_total(self, label_column: int) -> None:
        """Drop the last row if it has no label, since it is then taken for a total."""
        if len(self.rows) > 1 and not self.texts(label_column)[-1]:
            self.remarks.append(f"skipped as a total: line {self.rows.pop().line}")

    def labels(self, column: int, *, required: bool = True) -> list[str]:
        """Return a column's cells as tidied labels. If they are `required`, refuse an empty one."""
        texts = self.texts(column)
        if required and "" in texts:
            raise self.error(texts.index(""), f"{self.name(column)} is empty. Fill it in, or remove the row.")
        # A spreadsheet may have turned the label 7 into 7.0.
        cleaned = {text: re.sub(r"^(\d+)[.,]0+$|^=\"(.*)\"$", r"\1\2", " ".join(text.split())) for text in set(texts)}
        return [cleaned[text] for text in texts]

    def is_numeric(self, column: int) -> bool:
        """Return whether most of the first cells that are not missing hold numbers.

        A suppressed count such as <5 is faulty, but it still shows that the column holds counts.
        """
        present = (text for text in self.texts(column) if text.lower() not in MISSING)
        return _mostly([text.lstrip("<>≤≥") for text in itertools.islice(present, _SAMPLE_ROWS)], is_number)

    def count_columns(self, but: Collection[int | None]) -> list[int]:
        """Return the numeric columns, except for row numbers, day numbers and the columns in `but`."""
        headings = [heading(name) for name in self.header or []]
        return [
            column
            for column in range(self.width)
            if column not in but
            and self.is_numeric(column)
            and not (column < len(headings) and headings[column] in _NO_COUNTS)
        ]

    def is_dated(self, column: int) -> bool:
        """Return whether most of the first filled cells hold dates."""
        present = (
            cells[column] for _, cells in self.rows[: 50 * _SAMPLE_ROWS] if column < len(cells) and cells[column]
        )
        return _mostly(list(itertools.islice(present, _SAMPLE_ROWS)), dates.is_date)

    def numbers(
        self, columns: Sequence[int], *, counts: bool = False, gaps: bool = False, signed: bool = False
    ) -> np.ndarray:
        """Return the columns as an array, by row and column, or raise an error that points at a faulty cell.

        Negative numbers are refused unless `signed`. With `gaps`, a missing number is NaN. `counts` says that a cell
        like 1.234 may well be thousands.
        """
        texts = [self.texts(column) for column in columns]
        distinct = dict.fromkeys(text for column in texts for text in column)
        decimal = self.file.reading.decimal or decimal_mark(distinct, self._separator_of_locale(), counts=counts)
        values = {text: to_number(text, decimal or "point") for text in distinct}
        for text, value in values.items():
            if value is None and gaps and normalized_cell(text).lower() in MISSING:
                values[text] = np.nan
            elif value is None or (value < 0 and not signed) or (decimal is None and value != to_number(text, "comma")):
                column = next(index for index, cells in enumerate(texts) if text in cells)
                raise self.error(
                    texts[column].index(text), f"{self.name(columns[column])} is {_number_problem(text, value)}"
                )
        for text, value in values.items():
            if value and value >= 1000 and re.fullmatch(r"\d{1,3}[.,]\d{3}", text):
                self.remarks.append(f"{text} read as {value:g}")
                break
        return np.array([[values[text] for text in column] for column in texts], dtype=float).T

    def _separator_of_locale(self) -> str:
        """Return the separator from which to guess the decimal mark.

        Dates with dots count as a semicolon, since both come from the countries that use a decimal comma.
        """
        dotted = any(re.match(r"\d\d?\.\d\d?\.\d{2,4}( |$)", cell) for cell in self.rows[0].cells)
        return ";" if dotted and self.separator != "," else self.separator

    def times(self, column: int) -> np.ndarray:
        """Return a column's dates, to the second. Refuse them if the order of day and month is ambiguous."""
        texts = self.texts(column)
        distinct = list(dict.fromkeys(texts))
        given = self.file.reading.date_order
        orders = [given] if given else dates.likely_orders(distinct[:: 1 + len(distinct) // 2000])
        if len(orders) > 1:
            text = next(text for text in distinct if len({dates.to_time(text, order) for order in orders}) > 1)
            readings = (f"files.date_order={order} for {dates.to_time(text, order):%d %B %Y}" for order in orders)
            raise self.error(texts.index(text), f"{text} can be read in two ways. Set {listing(readings, 'or')}.")
        values = {}
        for text in distinct:
            serial = to_number(text, "comma" if "," in text else "point")
            values[text] = dates.to_time(text, orders[0]) or dates.from_excel_serial(serial)
            if values[text] is None:
                problem = f"{self.name(column)} is {shown(text)}, which is not a date like the others."
                raise self.error(texts.index(text), f"{problem} Write it with its year, as in 2022-04-01.")
        return np.array([values[text] for text in texts], dtype="datetime64[s]")

    def check_widths(self) -> None:
        """Refuse a row with numbers beyond the last column, since its values would be under the wrong names."""
        widths = [len(row.cells) for row in self.rows]
        width = len(self.header) if self.header else max(set(widths), key=widths.count)
        for row, cell_count in enumerate(widths):
            if cell_count > width and any(map(is_number, self.rows[row].cells[width:])):
                problem = f"it has {cell_count} cells, but the table has {width} columns."
                raise self.error(row, f"{problem} Quote a value that has a separator in it, or name the column.")

    def account(self, columns: Sequence[int], *facts: str) -> Account:
        """Return the one-line note on what was read: the rows, these `facts` and `columns`, and the remarks.

        It is a caution if there are doubts.
        """
        used = listing((self.name(column).removeprefix("column ") for column in columns), most=6)
        facts = (*filter(None, facts), f"columns {used}" if len(columns) > 1 else f"column {used}")
        summary = "; ".join([f"{len(self.rows):,} rows", *facts, *self.remarks, *self.doubts])
        level = Level.CAUTION if self.doubts else Level.INFO
        return Account(level, "files", f"Read {Path(self.file.name).name}: {summary}.", frozenset(self.answers))


def _number_problem(text: str, value: float | None) -> str:
    """Return the end of the message for a cell that cannot be used as a number."""
    if value is None:
        cause = "has another decimal mark than the rest" if is_number(text) else "is not a number"
        return f"{shown(text)}, which {cause}. Correct it."
    if value < 0:
        return f"{text}, but it cannot be negative. Correct it."
    return f"{text}, which may be in thousands or have decimals. Name the decimal mark: files.decimal=point or comma."


def _mostly(texts: Sequence[str], test: Callable[[str], bool]) -> bool:
    return 2 * sum(map(test, texts)) > len(texts)


def read_table(
    file: File, known_headings: Collection[str] = (), *, of_ids: bool = False, known_ids: Collection[str] = ()
) -> Table:
    """Read a file's header and data, and keep the rows that files.where asks for.

    `known_headings` help to tell the header from a title. In a table `of_ids`, words may mix with numbers.
    A row that starts with one of the `known_ids` is data, even if that id is Sum.
    """
    grid = read_grid(file.content, file.name, file.reading.sheet, file.reading.encoding)
    given = [name for _, name in file.reading.columns if isinstance(name, str)]
    given += [*dict(file.reading.where), *file.reading.add]
    wanted = {label.casefold() for _, labels in file.reading.where for label in labels}
    wanted |= {name.casefold() for name in known_ids}
    header, data = find_layout(grid.rows, {heading(name) for name in [*known_headings, *given]}, of_ids, wanted)
    return table_of(file, grid, header, data)


def table_of(file: File, grid: Grid, header: Row | None, data: list[Row]) -> Table:
    """Make a table of these rows of a grid, note the lines that it skips, and keep what files.where asks for."""
    rows, separator, remarks = grid
    if not data:
        raise ScenarioError(f"{file.name} has no rows of data. Name a file that holds a table.")
    if len(data) + (header is not None) < len(rows):
        used = {row.line for row in [*data, *filter(None, [header])]}
        skipped = [row.line for row in rows if row.line not in used]
        noun = "lines" if len(skipped) > 1 else "line"
        remarks.append(f"skipped as title, note or total: {noun} {listing(skipped, most=6)}")
    names = header.cells if header else None
    numbered = all(row.cells[0] == str(number) for number, row in enumerate(data, 1))
    if names and numbered and separator in " \t" and max(len(row.cells) for row in data) == len(names) + 1:
        names = ["", *names]  # R writes no heading above its row numbers
    table = Table(file, separator, names, data, remarks)
    table.filter_rows()
    return table
