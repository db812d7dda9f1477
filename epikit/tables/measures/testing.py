"""The routine testing programmes: how a round is pooled, and how many tests it takes. schedule.py says when."""

from typing import Any, NamedTuple

import numpy as np

from epikit.base import limits
from epikit.base.per_draw import kernel_float, record_table
from epikit.pooling.core import AssayErrors
from epikit.runtime.compile import helper, inlined, record
from epikit.scenario.measures.testing import Programme, assay_names
from epikit.scenario.scenario import Scenario
from epikit.tables.measures.assays import assay_index
from epikit.tables.measures.numbering import measure_index
from epikit.tables.measures.pools import Pools, choose_pool_size, estimate_from_round, pools_of
from epikit.tables.measures.segments import Segments
from epikit.tables.measures.spells import first_row_of_programme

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
    days_to_result=np.int64,
    participation=np.float64,
    coverage=np.float64,
    capacity=np.int64,
    first_row=np.int64,  # of the spells to which its results lead
)


class Programmes(NamedTuple):
    """Routine testing as kernels read it."""

    routines: np.ndarray  # ROUTINE
    samples: np.ndarray  # flags, by programme and segment: whom it is for


def programmes_of(scenario: Scenario, segments: Segments) -> Programmes:
    programmes = scenario.of_kind(Programme)
    rows = []
    for programme, assays in zip(programmes.values(), routine_assays(scenario), strict=True):
        errors, *sizes = pools_of(programme)
        rows.append(
            (
                *errors,
                *sizes,
                measure_index(scenario, programme),
                programme.cohorts,
                *assays,
                programme.confirm is not None,
                int(programme.delay),
                programme.participation,
                kernel_float(programme.coverage),
                limits.PEOPLE if programme.capacity is None else programme.capacity,
                first_row_of_programme(scenario, programme),
            )
        )
    return Programmes(record_table(rows, ROUTINE), segments.named_by([each.who for each in programmes.values()]))


def routine_assays(scenario: Scenario) -> list[tuple[int, int]]:
    """Return for each programme the indices of the assay of a round and of that of a retest."""
    programmes = scenario.of_kind(Programme)
    return [
        (assay_index(scenario, assay), assay_index(scenario, programmes[name].confirm or assay))
        for name, assay in assay_names(programmes).items()
    ]


@inlined
def errors_of(routine: Any) -> AssayErrors:
    return AssayErrors(routine.sensitivity, routine.specificity, routine.per_sample, routine.dilution)


class Round(NamedTuple):
    """The plan of one day's round of tests."""

    size: int  # of a pool
    samples: int
    tests: int
    needs_retest: bool


@helper
def plan_round(routine: Any, day: int, estimates: np.ndarray, free: int, detectable: float, retests: int) -> Round:
    """Choose the day's pool size, and count the samples and tests that coverage and capacity allow.

    `free` people can be sampled, and `detectable` is their summed detectability. `retests` use up capacity first.
    """
    wanted, latest_known = int(routine.coverage * free + 0.5), day - 1 - routine.days_to_result
    estimate = estimates[latest_known] if latest_known > 0 else np.nan
    pools = Pools(errors_of(routine), routine.pool_size, routine.largest_pool)
    size = choose_pool_size(pools, wanted, detectable / max(free, 1), estimate)
    pools_wanted = -(-wanted // size)  # rounded up
    tests = min(pools_wanted, routine.capacity - retests)
    return Round(size, min(wanted, tests * size), tests, size > 1 or routine.confirms)


@inlined
def carry_estimate(day: int, estimates: np.ndarray) -> None:
    """Begin the day with yesterday's estimate of the prevalence. `estimates` is one programme's, by day of sampling."""
    estimates[day] = estimates[day - 1] if day > 1 else np.nan


@helper
def record_estimate(routine: Any, day: int, estimates: np.ndarray, plan: Round, positive: int) -> None:
    """Store the estimate of the prevalence from today's round, if it had any tests."""
    if plan.tests > 0:
        estimates[day] = estimate_from_round(errors_of(routine), positive, plan.tests, plan.size)
