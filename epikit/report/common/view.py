"""What the report needs to know about one kind of result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from epikit.base.notes import Note
from epikit.report.common.csv_tables import daily_sheet
from epikit.report.common.statistics import Statistic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    Draw = Callable[[xr.Dataset], Figure | None]  # None: this result has nothing for it to show


@dataclass(frozen=True)
class Digest:
    """What is kept of a sweep's job for the comparison: little, so that any number of jobs fit."""

    swept: dict[str, object]  # the job's value of each swept key
    name: str
    statistics: dict[str, Statistic]
    kept: xr.Dataset
    outcomes: xr.Dataset  # by run: what policies are chosen by


@dataclass(frozen=True)
class View:
    holds: tuple[str, ...]  # the variables by which this kind of result is known
    text: Callable[[xr.Dataset], list[str]]  # paragraphs and tables, the answer first
    statistics: Callable[[xr.Dataset], list[Statistic]]
    complete: Callable[[xr.Dataset], xr.Dataset] = lambda dataset: dataset  # adds what an older result lacks
    # The comparison table's columns, by measure.
    headings: Mapping[str, str] = field(default_factory=dict)
    figures: Mapping[str, Draw] = field(default_factory=dict)  # the main one first
    warnings: Callable[[xr.Dataset], list[Note]] = lambda dataset: []
    sheets: Mapping[str, Callable[[xr.Dataset], pd.DataFrame | None]] = field(
        default_factory=lambda: {"daily": daily_sheet}
    )
    keep: Callable[[xr.Dataset], xr.Dataset] = lambda dataset: xr.Dataset()
    compare: Callable[[list[Digest]], Figure] | None = None
    files: Callable[[xr.Dataset], Mapping[str, str]] = lambda dataset: {}  # text, by path within the run's folder
    next_steps: Callable[[xr.Dataset, Path], str] = lambda dataset, folder: ""
    changed_keys: Callable[[xr.Dataset], Iterable[str]] = lambda dataset: ()  # whose values in the config were not used
