"""The routine testing programmes: how a round is pooled, and how many tests it takes. schedule.py says when."""

import math
from typing import Any, NamedTuple

import numpy as np

from epikit.base import limits
from epikit.base.per_draw import kernel_float, record_table
from epikit.pooling.core import AssayErrors
from epikit.runtime.compile import helper, inlined, record
from epikit.scenario.measures.measure import key_of_measure
from epikit.scenario.measures.testing import Programme
from epikit.scenario.scenario import Scenario
from epikit.tables.measures.assays import routine_assays
from epikit.tables.measures.numbering import measure_index
from epikit.tables.measures.pooled_loads import (
    COUNTED_AS,
    DOUBLINGS,
    SteadySamples,
    pools_read_loads,
    weights_of_samples,
)
from epikit.tables.measures.pools import Pools, choose_pool_size, estimate_from_round, pools_of
from epikit.tables.measures.spells import first_row_of_programme
from epikit.tables.outbreak import Outbreak

# One programme, or one part of it.
ROUTINE = record(
    sensitivity=np.float64,  # these six are its `Pools`
    specificity=np.float64,
    per_sample=np.bool_,
    dilution=np.float64,
    pool_size=np.int64,
    largest_pool=np.int64,
    measure=np.int64,
    cohorts=np.int64,  # how many sets of people are sampled on different days
    assay=np.int64,
    retest_assay=np.int64,
    confirms=np.bool_,  # whether one's own positive sample needs a retest too
    stores_samples=np.bool_,  # for their retest
    holds=np.bool_,  # those who wait for a retest
    days_to_result=np.int64,
    participation=np.float64,
    coverage=np.float64,
    capacity=np.int64,
    first_row=np.int64,  # of the spells to which its results lead
)


class Programmes(NamedTuple):
    """Routine testing as kernels read it."""

    routines: np.ndarray  # ROUTINE
    is_for: np.ndarray  # flags, by programme and segment
    # These are empty without viral loads: see pooled_loads.py.
    kept: np.ndarray  # by programme and doubling of the pool: the share of what single tests detect that pools do
    weights: np.ndarray  # by state and each of COUNTED_AS: what a positive sample counts for


def programmes_of(scenario: Scenario, outbreak: Outbreak) -> Programmes:
    programmes = scenario.of_kind(Programme)
    has_loads, rows = pools_read_loads(scenario), []
    kept = np.ones((len(programmes), DOUBLINGS if has_loads else 0))
    for index, ((name, programme), assays) in enumerate(zip(programmes.items(), routine_assays(scenario), strict=True)):
        errors, size, largest = pools_of(programme)
        if scenario.disease.has_loads:
            errors = errors._replace(per_sample=False)
        if has_loads and (isinstance(programme.pool_size, str) or programme.min_sensitivity):
            samples = SteadySamples(scenario, outbreak)
            largest = min(largest, samples.largest_pool(programme, key_of_measure(name), scenario.assays))
            kept[index] = samples.kept_by_size(scenario.assays[str(programme.assay)])
        rows.append(
            (
                *errors,
                size,
                largest,
                measure_index(scenario, programme),
                programme.cohorts,
                *assays,
                programme.confirm is not None,
                programme.stores_samples,
                programme.hold_while_waiting,
                int(programme.delay),
                programme.participation,
                kernel_float(programme.coverage),
                limits.PEOPLE if programme.capacity is None else programme.capacity,
                first_row_of_programme(scenario, programme),
            )
        )
    is_for = outbreak.measures.segments.named_by([each.who for each in programmes.values()])
    weights = weights_of_samples(scenario, outbreak) if has_loads else np.zeros((0, len(COUNTED_AS)))
    return Programmes(record_table(rows, ROUTINE), is_for, kept, weights)


@inlined
def errors_of(routine: Any) -> AssayErrors:
    return AssayErrors(routine.sensitivity, routine.specificity, routine.per_sample, routine.dilution)


class Round(NamedTuple):
    """The plan of one day's round of tests."""

    size: int  # of a pool
    samples: int
    tests: int
    needs_retest: bool


@inlined
def _kept_at(kept: np.ndarray, size: int) -> float:
    """Return the share of what single tests detect that pools of this size do. `kept` is by doubling, or empty."""
    if len(kept) == 0:
        return 1.0
    doublings = min(math.log2(size), len(kept) - 1.000001)
    below = int(doublings)
    return kept[below] + (doublings - below) * (kept[below + 1] - kept[below])


class Candidates(NamedTuple):
    """Those whom a round can sample."""

    free: int
    detectable: float  # their summed detectability


@helper
def plan_round(
    routine: Any, kept: np.ndarray, day: int, estimates: np.ndarray, candidates: Candidates, retests: int
) -> Round:
    """Choose the day's pool size, and count the samples and tests that coverage and capacity allow.

    `retests` use up capacity first.
    """
    wanted, latest_known = int(routine.coverage * candidates.free + 0.5), day - 1 - routine.days_to_result
    prevalence = candidates.detectable / max(candidates.free, 1)
    estimate = estimates[latest_known] if latest_known > 0 else np.nan
    pools, size = Pools(errors_of(routine), routine.pool_size, routine.largest_pool), 1
    for _ in range(3 if len(kept) else 1):  # with loads, the prevalence that pools see depends on their size
        seen = _kept_at(kept, size)
        size = choose_pool_size(pools, wanted, seen * prevalence, seen * estimate)
    pools_wanted = -(-wanted // size)  # rounded up
    tests = min(pools_wanted, routine.capacity - retests)
    return Round(size, min(wanted, tests * size), tests, size > 1 or routine.confirms)


@inlined
def carry_estimate(day: int, estimates: np.ndarray) -> None:
    """Begin the day with yesterday's estimate of the prevalence. `estimates` is one programme's, by day of sampling."""
    estimates[day] = estimates[day - 1] if day > 1 else np.nan


@helper
def record_estimate(
    routine: Any, kept: np.ndarray, day: int, estimates: np.ndarray, plan: Round, positive: int
) -> None:
    """Store the estimate of the prevalence from today's round, if it had any tests."""
    if plan.tests > 0:
        seen = estimate_from_round(errors_of(routine), positive, plan.tests, plan.size)
        estimates[day] = min(seen / _kept_at(kept, plan.size), 1.0)
