"""The infections that are brought in from outside, day by day."""

from typing import NamedTuple

import numpy as np

from epikit.runtime.compile import inlined, record
from epikit.scenario.scenario import Scenario

# Some people of the groups from `first_group` to the one before `end_group`, who are infected on one evening.
ARRIVAL = record(people=np.int64, variant=np.int64, first_group=np.int64, end_group=np.int64)


class Arrivals(NamedTuple):
    rows: np.ndarray  # ARRIVAL, in order of their days
    first_row: np.ndarray  # by day, and one more
    last_day: int  # with any; no run is over before it


def arrivals_of(scenario: Scenario) -> Arrivals:
    groups, by_day = len(scenario.population.group_sizes), []
    for variant, imports in enumerate(scenario.imports):
        for day, people in imports.items():
            if np.ndim(people):
                by_day += [(day, (people[group], variant, group, group + 1)) for group in range(groups)]
            else:
                by_day.append((day, (people, variant, 0, groups)))
    by_day = sorted((day, row) for day, row in by_day if row[0] > 0 and day <= scenario.days)
    days = [day for day, _ in by_day]
    first_row = np.searchsorted(days, np.arange(scenario.days + 2))
    return Arrivals(np.array([row for _, row in by_day], ARRIVAL), first_row, max(days, default=0))


@inlined
def anyone_arrives(arrivals: Arrivals, day: int) -> bool:
    return day <= arrivals.last_day and arrivals.first_row[day] < arrivals.first_row[day + 1]
