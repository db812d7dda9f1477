"""Pieces of the figures that compare a sweep's jobs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from epikit.report.common.canvas import COLOURS, DASHES, label, legend, line_style, panels
from epikit.report.common.view import Digest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED = 20  # more jobs than this are not named one by one


def _values(jobs: list[Digest]) -> dict[str, list[Any]]:
    return {key: list(dict.fromkeys(job.swept[key] for job in jobs)) for key in jobs[0].swept}


def _longest_key(jobs: list[Digest]) -> str:
    values = _values(jobs)
    return max(values, key=lambda key: len(values[key]))


def job_styles(jobs: list[Digest]) -> list[dict[str, Any]]:
    """Colour follows the key with the most values, and dashes follow the others."""
    from matplotlib import colormaps

    if len(jobs) == 1:
        return [line_style(0)]
    key = _longest_key(jobs)
    values = _values(jobs)[key]
    colours = COLOURS if len(values) <= len(COLOURS) else colormaps["viridis"](np.linspace(0, 0.9, len(values)))
    rests = list(dict.fromkeys(_rest(job, key) for job in jobs))
    return [
        {
            "color": colours[values.index(job.swept[key])],
            "linestyle": DASHES[rests.index(_rest(job, key)) % len(DASHES)],
        }
        for job in jobs
    ]


def _rest(job: Digest, key: str) -> str:
    return " ".join(f"{other}={value}" for other, value in job.swept.items() if other != key)


def job_legend(axes: Axes, jobs: list[Digest]) -> None:
    if len(jobs) > _MOST_NAMED:
        for line in [line for line in axes.lines if line.get_label() in {job.name for job in jobs}][1:-1]:
            line.set_label("")
    legend(axes)


def draw_statistic(axes: Axes, jobs: list[Digest], name: str, title: str, unit: str, scale: float = 1) -> None:
    """Each job's mean, with its interval if it has one."""
    jobs = [job for job in jobs if name in job.statistics]
    items = [job.statistics[name] for job in jobs]
    mean, low, high = scale * np.array([(item.mean, item.low, item.high) for item in items]).T
    interval = next((f": mean and {item.interval}" for item in items if item.interval), "")
    if len(jobs) <= _MOST_NAMED:
        colours = [line["color"] for line in job_styles(jobs)]
        rows = np.arange(len(jobs))
        axes.hlines(rows, low, high, colors=colours, linewidth=2, alpha=0.6)
        axes.scatter(mean, rows, c=colours, zorder=3, clip_on=False)
        axes.set_yticks(rows, [job.name for job in jobs])
        axes.set_ylim(len(jobs) - 0.5, -0.5)
        axes.set_xlim(left=0)
        label(axes, title + interval, unit, "", from_zero=False)
        return
    key = _longest_key(jobs)
    rests = np.array([_rest(job, key) for job in jobs])
    for index, rest in enumerate(dict.fromkeys(rests)):
        x = np.array([job.swept[key] for job in jobs])[rests == rest]
        axes.plot(x, mean[rests == rest], marker=".", label=rest, **line_style(index))
    label(axes, title, key, unit)
    if 1 < len(set(rests)) <= _MOST_NAMED:
        legend(axes)


def compare_statistics(jobs: list[Digest]) -> Figure | None:
    """For results with no comparison of their own: the first measures that the jobs share."""
    shared = [item for name, item in jobs[0].statistics.items() if all(name in job.statistics for job in jobs)]
    shared = shared[:2] or list(jobs[0].statistics.values())[:1]
    if not shared:
        return None
    figure, axes = panels(len(shared), width=5.4, height=4)
    for panel, item in zip(axes, shared, strict=True):
        unit = item.long_name if item.units == "1" else f"{item.long_name} ({item.units})"
        draw_statistic(panel, jobs, item.name, item.long_name, unit)
    return figure
