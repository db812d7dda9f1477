"""The one figure that shows the answer: how many cases follow, or the new cases by day."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.report.common import canvas, names
from epikit.report.common.statistics import band, days_shown, sum_over_groups
from epikit.report.common.words import percent
from epikit.report.outbreak import beds, verdict
from epikit.results.stamp import config_of
from epikit.scenario.measures.control import measures_in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WITH, _WITHOUT = "with the policy", "with no measures"
_MOST_BARS, _MOST_WIDE_BARS = 10, 7  # the second where their labels have thousands
_TOO_FEW_FOR_A_CURVE = 150  # further cases
_SHADES = (canvas.ORANGE, canvas.GREEN, "#CC79A7")


def figure(dataset: xr.Dataset) -> Figure:
    if beds.capacities(dataset) and dataset["day_full"].notnull().any() and (of_beds := beds.figure(dataset)):
        return of_beds
    chart, (axes,) = canvas.panels(height=3.7)
    if verdict.is_counted_in_cases(dataset) and np.median(verdict.further_cases(dataset)) <= _TOO_FEW_FOR_A_CURVE:
        _draw_further_cases(axes, dataset)
    else:
        _draw_new_cases(axes, dataset)
    return chart


def _bin_edges(least: float, most: float) -> list[int]:
    """Return round edges that cover these counts, each step larger than the last, and few enough to label."""
    for steps in ((1, 2, 3, 5), (1, 2, 5), (1, 3), (1,)):
        edges = [0, *(step * 10**power for power in range(13) for step in steps)]
        first = int(np.searchsorted(edges, least, "right")) - 1
        last = max(int(np.searchsorted(edges, most, "right")), first + 3)
        if last - first <= (_MOST_BARS if most < 1000 else _MOST_WIDE_BARS):
            break
    return edges[first : last + 1]


def _draw_further_cases(axes: Axes, dataset: xr.Dataset) -> None:
    """Draw the share of runs by their number of further cases, beside that without the policy."""
    samples = {_WITH: verdict.further_cases(dataset).round()}
    if (without := verdict.further_cases_without_policy(dataset)) is not None:
        samples[_WITHOUT] = without.round()
    edges = _bin_edges(min(map(np.min, samples.values())), max(map(np.max, samples.values())))
    positions, width = np.arange(len(edges) - 1), 0.8 / len(samples)
    for index, (name, cases) in enumerate(samples.items()):
        shares = 100 * np.histogram(cases, edges)[0] / len(cases)
        offset, colour = (index + 0.5) * width - 0.4, canvas.BLUE if name == _WITH else canvas.GREY
        axes.bar(positions + offset, shares, width, color=colour, label=name if len(samples) > 1 else "")
    gap = "\n" if edges[-1] > 100 else ""
    ranges = [
        f"{low:,}" if high == low + 1 else f"{low:,}–{gap}{high - 1:,}" for low, high in itertools.pairwise(edges)
    ]
    axes.set_xticks(positions, ranges)
    canvas.label(axes, "How many cases follow", "Further cases", "Share of runs (%)")
    if len(samples) > 1:
        canvas.legend(axes)


def _draw_new_cases(axes: Axes, dataset: xr.Dataset) -> None:
    """Draw the new cases by day in the runs that spread, with the policy and without."""
    spreading = verdict.takes_off_or_grows(dataset)
    runs = np.ones_like(spreading) if verdict.is_counted_in_cases(dataset) or not spreading.any() else spreading
    has_policy, days = names.has_policy(config_of(dataset)), dataset["day"].values
    new = sum_over_groups(dataset["infections"]).values if "infections" in dataset else dataset["infected"].values
    curves = {_WITH if has_policy else "": new[runs]}
    shown = days_shown(dataset["infected"].values[runs])
    if "daily_infections_without_policy" in dataset:
        without = dataset["daily_infections_without_policy"].values
        taking_off = without[:, 1:].sum(axis=1) >= dataset["outbreak_size"].values
        curves[_WITHOUT] = without[taking_off] if taking_off.any() else without
        shown = max(shown, days_shown(curves[_WITHOUT]))
    for name, cases in curves.items():
        style = {"color": canvas.GREY, "linestyle": "--"} if name == _WITHOUT else {"color": canvas.BLUE}
        canvas.draw_band(axes, days[1:shown], band(cases[:, 1:shown]), name, 0.2, **style)
    shaded = _shade_measures(axes, dataset, runs, shown)
    title = "New cases by day" if "infections" in dataset else "People infected"
    if len(runs) > 1:
        which = "" if runs.all() else f", in the {percent(runs.mean(), 0)} of runs that spread"
        title += f"{which}: median and 90% band"
    canvas.label_days(axes, dataset, title, "People")
    if has_policy or shaded:
        canvas.legend(axes)


def _shade_measures(axes: Axes, dataset: xr.Dataset, runs: np.ndarray, shown: int) -> bool:
    """Shade the days on which a measure is in force in most runs, unless it is on all days. Tell whether any is."""
    if "in_force" not in dataset:
        return False
    going_on = (dataset["infected"].values[runs, : shown - 1] > 0)[:, : dataset.sizes["day"] - 1, None]
    in_force = dataset["in_force"].values[runs, 1:shown] == 1
    usually = (in_force & going_on).sum(axis=0) > 0.5 * going_on.sum(axis=0)  # by day and measure
    while_going_on = usually[going_on.sum(axis=0)[:, 0] > 0]
    timed = np.flatnonzero(while_going_on.any(axis=0) & ~while_going_on.all(axis=0))
    days = dataset["day"].values[1:shown]
    for measure, colour in zip(timed, _SHADES, strict=False):
        kind = str(dataset["measure"].values[measure]).partition(".")[0]
        words = "routine tests" if kind == "testing" else measures_in_words({kind: True})[0]
        axes.fill_between(
            np.repeat(days, 2) + np.tile([-0.5, 0.5], len(days)),
            0,
            1,
            where=np.repeat(usually[:, measure], 2).tolist(),
            transform=axes.get_xaxis_transform(),
            color=colour,
            alpha=0.15,
            linewidth=0,
            zorder=0,
            label=f"days with {words}",
        )
    return len(timed) > 0
