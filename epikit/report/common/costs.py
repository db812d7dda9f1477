"""What a run costs, for any kind of result."""

from dataclasses import replace

import xarray as xr

from epikit.report.common.statistics import FEW, Statistic, statistic
from epikit.report.common.words import money, percent, table
from epikit.results.schema import COST_ITEMS


def statistics(dataset: xr.Dataset) -> list[Statistic]:
    """The total, and then its items. Rounds on several dates are added up."""
    if "total_cost" not in dataset:
        return []
    costs = dataset[["total_cost", "cost_by_item"]]
    costs = costs.sum("date", keep_attrs=True) if "date" in costs.dims else costs
    so_far = "growing" in dataset and bool(dataset["growing"].mean() > FEW)
    return [replace(statistic(costs["total_cost"]), so_far=so_far)] + [
        replace(statistic(costs["cost_by_item"].sel(item=item)), name=f"cost_{item}", long_name=COST_ITEMS[item][1])
        for item in costs["item"].values.tolist()
    ]


def blocks(dataset: xr.Dataset) -> list[str]:
    if "total_cost" not in dataset:
        return []
    total, *items = statistics(dataset)
    currency = total.units
    text = f"It costs {money(total.mean, currency)}{' so far' * total.so_far}"
    text += " for a round on every date" * ("date" in dataset["total_cost"].dims)
    if total.interval:
        text += f" on average ({money(total.low, currency)} to {money(total.high, currency)} in 9 runs of 10)"
    if "people" in dataset:
        text += f", or {money(total.mean / float(dataset['people'][0, 0].sum()), currency)} a person"
    rows = [
        [
            item.long_name,
            money(item.mean, currency),
            percent(item.mean / total.mean, 0),
            *([f"{money(item.low, currency)} to {money(item.high, currency)}"] if item.interval else []),
        ]
        for item in items
        if item.mean
    ]
    header = ["cost of", "mean", "share", "9 runs in 10"] if total.interval else ["cost of", "amount", "share"]
    return [f"{text}.", table(header, rows) if rows else ""]
