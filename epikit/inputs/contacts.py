"""Recorded contacts, summed by pair and day."""

import functools
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from epikit import limits
from epikit.errors import ScenarioError, listing
from epikit.inputs.calendar import DAY, Days, days_of_times, weekly_cycle
from epikit.inputs.layout import heading
from epikit.inputs.roster import Roster, completed, read_roster
from epikit.inputs.table import File, Table, read_table

_TIME = ("t", "time", "contact_time", "timestamp", "datetime", "zeit", "时间", "date", "datum", "日期")
_DAY = ("day", "tag")
_PAIRS = [("i", "j"), ("source", "target"), ("from", "to"), ("ego", "alter"), ("a", "b")]
# Other headings are known by their stems.
_TIME_STEM = re.compile(r"(^|_)(time|zeit|date|datum)|时间|日期")
_UNITS = {
    60: re.compile(r"(^|_)min(s|utes?|uten)?($|_)|分钟"),
    1: re.compile(r"(^|_)(s|secs?|seconds?|sekunden)($|_)|秒"),
}
_LENGTH_STEM = re.compile(r"duration|dauer|length|weight|hours|时长")


@dataclass(frozen=True, eq=False)
class Recording:
    people: list[str]
    units: dict[str, list[str]]  # each person's class, grade, ...
    # One entry for each pair and recorded day on which they met:
    day: np.ndarray
    one: np.ndarray
    other: np.ndarray
    seconds: np.ndarray
    cycle: np.ndarray  # the recorded day that stands for each day of whole weeks from Monday, or NO_DAY
    notes: tuple[str, ...]


@functools.lru_cache(maxsize=1)
def read_recording(contacts: File, roster_file: File | None, row_seconds: float) -> Recording:
    table = read_table(
        contacts,
        [*_TIME, *_DAY, "id1", "id2", "name1", "name2", *(name for pair in _PAIRS for name in pair)],
        of_ids=True,
    )
    table.check_widths()
    pair_columns = _pair_columns(table)
    ids = [table.labels(column) for column in pair_columns]
    roster = completed(read_roster(roster_file) if roster_file else _own_roster(table, ids))
    if len(set(roster.units.get("class", ()))) > limits.GROUPS:
        raise ScenarioError(f"The roster has over {limits.GROUPS:,} classes. Give that column another name.")
    numbers = {person: number for number, person in enumerate(roster.people)}
    ends = np.array([[numbers.get(person, -1) for person in side] for side in ids])
    for row, side in np.argwhere(ends.T < 0)[:1]:
        raise table.error(row, f"id {ids[side][row]} is not in the roster. Add it there, or remove its contacts.")

    days, time_columns = _days(table, pair_columns)
    seconds, length_columns = _seconds(table, row_seconds, [*time_columns, *pair_columns])
    pair = ends.min(axis=0) * len(numbers) + ends.max(axis=0)
    kept = np.flatnonzero((ends[0] != ends[1]) & (seconds > 0))
    if with_self := int((ends[0] == ends[1]).sum()):
        table.remarks.append(f"{with_self:,} of a person with themself left out")
    if days.moments is not None:
        order = kept[np.lexsort((days.moments[kept], days.day[kept], pair[kept]))]
        rows = np.array([days.moments[order], days.day[order], pair[order], seconds[order]])
        kept = order[np.diff(rows, prepend=-1).any(axis=0)]
        if repeats := len(order) - len(kept):
            table.remarks.append(f"{repeats:,} repeated left out")
    if not kept.size:
        raise ScenarioError(f"{contacts.name} has no contact between two people. Check its columns.")
    keys, entry = np.unique(days.day[kept] * len(numbers) ** 2 + pair[kept], return_inverse=True)
    span = int(days.day.max()) + 1
    if span > limits.WAIT_DAYS:
        raise ScenarioError(
            f"{contacts.name} spans {span:,} days, and the limit is {limits.WAIT_DAYS}. Are its times seconds?"
        )
    cycle, rule = weekly_cycle(span, days.first_weekday)
    used = [*time_columns, *pair_columns, *length_columns]
    notes = (table.account(used, f"{len(numbers):,} people", f"{span} day{'s' * (span > 1)}"), roster.account, rule)
    day, one, other = np.unravel_index(keys, (span, len(numbers), len(numbers)))
    totals = np.bincount(entry, seconds[kept])
    return Recording(roster.people, roster.units, day, one, other, totals, cycle, tuple(filter(None, notes)))


def _pair_columns(table: Table) -> list[int]:
    if table.header is None:
        if table.width < 2:
            raise ScenarioError(f"{table.file.name} has one column. Give each contact as: time, id, id.")
        table.remarks.append(f"no header, so taken as {'time, ' * (table.width > 2)}id and id")
        return [0, 1] if table.width == 2 else [1, 2]
    numbered = [(name, f"{name[:-1]}2") for name in map(heading, table.header) if name.endswith("1")]  # id1, id2
    for names in [*_PAIRS, *sorted(numbered, key=lambda names: names[0].startswith(("class", "klasse")))]:
        columns = [column for name in names if (column := table.find([name])) is not None]
        if len(columns) == 2:
            return columns
    raise ScenarioError(
        f"{table.file.name} has the columns {listing(table.header)}. Name the time t, and the two ids i and j."
    )


def _own_roster(table: Table, ids: list[list[str]]) -> Roster:
    """Everyone who appears, in the class that is given most often beside them."""
    columns = (
        [3, 4]
        if table.header is None and table.width >= 5
        else [table.find(["ci", "class_i"]), table.find(["cj", "class_j"])]
    )
    people = list(dict.fromkeys(ids[0] + ids[1]))
    classes = [name for column in columns if column is not None for name in table.labels(column, required=False)]
    if len(classes) < 2 * len(table.rows):
        return Roster(people, {})
    counted = Counter(zip(ids[0] + ids[1], classes, strict=True))
    class_of = dict(sorted(counted, key=lambda pair: (counted[pair], pair)))
    return Roster(people, {"class": [class_of[person] for person in people]})


def _time_column(table: Table, pair_columns: list[int]) -> int | None:
    if table.header is None:
        return 0 if table.width > 2 else None
    others = [column for column in range(table.width) if column not in pair_columns]
    found = [table.find(_TIME), *(column for column in others if _TIME_STEM.search(heading(table.name(column))))]
    found += [column for column in others if table.is_dated(column)]
    # A clock time alone does not say on which day.
    return next((column for column in found if column is not None and not _is_clock(table, column)), None)


def _is_clock(table: Table, column: int) -> bool:
    return bool(re.match(r"\d\d?:\d\d", table.texts(column)[0]))


def _days(table: Table, pair_columns: list[int]) -> tuple[Days, list[int]]:
    time, day = _time_column(table, pair_columns), table.find(_DAY)
    if time is None and day is not None:
        time, day = day, None
        if not table.is_dated(time):
            numbers = np.minimum(table.numbers([time])[:, 0], 1e15).astype(int)
            return Days(numbers - numbers.min(), None, None), [time]
    if time is None:
        table.remarks.append("no column of times, so all taken as one day")
        return Days(np.zeros(len(table.rows), int), None, None), []
    if table.is_dated(time) or heading(table.name(time)) in ("date", "datum", "日期"):
        seconds = table.times(time).astype(np.int64)
        first = int(seconds.min() // DAY)
        moments = seconds if (seconds % DAY).any() else None
        return Days(seconds // DAY - first, moments, (first + 3) % 7), [time]  # 1 January 1970 was a Thursday
    labels = None if day is None else table.labels(day)
    return days_of_times(table.numbers([time], counts=True)[:, 0], labels), [time] if day is None else [time, day]


def _seconds(table: Table, row_seconds: float, used: list[int]) -> tuple[np.ndarray, list[int]]:
    others = {
        column: heading(table.name(column))
        for column in range(table.width)
        if column not in used and table.is_numeric(column)
    }
    for column, name in others.items():
        for unit, stem in _UNITS.items():
            if stem.search(name):
                return unit * table.numbers([column], counts=unit == 1)[:, 0], [column]
    for column, name in others.items():
        if _LENGTH_STEM.search(name) or (table.header is None and table.width == 4):
            raise ScenarioError(
                f"{table.file.name}: {table.name(column)} may be a contact's length. "
                "Name it seconds or minutes, or remove it."
            )
    table.remarks.append(f"{row_seconds:g} seconds a row")
    return np.full(len(table.rows), row_seconds), []
