"""What the cost of a search counts, and what it leaves out."""

import math

import xarray as xr

from epikit.base.errors import listing
from epikit.base.tree import Tree, value_at
from epikit.report.common import key_words, phrases
from epikit.report.common.measures import VARIED, kind_of, marked
from epikit.report.common.words import amount, counted, money, with_noun
from epikit.report.search.candidates import config_with_options, listed_keys, values_of, varied_keys
from epikit.results.roles import has_hospital
from epikit.results.schema import COST_ITEMS
from epikit.results.stamp import config_of
from epikit.scenario.keys.formula import parse
from epikit.scenario.measure_keys import measure_key
from epikit.scenario.measures.parts import measures_in
from epikit.scenario.settings import PIECES

# The cost item that each measure uses.
_ITEMS = {
    "testing": "day_held",
    "isolate": "day_held",
    "trace": "day_held",
    "close": "day_held",
    "reduce": "day_reduced",
    "vaccinate": "dose",
}
PRICES = {
    "test": "a test",
    "day_held": "a day in isolation or quarantine",
    "day_reduced": "a day without contacts",
    "dose": "a dose",
    "treatment": "a treatment",
}


def _formula(dataset: xr.Dataset) -> str:
    return str(dataset["minimize"].item())


def is_stated(dataset: xr.Dataset) -> bool:
    """Return whether the user chose the cost."""
    return bool(value_at(config_of(dataset), "task.minimize"))


def is_money(dataset: xr.Dataset) -> bool:
    return _formula(dataset) == "total_cost"


def is_duration(dataset: xr.Dataset) -> bool:
    return _formula(dataset) == "duration"


def _pushed_key(dataset: xr.Dataset) -> str:
    """Return the varied key that is itself the cost, with or without a minus sign, or nothing."""
    key = _formula(dataset).removeprefix("-").strip()
    return key if key in varied_keys(dataset) else ""


def aim(dataset: xr.Dataset) -> str:
    """Say what a search by mildness looks for."""
    if not (is_stated(dataset) and _pushed_key(dataset)):
        return "Nothing was given a price, so the search looks for the mildest setting that is enough."
    end = "highest" if _formula(dataset).startswith("-") else "lowest"
    return f"The search looks for the {end} {key_words.key_in_words(_pushed_key(dataset))} that is enough."


def is_mildness(dataset: xr.Dataset) -> bool:
    """Return whether the cost says only how far the varied keys are pushed."""
    formula = _formula(dataset)
    if _pushed_key(dataset):
        return True
    defaults = ("total_cost", "held_days", value_at(config_of(dataset), "model.search.minimize"))
    return not is_stated(dataset) and formula not in defaults  # what is left is the default for ranges


def name(dataset: xr.Dataset) -> str:
    """Say what the cost counts."""
    if _formula(dataset) in varied_keys(dataset):
        return key_words.key_in_words(_formula(dataset))
    if _formula(dataset) == "held_days" and has_hospital(config_of(dataset)):
        return "days isolated, quarantined or in hospital"
    return "how far the settings are pushed" if is_mildness(dataset) else phrases.quantity(_formula(dataset))


def is_count(dataset: xr.Dataset) -> bool:
    """Return whether the cost is the number of one thing, such as tests."""
    return not is_money(dataset) and any(_formula(dataset) == variable for variable, _ in COST_ITEMS.values())


def in_words(dataset: xr.Dataset, cost: float) -> str:
    """Write a cost: as money, as a number of things or days, or else as a plain number."""
    if is_money(dataset):
        return money(cost, value_at(config_of(dataset), "costs.currency") or "1")
    if is_duration(dataset):  # the mean is unknown if any run is unfinished
        return counted(cost, "day") if math.isfinite(cost) else "longer than the days simulated in some runs"
    return with_noun(amount(cost), name(dataset)) if is_count(dataset) else amount(cost)


def _unpriced_in(config: Tree, keys: list[str]) -> set[str]:
    """Return the cost items that a config's policy uses once these keys are set in it, but tests with a price."""
    added = {split.kind for key in keys if (split := measure_key(key)) and not value_at(config, split.measure)}
    items = {_ITEMS[kind] for kind in added if kind in _ITEMS}
    assays = []
    for measure, stated in measures_in(marked(config, keys)).items():
        kind = kind_of(measure)
        if kind not in ("trace", "close") or stated.get("days") != 0:
            items.add(_ITEMS[kind])
        if stated.get("moves"):
            items.add("treatment")
        assays += [stated[key] for key in ("test", "confirm") if stated.get(key)]
        if kind == "testing":
            assays.append(stated.get("assay"))
    if VARIED in assays:
        assays = [*(config.get("assays") or [None]), *(assay for assay in assays if assay is not VARIED)]
    if any(value_at(config, f"assays.{assay}.price") is None for assay in assays):
        items.add("test")
    return items


def unpriced(dataset: xr.Dataset) -> list[str]:
    """Return the cost items that some candidate uses, and that have no price."""
    config, keys = config_of(dataset), [key for key in varied_keys(dataset) if key not in PIECES]
    used: set[str] = set()
    for candidate in range(dataset.sizes["candidate"]):
        used |= _unpriced_in(config_with_options(config, values_of(dataset, candidate)), keys)
    return [item for item in PRICES if item in used and value_at(config, f"costs.{item}") is None]


def left_out(dataset: xr.Dataset) -> list[str]:
    """Return the cost items that some candidate uses, and that a cost which the user did not choose leaves out."""
    if is_stated(dataset) or is_duration(dataset):  # time is an aim of its own, and no stand-in for money
        return []
    if is_mildness(dataset):
        # It ranks the values of its own keys, and is blind to any other choice.
        values = varied_keys(dataset)
        has_other_choices = any(
            key not in (*_formula(dataset).split(), _pushed_key(dataset)) and len(set(values[key])) > 1
            for key in listed_keys(dataset)
        )
        return unpriced(dataset) if has_other_choices else []
    in_formula = parse(_formula(dataset), "The cost").names
    return [item for item in unpriced(dataset) if COST_ITEMS[item][0] not in in_formula]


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
