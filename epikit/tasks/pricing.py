"""Add costs to a result: each count (tests, days held, deaths and so on) times its price."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from epikit.base.errors import listing
from epikit.base.notes import Note
from epikit.base.per_draw import PerDraw, by_run
from epikit.results.schema import COST_ITEMS, attributes
from epikit.scenario.measures.testing import Programme
from epikit.scenario.pool_models import Screening
from epikit.scenario.scenario import Scenario


def _price(value: float, scenario: Scenario) -> Any:
    """Return a price in a form that multiplies a count: a number, or one number for each replicate."""
    return xr.Variable("replicate", by_run(value.values, scenario.replicates)) if isinstance(value, PerDraw) else value


def _counts(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """Return the count of each cost item that the dataset holds."""
    counts = {item: dataset.variables[name] for item, (name, _) in COST_ITEMS.items() if name in dataset}
    if "hospital_day" in counts:  # held_days includes the days in hospital, which have their own price
        counts["day_held"] = (counts["day_held"] - counts["hospital_day"]).round(6)
    return counts


def _tests(dataset: xr.Dataset, scenario: Scenario) -> dict[str, xr.Variable]:
    """Return the number of tests by assay. An engine that does not tell assays apart has only one."""
    if "tests_by_assay" in dataset:
        return {
            name: dataset.variables["tests_by_assay"].isel(assay=index) for index, name in enumerate(scenario.assays)
        }
    return {name: dataset.variables["total_tests"] for name in list(scenario.assays)[:1] if "total_tests" in dataset}


def priced(dataset: xr.Dataset, scenario: Scenario) -> xr.Dataset:
    """Return the dataset with `cost_by_item` and `total_cost`, or unchanged if there is nothing to price."""
    counts = _counts(dataset) if scenario.costs else {}
    if not scenario.costs or not counts:
        return dataset
    prices = scenario.costs.prices
    zero = 0.0 * next(iter(counts.values()))  # with the dimensions of a count
    costs = {"test": zero}  # tests are priced below, assay by assay
    costs |= {
        item: counts.get(item, zero) * _price(price, scenario) for item, price in prices.items() if item != "test"
    }
    for name, tests in _tests(dataset, scenario).items():
        own_price = scenario.assays[name].price
        price = prices.get("test", 0.0) if own_price is None else own_price
        costs["test"] = costs["test"] + tests * _price(price, scenario)
    by_item = xr.Variable.concat(list(costs.values()), "item").transpose(..., "item").astype(float)
    units = {"units": scenario.costs.currency or "1"}
    variables = {"cost_by_item": by_item, "total_cost": by_item.sum("item", skipna=False)}
    return dataset.assign(
        {name: (variable.dims, variable.values, attributes(name) | units) for name, variable in variables.items()}
        | {"item": ("item", list(costs), attributes("item"))}
    )


def notes_on_prices(dataset: xr.Dataset, scenario: Scenario) -> Iterator[Note]:
    """Yield notes on prices that are never used, counts that have no price, and rounds that run on needlessly."""
    if not scenario.costs:
        return
    prices = scenario.costs.prices
    used = {item for item, count in _counts(dataset).items() if np.any(count.values)} - {"test"}
    if any(scenario.assays[name].price is None for name in _tests(dataset, scenario)):
        used.add("test")
    if isinstance(scenario.model, Screening) and not scenario.stop_when_over:
        yield Note.warning(
            "stop_when_over",
            "Costs count every round, also once no case is left. To end then, set stop_when_over=true.",
        )
    is_routine = any(not each.when for each in scenario.of_kind(Programme).values())
    if scenario.stop_when_over and is_routine and not isinstance(scenario.model, Screening):
        yield Note.warning(
            "stop_when_over",
            "Costs end when each outbreak does, so a plan that ends it sooner pays for fewer days of routine tests. "
            "That leaves out the tests before and after an outbreak. To count every day, set stop_when_over=false.",
        )
    for item in prices:
        if item not in used:
            yield Note.unused(f"costs.{item}", f"Nothing here is priced by costs.{item}.")
    if free := [f"{words} (costs.{item})" for item, (_, words) in COST_ITEMS.items() if item in used - prices.keys()]:
        yield Note.caution("costs", f"These have no price, and so count as free: {listing(free)}.")
