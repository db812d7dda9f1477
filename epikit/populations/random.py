"""Generate a random network, in which every pair meets with the same chance."""

import functools
import math

import numpy as np

from epikit.populations.network import ContactSet, Network, join_contact_sets
from epikit.runtime.compile import kernel
from epikit.runtime.streams import POPULATION, Stream, exponential, streams


@functools.lru_cache(maxsize=1)
def random_network(size: int, degree: float, seed: int) -> Network:
    """Build a network in which a person has `degree` neighbours on average, the same ones every day."""
    return Network(
        join_contact_sets([random_contact_set(0, np.ones(1, bool), size, degree, 1.0, seed)]), np.zeros(size, np.int16)
    )


def random_contact_set(layer: int, days: np.ndarray, size: int, degree: float, weight: float, seed: int) -> ContactSet:
    """Draw a contact set in which a person has `degree` neighbours on average.

    The same pairs are drawn twice, first to count them and then to store them, so that no list of pairs is held.
    """
    chance = min(1.0, degree / max(size - 1, 1))
    hazard = math.inf if chance == 1 else -math.log1p(-chance)
    cursors = np.zeros(size + 1, np.uint32)
    _draw_pairs(streams(seed, 1, POPULATION)[0], hazard, cursors[1:], np.zeros(0, np.int32))
    starts = np.cumsum(cursors, dtype=np.uint32)
    neighbours = np.empty(starts[-1], np.int32)
    _draw_pairs(streams(seed, 1, POPULATION)[0], hazard, starts[:-1].copy(), neighbours)
    return ContactSet(layer, days, starts, neighbours, weight)


@kernel
def _draw_pairs(stream: Stream, hazard: float, cursors: np.ndarray, neighbours: np.ndarray) -> None:
    """Walk through all pairs in geometric skips. With no `neighbours` to fill, only count."""
    size = len(cursors)
    person, other = 1, -1
    while hazard > 0:
        other += 1 + int(min(exponential(stream) / hazard, 2.0**62))
        while other >= person and person < size:
            other -= person
            person += 1
        if person >= size:
            return
        if len(neighbours):
            neighbours[cursors[person]] = other
            neighbours[cursors[other]] = person
        cursors[person] += 1
        cursors[other] += 1
