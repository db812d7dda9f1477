"""What a report holds, and how a single run fills it."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import pandas as pd
import xarray as xr

from epikit.base.notes import Level, Note
from epikit.base.tree import Tree
from epikit.report.common import costs
from epikit.report.common.csv_tables import statistics_csv
from epikit.report.common.statistics import Statistic
from epikit.report.common.view import View
from epikit.report.common.words import Table
from epikit.report.views import view_of
from epikit.results.notes import notes_of
from epikit.results.stamp import config_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class ScenarioInputs:
    """The config of one scenario, for the page's lists of assumptions and inputs."""

    name: str
    config: Tree
    varied: list[str]  # keys whose values in the config were not the ones used


@dataclass(frozen=True)
class Remark:
    """A note as a report shows it, or the reason why a sweep's job failed."""

    kind: Literal["Failed", "Warning", "Note"]
    text: str
    scenarios: str = ""  # those of a sweep that it is about, unless it is about all

    @classmethod
    def of(cls, note: Note) -> Remark:
        return cls("Warning" if note.level is Level.WARNING else "Note", note.text)

    def __str__(self) -> str:
        return f"{self.kind} ({self.scenarios}): {self.text}" if self.scenarios else f"{self.kind}: {self.text}"


@dataclass(frozen=True)
class Contents:
    """Everything that a report says or shows, before it is written as text or as a page."""

    findings: list[str]  # paragraphs and tables
    answer: list[str]  # those of them that lead a page
    remarks: list[Remark]
    settings: list[str]  # as overrides
    scenarios: list[ScenarioInputs]
    csv_tables: Mapping[str, pd.DataFrame]
    figures: Mapping[str, Callable[[], Figure | None]]
    scenarios_left_out: int = 0  # how many of a large sweep's scenarios are not in `scenarios`
    files: Mapping[str, str] = field(default_factory=dict)
    next_steps: Callable[[Path], str] = lambda folder: ""


def of_run(dataset: xr.Dataset) -> Contents:
    """Return the contents of the report of a single run, as opposed to a sweep."""
    view = view_of(dataset)
    dataset = view.add_missing(dataset)
    text, cost_blocks, varied = view.text(dataset), costs.blocks(dataset), varied_keys(view, dataset)
    # The answer is the text before the first table, or before the line that introduces it.
    opening = itertools.takewhile(lambda block: not isinstance(block, Table) and not block.endswith(":"), text)
    return Contents(
        findings=[*text, *cost_blocks],
        answer=[*filter(None, opening), *cost_blocks[:1]],
        remarks=[Remark.of(note) for note in notes_on(view, dataset)],
        settings=settings_of(dataset, varied),
        scenarios=[ScenarioInputs("", config_of(dataset), varied)],
        csv_tables=csv_tables_of(view, dataset),
        figures={name: functools.partial(draw, dataset) for name, draw in view.figures.items()},
        files=view.files(dataset),
        next_steps=functools.partial(view.next_steps, dataset),
    )


def varied_keys(view: View, dataset: xr.Dataset) -> list[str]:
    """Return the keys whose values in the config were not used, because a task varied them or they were drawn."""
    drawn = dataset["parameter"].values.tolist() if "drawn" in dataset else []
    return list(dict.fromkeys([*view.changed_keys(dataset), *drawn]))


def notes_on(view: View, dataset: xr.Dataset) -> list[Note]:
    """Return the view's warnings and the result's own notes, with all warnings first."""
    return sorted([*view.warnings(dataset), *notes_of(dataset)], key=lambda note: note.level is not Level.WARNING)


def statistics_of(view: View, dataset: xr.Dataset) -> list[Statistic]:
    """Return the view's statistics and those of cost, with each name once."""
    return list(
        {statistic.name: statistic for statistic in [*view.statistics(dataset), *costs.statistics(dataset)]}.values()
    )


def csv_tables_of(view: View, dataset: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Return the result's CSV tables, by file name without the suffix."""
    frames = {
        "summary": statistics_csv(statistics_of(view, dataset)),
        **{name: make(dataset) for name, make in view.csv_tables.items()},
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
