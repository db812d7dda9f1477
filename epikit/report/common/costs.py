"""What a run costs, for any kind of result."""

from dataclasses import replace

import numpy as np
import xarray as xr

from epikit.base.tree import Tree, label, value_at
from epikit.report.common.measures import names_people, of_kind, with_measure_values
from epikit.report.common.names import drawn_keys
from epikit.report.common.statistics import NEGLIGIBLE_SHARE, Statistic, people_with_role, population_size, statistic
from epikit.report.common.words import money, percent, table
from epikit.results.schema import COST_ITEMS
from epikit.results.stamp import config_of
from epikit.scenario.keys.types import one_or_several

# The variable that counts each item of cost by day.
_DAILY_COUNTS = {"test": "tests", "day_held": "held", "dose": "vaccinations", "treatment": "treatments"}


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
        text += f", or {money(total.mean / population_size(dataset), currency)} a person"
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


def _reductions(dataset: xr.Dataset) -> list[tuple[Tree, np.ndarray]]:
    """Return each reduction's keys, and the share that it removes of the contacts that it acts on, by run and day."""
    if "in_force" not in dataset:
        return []
    drawn = {key: dataset["drawn"].sel(parameter=key).values[:, None] for key in drawn_keys(dataset)}
    return [
        (keys, np.asarray(keys["by"], float) * (dataset["in_force"].sel(measure=name).values == 1))
        for name, keys in of_kind(with_measure_values(config_of(dataset), drawn), "reduce").items()
    ]


def days_of_reduced_contact(dataset: xr.Dataset) -> float:
    """Return the mean number of days on which anyone has fewer contacts."""
    removed = [shares[:, 1:] > 0 for _, shares in _reductions(dataset)]
    return float(np.any(removed, axis=0).sum(axis=1).mean()) if removed else 0.0


def _reduced_by_day(dataset: xr.Dataset) -> np.ndarray | None:
    """Return numbers by run and day that are in proportion to `days_reduced`.

    Return None if reductions differ in layers, or in people who are not whole groups: a result cannot weigh those.
    """
    reductions = _reductions(dataset)
    whos = [keys.get("who") for keys, _ in reductions]
    by_label = any(isinstance(who, dict) for who in whos)
    if len({label([keys.get("layers"), keys.get("who") if by_label else None]) for keys, _ in reductions}) > 1:
        return None
    dead = people_with_role(dataset, "dead")
    living = dataset["people"][0, 0].sum("compartment").values - np.concatenate([dead[:, :1], dead[:, :-1]], axis=1)
    remaining = np.ones(living.shape)
    for keys, shares in reductions:
        is_named = np.ones(1, bool)
        if names_people(keys) and not by_label and "everyone" not in one_or_several(keys["who"]):
            named = list(map(label, one_or_several(keys["who"])))
            coordinates = [name for name in ("group", "region", "age") if name in dataset.coords]
            is_named = np.any([np.isin(dataset[name].values, named) for name in coordinates], axis=0)
        remaining *= 1 - shares[..., None] * is_named
    return ((1 - remaining) * living).sum(axis=2) * (dataset["day"].values > 0)


def _tests_differ_in_price(config: Tree) -> bool:
    assays = [keys.get("assay") for keys in of_kind(config, "testing").values()]
    return len({value_at(config, f"assays.{assay}.price") for assay in assays}) > 1


def after_outbreak(dataset: xr.Dataset) -> np.ndarray:
    """Return the part of each run's cost that falls on the days after its last infection has ended.

    Each item's cost is shared out over the days as its count is. It is NaN where the result cannot tell.
    """
    after = np.zeros(dataset.sizes["replicate"])
    if "total_cost" not in dataset or "duration" not in dataset:
        return after
    is_over = dataset["day"].values > dataset["duration"].values[:, None]  # never, where the duration is NaN
    by_day: dict[str, np.ndarray | None] = {
        item: dataset[name].values for item, name in _DAILY_COUNTS.items() if name in dataset
    }
    if "days_reduced" in dataset:
        by_day["day_reduced"] = _reduced_by_day(dataset)
    if _tests_differ_in_price(config_of(dataset)):
        by_day["test"] = None
    for item in by_day.keys() & set(dataset["item"].values):
        counts, cost = by_day[item], dataset["cost_by_item"].sel(item=item).values
        if counts is None:
            after[(cost > 0) & is_over.any(axis=1)] = np.nan
        else:
            after += cost * (counts * is_over).sum(axis=1) / np.maximum(counts.sum(axis=1), 1e-300)
    return after
