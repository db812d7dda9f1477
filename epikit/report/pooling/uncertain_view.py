"""The summary and figure of one round of pooled tests, when the cases or the assay are uncertain."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.report.common import costs, names
from epikit.report.common.answer import Answer
from epikit.report.common.canvas import BLACK, BLUE, RED, draw_band, label, legend, panels
from epikit.report.common.statistics import Statistic, band, statistics, statistics_table
from epikit.report.common.view import View
from epikit.report.common.words import amount, counted
from epikit.report.pooling import samples
from epikit.report.pooling.answer import QUESTION, caveat, date_in_words, errors, headlines, saving, worst_date

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCALARS = ("cases", "best_pool_size", "total_tests", "missed_cases", "false_positives")


def _tests_per_person(dataset: xr.Dataset) -> xr.DataArray:
    """Return the tests a person, by draw and pool size."""
    return worst_date(dataset)["tests_per_person"].broadcast_like(dataset["replicate"]).transpose("replicate", ...)


def _statistics(dataset: xr.Dataset) -> list[Statistic]:
    return statistics(worst_date(dataset), _SCALARS)


def _best_in_advance(dataset: xr.Dataset) -> int:
    """Return the pool size that takes the fewest tests on average, among those that are best in most draws."""
    low, median, high = band(worst_date(dataset)["best_pool_size"].values.reshape(-1))
    if "largest_pool_size" in dataset:  # it must keep the least sensitivity in 19 draws of 20
        allowed = np.quantile(dataset["largest_pool_size"].values, 0.05, method="lower")
        low, median, high = np.minimum([low, median, high], allowed)
    mean = _tests_per_person(dataset).sel(pool_size=slice(low, high)).mean("replicate")
    return int(mean.idxmin()) if mean.size else int(median)


def _tests_with(dataset: xr.Dataset, size: int) -> np.ndarray:
    """Return the tests that pools of this size take in each draw."""
    return np.asarray(
        (_tests_per_person(dataset).sel(pool_size=size, method="nearest") * dataset["people_tested"]).dropna(
            "replicate"
        )
    )


def _size_asked_for(dataset: xr.Dataset) -> int | None:
    """Return the pool size that was asked for, if it is the same in every draw."""
    sizes = np.unique(dataset["chosen_pool_size"]) if "chosen_pool_size" in dataset else np.array([])
    return int(sizes[0]) if len(sizes) == 1 else None


def _size_used(dataset: xr.Dataset) -> int:
    return _size_asked_for(dataset) or _best_in_advance(dataset)


def _verdict(dataset: xr.Dataset, size: int, tests: np.ndarray) -> str:
    if size != _best_in_advance(dataset):
        opening = f"Pools of {size:,} take"
    elif size == 1:
        opening = "Testing one by one is best before the truth is known:"
    else:
        opening = f"Pools of {size:,} are best before the truth is known:"
    fewest, _, most = (amount(round(value)) for value in band(tests))
    text = f"{caveat(dataset)}{opening} {counted(round(tests.mean()), 'test')} on average"
    if size > 1:
        people = float(dataset["people_tested"].mean())
        text += f" ({fewest} to {most} in 9 draws of 10), {saving(tests.mean(), people)}"
    if "date" in dataset.dims:
        return f"{text}. That is on the worst date, {date_in_words(worst_date(dataset))}."
    return f"{text}."


def _against(dataset: xr.Dataset, size: int) -> str:
    """Set a pool size against the best one for each draw, and the best in advance."""
    worst, best = worst_date(dataset), _best_in_advance(dataset)
    low, median, high = map(amount, band(worst["best_pool_size"].values.reshape(-1)))
    text = f"If the truth were known, the best pool size would be {median} ({low} to {high} in 9 draws of 10)."
    if size != best:
        tests = counted(round(_tests_with(dataset, best).mean()), "test")
        return f"{text} Before it is known, pools of {best:,} are best, with {tests}."
    if "chosen_pool_size" in dataset:
        return text
    return f"{text} A round would then take {counted(round(float(worst['total_tests'].mean())), 'test')} on average."


def _cost_with(dataset: xr.Dataset, size: int) -> str:
    """State the cost of pools of this size. The result's own is that of each draw's best size."""
    if "total_cost" not in dataset:
        return ""
    tests = dataset["tests_per_person"].sel(pool_size=size, method="nearest", drop=True) * dataset["people_tested"]
    priced = dataset[["total_cost", "cost_by_item"]]
    with xr.set_options(keep_attrs=True):
        return costs.sentence(
            dataset.assign({name: cost * (tests / dataset["total_tests"]).fillna(1) for name, cost in priced.items()})
        )


def _answer(dataset: xr.Dataset) -> Answer:
    worst, asked = worst_date(dataset), _size_asked_for(dataset)
    size = _size_used(dataset)
    tests = worst["total_tests"].values.reshape(-1) if asked else _tests_with(dataset, size)
    missed, cost = errors(worst), costs.sentence(dataset) if asked else _cost_with(dataset, size)
    if not asked and (worst["missed_cases"].any() or worst["false_positives"].any()):
        missed += " That is on average, with each draw's own pool size."
    parts = {
        "Which pool size?": " ".join(filter(None, [_verdict(dataset, size, tests), samples.requirement(dataset)])),
        "Against what?": _against(dataset, size),
        "What does it miss?": " ".join(filter(None, [samples.too_weak(dataset, size), missed])),
        "What does it cost?": cost,
    }
    meaning = "samples in a pool, as asked for" if asked else "is the best pool size on average"
    shown = headlines(size, meaning, tests.mean(), float(dataset["people_tested"].mean()))
    title = names.title(dataset, QUESTION, names.drawn_keys(dataset))
    return Answer(title, parts, [] if caveat(dataset) else shown)


def _text(dataset: xr.Dataset) -> list[str]:
    own_sizes = "" if "chosen_pool_size" in dataset else "In the table, each draw has its own best size."
    return [statistics_table(_statistics(dataset)), own_sizes]


def _figure(dataset: xr.Dataset) -> Figure:
    figure, (axes,) = panels()
    draw_band(
        axes, dataset["pool_size"].values, band(_tests_per_person(dataset).values), "median, 90% of draws", color=BLUE
    )
    axes.axhline(1, color=BLACK, linestyle="--", linewidth=0.8, label="one by one")
    best = _best_in_advance(dataset)
    axes.axvline(best, color=RED, linestyle=":", label=f"best on average: {best:,}")
    axes.set_xscale("log")
    label(axes, "Tests against pool size", "Pool size (samples)", "Tests a person")
    legend(axes)
    return figure


VIEW = View(
    required_variables=("best_pool_size", "replicate"),
    answer=_answer,
    text=_text,
    statistics=_statistics,
    figures={"ct_values": lambda dataset: samples.figure(dataset, _size_used(dataset)), "pool_sizes": _figure},
    csv_tables={"samples": lambda dataset: samples.csv_table(dataset, _size_used(dataset))},
)
