"""Find the columns of a table of contacts that say who met, when, and for how long."""

import re
from dataclasses import dataclass

from epikit.base.errors import ScenarioError, listing
from epikit.inputs.tables.layout import heading
from epikit.inputs.tables.table import Table

_TIME = ("t", "time", "contact_time", "timestamp", "datetime", "zeit", "时间", "date", "datum", "日期")
_DAY = ("day", "tag")
_PAIRS = [("i", "j"), ("source", "target"), ("from", "to"), ("ego", "alter"), ("a", "b")]
HEADINGS = (*_TIME, *_DAY, "id1", "id2", "name1", "name2", *(name for pair in _PAIRS for name in pair))

# Other headings are known by their stems.
_TIME_STEM = re.compile(r"(^|_)(time|zeit|date|datum|step)|时间|日期")
_LENGTHS = {
    "minutes": re.compile(r"(^|_)min(s|utes?|uten)?($|_)|分钟"),
    "seconds": re.compile(r"(^|_)(s|secs?|seconds?|sekunden)($|_)|秒"),
    "weight": re.compile(r"^weight$"),
}
_LENGTH_STEM = re.compile(r"duration|dauer|length|weight|hours|时长")
_ENDINGS = {"1": "2", "_a": "_b", "_i": "_j"}  # how the headings of two columns of ids may end


@dataclass(frozen=True)
class Columns:
    pair: list[int]
    time: int | None
    day: int | None
    length: int | None
    unit: str  # of the length: minutes, seconds or weight

    @property
    def used(self) -> list[int]:
        return [column for column in (self.time, self.day, *self.pair, self.length) if column is not None]


def columns_of(table: Table) -> Columns:
    """Identify the columns from files.columns, or else by their headings, or else by their positions."""
    pair = [column for role in "ij" if (column := table.named(role)) is not None]
    time, day = table.named("time"), table.find(_DAY, "day")
    length, unit = next(((column, unit) for unit in _LENGTHS if (column := table.named(unit)) is not None), (None, ""))
    if table.header is None:
        if len(pair) == 2:  # with no headings to search, only the columns that the user names are used
            return Columns(pair, time, day, length, unit)
        if table.answers & {f"files.columns.{role}" for role in ("i", "j", "time", *_LENGTHS)}:
            raise ScenarioError(f"{table.file.name} has no header, so files.columns must name i and j too. Add them.")
        return _by_position(table)
    pair = pair if len(pair) == 2 else _id_columns(table)
    time = _time_column(table, pair) if time is None else time
    if length is None:
        length, unit = _length_column(table, [time, day, *pair])
    return Columns(pair, time, day, length, unit)


def _by_position(table: Table) -> Columns:
    """Identify the columns of a table without a header. Refuse it if they can be read in two ways."""
    name, width = table.file.name, table.width
    if width < 2:
        raise ScenarioError(f"{name} has one column. Give each contact as: time, id, id.")
    if width == 2 or (width == 3 and not table.is_numeric(0) and not table.is_dated(0) and table.is_numeric(2)):
        table.remarks.append(f"no header, so taken as id{', id and weight' if width == 3 else ' and id'}")
        return Columns([0, 1], None, None, 2 if width == 3 else None, "weight")
    if width == 3 and _may_be_weighted(table):
        raise ScenarioError(
            f"{name} has no header, and may hold times or weights. Set 'files.columns={{i:1,j:2,weight:3}}' or "
            "'files.columns={time:1,i:2,j:3}'."
        )
    if width == 4 and table.is_numeric(3):
        raise ScenarioError(
            f"{name} has no header, and column 4 may be a contact's length or something else, such as a distance. "
            "Say what each is, as in 'files.columns={time:1,i:2,j:3}'; for a length, add seconds:4 or minutes:4."
        )
    table.remarks.append("no header, so taken as time, id and id")
    return Columns([1, 2], 0, None, None, "")


def _may_be_weighted(table: Table) -> bool:
    """Return whether three columns may be id, id and weight, rather than time, id and id.

    They may if the third has fractions, or if the first two hold many of the same ids and no pair twice.
    """
    first, second = table.texts(0), table.texts(1)
    if any(re.fullmatch(r"\d*[.,]\d*[1-9]\d*", text) for text in table.texts(2)[:100]):
        return True
    distinct = set(first)
    share_ids = len(distinct & set(second)) >= 0.3 * len(distinct)
    return share_ids and len(set(zip(first, second, strict=True))) == len(first)


def _id_columns(table: Table) -> list[int]:
    """Return the two columns of ids: a usual pair of headings, or two that differ only in their endings."""
    names = [heading(name) for name in table.header or ()]
    by_ending = [
        (name, name.removesuffix(end) + other)
        for name in names
        for end, other in _ENDINGS.items()
        if name.endswith(end)
    ]
    by_ending.sort(key=lambda both: both[0].startswith(("class", "klasse")))  # class_i and class_j come last
    for both in [*_PAIRS, *by_ending]:
        if len(columns := [column for name in both if (column := table.find([name])) is not None]) == 2:
            return columns
    raise ScenarioError(
        f"{table.file.name} has the columns {listing(table.header or ())}. Say which are the two ids and the time, "
        "as in 'files.columns={i:NAME,j:NAME,time:NAME}'."
    )


def _time_column(table: Table, pair: list[int]) -> int | None:
    """Return the column of times, found by its heading or else by its dates, or None."""
    others = [column for column in range(table.width) if column not in pair]
    candidates = [table.find(_TIME), *(column for column in others if _TIME_STEM.search(heading(table.name(column))))]
    candidates += [column for column in others if table.is_dated(column)]
    # A clock time alone does not say on which day. An empty column says nothing.
    texts = {column: table.texts(column) for column in candidates if column is not None}
    return next(
        (column for column, cells in texts.items() if any(cells) and not re.match(r"\d\d?:\d\d", cells[0])), None
    )


def _length_column(table: Table, used: list[int | None]) -> tuple[int | None, str]:
    """Return the column of the contacts' lengths and its unit, or (None, ""). Refuse a length of unknown unit."""
    others = {
        column: heading(table.name(column))
        for column in range(table.width)
        if column not in used and table.is_numeric(column)
    }
    for unit, stem in _LENGTHS.items():
        for column, name in others.items():
            if stem.search(name):
                return column, unit
    if without_unit := [name for name in others.values() if _LENGTH_STEM.search(name)]:
        name = without_unit[0]
        raise ScenarioError(
            f"{table.file.name}: {name} may be a contact's length. Set files.columns.seconds={name} or "
            f"files.columns.minutes={name}; for another unit, files.columns.weight={name} and population.row_seconds."
        )
    return None, ""
