"""The summary and figure of one round of pooled tests, when the cases or the assay are uncertain."""

from __future__ import annotations

from typing import TYPE_CHECKING

import xarray as xr

from epikit.report.common import names
from epikit.report.common.answer import Answer
from epikit.report.common.canvas import BLUE, draw_band, label, legend, panels
from epikit.report.common.statistics import Statistic, band, statistics, statistics_table
from epikit.report.common.view import View
from epikit.report.common.words import amount

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCALARS = ("cases", "best_pool_size", "total_tests", "missed_cases", "false_positives")


def _worst_date(dataset: xr.Dataset) -> xr.Dataset:
    """Select the date with the most cases on average over the draws. `figures.worst_date` handles no draws."""
    if "date" not in dataset.dims:
        return dataset
    return dataset.isel(date=int(dataset["cases"].values.reshape(-1, dataset.sizes["date"]).mean(axis=0).argmax()))


def _costs(dataset: xr.Dataset) -> xr.DataArray:
    """Return the tests a person, by draw and pool size."""
    return _worst_date(dataset)["tests_per_person"].broadcast_like(dataset["replicate"]).transpose("replicate", ...)


def _statistics(dataset: xr.Dataset) -> list[Statistic]:
    return statistics(_worst_date(dataset), _SCALARS)


def _text(dataset: xr.Dataset) -> list[str]:
    worst = _worst_date(dataset)
    low, median, high = band(worst["best_pool_size"].values.reshape(-1))
    costs = _costs(dataset).sel(pool_size=slice(low, high)).mean("replicate")
    when = ", on the worst date" if "date" in dataset.dims else ""
    answer = f"The best pool size is {median:,} ({low:,} to {high:,} in 9 draws of 10){when}."
    if costs.size:
        answer += (
            f" Before the truth is known, pools of {int(costs.idxmin()):,} take the fewest tests: "
            f"{amount(round(float(costs.min() * worst['people_tested'].mean())))} on average."
        )
    if "chosen_pool_size" not in dataset:
        answer += " In the table, each draw has its own best size."
    return [answer, statistics_table(_statistics(dataset))]


def _figure(dataset: xr.Dataset) -> Figure:
    figure, (axes,) = panels()
    draw_band(axes, dataset["pool_size"].values, band(_costs(dataset).values), "median, 90% of draws", color=BLUE)
    axes.set_xscale("log")
    label(axes, "Tests by pool size", "Pool size (samples)", "Tests a person")
    legend(axes)
    return figure


VIEW = View(
    required_variables=("best_pool_size", "replicate"),
    answer=lambda dataset: Answer(names.title(dataset, ""), {}),
    text=_text,
    statistics=_statistics,
    figures={"pool_sizes": _figure},
    csv_tables={},
)
