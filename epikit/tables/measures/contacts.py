"""What scales a contact: the day's factor, times the share of contacts that each of the two people keeps.

Every engine, and R, takes both from here. Only reductions remove contacts: the season and the transmission factor
scale the chance of infection.

A reduction with a `who` acts on a contact if either person is among them. So each layer is split into *sublayers*, one
for each kind of pair that the reductions treat differently. Without a `who` the sublayers are just the layers. The
engines on counts and R know only sublayers, and call them layers.
"""

from typing import NamedTuple

import numpy as np

from epikit.base import limits
from epikit.base.errors import ScenarioError
from epikit.base.per_draw import as_column, by_run, kernel_float, record_table
from epikit.populations import build_network
from epikit.populations.network import Network, Pairs
from epikit.runtime.compile import inlined, record
from epikit.scenario.measures.reduction import Reduce
from epikit.scenario.population.population import Population
from epikit.scenario.scenario import Scenario
from epikit.tables.measures.numbering import measure_index
from epikit.tables.measures.segments import Segments

REDUCTION = record(remaining=np.float64, measure=np.int64)


class Reductions(NamedTuple):
    """The reductions as kernels read them. A sublayer's number is `layer × kinds_of_pair + kind`."""

    terms: np.ndarray  # REDUCTION
    covers: np.ndarray  # flags, by reduction and sublayer
    kind_of_pair: np.ndarray  # by segment and segment
    kinds_of_pair: int


def reductions_of(scenario: Scenario, segments: Segments) -> Reductions:
    reductions, layers = list(scenario.of_kind(Reduce).values()), scenario.population.layers or ("",)
    terms = [(kernel_float(1 - as_column(each.by)), measure_index(scenario, each)) for each in reductions]
    acts_on_kind, kind_of_pair = _kinds_of_pair(segments.named_by([each.who for each in reductions]), len(layers))
    acts_in_layer = np.array([[name in (each.layers or layers) for name in layers] for each in reductions], bool)
    covers = acts_in_layer.reshape(len(reductions), len(layers), 1) & acts_on_kind[:, None, :]
    kinds = acts_on_kind.shape[1]
    return Reductions(
        record_table(terms, REDUCTION), covers.reshape(len(terms), len(layers) * kinds), kind_of_pair, kinds
    )


def _kinds_of_pair(named: np.ndarray, layers: int) -> tuple[np.ndarray, np.ndarray]:
    """Return flags by reduction and kind of pair, and the kind of each pair of segments.

    `named` flags the segments of each reduction.
    """
    if named.all():
        return np.ones((len(named), 1), bool), np.zeros((named.shape[1],) * 2, np.int16)
    ways, way_of = np.unique(named, axis=1, return_inverse=True)  # the ways in which a segment can be named
    either = (ways[:, :, None] | ways[:, None, :]).reshape(len(named), -1)
    kinds, kind_of = np.unique(either, axis=1, return_inverse=True)
    if kinds.shape[1] * layers > limits.SUBLAYERS:
        raise ScenarioError(
            f"The reductions treat {kinds.shape[1]:,} kinds of pair differently, and {limits.SUBLAYERS // layers} is "
            "the most. Give fewer of them a who of their own: one who may list many groups."
        )
    by_way, way_of = kind_of.reshape(ways.shape[1], -1), way_of.ravel()
    return kinds, by_way[np.ix_(way_of, way_of)].astype(np.int16)


def mixing_by_sublayer(mixing: np.ndarray, reductions: Reductions) -> np.ndarray:
    """Split a table by layer, group and group into one by sublayer. The segments must be the groups."""
    if reductions.kinds_of_pair == 1:
        return mixing
    is_of_kind = reductions.kind_of_pair == np.arange(reductions.kinds_of_pair)[:, None, None]
    return (mixing[:, None] * is_of_kind).reshape(-1, *mixing.shape[1:])


def pairs_by_sublayer(network: Network, segments: Segments, reductions: Reductions) -> Pairs:
    """Return a network's pairs, with each one's pattern of contact in the sublayers of its kind."""
    if (kinds := reductions.kinds_of_pair) == 1:
        return network.pairs
    pairs = network.pairs if segments.of_person is None else Network(network.contacts, segments.of_person).pairs
    kind = reductions.kind_of_pair[pairs.source_group, pairs.target_group]
    in_use, pattern = np.unique(pairs.pattern * kinds + kind, return_inverse=True)
    _, layers, days = pairs.patterns.shape
    patterns = np.zeros((len(in_use), layers, kinds, days))
    patterns[np.arange(len(in_use)), :, in_use % kinds] = pairs.patterns[in_use // kinds]
    source, target = segments.group[pairs.source_group], segments.group[pairs.target_group]
    return Pairs(patterns.reshape(len(in_use), layers * kinds, days), pattern, source, target, pairs.number)


@inlined
def fill_remaining(reductions: Reductions, in_force: np.ndarray, remaining: np.ndarray) -> bool:
    """Put in `remaining` the share of each sublayer's contacts that a day's reductions leave. Tell if any changed."""
    changed = False
    for sublayer in range(len(remaining)):
        share = 1.0
        for index, reduction in enumerate(reductions.terms):
            if in_force[reduction.measure] and reductions.covers[index, sublayer]:
                share *= reduction.remaining
        changed |= remaining[sublayer] != share
        remaining[sublayer] = share
    return changed


def remaining_by_day(reductions: Reductions, in_force: np.ndarray) -> np.ndarray:
    """Return the same shares by run, day and sublayer, from the record of what was in force.

    This is `fill_remaining` on whole arrays, so that a result needs no further kernel.
    """
    remaining = np.ones((*in_force.shape[:2], reductions.covers.shape[1]))
    for by_draw, covers in zip(np.atleast_2d(np.asarray(reductions.terms)).T, reductions.covers, strict=True):
        acts = in_force[..., by_draw["measure"][0], None] & covers
        remaining *= np.where(acts, by_run(by_draw["remaining"], len(in_force))[:, None, None], 1.0)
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
