"""The formulas of two-stage pooling, on single numbers. The engines compile these same functions."""

import math
from typing import NamedTuple


class AssayErrors(NamedTuple):
    """An `Assay` in the form that kernels can read."""

    sensitivity: float
    specificity: float
    per_sample: bool
    dilution: float


def pool_sensitivity(errors: AssayErrors, size: int) -> float:
    """Return the sensitivity for a pool of this size: each doubling loses the share `dilution` of it."""
    if errors.dilution == 0:
        return errors.sensitivity
    return errors.sensitivity * (1 - errors.dilution) ** math.log2(size)


def at_least_one(chance: float, tries: float) -> float:
    """Return 1 − (1 − chance)^tries, in a form that stays accurate for small chances."""
    return 1.0 if chance >= 1 else -math.expm1(tries * math.log1p(-chance))


def positive_chance(errors: AssayErrors, prevalence: float, size: int) -> float:
    """Return the chance that a pool reads positive.

    `designs.negative_terms` states the same rule for given members of a pool, which designs with overlapping pools
    need. This form is the one that kernels can compile.
    """
    true_positive, false_positive = pool_sensitivity(errors, size), 1 - errors.specificity
    if errors.per_sample:
        return at_least_one(false_positive + (true_positive - false_positive) * prevalence, size)
    return false_positive + (true_positive - false_positive) * at_least_one(prevalence, size)


def prevalence_from(errors: AssayErrors, positive_share: float, size: int) -> float:
    """Return the prevalence at which this share of pools reads positive: the inverse of `positive_chance`."""
    true_positive, false_positive = pool_sensitivity(errors, size), 1 - errors.specificity
    if true_positive <= false_positive:
        return 0.0
    reading = at_least_one(positive_share, 1 / size) if errors.per_sample else positive_share
    share = min(1.0, max(0.0, (reading - false_positive) / (true_positive - false_positive)))
    return share if errors.per_sample else at_least_one(share, 1 / size)


def cost(errors: AssayErrors, prevalence: float, size: int) -> float:
    """Return the expected tests per person, when everyone in a positive pool is retested."""
    return 1.0 if size == 1 else 1 / size + positive_chance(errors, prevalence, size)


def cheapest_size(errors: AssayErrors, prevalence: float, largest: int, capped: bool) -> int:
    """Return the size up to `largest` with the fewest tests per person; of equals, the smallest.

    The cost falls, then rises, and for huge pools falls again towards the share of them that the assay detects. So
    the best size is 1, the first dip, or `largest` if the user has set that cap (`capped`).
    """
    if largest < 2:
        return 1
    # Step up until the cost stops falling, then bisect the last step.
    low = high = 2
    while high < largest and cost(errors, prevalence, high + 1) < cost(errors, prevalence, high):
        low, high = high + 1, min(largest, high + 1 + high // 64)
    while low < high:
        middle = (low + high) // 2
        if cost(errors, prevalence, middle + 1) < cost(errors, prevalence, middle):
            low = middle + 1
        else:
            high = middle
    best = high
    if capped and cost(errors, prevalence, largest) < cost(errors, prevalence, best):
        best = largest
    if not capped and best == largest and prevalence * best > 2:
        return 1  # there is no dip: large pools look cheaper only as they miss cases
    return best if cost(errors, prevalence, best) < 1 - 1e-12 else 1
