"""Who meets whom, as compact arrays."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epikit.runtime.compile import kernel, record

SCHOOL_DAYS = 5
NO_UNIT = -1

SHEET = record(layer=np.int64, first_contact=np.int64, weight=np.float64)


class Sheet(NamedTuple):
    """The contacts of one layer on some days of the cycle. Each pair is listed from both sides."""

    layer: int
    days: np.ndarray  # flags, by day of the cycle; the first is a Monday
    starts: np.ndarray  # person p meets neighbours[starts[p]:starts[p + 1]]
    neighbours: np.ndarray
    weights: np.ndarray | float  # seconds a day: for each contact, or the same for all


class Contacts(NamedTuple):
    """All sheets end to end, as kernels read them."""

    sheets: np.ndarray  # SHEET
    schedule: np.ndarray  # flags, by day of the cycle and sheet
    starts: np.ndarray  # by sheet and person, counted from the sheet's first contact
    neighbours: np.ndarray
    weights: np.ndarray  # empty where each sheet has one weight for all its contacts


class Pairs(NamedTuple):
    """Ordered pairs who meet, counted by how they meet."""

    patterns: np.ndarray  # weights, by pattern, layer and day of the cycle
    pattern: np.ndarray
    source_group: np.ndarray
    target_group: np.ndarray
    number: np.ndarray


@dataclass(frozen=True)
class Network:
    contacts: Contacts
    group: np.ndarray  # by person
    units: dict[str, np.ndarray] = field(default_factory=dict)  # each person's class, household, ...; or NO_UNIT

    @functools.cached_property
    def pairs(self) -> Pairs:
        return self._weighted_pairs() if len(self.contacts.weights) else self._pairs_by_sheets()

    @property
    def mean_daily_weight(self) -> float:
        """One person's total, over all days of the cycle."""
        return float(self.pairs.patterns.sum(axis=1).mean(axis=1)[self.pairs.pattern] @ self.pairs.number) / len(
            self.group
        )

    def listed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sheet, the person and the neighbour of every contact."""
        sheet, person = np.divmod(
            np.repeat(np.arange(self.contacts.starts[:, 1:].size), np.diff(self.contacts.starts).ravel()),
            len(self.group),
        )
        return sheet, person, self.contacts.neighbours

    def _by_layer_and_day(self, by_sheet: np.ndarray) -> np.ndarray:
        layer = self.contacts.sheets["layer"]
        return (by_sheet[:, None, :] * (layer == np.arange(layer.max() + 1)[:, None])) @ self.contacts.schedule.T

    def _weighted_pairs(self) -> Pairs:
        sheet, person, neighbour = self.listed()
        keys, pair = np.unique(person * len(self.group) + neighbour, return_inverse=True)
        by_sheet = np.zeros((len(keys), len(self.contacts.sheets)))
        by_sheet[pair, sheet] = self.contacts.weights
        patterns, pattern = np.unique(by_sheet, axis=0, return_inverse=True)
        source, target = np.divmod(keys, len(self.group))
        by_day = self._by_layer_and_day(patterns)
        return Pairs(by_day, pattern.ravel(), self.group[source], self.group[target], np.ones(len(keys)))

    def _pairs_by_sheets(self) -> Pairs:
        sheets, groups = len(self.contacts.sheets), int(self.group.max()) + 1
        counts = np.zeros((2**sheets, groups, groups), np.int64)
        if counts.size == 2:  # one sheet and one group: all pairs are alike
            counts[1] = len(self.contacts.neighbours)
        else:
            _count_by_sheets(self.contacts, self.group, np.zeros(len(self.group), np.uint8), counts)
        on_sheet = np.arange(2**sheets)[:, None] >> np.arange(sheets) & 1
        by_day = self._by_layer_and_day(on_sheet * self.contacts.sheets["weight"])
        pattern, source, target = np.nonzero(counts)
        return Pairs(by_day, pattern, source, target, counts[pattern, source, target])


@kernel
def _count_by_sheets(contacts: Contacts, group: np.ndarray, met_on: np.ndarray, counts: np.ndarray) -> None:
    """Count pairs by the set of sheets on which they meet, with a bit for each sheet."""
    for person in range(len(group)):
        for counting in (False, True):
            for sheet in range(len(contacts.sheets)):
                first = contacts.sheets[sheet].first_contact
                for index in range(first + contacts.starts[sheet, person], first + contacts.starts[sheet, person + 1]):
                    other = contacts.neighbours[index]
                    if not counting:
                        met_on[other] |= 1 << sheet
                    elif met_on[other]:
                        counts[met_on[other], group[person], group[other]] += 1
                        met_on[other] = 0


def join_sheets(sheets: Sequence[Sheet]) -> Contacts:
    firsts = np.cumsum([0, *(len(sheet.neighbours) for sheet in sheets)])
    varying = [sheet.weights for sheet in sheets if isinstance(sheet.weights, np.ndarray)]
    rows = [
        (sheet.layer, first, 0.0 if varying else sheet.weights) for sheet, first in zip(sheets, firsts, strict=False)
    ]
    return Contacts(
        sheets=np.array(rows, dtype=SHEET),
        schedule=np.ascontiguousarray(np.transpose([sheet.days for sheet in sheets]), dtype=bool),
        starts=np.array([sheet.starts for sheet in sheets], dtype=np.uint32),
        neighbours=sheets[0].neighbours if len(sheets) == 1 else np.concatenate([sheet.neighbours for sheet in sheets]),
        weights=np.concatenate([np.zeros(0), *varying], dtype=np.float32),
    )


def sheet_of_pairs(days: np.ndarray, people: int, one: np.ndarray, other: np.ndarray, seconds: np.ndarray) -> Sheet:
    """From pairs that are each listed once."""
    sources, targets = np.concatenate([one, other]), np.concatenate([other, one])
    order = np.lexsort((targets, sources))
    starts = np.searchsorted(sources[order], np.arange(people + 1))
    return Sheet(0, days, starts, targets[order].astype(np.int32), np.tile(seconds, 2)[order])


def no_contacts() -> Contacts:
    """For a population that mixes without a network."""
    return Contacts(
        np.zeros(0, SHEET),
        np.zeros((1, 0), bool),
        np.zeros((0, 1), np.uint32),
        np.zeros(0, np.int32),
        np.zeros(0, np.float32),
    )


def effective_distance(network: Network) -> np.ndarray:
    """From m to n: 1 − ln(contact of m with n / all contact of m). Infinite for pairs who never met."""
    _, person, neighbour = network.listed()
    seconds = np.zeros((len(network.group),) * 2)
    np.add.at(seconds, (person, neighbour), network.contacts.weights)
    with np.errstate(divide="ignore"):
        return (1 - np.log(seconds / np.maximum(seconds.sum(axis=1, keepdims=True), 1e-300))).astype(np.float32)
