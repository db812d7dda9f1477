"""Which measures are in force on a day, and which programmes take samples.

Every engine works that out each morning, in `begin_day`, and keeps the answer in its tally. The day's steps, costs,
R and figures all read that record, and none looks at a measure's `start`, `stop`, `repeat` or `when` again.
"""

from typing import Any, NamedTuple

import numpy as np

from epikit.base import limits
from epikit.base.constants import WEEK
from epikit.base.per_draw import as_column, kernel_float, mark_by_draw, record_table, stack_last
from epikit.runtime.compile import inlined, record
from epikit.scenario.measures.measure import Measure
from epikit.scenario.measures.testing import WEEKDAYS, Programme
from epikit.scenario.measures.timing import LEVELS, WATCHES, When
from epikit.scenario.scenario import Scenario
from epikit.tables.measures.numbering import measure_index
from epikit.tables.measures.segments import Segments

# A measure's `when`.
SWITCH = record(
    measure=np.int64,
    watch=np.int64,  # an index into WATCHES
    start=np.int64,  # nobody watches before the measure's first day
    over_days=np.int64,
    delay=np.int64,
    min_days=np.int64,
    above=np.float64,
    until_below=np.float64,  # NaN: it is off once no longer above
    sees_first_cases=np.bool_,  # on the morning of day 0, which has no evening before it
)
# When a testing programme takes samples. A staggered round takes several such days.
ROUNDS = record(
    measure=np.int64,
    start=np.int64,
    interval=np.int64,  # the least days from one sampling day to the next
    weekdays=np.int64,  # a bit for each remainder of the day's number by 7 on which samples may be taken
    most=np.int64,  # sampling days in all
    made_up=np.int64,  # the most sampling days that are taken at once, after a pause: those of one staggered round
)
# What a run remembers of each measure.
PROGRESS = record(
    days_on=np.int32,  # since its `when` switched it on, today included; 0 while it is off
    sampling_days=np.int32,  # so far, today included
    sampled_on=np.int32,  # the day on which it last took samples
    taken_at_once=np.int32,  # the sampling days that that day stood for
    due_on=np.int32,  # the first day on which it may sample again
)


class Schedule(NamedTuple):
    """When each measure may be in force. Measures are in the order of `Scenario.measures`."""

    calendar: np.ndarray  # flags, by day and measure: whether its `start`, `stop` and `repeat` allow it
    switches: np.ndarray  # SWITCH
    among: np.ndarray  # flags, by switch and segment: whose counts it watches
    rounds: np.ndarray  # ROUNDS


def schedule_of(scenario: Scenario, segments: Segments) -> Schedule:
    days, measures = np.arange(scenario.days + 1), scenario.measures.values()
    allowed = [_calendar_of(measure, days) for measure in measures]
    calendar = stack_last(allowed) if allowed else np.zeros((len(days), 0), bool)
    switched = [(index, measure, when) for index, measure in enumerate(measures) if (when := measure.switch)]
    return Schedule(
        mark_by_draw(calendar, 2),
        record_table([_switch_row(*each) for each in switched], SWITCH),
        segments.named_by([when.among for _, _, when in switched]),
        np.array([_rounds_row(scenario, each) for each in scenario.of_kind(Programme).values()], ROUNDS),
    )


def within_dates(measure: Measure, days: np.ndarray) -> np.ndarray:
    """Flag the days from a measure's `start` to its `stop`."""
    return (as_column(measure.start) <= days) & (days <= (days[-1] if measure.stop is None else measure.stop))


def _calendar_of(measure: Measure, days: np.ndarray) -> np.ndarray:
    """Flag the days that a measure's dates and its `repeat` allow. Day 0 goes with the first days on."""
    if measure.repeat is None:
        return within_dates(measure, days)
    since_start = np.maximum(days - np.maximum(as_column(measure.start), 1), 0)
    day_of_cycle = since_start % (measure.repeat.days_on + measure.repeat.days_off)
    return within_dates(measure, days) & (day_of_cycle < measure.repeat.days_on)


def _switch_row(index: int, measure: Measure, when: When) -> tuple[Any, ...]:
    return (
        index,
        WATCHES.index(when.watch),
        measure.start,
        1 if when.watch in LEVELS else when.over_days,
        when.delay,
        when.min_days,
        kernel_float(when.above),
        np.nan if when.until_below is None else kernel_float(when.until_below),
        when.watch in ("infections", "infected") and not when.among,
    )


def _rounds_row(scenario: Scenario, programme: Programme) -> tuple[int, ...]:
    weekdays = [WEEKDAYS.index(name) for name in programme.weekdays or WEEKDAYS]
    return (
        measure_index(scenario, programme),
        max(programme.start, 1),
        1 if programme.weekdays or programme.stagger else programme.every,
        sum({1 << (weekday + 1 - scenario.first_weekday) % WEEK for weekday in weekdays}),
        programme.rounds * programme.cohorts if programme.rounds else limits.DAYS + 1,
        1 if programme.weekdays else programme.cohorts,
    )


def last_sampling_day(scenario: Scenario, programme: Programme) -> int | None:
    """Return the day on which a programme without a `when` uses up its `rounds`, or None if it never does."""
    rounds, progress = np.array([_rounds_row(scenario, programme)], ROUNDS)[0], np.zeros(1, PROGRESS)[0]
    for day in np.flatnonzero(_calendar_of(programme, np.arange(scenario.days + 1))).tolist():
        _plan_samples(rounds, progress, day)
        if progress.sampling_days == rounds.most:
            return day
    return None


@inlined
def _follow_count(switch: Any, progress: Any, day: int, counts: np.ndarray) -> bool:
    """Switch a measure by its `when`, and tell if it is on. `counts` has what it watches on each day so far."""
    value, last_known = 0.0, day - 1 - switch.delay
    for past in range(max(last_known + 1 - switch.over_days, 0), last_known + 1):
        value += counts[past]
    days_on = progress.days_on
    if value > switch.above:
        is_on = day >= switch.start
    else:
        is_on = days_on > 0 and (days_on < switch.min_days or value >= switch.until_below)
    if is_on and days_on == 0:
        progress.due_on = day  # a programme's first round is today
    progress.days_on = days_on + 1 if is_on else 0
    return is_on


@inlined
def _plan_samples(rounds: Any, progress: Any, day: int) -> None:
    """Note in `progress` whether a programme that is in force takes samples today."""
    days_due = day + 1 - max(progress.due_on, rounds.start)
    if days_due > 0 and rounds.weekdays >> day % WEEK & 1:
        progress.taken_at_once = min(days_due, rounds.made_up, rounds.most - progress.sampling_days)
        progress.sampling_days += progress.taken_at_once
        progress.sampled_on, progress.due_on = day, day + rounds.interval


@inlined
def switch_measures(
    schedule: Schedule, day: int, first_cases: int, watched: np.ndarray, progress: np.ndarray, in_force: np.ndarray
) -> None:
    """Clear the flags of the measures that are switched off or have had their rounds, and update each one's `progress`.

    `in_force` comes as the calendar has it. `watched` has the counts of this run, by switch and day.
    """
    for index, switch in enumerate(schedule.switches):
        measure = switch.measure
        if day == 0:
            in_force[measure] &= switch.sees_first_cases and switch.delay == 0 and first_cases > switch.above
        else:
            in_force[measure] &= _follow_count(switch, progress[measure], day, watched[index])
    for rounds in schedule.rounds:
        in_force[rounds.measure] &= progress[rounds.measure].sampling_days < rounds.most
        if in_force[rounds.measure]:
            _plan_samples(rounds, progress[rounds.measure], day)
