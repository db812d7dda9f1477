"""Draw when each region is reached and when it peaks, in one scenario or in several."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from epikit.report.common import canvas
from epikit.report.common.statistics import NEGLIGIBLE_SHARE
from epikit.report.common.words import percent
from epikit.report.regions.timing import Timing, days_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED = 15  # regions


def draw(timings: Mapping[str, Timing]) -> Figure:
    """Draw a row for each region, in the order in which the first scenario reaches them. It is grey among several."""
    first, several = next(iter(timings.values())), len(timings) > 1
    order = days_of(first, "arrival")[1].argsort(kind="stable")
    rows, few = np.arange(len(order)), len(order) <= _MOST_NAMED
    chart, panels = canvas.panels_side_by_side(2, height=3.9)
    handles = {}
    step = 0.6 / len(timings) if few else 0
    for axes, event, title in zip(panels, ("arrival", "peak"), ("Reached", "Peak of new infections"), strict=True):
        for index, (name, timing) in enumerate(timings.items()):
            bands = days_of(timing, event)[:, order]
            low, median, high = np.where(np.isfinite(bands[1]), bands.clip(max=timing.calendar["day"].item(-1)), np.nan)
            colour = canvas.COLOURS[index - 1] if several else canvas.BLUE  # the last colour is grey
            heights = rows + step * (index - (len(timings) - 1) / 2)
            axes.hlines(heights, low, high, color=colour, linewidth=1.5 if few else 0.8, alpha=0.6 if few else 0.25)
            usual = timing.share_reached[order] >= 0.5
            point: dict[str, Any] = {"color": colour, "markersize": 5 if few else 2}
            (handles[name],) = axes.plot(median[usual], heights[usual], "o", **point)
            axes.plot(median[~usual], heights[~usual], "o", markerfacecolor="white", **point)
            if few and event == "arrival" and len(order) * len(timings) <= 2 * _MOST_NAMED:
                _mark_unreached(axes, heights, timing.share_reached[order], colour)
        axes.set_ylim(len(order) - 0.5, -0.5 if few else -0.02 * len(order))
        axes.set_xlim(right=max(axes.get_xlim()[1], axes.get_xlim()[0] + 5))
        canvas.label_days(axes, first.calendar, title, "", from_zero=False)
        axes.set_yticks([])
        if "date" in first.calendar.coords:
            axes.tick_params(axis="x", labelrotation=45)
    named = rows[:: 1 + (len(rows) - 1) // _MOST_NAMED]
    panels[0].set_yticks(named, [textwrap.shorten(first.regions[order[row]], 30, placeholder="…") for row in named])
    panels[0].set_ylabel("" if few else f"{len(order)} regions, of which some are named")
    if len(first.arrival) > 1:
        chart.suptitle("Median and 90% range, in the runs that reach the region", x=0.01, ha="left", fontsize=10)
    if several:
        chart.legend(
            handles.values(), [textwrap.fill(name, 40) for name in handles], loc="outside lower center", ncols=2
        )
    return chart


def _mark_unreached(axes: Axes, heights: np.ndarray, shares_reached: np.ndarray, colour: str) -> None:
    """Write beside the panel in what share of runs a region is not reached, unless that is negligible."""
    for height, share in zip(heights, shares_reached, strict=True):
        if 1 - share >= NEGLIGIBLE_SHARE:
            text = f"not in {percent(1 - share, 0)} of runs" if share else "not reached"
            axes.text(1.02, height, text, transform=axes.get_yaxis_transform(), va="center", color=colour, fontsize=7.5)
