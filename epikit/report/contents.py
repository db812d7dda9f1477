"""What a report holds, and how a single run fills it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from epikit.base.notes import Level, Note
from epikit.base.tree import Tree
from epikit.report.common import costs, names
from epikit.report.common.answer import Answer
from epikit.report.common.csv_tables import statistics_csv
from epikit.report.common.statistics import Statistic
from epikit.report.common.view import View
from epikit.report.views import view_of
from epikit.results.notes import notes_of
from epikit.results.stamp import config_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEADING_REMARKS = 3  # that stand with the answer; the others come after everything else


@dataclass(frozen=True)
class ScenarioInputs:
    """The config of one scenario, for the page's lists of assumptions and inputs."""

    name: str
    config: Tree
    varied: list[str]  # keys whose values in the config were not the ones used


@dataclass(frozen=True)
class Remark:
    """A note as a report shows it, or the reason why a sweep's job failed."""

    note: Note
    failed: bool = False
    scenarios: str = ""  # those of a sweep that it is about, unless it is about all

    @property
    def is_warning(self) -> bool:
        return self.note.level is Level.WARNING

    def __str__(self) -> str:
        kind = "Failed" if self.failed else "Warning" if self.is_warning else "Note"
        return f"{kind} ({self.scenarios}): {self.note.text}" if self.scenarios else f"{kind}: {self.note.text}"


def ranked(remarks: Iterable[Remark]) -> list[Remark]:
    """Sort remarks by how likely they are to change a decision: by level, with each subject once before any twice."""
    by_level = sorted(remarks, key=lambda remark: (not remark.failed, remark.note.level))
    subjects = [(remark.note.level, remark.note.subject) for remark in by_level]
    repeats = [subject in subjects[:position] and bool(subject[1]) for position, subject in enumerate(subjects)]
    return [remark for _, remark in sorted(zip(repeats, by_level, strict=True), key=lambda pair: pair[0])]


@dataclass(frozen=True)
class Contents:
    """Everything that a report says or shows, before it is written as text or as a page."""

    answer: Answer
    details: list[str]  # tables and paragraphs
    remarks: list[Remark]  # the weightiest first
    settings: list[str]  # as overrides
    scenarios: list[ScenarioInputs]
    csv_tables: Mapping[str, pd.DataFrame]
    figures: Mapping[str, Callable[[], Figure | None]]  # the one that shows the answer first
    idle_figures: Collection[str] = ()  # those that the report leaves out
    scenarios_left_out: int = 0  # how many of a large sweep's scenarios are not in `scenarios`
    files: Mapping[str, str] = field(default_factory=dict)
    next_steps: Callable[[Path], str] = lambda folder: ""


def of_run(dataset: xr.Dataset) -> Contents:
    """Return the contents of the report of a single run, as opposed to a sweep."""
    view = view_of(dataset)
    dataset = view.add_missing(dataset)
    varied = varied_keys(view, dataset)
    return Contents(
        answer=view.answer(dataset),
        details=[*view.text(dataset), costs.table_of_items(dataset)],
        remarks=ranked(map(Remark, notes_on(view, dataset))),
        settings=settings_of(dataset, varied),
        scenarios=[ScenarioInputs("", config_of(dataset), varied)],
        csv_tables=csv_tables_of(view, dataset),
        figures={name: functools.partial(draw, dataset) for name, draw in view.figures.items()},
        idle_figures=set(view.idle_figures(dataset)),
        files=view.files(dataset),
        next_steps=functools.partial(view.next_steps, dataset),
    )


def varied_keys(view: View, dataset: xr.Dataset) -> list[str]:
    """Return the keys whose values in the config were not used, because a task varied them or they were drawn."""
    drawn = names.drawn_keys(dataset)
    return list(dict.fromkeys([*view.changed_keys(dataset), *drawn]))


def notes_on(view: View, dataset: xr.Dataset) -> list[Note]:
    """Return the view's warnings and the result's own notes."""
    return [*view.warnings(dataset), *notes_of(dataset)]


def statistics_of(view: View, dataset: xr.Dataset) -> list[Statistic]:
    """Return the view's statistics and those of cost, with each name once."""
    return list(
        {statistic.name: statistic for statistic in [*view.statistics(dataset), *costs.statistics(dataset)]}.values()
    )


def csv_tables_of(view: View, dataset: xr.Dataset, leave_out: Collection[str] = ()) -> dict[str, pd.DataFrame]:
    """Return the result's CSV tables, by file name without the suffix."""
    frames = {
        "summary": statistics_csv(statistics_of(view, dataset)),
        **{name: make(dataset) for name, make in view.csv_tables.items() if name not in leave_out},
    }
    return {name: frame for name, frame in frames.items() if frame is not None}


def settings_of(dataset: xr.Dataset, hidden: list[str]) -> list[str]:
    """Return the options and the main values of a run as overrides, without the keys in `hidden`."""
    config = config_of(dataset)
    settings = dict(config.get("chosen") or {}) | {"engine": dataset.attrs.get("engine", config.get("engine"))}
    settings |= {key: config.get(key) for key in ("r0", "days", "replicates", "seed", "start_date")}
    defaults = (None, "none", "simulate", "auto")
    return [
        f"{key}={f'{value:.6g}' if isinstance(value, float) else value}"
        for key, value in settings.items()
        if (value not in defaults or "." in key) and key not in hidden
    ]
