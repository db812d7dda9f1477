"""Counts by date or by day."""

import functools
import itertools
import re
from dataclasses import dataclass

import numpy as np

from epikit import limits
from epikit.errors import ScenarioError, listing, suggestion
from epikit.inputs.layout import heading
from epikit.inputs.table import File, Table, read_table

_DATE = ("date", "dates", "datum", "日期", "report_date", "meldedatum", "时间")
_DAY = ("day", "days", "tag", "t", "time", "天", "天数")


@dataclass(frozen=True)
class Series:
    """In order of time, without the rows that have no count."""

    times: np.ndarray  # dates, or day numbers
    counts: np.ndarray
    column: str
    account: str

    @property
    def dated(self) -> bool:
        return self.times.dtype.kind == "M"

    @property
    def seems_cumulative(self) -> bool:
        """The counts never fall, and their name does not say that they are new ones."""
        rising = len(self.counts) > 2 and (np.diff(self.counts) >= 0).all() and self.counts[-1] > self.counts[0]
        if not rising or re.search(r"new|neu|daily|新增", self.column, re.I):
            return False
        return len(self.counts) >= 8 or bool(re.search(r"cum|kum|total|gesamt|累计", self.column, re.I))


@functools.lru_cache(maxsize=4)
def read_series(file: File, column: str | None, column_key: str, usual: tuple[str, ...] = ()) -> Series:
    """The counts are in `column`, or else in one with a `usual` name, or else in the only numeric one."""
    table = read_table(file, [*_DATE, *_DAY, *usual, *filter(None, [column])])
    table.check_widths()
    when, dated = _time_column(table)
    table.skip_total(when)
    what = _count_column(table, when, column, column_key, usual)
    times = table.times(when).astype("datetime64[D]") if dated else _day_numbers(table, when)
    counts = table.numbers([what], counts=True, gaps=True)[:, 0]

    order = np.argsort(times, kind="stable")
    for row, other in itertools.pairwise(order):
        if times[row] == times[other]:
            raise table.error(other, f"{times[row]} is also on line {table.rows[row].line}. Keep one row for each.")
    present = order[~np.isnan(counts[order])]
    if not present.size:
        raise ScenarioError(f"{file.name} has no counts in {table.name(what)}. Choose a column with {column_key}.")
    if missing := len(order) - len(present):
        table.remarks.append(f"{missing} without a count left out")
    span = f"{'' if dated else 'days '}{times[present[0]]} to {times[present[-1]]}"
    account = table.account([when, what], span)
    return Series(times[present], counts[present], table.name(what), account)


def _time_column(table: Table) -> tuple[int, bool]:
    """The column, and whether it holds dates."""
    dated = [column for column in range(table.width) if table.is_dated(column)]
    named_date, named_day = table.find(_DATE), table.find(_DAY)
    if named_date is not None and (named_date in dated or not dated):
        return named_date, True
    if len(dated) > 1:
        names = listing(map(table.name, dated))
        raise ScenarioError(f"{table.file.name} has dates in {names}. Name the one to use 'date'.")
    if dated:
        return dated[0], True
    if named_day is not None or (table.header is None and table.width == 2):
        return named_day or 0, False
    raise ScenarioError(f"{table.file.name} has no column of dates or day numbers. Name one 'date' or 'day'.")


def _day_numbers(table: Table, column: int) -> np.ndarray:
    days = table.numbers([column])[:, 0]
    for row in np.flatnonzero((days != days.round()) | (days > limits.DAYS)):
        raise table.error(int(row), f"{days[row]:g} is not a day number. Write a whole number up to {limits.DAYS:,}.")
    return days.astype(int)


def _count_column(table: Table, when: int, column: str | None, key: str, usual: tuple[str, ...]) -> int:
    others = [index for index in range(table.width) if index != when]
    if column is not None:
        by_position = {heading(table.name(index)): index for index in others}
        found = table.find([column]) or by_position.get(heading(column))
        if found is None or found == when:
            mend = suggestion(column, map(table.name, others))
            raise ScenarioError(f"{key} is {column}, but {table.file.name} has no such column of counts. {mend}")
        return found
    if (found := table.find(usual)) is not None:
        return found
    numeric = table.count_columns(but=when)
    if len(numeric) != 1:
        has = f"has counts in {listing(map(table.name, numeric))}" if numeric else "has no counts"
        raise ScenarioError(f"{table.file.name} {has}. Name the column to use with {key}=NAME.")
    return numeric[0]
