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
from epikit.base.tree import as_overrides, label
from epikit.report.common.comparison import compare_statistics
from epikit.report.common.statistics import Statistic
from epikit.report.common.view import Digest, View
from epikit.report.common.words import counted, table
from epikit.report.contents import Contents, Remark, Setup, notes_on, settings_of, sheets_of, statistics_of, varied_keys
from epikit.report.sweep import choice, frontier
from epikit.report.views import view_of
from epikit.results.jobs import one_job, swept_dims
from epikit.results.stamp import config_of

_MOST_ROWS = 40
_COLUMN_KEYS = {
    "days_kept_in": "Days held are those isolated or quarantined.",
    "policy_reproduction": "R is at the start, under the whole policy but for closures and doses.",
}


def of_sweep(dataset: xr.Dataset) -> Contents:
    dims = swept_dims(dataset)
    keys = [dataset[dim].attrs.get("long_name", dim) for dim in dims]
    jobs: list[Digest] = []
    views: list[View] = []
    setups: list[Setup] = []
    shared: list[str] | None = None  # the settings that all jobs have
    sheets = defaultdict(list)
    remarks = defaultdict(list)
    for index in np.ndindex(*(dataset.sizes[dim] for dim in dims)):
        place = dict(zip(dims, index, strict=True))
        values = {dim: dataset[dim].item(place[dim]) for dim in dims}
        swept = dict(zip(keys, values.values(), strict=True))
        name = as_overrides(swept)
        if error := str(dataset["job_error"].isel(place).values):
            remarks[Remark("Failed", " ".join(error.split()))].append(name)
            continue
        job = one_job(dataset, place)
        view = view_of(job)
        views.append(view)
        job = view.complete(job)
        varied = varied_keys(view, job)
        own = settings_of(job, [*keys, *varied])
        if len(setups) < _MOST_ROWS:
            setups.append(Setup(name, config_of(job), varied))
        shared = [setting for setting in (own if shared is None else shared) if setting in own]
        statistics = {item.name: item for item in statistics_of(view, job)}
        jobs.append(Digest(swept, name, statistics, view.keep(job), choice.outcomes(job)))
        for title, sheet in sheets_of(view, job).items():
            sheets[title].append(pd.concat([pd.DataFrame(values, sheet.index), sheet], axis=1))
        for note in notes_on(view, job):
            remarks[Remark.of(note)].append(name)

    total = math.prod(dataset.sizes[dim] for dim in dims)
    lines = [
        remark if len(names) == total else replace(remark, scenarios=listing(names, most=4))
        for remark, names in remarks.items()
    ]
    lines.sort(key=lambda remark: ("Failed", "Warning", "Note").index(remark.kind))
    if len(lines) > _MOST_ROWS:
        lines[_MOST_ROWS:] = [Remark("Note", f"{len(lines) - _MOST_ROWS} more remarks are in the jobs' own folders.")]
    alike = all(view is views[0] for view in views)
    compare = (views[0].compare if views and alike else None) or compare_statistics
    headings = {name: heading for view in views for name, heading in view.headings.items()}
    headings |= {"total_cost": "cost"} if headings else {}
    choices = choice.choices(jobs)
    priced = [item for item in choices if item.costs is not None]
    answer = choice.paragraphs(choices)
    return Contents(
        findings=[*answer, *_comparison(jobs, keys, headings)],
        answer=answer,
        remarks=lines,
        settings=shared or [],
        setups=setups,
        setups_left_out=len(jobs) - len(setups),
        sheets={title: pd.concat(parts, ignore_index=True) for title, parts in sheets.items()}
        | ({"choice": choice.sheet(choices)} if choices else {}),
        figures=({"frontier": functools.partial(frontier.figure, priced)} if priced else {})
        | ({"comparison": functools.partial(compare, jobs)} if jobs else {}),
    )


def _comparison(jobs: list[Digest], keys: list[str], headings: dict[str, str]) -> list[str]:
    headings = headings or {name: item.long_name for job in jobs for name, item in job.statistics.items()}
    names = [name for name in headings if any(job.statistics[name].mean != 0 for job in jobs if name in job.statistics)]
    if all("policy_reproduction" in job.statistics for job in jobs) or not any(map(_isolation_lowers_r, jobs)):
        names = [name for name in names if name != "controlled_reproduction"]
    rows, order = [], []
    for job in jobs[:_MOST_ROWS]:
        labels, items = list(map(label, job.swept.values())), [job.statistics.get(name) for name in names]
        rows.append([*labels, *(f"{_centre(item)}\n{_range(item)}".strip() if item else "" for item in items)])
        order.append([*labels, *(json.dumps(item.centre).replace("NaN", "") if item else "" for item in items)])
    intervals = {job.statistics[name].interval for job in jobs for name in names if name in job.statistics}
    key = ""
    if "90% of runs" in intervals:
        key = "Each figure is a mean (for a day or a duration, the median), above the range of 9 runs in 10."
    if "95% confidence" in intervals:
        key += " Shares of runs and estimates have a 95% interval."
    if any(job.statistics[name].so_far for job in jobs for name in names if name in job.statistics):
        key += " A + marks a figure that counts only up to the last day, on which runs are still rising."
    key += "".join(f" {text}" for name, text in _COLUMN_KEYS.items() if name in names)
    if len(jobs) > _MOST_ROWS:
        key += f" These are the first {_MOST_ROWS}; summary.csv has all."
    lead = f"{counted(len(jobs), 'scenario')} compared. {key.strip()}"
    return [lead, table([*keys, *(headings[name] for name in names)], rows, len(keys), order)]


def _isolation_lowers_r(job: Digest) -> bool:
    basic, controlled = (job.statistics.get(f"{kind}_reproduction") for kind in ("basic", "controlled"))
    return bool(basic and controlled and controlled.mean < basic.mean)


def _centre(item: Statistic) -> str:
    return item.text(item.centre) + "+" * item.so_far


def _range(item: Statistic) -> str:
    if not item.interval or math.isinf(item.low):
        return ""
    if math.isinf(item.high):
        return f"({item.text(item.low)}+)"
    return f"({item.text(item.low).removesuffix('%')}-{item.text(item.high)})"
