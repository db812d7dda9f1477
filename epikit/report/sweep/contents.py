"""The report of a sweep: its scenarios side by side."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.errors import listing
from epikit.base.notes import Level, Note
from epikit.base.tree import as_overrides
from epikit.report.common.comparison import compare_statistics
from epikit.report.common.view import JobSummary, View
from epikit.report.common.words import Table, counted, table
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
from epikit.report.sweep.table import MOST_ROWS, comparison
from epikit.report.sweep.title import title
from epikit.report.views import view_of
from epikit.results.jobs import Select, as_before_merging, swept_dims
from epikit.results.stamp import config_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        if len(scenarios) < MOST_ROWS:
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
    compared, caption = comparison(jobs, keys, views)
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
            compared,
            f"{counted(len(jobs), 'scenario')} compared. {caption}",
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
    if (rest := len(merged) - MOST_ROWS) > 0:
        merged[MOST_ROWS:] = [Remark(Note.info("", f"The jobs' own folders have {counted(rest, 'more remark')}."))]
    return merged


def side_by_side(results: Mapping[str, xr.Dataset]) -> tuple[Table, str]:
    """Return a sweep's table for a few separate results, with a column under each one's name, and its caption."""
    views = [view_of(result) for result in results.values()]
    whole = [view.add_missing(result) for view, result in zip(views, results.values(), strict=True)]
    jobs = [_summary_of(job, view, {}, varied_keys(view, job)) for view, job in zip(views, whole, strict=True)]
    by_job, caption = comparison(jobs, [], views)
    return table(["", *results], zip(by_job.header, *by_job.rows, strict=True)), caption
