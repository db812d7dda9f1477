"""The routine testing programme: when a round is sampled, and how many tests it takes."""

from typing import NamedTuple

import numpy as np

from epikit.base import limits
from epikit.base.constants import WEEK
from epikit.base.per_draw import kernel_float
from epikit.runtime.compile import helper, record
from epikit.scenario.disease.disease import ANY_ASSAY
from epikit.scenario.measures.testing import WEEKDAYS, Programme
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import assay_index
from epikit.tables.measures.numbering import measure_index
from epikit.tables.measures.pools import Pools, choose_pool_size, estimate_from_round, pools_of

# A day's round, the last one whose results are in by its morning, and whose turn it is. Each may be NONE.
TESTING_DAY = record(number=np.int64, latest=np.int64, cohort=np.int64)


class Routine(NamedTuple):
    """The routine testing programme as kernels read it."""

    measure: int
    pools: Pools
    days: np.ndarray  # TESTING_DAY by day; empty: no testing
    cohorts: int  # how many groups of people are sampled on different days
    assay: int
    retest_assay: int
    confirms: bool  # whether one's own positive sample needs a retest too
    participation: float
    coverage: float
    capacity: int


def routine_assays(scenario: Scenario) -> tuple[int, int]:
    """Return the indices of the assay of a round and of that of a retest."""
    testing = scenario.testing
    if testing is None:
        return NONE, NONE
    first = testing.assay or ANY_ASSAY
    return assay_index(scenario, first), assay_index(scenario, testing.confirm or first)


def _cohorts(testing: Programme) -> int:
    """Count the groups of people who are sampled on different days of a round."""
    if not testing.stagger:
        return 1
    return len(set(testing.weekdays)) if testing.weekdays else testing.every


def sampling_days(scenario: Scenario) -> np.ndarray:
    """List the days on which routine samples are taken."""
    testing = scenario.testing or Programme()
    days = np.arange(max(1, testing.start), scenario.days + 1)
    if testing.weekdays:
        chosen = [WEEKDAYS.index(name) for name in testing.weekdays]
        days = days[np.isin((days - 1 + scenario.first_weekday) % WEEK, chosen)]
    elif not testing.stagger:
        days = days[:: testing.every]
    return days[: testing.rounds * _cohorts(testing)] if testing.rounds else days


def routine_of(scenario: Scenario) -> Routine:
    testing = scenario.testing or Programme()
    days, cohorts = sampling_days(scenario), _cohorts(testing)
    table = np.full(scenario.days + 1, NONE, TESTING_DAY)
    table["number"][days], table["cohort"][days] = np.arange(len(days)), np.arange(len(days)) % cohorts
    table["latest"][days] = np.searchsorted(days + int(testing.delay), days) - 1
    return Routine(
        measure_index(scenario, scenario.testing),
        pools_of(testing),
        table if scenario.testing else table[:0],
        cohorts,
        *routine_assays(scenario),
        confirms=testing.confirm is not None,
        participation=float(testing.participation),
        coverage=kernel_float(testing.coverage),
        capacity=limits.PEOPLE if testing.capacity is None else testing.capacity,
    )


class Round(NamedTuple):
    """The plan of one day's round of tests."""

    size: int  # of a pool
    samples: int
    tests: int
    needs_retest: bool


@helper
def plan_round(routine: Routine, day: int, estimates: np.ndarray, free: int, detectable: float, retests: int) -> Round:
    """Choose the day's pool size, and count the samples and tests that coverage and capacity allow.

    `free` people can be sampled, and `detectable` is their summed detectability. `retests` use up capacity first.
    """
    wanted, latest = int(routine.coverage * free + 0.5), routine.days[day].latest
    estimate = estimates[latest] if latest != NONE else np.nan
    size = choose_pool_size(routine.pools, wanted, detectable / max(free, 1), estimate)
    pools_wanted = -(-wanted // size)  # rounded up
    tests = min(pools_wanted, routine.capacity - retests)
    return Round(size, min(wanted, tests * size), tests, size > 1 or routine.confirms)


@helper
def record_estimate(routine: Routine, day: int, estimates: np.ndarray, plan: Round, positive: int) -> None:
    """Store the round's estimate of the prevalence in `estimates`. A round without tests repeats the last one."""
    number = routine.days[day].number
    if plan.tests > 0:
        estimates[number] = estimate_from_round(routine.pools.errors, positive, plan.tests, plan.size)
    else:
        estimates[number] = estimates[number - 1] if number > 0 else np.nan
