"""Figures of an outbreak."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.report.common import canvas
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
from epikit.report.common.statistics import FEW, band, days_shown, overall
from epikit.report.common.words import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def typical_runs(dataset: xr.Dataset) -> tuple[np.ndarray, str]:
    """The runs that a median is taken over: the outbreaks, if there are any."""
    outbreaks = dataset["takes_off"].values
    if outbreaks.size == 1:
        return np.ones(1, dtype=bool), ""
    return (outbreaks, " in outbreaks") if outbreaks.any() else (~outbreaks, " in all runs")


def size_title(*growing: np.ndarray) -> str:
    return "Size so far" if any(runs.any() for runs in growing) else "Final size"


def outbreak(dataset: xr.Dataset) -> Figure:
    days, infected = dataset["day"].values, dataset["infected"].values
    outbreaks, growing, unfinished = (dataset[name].values for name in ("takes_off", "growing", "unfinished"))
    small = ~outbreaks & ~growing
    kinds = [
        (growing, "Still growing", ORANGE),
        (outbreaks & ~growing, "Takes off, and has slowed" if growing.any() else "Takes off", RED),
        (small, "Dies out" if unfinished[small].sum() <= FEW * small.sum() else "Small so far", BLUE),
    ]
    kinds = [kind for kind in kinds if kind[0].any()]
    several = outbreaks.size > 1
    figure, axes = panels(len(kinds) + several, width=3.7 if several else 6)
    for panel, (runs, title, colour) in zip(axes, kinds, strict=False):
        shown = days_shown(infected[runs])
        draw_runs(panel, days[:shown], infected[runs, :shown], colour)
        label_days(
            panel, dataset, f"{title}: {percent(runs.mean())} of runs" if several else title, "Infected (people)"
        )
    if several:
        legend(axes[0], loc="upper left" if growing.any() else "upper right")
        attack = 100 * dataset["attack_rate"].values
        edges = np.linspace(0, attack.max() or 1, 41)
        for index, (_, _, colour) in enumerate(kinds):  # each kind stands on the later ones
            stacked = np.any([runs for runs, _, _ in kinds[index:]], axis=0)
            axes[-1].stairs(np.histogram(attack[stacked], edges)[0], edges, fill=True, color=colour)
        label(axes[-1], size_title(growing), "Infected at least once (% of people)", "Runs")
    return figure


def draw_compartments(axes: Axes, dataset: xr.Dataset, title: str = "Compartments") -> None:
    runs, over = typical_runs(dataset)
    shown = days_shown(dataset["infected"].values[runs])
    people = band(overall(dataset["people"]).values[runs, :shown])
    for index, name in enumerate(dataset["compartment"].values):
        draw_band(axes, dataset["day"].values[:shown], people[..., index], str(name), **line_style(index))
    label_days(axes, dataset, f"{title}{over}{over and ': median and 90% band'}", "People")


def compartments(dataset: xr.Dataset) -> Figure:
    figure, (axes,) = panels(width=6)
    draw_compartments(axes, dataset)
    legend(axes, loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + dataset.sizes["compartment"] // 16)
    return figure


def side_by_side(results: Mapping[str, xr.Dataset]) -> Figure:
    """The compartments of several runs of one model, by title."""
    figure, axes = panels(3, -(-len(results) // 3), height=2.9)
    for panel, (title, dataset) in zip(axes, results.items(), strict=False):
        draw_compartments(panel, dataset, f"{title}\nPeople")
    legend(axes[0])
    return figure


def groups(dataset: xr.Dataset) -> Figure | None:
    if "group_attack_rate" not in dataset:
        return None
    runs, over = typical_runs(dataset)
    names, days = dataset["group"].values, dataset["day"].values[: days_shown(dataset["infected"].values[runs])]
    rows, named = np.arange(len(names)), slice(None, None, 1 + len(names) // 30)
    figure, (final, timing) = panels(2, width=4.8, height=min(6, max(3.2, 0.2 * len(names) + 1)))
    low, median, high = 100 * band(dataset["group_attack_rate"].values[runs])
    final.barh(rows, median, color=canvas.SKY)
    final.hlines(rows, low, high, color=canvas.BLACK, linewidth=1)
    sizes = np.maximum(dataset["people"].values[0, 0].sum(axis=0), 1)
    incidence = 100 * dataset["infections"].values[runs, : len(days)].mean(axis=0) / sizes
    image = timing.pcolormesh(days, rows, incidence.T, shading="nearest")
    figure.colorbar(image, label="New infections a day (% of the group)")
    for axes in (final, timing):
        axes.set_yticks(rows[named], names[named])
        axes.set_ylim(len(names) - 0.5, -0.5)
    title = f"{size_title(dataset['growing'].values)}{over}{over and ': median and 90% range'}"
    label(final, title, "Infected at least once (% of the group)", "Group", from_zero=False)
    label_days(timing, dataset, f"Timing{over}{over and ': mean'}", "Group", from_zero=False)
    return figure


def reproduction(dataset: xr.Dataset) -> Figure | None:
    if "reproduction" not in dataset or not np.isfinite(dataset["reproduction"]).all():
        return None
    runs, over = typical_runs(dataset)
    shown = days_shown(dataset["infected"].values[runs])
    figure, (axes,) = panels(width=6)
    draw_runs(axes, dataset["day"].values[:shown], dataset["reproduction"].values[runs, :shown], BLUE)
    axes.axhline(1, color=canvas.BLACK, linestyle=":", linewidth=1, label="R = 1")
    label_days(
        axes, dataset, f"R by day{over}, leaving out testing, tracing and closures", "People whom one case infects"
    )
    legend(axes)
    return figure


def costs(dataset: xr.Dataset) -> Figure | None:
    """Shown where tests or quarantines were spent. Tests go on after the outbreak, so all days are."""
    tested = bool(dataset["total_tests"].any()) if "total_tests" in dataset else False
    if not tested and not dataset["total_quarantines"].any():
        return None
    figure, axes = panels(1 + tested, width=4.8 if tested else 6)
    kept_in = dataset["held"].values - (dataset["in_hospital"].values if "in_hospital" in dataset else 0)
    shown = None if tested else days_shown(kept_in)
    draw_runs(axes[0], dataset["day"].values[:shown], kept_in[:, :shown], ORANGE)
    label_days(axes[0], dataset, "Isolated or quarantined", "People")
    legend(axes[0])
    if tested:
        draw_runs(axes[1], dataset["day"].values, dataset["tests"].values.cumsum(axis=1), canvas.GREEN)
        label_days(axes[1], dataset, "Tests so far", "Tests")
    return figure
