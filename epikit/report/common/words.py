"""Numbers and tables as text."""

import math
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from rich.cells import cell_len

_WIDEST = 120


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant figures, with whole numbers and thousands separators kept."""
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else "infinite"
    if abs(value) >= 10 ** (digits - 1) or value == round(value):
        return f"{value:,.0f}"
    return f"{value:.{digits}g}" if abs(value) > 1e-9 else "0"


def amount(value: float) -> str:
    """A count for a sentence: 1.38 million."""
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if size <= value < math.inf:
            return f"{number(value / size)} {word}"
    return number(value)


def money(value: float, currency: str) -> str:
    """A sign such as $ goes before the number, and a name after it. The currency 1 is none."""
    text, sign = (
        amount(abs(value)) if abs(value) >= 100 or value == round(value) else f"{abs(value):.2f}",
        "-" * bool(value < 0),
    )
    if 0 < abs(value) < 0.1:
        text = number(abs(value), 2)
    return sign + (text if currency == "1" else f"{text} {currency}" if currency[-1:].isalpha() else currency + text)


def counted(value: float, noun: str, plural: str = "") -> str:
    return f"{amount(value)} {noun if value == 1 else plural or noun + 's'}"


def percent(share: float, decimals: int = 1) -> str:
    """Never 0% or 100% unless it is."""
    if math.isnan(share):
        return "n/a"
    if share in (0, 1):
        return f"{share:.0%}"
    while decimals < 7 and (round(100 * share, decimals) == 100 or 100 * share < 10 ** (1 - decimals)):
        decimals += 1
    return f"{share:.{decimals}%}"


class Table(str):
    """Text for a terminal, which keeps its cells for a page. A cell may have a second line."""

    header: Sequence[str]
    rows: list[Sequence[str]]
    labels: int
    order: Sequence[Sequence[str]]  # what each cell sorts by, where the rows are scenarios


def table(
    header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1, order: Sequence[Sequence[str]] = ()
) -> Table:
    """The first `labels` columns are set to the left, the others to the right."""
    cells = list(rows)
    lines = [line for row in cells for line in zip_longest(*(cell.split("\n") for cell in row), fillvalue="")]
    made = Table(_aligned([header, *lines], labels))
    made.header, made.rows, made.labels, made.order = header, cells, labels, order
    return made


def _aligned(lines: list[Sequence[str]], labels: int) -> str:
    """A wide table comes in parts."""
    header = lines[0]
    widths = [max(cell_len(line[column]) for line in lines) for column in range(len(header))]

    def set_cell(column: int, text: str) -> str:
        padding = " " * (widths[column] - cell_len(text))
        return text + padding if column < labels else padding + text

    parts = [list(range(labels))]
    for column in range(labels, len(header)):
        if len(parts[-1]) > labels and sum(widths[index] + 2 for index in [*parts[-1], column]) > _WIDEST:
            parts.append(list(range(labels)))
        parts[-1].append(column)
    return "\n\n".join(
        "\n".join(
            filter(None, ("".join(f"  {set_cell(index, line[index])}" for index in part).rstrip() for line in lines))
        )
        for part in parts
    )


def date_of(dataset: xr.Dataset, day: Any) -> Any:
    """For a dataset with dates, also beyond its days."""
    return dataset["date"].values[0] + (np.round(day).astype(int) - dataset["day"].item(0)).astype("timedelta64[D]")


def short_day(dataset: xr.Dataset, day: float) -> str:
    """'30 April' where the run has dates, with the year if that is nearly one or more away; otherwise 'day 37'."""
    if "date" not in dataset.coords:
        return f"day {round(day)}"
    date = pd.Timestamp(date_of(dataset, day))
    return f"{date.day} {date.month_name()}" + f" {date.year}" * (round(day) > 330)
