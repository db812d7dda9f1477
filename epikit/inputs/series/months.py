"""Find a table's months, as in 2023-01 or as a year and a month, and convert them to dates."""

import re

import numpy as np

from epikit.base.errors import shown
from epikit.inputs.series.weeks import WEEK_HEADING
from epikit.inputs.tables.dates import to_time
from epikit.inputs.tables.layout import heading
from epikit.inputs.tables.table import Table

_MONTH = re.compile(r"month(?!ly)|monat|(^|_)(mois|mes|mese)($|_)|月份?$")
_NAME = r"\d\d?|[^\W\d]{3,9}"
_YEAR_FIRST = re.compile(rf"(?P<year>\d{{4}})([-/. 年]|-?M)(?P<month>{_NAME})月?", re.I)
_YEAR_LAST = re.compile(rf"(?P<month>{_NAME})[-/., ]+(?P<year>\d{{4}})")


def month_columns(table: Table, column: int | None) -> list[int]:
    """Return the column of months, and that of years if it needs one. Return [] if there are no months.

    `column` is the one that should hold the dates. Without it, a heading must say that it holds months.
    """
    names = [heading(table.name(index)) for index in range(table.width)]
    if column is None:
        column = next((index for index, name in enumerate(names) if _MONTH.search(name)), None)
    if column is None or WEEK_HEADING.search(names[column]):  # 2023-01 may also be a week
        return []
    row = len(table.rows) // 2
    if _month(_texts(table, [column])[row]):
        return [column]
    year = table.find(["year", "jahr", "année", "年", "年份"], "year") if _MONTH.search(names[column]) else None
    if year is not None and _month(_texts(table, [column, year])[row]):
        return [column, year]
    return []


def month_ends(table: Table, columns: list[int]) -> np.ndarray:
    """Return the last day of each row's month. `columns` come from `month_columns`."""
    texts = _texts(table, columns)
    months = {text: _month(text) for text in dict.fromkeys(texts)}
    for text, month in months.items():
        if month is None:
            advice = "Write it as in 2022-04. If these are weeks, name them in files.columns.iso_week or cdc_week."
            raise table.error(texts.index(text), f"{shown(text)} is not a month like the others. {advice}")
    table.remarks.append("months, each dated by its last day")
    return last_days(np.array([months[text] for text in texts], "datetime64[M]"))


def last_days(months: np.ndarray) -> np.ndarray:
    return (months + 1).astype("datetime64[D]") - 1


def _texts(table: Table, columns: list[int]) -> list[str]:
    """Return each row's month as one text with its year."""
    texts = table.labels(columns[0], required=False)
    if len(columns) > 1:
        return [f"{year}-{month}" for month, year in zip(texts, table.labels(columns[1], required=False), strict=True)]
    if _MONTH.search(heading(table.name(columns[0]))):
        return [re.sub(r"^(\d{4})(\d\d)$", r"\1-\2", text) for text in texts]
    return texts


def _month(text: str) -> str | None:
    """Return a month with its year in the form 2023-01, or None if the text is no such thing."""
    match = _YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text)
    first_day = to_time(f"{match['year']}-{match['month']}-01") if match else None
    return f"{first_day:%Y-%m}" if first_day else None
