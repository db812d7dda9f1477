"""What scales a contact: the day's factor, times the share of contacts that each of the two people keeps.

Every engine, and R, takes both from here. Only reductions remove contacts: the season and the transmission factor
scale the chance of infection.
"""

import numpy as np

from epikit.base.per_draw import as_column, kernel_float, record_table
from epikit.populations import build_network
from epikit.runtime.compile import inlined, record
from epikit.scenario.population.population import Population
from epikit.scenario.scenario import Scenario
from epikit.tables.measures.numbering import measure_index

REDUCTION = record(remaining=np.float64, measure=np.int64, layers=np.int64)
_ALL_LAYERS = -1  # `layers` has one bit for each


def reduction_table(scenario: Scenario) -> np.ndarray:
    """Return a REDUCTION for each entry of `control.reduce`."""
    layers = scenario.population.layers
    rows = [
        (
            kernel_float(1 - as_column(reduce.by)),
            measure_index(scenario, reduce),
            sum(1 << layers.index(name) for name in set(reduce.layers)) if reduce.layers else _ALL_LAYERS,
        )
        for reduce in scenario.control.reduce
    ]
    return record_table(rows, REDUCTION)


@inlined
def fill_remaining(reductions: np.ndarray, in_force: np.ndarray, remaining: np.ndarray) -> bool:
    """Put in `remaining` the share of each layer's contacts that a day's reductions leave. Tell whether any changed."""
    changed = False
    for layer in range(len(remaining)):
        share = 1.0
        for reduction in reductions:
            if in_force[reduction.measure] and reduction.layers >> layer & 1:
                share *= reduction.remaining
        changed |= remaining[layer] != share
        remaining[layer] = share
    return changed


def remaining_by_day(reductions: np.ndarray, in_force: np.ndarray, layers: int) -> np.ndarray:
    """Return the same shares by run, day and layer, from the record of what was in force.

    This is `fill_remaining` on whole arrays, so that a result needs no further kernel.
    """
    remaining = np.ones((*in_force.shape[:2], layers))
    for by_draw in np.atleast_2d(np.asarray(reductions)).T:
        covers_layer = (by_draw["layers"][0] >> np.arange(layers)) & 1 == 1
        acts = in_force[..., by_draw["measure"][0], None] & covers_layer
        remaining *= np.where(acts, by_draw["remaining"][:, None, None], 1.0)
    return remaining


def layer_shares(population: Population) -> np.ndarray:
    """Return the share of all contact that is in each layer."""
    totals = np.array([population.group_sizes @ matrix.sum(axis=1) for matrix in population.matrices.values()] or [1])
    if population.network and len(population.layers) > 1:
        pairs = build_network(population.network).pairs
        by_layer = pairs.number @ pairs.patterns.sum(axis=2)[pairs.pattern]
        totals = np.pad(by_layer, (0, len(population.layers) - len(by_layer)))
    return totals / totals.sum() if totals.any() else np.full(len(totals), 1 / len(totals))


def share_kept(by_spell: np.ndarray, in_spell: np.ndarray) -> np.ndarray:
    """Return the share of contacts that go on, by row of `in_spell` and layer.

    Under several spells the least share counts, and under none all go on. `by_spell` is each kind's share by layer, and
    `in_spell` flags the kinds that hold someone.
    """
    return np.where(in_spell[..., None], by_spell, 1.0).min(axis=-2)
