"""Handle totals that are dated by the first of their days, as under the heading week_start."""

import re

import numpy as np

from epikit.inputs.tables.layout import heading
from epikit.inputs.tables.table import Table

_PERIOD = r"(epi_?|iso_?|mmwr_?)?(week|wk|period|month|wochen?|semaine|semana)"
_START = r"start(s|ing)?|begin(s|n|ning)?|commencing|anfang|first_day|from|d[eé]but|inicio"
_FIRST_DAY = re.compile(
    rf"{_PERIOD}_?(date_?)?({_START})|({_START})_?(date_?)?(of_|de_)?(the_)?{_PERIOD}|week_of(_date)?$"
    rf"|^(date_?)?({_START})(_?date)?$|^w_c$"
)


def is_dated_by_first_day(table: Table, column: int, times: np.ndarray) -> bool:
    """Return whether files.dated_by, or else the column's heading, says that each date is the first of its period."""
    if dated_by := table.file.reading.dated_by:
        return dated_by == "first_day"
    name = heading(table.name(column))
    return bool(_FIRST_DAY.search(name)) or (name in ("month", "monat") and _begin_months(times))


def days_to_next(times: np.ndarray) -> np.ndarray:
    """Return the days from each row to the next. The last row has its month, or else the days of an earlier row."""
    gaps = np.diff(times.astype(int))
    if _begin_months(times):
        next_month = times[-1].astype("datetime64[M]") + 1
        return np.append(gaps, (next_month.astype("datetime64[D]") - times[-1]).astype(int))
    return np.append(gaps, gaps[-2:][0] if gaps.size else 1)  # rows twice a week repeat their gaps two by two


def _begin_months(times: np.ndarray) -> bool:
    return times.dtype.kind == "M" and len(times) > 1 and bool((times.astype("datetime64[M]") == times).all())
