"""Statistics over replicates that both tasks and reports use."""

import math

import numpy as np

from epikit.base.constants import Z_95

# Those that forecast hubs ask for.
QUANTILES = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)


def share_interval(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval for a probability."""
    centre = (successes + Z_95**2 / 2) / (trials + Z_95**2)
    margin = Z_95 * math.sqrt(successes * (trials - successes) / trials + Z_95**2 / 4) / (trials + Z_95**2)
    return (centre - margin if successes else 0.0), (centre + margin if successes < trials else 1.0)


def weeks_of(days: int) -> list[slice]:
    """The whole weeks among so many days, or all of them if they are fewer than seven."""
    return [slice(first, first + 7) for first in range(0, days - 6, 7)] or [slice(0, days)]


def is_whole(span: slice, counts: np.ndarray, row_ends: np.ndarray) -> bool:
    """Whether these days are covered by whole rows of counts, so that their total was really reported."""
    starts_a_row = not span.start or row_ends[span.start - 1] or np.isnan(counts[span.start - 1])
    return bool(np.isfinite(counts[span]).all() and starts_a_row and row_ends[span.stop - 1])
