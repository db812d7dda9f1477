"""What the disease engines count."""

import math
from typing import Any, NamedTuple

import numpy as np

from epikit.base.constants import NOBODY
from epikit.results.narrow import count_type
from epikit.runtime.compile import inlined
from epikit.runtime.parallel import Batch
from epikit.tables.choices import NONE
from epikit.tables.measures.spells import REASONS
from epikit.tables.measures.testing import Round
from epikit.tables.outbreak import Outbreak, Setting


class Tally(NamedTuple):
    """Each array has a row for each day of each replicate, so one number, `row`, says where to count."""

    people: np.ndarray  # by row, compartment and group
    flow: np.ndarray  # by row and transition
    branch_flow: np.ndarray  # by row and branch
    infections: np.ndarray  # by row and group
    infected: np.ndarray
    held: np.ndarray
    found: np.ndarray
    tests: np.ndarray
    quarantines: np.ndarray
    pool_size: np.ndarray
    vaccinations: np.ndarray
    # These have a row for each replicate.
    ever_infected: np.ndarray  # by group
    held_days: np.ndarray  # by reason
    assay_tests: np.ndarray  # by assay
    missed_at_end: np.ndarray


def new_tally(outbreak: Outbreak, replicates: int, dtype: type = np.int64) -> Tally:
    rows, groups = replicates * (outbreak.setting.days + 1), len(outbreak.setting.before)
    shapes: dict[str, tuple[int, ...]] = {
        "people": (rows, len(outbreak.disease.compartments), groups),
        "flow": (rows, len(outbreak.disease.flows)),
        "branch_flow": (rows, len(outbreak.disease.branches)),
        "infections": (rows, groups),
        "ever_infected": (replicates, groups),
        "held_days": (replicates, len(REASONS)),
        "assay_tests": (replicates, outbreak.assays.kinds.shape[-1]),
        "missed_at_end": (replicates,),
    }
    # Only these two grow with the groups. In continuous time a person can be infected twice in a day.
    narrow = count_type(math.prod(shapes["people"]), 64 * outbreak.setting.before.sum()) if dtype is np.int64 else dtype
    types = {"people": narrow, "infections": narrow}
    return Tally(*(np.zeros(shapes.get(name, rows), types.get(name, dtype)) for name in Tally._fields))


class Now(NamedTuple):
    replicate: int
    day: int
    row: int
    over: bool  # with stop_when_over, nobody is infected: all that goes on is what the office has begun


@inlined
def today(setting: Setting, tally: Tally, replicate: int, day: int) -> Now:
    row = replicate * (setting.days + 1) + day
    return Now(replicate, day, row, setting.stop_when_over and day > 0 and tally.infected[row - 1] < NOBODY)


@inlined
def count_flow(tally: Tally, now: Now, flow: int, people: int) -> None:
    if flow != NONE:
        tally.flow[now.row, flow] += people


@inlined
def count_move(tally: Tally, now: Now, move: Any, group: int, people: int) -> None:
    count_flow(tally, now, move.flow, people)
    if move.branch != NONE:
        tally.branch_flow[now.row, move.branch] += people
    if move.infects:
        tally.infections[now.row, group] += people
        tally.ever_infected[now.replicate, group] += people * move.first_infection


@inlined
def count_found(tally: Tally, now: Now, state: Any, people: int) -> None:
    tally.found[now.row] += people
    count_flow(tally, now, state.found_flow, people)


@inlined
def count_held(tally: Tally, now: Now, reason: int, people: int) -> None:
    if reason != NONE:
        tally.held_days[now.replicate, reason] += people


@inlined
def count_tests(tally: Tally, now: Now, assay: int, tests: int) -> None:
    tally.tests[now.row] += tests
    tally.assay_tests[now.replicate, assay] += tests


@inlined
def count_round(tally: Tally, now: Now, assay: int, plan: Round) -> None:
    count_tests(tally, now, assay, plan.tests)
    tally.pool_size[now.row] = plan.size * (plan.tests > 0)


@inlined
def end_day(batch: Batch, setting: Setting, tally: Tally, now: Now, follow_up_goes_on: bool) -> bool:
    """Whether the replicate stops here. One that is over keeps its compartments on the days that are left.

    Nobody knows that an outbreak is over, so spells and tests that have begun are still a cost.
    """
    if follow_up_goes_on or not (setting.stop_when_over and tally.infected[now.row] < NOBODY):
        return batch.interrupted[0] != 0
    for later in range(now.row + 1, now.row + setting.days - now.day + 1):
        for compartment in range(tally.people.shape[1]):
            for group in range(tally.people.shape[2]):
                tally.people[later, compartment, group] = tally.people[now.row, compartment, group]
    return True
