"""The report of a sweep: its scenarios side by side."""

from __future__ import annotations

import functools
import json
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.errors import listing
from epikit.base.notes import Level, Note
from epikit.base.tree import as_overrides, label
from epikit.report.common import pool_misses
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
from epikit.report.regions import sweep as regions
from epikit.report.sweep import answer, answer_figure, choice, frontier, groups, naming, ranking, variants
from epikit.report.sweep.title import title
from epikit.report.views import view_of
from epikit.results.jobs import Select, as_before_merging, swept_dims
from epikit.results.stamp import config_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 40
_COLUMN_NOTES = {
    "missed_case_share": pool_misses.CAPTION,
    "days_kept_in": "Days held are those isolated or quarantined.",
    "policy_reproduction": "R is at the start, under the whole policy but for closures and doses.",
}


def of_sweep(dataset: xr.Dataset, select: Select) -> Contents:
    """Return the contents of a sweep's report. Jobs are read one at a time, and only a summary of each is kept."""
    dims = swept_dims(dataset)
    keys = [dataset[dim].attrs.get("long_name", dim) for dim in dims]
    jobs: list[JobSummary] = []
    views: list[View] = []
    scenarios: list[ScenarioInputs] = []
    first_job = xr.Dataset()
    shared_settings: list[str] | None = None  # the settings that all jobs have
    csv_tables = defaultdict(list)
    remarks: dict[Remark, list[int]] = defaultdict(list)  # the jobs of each, by their position in `jobs`
    failures: dict[str, list[str]] = defaultdict(list)  # the overrides of the jobs that failed for each cause
    for index in np.ndindex(*(dataset.sizes[dim] for dim in dims)):
        position = dict(zip(dims, index, strict=True))
        values = {dim: dataset[dim].item(position[dim]) for dim in dims}
        swept = dict(zip(keys, values.values(), strict=True))
        if error := str(dataset["job_error"].isel(position).values):
            failures[" ".join(error.split())].append(as_overrides(swept))
            continue
        job = as_before_merging(select(position))
        views.append(view := view_of(job))
        job = view.add_missing(job)
        first_job = first_job if jobs else job
        varied = varied_keys(view, job)
        jobs.append(_summary_of(job, view, swept, varied))
        job_settings = settings_of(job, [*keys, *varied])
        if len(scenarios) < _MOST_ROWS:
            scenarios.append(ScenarioInputs(as_overrides(swept), config_of(job), varied))
        shared_settings = [
            setting
            for setting in (job_settings if shared_settings is None else shared_settings)
            if setting in job_settings
        ]
        # A line list can have millions of rows, and stays in its job's folder.
        for name, frame in csv_tables_of(view, job, leave_out=["infections"]).items():
            csv_tables[name].append(pd.concat([pd.DataFrame(values, frame.index), frame], axis=1))
        for note in notes_on(view, job):
            remarks[Remark(note)].append(len(jobs) - 1)

    jobs, shared_details = naming.named(jobs)
    same_view = all(view is views[0] for view in views)
    compare = (views[0].compare if views and same_view else None) or compare_statistics
    headings = {name: heading for view in views for name, heading in view.headings.items()}
    if headings:
        headings["total_cost"] = "cost"
    choices = choice.choices(jobs)
    priced = [candidate for candidate in choices if candidate.costs is not None]
    heading = title(first_job, scenarios[0].varied, jobs, choices, shared_details) if jobs else "No scenario finished"
    figures: dict[str, Callable[[], Figure | None]] = {}
    if jobs and all("takes_off" in job.outcomes for job in jobs):
        figures["answer"] = functools.partial(answer_figure.figure, jobs, choices)
        leading = answer.leading(choices) if choices else None
        if regions.spreads(timings := regions.compared(jobs, leading)):
            figures = {"answer": functools.partial(regions.figure, timings, leading), "averted": figures["answer"]}
    if any(job.outcomes.attrs["variants"] for job in jobs):
        figures["variants"] = functools.partial(variants.figure, jobs)
    if priced:
        figures["frontier"] = functools.partial(frontier.figure, priced)
    if jobs:
        figures["comparison"] = functools.partial(compare, jobs)
    return Contents(
        answer=answer.answer(heading, jobs, choices),
        details=[
            *_comparison(jobs, keys, headings),
            *variants.tables(jobs),
            *groups.tables(jobs),
            *ranking.paragraphs(choices),
        ],
        remarks=_merged(failures, remarks, jobs),
        settings=shared_settings or [],
        scenarios=scenarios,
        scenarios_left_out=len(jobs) - len(scenarios),
        csv_tables={name: pd.concat(frames, ignore_index=True) for name, frames in csv_tables.items()}
        | ({"choice": choice.csv_table(choices)} if choices else {})
        | regions.csv_tables(choices),
        figures=figures,
    )


def _summary_of(job: xr.Dataset, view: View, swept: dict[str, object], varied: list[str]) -> JobSummary:
    values = naming.values_of(swept, config_of(job))
    outcomes, words = choice.outcomes(job), naming.words_of(values, config_of(job), varied)
    # A sweep of outbreaks has its own verdict, and is spared each job's.
    verdict = "" if "takes_off" in job else next(iter(view.answer(job).paragraphs), "")
    return JobSummary(
        swept=swept,
        values=values,
        words=words,
        name="",  # it depends on the other jobs
        verdict=" ".join(verdict.split()),
        statistics={statistic.name: statistic for statistic in statistics_of(view, job)},
        plot_data=view.plot_data(job),
        outcomes=outcomes,
    )


def _merged(failures: dict[str, list[str]], remarks: dict[Remark, list[int]], jobs: list[JobSummary]) -> list[Remark]:
    """Give each remark once, with the names of its jobs. A setting that some job uses is not called unused."""
    merged = [Remark(Note.warning("", cause), True, listing(names, most=4)) for cause, names in failures.items()]
    for remark, positions in remarks.items():
        if len(set(positions)) == len(jobs):
            merged.append(remark)
        elif remark.note.level is not Level.UNUSED:
            names = [jobs[position].name for position in positions]
            policies = [job.name for job in jobs if job.outcomes.attrs["has_policy"]]
            scenarios = "every policy" if names == policies and len(names) > 1 else listing(names, most=4)
            merged.append(replace(remark, scenarios=scenarios))
    merged = ranked(merged)
    if (rest := len(merged) - _MOST_ROWS) > 0:
        merged[_MOST_ROWS:] = [Remark(Note.info("", f"{rest} more remarks are in the jobs' own folders."))]
    return merged


def _comparison(jobs: list[JobSummary], keys: list[str], headings: dict[str, str]) -> list[str]:
    """Return a table with a row for each job and a column for each statistic that is not all zero, and its caption."""
    headings = headings or {name: statistic.long_name for job in jobs for name, statistic in job.statistics.items()}
    names = [name for name in headings if any(job.statistics[name].mean != 0 for job in jobs if name in job.statistics)]
    if all("policy_reproduction" in job.statistics for job in jobs) or not any(map(_isolation_lowers_r, jobs)):
        names = [name for name in names if name != "controlled_reproduction"]
    rows, sort_keys = [], []
    for job in jobs[:_MOST_ROWS]:
        labels = list(map(label, job.swept.values()))
        statistics = [job.statistics.get(name) for name in names]
        cells = [
            _cell(statistic) + (_days_of_r(job) if name == "policy_reproduction" else "")
            for name, statistic in zip(names, statistics, strict=True)
        ]
        rows.append([*labels, *cells])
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
    if any(_days_of_r(job) for job in jobs if not job.outcomes.attrs["r_is_switched"]):
        caption += " Where days stand under it, it holds only on those."
    if any(job.outcomes.attrs["r_is_switched"] for job in jobs) and any(
        name.endswith("reproduction") for name in names
    ):
        caption += (
            " Where a measure goes on and off, R counts cuts in contacts as they stand on day 1 and other measures as "
            "switched on, so it does not tell whether the outbreak stops."
        )
    if any(job.outcomes.attrs["variants"] for job in jobs) and any(name.endswith("reproduction") for name in names):
        caption += " R is the original's, so it does not tell whether a variant spreads."
    if len(jobs) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS}; summary.csv has all."
    lead = f"{counted(len(jobs), 'scenario')} compared. {caption.strip()}"
    return [table([*keys, *(headings[name] for name in names)], rows, len(keys), sort_keys), lead]


def _days_of_r(job: JobSummary) -> str:
    """Return a second line for a job's R, if its policy is in force only on some days."""
    if job.outcomes.attrs["r_is_switched"] and "policy_reproduction" in job.statistics:
        return "\n(on and off)"
    days = [job.statistics[name].mean for name in ("policy_first_day", "policy_last_day") if name in job.statistics]
    if days and not math.isnan(days[0]):
        return f"\n(days {days[0]:.0f}-{days[1]:.0f})"
    # A sweep does not keep a job's variable that is NaN, as the days are if there are none.
    return "\n(on no day)" if "reproduction_before_policy" in job.statistics else ""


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
