"""Infections that are brought in from outside on given days: of the disease itself, or of one of its variants."""

import datetime
from typing import Any

import numpy as np

from epikit.base.errors import ScenarioError, shown
from epikit.scenario.groups import checked_people, people_by_group
from epikit.scenario.keys.declaration import declare
from epikit.scenario.keys.types import by_day

Imports = dict[int, Any]  # by day: a number of people anywhere, or an array by group


def imports_key() -> Any:
    return declare(
        None,
        "days or dates to the people who are infected from outside that evening; or to a number for each group",
        unit="people",
        needs="imports",
        needed_if=bool,
        sentence="Infections are brought in from outside, on these days: {}.",
        noun="number of imported infections",
        in_titles="{} imported",
    )


def read_imports(
    given: Any, key: str, groups: tuple[str, ...], sizes: np.ndarray, start_date: datetime.date | None
) -> Imports:
    if given is None:
        return {}
    if not isinstance(given, dict):
        raise ScenarioError(f"{key} is {shown(given)}, but it must map days or dates to people, as in {{30: 5}}.")
    imports: Imports = {}
    for day, people in by_day(given, key, start_date).items():
        if day < 0:
            raise ScenarioError(f"{key} names a day before day 0. Give a later one, or an earlier start_date.")
        if isinstance(people, list | dict):
            imports[day] = people_by_group(people, groups, sizes, f"{key} on day {day}")
        else:
            imports[day] = checked_people(people, int(sizes.sum()), f"{key} on day {day}")
    return imports
