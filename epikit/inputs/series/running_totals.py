"""Recognise running totals, and turn them into new cases in spite of typos and of a new start each year."""

import re
from dataclasses import replace

import numpy as np

from epikit.base.errors import ScenarioError, listing
from epikit.base.notes import Note
from epikit.inputs.series.counts import Series

# A column may be headed by its place or its disease, and New York or pneumonia says nothing of new cases.
_NEW_PLACES = "york|jersey|mexico|hampshire|zealand|south|brunswick|foundland|caledonia|guinea|delhi|castle"
_NEW = re.compile(rf"new(?![ _.]?({_NEW_PLACES}))|(?<!p)neu|nuov|nouv|nuev|daily|新增", re.I)
_RUNNING = re.compile(r"cum|kum|累计", re.I)
_FALLING_SHARE = 0.06  # the share of a running total's rows that may be corrections
_LARGEST_FALL = 0.3  # the share of the total that one correction may take away
_SMALL_FALL = 0.1  # the same, where there are more corrections than that
_NEAR_ZERO = 0.2  # a total that falls to this share of itself may have started again
_LONGEST_STRAY = 7  # the most rows in succession that may be out of line
_PLAINLY_LONG = 100  # rows
_LEAP = 20  # an increase of this many times any other may be a typo


def is_named_new(series: Series) -> bool:
    """Return whether the column's name says that it holds new cases."""
    return bool(_NEW.search(series.column)) and not _RUNNING.search(series.column)


def keeps_rising(series: Series) -> bool:
    """Return whether the counts rise like a running total, apart from a few small corrections."""
    counts, changes = series.counts, np.diff(series.counts)
    falls_are_small = (changes >= -np.maximum(_LARGEST_FALL * counts[:-1], 5)).all()
    ends_near_peak = counts[-1] >= 0.9 * counts.max()
    falls_are_few = np.sum(changes < 0) <= 1 + _FALLING_SHARE * len(counts)
    return len(counts) > 2 and counts[-1] > counts[0] and bool(falls_are_small and ends_near_peak and falls_are_few)


def is_plainly_cumulative(series: Series) -> bool:
    """Return whether the counts can only be running totals: they hardly ever fall, though their rises often do."""
    rises = np.diff(series.counts)
    if len(rises) < _PLAINLY_LONG or is_named_new(series) or not keeps_rising(series):
        return False
    return bool(np.mean(rises < 0) <= 0.02 and np.mean(np.diff(rises) < 0) >= 0.1)


def _can_be_cumulative(counts: np.ndarray) -> bool:
    """Return whether the counts fall seldom enough for cumulative=true to be believed."""
    if len(counts) < 2:
        return False
    return bool(counts[-1] >= 0.5 * counts.max() and np.mean(np.diff(counts) < 0) <= 0.25 + 1 / len(counts))


def _rises_with_dips(counts: np.ndarray) -> bool:
    """Return whether the counts rise like a running total with several small corrections, or with a rare large one."""
    if not _can_be_cumulative(counts) or counts[-1] <= counts[0] or counts[-1] < 0.9 * counts.max():
        return False
    falls = np.maximum(-np.diff(counts), 0)
    are_small = (falls <= np.maximum(_SMALL_FALL * counts[:-1], 2)).all() and 2 * falls.sum() <= counts[-1] - counts[0]
    are_rare = np.count_nonzero(falls) <= _FALLING_SHARE * len(counts) and 2 * np.count_nonzero(counts) > len(counts)
    return bool(are_small or are_rare)


def _falls_seldom(counts: np.ndarray, rises_for_each_fall: int) -> bool:
    """Return whether the counts rise but for a few single falls, however deep these are."""
    changes = np.diff(counts)
    falls, rises = np.flatnonzero(changes < 0), np.sum(changes > 0)
    are_few = len(falls) <= 1 + _FALLING_SHARE * rises and (np.diff(falls) > 1).all()
    return bool(are_few and rises >= rises_for_each_fall * max(len(falls), 1))


def seems_cumulative(series: Series) -> bool:
    """Return whether the column's name or the rise of its counts suggests running totals."""
    if _RUNNING.search(series.column):
        return True
    is_named_total = re.search(r"total|gesamt", series.column, re.I)
    if is_named_new(series) or len(series.counts) < (3 if is_named_total else 8):
        return False
    if keeps_rising(series) or _rises_with_dips(series.counts):
        return True
    whole = series if series.partial is None else series.where(~series.partial)
    mended = _carried_over(whole.where(~_strays(whole.counts)))
    return any(_falls_seldom(form.counts, 2 if is_named_total else 4) for form in (series, mended))


def question(series: Series, key: str) -> ScenarioError:
    """Return the error that asks whether the counts are running totals, and names any rows that speak against it."""
    fault = ""
    if (strays := _strays(series.counts)).any():
        fault = f", with a wrong count: {_rows(series, np.flatnonzero(strays))}"
    elif (falls := _deep_falls(series.counts)).size:
        fault = f", though {_fall(series, falls[0])}"
    return ScenarioError(
        f"{series.column} may be cumulative{fault}. Set {key}.cumulative=true if it holds running totals, "
        f"or {key}.cumulative=false if it holds new cases."
    )


def increases(series: Series, key: str) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[Note]]:
    """Return the day before each increase of a running total, its last day, its size, and notes on what was assumed."""
    subject = f"{key}.cumulative"
    notes = [
        Note.info(subject, "The counts are cumulative: their increases are used, and the first row is the baseline.")
    ]
    if series.partial is not None and series.partial.any():
        lacking = listing(series.times[series.partial].tolist(), most=3)
        text = f"{series.column} lacks the row of a part that is added, on {lacking}."
        mend = "If the part's total was 0 then, give it rows with 0. Or leave the part out with files.where."
        if np.sum(~series.partial) < 2:
            raise ScenarioError(f"{text} That leaves no two whole totals. {mend}")
        notes.append(Note.caution("files", f"{text} Those totals are unknown, and left out. {mend}"))
        series = series.where(~series.partial)
    if (strays := _strays(series.counts)).any():
        text = f"{series.column} is out of line with the rows around it: {_rows(series, np.flatnonzero(strays))}."
        notes.append(Note.caution("files", f"{text} That is left out, and the increase across it is used."))
        series = series.where(~strays)
    carried = _carried_over(series)
    _check_rise(series, carried, key)
    since, until, counts = series.times[:-1], series.times[1:], np.diff(carried.counts)
    known = np.ones(len(counts), bool)
    for row in _new_years(series):
        text = f"In the new year {_fall(series, row)}, so {series.column} is taken to start again from 0."
        if not str(since[row - 1]).endswith("12-31"):  # the old year's last total may be missing
            known[row - 1] = False
            text += " The cases between these two rows are unknown."
        notes.append(Note.caution("files", text))
    if not known.any():
        raise ScenarioError(f"{series.column} has no two totals of one year. Give it more rows.")
    if np.sum(counts > 0) > 4 and counts.max() > _LEAP * np.sort(counts)[-2]:
        row = int(counts.argmax())
        text = f"{series.column} leaps far more between two rows than anywhere else: {_rows(series, [row, row + 1])}."
        notes.append(Note.caution("files", f"{text} That counts as new cases, so correct it if it is a typo."))
    return since[known], until[known], counts[known], notes


def _check_rise(series: Series, carried: Series, key: str) -> None:
    """Refuse totals that fall too often or too far to be corrections. `carried` has each new year's fall undone."""
    counts = carried.counts
    if len(counts) < 2:
        raise ScenarioError(f"{series.column} has no two totals, and so no increase. Give it more rows.")
    falls = np.setdiff1d(_deep_falls(series.counts), _new_years(series))
    to_near_zero = falls[series.counts[falls] <= _NEAR_ZERO * series.counts[falls - 1]]
    if _can_be_cumulative(counts) and not to_near_zero.size:
        return
    row = to_near_zero[0] if to_near_zero.size else np.diff(counts).argmin() + 1
    if seems_cumulative(series):
        raise ScenarioError(
            f"{series.column} does not keep rising: {_fall(series, row)}. If one of these is wrong, correct it or "
            f"empty its cell. If the total starts again from 0, add {series.counts[row - 1]:,.10g} to each later one."
        )
    raise ScenarioError(
        f"{key}.cumulative is true, but {series.column} does not keep rising: {_fall(series, row)}. "
        "If it holds running totals, correct the file. If it holds new cases, set the key to false."
    )


def _deep_falls(counts: np.ndarray) -> np.ndarray:
    """Return the rows that lie further below the row before than a usual correction does."""
    return np.flatnonzero(-np.diff(counts) > np.maximum(_LARGEST_FALL * counts[:-1], 5)) + 1


def _strays(counts: np.ndarray) -> np.ndarray:
    """Mark the few rows that leap away from a running total, which then goes on from where it was."""
    strays, falls = np.zeros(len(counts), bool), _deep_falls(counts)
    for row in falls:
        leap = 0.8 * (counts[row - 1] - counts[row])
        for length in range(1, _LONGEST_STRAY + 1):
            before, after = row - length - 1, row + length
            too_high = (
                before >= 0 and 0 < 0.9 * counts[before] <= counts[row] and counts[before + 1] - counts[before] >= leap
            )
            too_low = (
                after < len(counts)
                and counts[after] >= 0.9 * counts[row - 1]
                and counts[after] - counts[after - 1] >= leap
            )
            if too_high:
                strays[before + 1 : row] = True
            if too_low:
                strays[row:after] = True
            if too_high or too_low:
                break
    if len(falls) > 2 + _FALLING_SHARE * len(counts) or strays.sum() > max(1, len(counts) / 4):
        strays[:] = False
    return strays


def _new_years(series: Series) -> np.ndarray:
    """Return the rows at the turn of a year at which the total falls to less than half."""
    if not series.dated:
        return np.array([], int)
    counts, years = series.counts, series.times.astype("datetime64[Y]")
    turns = years[1:] > years[:-1]
    if series.period == 7:  # a year's first week may end as late as 10 January
        turns |= (series.times - years)[1:].astype(int) < 10
    return np.flatnonzero(turns & (counts[1:] >= 0) & (counts[1:] < 0.5 * counts[:-1])) + 1


def _carried_over(series: Series) -> Series:
    """Return the series with each year's last total added to later ones, where these start again from 0."""
    carried, rows = np.zeros(len(series.counts)), _new_years(series)
    carried[rows] = series.counts[rows - 1]
    return replace(series, counts=series.counts + carried.cumsum())


def _rows(series: Series, rows: np.ndarray | list[int]) -> str:
    on = "on" if series.dated else "on day"
    return listing((f"{series.counts[row]:,.10g} {on} {series.times[row]}" for row in rows), most=4)


def _fall(series: Series, row: int | np.integer) -> str:
    return f"it falls from {_rows(series, [int(row) - 1])} to {_rows(series, [int(row)])}"
