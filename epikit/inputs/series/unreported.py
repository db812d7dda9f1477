"""Recognise days without a report. Agencies publish a 0 for those, or a few cases from one office that was open."""

from collections.abc import Iterator

import numpy as np

from epikit.base.notes import Note
from epikit.inputs.series.periods import Periods

_LARGE = 20  # beside counts of this size, a 0 is no matter of chance
_TRICKLE = 0.15  # of what the counts on both sides have beyond that
_LONGEST_PAUSE, _LONGEST_TRICKLE = 21, 6  # days
_HABIT = 2  # earlier trickles, after which one at the end is not taken for a real fall


def without_unreported(periods: Periods, column: str) -> Periods:
    """Join each pause in reporting to the count after it, and leave out a pause at the end."""
    since, counts = periods.since.copy(), periods.counts.copy()
    unreported = np.zeros(len(counts), bool)
    for first, after in _pauses(periods):
        unreported[first:after] = True
        if after < len(counts):
            since[after], counts[after] = since[first], counts[first : after + 1].sum()
    if not unreported.any():
        return periods
    text = (
        f"{column} has {unreported.sum():,} row(s) with no new case, or next to none, beside large counts. They are "
        "taken as days without a report, and are joined to the next row, or left out at the end."
    )
    notes = (*periods.notes, Note.info("files", text))
    return Periods(since[~unreported], periods.until[~unreported], counts[~unreported], notes)


def _pauses(periods: Periods) -> Iterator[tuple[int, int]]:
    """Yield the first row of each pause in reporting, and the row after its last."""
    counts, trickles, first = periods.counts, 0, 1
    most_beside = _TRICKLE * (counts - _LARGE)  # by row: the most that a row in a pause beside it can have
    while first < len(counts):
        after = first
        while after < len(counts) and counts[after] <= most_beside[first - 1]:
            after += 1
        if after == first or not _is_short_and_whole(periods, first, after):
            first += 1
            continue
        highest = counts[first:after].max()
        if after < len(counts):
            is_pause = highest <= most_beside[after]
        else:  # a single large backlog must not make the ordinary days after it look like a pause
            usual = np.sort(most_beside[max(first - 14, 0) : first])[-2:][0]
            is_pause = highest == 0 or (trickles >= _HABIT and highest <= usual)
        if is_pause:
            yield first, after
            trickles += highest > 0
        first = after + 1 if is_pause else first + 1


def _is_short_and_whole(periods: Periods, first: int, after: int) -> bool:
    """Return whether these rows are few enough for a pause, and no row is absent among them or beside them."""
    days = int((periods.until[after - 1] - periods.since[first]).astype(int))
    longest = _LONGEST_TRICKLE if periods.counts[first:after].any() else _LONGEST_PAUSE
    beginnings = periods.since[first : after + 1]
    return days <= longest and bool((beginnings == periods.until[first - 1 :][: len(beginnings)]).all())
