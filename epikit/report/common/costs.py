"""What a run costs, for any kind of result."""

from dataclasses import replace

import numpy as np
import xarray as xr

from epikit.base.tree import value_at
from epikit.report.common.statistics import NEGLIGIBLE_SHARE, Statistic, statistic
from epikit.report.common.words import money, percent, table
from epikit.results.schema import COST_ITEMS
from epikit.results.stamp import config_of
from epikit.scenario.keys.types import one_or_several

_DAILY_COUNTS = {"test": "tests", "day_held": "held", "dose": "vaccinations"}  # by item of cost


def statistics(dataset: xr.Dataset) -> list[Statistic]:
    """Return the total cost, and then the cost of each item. Rounds on several dates are added up."""
    if "total_cost" not in dataset:
        return []
    costs = dataset[["total_cost", "cost_by_item"]]
    if "date" in costs.dims:
        costs = costs.sum("date", keep_attrs=True)
    so_far = "growing" in dataset and bool(dataset["growing"].mean() > NEGLIGIBLE_SHARE)
    total = replace(statistic(costs["total_cost"]), so_far=so_far)
    by_item = [
        replace(statistic(costs["cost_by_item"].sel(item=name)), name=f"cost_{name}", long_name=COST_ITEMS[name][1])
        for name in costs["item"].values.tolist()
    ]
    return [total, *by_item]


def sentence(dataset: xr.Dataset) -> str:
    """State the total cost, or nothing if the run has no prices."""
    if "total_cost" not in dataset:
        return ""
    total = statistics(dataset)[0]
    currency = total.units
    text = f"It costs {money(total.mean, currency)}"
    if total.so_far:
        text += " so far"
    if "date" in dataset["total_cost"].dims:
        text += " for a round on every date"
    if total.interval and (low := money(total.low, currency)) != (high := money(total.high, currency)):
        text += f" on average ({low} to {high} in 9 runs of 10)"
    if "people" in dataset:
        text += f", or {money(total.mean / float(dataset['people'][0, 0].sum()), currency)} a person"
    return f"{text}."


def table_of_items(dataset: xr.Dataset) -> str:
    """Tabulate the cost of each item, or return nothing if nothing costs anything."""
    if "total_cost" not in dataset:
        return ""
    total, *by_item = statistics(dataset)
    currency = total.units
    rows = [
        [
            cost.long_name,
            money(cost.mean, currency),
            percent(cost.mean / total.mean, 0),
            *([f"{money(cost.low, currency)} to {money(cost.high, currency)}"] if cost.interval else []),
        ]
        for cost in by_item
        if cost.mean
    ]
    header = ["cost of", "mean", "share", "9 runs in 10"] if total.interval else ["cost of", "amount", "share"]
    return table(header, rows) if rows else ""


def contacts_removed(dataset: xr.Dataset) -> np.ndarray:
    """Return the share of contacts that the reductions remove, by run and day. Each is taken to act on all layers."""
    remaining = np.ones((dataset.sizes["replicate"], dataset.sizes["day"]))
    if "in_force" not in dataset:
        return 1 - remaining
    reductions = one_or_several(value_at(config_of(dataset), "control.reduce"))
    for name in map(str, dataset["measure"].values):
        kind, _, index = name.partition(".")
        if kind == "reduce":
            by = reductions[int(index or 0)].get("by")
            if "drawn" in dataset and f"control.{name}.by" in dataset["parameter"]:
                by = dataset["drawn"].sel(parameter=f"control.{name}.by").values[:, None]
            remaining *= 1 - np.asarray(1 if by is None else by, float) * (
                dataset["in_force"].sel(measure=name).values == 1
            )
    return 1 - remaining


def after_outbreak(dataset: xr.Dataset) -> np.ndarray:
    """Return the part of each run's cost that falls on the days after its last infection has ended.

    Each item's cost is shared out over the days as its count is.
    """
    after = np.zeros(dataset.sizes["replicate"])
    if "total_cost" not in dataset or "duration" not in dataset:
        return after
    is_over = dataset["day"].values > dataset["duration"].values[:, None]  # never, where the duration is NaN
    by_day = {item: dataset[name].values for item, name in _DAILY_COUNTS.items() if name in dataset}
    by_day["day_reduced"] = contacts_removed(dataset)
    for item in by_day.keys() & set(dataset["item"].values):
        share = (by_day[item] * is_over).sum(axis=1) / np.maximum(by_day[item].sum(axis=1), 1e-300)
        after += share * dataset["cost_by_item"].sel(item=item).values
    return after
