"""The CSV files."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epikit.report.common.statistics import Statistic, band, overall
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
    "in_hospital",
    "reproduction",
)


def statistics_csv(items: Iterable[Statistic]) -> pd.DataFrame:
    sheet = pd.DataFrame([asdict(item) for item in items]).rename(columns={"name": "variable"})
    sheet = sheet.drop(columns="so_far", errors="ignore")
    return sheet.replace(np.inf, np.nan)


def day_columns(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    return {name: dataset[name].values for name in ("day", "date") if name in dataset.coords}


def daily_sheet(dataset: xr.Dataset) -> pd.DataFrame | None:
    """Each series' median and 90% band, by day."""
    series = {name: overall(dataset[name]) for name in _SERIES if name in dataset}
    if "people" in dataset and "compartment" in dataset.coords:
        people = overall(dataset["people"])
        series |= {f"people_{name}": people.sel(compartment=name) for name in people["compartment"].values}
    columns: dict[str, np.ndarray] = {}
    for name, item in series.items():
        if set(item.dims) == {"replicate", "day"}:
            low, median, high = band(item.transpose("replicate", "day").values)
            columns |= {f"{name}_median": median, f"{name}_low": low, f"{name}_high": high}
    return pd.DataFrame(day_columns(dataset) | columns) if columns else None


def _as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a label as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_sheet(sheet: pd.DataFrame, path: Path) -> None:
    sheet = sheet.apply(lambda column: column.map(_as_text) if column.dtype.kind not in "iufbM" else column)
    text = sheet.rename(columns=_as_text).to_csv(index=False, float_format="%.10g", lineterminator="\n")
    # Excel reads UTF-8 only after a byte-order mark.
    write_text(path, text if text.isascii() else f"\ufeff{text}")
