"""The figures of a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.base.tree import value_at
from epikit.report.common.canvas import BLACK, BLUE, ORANGE, draw_band, label_days, legend, panels
from epikit.report.common.names import capitalised
from epikit.report.common.statistics import band
from epikit.report.fit.series import days_per_count, each_series, reproduction_from_first_count, what_is_counted
from epikit.results.stamp import config_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def fit(dataset: xr.Dataset) -> Figure:
    """Draw the counts, the fitted curve and any forecast, in a panel for each series."""
    all_series = each_series(dataset)
    figure, axes = panels(len(all_series), height=max(4 / len(all_series), 1.5))
    for panel, (name, series) in zip(axes, all_series.items(), strict=True):
        days, count_days = series["day"].values, days_per_count(series)
        # A count that covers an unusual number of days is scaled to the usual number.
        scale = count_days / series["days_covered"].values if "days_covered" in series else 1
        bands = [("count", 0.12, "95% of counts"), ("fitted", 0.3, "95% band of the fit")]
        if "outbreaks_simulated" in series:
            bands = [("count", 0.2, "95% of the simulated outbreaks most like it")]
        for kind, alpha, description in bands:
            low, high = (scale * series[f"{kind}_{end}"].values for end in ("lower", "upper"))
            panel.fill_between(days, low, high, color=BLUE, alpha=alpha, linewidth=0, label=description)
        panel.plot(days, scale * series["fitted"].values, color=BLUE, label="fit")
        panel.plot(days, scale * series["observed"].values, "o", color=BLACK, markersize=3, label="data", clip_on=False)
        if "forecast" in series:
            _draw_forecast(panel, series, count_days)
        unit = "People" if count_days == 1 else f"In {count_days} days"
        label_days(panel, series, capitalised(what_is_counted(dataset, name)), unit)
    for panel in axes[:-1]:
        panel.set_xlabel("")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3 if "forecast" in dataset else 4
    )
    return figure


def _draw_forecast(axes: Axes, series: xr.Dataset, count_days: int) -> None:
    """Draw the forecast and any later counts, summed over spans of `count_days` to match the data."""
    daily = series[[name for name in ("forecast", "observed_later") if name in series]]
    spans = daily.coarsen(forecast_day=min(count_days, series.sizes["forecast_day"]), boundary="trim", coord_func="max")
    totals = spans.reduce(np.sum)
    days, counts = totals["forecast_day"].values, totals["forecast"].values
    axes.fill_between(days, *np.quantile(counts, [0.25, 0.75], axis=0), color=ORANGE, alpha=0.35, linewidth=0)
    limits = band(counts)
    draw_band(axes, days, limits, "forecast: median, 50% and 90%", color=ORANGE)
    highest_count = float((series["count_upper"] * count_days / series.get("days_covered", count_days)).max())
    if "observed_later" in totals:
        later = totals["observed_later"].values
        axes.plot(
            days,
            later,
            "o",
            color=BLACK,
            markerfacecolor="white",
            markersize=3,
            label="later data, not fitted",
            clip_on=False,
        )
        highest_count = np.nanmax([highest_count, *later])
    top = max(highest_count, limits[1].max())
    axes.set_ylim(top=1.3 * min(max(top, limits[2].max()), 2.5 * top))  # a far upper edge would flatten the rest


def reproduction(dataset: xr.Dataset) -> Figure | None:
    """Draw R over time, for a fit in which transmission drifts."""
    if "reproduction" not in dataset:
        return None
    figure, (axes,) = panels()
    from_first_count = reproduction_from_first_count(dataset)
    days, limits = from_first_count["model_day"].values, band(from_first_count.values)
    last = int(dataset["day"][-1]) - days[0]  # a position in `days`
    draw_band(axes, days[: last + 1], limits[:, : last + 1], "fitted: median and 90%", color=BLUE)
    if len(days) > last + 1:
        draw_band(axes, days[last + 1 :], limits[:, last + 1 :], "forecast", color=ORANGE)
    axes.axhline(1, color=BLACK, linestyle=":", linewidth=1, label="neither growing nor shrinking")
    has_measures = any((value_at(config_of(dataset), "control") or {}).values())
    label_days(
        axes,
        dataset,
        "R over time, with the measures" if has_measures else "R over time",
        "People whom one case infects",
    )
    legend(axes, loc="upper left", bbox_to_anchor=(0, -0.2), ncols=3)
    return figure
