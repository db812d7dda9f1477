"""What a run costs: each thing that it counts, times its price."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from epikit.base.errors import listing
from epikit.base.notes import Note
from epikit.base.per_draw import PerDraw
from epikit.results.schema import COST_ITEMS, attributes
from epikit.scenario.pool_models import Screening
from epikit.scenario.scenario import Scenario


def _price(value: float) -> Any:
    return xr.Variable("replicate", value.values) if isinstance(value, PerDraw) else value


def _counts(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    counts = {item: dataset.variables[name] for item, (name, _) in COST_ITEMS.items() if name in dataset}
    if "hospital_day" in counts:
        counts["day_held"] = (counts["day_held"] - counts["hospital_day"]).round(6)
    return counts


def _tests(dataset: xr.Dataset, scenario: Scenario) -> dict[str, xr.Variable]:
    """By assay. An engine that does not tell them apart has one."""
    if "tests_by_assay" in dataset:
        return {
            name: dataset.variables["tests_by_assay"].isel(assay=place) for place, name in enumerate(scenario.assays)
        }
    return {name: dataset.variables["total_tests"] for name in list(scenario.assays)[:1] if "total_tests" in dataset}


def priced(dataset: xr.Dataset, scenario: Scenario) -> xr.Dataset:
    counts = _counts(dataset) if scenario.costs else {}
    if not scenario.costs or not counts:
        return dataset
    prices, nothing = scenario.costs.prices, 0.0 * next(iter(counts.values()))
    items = {"test": nothing} | {item: counts.get(item, nothing) * _price(price) for item, price in prices.items()}
    items["test"] = nothing
    for name, tests in _tests(dataset, scenario).items():
        own = scenario.assays[name].price
        items["test"] = items["test"] + tests * _price(prices.get("test", 0.0) if own is None else own)
    by_item = xr.Variable.concat(list(items.values()), "item").transpose(..., "item").astype(float)
    units = {"units": scenario.costs.currency or "1"}
    variables = {"cost_by_item": by_item, "total_cost": by_item.sum("item", skipna=False)}
    return dataset.assign(
        {name: (item.dims, item.values, attributes(name) | units) for name, item in variables.items()}
        | {"item": ("item", list(items), attributes("item"))}
    )


def notes_on_prices(dataset: xr.Dataset, scenario: Scenario) -> Iterator[Note]:
    if not scenario.costs:
        return
    prices = scenario.costs.prices
    used = {item for item, count in _counts(dataset).items() if np.any(count.values)} - {"test"}
    usual = [name for name, tests in _tests(dataset, scenario).items() if scenario.assays[name].price is None]
    used |= {"test"} if usual else set()
    if isinstance(scenario.model, Screening) and not scenario.stop_when_over:
        yield Note.warning(
            "stop_when_over",
            "Costs count every round, also once no case is left. To end then, set stop_when_over=true.",
        )
    if idle := [f"costs.{item}" for item in prices if item not in used]:
        yield Note.unused("costs", f"Nothing here is priced by {listing(idle, 'or')}.")
    if free := [f"{words} (costs.{item})" for item, (_, words) in COST_ITEMS.items() if item in used - prices.keys()]:
        yield Note.caution("costs", f"These have no price, and so count as free: {listing(free)}.")
