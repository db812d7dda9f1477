"""What scales a contact: the day's factor, times the share of contacts that each of the two people keeps.

Every engine, and R, takes both from here. Only reductions remove contacts: the season and the transmission factor
scale the chance of infection.
"""

from typing import Any

import numpy as np

from epikit.base import limits
from epikit.base.per_draw import as_column, kernel_float, record_table
from epikit.populations import build_network
from epikit.runtime.compile import inlined, record
from epikit.scenario.measures.reduction import Reduce
from epikit.scenario.population.population import Population
from epikit.scenario.scenario import Scenario

REDUCTION = record(remaining=np.float64, trigger=np.float64, start=np.int64, stop=np.int64, layers=np.int64)
_ALL_LAYERS = -1  # `layers` has one bit for each


def reduction_table(scenario: Scenario, layers: tuple[str, ...]) -> np.ndarray:
    rows = [
        (
            kernel_float(1 - as_column(item.by)),
            -1 if item.trigger is None else item.trigger,
            item.start,
            limits.DAYS if item.stop is None else item.stop,
            sum(1 << layers.index(name) for name in set(item.layers)) if item.layers else _ALL_LAYERS,
        )
        for item in scenario.control.reduce
    ]
    return record_table(rows, REDUCTION)


@inlined
def _in_force(reduction: Any, day: Any, infected: Any) -> Any:
    return (reduction["start"] <= day) & (day <= reduction["stop"]) & (infected > reduction["trigger"])


@inlined
def _contacts_remaining(reductions: np.ndarray, day: Any, infected: Any, layer: Any) -> Any:
    """The share of a layer's contacts that take place on a day, given the number infected that morning."""
    remaining = 1.0
    for item in reductions:
        acts = _in_force(item, day, infected) * (item["layers"] >> layer & 1)
        remaining = remaining * (acts * item["remaining"] + (1 - acts))
    return remaining


@inlined
def fill_remaining(reductions: np.ndarray, day: int, infected: Any, remaining: np.ndarray) -> bool:
    """Put a day's share of each layer in `remaining`, and return whether any has changed."""
    changed = False
    for layer in range(len(remaining)):
        before, remaining[layer] = remaining[layer], _contacts_remaining(reductions, day, infected, layer)
        changed |= remaining[layer] != before
    return changed


def remaining_by_day(reductions: np.ndarray, days: np.ndarray, mornings: np.ndarray, layers: int) -> np.ndarray:
    """By run, day and layer. `mornings` are the numbers infected, by run and day."""
    rules = np.atleast_2d(np.asarray(reductions)).T[..., None, None]
    remaining = _contacts_remaining(rules, days[:, None], mornings[..., None], np.arange(layers))
    return np.broadcast_to(remaining, np.broadcast_shapes(np.shape(remaining), (*mornings.shape, layers)))


def layer_shares(population: Population) -> np.ndarray:
    """The share of all contact that is in each layer."""
    totals = np.array([population.group_sizes @ matrix.sum(axis=1) for matrix in population.matrices.values()] or [1])
    if population.network and len(population.layers) > 1:
        pairs = build_network(population.network).pairs
        by_layer = pairs.number @ pairs.patterns.sum(axis=2)[pairs.pattern]
        totals = np.pad(by_layer, (0, len(population.layers) - len(by_layer)))
    return totals / totals.sum() if totals.any() else np.full(len(totals), 1 / len(totals))


def first_days_reductions(scenario: Scenario) -> tuple[Reduce, ...]:
    """Those in force on day 1, as if they lasted."""
    table, rules = reduction_table(scenario, scenario.population.layers), scenario.control.reduce
    lasting = {"start": 0, "stop": None, "trigger": None}
    infected = scenario.population.infected
    return tuple(
        rule.model_copy(update=lasting) for rule, row in zip(rules, table, strict=True) if _in_force(row, 1, infected)
    )


def share_kept(by_spell: np.ndarray, in_spell: np.ndarray) -> np.ndarray:
    """By row of `in_spell` and layer. Under several spells the least share counts, and under none all go on.

    `by_spell` is each kind's share by layer, and `in_spell` flags the kinds that hold someone.
    """
    return np.where(in_spell[..., None], by_spell, 1.0).min(axis=-2)
