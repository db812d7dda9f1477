"""What the report needs to know about one kind of result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from epikit.base.notes import Note
from epikit.report.common.answer import Answer
from epikit.report.common.csv_tables import daily_csv
from epikit.report.common.policy_words import Words
from epikit.report.common.statistics import Statistic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    Draw = Callable[[xr.Dataset], Figure | None]  # None: this result has nothing for it to show


@dataclass(frozen=True)
class JobSummary:
    """The part of a sweep's job that the comparison needs. It is small, so that any number fit in memory."""

    swept: dict[str, object]  # the job's value of each swept key
    values: dict[str, object]  # the same, with a measure's null, list or mapping as such and not as text
    words: dict[str, Words]  # each of those values in words
    name: str  # all of them together
    verdict: str  # the first paragraph of its own answer
    statistics: dict[str, Statistic]
    plot_data: xr.Dataset  # what `View.plot_data` returned
    outcomes: xr.Dataset  # each run's totals, by which policies are ranked


@dataclass(frozen=True)
class View:
    """How to report one kind of result: functions from its dataset to text, statistics, figures and files."""

    required_variables: tuple[str, ...]  # a dataset that has them all is of this kind
    answer: Callable[[xr.Dataset], Answer]
    text: Callable[[xr.Dataset], list[str]]  # the tables and paragraphs after the answer, a table first
    statistics: Callable[[xr.Dataset], list[Statistic]]
    add_missing: Callable[[xr.Dataset], xr.Dataset] = lambda dataset: dataset  # adds what an older result lacks
    # The column headings of a sweep's comparison table, by the name of the statistic.
    headings: Mapping[str, str] = field(default_factory=dict)
    figures: Mapping[str, Draw] = field(default_factory=dict)  # the main one first
    # The figures that a report leaves out, as they would show nothing here. `epikit.plot` still draws them.
    idle_figures: Callable[[xr.Dataset], Iterable[str]] = lambda dataset: ()
    warnings: Callable[[xr.Dataset], list[Note]] = lambda dataset: []
    csv_tables: Mapping[str, Callable[[xr.Dataset], pd.DataFrame | None]] = field(
        default_factory=lambda: {"daily": daily_csv}
    )
    # In a sweep, `plot_data` reduces each job to what `compare` needs to draw all jobs in one figure.
    plot_data: Callable[[xr.Dataset], xr.Dataset] = lambda dataset: xr.Dataset()
    compare: Callable[[list[JobSummary]], Figure] | None = None
    files: Callable[[xr.Dataset], Mapping[str, str]] = lambda dataset: {}  # text, by path within the run's folder
    next_steps: Callable[[xr.Dataset, Path], str] = lambda dataset, folder: ""
    # The keys that the task varied, so that their values in the config were not used.
    changed_keys: Callable[[xr.Dataset], Iterable[str]] = lambda dataset: ()
