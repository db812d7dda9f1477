"""Read recorded contacts, and sum them by pair and day."""

import functools
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from epikit.base import limits
from epikit.base.errors import ScenarioError, listing
from epikit.base.notes import Note
from epikit.inputs.people.calendar import DAY, Clock, Days, days_of_times, weekday_of, weekly_cycle
from epikit.inputs.people.contact_columns import HEADINGS, Columns, columns_of
from epikit.inputs.people.roster import Roster, completed, read_roster
from epikit.inputs.tables.layout import heading
from epikit.inputs.tables.reading import File
from epikit.inputs.tables.table import Table, read_table

_DEFAULT_ROW_SECONDS = 20  # as with the sensors of SocioPatterns
_FEW_STEPS = 10_000  # times that stay below this may count steps, not seconds
# Given instead of a person's number: an id that the roster lacks, and a code such as -1 for nobody or an outsider.
_UNKNOWN, _CODE = -1, -2


@dataclass(frozen=True, eq=False)
class Recording:
    """The people of a recording, and the seconds that each pair spent together on each day."""

    people: list[str]
    units: dict[str, list[str]]  # each person's class, grade, ...
    # One entry for each pair and recorded day on which they met:
    day: np.ndarray
    one: np.ndarray
    other: np.ndarray
    seconds: np.ndarray
    cycle: np.ndarray  # the recorded day that stands for each day of whole weeks from Monday, or NO_DAY
    notes: tuple[Note, ...]


@functools.lru_cache(maxsize=1)
def read_recording(
    contacts: File, roster_file: File | None, row_seconds: float | None, clock: Clock, weekends: bool | None
) -> Recording:
    """Read a file of contacts, with its roster if there is one.

    Rows are left out if they repeat another, have no length, or are not between two different people.
    """
    table = read_table(contacts, HEADINGS, of_ids=True)
    table.check_widths()
    columns = columns_of(table)
    ids = [table.labels(column) for column in columns.pair]
    codes = {label for side in ids for label in set(side) if re.fullmatch(r"-\d", label)}  # for nobody, or an outsider
    roster = completed(read_roster(roster_file) if roster_file else _roster_from_contacts(table, ids, codes))
    if len(set(roster.units.get("class", ()))) > limits.GROUPS:
        raise ScenarioError(f"The roster has over {limits.GROUPS:,} classes. Give that column another name.")
    person_numbers = {person: number for number, person in enumerate(roster.people)}
    number_of_id = dict.fromkeys(codes, _CODE) | person_numbers
    ends = np.array([[number_of_id.get(person, _UNKNOWN) for person in side] for side in ids])
    unknown = np.argwhere(ends.T == _UNKNOWN)
    if unknown.size:
        row, side = unknown[0]
        raise table.error(row, f"id {ids[side][row]} is not in the roster. Add it there, or remove its contacts.")

    days = _days(table, columns, clock)
    seconds = _seconds(table, columns, row_seconds or clock.unit or _DEFAULT_ROW_SECONDS, days)
    # One number for each pair, whichever person comes first. It is negative if one of the ids is a code.
    pair = ends.min(axis=0) * len(person_numbers) + ends.max(axis=0)
    used_rows = np.flatnonzero((ends[0] != ends[1]) & (seconds > 0) & (pair >= 0))
    if coded := int((pair < 0).sum()):
        table.remarks.append(f"{coded:,} with the code {listing(sorted(codes), 'or')} for an id left out")
    if with_self := int(((ends[0] == ends[1]) & (pair >= 0)).sum()):
        table.remarks.append(f"{with_self:,} of a person with themself left out")
    if days.moments is not None:
        # Sort the rows, and drop each that equals the one before.
        order = used_rows[np.lexsort((days.moments[used_rows], days.day[used_rows], pair[used_rows]))]
        rows = np.array([days.moments[order], days.day[order], pair[order], seconds[order]])
        used_rows = order[np.diff(rows, prepend=-1).any(axis=0)]
        if repeats := len(order) - len(used_rows):
            table.remarks.append(f"{repeats:,} repeated left out")
    if not used_rows.size:
        raise ScenarioError(f"{contacts.name} has no contact between two people. Check its columns.")
    keys, entry = np.unique(days.day[used_rows] * len(person_numbers) ** 2 + pair[used_rows], return_inverse=True)
    span = int(days.day.max()) + 1
    if span > limits.WAIT_DAYS:
        raise ScenarioError(
            f"{contacts.name} spans {span:,} days, and the limit is {limits.WAIT_DAYS}. "
            "If its times are not seconds, set population.time_unit."
        )
    if weekends is not None and span >= 5:
        raise ScenarioError("population.weekends has no effect on a recording of five days or more. Remove it.")
    # A network with neither times nor durations applies at weekends too, unless the user says otherwise.
    is_static = columns.time is None and columns.day is None and columns.unit not in ("minutes", "seconds")
    cycle, rule = weekly_cycle(span, days.first_weekday, is_static if weekends is None else weekends)
    facts = (
        f"{len(person_numbers):,} people",
        f"{span} days" if span > 1 else f"{span} day",
        f"{len(np.unique(keys % len(person_numbers) ** 2)):,} pairs",
    )
    notes = (table.account(columns.used, *facts), roster.account, Note.info("population.weekends", rule))
    day, one, other = np.unravel_index(keys, (span, len(person_numbers), len(person_numbers)))
    totals = np.bincount(entry, seconds[used_rows])
    return Recording(roster.people, roster.units, day, one, other, totals, cycle, tuple(filter(None, notes)))


def _roster_from_contacts(table: Table, ids: list[list[str]], codes: set[str]) -> Roster:
    """Make a roster of everyone who appears, each in the class that is given most often beside their id."""
    columns: list[int | None]
    if table.header is None and table.width >= 5 and not (table.answers and table.is_numeric(3)):
        columns = [3, 4]  # as in SocioPatterns: time, id, id, class, class
    else:
        columns = [table.find(["ci", "class_i"]), table.find(["cj", "class_j"])]
    people = [person for person in dict.fromkeys(ids[0] + ids[1]) if person not in codes]
    classes = [name for column in columns if column is not None for name in table.labels(column, required=False)]
    if len(classes) < 2 * len(table.rows):
        return Roster(people, {})
    counted = Counter(zip(ids[0] + ids[1], classes, strict=True))
    class_of = dict(sorted(counted, key=lambda pair: (counted[pair], pair)))  # the most frequent comes last, and wins
    return Roster(people, {"class": [class_of[person] for person in people]})


def _days(table: Table, columns: Columns, clock: Clock) -> Days:
    """Assign a day to each row, from a column of dates, day numbers, seconds or steps."""
    time = columns.day if columns.time is None else columns.time
    dated = time is not None and (table.is_dated(time) or heading(table.name(time)) in ("date", "datum", "日期"))
    if any(part is not None for part in clock) and (dated or columns.time is None):
        raise ScenarioError(
            f"{table.file.name} has no column of seconds or steps, so population.time_unit, steps_per_day and "
            "starts_at have no effect. Remove them, or name that column in files.columns.time."
        )
    if time is None:
        table.remarks.append("no column of times, so all taken as one day")
        return Days(np.zeros(len(table.rows), int), None, None)
    if dated:
        seconds = table.times(time).astype(np.int64)
        first = int(seconds.min() // DAY)
        moments = seconds if (seconds % DAY).any() else None
        return Days(seconds // DAY - first, moments, weekday_of(first))
    if columns.time is None:
        numbers = np.minimum(table.numbers([time])[:, 0], 1e15).astype(int)
        return Days(numbers - numbers.min(), None, None)
    times = table.numbers([time], counts=True)[:, 0]
    seem_like_steps = times.max() < _FEW_STEPS and times.min() <= 1 and (np.diff(np.unique(times)) == 1).any()
    if clock.unit is None and (seem_like_steps or "step" in heading(table.name(time)) or clock.steps_per_day):
        raise ScenarioError(
            f"The times in {table.file.name} seem to count steps. Give the seconds in a step, as in "
            "population.time_unit=300 (or 1), and if nights are left out, population.steps_per_day."
        )
    return days_of_times(times, None if columns.day is None else table.labels(columns.day), clock, table.file.name)


def _seconds(table: Table, columns: Columns, row_seconds: float, days: Days) -> np.ndarray:
    """Return the length of each row's contact, in seconds."""
    if columns.length is not None:
        unit = {"minutes": 60, "seconds": 1, "weight": row_seconds}[columns.unit]
        if columns.unit == "weight":
            table.remarks.append(f"{unit:g} seconds for each unit of weight")
        return unit * table.numbers([columns.length], counts=columns.unit == "seconds")[:, 0]
    table.remarks.append(f"{row_seconds:g} seconds a row")
    steps = np.diff(np.unique(days.moments[:5000])) if days.moments is not None else np.zeros(0)
    if steps.size > 1 and steps.min() > row_seconds and not (steps % steps.min()).any():
        table.remarks.append(f"but its times go in steps of {steps.min():g}: see population.row_seconds")
    return np.full(len(table.rows), row_seconds)
