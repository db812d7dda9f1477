"""Show on a figure by day when the measures are in force."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.report.common import canvas
from epikit.report.common.measure_words import in_legends

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = (canvas.ORANGE, canvas.GREEN, "#CC79A7")
_PANEL_HEIGHT = 1.2  # inches


def mark_measures(chart: Figure, dataset: xr.Dataset, runs: np.ndarray) -> None:
    """Shade the days of a measure where these runs agree on them. Where they do not, add a panel with their share."""
    if "in_force" not in dataset:
        return
    panels, all_days = list(chart.axes), dataset["day"].values
    shown = int(np.searchsorted(all_days, panels[0].get_xlim()[1], "right"))
    days, in_force = all_days[1:shown], dataset["in_force"].values[runs, 1:shown] == 1
    going_on = dataset["infected"].values[runs, : shown - 1, None] > 0
    # By day and measure. A run that is over has no say, as it may have been stopped.
    in_some, not_in_all = (in_force & going_on).any(axis=0), (~in_force & going_on).any(axis=0)
    timed = np.flatnonzero(in_some.any(axis=0) & not_in_all.any(axis=0)).tolist()
    runs_differ = (in_some & not_in_all).any(axis=0)
    shares = []
    for measure, colour in zip(sorted(timed, key=lambda each: not runs_differ[each]), _COLOURS, strict=False):
        name = in_legends(str(dataset["measure"].values[measure]))
        if runs_differ[measure]:
            shares.append((name, colour, 100 * in_force[:, :, measure].mean(axis=0)))
            continue
        for axes in panels:
            _shade(axes, days, in_some[:, measure], f"days with {name}", colour)
            canvas.legend(axes)
    if shares:
        _draw_shares(_panel_below(chart), dataset, days, shares)


def _shade(axes: Axes, days: np.ndarray, flags: np.ndarray, name: str, colour: str) -> None:
    limits = axes.get_xlim()
    axes.fill_between(
        np.repeat(days, 2) + np.tile([-0.5, 0.5], len(days)),
        0,
        1,
        where=np.repeat(flags, 2).tolist(),
        transform=axes.get_xaxis_transform(),
        color=colour,
        alpha=0.15,
        linewidth=0,
        zorder=0,
        label=name,
    )
    axes.set_xlim(limits)


def _panel_below(chart: Figure) -> Axes:
    """Add a low panel under a figure's others, with the same days."""
    panels = list(chart.axes)
    grid = chart.add_gridspec(len(panels) + 1, 1, height_ratios=[3.5] * len(panels) + [1])
    for row, axes in enumerate(panels):
        axes.set_subplotspec(grid[row])
        axes.set_xlabel("")
    chart.set_figheight(chart.get_figheight() + _PANEL_HEIGHT)
    return chart.add_subplot(grid[-1], xlim=panels[0].get_xlim())


def _draw_shares(axes: Axes, dataset: xr.Dataset, days: np.ndarray, shares: list[tuple[str, str, np.ndarray]]) -> None:
    for name, colour, share in shares:
        axes.fill_between(days, share, step="mid", color=colour, alpha=0.25, linewidth=0)
        axes.plot(days, share, drawstyle="steps-mid", color=colour, linewidth=1.2, label=name)
    what = shares[0][0] if len(shares) == 1 else "each measure"
    canvas.label_days(axes, dataset, f"Share of these runs with {what} that day", "%")
    axes.set(ylim=(0, 105), yticks=[0, 50, 100])
    if len(shares) > 1:
        canvas.legend(axes)
