"""Pieces of the figures that compare a sweep's jobs."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from epikit.report.common.canvas import COLOURS, DASHES, label, legend, line_style, panels
from epikit.report.common.key_words import key_in_words
from epikit.report.common.view import JobSummary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED = 20  # more jobs than this are not named one by one


def _swept_values(jobs: list[JobSummary]) -> dict[str, list[Any]]:
    """Return the distinct values of each swept key, in the order of the jobs."""
    return {key: list(dict.fromkeys(job.swept[key] for job in jobs)) for key in jobs[0].swept}


def _key_with_most_values(jobs: list[JobSummary]) -> str:
    values = _swept_values(jobs)
    return max(values, key=lambda key: len(values[key]))


def job_styles(jobs: list[JobSummary]) -> list[dict[str, Any]]:
    """Return each job's line style. Colour follows the key with the most values, and dashes follow the others."""
    from matplotlib import colormaps

    if len(jobs) == 1:
        return [line_style(0)]
    key = _key_with_most_values(jobs)
    values = _swept_values(jobs)[key]
    colours = COLOURS if len(values) <= len(COLOURS) else colormaps["viridis"](np.linspace(0, 0.9, len(values)))
    settings = list(dict.fromkeys(_other_settings(job, key) for job in jobs))
    return [
        {
            "color": colours[values.index(job.swept[key])],
            "linestyle": DASHES[settings.index(_other_settings(job, key)) % len(DASHES)],
        }
        for job in jobs
    ]


def _other_settings(job: JobSummary, key: str) -> str:
    """Return the job's values of all swept keys but `key`, as text."""
    return ", ".join(str(job.words[other]) or f"no {other}" for other in job.swept if other != key)


def job_legend(axes: Axes, jobs: list[JobSummary]) -> None:
    """Add a legend of the jobs. If there are too many, name only the first and the last."""
    if len(jobs) > _MOST_NAMED:
        for line in [line for line in axes.lines if line.get_label() in {job.name for job in jobs}][1:-1]:
            line.set_label("")
    legend(axes)


def draw_statistic(axes: Axes, jobs: list[JobSummary], name: str, title: str, unit: str, scale: float = 1) -> None:
    """Draw each job's mean of one statistic.

    A few jobs get a row each, with an interval if they have one. Many are drawn as lines along one swept key.
    """
    colours = [line["color"] for job, line in zip(jobs, job_styles(jobs), strict=True) if name in job.statistics]
    jobs = [job for job in jobs if name in job.statistics]
    statistics = [job.statistics[name] for job in jobs]
    mean, low, high = scale * np.array([(statistic.mean, statistic.low, statistic.high) for statistic in statistics]).T
    interval = next((f": mean and {statistic.interval}" for statistic in statistics if statistic.interval), "")
    if len(jobs) <= _MOST_NAMED:
        rows = np.arange(len(jobs))
        axes.hlines(rows, low, high, colors=colours, linewidth=2, alpha=0.6)
        axes.scatter(mean, rows, c=colours, zorder=3, clip_on=False)
        axes.set_yticks(rows, [textwrap.fill(job.name, 30) for job in jobs])
        axes.set_ylim(len(jobs) - 0.5, -0.5)
        axes.set_xlim(left=0)
        label(axes, title + interval, unit, "", from_zero=False)
        return
    key = _key_with_most_values(jobs)
    settings = np.array([_other_settings(job, key) for job in jobs])
    for index, setting in enumerate(dict.fromkeys(settings)):
        x = np.array([job.swept[key] for job in jobs])[settings == setting]
        axes.plot(x, mean[settings == setting], marker=".", label=setting, **line_style(index))
    label(axes, title, key_in_words(key), unit)
    if 1 < len(set(settings)) <= _MOST_NAMED:
        legend(axes)


def compare_statistics(jobs: list[JobSummary]) -> Figure | None:
    """Draw the first statistics that all jobs share. This serves views that have no comparison figure."""
    shared = [
        statistic for name, statistic in jobs[0].statistics.items() if all(name in job.statistics for job in jobs)
    ]
    shared = shared[:2] or list(jobs[0].statistics.values())[:1]
    if not shared:
        return None
    figure, axes = panels(len(shared), height=3)
    for panel, statistic in zip(axes, shared, strict=True):
        unit = statistic.long_name if statistic.units == "1" else f"{statistic.long_name} ({statistic.units})"
        draw_statistic(panel, jobs, statistic.name, statistic.long_name, unit)
    return figure
