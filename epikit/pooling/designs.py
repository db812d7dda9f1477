"""Individual, Dorfman, three-stage and array testing: exact costs and accuracy, for either kind of error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epikit.base import limits
from epikit.base.errors import ScenarioError
from epikit.pooling import core
from epikit.pooling.assay import PERFECT, Assay, count, probability
from epikit.pooling.sizes import largest_pool

_MAX_SPLIT = 1000  # sub-pools of a pool, and samples of a sub-pool, that a search tries
_TRIED_AT_ONCE = 1600


@dataclass(frozen=True)
class Design:
    """A way to test everyone once. The accuracy is that of the final verdict on one person."""

    sizes: str
    tests_per_person: float
    sensitivity: float
    specificity: float
    ppv: float
    npv: float


class Term(NamedTuple):
    """A product over a pool's samples, times `weight`.

    Each infected sample gives the factor `infected`, and each other sample the factor `clean`.
    """

    weight: Any
    infected: Any
    clean: Any

    def __mul__(self, other: Any) -> "Term":
        return Term(*(left * right for left, right in zip(self, other, strict=True)))

    def mean(self, prevalence: float) -> Any:
        """Return the mean factor of a sample that is infected with this chance."""
        return prevalence * self.infected + (1 - prevalence) * self.clean


def negative_terms(assay: Assay, size: Any) -> list[Term]:
    """Return the chance that a pool reads negative, given who is in it, as a sum of terms.

    Samples are independent, so the mean of a term, or of a product of terms, is a power. `core.positive_chance`
    states the same rule for a single pool, in a form that kernels can compile.
    """
    diluted = np.vectorize(lambda one_size: core.pool_sensitivity(assay.for_kernels, one_size), otypes=[float])
    missed = 1 - (diluted(size) if assay.dilution else assay.sensitivity)
    if assay.errors == "per_sample":
        return [Term(1.0, missed, assay.specificity)]
    return [Term(missed, 1.0, 1.0), Term(assay.specificity - missed, 0.0, 1.0)]


def _positive_terms(assay: Assay, size: Any) -> list[Term]:
    """Return the chance that a pool reads positive: 1 minus the terms of a negative reading."""
    return [Term(1.0, 1.0, 1.0), *(term._replace(weight=-term.weight) for term in negative_terms(assay, size))]


def _reading_chance(terms: list[Term], prevalence: float, size: Any, person_risk: float) -> Any:
    """Return the chance of the reading that `terms` describe, if one member is infected with `person_risk`."""
    return sum(term.weight * term.mean(person_risk) * term.mean(prevalence) ** (size - 1) for term in terms)


class _Plan(NamedTuple):
    """The tests that a design needs. Its numbers are arrays when a search tries many sizes at once."""

    pool_tests: Any  # per person
    retested: Callable[[float], Any]  # maps a person's chance of being infected to their chance of an individual test

    def cost(self, prevalence: float) -> Any:
        """Return the expected tests per person."""
        return self.pool_tests + self.retested(prevalence)


def dorfman_plan(prevalence: float, size: Any, assay: Assay) -> _Plan:
    """Return the plan in which a person is retested if their pool is positive."""
    pool, strong = _positive_terms(assay, size), assay.strong_share(size)
    return _Plan(1 / size, lambda person_risk: _reading_chance(pool, prevalence * strong, size, person_risk * strong))


def _three_stage(prevalence: float, size: Any, sub_pool_size: Any, assay: Assay) -> _Plan:
    """Return the plan in which a person is retested if both their pool and their sub-pool are positive."""
    pool, sub_pool = _positive_terms(assay, size), _positive_terms(assay, sub_pool_size)
    for_pool, for_sub_pool = assay.strong_share(size), assay.strong_share(sub_pool_size)

    def in_both(outer: Term, inner: Term, risk: float) -> Any:
        """Return the mean factor of a sample of the sub-pool, which may be strong enough for that but not the pool."""
        for_sub_pool_only = risk * (for_sub_pool - for_pool)
        return (outer * inner).mean(risk * for_pool) + for_sub_pool_only * outer.clean * (inner.infected - inner.clean)

    def retested(person_risk: float) -> Any:
        return sum(
            outer.weight
            * inner.weight
            * in_both(outer, inner, person_risk)
            * in_both(outer, inner, prevalence) ** (sub_pool_size - 1)
            * outer.mean(prevalence * for_pool) ** (size - sub_pool_size)
            for outer in pool
            for inner in sub_pool
        )

    pool_positive = _reading_chance(pool, prevalence * for_pool, size, prevalence * for_pool)
    return _Plan(1 / size + pool_positive / sub_pool_size, retested)


def _array(prevalence: float, side: Any, assay: Assay) -> _Plan:
    """Return the plan in which a person is retested if their row and their column are positive.

    They are also retested if their row is positive and no column is, or the other way round.
    """
    positive, negative = _positive_terms(assay, side), negative_terms(assay, side)
    # Rows and columns are of one size, so a sample is strong enough for both or for neither.
    strong = assay.strong_share(side)
    prevalence = prevalence * strong

    def with_column(row: Term, column: list[Term], shared_risk: float) -> Any:
        """Return the chance of a column's reading, times the row's factor for the one sample that they share."""
        factor = row._replace(weight=1.0)
        return sum(
            term.weight * (factor * term).mean(shared_risk) * term.mean(prevalence) ** (side - 1) for term in column
        )

    def retested(person_risk: float) -> Any:
        crossing = row_only = 0.0
        for row in positive:
            crossing += row.weight * with_column(row, positive, person_risk) * row.mean(prevalence) ** (side - 1)
            others_negative = with_column(row, negative, prevalence) ** (side - 1)
            row_only += row.weight * with_column(row, negative, person_risk) * others_negative
        return crossing + 2 * row_only  # by symmetry, a column alone is as likely as a row alone

    return _Plan(2 / side, lambda person_risk: retested(person_risk * strong))


def _design(sizes: str, plan: _Plan, prevalence: float, assay: Assay) -> Design:
    """Work out a plan's cost and the accuracy of its final verdicts."""
    sensitivity = float(np.clip(plan.retested(1.0), 0, 1)) * assay.sensitivity
    false_positive = float(np.clip(plan.retested(0.0), 0, 1)) * (1 - assay.specificity)
    true_positive, true_negative = prevalence * sensitivity, (1 - prevalence) * (1 - false_positive)
    positive = true_positive + (1 - prevalence) * false_positive
    negative = true_negative + prevalence * (1 - sensitivity)
    ppv = true_positive / positive if positive else math.nan
    npv = true_negative / negative if negative else math.nan
    return Design(sizes, float(plan.cost(prevalence)), sensitivity, 1 - false_positive, ppv, npv)


def individual(prevalence: float, assay: Assay = PERFECT) -> Design:
    """Return the cost and accuracy of testing everyone alone, once."""
    return _design("1", _Plan(0.0, lambda person_risk: 1.0), probability("prevalence", prevalence), assay)


def dorfman(prevalence: float, pool_size: int, assay: Assay = PERFECT) -> Design:
    """Return the cost and accuracy of testing pools, and retesting everyone in a positive pool alone."""
    prevalence, size = probability("prevalence", prevalence), count("pool_size", pool_size)
    if size == 1:
        return individual(prevalence, assay)
    return _design(str(size), dorfman_plan(prevalence, size, assay), prevalence, assay)


def three_stage(prevalence: float, pool_size: int, sub_pool_size: int, assay: Assay = PERFECT) -> Design:
    """Return the cost and accuracy of testing in three stages.

    A positive pool is split into equal sub-pools, and everyone in a positive sub-pool is retested alone.
    """
    prevalence = probability("prevalence", prevalence)
    size, sub_size = count("pool_size", pool_size, 4), count("sub_pool_size", sub_pool_size, 2)
    if size % sub_size or size == sub_size:
        raise ScenarioError(f"A pool of {size} does not split into sub-pools of {sub_size}. Give a divisor of it.")
    return _design(f"{size}-{sub_size}", _three_stage(prevalence, size, sub_size, assay), prevalence, assay)


def array(prevalence: float, side: int, assay: Assay = PERFECT) -> Design:
    """Return the cost and accuracy of pooling the rows and columns of a square of samples.

    The crossings of positive rows and columns are retested. When only rows or only columns are positive, those whole
    lines are retested.
    """
    prevalence, side = probability("prevalence", prevalence), count("side", side, 2)
    return _design(f"{side}x{side}", _array(prevalence, side, assay), prevalence, assay)


def best_designs(
    prevalence: float,
    assay: Assay = PERFECT,
    *,
    max_pool_size: int | None = None,
    min_sensitivity: float | None = None,
    people: int = limits.PEOPLE,
) -> dict[str, Design]:
    """Return each design at its cheapest sizes. One that cannot meet the limits, or fit in `people`, is left out."""
    prevalence, people = probability("prevalence", prevalence), count("people", people)
    cap = largest_pool(assay, max_pool_size, min_sensitivity)
    size = core.cheapest_size(assay.for_kernels, prevalence, min(cap or people, people), cap is not None)
    designs = {"individual": individual(prevalence, assay), "dorfman": dorfman(prevalence, size, assay)}
    return designs | larger_designs(prevalence, assay, min(max_pool_size or people, people), min_sensitivity, people)


def larger_designs(
    prevalence: float, assay: Assay, largest: int, min_sensitivity: float | None, people: int
) -> dict[str, Design]:
    """Return the three-stage and array designs at their cheapest sizes, with no pool above `largest`."""
    designs = {}

    def cheapest(make_plan: Callable[..., _Plan], max_each: float, axes: int, largest: float) -> list[int] | None:
        def costs(*sizes: np.ndarray) -> np.ndarray:
            candidates = make_plan(*sizes)
            allowed = candidates.retested(1.0) * assay.sensitivity >= (min_sensitivity or 0) - 1e-12
            return np.where(allowed, candidates.cost(prevalence), np.inf)

        return _grid_search(costs, int(max_each), axes, largest)

    # With a perfect assay the best sub-pool is near p^(−1/3), and the best side near p^(−2/3).
    scale = max(prevalence, 1 / limits.PEOPLE) ** (-1 / 3)
    max_each = min(4 * scale + 2, largest // 2, _MAX_SPLIT)
    if best := cheapest(
        lambda sub_pools, sub_size: _three_stage(prevalence, sub_pools * sub_size, sub_size, assay),
        max_each,
        2,
        largest,
    ):
        designs["three_stage"] = three_stage(prevalence, best[0] * best[1], best[1], assay)
    max_each = min(2 * scale**2 + 4, largest, math.isqrt(people), limits.POOL_SIZE)
    if best := cheapest(lambda side: _array(prevalence, side, assay), max_each, 1, largest):
        designs["array"] = array(prevalence, best[0], assay)
    return designs


def _grid_search(costs: Callable[..., np.ndarray], max_each: int, axes: int, largest: float) -> list[int] | None:
    """Return the cheapest `axes` whole numbers from 2 to `max_each` whose product is at most `largest`.

    Where they are many, a coarse grid is tried, and then every number near the best, until that stays the best.
    Return None if no numbers have a finite cost.
    """
    points = round(_TRIED_AT_ONCE ** (1 / axes))
    exhaustive = max_each <= points or largest < _TRIED_AT_ONCE
    if exhaustive:
        axis_values = [np.arange(2, max_each + 1)] * axes
    else:
        axis_values = [np.unique(np.geomspace(2, max_each, points).round().astype(int))] * axes
    best = None
    while True:
        grid = np.reshape(np.meshgrid(*axis_values, indexing="ij"), (axes, -1))
        grid = grid[:, grid.prod(axis=0) <= largest]
        if not grid.size or np.isinf((grid_costs := costs(*grid)).min()):
            return best
        previous_best, best = best, grid[:, grid_costs.argmin()].tolist()
        if exhaustive or best == previous_best:
            return best
        axis_values = [
            np.arange(max(2, centre - points // 3), min(max_each, centre + points // 3) + 1) for centre in best
        ]
