"""On counts of people, an infection's own amount above or below the mean loads is one of a few levels.

The levels hold most of the variance, and stay for the whole course. The rest is drawn afresh for each sample. That
fills the gaps between the levels, so that any one sample has a normal load, to within 0.5% in the chance of a positive.
"""

import math
from typing import NamedTuple

import numpy as np

_STEPS = np.arange(-3, 4)
_FRESH = 0.3  # the standard deviation that is drawn afresh, as a share of the whole
_SPACING = 0.7  # of the levels, likewise


class LoadLevels(NamedTuple):
    offsets: np.ndarray  # by level; level 0 is that of someone with no level, and is 0
    shares: np.ndarray  # of new infections, from level 1; empty: there are no levels
    fresh_sd: float  # of a sample's load about that of its level


def no_load_levels(load_sd: float) -> LoadLevels:
    return LoadLevels(np.zeros(1), np.zeros(0), load_sd)


def load_levels_of(load_sd: float) -> LoadLevels:
    if load_sd == 0:
        return no_load_levels(0.0)
    kept = math.sqrt(1 - _FRESH**2)
    edges = [0.5 * math.erfc(-(step + 0.5) * _SPACING / kept / math.sqrt(2)) for step in _STEPS[:-1]]
    shares = np.diff([0, *edges, 1])
    offsets = _STEPS * load_sd * kept / math.sqrt(shares @ _STEPS**2)
    return LoadLevels(np.append(0, offsets), shares, _FRESH * load_sd)
