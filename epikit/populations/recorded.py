"""A network from recorded contacts."""

import functools

import numpy as np

from epikit.inputs.people.contacts import Recording
from epikit.populations.network import NO_UNIT, Network, join_sheets, sheet_of_pairs


@functools.lru_cache(maxsize=1)
def recorded_network(recording: Recording) -> Network:
    size = len(recording.people)
    sheets = []
    for day in np.unique(recording.day):
        rows = recording.day == day
        pairs = recording.one[rows], recording.other[rows]
        sheets.append(sheet_of_pairs(recording.cycle == day, size, *pairs, recording.seconds[rows]))
    units = {name: _numbered(labels) for name, labels in recording.units.items()}
    return Network(join_sheets(sheets), units.get("class", np.zeros(size)).astype(np.int16), units)


def _numbered(labels: list[str]) -> np.ndarray:
    """In order of first appearance. Someone with no label is in no unit."""
    numbers = {label: number for number, label in enumerate(dict.fromkeys(filter(None, labels)))}
    return np.array([numbers.get(label, NO_UNIT) for label in labels])
