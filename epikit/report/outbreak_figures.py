"""Figures of an outbreak."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.report import canvas
from epikit.report.canvas import BLUE, RED, draw_band, draw_runs, label, legend, line_style, panels
from epikit.report.comparison import draw_measure, job_legend, job_styles
from epikit.report.measures import band, overall
from epikit.report.view import Digest
from epikit.report.words import percent
from epikit.results.schema import OUTBREAK_ATTACK_RATE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def took_off(dataset: xr.Dataset) -> np.ndarray:
    return dataset["attack_rate"].values > OUTBREAK_ATTACK_RATE


def _typical(dataset: xr.Dataset) -> tuple[np.ndarray, str]:
    """The runs that a median is taken over: the outbreaks, if there are any."""
    outbreaks = took_off(dataset)
    if outbreaks.size == 1:
        return np.ones(1, dtype=bool), ""
    return (outbreaks, " in outbreaks") if outbreaks.any() else (~outbreaks, " in all runs")


def _days_shown(infected: np.ndarray) -> int:
    """Up to the day by which 19 runs in 20 are over."""
    active = np.flatnonzero((infected >= 0.5).mean(axis=0) > 0.05)
    return max(int(active[-1]) + 3 if active.size else 0, 6)


def outbreak(dataset: xr.Dataset) -> Figure:
    outbreaks, days, infected = took_off(dataset), dataset["day"].values, dataset["infected"].values
    lingering = np.isnan(dataset["duration"].values[~outbreaks])
    small = "Dies out" if lingering.sum() <= 0.05 * lingering.size else f"Below {OUTBREAK_ATTACK_RATE:.0%} so far"
    kinds = [item for item in ((outbreaks, "Takes off", RED), (~outbreaks, small, BLUE)) if item[0].any()]
    several = outbreaks.size > 1
    figure, axes = panels(len(kinds) + several, width=3.7 if several else 6)
    for panel, (runs, title, colour) in zip(axes, kinds, strict=False):
        shown = _days_shown(infected[runs])
        draw_runs(panel, days[:shown], infected[runs, :shown], colour)
        label(panel, f"{title}: {percent(runs.mean())} of runs" if several else "Infected", "Day", "Infected (people)")
    if several:
        legend(axes[0], loc="upper right")
        attack = 100 * dataset["attack_rate"].values
        edges = np.linspace(0, attack.max() or 1, 41)
        for runs, _, colour in kinds:
            axes[-1].stairs(np.histogram(attack[runs], edges)[0], edges, fill=True, color=colour)
        label(axes[-1], "Final size", "Infected at least once (% of people)", "Runs")
    return figure


def compartments(dataset: xr.Dataset) -> Figure:
    runs, over = _typical(dataset)
    shown = _days_shown(dataset["infected"].values[runs])
    people = band(overall(dataset["people"]).values[runs, :shown])
    figure, (axes,) = panels(width=6)
    for index, name in enumerate(dataset["compartment"].values):
        draw_band(axes, dataset["day"].values[:shown], people[..., index], str(name), **line_style(index))
    label(axes, f"Compartments{over}{over and ': median and 90% band'}", "Day", "People")
    legend(axes, loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + people.shape[-1] // 16)
    return figure


def keep(dataset: xr.Dataset) -> xr.Dataset:
    infected = dataset["infected"].values[_typical(dataset)[0]]
    shown = _days_shown(infected)
    curve = xr.DataArray(band(infected[:, :shown]), {"day": dataset["day"].values[:shown]}, ("band", "day"))
    return dataset[["total_quarantines", "duration"]].assign(curve=curve, last_day=dataset["day"].values[-1])


def compare(jobs: list[Digest]) -> Figure:
    figure, axes = panels(2, width=5.4, height=4)
    _draw_curves(axes[0], jobs)
    draw_measure(axes[1], jobs, "attack_rate", "Final size", "Infected at least once (% of people)", scale=100)
    job_legend(axes[0], jobs)
    return figure


def _draw_curves(axes: Axes, jobs: list[Digest]) -> None:
    for job, line in zip(jobs, job_styles(jobs), strict=True):
        curve = job.kept["curve"]
        limits = curve.values if len(jobs) <= len(canvas.COLOURS) else curve.values[[1, 1, 1]]
        draw_band(axes, curve["day"].values, limits, job.name, **line)
    label(axes, "Median of the outbreaks, or of all runs where there is none", "Day", "Infected (people)")
