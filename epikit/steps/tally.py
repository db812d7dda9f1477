"""The tally: the arrays in which the disease engines count what happens, and the functions that fill them.

Kernels count one day at a time. The ODE's solver gives many days at once, and calls the same functions from Python: its
`now.row` is a slice of days, and its numbers of people are arrays by day.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from epikit.base.constants import NOBODY
from epikit.base.per_draw import of_draw
from epikit.results.narrow import count_type
from epikit.runtime.compile import compiled_as, helper, inlined
from epikit.runtime.parallel import Batch
from epikit.scenario.measures.timing import WATCHES
from epikit.tables.choices import NONE
from epikit.tables.measures.pooled_loads import COUNTED_AS
from epikit.tables.measures.schedule import PROGRESS, Schedule, switch_measures
from epikit.tables.measures.spells import REASONS
from epikit.tables.measures.testing import Round
from epikit.tables.outbreak import Outbreak, Setting, count_first_cases

_WATCH_COUNT = len(WATCHES)


class Tally(NamedTuple):
    """Each array has a row for each day of each replicate, so one number, `row`, says where to count."""

    people: np.ndarray  # by row, compartment and group
    flow: np.ndarray  # by row and transition
    branch_flow: np.ndarray  # by row and branch
    infections: np.ndarray  # by row and group
    variant_infections: np.ndarray  # by row and variant; empty without variants
    in_force: np.ndarray  # flags, by row and measure
    infected: np.ndarray
    held: np.ndarray
    found: np.ndarray
    tests: np.ndarray
    quarantines: np.ndarray
    pool_size: np.ndarray
    vaccinations: np.ndarray
    treatments: np.ndarray
    # By row and each of COUNTED_AS, where pools read viral loads: routine samples that would be positive alone, and
    # those of them that are in negative pools.
    positives: np.ndarray
    missed: np.ndarray
    # These have a row for each replicate.
    ever_infected: np.ndarray  # by group
    held_days: np.ndarray  # by group and reason
    samples: np.ndarray  # by group
    assay_tests: np.ndarray  # by assay
    missed_at_end: np.ndarray
    # So have these, which only the schedule reads.
    progress: np.ndarray  # PROGRESS by measure
    seen: np.ndarray  # by each of WATCHES and segment: today's counts. It is empty if no measure has a `when`
    watched: np.ndarray  # by switch and day: the count that it watches


def new_tally(outbreak: Outbreak, replicates: int, dtype: type = np.int64, *, may_narrow: bool = True) -> Tally:
    rows, groups = replicates * (outbreak.setting.days + 1), len(outbreak.setting.cases_by_group)
    schedule, variants = outbreak.setting.schedule, len(outbreak.transmission.basic)
    measures, (switches, segments) = schedule.calendar.shape[-1], schedule.among.shape
    shapes: dict[str, tuple[int, ...]] = {
        "people": (rows, len(outbreak.disease.compartments), groups),
        "flow": (rows, len(outbreak.disease.flows)),
        "branch_flow": (rows, len(outbreak.disease.branches)),
        "infections": (rows, groups),
        "variant_infections": (rows, variants if variants > 1 else 0),
        "in_force": (rows, measures),
        **dict.fromkeys(("positives", "missed"), (rows, len(COUNTED_AS) if len(outbreak.assays.loads) else 0)),
        "ever_infected": (replicates, groups),
        "held_days": (replicates, groups, len(REASONS)),
        "samples": (replicates, groups),
        "assay_tests": (replicates, outbreak.assays.kinds.shape[-1]),
        "missed_at_end": (replicates,),
        "progress": (replicates, measures),
        "seen": (replicates if switches else 0, _WATCH_COUNT, segments),
        "watched": (replicates, switches, outbreak.setting.days + 1),
    }
    # Only `people` and `infections` grow with the groups, so only they may take a narrower type. The factor leaves
    # room for continuous time, in which a person can be infected several times in a day.
    narrow = (
        count_type(math.prod(shapes["people"]), 64 * of_draw(outbreak.setting.before_first_cases, 0).sum())
        if dtype is np.int64 and may_narrow
        else dtype
    )
    types: dict[str, Any] = {"people": narrow, "infections": narrow, "in_force": bool, "progress": PROGRESS}
    types |= dict.fromkeys(("samples", "positives", "missed"), np.float64)  # these add up chances and shares
    return Tally(*(np.zeros(shapes.get(name, rows), types.get(name, dtype)) for name in Tally._fields))


class Now(NamedTuple):
    """The replicate and day that are being simulated, and their row of the tally."""

    replicate: int
    day: int
    row: int
    over: bool  # with stop_when_over, nobody is infected: only spells and tests that have begun go on


@inlined
def begin_day(setting: Setting, tally: Tally, replicate: int, day: int) -> Now:
    """Take the first step of a morning: record which measures are in force."""
    row = replicate * (setting.days + 1) + day
    for measure in range(tally.in_force.shape[1]):
        tally.in_force[row, measure] = setting.schedule.calendar[day, measure]
    if is_watched(tally) or len(setting.schedule.rounds):
        _follow_the_run(setting, tally, replicate, day, row)
    return Now(replicate, day, row, day > 0 and is_over(setting, day - 1, tally.infected[row - 1]))


@inlined
def is_over(setting: Setting, day: int, infected: float) -> bool:
    """Tell whether a run that stops when it is over does so on an evening with this many infected."""
    return setting.stop_when_over and infected < NOBODY and day >= setting.arrivals.last_day


@helper
def _follow_the_run(setting: Setting, tally: Tally, replicate: int, day: int, row: int) -> None:
    """Take out of force the measures that their dates allow, but the course of this run does not."""
    if day > 0 and is_watched(tally):
        _hand_in_counts(setting.schedule, tally, replicate, day - 1)
    watched, progress = tally.watched[replicate], tally.progress[replicate]
    first_cases = count_first_cases(setting) if day == 0 else 0
    switch_measures(setting.schedule, day, first_cases, watched, progress, tally.in_force[row])


@inlined
def is_watched(tally: Tally) -> bool:
    """Tell whether any measure has a `when`, so that the day's counts must be handed to `see`."""
    return len(tally.seen) > 0


@inlined
def see(tally: Tally, now: Now, seen_as: int, segment: int, people: int) -> None:
    """Add people to today's counts for the switches. `seen_as` has a bit for each count to which they belong."""
    if is_watched(tally) and seen_as:
        _add_to_seen(tally, now.replicate, seen_as, segment, people)


@helper
def _add_to_seen(tally: Tally, replicate: int, seen_as: int, segment: int, people: int) -> None:
    for watch in range(_WATCH_COUNT):
        if seen_as >> watch & 1:
            tally.seen[replicate, watch, segment] += people


@inlined
def _hand_in_counts(schedule: Schedule, tally: Tally, replicate: int, day: int) -> None:
    """Give each switch its count of a day that has ended, and clear the counts for the next."""
    for index, switch in enumerate(schedule.switches):
        watch, count = switch.watch, 0
        for segment in range(tally.seen.shape[2]):
            if schedule.among[index, segment]:
                count += tally.seen[replicate, watch, segment]
        tally.watched[replicate, index, day] = count
    tally.seen[replicate].fill(0)


@compiled_as(lambda people: lambda people: people)
def _over_days(people: Any) -> Any:
    """Sum the people of many days. In a kernel they are those of one day already."""
    return np.sum(people)


@inlined
def samples_today(routine: Any, tally: Tally, now: Now) -> bool:
    """Tell whether a programme takes its routine samples this morning."""
    return tally.progress[now.replicate, routine.measure].sampled_on == now.day and not now.over


@inlined
def count_flow(tally: Tally, now: Now, flow: int, people: int) -> None:
    if flow != NONE:
        tally.flow[now.row, flow] += people


@inlined
def count_move(tally: Tally, now: Now, move: Any, group: int, people: int) -> None:
    """Count people who take a move: in its transition, its branch and, if it infects, the infections."""
    count_flow(tally, now, move.flow, people)
    if move.branch != NONE:
        tally.branch_flow[now.row, move.branch] += people
    if move.infects:
        tally.infections[now.row, group] += people
        if tally.variant_infections.shape[1]:
            tally.variant_infections[now.row, move.variant] += people
        if move.first_infection:
            tally.ever_infected[now.replicate, group] += _over_days(people)


@inlined
def count_found(tally: Tally, now: Now, state: Any, people: int) -> None:
    tally.found[now.row] += people
    count_flow(tally, now, state.found_flow, people)


@inlined
def count_held(tally: Tally, now: Now, reason: int, group: int, people: int) -> None:
    """Add people of a group to the days held for a reason. NONE, for the free, adds nothing."""
    if reason != NONE:
        tally.held_days[now.replicate, group, reason] += _over_days(people)


@inlined
def count_tests(tally: Tally, now: Now, assay: int, tests: int) -> None:
    tally.tests[now.row] += tests
    tally.assay_tests[now.replicate, assay] += tests


@inlined
def count_samples(tally: Tally, now: Now, group: int, samples: float) -> None:
    tally.samples[now.replicate, group] += samples


@inlined
def count_positives(tally: Tally, now: Now, weights: np.ndarray, positives: float, missed: float) -> None:
    """Count samples that would be positive alone, of which pools have `missed` some. `weights` is their state's."""
    for counted_as, weight in enumerate(weights):
        tally.positives[now.row, counted_as] += weight * positives
        tally.missed[now.row, counted_as] += weight * missed


@inlined
def count_round(tally: Tally, now: Now, assay: int, plan: Round) -> None:
    """Count a round's tests. Of several rounds on one day, the largest pool size is recorded."""
    count_tests(tally, now, assay, plan.tests)
    if plan.tests > 0:
        tally.pool_size[now.row] = max(tally.pool_size[now.row], plan.size)


@inlined
def end_day(batch: Batch, setting: Setting, tally: Tally, now: Now, follow_up_goes_on: bool) -> bool:
    """Tell whether the replicate stops here. One that is over keeps its compartments on the days that are left.

    Nobody knows that an outbreak is over, so spells and tests that have begun are still a cost.
    """
    if follow_up_goes_on or not is_over(setting, now.day, tally.infected[now.row]):
        return batch.interrupted[0] != 0
    keep_to_the_end(setting, tally, now)
    return True


@helper
def keep_to_the_end(setting: Setting, tally: Tally, now: Now) -> None:
    """Record the days that are left of a run in which nothing more happens."""
    for day in range(now.day + 1, setting.days + 1):
        later = begin_day(setting, tally, now.replicate, day).row
        for compartment in range(tally.people.shape[1]):
            for group in range(tally.people.shape[2]):
                tally.people[later, compartment, group] = tally.people[now.row, compartment, group]
