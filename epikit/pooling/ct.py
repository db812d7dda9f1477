"""Pool by a laboratory's Ct values: a pool of k dilutes each sample k times, which costs it log₂ k cycles."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epikit.base import limits
from epikit.base.constants import KEPT_OF_SINGLE_TESTS
from epikit.pooling.assay import Assay
from epikit.pooling.designs import Design, dorfman, dorfman_plan, individual, larger_designs

_CROWDED = 1.5  # cases in a pool; with more, pools save tests only by reading negative when they should not
_ROUNDING = 1e-9


def largest_pools_that_find(ct: np.ndarray, limit: float) -> np.ndarray:
    """Return for each Ct the largest k with Ct + log₂ k ≤ `limit`, which is 0 if even a single test is negative."""
    return np.floor(np.exp2(np.minimum(limit - ct + _ROUNDING, np.log2(limits.PEOPLE)))).astype(np.int64)


@dataclass(frozen=True)
class CtAssay(Assay):
    """A test to which a sample that is too weak for its pool is like a healthy person's.

    All stages read the same stored sample, so one that is strong enough for a pool is so for every smaller one.
    """

    largest_pools: np.ndarray = field(kw_only=True)  # for each of the laboratory's positives, in rising order

    @classmethod
    def of(cls, assay: Assay, ct: np.ndarray, limit: float) -> "CtAssay":
        """Give an assay these Ct values. Those above the `limit` are no positives, and are left out."""
        largest = np.sort(largest_pools_that_find(ct, limit))
        return cls(assay.sensitivity, assay.specificity, assay.errors, largest_pools=largest[largest > 0])

    def strong_share(self, size: Any) -> Any:
        positives = len(self.largest_pools)
        return (positives - np.searchsorted(self.largest_pools, size)) / positives

    def least_sensitivity(self, stated: float | None) -> float:
        """Return the chance of finding a case that pools must keep."""
        return KEPT_OF_SINGLE_TESTS * self.sensitivity if stated is None else stated

    def largest_size(self, min_sensitivity: float | None) -> int:
        """Return the largest pool in which a lone case is found often enough by pool and retest, or else 1."""
        found = self.sensitivity**2 * self.strong_share(self.largest_pools)
        return int(self.largest_pools[found >= self.least_sensitivity(min_sensitivity) - 1e-12].max(initial=1))


def best_ct_designs(
    prevalence: float, assay: CtAssay, largest: int, min_sensitivity: float | None, people: int
) -> dict[str, Design]:
    """Return each design at its cheapest sizes, with no pool above `largest`."""
    if min_sensitivity is None and prevalence:
        largest = max(1, min(largest, int(_CROWDED / prevalence)))
    # The cost drops wherever one more sample becomes too weak, so it has many dips, and every size is tried.
    sizes = np.arange(1, largest + 1)
    costs = np.where(sizes == 1, 1 - 1e-12, dorfman_plan(prevalence, sizes, assay).cost(prevalence))
    return {
        "individual": individual(prevalence, assay),
        "dorfman": dorfman(prevalence, int(sizes[costs.argmin()]), assay),
        **larger_designs(prevalence, assay, largest, assay.least_sensitivity(min_sensitivity), people),
    }
