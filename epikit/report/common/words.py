"""Format numbers, dates and tables as text."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from rich.cells import cell_len

_WIDEST = 120  # characters in a line of a table
# The plurals that may follow a count. Any other, as in the name of a user's column, is left as it is.
_PLURAL = re.compile(
    r"\b(?:people|(admission|case|day|death|dose|infection|onset|other|quarantine|round|sample|test|treatment)s)\b"
)


def number(value: float, digits: int = 3) -> str:
    """Format a number with `digits` significant figures or more: its whole part is kept, with separators."""
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else "infinite"
    if abs(value) >= 10 ** (digits - 1) or value == round(value):
        return f"{value + 0.0:,.0f}"  # adding 0 turns −0 into 0
    return f"{value:.{digits}g}" if abs(value) > 1e-9 else "0"


def amount(value: float) -> str:
    """Format a count for a sentence, as in "1.38 million"."""
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if size <= value < math.inf:
            return f"{number(value / size)} {word}"
    return number(value)


def money(value: float, currency: str) -> str:
    """Format a sum of money. A symbol such as $ goes before the number, a name after it, and "1" means no currency."""
    size = abs(value)
    if 0 < size < 0.1:
        text = number(size, 2)
    elif size >= 100 or value == round(value):
        text = amount(size)
    else:
        text = f"{size:.2f}"
    sign = "-" if value < 0 else ""
    if currency == "1":
        return sign + text
    return f"{sign}{text} {currency}" if currency[-1:].isalpha() else f"{sign}{currency}{text}"


def counted(value: float, noun: str, plural: str = "") -> str:
    """Format a count with its noun, as in "1 test" or "20 tests"."""
    count = amount(value)
    return f"{count} {noun if count == '1' else plural or noun + 's'}"


def agreeing(count: str, words: str) -> str:
    """Return words in the plural, such as "days at home", with their first noun made singular if the count is "1"."""
    return _PLURAL.sub(lambda noun: noun[1] or "person", words, count=1) if count == "1" else words


def with_noun(count: str, words: str) -> str:
    """Join a formatted count and words in the plural, as in "0.4 new infections" or "1 new infection"."""
    return f"{count} {agreeing(count, words)}"


def is_or_are(count: str) -> str:
    return "is" if count == "1" else "are"


def percent(share: float, decimals: int = 1) -> str:
    """Format a share as a percentage, with enough decimals that it does not round to 0% or 100%."""
    if math.isnan(share):
        return "n/a"
    if share in (0, 1):
        return f"{share:.0%}"
    while decimals < 7 and (round(100 * share, decimals) == 100 or 100 * share < 10 ** (1 - decimals)):
        decimals += 1
    return f"{share:.{decimals}%}"


def percent_range(shares: Sequence[float]) -> str:
    """Format the lowest and the highest share, as in "12% to 40%", or only one if they round alike."""
    low, high = percent(min(shares), 0), percent(max(shares), 0)
    return low if low == high else f"{low} to {high}"


class Table(str):
    """A table as terminal text, which also keeps its cells for the HTML page. A cell may have a second line."""

    header: Sequence[str]
    rows: list[Sequence[str]]
    labels: int  # how many of the first columns hold labels, not numbers
    order: Sequence[Sequence[str]]  # what each cell sorts by, where the rows are scenarios


def table(
    header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1, order: Sequence[Sequence[str]] = ()
) -> Table:
    """Lay out a table. The first `labels` columns are aligned left, and the others right."""
    cells = list(rows)
    lines = [line for row in cells for line in zip_longest(*(cell.split("\n") for cell in row), fillvalue="")]
    result = Table(_aligned([header, *lines], labels))
    result.header, result.rows, result.labels, result.order = header, cells, labels, order
    return result


def _aligned(lines: list[Sequence[str]], labels: int) -> str:
    """Align the cells in columns. A table that is too wide is split into parts, which each repeat the labels."""
    header = lines[0]
    widths = [max(cell_len(line[column]) for line in lines) for column in range(len(header))]

    def padded(column: int, text: str) -> str:
        padding = " " * (widths[column] - cell_len(text))
        return text + padding if column < labels else padding + text

    parts = [list(range(labels))]
    for column in range(labels, len(header)):
        if len(parts[-1]) > labels and sum(widths[index] + 2 for index in [*parts[-1], column]) > _WIDEST:
            parts.append(list(range(labels)))
        parts[-1].append(column)

    def part_text(columns: list[int]) -> str:
        rows = ("".join(f"  {padded(column, line[column])}" for column in columns).rstrip() for line in lines)
        return "\n".join(row for row in rows if row)

    return "\n\n".join(map(part_text, parts))


def date_of(dataset: xr.Dataset, day: Any) -> Any:
    """Return the date of a day or an array of days, which may lie beyond the run. The dataset must have dates."""
    return dataset["date"].values[0] + (np.round(day).astype(int) - dataset["day"].item(0)).astype("timedelta64[D]")


def short_day(dataset: xr.Dataset, day: float) -> str:
    """Format a day as "30 April" if the run has dates, and else as "day 37". After day 330 the year is added."""
    if "date" not in dataset.coords:
        return f"day {round(day)}"
    date = pd.Timestamp(date_of(dataset, day))
    text = f"{date.day} {date.month_name()}"
    return f"{text} {date.year}" if round(day) > 330 else text


def mean_count(value: float) -> str:
    """Format the mean of a count with no more digits than a reader can use, as in "0.04", "1.3" or "2,113"."""
    return amount(round(value)) if value >= 9.95 else f"{round(value, 3):.{2 if value >= 0.1 else 1}g}"
