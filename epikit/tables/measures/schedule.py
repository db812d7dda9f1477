"""Which measures are in force on a day.

Every engine calls `switch_measures` each morning, and keeps the answer in its tally. The day's steps, costs, R and
figures all read that record, and none looks at a measure's start, stop or trigger again.
"""

from typing import Any, NamedTuple

import numpy as np

from epikit.base.per_draw import as_column, mark_by_draw, stack_last
from epikit.runtime.compile import inlined
from epikit.scenario.measures.measure import EndingMeasure, Measure
from epikit.scenario.measures.reduction import Reduce
from epikit.scenario.measures.testing import Programme
from epikit.scenario.scenario import Scenario
from epikit.tables.measures.testing import sampling_days

NO_TRIGGER = -1.0


class Schedule(NamedTuple):
    """When each measure may be in force. Measures are in the order of `Scenario.measures`."""

    calendar: np.ndarray  # flags, by day and measure: whether its dates allow it
    triggers: np.ndarray  # by measure: it is in force only while more people are infected


def schedule_of(scenario: Scenario) -> Schedule:
    days, measures = np.arange(scenario.days + 1), scenario.measures.values()
    allowed = [(as_column(measure.start) <= days) & (days <= _last_day(measure, scenario)) for measure in measures]
    calendar = stack_last(allowed) if allowed else np.zeros((len(days), 0), bool)
    triggers = [measure.trigger if isinstance(measure, Reduce) else None for measure in measures]
    return Schedule(
        mark_by_draw(calendar, 2), np.array([NO_TRIGGER if people is None else people for people in triggers], float)
    )


def _last_day(measure: Measure, scenario: Scenario) -> int:
    if isinstance(measure, Programme) and measure.rounds:
        return int(sampling_days(scenario).max(initial=0))
    if isinstance(measure, EndingMeasure) and measure.stop is not None:
        return measure.stop
    return scenario.days


@inlined
def switch_measures(schedule: Schedule, day: int, infected: Any, in_force: np.ndarray) -> None:
    """Flag in `in_force` the measures that are in force on a day, given the number infected that morning."""
    for measure in range(len(in_force)):
        in_force[measure] = schedule.calendar[day, measure] & (infected > schedule.triggers[measure])
