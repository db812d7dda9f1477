"""Read a series of counts by date, week, month or day, or count the rows of a line list."""

import functools
import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from epikit.base import limits
from epikit.base.errors import ScenarioError, listing, suggestion
from epikit.inputs.series.first_days import days_to_next, is_dated_by_first_day
from epikit.inputs.series.months import last_days, month_columns, month_ends
from epikit.inputs.series.weeks import week_columns, week_ends
from epikit.inputs.tables.adding import Sums, added_up
from epikit.inputs.tables.dates import is_date
from epikit.inputs.tables.layout import heading
from epikit.inputs.tables.numbers import MISSING
from epikit.inputs.tables.reading import Account, File
from epikit.inputs.tables.reshape import melted
from epikit.inputs.tables.table import Table, read_table

SINCE_PREVIOUS = "since_previous"

_FIRST_CASES = 10  # the most cases that a place may plainly have found all on its first day
_DATE = ("date", "dates", "datum", "日期", "report_date", "meldedatum", "时间")
_DAY = ("day", "days", "tag", "t", "time", "天", "天数")
_CASE_ATTRIBUTE = re.compile(
    r"(^|_)(age|alter|id|lat|lon|long|latitude|longitude|fips|code|generation|weight|height)($|_)|年龄"
)
_COUNT_HEADING = re.compile(r"case|count|death|new|total|infect|positiv|fälle|anzahl")
_CASE_ID = re.compile(r"(case|patient|person|fall)_?(id|no|nr|number)$")
_OTHER_IDS = ("id", "uid", "uuid", "case", "patient", "record_id", "subject_id", "id_case", "epid", "编号", "病例编号")


@dataclass(frozen=True)
class Series:
    """Counts in order of time, without the rows that have no count. A correction may make a count negative."""

    times: np.ndarray  # dates, or day numbers
    counts: np.ndarray
    gaps: np.ndarray  # the days since the file's row before, with or without a count; 0 for the first
    column: str
    account: Account
    period: int | str | None = None  # the days that a row covers, if the file says so; SINCE_PREVIOUS for months
    names_its_days: bool = False  # whether the rows are weeks or months by name, so that files.dated_by has no use
    days_to_next: np.ndarray | None = None  # to the file's next row; only while rows are dated by their first day
    partial: np.ndarray | None = None  # whether a row, if it is a running total, lacks one of the parts that are added

    @property
    def dated(self) -> bool:
        return self.times.dtype.kind == "M"

    def where(self, mask: np.ndarray) -> "Series":
        """Return the series with only these rows."""
        to_next = None if self.days_to_next is None else self.days_to_next[mask]
        partial = None if self.partial is None else self.partial[mask]
        return replace(
            self,
            partial=partial,
            times=self.times[mask],
            counts=self.counts[mask],
            gaps=self.gaps[mask],
            days_to_next=to_next,
        )


@functools.lru_cache(maxsize=8)
def read_series(
    file: File, column: str | None, key: str, usual: tuple[str, ...] = (), *, line_list: bool = False
) -> Series:
    """Read counts from `column`, or else from one with a `usual` name, or else from the only numeric one.

    `key` is the config's key for the column. In a `line_list`, each row is one case.
    """
    table = read_table(file, [*_DATE, *_DAY, "month", *usual, *filter(None, [column])])
    table.check_widths()
    if len(across := [index for index, name in enumerate(table.header or ()) if is_date(name)]) > 2:
        if column is not None or line_list:
            raise ScenarioError(f"{file.name} has its dates across the header, and a count in each cell. Remove {key}.")
        table, column = melted(table, across, ("date", "count")), "count"
    time_columns, kind = _time_columns(table)
    line_list_hint = f"If each row is one case, set {key.partition('.')[0]}.line_list=true."
    if line_list:
        if column is not None:
            raise ScenarioError(f"{key} has no effect on a line list, whose rows are counted. Remove one of them.")
        return _count_line_list(table, time_columns, kind)
    table.skip_total(time_columns[0])
    count_column = _count_column(table, time_columns, column, key, usual, line_list_hint)
    times = _times(table, time_columns, kind)
    counts = table.numbers([count_column], counts=True, gaps=True, signed=True)[:, 0]
    hint = "" if _COUNT_HEADING.search(heading(table.name(count_column))) else f" {line_list_hint}"
    sums = added_up(table, times.tolist(), counts, [*time_columns, count_column], hint=hint)
    if absences := sums.absences(times.tolist() if kind != "day" else [f"day {day}" for day in times]):
        table.doubts.append(
            f"{absences}: among new cases that counts as 0, so add a row with an empty count if it is unknown"
        )

    order = np.argsort(times[sums.rows], kind="stable")
    partial = _partial_totals(sums, counts, order)
    times, counts = times[sums.rows][order], sums.values[order]
    gaps, present = np.diff(times.astype(int), prepend=times[:1].astype(int)), ~np.isnan(counts)
    if not present.any():
        raise ScenarioError(f"{file.name} has no counts in {table.name(count_column)}. Choose a column with {key}.")
    if not present.all():
        table.remarks.append(f"{np.sum(~present)} without a count left out")
    account = table.account([*time_columns, count_column], _span(times[present]))
    series = Series(times, counts, gaps, table.name(count_column), account, partial=partial)
    return _with_dating(series, table, time_columns[0], kind).where(present)


def _partial_totals(sums: Sums, counts: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Mark the sums that, as running totals, lack a part that had cases. `order` sorts the sums by time.

    A part had none before its first row, unless it joins with far more than it then gains in a row.
    """
    absent = sums.absent()[order]
    partial = np.zeros(len(order), bool)
    place = np.argsort(order)[sums.key_of_row]
    for part in np.flatnonzero(absent.any(axis=0)):
        rows = np.flatnonzero(sums.part_of_row == part)
        own = np.nan_to_num(counts[rows[np.argsort(place[rows])]])
        joins_with_a_past = own[0] > max(_FIRST_CASES, 3 * np.diff(own[:8]).max(initial=0))
        had_cases = np.array([joins_with_a_past, *(own > 0)])  # before its first row, and after each
        partial |= absent[:, part] & had_cases[np.cumsum(~absent[:, part])]
    return partial


def _with_dating(series: Series, table: Table, time_column: int, kind: str) -> Series:
    """Return the series with what the file says about the days that each row covers."""
    if kind == "week":
        return replace(series, period=7, names_its_days=True)
    if kind == "month":
        month_lengths = (series.times - series.times.astype("datetime64[M]")).astype(int) + 1
        return replace(series, gaps=month_lengths, period=SINCE_PREVIOUS, names_its_days=True)
    if is_dated_by_first_day(table, time_column, series.times):
        return replace(series, days_to_next=days_to_next(series.times))
    return series


def _span(times: np.ndarray) -> str:
    span = f"{times[0]} to {times[-1]}"
    return span if times.dtype.kind == "M" else f"days {span}"


def _count_line_list(table: Table, time_columns: list[int], kind: str) -> Series:
    """Count the rows of each day, week or month. A day without a row had no case."""
    undated = [text.lower() in MISSING for text in table.texts(time_columns[0])]
    if all(undated):
        raise ScenarioError(
            f"{table.file.name} has no dates in {table.name(time_columns[0])}. "
            "Name another column in files.columns.date."
        )
    if any(undated):
        table.remarks.append(f"{sum(undated):,} more without a date left out")
        table.rows = [row for row, skipped in zip(table.rows, undated, strict=True) if not skipped]
    _doubt_repeated_cases(table)
    times, step = _times(table, time_columns, kind), 7 if kind == "week" else 1
    if kind == "month":
        times = times.astype("datetime64[M]")
    counts = np.bincount((times - times.min()).astype(int) // step).astype(float)
    times = times.min() + step * np.arange(len(counts))
    if kind == "month":
        times = last_days(times)
    account = table.account(time_columns, "one case a row", _span(times))
    gaps = np.where(times > times[0], step, 0)
    series = Series(times, counts, gaps, "the number of new cases", account, step)
    return _with_dating(series, table, time_columns[0], kind)


def _doubt_repeated_cases(table: Table) -> None:
    """Record a doubt if an id is on several rows of a line list. Each counts, since one may fall ill twice."""
    names = [heading(name) for name in table.header or ()]
    columns = [column for column, name in enumerate(names) if _CASE_ID.match(name) or name in _OTHER_IDS]
    if not columns:
        return
    ids = {column: [text for text in table.texts(column) if text.lower() not in MISSING] for column in columns}
    column = max(ids, key=lambda column: len(set(ids[column])))  # a case's id tells more than its patient's
    repeated = [case for case, rows in Counter(ids[column]).items() if rows > 1]
    if repeated:
        table.doubts.append(
            f"{len(ids[column]) - len(set(ids[column])):,} row(s) repeat a {table.name(column)} "
            f"({listing(repeated, most=4)}) and are counted again, so remove any that are the same case"
        )


def _time_columns(table: Table) -> tuple[list[int], str]:
    """Return the columns that give each row's time, and their kind: "date", "week", "month" or "day"."""
    if (column := table.named("date")) is not None:
        return _dates_or_months(table, column)
    if (column := table.named("day")) is not None:
        return [column], "day"
    weeks = week_columns(table)
    weeks_given = any(table.named(role) is not None for role in ("iso_week", "cdc_week"))
    dated = [] if weeks_given else [column for column in range(table.width) if table.is_dated(column)]
    named_date, named_day = table.find(_DATE), table.find(_DAY)
    if named_date is not None and (named_date in dated or not (dated or weeks)):
        return _dates_or_months(table, named_date)
    if len(dated) > 1:
        raise ScenarioError(
            f"{table.file.name} has dates in {listing(map(table.name, dated))}. "
            f"Name the one to use, as in files.columns.date={heading(table.name(dated[0]))}."
        )
    if dated:
        return dated, "date"
    if weeks and (weeks_given or named_day is None):
        return weeks, "week"
    if named_day is not None or (table.header is None and table.width == 2):
        return [named_day or 0], "day"
    if months := month_columns(table, None):
        return months, "month"
    raise ScenarioError(
        f"{table.file.name} has no column of dates or day numbers. Name one in files.columns.date or files.columns.day."
    )


def _dates_or_months(table: Table, column: int) -> tuple[list[int], str]:
    months = [] if table.is_dated(column) else month_columns(table, column)
    return (months, "month") if months else ([column], "date")


def _times(table: Table, columns: list[int], kind: str) -> np.ndarray:
    """Return each row's date or day number. A week or a month is dated by its last day."""
    if kind == "month":
        return month_ends(table, columns)
    if kind == "week":
        return week_ends(table, columns)
    if kind == "date":
        return table.times(columns[0]).astype("datetime64[D]")
    days = table.numbers(columns)[:, 0]
    faulty = np.flatnonzero((days != days.round()) | (days > limits.DAYS))
    if faulty.size:
        row = int(faulty[0])
        raise table.error(row, f"{days[row]:g} is not a day number. Write a whole number up to {limits.DAYS:,}.")
    return days.astype(int)


def _count_column(
    table: Table, time_columns: list[int], column: str | None, key: str, usual: tuple[str, ...], line_list_hint: str
) -> int:
    """Return the column of counts, as `read_series` describes. Ids, ages and the like are not counts."""
    others = [index for index in range(table.width) if index not in time_columns]
    if column is not None:
        by_name = {heading(table.name(index)): index for index in others}
        match = table.find([column]) or by_name.get(heading(column))
        if match is None or match in time_columns:
            advice = suggestion(column, map(table.name, others))
            raise ScenarioError(f"{key} is {column}, but {table.file.name} has no such column of counts. {advice}")
        return match
    if (match := table.find(usual)) is not None:
        return match
    names = {index: heading(table.name(index)) for index in others}
    has_case_ids = any(map(_CASE_ID.search, names.values()))
    numeric = [
        index
        for index in table.count_columns(but=time_columns)
        if (_COUNT_HEADING.search(names[index]) and not _CASE_ID.search(names[index]))
        or not (has_case_ids or _CASE_ATTRIBUTE.search(names[index]))
    ]
    if not numeric:
        raise ScenarioError(
            f"{table.file.name} has no counts. {line_list_hint} Otherwise name their column with {key}=NAME."
        )
    if len(numeric) > 1:
        candidates = listing(map(table.name, numeric))
        raise ScenarioError(f"{table.file.name} has counts in {candidates}. Name the column to use with {key}=NAME.")
    return numeric[0]
