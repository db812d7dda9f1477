"""The summary of a search."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.errors import listing
from epikit.base.tree import as_overrides
from epikit.base.tree import label as value_text
from epikit.report.common import pool_misses
from epikit.report.common.statistics import Statistic
from epikit.report.common.view import View
from epikit.report.common.words import number, percent, table
from epikit.report.search import cost, figures
from epikit.report.search.answer import answer
from epikit.report.search.candidates import (
    efficient_front,
    meets_goal,
    missed_by_chosen,
    successful,
    unconfirmed,
    values_of,
    varied_keys,
)

_MOST_ROWS = 12
_RUNNERS_UP = 3


def _mark(dataset: xr.Dataset, candidate: int, *, ranked: bool) -> str:
    """Return the word that ends a candidate's row. Unless the cost has `ranked` them, none is called the winner."""
    is_chosen = candidate == int(dataset["chosen_candidate"])
    if is_chosen and not dataset["goal_met"]:
        return "nearest"
    if unconfirmed(dataset)[candidate]:
        return "not confirmed"
    if is_chosen and ranked:
        return "winner"
    return "meets the goal" if meets_goal(dataset)[candidate] and not ranked else ""


def _as_typed(dataset: xr.Dataset) -> str:
    """Give the goal, the cost, the chosen candidate and any missing prices, as they are typed."""
    text = f"The goal is {dataset['goal'].item()}, and the cost is {dataset['minimize'].item()}."
    if cost.can_rank(dataset) or not dataset["goal_met"]:
        overrides = as_overrides(values_of(dataset, int(dataset["chosen_candidate"])))
        text += f" To run the {'winner' if dataset['goal_met'] else 'nearest'}, set {overrides}."
    if cost.left_out(dataset):
        prices = listing(f"costs.{item}" for item in cost.unpriced(dataset))
        text += f" To compare costs, set {prices}, or give a task.minimize of your own."
    return text


def _text(dataset: xr.Dataset) -> list[str]:
    chosen, costs, keys = int(dataset["chosen_candidate"]), dataset["cost"].values, varied_keys(dataset)
    show_all, ranked = dataset.sizes["candidate"] <= _MOST_ROWS, cost.can_rank(dataset)
    shown = {chosen, *(range(len(costs)) if show_all else efficient_front(dataset)[-_MOST_ROWS:])}
    shown |= set(successful(dataset)[: _RUNNERS_UP + 1 if ranked else _MOST_ROWS])
    rows, has_cost = [], not cost.is_mildness(dataset)  # mildness only repeats the keys' own values
    has_cost = has_cost and bool(ranked or costs.any())
    for index in sorted(shown, key=lambda index: (costs[index], index != chosen)):
        chance, low, high = (float(dataset[f"probability{end}"][index]) for end in ("", "_lower", "_upper"))
        interval = f"{percent(low)} to {percent(high)}" if low < high else ""
        values = map(value_text, values_of(dataset, index).values())
        amount = "unfinished" if cost.is_duration(dataset) and math.isinf(costs[index]) else number(costs[index])
        spent = [amount] if has_cost else []
        rows.append([*values, *spent, percent(chance), interval, _mark(dataset, index, ranked=ranked)])
    cost_heading = cost.name(dataset) if cost.is_count(dataset) or cost.is_duration(dataset) else "cost"
    header = [*keys, *([cost_heading] if has_cost else []), "succeeds", "95% interval", ""]
    caption = "These are the efficient front and the runners-up; candidates.csv has the others."
    return [table(header, rows, labels=len(keys)), caption if len(shown) < len(costs) else "", _as_typed(dataset)]


def _statistics(dataset: xr.Dataset) -> list[Statistic]:
    chance, low, high = (float(dataset[f"confirmed_{name}"]) for name in ("probability", "lower", "upper"))
    winner = int(dataset["chosen_candidate"])
    return [
        Statistic("cost", "cost", "1", float(dataset["confirmed_cost"])),
        Statistic("probability", "chance of success", "1", chance, math.nan, low, high, "95% confidence"),
        Statistic("goal_met", "goal met", "1", float(dataset["goal_met"])),
        *pool_misses.statistics(missed_by_chosen(dataset)),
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
    answer=answer,
    text=_text,
    statistics=_statistics,
    figures={"success": figures.success, "search": figures.costs},
    idle_figures=figures.idle,
    csv_tables={"candidates": _candidates},
    changed_keys=varied_keys,
)
