"""Estimate the prevalence from pools."""

from typing import NamedTuple

from epikit.base.errors import ScenarioError
from epikit.pooling import core
from epikit.pooling.assay import Assay, count


class Estimate(NamedTuple):
    estimate: float
    lower: float
    upper: float


def estimate_prevalence(
    positive_pools: int, pools: int, pool_size: int, sensitivity: float = 1, specificity: float = 1
) -> Estimate:
    """Return the most likely prevalence and its 95% interval, with errors counted per test.

    The interval is Clopper and Pearson's for the share of positive pools, so it covers at least 95%.
    With no positive pool it starts at 0, and with every pool positive it ends at 1.
    """
    from scipy.special import betaincinv

    pools, size = count("pools", pools), count("pool_size", pool_size)
    positive = count("positive_pools", positive_pools, 0, pools)
    assay = Assay(sensitivity, specificity)
    if assay.sensitivity + assay.specificity <= 1:
        raise ScenarioError("sensitivity + specificity must be above 1, or the test says nothing. Check both.")
    # Fewer positives than errors alone would give, or more than the assay can find, are luck.
    # Taken as they are, they would shrink the interval to a point.
    for_lower, for_upper = min(positive, pools * assay.sensitivity), max(positive, pools * (1 - assay.specificity))
    lower = betaincinv(for_lower, pools - for_lower + 1, 0.025) if for_lower > 0 else 0.0
    upper = betaincinv(for_upper + 1, pools - for_upper, 0.975) if for_upper < pools else 1.0
    return Estimate(
        *(core.prevalence_from(assay.for_kernels, float(share), size) for share in (positive / pools, lower, upper))
    )
