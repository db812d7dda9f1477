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

_MOST_PARTS = 1000  # sub-pools of a pool, and samples of a sub-pool, that a search tries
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
    """`weight` times a product over a pool's samples, of `infected` or `clean` for each."""

    weight: Any
    infected: Any
    clean: Any

    def __mul__(self, other: Any) -> "Term":
        return Term(*(mine * theirs for mine, theirs in zip(self, other, strict=True)))

    def mean(self, prevalence: float) -> Any:
        """One sample's factor, on average."""
        return prevalence * self.infected + (1 - prevalence) * self.clean


def negative_terms(assay: Assay, size: Any) -> list[Term]:
    """The chance that a pool reads negative, given who is in it, as a sum of terms.

    Samples are independent, so the mean of a term, or of a product of terms, is a power.
    """
    diluted = np.vectorize(lambda one_size: core.pool_sensitivity(assay.plain, one_size), otypes=[float])
    missed = 1 - (diluted(size) if assay.dilution else assay.sensitivity)
    if assay.errors == "per_sample":
        return [Term(1.0, missed, assay.specificity)]
    return [Term(missed, 1.0, 1.0), Term(assay.specificity - missed, 0.0, 1.0)]


def _positive_terms(assay: Assay, size: Any) -> list[Term]:
    return [Term(1.0, 1.0, 1.0), *(term._replace(weight=-term.weight) for term in negative_terms(assay, size))]


def _chance(terms: list[Term], prevalence: float, size: Any, own: float) -> Any:
    """Of a reading, for a person whose own chance of being infected is `own`."""
    return sum(term.weight * term.mean(own) * term.mean(prevalence) ** (size - 1) for term in terms)


class _Plan(NamedTuple):
    pool_tests: Any  # a person
    retested: Callable[[float], Any]  # the chance of a test of one's own, by one's own chance of being infected

    def cost(self, prevalence: float) -> Any:
        return self.pool_tests + self.retested(prevalence)


def _three_stage(prevalence: float, size: Any, part: Any, assay: Assay) -> _Plan:
    pool, sub_pool = _positive_terms(assay, size), _positive_terms(assay, part)

    def retested(own: float) -> Any:
        return sum(
            _chance([outer * inner], prevalence, part, own) * outer.mean(prevalence) ** (size - part)
            for outer in pool
            for inner in sub_pool
        )

    return _Plan(1 / size + _chance(pool, prevalence, size, prevalence) / part, retested)


def _array(prevalence: float, side: Any, assay: Assay) -> _Plan:
    positive, negative = _positive_terms(assay, side), negative_terms(assay, side)

    def with_column(row: Term, column: list[Term], shared: float) -> Any:
        """The chance of a column's reading, times the row's factor for the one sample that they share."""
        factor = row._replace(weight=1.0)
        return sum(term.weight * (factor * term).mean(shared) * term.mean(prevalence) ** (side - 1) for term in column)

    def retested(own: float) -> Any:
        crossing = row_only = 0.0
        for row in positive:
            crossing += row.weight * with_column(row, positive, own) * row.mean(prevalence) ** (side - 1)
            others_negative = with_column(row, negative, prevalence) ** (side - 1)
            row_only += row.weight * with_column(row, negative, own) * others_negative
        return crossing + 2 * row_only

    return _Plan(2 / side, retested)


def _design(sizes: str, plan: _Plan, prevalence: float, assay: Assay) -> Design:
    sensitivity = float(np.clip(plan.retested(1.0), 0, 1)) * assay.sensitivity
    false_positive = float(np.clip(plan.retested(0.0), 0, 1)) * (1 - assay.specificity)
    found, cleared = prevalence * sensitivity, (1 - prevalence) * (1 - false_positive)
    positive, negative = found + (1 - prevalence) * false_positive, cleared + prevalence * (1 - sensitivity)
    ppv, npv = found / positive if positive else math.nan, cleared / negative if negative else math.nan
    return Design(sizes, float(plan.cost(prevalence)), sensitivity, 1 - false_positive, ppv, npv)


def individual(prevalence: float, assay: Assay = PERFECT) -> Design:
    """Everyone is tested alone, once."""
    return _design("1", _Plan(0.0, lambda own: 1.0), probability("prevalence", prevalence), assay)


def dorfman(prevalence: float, pool_size: int, assay: Assay = PERFECT) -> Design:
    """Everyone in a positive pool is retested alone."""
    prevalence, size = probability("prevalence", prevalence), count("pool_size", pool_size)
    if size == 1:
        return individual(prevalence, assay)
    plan = _Plan(1 / size, lambda own: _chance(_positive_terms(assay, size), prevalence, size, own))
    return _design(str(size), plan, prevalence, assay)


def three_stage(prevalence: float, pool_size: int, sub_pool_size: int, assay: Assay = PERFECT) -> Design:
    """A positive pool is split into equal sub-pools, and everyone in a positive one is retested alone."""
    prevalence = probability("prevalence", prevalence)
    size, part = count("pool_size", pool_size, 4), count("sub_pool_size", sub_pool_size, 2)
    if size % part or size == part:
        raise ScenarioError(f"A pool of {size} does not split into sub-pools of {part}. Give a divisor of it.")
    return _design(f"{size}-{part}", _three_stage(prevalence, size, part, assay), prevalence, assay)


def array(prevalence: float, side: int, assay: Assay = PERFECT) -> Design:
    """The rows and columns of a square are pooled, and the crossings of positive ones are retested.

    When only rows or only columns are positive, those whole lines are retested.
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
    """Each design at its cheapest sizes. One that cannot meet the limits, or fit in `people`, is left out."""
    prevalence, people = probability("prevalence", prevalence), count("people", people)
    cap = largest_pool(assay, max_pool_size, min_sensitivity)
    size = core.cheapest_size(assay.plain, prevalence, min(cap or people, people), cap is not None)
    designs = {"individual": individual(prevalence, assay), "dorfman": dorfman(prevalence, size, assay)}

    def cheapest(plan: Callable[..., _Plan], most: float, axes: int, largest: float) -> list[int] | None:
        def costs(*sizes: np.ndarray) -> np.ndarray:
            own = plan(*sizes)
            allowed = own.retested(1.0) * assay.sensitivity >= (min_sensitivity or 0) - 1e-12
            return np.where(allowed, own.cost(prevalence), np.inf)

        return _least(costs, int(most), axes, largest)

    # With a perfect assay the best sub-pool is near p^(−1/3), and the best side near p^(−2/3).
    scale = max(prevalence, 1 / limits.PEOPLE) ** (-1 / 3)
    largest = min(max_pool_size or people, people)
    most = min(4 * scale + 2, largest // 2, _MOST_PARTS)
    if best := cheapest(lambda parts, part: _three_stage(prevalence, parts * part, part, assay), most, 2, largest):
        designs["three_stage"] = three_stage(prevalence, best[0] * best[1], best[1], assay)
    most = min(2 * scale**2 + 4, largest, math.isqrt(people), limits.POOL_SIZE)
    if best := cheapest(lambda side: _array(prevalence, side, assay), most, 1, largest):
        designs["array"] = array(prevalence, best[0], assay)
    return designs


def _least(costs: Callable[..., np.ndarray], most: int, axes: int, largest: float) -> list[int] | None:
    """The whole numbers from 2 to `most`, with a product up to `largest`, that cost least.

    Where they are many, a coarse grid is tried, and then every number near the best, until that stays the best.
    """
    points = round(_TRIED_AT_ONCE ** (1 / axes))
    every = most <= points or largest < _TRIED_AT_ONCE
    lines = [np.arange(2, most + 1) if every else np.unique(np.geomspace(2, most, points).round().astype(int))] * axes
    best = None
    while True:
        grid = np.reshape(np.meshgrid(*lines, indexing="ij"), (axes, -1))
        grid = grid[:, grid.prod(axis=0) <= largest]
        if not grid.size or np.isinf((found := costs(*grid)).min()):
            return best
        before, best = best, grid[:, found.argmin()].tolist()
        if every or best == before:
            return best
        lines = [np.arange(max(2, own - points // 3), min(most, own + points // 3) + 1) for own in best]
