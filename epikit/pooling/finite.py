"""Count the tests that one round of pooling needs in a finite population."""

import decimal
import math
from decimal import Decimal
from typing import NamedTuple

from epikit.base import limits
from epikit.base.errors import ScenarioError
from epikit.pooling.assay import PERFECT, Assay, count
from epikit.pooling.designs import negative_terms


class Tests(NamedTuple):
    mean: float
    sd: float


def total_tests(people: int, infected: int, pool_size: int, assay: Assay = PERFECT) -> Tests:
    """Return the mean and standard deviation of the tests needed, when exactly `infected` of `people` are infected.

    People are pooled at random. A short last pool is diluted like a full one, and needs no retest if it holds one
    sample.
    """
    people = count("people", people)
    infected, size = count("infected", infected, 0, people), count("pool_size", pool_size, 1, people)
    if size == 1:
        return Tests(float(people), 0.0)
    if min(size, infected) > limits.POOL_SIZE:
        raise ScenarioError(f"pool_size is {size:,}, but the limit is {limits.POOL_SIZE:,}. Lower it.")
    full, short = divmod(people, size)
    kinds = [(size, full)]  # of pools that may need retests: the samples in each, and the number of such pools
    if short > 1:
        kinds.append((short, 1))

    # The variance is a small difference of terms that grow as the square of the number of pools.
    with decimal.localcontext(prec=60, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX):
        # Only the last term depends on who is in the pool.
        *constant, (weight, if_infected, if_clean) = _decimal_terms(assay, size)

        def product(samples: int) -> Decimal:
            return _mean_product(people, infected, samples, if_infected, if_clean)

        pool_count = full + 1 if short else full
        mean, variance = Decimal(pool_count), Decimal(0)
        for samples, pools in kinds:
            negative = sum(term[0] for term in constant) + weight * product(samples)
            mean += pools * samples * (1 - negative)
            variance += pools * samples**2 * negative * (1 - negative)
            for other_samples, other_pools in kinds:
                # A pool is not paired with itself.
                partners = other_pools - 1 if other_samples == samples else other_pools
                if pairs := pools * partners:
                    covariance = weight**2 * (
                        product(samples + other_samples) - product(samples) * product(other_samples)
                    )
                    variance += pairs * samples * other_samples * covariance
        return Tests(float(mean), math.sqrt(max(round(float(variance), 20), 0.0)))


def wrong_verdicts(people: int, infected: int, size: int, assay: Assay) -> tuple[float, float]:
    """Return the mean numbers of cases missed and of healthy people called positive, in the round of `total_tests`.

    A weak sample is found only if another case shares its pool, so it matters that the others are `infected` − 1.
    """
    short = people % size
    alone = people if size == 1 else int(short == 1)  # people whose only test is their own
    pooled = {samples: members for samples, members in ((size, people - short), (short, short)) if samples > 1}

    def tested_alone(*, is_case: bool) -> float:
        """Return the chance that a case, or a healthy person, gets a test of their own."""
        other_cases, total = infected - is_case, Decimal(alone)
        if not 0 <= other_cases < people:
            return 0.0  # there is no such person
        for weight, if_infected, if_clean in _decimal_terms(assay, size):
            for samples, members in pooled.items():
                others = _mean_product(people - 1, other_cases, samples - 1, if_infected, if_clean)
                total -= members * weight * (if_infected if is_case else if_clean) * others
        return min(1.0, max(0.0, float((total + sum(pooled.values())) / people)))

    with decimal.localcontext(prec=60, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX):
        missed = infected * (1 - assay.sensitivity * tested_alone(is_case=True))
        return missed, (people - infected) * (1 - assay.specificity) * tested_alone(is_case=False)


def _decimal_terms(assay: Assay, size: int) -> list[list[Decimal]]:
    """Return `negative_terms` in decimals. A case's factor is the mean over samples that are strong and too weak."""
    strong = Decimal(float(assay.strong_share(size)))
    terms = ([Decimal(float(part)) for part in term] for term in negative_terms(assay, size))
    return [[weight, strong * infected + (1 - strong) * clean, clean] for weight, infected, clean in terms]


def _mean_product(people: int, infected: int, samples: int, if_infected: Decimal, if_clean: Decimal) -> Decimal:
    """Return the mean product of one factor for each sample, where samples are drawn without replacement.

    This is the sum over k of the hypergeometric chance of k cases × if_infected^k × if_clean^(samples − k).
    """
    clean = people - infected
    fewest = max(0, samples - clean)
    # The chance of the fewest cases possible: every sample is clean, or every clean person is sampled.
    small, large = sorted((clean, people - samples) if fewest else (infected, samples))
    chance = math.prod((Decimal(people - large - index) / (people - index) for index in range(small)), start=Decimal(1))
    total = Decimal(0)
    for cases in range(fewest, min(infected, samples) + 1):
        # Decimal refuses 0 ** 0.
        infected_factor = if_infected**cases if cases else 1
        clean_factor = if_clean ** (samples - cases) if cases < samples else 1
        total += chance * infected_factor * clean_factor
        if if_infected == 0:
            break
        chance *= Decimal((infected - cases) * (samples - cases)) / ((cases + 1) * (clean - samples + cases + 1))
    return total
