"""Figures of one round of pooled tests."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from epikit.base.tree import value_at
from epikit.report.common.canvas import (
    BLACK,
    BLUE,
    GREY,
    RED,
    date_axis,
    label,
    legend,
    panels,
    panels_side_by_side,
)
from epikit.report.common.comparison import job_legend, job_styles
from epikit.report.common.view import JobSummary
from epikit.report.common.words import number, percent
from epikit.report.pooling.answer import date_in_words, worst_date
from epikit.results.stamp import config_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CUSTOMARY_SIZES = (5, 10, 20)
_DESIGNS = {
    "individual": "One by one",
    "dorfman": "Pools, then retests",
    "three_stage": "Three stages",
    "array": "Rows and columns",
}


def _on_date(dataset: xr.Dataset) -> str:
    return f" on {date_in_words(dataset)}" if "date" in dataset.coords else ""


def _draw_costs(axes: Axes, dataset: xr.Dataset, name: str, **line: Any) -> None:
    """Draw tests a person against pool size, and mark the best size."""
    best, cost = int(dataset["best_pool_size"]), float(dataset["best_tests_per_person"])
    costs = dataset["tests_per_person"].sel(pool_size=slice(max(100, 3 * best)))
    axes.plot(costs["pool_size"], costs, label=name, **line)
    axes.plot(best, cost, "o", color=line["color"], clip_on=False)
    axes.annotate(f"best: {best:,}", (best, cost), (4, -14), textcoords="offset points")
    axes.set(xscale="log", yscale="log")
    axes.margins(y=0.15)


def pool_sizes(dataset: xr.Dataset) -> Figure:
    """Draw tests against pool size, with the customary sizes, the square-root rule and any cap on the size."""
    dataset = worst_date(dataset)
    figure, (axes,) = panels(height=3.9)
    _draw_costs(axes, dataset, "pools, then retests", color=BLUE)
    costs = dataset["tests_per_person"]
    customary = costs.sel(pool_size=[size for size in CUSTOMARY_SIZES if size in costs["pool_size"]])
    axes.plot(customary["pool_size"], customary, "s", color=GREY, markersize=4, label="customary sizes")
    if np.isfinite(rule := float(dataset["sqrt_rule"])):
        axes.axvline(rule, color=RED, linestyle=":", label=f"square-root rule: {number(rule)}")
    axes.axhline(1, color=BLACK, linestyle="--", linewidth=0.8, label="one by one")
    if "chosen_pool_size" in dataset:
        chosen = costs.sel(pool_size=int(dataset["chosen_pool_size"]))
        axes.plot(chosen["pool_size"], chosen, "D", color=RED, label="the size asked for")
    cap = dataset.get("largest_pool_size", value_at(config_of(dataset), "testing.max_pool_size"))
    if cap and float(cap) < float(costs["pool_size"].max()):
        axes.axvspan(
            float(cap), float(costs["pool_size"].max()), color=GREY, alpha=0.12, linewidth=0, label="not allowed"
        )
    label(axes, f"Tests against pool size{_on_date(dataset)}", "Pool size (samples)", "Tests a person", from_zero=False)
    legend(axes, loc="upper left", bbox_to_anchor=(0, -0.18), ncols=3)
    return figure


def designs(dataset: xr.Dataset) -> Figure:
    """Draw the cost and the sensitivity of each pooling design."""
    dataset = worst_date(dataset)
    figure, (cost, accuracy) = panels_side_by_side(2, height=2.8)
    sizes, rows = dataset["design_sizes"].values, np.arange(dataset.sizes["design"])
    names = [
        f"{_DESIGNS[name]}\n({size or 'none fits'})" for name, size in zip(dataset["design"].values, sizes, strict=True)
    ]
    tests, sensitivity = dataset["design_tests_per_person"].values, dataset["design_sensitivity"].values.round(12)
    cost.bar_label(cost.barh(rows, tests, color=BLUE), [number(value) for value in tests], padding=2)
    accuracy.bar_label(accuracy.barh(rows, 100 * sensitivity, color=BLUE), list(map(percent, sensitivity)), padding=2)
    for axes, ticks, unit in ((cost, names, "Tests a person"), (accuracy, [""] * len(rows), "Cases found (%)")):
        axes.set_yticks(rows, ticks)
        axes.margins(x=0.3)
        axes.set_ylim(len(rows) - 0.5, -0.5)
        label(axes, "", unit, "", from_zero=False)
    accuracy.set_xticks([0, 50, 100])
    figure.suptitle(f"Each design at its best sizes{_on_date(dataset)}", x=0.01, ha="left", fontsize=10)
    return figure


def dates(dataset: xr.Dataset) -> Figure | None:
    """Draw the best pool size, the tests and the cases of a round on each date."""
    if "date" not in dataset.dims:
        return None
    from matplotlib.ticker import LogLocator

    figure, axes = panels(3, height=1.33)
    shown = [
        ("best_pool_size", "Best pool size", "Samples"),
        ("total_tests", "Tests in one round", "Tests"),
        ("cases", "People infected", "People"),
    ]
    for panel, (name, title, unit) in zip(axes, shown, strict=True):
        values = dataset[name].values
        panel.plot(dataset["date"].values, values, color=BLUE, marker=".", markersize=3)
        is_wide = name == "best_pool_size" and values.max() > 30 * values.min()
        if is_wide:
            panel.set_yscale("log")
        label(panel, title, "", unit, from_zero=not is_wide)
        date_axis(panel)
        if is_wide:
            panel.yaxis.set_major_locator(LogLocator(numticks=4))
        else:
            panel.locator_params(axis="y", nbins=3)
    for panel in axes[:-1]:
        panel.set_xlabel("")
        panel.tick_params(labelbottom=False)
    figure.align_ylabels()
    return figure


def compare(jobs: list[JobSummary]) -> Figure:
    figure, (axes,) = panels(height=4)
    for job, line in zip(jobs, job_styles(jobs), strict=True):
        _draw_costs(axes, job.plot_data, job.name, **line)
    label(axes, "Tests against pool size", "Pool size (samples)", "Tests a person", from_zero=False)
    job_legend(axes, jobs)
    return figure
