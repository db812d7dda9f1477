"""Read a table of regions with their people, and a table of the commuters between them."""

import functools
import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from epikit.base.errors import ScenarioError, listing, suggestion
from epikit.inputs.people.units import people_per_unit
from epikit.inputs.tables.adding import added_up
from epikit.inputs.tables.grid import Row, read_grid
from epikit.inputs.tables.labels import folded
from epikit.inputs.tables.layout import heading, is_note, is_total
from epikit.inputs.tables.numbers import to_number
from epikit.inputs.tables.reading import Account, File
from epikit.inputs.tables.table import Table, read_table

_REGION = (
    "region",
    "name",
    "place",
    "area",
    "location_name",
    "district",
    "county",
    "state",
    "province",
    "city",
    "town",
)
_PEOPLE = ("people", "population", "pop", "size", "residents", "inhabitants", "einwohner", "人口")
_FROM = ("from", "origin", "home", "residence", "source", "ori", "von")
_TO = ("to", "destination", "work", "workplace", "target", "dest", "nach")
_COMMUTERS = ("people", "commuters", "count", "flow", "amount", "workers", "n", "pendler")
# Words for a last row that sums the table up, but which may also be the name of a place.
_SUMMARIES = ("sum", "mean", "average", "median", "alle")


def _read_named_rows(file: File, headings: list[str], known_names: Collection[str] = ()) -> tuple[Table, Row]:
    """Read a table whose rows start with names. Return it with the file's last row, which it may have skipped.

    A first or last row with a faulty count must be refused, and would otherwise be skipped as units or as a note.
    """
    table = read_table(file, headings, of_ids=True, known_ids=known_names)
    rows = read_grid(file.content, file.name, file.reading.sheet, file.reading.encoding).rows
    header_line = next((row.line for row in rows if row.cells == table.header), None)
    if header_line is None:
        return table, rows[-1]
    beside_the_data = {table.rows[0].line - 1, table.rows[-1].line + 1}
    for row in rows:
        if row.line > header_line and row.line in beside_the_data and _lacks_its_count(row.cells, table):
            raise ScenarioError(
                f"{file.name}, line {row.line}: {row.cells[0]} has no number of people. Fill it in, or remove the row."
            )
    return table, rows[-1]


def _lacks_its_count(cells: list[str], table: Table) -> bool:
    """Tell whether a row ends just before the last column, and starts with a name and not with a note."""
    is_name = cells[0][:1].isalnum() and not (is_note(cells[0]) or is_total(cells[0]) or cells[0].endswith("."))
    return is_name and len(cells) == table.width - 1 and not table.file.reading.where


def _number_column(table: Table, names: tuple[str, ...], role: str, but: list[int]) -> int:
    """Return the column of people: the one with a known heading, or else the only other one with numbers."""
    column = table.find(names, role)
    if column is not None:
        return column
    numeric = table.count_columns(but)
    numeric = [column for column in numeric if heading(table.name(column)).split("_")[0] in names] or numeric
    if len(numeric) != 1:
        has = f"numbers under {listing(map(table.name, numeric))}" if numeric else "no column of numbers"
        raise ScenarioError(f"{table.file.name} has {has}. Head one people, or set files.columns.{role}.")
    return numeric[0]


def _people_in(table: Table, column: int) -> np.ndarray:
    numbers = table.numbers([column], counts=True)[:, 0]
    unit = people_per_unit(table.name(column), numbers)
    if unit > 1:
        table.remarks.append(f"in units of {unit:,} people")
    return unit * numbers


def _seems_a_total(name: str) -> str:
    return f"{name} seems to be a total or an average. Remove the row, or rename it if it is a region."


def _check_skipped_summary(table: Table, row: Row, name_column: int, people_column: int) -> None:
    """Refuse a skipped row named Sum, Mean or the like, unless its number does sum up the other rows."""
    cells = row.cells + [""] * table.width
    if row in table.rows or cells[name_column].casefold() not in _SUMMARIES:
        return
    if any(folded(cells[column]) not in map(folded, labels) for column, labels in table.chosen.items()):
        return  # files.where leaves it out
    others = replace(table, remarks=[]).numbers([people_column], counts=True)
    summaries = (others.sum(), others.mean(), np.median(others))
    readings = [number for mark in ("point", "comma") if (number := to_number(cells[people_column], mark))]
    if readings and not any(math.isclose(one, other, rel_tol=0.01) for one in readings for other in summaries):
        raise ScenarioError(f"{table.file.name}, line {row.line}: {_seems_a_total(cells[name_column])}")


@functools.lru_cache(maxsize=4)
def read_regions(file: File) -> tuple[dict[str, float], Account]:
    """Read each region's people, in the order of the file."""
    table, last_row = _read_named_rows(file, [*_REGION, *_PEOPLE])
    table.check_widths()
    if table.width < 2:
        raise ScenarioError(f"{file.name} has one column. Give it the columns region and people.")
    name_column = table.find(_REGION, "region")
    if name_column is None:
        name_column = next((column for column in range(table.width) if not table.is_numeric(column)), 0)
    people_column = _number_column(table, _PEOPLE, "people", [name_column])
    table.skip_total(name_column)
    names, people = table.labels(name_column), _people_in(table, people_column)
    _check_skipped_summary(table, last_row, name_column, people_column)
    sums = added_up(table, names, people, [name_column, people_column])
    for row, size in zip(sums.rows, sums.values, strict=True):
        is_the_sum = len(sums.rows) > 3 and abs(2 * size - sums.values.sum()) <= 1e-4 * size
        if is_total(names[row]):
            raise table.error(row, _seems_a_total(names[row]))
        if is_the_sum:
            raise table.error(row, f"{names[row]} is the total of the other regions. Remove the row.")
        if size < 1:
            raise table.error(row, f"{names[row]} has {size:g} people. Give at least one, or remove the row.")
    regions = {names[row]: float(size) for row, size in zip(sums.rows, sums.values, strict=True)}
    facts = f"{len(regions):,} regions with {sum(regions.values()):,.0f} people"
    return regions, table.account([name_column, people_column], facts)


@functools.lru_cache(maxsize=4)
def read_commuters(file: File, regions: tuple[tuple[str, float], ...]) -> tuple[np.ndarray, Account]:
    """Read the commuters by their region of residence and of work. `regions` has each one's name and residents."""
    names = [name for name, _ in regions]
    table, _ = _read_named_rows(file, [*_FROM, *_TO, *_COMMUTERS], names)
    table.check_widths()
    home, work = (table.find(_FROM, "from"), table.find(_TO, "to")) if table.header else (0, 1)
    if home is None or work is None or table.width < 3:
        raise ScenarioError(
            f"{file.name} needs the columns from, to and people, with a row for each pair of regions. "
            "Head them so, or set files.columns.from and files.columns.to."
        )
    people_column = _number_column(table, _COMMUTERS, "commuters", [home, work])
    table.skip_total(home)
    pairs = list(zip(_regions_in(table, home, names), _regions_in(table, work, names), strict=True))
    journeys = [f"{names[source]} to {names[target]}" for source, target in pairs]
    sums = added_up(table, journeys, _people_in(table, people_column), [home, work, people_column])
    commuters, staying = np.zeros((len(regions), len(regions))), 0
    for row, people in zip(sums.rows, sums.values, strict=True):
        source, target = pairs[row]
        if source == target:
            staying += 1
            continue
        commuters[source, target] = people
        name, residents = regions[source]
        if (leaving := commuters[source].sum()) > residents:
            raise table.error(
                row,
                f"with this row {leaving:,.0f} commute from {name}, which has {residents:,.0f} residents. Correct it.",
            )
    if staying:
        table.remarks.append(f"left out: {staying:,} rows of people who work where they live")
    return commuters, table.account([home, work, people_column], f"{commuters.sum():,.0f} commuters")


def _regions_in(table: Table, column: int, names: list[str]) -> list[int]:
    """Return the index among `names` of the region that each row names in a column."""
    index = {folded(name): position for position, name in enumerate(names)}
    index |= {name: position for position, name in enumerate(names)}  # names that differ only in case stay apart
    numbers = []
    for row, name in enumerate(table.labels(column)):
        number = index.get(name, index.get(folded(name)))
        if number is None:
            raise table.error(row, f"{name} is not one of population.regions. {suggestion(name, names)}")
        numbers.append(number)
    return numbers
