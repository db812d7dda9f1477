"""Figures of one round of pooled tests."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from epikit.base.tree import value_at
from epikit.report.common.canvas import BLUE, COLOURS, GREY, RED, date_axis, label, legend, panels
from epikit.report.common.comparison import job_legend, job_styles
from epikit.report.common.view import JobSummary
from epikit.report.common.words import number, percent
from epikit.results.stamp import config_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CUSTOMARY_SIZES = (5, 10, 20)


def worst_date(dataset: xr.Dataset) -> xr.Dataset:
    """Select the date with the most cases, if the result has several."""
    return dataset.isel(date=int(dataset["cases"].values.argmax())) if "date" in dataset.dims else dataset


def _on_date(dataset: xr.Dataset) -> str:
    return f" on {np.datetime_as_string(dataset['date'].values, 'D')}" if "date" in dataset.coords else ""


def _draw_costs(axes: Axes, dataset: xr.Dataset, name: str, **line: Any) -> None:
    """Draw tests a person against pool size, and mark the best size."""
    best, cost = int(dataset["best_pool_size"]), float(dataset["best_tests_per_person"])
    costs = dataset["tests_per_person"].sel(pool_size=slice(max(100, 3 * best)))
    axes.plot(costs["pool_size"], costs, label=name, **line)
    axes.plot(best, cost, "o", color=line["color"], clip_on=False)
    axes.annotate(f"best: {best:,}", (best, cost), (4, -14), textcoords="offset points")
    axes.set(xscale="log", yscale="log")
    axes.margins(y=0.1)


def pool_sizes(dataset: xr.Dataset) -> Figure:
    """Draw tests against pool size, with the customary sizes, the square-root rule and any cap on the size."""
    dataset = worst_date(dataset)
    figure, (axes,) = panels()
    _draw_costs(axes, dataset, "pools, then retests", color=BLUE)
    costs = dataset["tests_per_person"]
    customary = costs.sel(pool_size=[size for size in CUSTOMARY_SIZES if size in costs["pool_size"]])
    axes.plot(customary["pool_size"], customary, "s", color=GREY, markersize=4, label="customary sizes")
    if np.isfinite(rule := float(dataset["sqrt_rule"])):
        axes.axvline(rule, color=RED, linestyle=":", label=f"√(n/m) = {number(rule)}")
    cap = value_at(config_of(dataset), "testing.max_pool_size")
    if cap and float(cap) < float(costs["pool_size"].max()):
        axes.axvspan(
            float(cap), float(costs["pool_size"].max()), color=GREY, alpha=0.12, linewidth=0, label="not allowed"
        )
    label(axes, f"Tests against pool size{_on_date(dataset)}", "Pool size (samples)", "Tests a person", from_zero=False)
    legend(axes)
    return figure


def designs(dataset: xr.Dataset) -> Figure:
    """Draw the cost and the sensitivity of each pooling design."""
    dataset = worst_date(dataset)
    figure, (cost, accuracy) = panels(2)
    sizes = dataset["design_sizes"].values
    names = [f"{name}\n{size or 'none fits'}" for name, size in zip(dataset["design"].values, sizes, strict=True)]
    tests, sensitivity = dataset["design_tests_per_person"].values, dataset["design_sensitivity"].values.round(12)
    cost.bar_label(cost.bar(names, tests, color=COLOURS[:4]), [number(value) for value in tests])
    accuracy.bar_label(
        accuracy.bar(names, 100 * sensitivity, color=COLOURS[:4]), [percent(value) for value in sensitivity]
    )
    for axes in (cost, accuracy):
        axes.margins(y=0.1)
    label(cost, f"Cost{_on_date(dataset)}", "Design, at its best sizes", "Tests a person")
    label(accuracy, "Sensitivity", "Design, at its best sizes", "Cases found (%)")
    return figure


def dates(dataset: xr.Dataset) -> Figure | None:
    """Draw the cases, the best pool size and the tests of a round on each date."""
    if "date" not in dataset.dims:
        return None
    figure, axes = panels(3)
    shown = [
        ("cases", "Infected", "People"),
        ("best_pool_size", "Best pool size", "Samples"),
        ("total_tests", "One round", "Tests"),
    ]
    for panel, (name, title, unit) in zip(axes, shown, strict=True):
        panel.plot(dataset["date"].values, dataset[name].values, color=BLUE, marker=".", markersize=3)
        if name == "best_pool_size":
            panel.set_yscale("log")
        label(panel, title, "Date", unit, from_zero=name != "best_pool_size")
        date_axis(panel)
    return figure


def compare(jobs: list[JobSummary]) -> Figure:
    figure, (axes,) = panels(height=4)
    for job, line in zip(jobs, job_styles(jobs), strict=True):
        _draw_costs(axes, job.plot_data, job.name, **line)
    label(axes, "Tests against pool size", "Pool size (samples)", "Tests a person", from_zero=False)
    job_legend(axes, jobs)
    return figure
