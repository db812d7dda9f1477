"""Build a network from recorded contacts."""

import functools

import numpy as np

from epikit.inputs.people.contacts import Recording
from epikit.populations.network import NO_UNIT, Network, contact_set_of_pairs, join_contact_sets


@functools.lru_cache(maxsize=1)
def recorded_network(recording: Recording) -> Network:
    """Build a network in which each recorded day's pairs are one contact set. Its groups are the classes, if any."""
    size = len(recording.people)
    contact_sets = []
    for day in np.unique(recording.day):
        rows = recording.day == day
        pairs = recording.one[rows], recording.other[rows]
        replayed = recording.cycle == day  # the days of the repeating cycle on which this recorded day is played
        contact_sets.append(contact_set_of_pairs(replayed, size, *pairs, recording.seconds[rows]))
    units = {name: _numbered(labels) for name, labels in recording.units.items()}
    return Network(join_contact_sets(contact_sets), units.get("class", np.zeros(size)).astype(np.int16), units)


def _numbered(labels: list[str]) -> np.ndarray:
    """Number the labels in order of first appearance. Someone with no label gets NO_UNIT."""
    numbers = {label: number for number, label in enumerate(dict.fromkeys(filter(None, labels)))}
    return np.array([numbers.get(label, NO_UNIT) for label in labels])
