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
class Setup:
    """What one scenario was given."""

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
    findings: list[str]  # paragraphs and tables
    answer: list[str]  # those of them that lead a page
    remarks: list[Remark]
    settings: list[str]  # as overrides
    setups: list[Setup]
    sheets: Mapping[str, pd.DataFrame]
    figures: Mapping[str, Callable[[], Figure | None]]
    setups_left_out: int = 0
    files: Mapping[str, str] = field(default_factory=dict)
    next_steps: Callable[[Path], str] = lambda folder: ""


def of_run(dataset: xr.Dataset) -> Contents:
    view = view_of(dataset)
    dataset = view.complete(dataset)
    text, priced, varied = view.text(dataset), costs.blocks(dataset), varied_keys(view, dataset)
    opening = itertools.takewhile(lambda block: not isinstance(block, Table) and not block.endswith(":"), text)
    return Contents(
        findings=[*text, *priced],
        answer=[*filter(None, opening), *priced[:1]],
        remarks=[Remark.of(note) for note in notes_on(view, dataset)],
        settings=settings_of(dataset, varied),
        setups=[Setup("", config_of(dataset), varied)],
        sheets=sheets_of(view, dataset),
        figures={name: functools.partial(draw, dataset) for name, draw in view.figures.items()},
        files=view.files(dataset),
        next_steps=functools.partial(view.next_steps, dataset),
    )


def varied_keys(view: View, dataset: xr.Dataset) -> list[str]:
    drawn = dataset["parameter"].values.tolist() if "drawn" in dataset else []
    return list(dict.fromkeys([*view.changed_keys(dataset), *drawn]))


def notes_on(view: View, dataset: xr.Dataset) -> list[Note]:
    """Return the view's warnings and the result's own notes, with all warnings first."""
    return sorted([*view.warnings(dataset), *notes_of(dataset)], key=lambda note: note.level is not Level.WARNING)


def statistics_of(view: View, dataset: xr.Dataset) -> list[Statistic]:
    return list({item.name: item for item in [*view.statistics(dataset), *costs.statistics(dataset)]}.values())


def sheets_of(view: View, dataset: xr.Dataset) -> dict[str, pd.DataFrame]:
    sheets = {
        "summary": statistics_csv(statistics_of(view, dataset)),
        **{name: make(dataset) for name, make in view.sheets.items()},
    }
    return {name: sheet for name, sheet in sheets.items() if sheet is not None}


def settings_of(dataset: xr.Dataset, hidden: list[str]) -> list[str]:
    """The options and the main values of a run, as overrides."""
    config = config_of(dataset)
    parts = dict(config.get("chosen") or {}) | {"engine": dataset.attrs.get("engine", config.get("engine"))}
    parts |= {key: config.get(key) for key in ("r0", "days", "replicates", "seed", "start_date")}
    plain = (None, "none", "simulate", "auto")
    return [
        f"{key}={f'{value:.6g}' if isinstance(value, float) else value}"
        for key, value in parts.items()
        if (value not in plain or "." in key) and key not in hidden
    ]
