"""The figures of a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.base.tree import value_at
from epikit.report.common.canvas import BLACK, BLUE, ORANGE, draw_band, label_days, legend, panels
from epikit.report.common.statistics import band
from epikit.results.stamp import config_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def each_series(dataset: xr.Dataset) -> dict[str, xr.Dataset]:
    """By column, or under "" for a fit's only one. Each has only the days on which it has a count."""
    parts = (
        {"": dataset}
        if "series" not in dataset.dims
        else {name: dataset.sel(series=name, drop=True) for name in dataset["series"].values.tolist()}
    )
    return {name: part.isel(day=part["observed"].notnull().values) for name, part in parts.items()}


def days_in_a_row(series: xr.Dataset) -> int:
    return int(series["days_covered"].median()) if "days_covered" in series else 1


def fit(dataset: xr.Dataset) -> Figure:
    parts, task = each_series(dataset), config_of(dataset).get("task") or {}
    figure, axes = panels(1, len(parts), width=7, height=4 if len(parts) == 1 else 3.3)
    for panel, (name, series) in zip(axes, parts.items(), strict=True):
        days, length = series["day"].values, days_in_a_row(series)
        # A row that covers more days than usual is drawn at the usual number.
        scale = length / series["days_covered"].values if "days_covered" in series else 1
        for kind, alpha, words in (("count", 0.12, "95% of counts"), ("fitted", 0.3, "95% band of the fit")):
            low, high = (scale * series[f"{kind}_{end}"].values for end in ("lower", "upper"))
            panel.fill_between(days, low, high, color=BLUE, alpha=alpha, linewidth=0, label=words)
        panel.plot(days, scale * series["fitted"].values, color=BLUE, label="fit")
        panel.plot(days, scale * series["observed"].values, "o", color=BLACK, markersize=3, label="data", clip_on=False)
        if "forecast" in series:
            _draw_forecast(panel, series, length)
        observed = ((task.get("series") or {}).get(name) or {}).get("observe") if name else task.get("observe")
        title = f"{name + ': fit' if name else 'Fit'} to counts of {observed or 'infections'}"
        label_days(panel, series, title, "Count (people)" if length == 1 else f"Count in {length} days (people)")
    legend(axes[0], loc="upper left", ncols=2 if "forecast" in dataset else 1)
    return figure


def _draw_forecast(axes: Axes, series: xr.Dataset, length: int) -> None:
    blocks = series[["forecast", *["observed_later"] * ("observed_later" in series)]]
    spans = blocks.coarsen(forecast_day=min(length, series.sizes["forecast_day"]), boundary="trim", coord_func="max")
    totals = spans.reduce(np.sum)
    days, counts = totals["forecast_day"].values, totals["forecast"].values
    axes.fill_between(days, *np.quantile(counts, [0.25, 0.75], axis=0), color=ORANGE, alpha=0.35, linewidth=0)
    draw_band(axes, days, limits := band(counts), "forecast: median, 50% and 90%", color=ORANGE)
    seen = float(series["count_upper"].max())
    if "observed_later" in totals:
        later = totals["observed_later"].values
        axes.plot(days, later, "o", color=BLACK, markerfacecolor="white", markersize=3, label="later data, not fitted")
        seen = np.nanmax([seen, *later])
    top = max(seen, limits[1].max())
    axes.set_ylim(top=1.3 * min(max(top, limits[2].max()), 2.5 * top))  # a far upper edge would flatten the rest


def reproduction(dataset: xr.Dataset) -> Figure | None:
    if "reproduction" not in dataset:
        return None
    figure, (axes,) = panels(width=7)
    days, limits, last = dataset["model_day"].values, band(dataset["reproduction"].values), int(dataset["day"][-1])
    draw_band(axes, days[: last + 1], limits[:, : last + 1], "fitted: median and 90%", color=BLUE)
    if days[-1] > last:
        draw_band(axes, days[last:], limits[:, last:], "forecast", color=ORANGE)
    axes.axhline(1, color=BLACK, linestyle=":", linewidth=1, label="R = 1")
    has_measures = any((value_at(config_of(dataset), "control") or {}).values())
    label_days(axes, dataset, "R over time" + ", with the measures" * has_measures, "People whom one case infects")
    legend(axes)
    return figure
