"""Build the CSV tables that several kinds of result share, and write them safely for spreadsheets."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epikit.report.common.statistics import Statistic, band, sum_over_groups
from epikit.results.files import write_text

_SERIES = (
    "infections",
    "infected",
    "held",
    "found",
    "tests",
    "quarantines",
    "healthy_held",
    "pool_size",
    "vaccinations",
    "treatments",
    "in_hospital",
    "reproduction",
)


def statistics_csv(statistics: Iterable[Statistic]) -> pd.DataFrame:
    """Return a table with a row for each statistic. Infinite values are left empty."""
    frame = pd.DataFrame([asdict(statistic) for statistic in statistics]).rename(columns={"name": "variable"})
    frame = frame.drop(columns="so_far", errors="ignore")
    return frame.replace(np.inf, np.nan)


def day_columns(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """Return the column of days, and that of dates if the run has them."""
    return {name: dataset[name].values for name in ("day", "date") if name in dataset.coords}


def daily_csv(dataset: xr.Dataset) -> pd.DataFrame | None:
    """Return a table of each series' median and 90% band by day, or None if there is no daily series."""
    series = {name: sum_over_groups(dataset[name]) for name in _SERIES if name in dataset}
    if "people" in dataset and "compartment" in dataset.coords:
        people = sum_over_groups(dataset["people"])
        series |= {f"people_{name}": people.sel(compartment=name) for name in people["compartment"].values}
    columns: dict[str, np.ndarray] = {}
    for name, variable in series.items():
        if set(variable.dims) == {"replicate", "day"}:
            low, median, high = band(variable.transpose("replicate", "day").values)
            columns |= {f"{name}_median": median, f"{name}_low": low, f"{name}_high": high}
    return pd.DataFrame(day_columns(dataset) | columns) if columns else None


def _escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    frame = frame.apply(lambda column: column.map(_escape_formula) if column.dtype.kind not in "iufbM" else column)
    text = frame.rename(columns=_escape_formula).to_csv(index=False, float_format="%.10g", lineterminator="\n")
    # Excel reads UTF-8 only after a byte-order mark.
    write_text(path, text if text.isascii() else f"\ufeff{text}")
