"""The summary and figure of a search."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from epikit.report.canvas import BLACK, BLUE, GREY, RED, label, legend, panels
from epikit.report.measures import Measure
from epikit.report.view import View
from epikit.report.words import amount, counted, number, percent, table
from epikit.tree import label as typed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 12


def _keys(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    return {
        item.attrs["long_name"]: item.values for name, item in dataset.items() if str(name).startswith("candidate_")
    }


def _name(dataset: xr.Dataset, candidate: int, separator: str = " ") -> str:
    return separator.join(f"{key}={typed(values.item(candidate))}" for key, values in _keys(dataset).items())


def efficient_front(dataset: xr.Dataset) -> list[int]:
    """The candidates that are more likely to succeed than every cheaper one, cheapest first."""
    probability = dataset["probability"].values
    front: list[int] = []
    for candidate in np.lexsort((-probability, dataset["cost"].values)).tolist():
        if not front or probability[candidate] > probability[front[-1]]:
            front.append(candidate)
    return front


def _answer(dataset: xr.Dataset) -> str:
    goal, target = dataset["goal"].item(), percent(float(dataset["target_probability"]), 0)
    chance, low, high = (float(dataset[f"confirmed_{name}"]) for name in ("probability", "lower", "upper"))
    name, tried = _name(dataset, int(dataset["chosen_candidate"])), counted(dataset.sizes["candidate"], "candidate")
    how_often = f" in {target} of runs" if low < high else ""
    if dataset["goal_met"]:
        text = f"{name} is the cheapest of {tried} that meets the goal {goal}{how_often}."
    else:
        text = f"None of {tried} meets the goal {goal}{how_often}. The nearest is {name}."
    if low < high:
        text += (
            f" On fresh random numbers it succeeds in {percent(chance)} of runs (95% interval {percent(low)} to "
            f"{percent(high)})."
        )
    return f"{text} Its cost, {dataset['minimize'].item()}, is {amount(float(dataset['confirmed_cost']))}."


def _text(dataset: xr.Dataset) -> list[str]:
    chosen, cost, keys = int(dataset["chosen_candidate"]), dataset["cost"].values, _keys(dataset)
    everyone = dataset.sizes["candidate"] <= _MOST_ROWS
    shown = {chosen, *(range(len(cost)) if everyone else efficient_front(dataset)[-_MOST_ROWS:])}
    rows = []
    for index in sorted(shown, key=lambda index: cost[index]):
        chance, low, high = (float(dataset[f"probability{end}"][index]) for end in ("", "_lower", "_upper"))
        interval = f"{percent(low)} to {percent(high)}" if low < high else ""
        mark = ("winner" if dataset["goal_met"] else "nearest") if index == chosen else ""
        if not mark and chance >= dataset["target_probability"] and cost[index] < cost[chosen]:
            mark = "not confirmed"
        rows.append(
            [
                *(typed(values.item(index)) for values in keys.values()),
                number(cost[index]),
                percent(chance),
                interval,
                mark,
            ]
        )
    lead = "All candidates:" if everyone else "The efficient front; candidates.csv has the others:"
    return [
        _answer(dataset),
        f"{lead}\n{table([*keys, 'cost', 'succeeds', '95% interval', ''], rows, labels=len(keys))}",
    ]


def _measures(dataset: xr.Dataset) -> list[Measure]:
    chance, low, high = (float(dataset[f"confirmed_{name}"]) for name in ("probability", "lower", "upper"))
    winner = int(dataset["chosen_candidate"])
    return [
        Measure("cost", "cost", "1", float(dataset["confirmed_cost"])),
        Measure("probability", "chance of success", "1", chance, math.nan, low, high, "95% confidence"),
        Measure("goal_met", "goal met", "1", float(dataset["goal_met"])),
        *(
            Measure(key, key, "1", float(values[winner]) if dataset["goal_met"] else math.nan)
            for key, values in _keys(dataset).items()
            if values.dtype.kind in "if"
        ),
    ]


def _candidates(dataset: xr.Dataset) -> pd.DataFrame:
    figures = {name: dataset[name].values for name in ("cost", "probability", "probability_lower", "probability_upper")}
    return pd.DataFrame(_keys(dataset) | figures).assign(
        on_front=np.isin(dataset["candidate"], efficient_front(dataset))
    )


def _figure(dataset: xr.Dataset) -> Figure:
    figure, (axes,) = panels(width=6.6, height=4.2)
    cost, chance = dataset["cost"].values, 100 * dataset["probability"].values
    chosen, front = int(dataset["chosen_candidate"]), efficient_front(dataset)
    axes.vlines(
        cost,
        100 * dataset["probability_lower"],
        100 * dataset["probability_upper"],
        color=GREY,
        linewidth=0.8,
        label="95% intervals" * bool(dataset["confirmed_lower"] < dataset["confirmed_upper"]),
    )
    axes.plot(cost, chance, "o", color=GREY, markersize=3.5, label="candidates")
    axes.plot(
        cost[front], chance[front], "o-", color=BLUE, markersize=4, drawstyle="steps-post", label="efficient front"
    )
    axes.axhline(100 * float(dataset["target_probability"]), color=BLACK, linestyle=":", linewidth=1, label="required")
    title = "winner" if dataset["goal_met"] else "nearest"
    axes.plot(
        cost[chosen], chance[chosen], "*", color=RED, markersize=14, label=f"{title}: {_name(dataset, chosen, chr(10))}"
    )
    if len(cost) <= 6 and len(_keys(dataset)) == 1:
        (values,) = _keys(dataset).values()
        for index in range(len(cost)):
            name = typed(values.item(index))
            axes.annotate(
                name, (cost[index], chance[index]), (0, -16), textcoords="offset points", ha="center", fontsize=8
            )
    axes.set_ylim(-3, 103)
    axes.margins(x=0.1)
    label(
        axes,
        f"Goal: {dataset['goal'].item()}",
        f"Cost: {dataset['minimize'].item()}",
        "Runs that meet the goal (%)",
        from_zero=False,
    )
    legend(axes)
    return figure


VIEW = View(
    holds=("probability", "cost", "goal_met", "chosen_candidate"),
    text=_text,
    measures=_measures,
    figures={"search": _figure},
    sheets={"candidates": _candidates},
    changed_keys=_keys,
)
