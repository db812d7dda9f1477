"""Recognise rolling totals and averages by their heading, and choose rows of them that do not overlap."""

import re

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.inputs.series.counts import SINCE_PREVIOUS
from epikit.inputs.tables.layout import heading

_AVERAGE = re.compile(r"average|avg|mean|smooth|mittel|schnitt|moyenne|平均|(^|_)(ma_?\d+|\d+_?d?ma)($|_)")
_ROLLING = re.compile(r"rolling|moving|trailing|gleitend|glissant")
_LAST = re.compile(r"last|past|prev|letzte")
_DAYS = re.compile(r"(?<!\d)(\d\d?)_?(days?|d($|_)|tage|jours|dias|giorni|天|日(?!期))")
_WEEKS = re.compile(r"(?<!\d)(\d\d?)_?(weeks?|wochen)")
_IN_WORDS = {r"fortnight|biweekly|(two|fourteen)_(week|day)": 14, r"weekly|seven_day|(last|past)_week": 7}
# Deaths within 28 days of a test are counted day by day.
_DEFINITION = re.compile(r"within|deaths?_?(28|30|60)_?d|(28|30|60)_?days?_(death|mortality)")


def is_average(column: str) -> bool:
    return bool(_AVERAGE.search(heading(column)))


def window_days(column: str) -> int | None:
    """Return the days over which a heading says that each count is summed, or None if it says nothing of that.

    A rolling total of no stated length is most often one of a week.
    """
    name = heading(column)
    if is_average(column) or (_DEFINITION.search(name) and not (_LAST.search(name) or _ROLLING.search(name))):
        return None
    return _stated_days(name) or (7 if _ROLLING.search(name) else None)


def _stated_days(name: str) -> int | None:
    """Return the days that a heading gives in figures or in words."""
    if match := _DAYS.search(name):
        return int(match[1])
    if match := _WEEKS.search(name):
        return 7 * int(match[1])
    for words, days in _IN_WORDS.items():
        if re.search(words, name):
            return days
    return None


def check_period(column: str, period: int | str | None, steps: np.ndarray, key: str) -> None:
    """Refuse a period that the heading contradicts. `steps` are the days between the rows.

    The rows' own spacing is believed where it is closer than the heading says, since it says that none overlap.
    """
    if period is None:
        return
    if (
        is_average(column)
        and _DAYS.search(heading(column))
        and period != 1
        and (period != SINCE_PREVIOUS or (steps > 1).any())
    ):
        raise ScenarioError(
            f"{key}.period is {period}, but {column} seems to be an average for one day. Set {key}.period=1, "
            "or rename the column if it holds totals."
        )
    window = window_days(column)
    if window is None or window == 1:
        return
    if period == SINCE_PREVIOUS:
        agrees = (abs(steps - window) <= window // 3).all()  # a holiday may move a report
    else:
        none_overlap = steps.size and period == steps.min() < window
        agrees = period == window or none_overlap or not _stated_days(heading(column))
    if not agrees:
        raise ScenarioError(
            f"{key}.period is {period}, but {column} seems to hold totals of {window} days. "
            f"Set {key}.period={window}, or rename the column if it does not."
        )


def rows_apart(days: np.ndarray, length: int) -> np.ndarray:
    """Return the indices of the last day, and of earlier ones that each lie at least `length` days before the next."""
    kept = [len(days) - 1]
    for row in reversed(range(len(days) - 1)):
        if days[kept[-1]] - days[row] >= length:
            kept.append(row)
    return np.array(kept[::-1])
