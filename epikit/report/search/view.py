"""The summary of a search."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.tree import label as value_text
from epikit.report.common import names
from epikit.report.common.answer import Answer
from epikit.report.common.statistics import Statistic
from epikit.report.common.view import View
from epikit.report.common.words import amount, counted, number, percent, table
from epikit.report.search.candidates import efficient_front, meets_goal, name_of, varied_keys
from epikit.report.search.figures import search_figure

_MOST_ROWS = 12
_RUNNERS_UP = 3


def _answer(dataset: xr.Dataset) -> str:
    goal, target = dataset["goal"].item(), percent(float(dataset["target_probability"]), 0)
    chance, low, high = (float(dataset[f"confirmed_{name}"]) for name in ("probability", "lower", "upper"))
    name, tried = name_of(dataset, int(dataset["chosen_candidate"])), counted(dataset.sizes["candidate"], "candidate")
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
    text += f" Its cost, {dataset['minimize'].item()}, is {amount(float(dataset['confirmed_cost']))}."
    if dataset["goal_met"] and (passed_over := _unconfirmed(dataset).sum()):
        text += f" {counted(passed_over, 'cheaper candidate')} met the goal at first, but without being confirmed."
    return text


def _unconfirmed(dataset: xr.Dataset) -> np.ndarray:
    """Return a mask of the candidates that met the goal and cost less than the chosen one, yet were passed over."""
    cost = dataset["cost"].values
    return np.asarray(meets_goal(dataset) & (cost < cost[int(dataset["chosen_candidate"])]))


def _text(dataset: xr.Dataset) -> list[str]:
    chosen, cost, keys = int(dataset["chosen_candidate"]), dataset["cost"].values, varied_keys(dataset)
    show_all = dataset.sizes["candidate"] <= _MOST_ROWS
    shown = {chosen, *(range(len(cost)) if show_all else efficient_front(dataset)[-_MOST_ROWS:])}
    unconfirmed = _unconfirmed(dataset)
    meeting = np.flatnonzero(meets_goal(dataset) & ~unconfirmed)
    shown |= set(meeting[np.argsort(cost[meeting], kind="stable")][: _RUNNERS_UP + 1].tolist())
    rows = []
    for index in sorted(shown, key=lambda index: (cost[index], index != chosen)):
        chance, low, high = (float(dataset[f"probability{end}"][index]) for end in ("", "_lower", "_upper"))
        interval = f"{percent(low)} to {percent(high)}" if low < high else ""
        mark = ("winner" if dataset["goal_met"] else "nearest") if index == chosen else ""
        if not mark and unconfirmed[index]:
            mark = "not confirmed"
        rows.append(
            [
                *(value_text(values.item(index)) for values in keys.values()),
                number(cost[index]),
                percent(chance),
                interval,
                mark,
            ]
        )
    lead = "All candidates:" if show_all else "The efficient front and the runners-up; candidates.csv has the others:"
    return [
        _answer(dataset),
        lead,
        table([*keys, "cost", "succeeds", "95% interval", ""], rows, labels=len(keys)),
    ]


def _statistics(dataset: xr.Dataset) -> list[Statistic]:
    chance, low, high = (float(dataset[f"confirmed_{name}"]) for name in ("probability", "lower", "upper"))
    winner = int(dataset["chosen_candidate"])
    return [
        Statistic("cost", "cost", "1", float(dataset["confirmed_cost"])),
        Statistic("probability", "chance of success", "1", chance, math.nan, low, high, "95% confidence"),
        Statistic("goal_met", "goal met", "1", float(dataset["goal_met"])),
        *(
            Statistic(key, key, "1", float(values[winner]) if dataset["goal_met"] else math.nan)
            for key, values in varied_keys(dataset).items()
            if values.dtype.kind in "if"
        ),
    ]


def _candidates(dataset: xr.Dataset) -> pd.DataFrame:
    """Return the CSV table of all candidates."""
    columns = {name: dataset[name].values for name in ("cost", "probability", "probability_lower", "probability_upper")}
    return pd.DataFrame(varied_keys(dataset) | columns).assign(
        on_front=np.isin(dataset["candidate"], efficient_front(dataset))
    )


VIEW = View(
    required_variables=("probability", "cost", "goal_met", "chosen_candidate"),
    answer=lambda dataset: Answer(names.title(dataset, ""), {}),
    text=_text,
    statistics=_statistics,
    figures={"search": search_figure},
    csv_tables={"candidates": _candidates},
    changed_keys=varied_keys,
)
