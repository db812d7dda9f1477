"""Work out what a series' numbers mean: new cases or running totals, and over which days."""

from dataclasses import dataclass, replace

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.base.notes import Note
from epikit.inputs.series import rolling, running_totals
from epikit.inputs.series.counts import SINCE_PREVIOUS, Series
from epikit.inputs.series.running_totals import seems_cumulative

_FIRST_DAY_ADVICE = " If a row is dated by the first of its days, set files.dated_by=first_day."


@dataclass(frozen=True)
class Periods:
    """Counts that each cover the days after `since`, up to `until`. Both are in the series' own days or dates."""

    since: np.ndarray
    until: np.ndarray
    counts: np.ndarray
    notes: tuple[Note, ...]

    def by_day(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each day that is covered, and an even share of its period's count."""
        lengths = (self.until - self.since).astype(int)
        days_before_end = np.repeat(lengths.cumsum(), lengths) - 1 - np.arange(lengths.sum())
        return np.repeat(self.until, lengths) - days_before_end, np.repeat(self.counts / lengths, lengths)


def by_last_day(series: Series, period: int | str | None, cumulative: bool | None) -> Series:
    """Return the series with each row dated by the last of the days that it covers."""
    if series.days_to_next is None:
        return series
    lengths, gaps = series.days_to_next, series.gaps
    if period == SINCE_PREVIOUS or (cumulative and (lengths % lengths.min()).any()):
        gaps = lengths
    elif cumulative:
        lengths = np.full_like(lengths, lengths.min())
    else:
        lengths = np.full_like(lengths, period or 1)
    account = series.account
    if lengths.max() > 1:
        account = account.and_also("each row is dated by the first of its days")
    return replace(series, times=series.times + lengths - 1, gaps=gaps, account=account, days_to_next=None)


def periods_of(series: Series, period: int | str | None, cumulative: bool | None, key: str) -> Periods:
    """Convert a series to new cases by period. Refuse it where its meaning is ambiguous.

    `key` is where the config has the keys `period` and `cumulative`.
    """
    if cumulative is None and seems_cumulative(series):
        raise running_totals.question(series, key)
    dated_by_first_day = series.days_to_next is not None
    series = by_last_day(series, period, cumulative)
    times, counts = series.times, series.counts
    if cumulative:
        if period is not None:
            raise ScenarioError(f"{key}.period is for totals of new events, and these counts are not. Remove it.")
        since, until, counts, notes = running_totals.increases(series, key)
    else:
        rows, lengths, notes = _lengths(series, period, key, dated_by_first_day)
        since, until, counts = times[rows] - lengths, times[rows], counts[rows]
        notes += _absent_periods(since, until, key)
        if rolling.is_average(series.column):
            text = f"{series.column} seems to be an average over days, which is smoother than the counts and may lag."
            notes.append(Note.caution("files", text))
    total = f"{series.counts[-1]:,.10g} by the end" if cumulative else f"{counts.sum():,.10g} in all"
    account = series.account.and_also(total)
    spans = (until - since).astype(int)
    is_daily = spans.min() == 1 if cumulative else spans.max() == 1
    if not (is_daily or series.names_its_days):
        account = replace(account, answers=account.answers | {"files.dated_by"})
    return _with_corrections(Periods(since, until, counts, (account, *notes)), series.column)


def _lengths(
    series: Series, stated: int | str | None, key: str, dated_by_first_day: bool
) -> tuple[np.ndarray, np.ndarray, list[Note]]:
    """Return the rows to use, the number of days that each covers, and notes on what was assumed."""
    days, counts, rows = series.times.astype(int), series.counts, np.arange(len(series.counts))
    if series.period == SINCE_PREVIOUS:
        if stated is not None:
            raise ScenarioError(f"{key}.period has no effect, since each row is a calendar month. Remove it.")
        return rows, series.gaps, []
    period = stated or series.period
    ends = "begin" if dated_by_first_day else "end"
    other_dating = "" if dated_by_first_day or series.names_its_days else _FIRST_DAY_ADVICE
    if period == SINCE_PREVIOUS:
        rolling.check_period(series.column, stated, series.gaps[series.gaps > 0], key)
        lengths = series.gaps.copy()
        lengths[0] = lengths[0] or (lengths[:3][-1] or 1)  # rows twice a week repeat their gaps two by two
        text = f"Each count is of the days since the row before; the first, of {lengths[0]} day(s).{other_dating}"
        if dated_by_first_day:
            text = f"Each count is of the days until the next row; the last, of {lengths[-1]} day(s)."
        return rows, lengths, [Note.info(f"{key}.period", text)]
    # Some agencies give a week's total on one day, and zeros on the others.
    nonzero = np.flatnonzero(counts)
    if len(nonzero) > 3 and len(rows) > 5 * len(nonzero) and len(set(days[nonzero] % 7)) == 1 and period != 1:
        rows = rows[days % 7 == days[nonzero[0]] % 7]
    steps = np.diff(days[rows])
    step = int(steps.min()) if steps.size else period or 1
    assert isinstance(step, int) and not isinstance(period, str)
    rolling.check_period(series.column, stated, steps, key)
    window, notes = rolling.window_days(series.column), []
    if window and 1 < window <= step and period is None and ((steps != window).any()):
        raise ScenarioError(f"{series.column} seems to hold totals of {window} days. Set {key}.period={window}.")
    if window and window <= step and stated == window and (steps % window).any():
        text = f"Each count is the total of the {window} days that {ends} on its row's day.{other_dating}"
        return rows, np.full(len(rows), window), [Note.info(f"{key}.period", text)]
    if window and window > step and steps.size:
        if stated is None:
            raise ScenarioError(
                f"{series.column} seems to hold rolling totals, which count each case in several rows. Set "
                f"{key}.period={window} if each is the total of {window} days, or {key}.period={step} if none overlap."
            )
        if period and period > step:
            rows = rows[rolling.rows_apart(days[rows], period)]
            text = f"Each count is a total of {period} days, so only {len(rows)} row(s) that do not overlap are used."
            return rows, np.full(len(rows), period), [Note.info(f"{key}.period", text)]
        text = f"{series.column} seems to hold totals of {window} days, but each is taken as that of {period} day(s)."
        notes.append(Note.caution(f"{key}.period", f"{text} If they overlap, set {key}.period={window}."))
    uneven_advice = f"{key}.period={SINCE_PREVIOUS} if each is the total of the days since the row before"
    length = period or step
    if length > 1 and (steps % length).any() and (len(set(steps)) > 1 or (period or 0) > step):
        raise ScenarioError(
            f"The rows of {series.column} are {step} to {steps.max()} days apart, so they are no totals of "
            f"{length} days. Set {uneven_advice}, or {key}.period=1 if it counts that day alone."
        )
    if period is None and step > 1:
        alone = "" if window == step else f", or {key}.period=1 if it counts that day alone"
        raise ScenarioError(
            f"{series.column} has a count every {step} days. Set {key}.period={step} if each is the total of the "
            f"{step} days that {ends} on it{alone}.{other_dating}"
        )
    if period and period > 1:
        text = f"Each count is the total of the {period} days that {ends} on its row's day.{other_dating}"
        notes.append(Note.info(f"{key}.period", text))
    if period is None and (series.gaps > 1).any():
        after_gap = np.flatnonzero(series.gaps[:-1] > 1)
        if after_gap.size > 2 and _seem_to_include_gaps(series, after_gap):
            raise ScenarioError(
                f"{series.column} is higher after days without a row. Set {uneven_advice}, or {key}.period=1 if it "
                "counts that day alone."
            )
        notes.append(
            Note.caution(f"{key}.period", f"Days without a row are taken as unknown, not as 0. Set {uneven_advice}.")
        )
    return rows, np.full(len(rows), period or 1), notes


def _seem_to_include_gaps(series: Series, after_gap: np.ndarray) -> bool:
    """Return whether the rows that follow missing days are so much higher than the next ones as to include those days.

    Counts that include them are `gaps` times as high, others are as high, and the threshold lies halfway.
    """
    threshold = 20 + (1 + series.gaps[after_gap].mean()) / 2 * series.counts[after_gap + 1].sum()
    return bool(series.counts[after_gap].sum() > threshold)


def _absent_periods(since: np.ndarray, until: np.ndarray, key: str) -> list[Note]:
    """Return a note on the days that lie between totals of several days, if there are any."""
    lengths, absent = (until - since).astype(int), (since[1:] - until[:-1]).astype(int)
    if lengths.max() == 1 or not absent.any():
        return []
    in_weeks = (lengths == 7).all() and absent.sum() % 7 == 0
    amount = f"{absent.sum() // 7} week(s)" if in_weeks else f"{absent.sum()} day(s)"
    first = until[np.flatnonzero(absent)[0]] + 1
    start = first if until.dtype.kind == "M" else f"day {first}"
    text = f"No count covers {amount}, the first from {start}. They are taken as unknown, not as 0."
    return [Note.caution(f"{key}.period", f"{text} If they had no cases, give them rows with 0.")]


def _with_corrections(periods: Periods, column: str) -> Periods:
    """Merge each negative count with the next period, and with as many earlier ones as make up for it.

    Nobody knows which days a negative count corrects.
    """
    negative = np.flatnonzero(periods.counts < 0)
    if not negative.size:
        return periods
    joined: list[list] = []  # [since, until, count] of each period so far
    for row, (since, until, count) in enumerate(zip(periods.since, periods.until, periods.counts, strict=True)):
        must_merge = count < 0 or row - 1 in negative or (joined and joined[-1][2] < 0)
        while joined and must_merge and joined[-1][1] == since:
            since, _, earlier = joined.pop()
            count += earlier
            must_merge = count < 0
        joined.append([since, until, count])
    since, until, counts = map(np.array, zip(*joined, strict=True))
    note = Note.caution(
        "files",
        f"{column} is corrected downwards {len(negative)} time(s), by {-periods.counts[negative].sum():,.10g} in all, "
        f"first on {periods.until[negative[0]]}. Each correction is counted together with the rows around it.",
    )
    return Periods(since[counts >= 0], until[counts >= 0], counts[counts >= 0], (*periods.notes, note))
