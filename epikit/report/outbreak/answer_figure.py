"""The one figure that shows the answer: how many cases follow, or the new cases by day."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.report.common import canvas, policy_words
from epikit.report.common.statistics import band, days_shown, sum_over_groups
from epikit.report.common.words import percent
from epikit.report.outbreak import beds, variants, verdict
from epikit.report.outbreak.in_force_figure import mark_measures
from epikit.report.regions import outbreak as regions
from epikit.results.stamp import config_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WITH, _WITHOUT = "with the policy", "with no measures"
_MOST_BARS, _MOST_WIDE_BARS = 10, 7  # the second where their labels have thousands
_TOO_FEW_FOR_A_CURVE = 150  # further cases


def _beds_fill(dataset: xr.Dataset) -> bool:
    return bool(beds.capacities(dataset) and dataset["day_full"].notnull().any())


def shows_variants(dataset: xr.Dataset) -> bool:
    return variants.any_takes_over(dataset) and not _beds_fill(dataset)


def figure(dataset: xr.Dataset) -> Figure:
    if _beds_fill(dataset) and (of_beds := beds.figure(dataset)):
        return of_beds
    if shows_variants(dataset) and (of_variants := variants.figure(dataset)):
        return of_variants
    if regions.spreads(dataset) and (of_regions := regions.figure(dataset)):
        return of_regions
    chart, (axes,) = canvas.panels(height=3.7)
    if verdict.is_counted_in_cases(dataset) and np.median(verdict.further_cases(dataset)) <= _TOO_FEW_FOR_A_CURVE:
        _draw_further_cases(axes, dataset)
    else:
        spreading = verdict.takes_off_or_grows(dataset)
        runs = np.ones_like(spreading) if verdict.is_counted_in_cases(dataset) or not spreading.any() else spreading
        _draw_new_cases(axes, dataset, runs)
        mark_measures(chart, dataset, runs)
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


def _draw_new_cases(axes: Axes, dataset: xr.Dataset, runs: np.ndarray) -> None:
    """Draw the new cases by day in these runs, with the policy and without."""
    has_policy, days = policy_words.has_policy(config_of(dataset)), dataset["day"].values
    new = sum_over_groups(dataset["infections"]).values if "infections" in dataset else dataset["infected"].values
    curves = {_WITH if has_policy else "": new[runs]}
    shown = days_shown(dataset["infected"].values[runs])
    if "daily_infections_without_policy" in dataset:
        without = dataset["daily_infections_without_policy"].values
        taking_off = verdict.further_cases_without_policy(dataset) >= dataset["outbreak_size"].values
        curves[_WITHOUT] = without[taking_off] if taking_off.any() else without
        shown = max(shown, days_shown(curves[_WITHOUT]))
    for name, cases in curves.items():
        style = {"color": canvas.GREY, "linestyle": "--"} if name == _WITHOUT else {"color": canvas.BLUE}
        canvas.draw_band(axes, days[1:shown], band(cases[:, 1:shown]), name, 0.2, **style)
    title = "New cases by day" if "infections" in dataset else "People infected"
    if len(runs) > 1:
        which = "" if runs.all() else f", in the {percent(runs.mean(), 0)} of runs that spread"
        title += f"{which}: median and 90% band"
    canvas.label_days(axes, dataset, title, "People")
    if has_policy:
        canvas.legend(axes)
