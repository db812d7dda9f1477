"""The cost and the best size of two-stage (Dorfman) pools."""

import math

from epikit.base import limits
from epikit.base.errors import ScenarioError
from epikit.pooling import core
from epikit.pooling.assay import PERFECT, Assay, count, probability


def tests_per_person(prevalence: float, pool_size: int, assay: Assay = PERFECT) -> float:
    """Return the expected tests per person, when everyone in a positive pool is retested.

    With a perfect assay this is 1 + 1/k − (1 − prevalence)^k for pools of k, and 1 for k = 1.
    """
    prevalence, size = probability("prevalence", prevalence), count("pool_size", pool_size)
    return core.cost(assay.for_kernels, prevalence * float(assay.strong_share(size)), size)


def best_pool_size(
    prevalence: float,
    assay: Assay = PERFECT,
    *,
    max_pool_size: int | None = None,
    min_sensitivity: float | None = None,
) -> int:
    """Return the pool size with the fewest tests per person, or 1 where pooling does not pay.

    `min_sensitivity` is the least chance that a case, alone in its pool, is found by pool and retest.
    """
    prevalence = probability("prevalence", prevalence)
    cap = largest_pool(assay, max_pool_size, min_sensitivity)
    if cap is None and prevalence == 0:
        raise ScenarioError("With nobody infected, a larger pool is always cheaper. Give max_pool_size.")
    return core.cheapest_size(assay.for_kernels, prevalence, cap or limits.PEOPLE, cap is not None)


def sqrt_rule(prevalence: float) -> float:
    """Return √(n/m), the rule of thumb for the best size when m of n people are infected and m ≪ n."""
    return 1 / math.sqrt(prevalence) if probability("prevalence", prevalence) else math.inf


def largest_pool(assay: Assay, max_pool_size: int | None, min_sensitivity: float | None, key: str = "") -> int | None:
    """Return the largest size that both limits allow, or None if there is no cap.

    `key` is put before the limits' names in a message.
    """
    caps = [] if max_pool_size is None else [count(f"{key}max_pool_size", max_pool_size)]
    required = probability(f"{key}min_sensitivity", min_sensitivity or 0)
    if required > assay.sensitivity:
        raise ScenarioError(
            f"{key}min_sensitivity is {required:g}, but even a single test finds only {assay.sensitivity:g}. Lower it."
        )
    # A case must be found twice, in its pool and alone: sensitivity² × (1 − dilution)^doublings ≥ min_sensitivity.
    if required > assay.sensitivity**2 + 1e-12 or (required and assay.dilution == 1):
        caps.append(1)
    elif required and assay.dilution:
        doublings = math.log(required / assay.sensitivity**2) / math.log1p(-assay.dilution)
        caps.append(max(1, int(2 ** min(doublings, math.log2(limits.PEOPLE)) + 1e-9)))
    if assay.dilution and not caps:
        raise ScenarioError(
            f"With {key}dilution, ever larger pools look cheaper only because they miss every case. "
            f"Set {key}max_pool_size or {key}min_sensitivity."
        )
    return min(caps, default=None)
