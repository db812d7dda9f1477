"""Store who meets whom as compact arrays.

A network is made of contact sets. Each holds the contacts of one layer, such as households, and applies on some days
of a repeating cycle.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epikit.runtime.compile import kernel, record

SCHOOL_DAYS = 5
NO_UNIT = -1

CONTACT_SET = record(layer=np.int64, first_contact=np.int64, weight=np.float64)


class ContactSet(NamedTuple):
    """The contacts of one layer on some days of the cycle. Each pair is listed from both sides."""

    layer: int
    days: np.ndarray  # flags, by day of the cycle; the first is a Monday
    starts: np.ndarray  # person p meets neighbours[starts[p]:starts[p + 1]]
    neighbours: np.ndarray
    weights: np.ndarray | float  # seconds a day: for each contact, or the same for all


class Contacts(NamedTuple):
    """All contact sets end to end, as kernels read them."""

    sets: np.ndarray  # a CONTACT_SET record for each contact set
    schedule: np.ndarray  # flags, by day of the cycle and contact set
    starts: np.ndarray  # by contact set and person, counted from the set's first contact
    neighbours: np.ndarray
    weights: np.ndarray  # empty where each contact set has one weight for all its contacts


class Pairs(NamedTuple):
    """Ordered pairs who meet, counted by their two groups and their pattern: how long they meet, where and when."""

    patterns: np.ndarray  # weights, by pattern, layer and day of the cycle
    # One entry for each kind of pair:
    pattern: np.ndarray  # an index into `patterns`
    source_group: np.ndarray
    target_group: np.ndarray
    number: np.ndarray  # of such pairs


@dataclass(frozen=True)
class Network:
    contacts: Contacts
    group: np.ndarray  # by person
    units: dict[str, np.ndarray] = field(default_factory=dict)  # each person's class, household, ...; or NO_UNIT

    @functools.cached_property
    def pairs(self) -> Pairs:
        return self._weighted_pairs() if len(self.contacts.weights) else self._pairs_by_contact_sets()

    @property
    def mean_daily_weight(self) -> float:
        """Return a person's total contact weight in a day, averaged over people and over the days of the cycle."""
        daily_by_pattern = self.pairs.patterns.sum(axis=1).mean(axis=1)
        return float(daily_by_pattern[self.pairs.pattern] @ self.pairs.number) / len(self.group)

    def listed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the contact set, the person and the neighbour of every contact."""
        degrees = np.diff(self.contacts.starts).ravel()  # by contact set, then by person
        contact_set, person = np.divmod(np.repeat(np.arange(degrees.size), degrees), len(self.group))
        return contact_set, person, self.contacts.neighbours

    def _by_layer_and_day(self, by_set: np.ndarray) -> np.ndarray:
        """Convert weights by pattern and contact set to weights by pattern, layer and day of the cycle."""
        layer = self.contacts.sets["layer"]
        in_layer = layer == np.arange(layer.max() + 1)[:, None]  # by layer and contact set
        return (by_set[:, None, :] * in_layer) @ self.contacts.schedule.T

    def _weighted_pairs(self) -> Pairs:
        """List each pair on its own, for a network in which every contact has its own weight."""
        contact_set, person, neighbour = self.listed()
        keys, pair = np.unique(person * len(self.group) + neighbour, return_inverse=True)
        by_set = np.zeros((len(keys), len(self.contacts.sets)))
        by_set[pair, contact_set] = self.contacts.weights
        patterns, pattern = np.unique(by_set, axis=0, return_inverse=True)
        source, target = np.divmod(keys, len(self.group))
        by_day = self._by_layer_and_day(patterns)
        return Pairs(by_day, pattern.ravel(), self.group[source], self.group[target], np.ones(len(keys)))

    def _pairs_by_contact_sets(self) -> Pairs:
        """Count alike pairs together, for a network in which each contact set has one weight.

        A pair's pattern then depends only on which contact sets it is in, and is numbered with a bit for each set.
        """
        set_count, group_count = len(self.contacts.sets), int(self.group.max()) + 1
        counts = np.zeros((2**set_count, group_count, group_count), np.int64)
        if counts.size == 2:  # one contact set and one group: all pairs are alike
            counts[1] = len(self.contacts.neighbours)
        else:
            _count_by_contact_sets(self.contacts, self.group, np.zeros(len(self.group), np.uint8), counts)
        in_set = np.arange(2**set_count)[:, None] >> np.arange(set_count) & 1
        by_day = self._by_layer_and_day(in_set * self.contacts.sets["weight"])
        pattern, source, target = np.nonzero(counts)
        return Pairs(by_day, pattern, source, target, counts[pattern, source, target])


@kernel
def _count_by_contact_sets(contacts: Contacts, group: np.ndarray, set_bits: np.ndarray, counts: np.ndarray) -> None:
    """Add each pair to `counts`, by the contact sets it is in (a bit for each) and by its two groups.

    `set_bits` is scratch space by person, and is all zeros before and after.
    """
    for person in range(len(group)):
        # The first pass collects each neighbour's bits. The second counts each neighbour once, and clears them.
        for counting in (False, True):
            for contact_set in range(len(contacts.sets)):
                first = contacts.sets[contact_set].first_contact
                for index in range(
                    first + contacts.starts[contact_set, person], first + contacts.starts[contact_set, person + 1]
                ):
                    other = contacts.neighbours[index]
                    if not counting:
                        set_bits[other] |= 1 << contact_set
                    elif set_bits[other]:
                        counts[set_bits[other], group[person], group[other]] += 1
                        set_bits[other] = 0


def join_contact_sets(contact_sets: Sequence[ContactSet]) -> Contacts:
    """Put contact sets end to end. Either all of them have a weight for each contact, or none has."""
    first_contacts = np.cumsum([0, *(len(contact_set.neighbours) for contact_set in contact_sets)])
    contact_weights = [
        contact_set.weights for contact_set in contact_sets if isinstance(contact_set.weights, np.ndarray)
    ]
    rows = [
        (contact_set.layer, first, 0.0 if contact_weights else contact_set.weights)
        for contact_set, first in zip(contact_sets, first_contacts, strict=False)
    ]
    if len(contact_sets) == 1:
        neighbours = contact_sets[0].neighbours  # this may be large, so do not copy it
    else:
        neighbours = np.concatenate([contact_set.neighbours for contact_set in contact_sets])
    return Contacts(
        sets=np.array(rows, dtype=CONTACT_SET),
        schedule=np.ascontiguousarray(np.transpose([contact_set.days for contact_set in contact_sets]), dtype=bool),
        starts=np.array([contact_set.starts for contact_set in contact_sets], dtype=np.uint32),
        neighbours=neighbours,
        weights=np.concatenate([np.zeros(0), *contact_weights], dtype=np.float32),
    )


def contact_set_of_pairs(
    days: np.ndarray, people: int, one: np.ndarray, other: np.ndarray, seconds: np.ndarray
) -> ContactSet:
    """Build a contact set in layer 0 from pairs that are each listed once."""
    sources, targets = np.concatenate([one, other]), np.concatenate([other, one])
    order = np.lexsort((targets, sources))
    starts = np.searchsorted(sources[order], np.arange(people + 1))
    return ContactSet(0, days, starts, targets[order].astype(np.int32), np.tile(seconds, 2)[order])


def no_contacts() -> Contacts:
    """Return empty contacts, for a population that mixes without a network."""
    return Contacts(
        np.zeros(0, CONTACT_SET),
        np.zeros((1, 0), bool),
        np.zeros((0, 1), np.uint32),
        np.zeros(0, np.int32),
        np.zeros(0, np.float32),
    )


def effective_distance(network: Network) -> np.ndarray:
    """Return the distance from each person m to each n: 1 − ln(contact of m with n / all contact of m).

    It is infinite for pairs who never met.
    """
    _, person, neighbour = network.listed()
    seconds = np.zeros((len(network.group),) * 2)
    np.add.at(seconds, (person, neighbour), network.contacts.weights)
    with np.errstate(divide="ignore"):
        return (1 - np.log(seconds / np.maximum(seconds.sum(axis=1, keepdims=True), 1e-300))).astype(np.float32)
