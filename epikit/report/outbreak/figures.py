"""Figures of an outbreak."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.report.common import canvas, names
from epikit.report.common.canvas import (
    BLUE,
    ORANGE,
    RED,
    draw_band,
    draw_runs,
    label,
    label_days,
    legend,
    line_style,
    panels,
)
from epikit.report.common.statistics import NEGLIGIBLE_SHARE, band, days_shown, sum_over_groups
from epikit.report.common.variants import people_with_copies
from epikit.report.common.words import percent
from epikit.report.regions import outbreak as regions
from epikit.results.regions import groupings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_VISIBLE_SHARE = 0.02  # of the people; fewer do not show beside the whole population


def typical_runs(dataset: xr.Dataset) -> tuple[np.ndarray, str]:
    """Return a mask of the runs that medians are taken over, and words for a title that say which they are.

    They are the runs that take off, or all runs if hardly any does.
    """
    outbreaks = dataset["takes_off"].values
    if outbreaks.size == 1:
        return np.ones(1, dtype=bool), ""
    if outbreaks.mean() < NEGLIGIBLE_SHARE:
        return np.ones_like(outbreaks), " in all runs"
    return outbreaks, " in outbreaks"


def size_title(*growing: np.ndarray) -> str:
    """Return the title for outbreak sizes, which are not final if any run is still growing."""
    return "Size so far" if any(runs.any() for runs in growing) else "Final size"


def outbreak(dataset: xr.Dataset) -> Figure:
    """Draw the infected over time in a panel for each kind of run, and a histogram of the runs' sizes."""
    days, infected = dataset["day"].values, dataset["infected"].values
    outbreaks, growing, unfinished = (dataset[name].values for name in ("takes_off", "growing", "unfinished"))
    small = ~outbreaks & ~growing
    kinds = [
        (growing, "Still growing", ORANGE),
        (outbreaks & ~growing, "Takes off, and has slowed" if growing.any() else "Takes off", RED),
        (small, "Dies out" if unfinished[small].sum() <= NEGLIGIBLE_SHARE * small.sum() else "Small so far", BLUE),
    ]
    kinds = [kind for kind in kinds if kind[0].any()]
    drawn = [kind for kind in kinds if kind[0].mean() >= NEGLIGIBLE_SHARE]  # rare kinds show only in the histogram
    several = outbreaks.size > 1
    figure, axes = panels(len(drawn) + 1 if several else len(drawn), height=2.3 if several else 3.4)
    for panel, (runs, title, colour) in zip(axes, drawn, strict=False):
        shown = days_shown(infected[runs])
        draw_runs(panel, days[:shown], infected[runs, :shown], colour)
        label_days(
            panel, dataset, f"{title}: {percent(runs.mean())} of runs" if several else title, "Infected (people)"
        )
    if several:
        legend(axes[0], loc="upper left" if growing.any() else "upper right")
        attack = 100 * dataset["attack_rate"].values
        edges = np.linspace(0, attack.max() or 1, 41)
        for index, (_, _, colour) in enumerate(kinds):  # each kind is stacked on the later ones
            stacked = np.any([runs for runs, _, _ in kinds[index:]], axis=0)
            axes[-1].stairs(np.histogram(attack[stacked], edges)[0], edges, fill=True, color=colour)
        label(axes[-1], size_title(growing), "Infected at least once (% of people)", "Runs")
    return figure


def draw_compartments(axes: Axes, dataset: xr.Dataset, title: str = "Compartments") -> None:
    runs, which_runs = typical_runs(dataset)
    shown = days_shown(dataset["infected"].values[runs])
    for index, (name, words) in enumerate(names.compartments(dataset).items()):
        people = band(sum_over_groups(people_with_copies(dataset, name)).values[runs, :shown])
        draw_band(axes, dataset["day"].values[:shown], people, words, **line_style(index))
    label_days(axes, dataset, f"{title}{which_runs}: median and 90% band" if which_runs else title, "People")


def compartments(dataset: xr.Dataset) -> Figure:
    figure, (axes,) = panels()
    draw_compartments(axes, dataset)
    legend(axes, loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + len(names.compartments(dataset)) // 16)
    return figure


def side_by_side(results: Mapping[str, xr.Dataset]) -> Figure:
    """Draw the compartments of several results of one model, in a panel for each title."""
    figure, axes = canvas.grid(3, math.ceil(len(results) / 3), 4.2, 2.9)
    for panel, (title, dataset) in zip(axes, results.items(), strict=False):
        draw_compartments(panel, dataset, f"{title}\nPeople")
    legend(axes[0])
    return figure


def groups(dataset: xr.Dataset) -> Figure | None:
    """Draw each group's attack rate, and a heat map of when its infections happen."""
    if "group_attack_rate" not in dataset:
        return None
    views = groupings(dataset)
    most = max(view.sizes["group"] for view in views.values())
    figure, axes = panels(2 * len(views), height=min(5 / len(views) ** 0.7, max(2.4, 0.2 * most + 1)))
    for index, (noun, view) in enumerate(views.items()):
        _draw_groups(figure, axes[2 * index], axes[2 * index + 1], view, "age band" if noun == "age" else noun)
    return figure


def _draw_groups(figure: Figure, final: Axes, timing: Axes, dataset: xr.Dataset, noun: str) -> None:
    runs, which_runs = typical_runs(dataset)
    labels, days = dataset["group"].values, dataset["day"].values[: days_shown(dataset["infected"].values[runs])]
    rows, labelled = np.arange(len(labels)), slice(None, None, 1 + len(labels) // (30 if noun == "group" else 16))
    low, median, high = 100 * band(dataset["group_attack_rate"].values[runs])
    final.barh(rows, median, color=canvas.SKY)
    final.hlines(rows, low, high, color=canvas.BLACK, linewidth=1)
    sizes = np.maximum(dataset["people"].values[0, 0].sum(axis=0), 1)
    incidence = 100 * dataset["infections"].values[runs, : len(days)].mean(axis=0) / sizes
    image = timing.pcolormesh(days, rows, incidence.T, shading="nearest")
    figure.colorbar(image, ax=timing, label="% infected a day")
    for axes in (final, timing):
        axes.set_yticks(rows[labelled], labels[labelled])
        axes.set_ylim(len(labels) - 0.5, -0.5)
    title = size_title(dataset["growing"].values)
    if which_runs:
        title += f"{which_runs}: median and 90% range"
    label(final, title, f"Infected at least once (% of the {noun})", noun.capitalize(), from_zero=False)
    label_days(
        timing, dataset, f"Timing{which_runs}: mean" if which_runs else "Timing", noun.capitalize(), from_zero=False
    )


def reproduction(dataset: xr.Dataset) -> Figure | None:
    """Draw R by day, if the result has it and it is finite."""
    if "reproduction" not in dataset or not np.isfinite(dataset["reproduction"]).all():
        return None
    runs, which_runs = typical_runs(dataset)
    shown = days_shown(dataset["infected"].values[runs])
    figure, (axes,) = panels()
    draw_runs(axes, dataset["day"].values[:shown], dataset["reproduction"].values[runs, :shown], BLUE)
    axes.axhline(1, color=canvas.BLACK, linestyle=":", linewidth=1, label="R = 1")
    label_days(
        axes,
        dataset,
        f"R by day{which_runs}, leaving out testing, tracing and closures",
        "People whom one case infects",
    )
    legend(axes)
    return figure


def costs(dataset: xr.Dataset) -> Figure | None:
    """Draw the people isolated or quarantined and the tests used, if there were any tests or quarantines.

    Tests go on after the outbreak, so with tests all days are shown.
    """
    tested = bool(dataset["total_tests"].any()) if "total_tests" in dataset else False
    if not tested and not dataset["total_quarantines"].any():
        return None
    figure, axes = panels(2 if tested else 1, height=2.6)
    held_outside_hospital = dataset["held"].values - (dataset["in_hospital"].values if "in_hospital" in dataset else 0)
    shown = None if tested else days_shown(held_outside_hospital)
    draw_runs(axes[0], dataset["day"].values[:shown], held_outside_hospital[:, :shown], ORANGE)
    label_days(axes[0], dataset, "Isolated or quarantined", "People")
    legend(axes[0])
    if tested:
        draw_runs(axes[1], dataset["day"].values, dataset["tests"].values.cumsum(axis=1), canvas.GREEN)
        label_days(axes[1], dataset, "Tests so far", "Tests")
    return figure


def idle(dataset: xr.Dataset) -> Iterator[str]:
    """Name the figures whose lines would be flat, as so few are infected, or that repeat the answer's."""
    if regions.spreads(dataset) and not ("day_full" in dataset and dataset["day_full"].notnull().any()):
        yield "regions"  # it is the answer's figure
    runs, _ = typical_runs(dataset)
    if np.median(dataset["attack_rate"].values[runs]) < _VISIBLE_SHARE:
        yield "compartments"
        if "reproduction" in dataset:
            by_day = np.median(dataset["reproduction"].values[runs, 1:], axis=0)
            if np.allclose(by_day, by_day[0], atol=0.05):
                yield "reproduction"
