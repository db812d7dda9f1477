"""The summary and figure of a sensitivity analysis."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from epikit.base.errors import listing
from epikit.report.common import names
from epikit.report.common.answer import Answer
from epikit.report.common.canvas import BLACK, BLUE, GREY, SKY, label, legend, panels
from epikit.report.common.statistics import Statistic, band
from epikit.report.common.view import View
from epikit.report.common.words import amount, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDS = ("", "_lower", "_upper")
_SMALL_SHARE = 0.05  # an input that explains less of the variance is not worth naming as the main one


def _sobol_index(dataset: xr.Dataset, name: str) -> np.ndarray:
    """Return three rows: the estimate, lower bound and upper bound. Columns are inputs, in ranked order."""
    values = np.array([dataset[name + end].values for end in _ENDS])
    return values[:, _ranking(dataset)] if values.ndim > 1 else values


def _ranking(dataset: xr.Dataset) -> np.ndarray:
    """Return the positions of the inputs, from the largest first-order index down."""
    return np.argsort(-dataset["first_order"].values, kind="stable")


def _share_text(values: np.ndarray) -> str:
    """Format an estimate and its interval as percentages. Noise can put them outside 0 to 1, so clip them."""
    estimate, low, high = np.clip(values, 0, 1) + 0.0  # adding 0.0 turns -0.0 into 0.0
    return f"{estimate:.0%} ({low:.0%} to {high:.0%})"


def _text(dataset: xr.Dataset) -> list[str]:
    names, outcome = dataset["parameter"].values[_ranking(dataset)], dataset["outcome"].item()
    first, total, chance = (_sobol_index(dataset, name) for name in ("first_order", "total_order", "chance_share"))
    estimates, lower_bounds, upper_bounds = first
    if lower_bounds[0] > 0 and estimates[0] >= _SMALL_SHARE:
        answer = (
            f"{names[0]} is the input most worth measuring: to know it would remove {_share_text(first[:, 0])} "
            f"of the variance of {outcome}."
        )
        if rivals := names[1:][upper_bounds[1:] >= lower_bounds[0]].tolist():
            answer += f" These runs cannot tell it from {listing(rivals, 'or')}: raise replicates."
    else:
        answer = f"To know any one input would remove little of the variance of {outcome}, as far as these runs show."
    if chance[0] > 1e-6:
        answer += f" Chance makes up {_share_text(chance)}, which no measurement removes."
    if unimportant := names[total[2] < 0.01].tolist():
        answer += f" The doubt about {listing(unimportant)} hardly matters to it."
    low, median, high = map(amount, band(dataset["outcome_value"].values))
    rows = [
        [str(name), _share_text(first[:, position]), _share_text(total[:, position])]
        for position, name in enumerate(names)
    ]
    return [
        answer,
        f"The median of {outcome} is {median} ({low} to {high} in 9 runs of 10). "
        "Each input's share of its variance, with a 95% interval:",
        table(["input", "alone (first order)", "with the others (total)"], rows),
    ]


def _statistics(dataset: xr.Dataset) -> list[Statistic]:
    def statistic(name: str, long_name: str, values: np.ndarray) -> Statistic:
        return Statistic(name, long_name, "1", values[0], math.nan, values[1], values[2], "95% confidence")

    names = dataset["parameter"].values[_ranking(dataset)]
    return [
        statistic(f"{index}.{name}", f"{name}, {description}", values)
        for index, description in (("first_order", "alone"), ("total_order", "in all"))
        for name, values in zip(names, _sobol_index(dataset, index).T, strict=True)
    ] + [statistic("chance_share", "chance", _sobol_index(dataset, "chance_share"))]


def _figure(dataset: xr.Dataset) -> Figure:
    names = dataset["parameter"].values[_ranking(dataset)].tolist()
    figure, (axes,) = panels(height=1.9 + 0.45 * len(names))
    rows = np.arange(len(names))
    bars: list[tuple[str, Any, str, str]] = [
        ("first_order", rows - 0.19, BLUE, "alone"),
        ("total_order", rows + 0.19, SKY, "with the others"),
    ]
    for name, positions, colour, description in [*bars, ("chance_share", len(names), GREY, "")]:
        estimate, low, high = 100 * np.clip(_sobol_index(dataset, name), 0, 1)
        axes.barh(positions, estimate, 0.36, color=colour, label=description)
        axes.hlines(positions, low, high, color=BLACK, linewidth=1)
    axes.set_yticks(range(len(names) + 1), [*names, "chance"])
    axes.set(ylim=(len(names) + 0.6, -0.6), xlim=(0, 100))
    label(
        axes,
        f"What {dataset['outcome'].item()} depends on",
        "Share of the variance (%), with 95% intervals",
        "",
        from_zero=False,
    )
    legend(axes)
    return figure


VIEW = View(
    changed_keys=lambda dataset: dataset["parameter"].values.tolist(),
    required_variables=("first_order", "total_order"),
    answer=lambda dataset: Answer(names.title(dataset, ""), {}),
    text=_text,
    statistics=_statistics,
    figures={"sensitivity": _figure},
    csv_tables={},
)
