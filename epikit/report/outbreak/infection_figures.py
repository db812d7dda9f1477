"""Figures of the line list: who infected whom, and when in the infector's course."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from epikit.report.common import canvas
from epikit.report.common.words import counted
from epikit.report.outbreak import infections

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_DRAWN, _MOST_NAMED, _MOST_CHAINS = 150, 30, 3  # infections; infections; chains of a larger outbreak


def tree(dataset: xr.Dataset) -> Figure | None:
    """Draw who infected whom in the largest recorded run. A large one gets its beginning, and all its generations."""
    if (rows := infections.recorded(dataset)) is None or not (rows["source"] >= 0).any():
        return None
    sizes = rows["replicate"].value_counts(sort=False)
    run = rows[rows["replicate"] == sizes.idxmax()]
    title = f"Who infected whom: {counted(len(run), 'infection')}"
    if len(sizes) > 1:
        title += f", in the largest of {len(sizes):,} recorded runs"
    if len(run) <= _MOST_DRAWN:
        chart, (axes,) = canvas.panels(height=3.4 if len(run) <= _MOST_NAMED else 5)
        _draw_tree(axes, dataset, run, title)
        return chart
    chain = pd.Series(_first_of_chain(rows["source"].to_numpy()))[run.index]
    largest = chain.value_counts().head(_MOST_CHAINS).index
    drawn = run[chain.isin(largest)].head(_MOST_DRAWN)  # rows are in order of time, so infectors come along
    chart, (axes, generations) = canvas.panels(2, height=3.6)
    chains = "chain" if len(largest) == 1 else f"{len(largest)} largest chains"
    _draw_tree(axes, dataset, drawn, f"{title}\nThe first {len(drawn)} of its {chains}")
    _draw_generations(generations, dataset, run)
    return chart


def _first_of_chain(sources: np.ndarray) -> np.ndarray:
    """Return the row at which each row's chain of infections begins."""
    first = np.where(sources < 0, np.arange(len(sources)), sources)
    while ((further := first[first]) != first).any():
        first = further
    return first


def _heights(rows: pd.DataFrame) -> dict[int, float]:
    """Give each infection that leads to no other a line of its own, and put an infector amid those they infect."""
    offspring = defaultdict(list)
    for row, source in zip(rows.index, rows["source"], strict=True):
        offspring[source].append(row)
    heights: dict[int, float] = {}
    lines = iter(range(len(rows)))

    def place(row: int) -> float:
        below = [place(child) for child in reversed(offspring[row])]
        heights[row] = (below[0] + below[-1]) / 2 if below else next(lines)
        return heights[row]

    place(-1)
    return heights


def _draw_tree(axes: Axes, dataset: xr.Dataset, rows: pd.DataFrame, title: str) -> None:
    heights = _heights(rows)
    rows = rows.assign(height=[heights[row] for row in rows.index])
    passed_on, is_small = rows[rows["source"] >= 0], len(rows) <= _MOST_NAMED
    infectors = rows.loc[passed_on["source"]]
    axes.vlines(infectors["day"], infectors["height"], passed_on["height"], color=canvas.GREY, linewidth=0.6)
    axes.hlines(passed_on["height"], infectors["day"], passed_on["day"], color=canvas.GREY, linewidth=0.6)
    dots: dict[str, Any] = {"s": 30 if is_small else 10, "zorder": 3}
    first = rows[rows["source"] < 0]
    axes.scatter(first["day"], first["height"], marker="s", color=canvas.BLACK, label="no infector", **dots)
    kind = "layer" if len(rows["layer"].cat.categories) > 1 else "variant"
    colours = [colour for colour in canvas.COLOURS if colour != canvas.BLACK]
    for index, name in enumerate(rows[kind].cat.categories):
        if len(own := passed_on[passed_on[kind] == name]):
            words = name if len(rows[kind].cat.categories) > 1 else "infected here"
            axes.scatter(own["day"], own["height"], color=colours[index % len(colours)], label=words, **dots)
    if is_small:
        for person, day, height in zip(rows["person"], rows["day"], rows["height"], strict=True):
            axes.annotate(str(person), (day, height), xytext=(4, 3), textcoords="offset points", fontsize=7)
    axes.margins(x=0.08)
    axes.spines["left"].set_visible(False)
    canvas.label_days(axes, dataset, title, "", from_zero=False)
    axes.set_yticks([])
    canvas.legend(axes, loc="upper left", bbox_to_anchor=(1, 1))


def _draw_generations(axes: Axes, dataset: xr.Dataset, run: pd.DataFrame) -> None:
    edges = [np.arange(run[name].max() + 2) - 0.5 for name in ("day", "generation")]
    counts = np.histogram2d(run["day"], run["generation"], edges)[0]
    image = axes.pcolormesh(*edges, np.ma.masked_equal(counts.T, 0), norm="log")
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.03, 1)), label="Infections", format="%g")
    canvas.label_days(axes, dataset, "All of them, by day and generation", "Generation", from_zero=False)


def transmission(dataset: xr.Dataset) -> Figure | None:
    """Draw the generation intervals by the infector's symptoms, and where there are layers, their shares."""
    if (rows := infections.recorded(dataset)) is None or (timed := infections.timing(dataset, rows)) is None:
        return None
    layers = infections.by_layer(rows)
    chart, axes = canvas.panels(2 if len(layers) > 1 else 1, height=max(2.7, 0.16 * len(layers)))
    days = np.arange(timed.intervals.max() + 1)
    below = np.zeros(len(days))
    colours = {infections.BEFORE: canvas.ORANGE, infections.AFTER: canvas.BLUE, infections.NEVER: canvas.GREY}
    for stage, words in infections.stages_shown(timed).items():
        shares = 100 * np.bincount(timed.intervals[timed.stages == stage], minlength=len(days)) / len(timed.stages)
        axes[0].bar(days, shares, bottom=below, color=colours[stage], label=words)
        below += shares
    title = "Generation interval" + (", cut short by the last day" if timed.is_cut_short else "")
    axes[0].set_ylim(top=1.1 * below.max())
    canvas.label(axes[0], title, "Days since the infector's infection", "Share of infections (%)")
    canvas.legend(axes[0])
    if len(layers) > 1:
        axes[1].barh(np.arange(len(layers)), 100 * layers.to_numpy(), color=canvas.SKY)
        axes[1].set_yticks(np.arange(len(layers)), list(layers.index))
        axes[1].invert_yaxis()
        canvas.label(axes[1], "Where people are infected", "Share of infections (%)", "", from_zero=False)
    return chart
