"""What the cost of a search counts, and what it leaves out."""

import xarray as xr

from epikit.base.errors import listing
from epikit.base.tree import Tree, dotted, value_at
from epikit.report.common import names, phrases
from epikit.report.common.words import amount, money
from epikit.report.search.candidates import config_with_options, listed_keys, values_of, varied_keys
from epikit.results.schema import COST_ITEMS
from epikit.results.stamp import config_of
from epikit.scenario.keys.formula import parse
from epikit.scenario.keys.types import one_or_several

# The cost item that each measure uses.
_ITEMS = {"isolate": "day_held", "trace": "day_held", "close": "day_held", "reduce": "day_reduced", "vaccinate": "dose"}
PRICES = {
    "test": "a test",
    "day_held": "a day in isolation or quarantine",
    "day_reduced": "a day without contacts",
    "dose": "a dose",
}


def _formula(dataset: xr.Dataset) -> str:
    return str(dataset["minimize"].item())


def is_stated(dataset: xr.Dataset) -> bool:
    """Return whether the user chose the cost."""
    return bool(value_at(config_of(dataset), "task.minimize"))


def is_money(dataset: xr.Dataset) -> bool:
    return _formula(dataset) == "total_cost"


def is_mildness(dataset: xr.Dataset) -> bool:
    """Return whether the cost says only how far the varied keys are pushed."""
    formula = _formula(dataset)
    if formula in varied_keys(dataset):
        return True
    defaults = ("total_cost", "held_days", value_at(config_of(dataset), "model.search.minimize"))
    return not is_stated(dataset) and formula not in defaults  # what is left is the default for ranges


def name(dataset: xr.Dataset) -> str:
    """Say what the cost counts."""
    if _formula(dataset) in varied_keys(dataset):
        return names.key_in_words(_formula(dataset))
    return "how far the settings are pushed" if is_mildness(dataset) else phrases.quantity(_formula(dataset))


def is_count(dataset: xr.Dataset) -> bool:
    """Return whether the cost is the number of one thing, such as tests."""
    return not is_money(dataset) and any(_formula(dataset) == variable for variable, _ in COST_ITEMS.values())


def in_words(dataset: xr.Dataset, cost: float) -> str:
    """Write a cost: as money, as a number of things, or else as a plain number."""
    if is_money(dataset):
        return money(cost, value_at(config_of(dataset), "costs.currency") or "1")
    return f"{amount(cost)} {name(dataset)}" if is_count(dataset) else amount(cost)


def _items_of(config: Tree, keys: list[str]) -> set[str]:
    """Return the cost items that a config's policy uses, once these keys are set in it."""
    control = config.get("control") or {}
    stated = [
        f"control.{measure}.{key}"
        for measure, entries in control.items()
        for entry in one_or_several(entries or [])
        for key, value in dotted(entry)
        if value is not None
    ]
    paths = [key.split(".") for key in [*stated, *keys] if key.startswith("control.")]
    items = {_ITEMS[path[1]] for path in paths if path[1] in _ITEMS}
    if names.has_testing(config) or any(path[-1] in ("test", "confirm") for path in paths):
        items |= {"test", "day_held"}
    return items


def unpriced(dataset: xr.Dataset) -> list[str]:
    """Return the cost items that some candidate uses, and that have no price."""
    config, keys = config_of(dataset), list(varied_keys(dataset))
    used: set[str] = set()
    for candidate in range(dataset.sizes["candidate"]):
        used |= _items_of(config_with_options(config, values_of(dataset, candidate)), keys)
    assay_prices = [assay.get("price") for assay in (config.get("assays") or {}).values()]
    if assay := value_at(config, "testing.assay"):
        assay_prices = [value_at(config, f"assays.{assay}.price")]
    if assay_prices and None not in assay_prices:
        used.discard("test")
    return [item for item in PRICES if item in used and value_at(config, f"costs.{item}") is None]


def left_out(dataset: xr.Dataset) -> list[str]:
    """Return the cost items that some candidate uses, and that a cost which the user did not choose leaves out."""
    if is_stated(dataset):
        return []
    if is_mildness(dataset):
        # It ranks the values of its own keys, and is blind to any other choice.
        values = varied_keys(dataset)
        has_other_choices = any(
            key not in _formula(dataset).split() and len(set(values[key])) > 1 for key in listed_keys(dataset)
        )
        return unpriced(dataset) if has_other_choices else []
    counted = parse(_formula(dataset), "The cost").names
    return [item for item in unpriced(dataset) if COST_ITEMS[item][0] not in counted]


def can_rank(dataset: xr.Dataset) -> bool:
    """Return whether the cost may name a winner: it leaves nothing out, or the model chose it for these candidates."""
    config = config_of(dataset)
    is_models_own = not value_at(config, "task.vary") and _formula(dataset) == value_at(config, "model.search.minimize")
    return is_models_own or not left_out(dataset)


def what_is_missing(dataset: xr.Dataset) -> str:
    """Say what the cost leaves out and which prices would mend that, or nothing if it leaves nothing out."""
    if not (items := left_out(dataset)):
        return ""
    missing = listing(COST_ITEMS[item][1] for item in items)
    counts = "how far the settings are pushed" if is_mildness(dataset) else name(dataset)
    opening = "The cost" if is_money(dataset) else f"The search counts only {counts}, and"
    prices = listing(PRICES[item] for item in unpriced(dataset))
    return f"{opening} leaves out {missing}. To compare costs, give the price of {prices}."
