"""The report of a sweep: its scenarios side by side."""

from __future__ import annotations

import functools
import json
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.errors import listing
from epikit.base.notes import Note
from epikit.base.tree import as_overrides, label
from epikit.report.common.answer import Answer
from epikit.report.common.comparison import compare_statistics
from epikit.report.common.statistics import Statistic
from epikit.report.common.view import JobSummary, View
from epikit.report.common.words import counted, table
from epikit.report.contents import (
    Contents,
    Remark,
    ScenarioInputs,
    csv_tables_of,
    notes_on,
    ranked,
    settings_of,
    statistics_of,
    varied_keys,
)
from epikit.report.sweep import choice, frontier
from epikit.report.views import view_of
from epikit.results.jobs import one_job, swept_dims
from epikit.results.stamp import config_of

_MOST_ROWS = 40
_COLUMN_NOTES = {
    "days_kept_in": "Days held are those isolated or quarantined.",
    "policy_reproduction": "R is at the start, under the whole policy but for closures and doses.",
}


def of_sweep(dataset: xr.Dataset) -> Contents:
    """Return the contents of a sweep's report. Jobs are read one at a time, and only a summary of each is kept."""
    dims = swept_dims(dataset)
    keys = [dataset[dim].attrs.get("long_name", dim) for dim in dims]
    jobs: list[JobSummary] = []
    views: list[View] = []
    scenarios: list[ScenarioInputs] = []
    shared_settings: list[str] | None = None  # the settings that all jobs have
    csv_tables = defaultdict(list)
    remarks = defaultdict(list)
    for index in np.ndindex(*(dataset.sizes[dim] for dim in dims)):
        position = dict(zip(dims, index, strict=True))
        values = {dim: dataset[dim].item(position[dim]) for dim in dims}
        swept = dict(zip(keys, values.values(), strict=True))
        name = as_overrides(swept)
        if error := str(dataset["job_error"].isel(position).values):
            remarks[Remark(Note.warning("", " ".join(error.split())), failed=True)].append(name)
            continue
        job = one_job(dataset, position)
        view = view_of(job)
        views.append(view)
        job = view.add_missing(job)
        varied = varied_keys(view, job)
        job_settings = settings_of(job, [*keys, *varied])
        if len(scenarios) < _MOST_ROWS:
            scenarios.append(ScenarioInputs(name, config_of(job), varied))
        shared_settings = [
            setting
            for setting in (job_settings if shared_settings is None else shared_settings)
            if setting in job_settings
        ]
        statistics = {statistic.name: statistic for statistic in statistics_of(view, job)}
        jobs.append(JobSummary(swept, name, "", statistics, view.plot_data(job), choice.outcomes(job)))
        for title, frame in csv_tables_of(view, job).items():
            csv_tables[title].append(pd.concat([pd.DataFrame(values, frame.index), frame], axis=1))
        for note in notes_on(view, job):
            remarks[Remark(note)].append(name)

    total = math.prod(dataset.sizes[dim] for dim in dims)
    shown_remarks = [
        remark if len(names) == total else replace(remark, scenarios=listing(names, most=4))
        for remark, names in remarks.items()
    ]
    shown_remarks = ranked(shown_remarks)
    if len(shown_remarks) > _MOST_ROWS:
        shown_remarks[_MOST_ROWS:] = [
            Remark(Note.info("", f"{len(shown_remarks) - _MOST_ROWS} more remarks are in the jobs' own folders."))
        ]
    same_view = all(view is views[0] for view in views)
    compare = (views[0].compare if views and same_view else None) or compare_statistics
    headings = {name: heading for view in views for name, heading in view.headings.items()}
    if headings:
        headings["total_cost"] = "cost"
    choices = choice.choices(jobs)
    priced = [candidate for candidate in choices if candidate.costs is not None]
    answer = choice.paragraphs(choices)
    return Contents(
        details=[*answer, *_comparison(jobs, keys, headings)],
        answer=Answer("", {}),
        remarks=shown_remarks,
        settings=shared_settings or [],
        scenarios=scenarios,
        scenarios_left_out=len(jobs) - len(scenarios),
        csv_tables={title: pd.concat(frames, ignore_index=True) for title, frames in csv_tables.items()}
        | ({"choice": choice.csv_table(choices)} if choices else {}),
        figures=({"frontier": functools.partial(frontier.figure, priced)} if priced else {})
        | ({"comparison": functools.partial(compare, jobs)} if jobs else {}),
    )


def _comparison(jobs: list[JobSummary], keys: list[str], headings: dict[str, str]) -> list[str]:
    """Return a caption, and a table with a row for each job and a column for each statistic that is not all zero."""
    headings = headings or {name: statistic.long_name for job in jobs for name, statistic in job.statistics.items()}
    names = [name for name in headings if any(job.statistics[name].mean != 0 for job in jobs if name in job.statistics)]
    if all("policy_reproduction" in job.statistics for job in jobs) or not any(map(_isolation_lowers_r, jobs)):
        names = [name for name in names if name != "controlled_reproduction"]
    rows, sort_keys = [], []
    for job in jobs[:_MOST_ROWS]:
        labels = list(map(label, job.swept.values()))
        statistics = [job.statistics.get(name) for name in names]
        rows.append([*labels, *map(_cell, statistics)])
        sort_keys.append([*labels, *map(_sort_key, statistics)])
    intervals = {job.statistics[name].interval for job in jobs for name in names if name in job.statistics}
    caption = ""
    if "90% of runs" in intervals:
        caption = "Each figure is a mean (for a day or a duration, the median), above the range of 9 runs in 10."
    if "95% confidence" in intervals:
        caption += " Shares of runs and estimates have a 95% interval."
    if any(job.statistics[name].so_far for job in jobs for name in names if name in job.statistics):
        caption += " A + marks a figure that counts only up to the last day, on which runs are still rising."
    caption += "".join(f" {text}" for name, text in _COLUMN_NOTES.items() if name in names)
    if len(jobs) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS}; summary.csv has all."
    lead = f"{counted(len(jobs), 'scenario')} compared. {caption.strip()}"
    return [lead, table([*keys, *(headings[name] for name in names)], rows, len(keys), sort_keys)]


def _isolation_lowers_r(job: JobSummary) -> bool:
    basic, controlled = (job.statistics.get(f"{kind}_reproduction") for kind in ("basic", "controlled"))
    return bool(basic and controlled and controlled.mean < basic.mean)


def _cell(statistic: Statistic | None) -> str:
    """Format a statistic's centre, with a + if more days would raise it, above its range."""
    if statistic is None:
        return ""
    centre = statistic.text(statistic.centre) + ("+" if statistic.so_far else "")
    return f"{centre}\n{_range_text(statistic)}".strip()


def _sort_key(statistic: Statistic | None) -> str:
    """Return a cell's value as the page's script reads it for sorting. A missing value is empty."""
    return json.dumps(statistic.centre).replace("NaN", "") if statistic else ""


def _range_text(statistic: Statistic) -> str:
    if not statistic.interval or math.isinf(statistic.low):
        return ""
    if math.isinf(statistic.high):
        return f"({statistic.text(statistic.low)}+)"
    return f"({statistic.text(statistic.low).removesuffix('%')}-{statistic.text(statistic.high)})"
