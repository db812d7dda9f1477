"""Draw when each region is reached and when it peaks, in one scenario or in several."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from epikit.report.common import canvas
from epikit.report.common.statistics import NEGLIGIBLE_SHARE
from epikit.report.regions.timing import Timing, days_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED = 15  # regions


def draw(timings: Mapping[str, Timing]) -> Figure:
    """Draw a row for each region, in the order in which the first scenario reaches them. It is grey among several."""
    first, several = next(iter(timings.values())), len(timings) > 1
    order = days_of(first, "arrival")[1].argsort(kind="stable")
    rows, few = np.arange(len(order)), len(order) <= _MOST_NAMED
    chart, panels = canvas.panels_side_by_side(2, height=3.9)
    step = 0.6 / len(timings) if few else 0
    for axes, event, title in zip(panels, ("arrival", "peak"), ("Reached", "Peak of new infections"), strict=True):
        for index, (name, timing) in enumerate(timings.items()):
            bands = days_of(timing, event)[:, order]
            low, median, high = np.where(np.isfinite(bands[1]), bands.clip(max=timing.calendar["day"].item(-1)), np.nan)
            colour = canvas.COLOURS[index - 1] if several else canvas.BLUE  # the last colour is grey
            heights = rows + step * (index - (len(timings) - 1) / 2)
            axes.hlines(heights, low, high, color=colour, linewidth=1.5 if few else 0.8, alpha=0.6 if few else 0.25)
            axes.plot(median, heights, "o", color=colour, markersize=5 if few else 2, label=textwrap.fill(name, 40))
            if few and event == "arrival":
                for height, share in zip(heights, timing.share_reached[order], strict=True):
                    if 1 - share >= NEGLIGIBLE_SHARE and len(order) * len(timings) <= 2 * _MOST_NAMED:
                        text = f"not in {1 - share:.0%}" if share else "not reached"
                        place = axes.get_yaxis_transform()
                        axes.text(1.02, height, text, transform=place, va="center", color=colour, fontsize=7.5)
        axes.set_ylim(len(order) - 0.5, -0.5 if few else -0.02 * len(order))
        axes.set_yticks([])
        axes.set_xlim(right=max(axes.get_xlim()[1], axes.get_xlim()[0] + 5))
        canvas.label_days(axes, first.calendar, title, "", from_zero=False)
        if "date" in first.calendar.coords:
            axes.tick_params(axis="x", labelrotation=45)
    named = rows[:: 1 + (len(rows) - 1) // _MOST_NAMED]
    panels[0].set_yticks(named, [textwrap.shorten(first.regions[order[row]], 30, placeholder="…") for row in named])
    panels[0].set_ylabel("" if few else f"{len(order)} regions, of which some are named")
    if len(first.arrival) > 1:
        chart.suptitle("Median and 90% range, in the runs that reach the region", x=0.01, ha="left", fontsize=10)
    if several:
        chart.legend(panels[0].lines, [line.get_label() for line in panels[0].lines], loc="outside lower center", ncols=2)
    return chart
