"""Statistics over replicates that both tasks and reports use."""

import math
from statistics import NormalDist

import numpy as np

from epikit.base.constants import Z_95

# The quantiles that forecast hubs ask for.
QUANTILES = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
_MANY_DEGREES = 190


def share_interval(successes: int, trials: int) -> tuple[float, float]:
    """Return Wilson's 95% interval for a probability."""
    centre = (successes + Z_95**2 / 2) / (trials + Z_95**2)
    margin = Z_95 * math.sqrt(successes * (trials - successes) / trials + Z_95**2 / 4) / (trials + Z_95**2)
    return (centre - margin if successes else 0.0), (centre + margin if successes < trials else 1.0)


def student_factor(degrees: int) -> float:
    """Return the standard errors that a 95% interval reaches each way, with so many degrees of freedom.

    For many, Fisher's series is right to nine digits, and spares a command the fifth of a second that SciPy loads for.
    """
    if degrees < _MANY_DEGREES:
        from scipy.special import stdtrit

        return float(stdtrit(degrees, 0.975))
    z = NormalDist().inv_cdf(0.975)
    terms = (z, (z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96, (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384)
    return sum(term / degrees**order for order, term in enumerate(terms))


def weeks_of(days: int) -> list[slice]:
    """Return a slice for each whole week among so many days, or one for all of them if they are fewer than seven."""
    return [slice(first, first + 7) for first in range(0, days - 6, 7)] or [slice(0, days)]


def is_whole(span: slice, counts: np.ndarray, row_ends: np.ndarray) -> bool:
    """Tell whether whole rows of the data cover these days, so that their total was really reported.

    A row's count may cover several days. `row_ends` says, by day, whether a row ends then.
    """
    starts_a_row = not span.start or row_ends[span.start - 1] or np.isnan(counts[span.start - 1])
    return bool(np.isfinite(counts[span]).all() and starts_a_row and row_ends[span.stop - 1])
