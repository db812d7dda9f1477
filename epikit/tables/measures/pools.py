"""The rules of a testing round, for every engine that runs one."""

from typing import NamedTuple

import numpy as np

from epikit.base import limits
from epikit.base.per_draw import kernel_float
from epikit.pooling import core
from epikit.pooling.core import AssayErrors, cheapest_size, pool_sensitivity, prevalence_from
from epikit.runtime.compile import helper
from epikit.scenario.measures.testing import Programme

# Let kernels call the pool arithmetic, which is plain Python elsewhere.
for _rule in (pool_sensitivity, core.at_least_one, core.positive_chance, core.cost, cheapest_size, prevalence_from):
    helper(_rule)

_AUTO, _ADAPTIVE = 0, -1
_FIRST_ADAPTIVE_SIZE = 10  # until the first results are in


class Pools(NamedTuple):
    """How a testing programme pools its samples."""

    errors: AssayErrors
    size: int  # or _AUTO or _ADAPTIVE
    largest: int


def pools_of(testing: Programme) -> Pools:
    size = {"auto": _AUTO, "adaptive": _ADAPTIVE}.get(str(testing.pool_size), testing.pool_size)
    per_sample = testing.errors == "per_sample"
    errors = AssayErrors(
        kernel_float(testing.sensitivity), kernel_float(testing.specificity), per_sample, float(testing.dilution)
    )
    return Pools(errors, int(size), testing.largest_pool or limits.PEOPLE)


@helper
def choose_pool_size(pools: Pools, people: int, prevalence: float, estimate: float) -> int:
    """Return a round's pool size. `estimate` is the prevalence by the latest results, or NaN before there are any."""
    largest = max(1, min(pools.largest, people))
    if pools.size > 0:
        return min(pools.size, largest)
    if pools.size == _ADAPTIVE and np.isnan(estimate):
        return min(_FIRST_ADAPTIVE_SIZE, largest)
    # The far side of the cost curve, where pools are cheap because they miss cases, is no programme's choice.
    return cheapest_size(pools.errors, prevalence if pools.size == _AUTO else estimate, largest, False)


@helper
def estimate_from_round(errors: AssayErrors, positive: int, tests: int, size: int) -> float:
    """Estimate the prevalence from the positive pools of one round.

    Half a result each way keeps the estimate off 0 and 1, where the next pools would tell nothing.
    """
    estimate = prevalence_from(errors, (positive + 0.5) / (tests + 1), size)
    return max(estimate, 0.5 / (tests * size))


@helper
def reading_chance(errors: AssayErrors, size: int, detectability: float) -> float:
    """Return the chance that a sample reads positive in a pool of `size`.

    Where errors are per test, it is the chance for the whole pool, given its most detectable sample.
    """
    return pool_sensitivity(errors, size) * detectability if detectability > 0 else 1 - errors.specificity
