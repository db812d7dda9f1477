"""Recognise days without a report, which many agencies publish as a 0, or as a total that has not moved."""

import numpy as np

from epikit.base.notes import Note
from epikit.inputs.series.periods import Periods

_LARGE = 20  # beside counts of this size, a 0 is no matter of chance
_LONGEST_PAUSE = 21  # days


def without_unreported(periods: Periods, column: str) -> Periods:
    """Join each run of zeros between large counts to the count after it, and leave out such a run at the end."""
    since, until, counts = periods.since.copy(), periods.until, periods.counts
    unreported = np.zeros(len(counts), bool)
    reports = np.flatnonzero(counts).tolist()
    for before, after in zip(reports, [*reports[1:], len(counts)], strict=False):
        zeros, is_last = slice(before + 1, after), after == len(counts)
        if after == before + 1 or counts[before] < _LARGE or (not is_last and counts[after] < _LARGE):
            continue
        end = after - 1 if is_last else after
        has_gaps = (periods.since[before + 1 : end + 1] != until[before:end]).any()
        if has_gaps or (until[after - 1] - until[before]).astype(int) > _LONGEST_PAUSE:
            continue
        unreported[zeros] = True
        if not is_last:
            since[after] = until[before]
    if not unreported.any():
        return periods
    text = (
        f"{column} has {unreported.sum():,} row(s) without a new case between large counts. "
        "They are taken as days without a report, whose cases are in the next one."
    )
    notes = (*periods.notes, Note.info("files", text))
    return Periods(since[~unreported], until[~unreported], counts[~unreported], notes)
