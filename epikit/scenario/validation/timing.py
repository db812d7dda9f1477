"""Check when the measures are in force: their dates, and switches that could never work."""

from collections.abc import Iterator

import numpy as np

from epikit.base.constants import WEEK
from epikit.base.errors import Problems
from epikit.base.notes import Note
from epikit.base.per_draw import as_column, largest
from epikit.scenario.measures.isolation import Isolate
from epikit.scenario.measures.measure import Measure, key_of_measure
from epikit.scenario.measures.quarantine import Quarantine
from epikit.scenario.measures.reduction import Reduce
from epikit.scenario.measures.testing import WEEKDAYS, Programme
from epikit.scenario.measures.timing import LEVELS, When
from epikit.scenario.scenario import Scenario

_ROLE_WATCHED = {"admissions": "hospital", "in_hospital": "hospital", "deaths": "dead"}


def check_timing(scenario: Scenario, problems: Problems) -> None:
    """Add to `problems` each measure that ends before it starts, or whose `when` contradicts itself or is never met."""
    for name, measure in scenario.measures.items():
        key = key_of_measure(name)
        if measure.stop is not None and measure.stop < largest(measure.start):
            problems.add(f"{key}.stop is day {measure.stop}, before its start on day {measure.start}. Swap them.")
        if isinstance(measure, Programme) and _rota_misses_weekdays(measure, scenario):
            problems.add(
                f"{key}.weekdays always fall in the pauses of {key}.repeat, so nobody is ever tested. "
                f"The rota is counted from {key}.start: move that, or name other weekdays."
            )
        if measure.when is None:
            continue
        if isinstance(measure, Reduce) and measure.trigger is not None:
            problems.add(f"{key}.trigger is a short form of {key}.when, and both are set. Write {key}.trigger=null.")
        for fault in _faults_of(measure.when, f"{key}.when", scenario):
            problems.add(fault)


def _rota_misses_weekdays(programme: Programme, scenario: Scenario) -> bool:
    if not (programme.weekdays and programme.repeat):
        return False
    days_on, cycle = programme.repeat.days_on, programme.repeat.days_on + programme.repeat.days_off
    first = scenario.first_weekday + max(programme.start, 1) - 1
    on_weekdays = {WEEKDAYS[(first + day) % WEEK] for day in range(WEEK * cycle) if day % cycle < days_on}
    return on_weekdays.isdisjoint(programme.weekdays)


def _faults_of(when: When, key: str, scenario: Scenario) -> Iterator[str]:
    if when.until_below is not None and np.any(as_column(when.until_below) > as_column(when.above)):
        yield (
            f"{key}.until_below is {_shown(when.until_below)}, which is more than {key}.above, {_shown(when.above)}. "
            "A measure is lifted at a lower level than it begins at: lower until_below, or write null."
        )
    role = _ROLE_WATCHED.get(when.watch)
    if role and not scenario.disease.first(role):
        yield (
            f"{key} watches {when.watch}, but no compartment has the role {role}, so it is never met. "
            f"Choose a model that has one, such as model=covid, or set {key}.watch=found."
        )
    if when.watch == "found" and not (_finds_a_first_case(scenario) or scenario.has_zero_baseline):
        yield (
            f"{key} watches found cases, but nothing finds the first one, so it is never met. "
            f"Add control=self_isolate or tests that do not wait for a case, or choose another count in {key}.watch."
        )


def _shown(level: object) -> str:
    return f"{level:g}" if isinstance(level, int | float) else str(level)


def _finds_a_first_case(scenario: Scenario) -> bool:
    """Tell whether any measure can find a case without waiting for a found one."""

    def finds(measure: Measure) -> bool:
        if isinstance(measure, Quarantine):  # an admission sets it off too
            return scenario.disease.confines_cases and measure.test is not None
        return measure.notices if isinstance(measure, Isolate) else isinstance(measure, Programme)

    return any(finds(each) for each in scenario.measures.values() if not (each.when and each.when.watch == "found"))


def notes_on_timing(scenario: Scenario) -> Iterator[Note]:
    """Tell of measures that never come into force, and of keys of a switch that have no effect."""
    for name, measure in scenario.measures.items():
        key, when = key_of_measure(name), measure.when
        if largest(measure.start) > scenario.days:
            yield Note.caution(
                f"{key}.start", f"{key} starts on day {measure.start}, after the last day, so it has no effect."
            )
        if when and when.watch in LEVELS and "over_days" in when.model_fields_set:
            yield Note.unused(
                f"{key}.when.over_days",
                f"{key}.when.over_days has no effect, as {when.watch} is one evening's number and no sum.",
            )
        if when and when.watch in (*LEVELS, "deaths") and np.all(as_column(when.above) >= scenario.population.size):
            yield Note.caution(
                f"{key}.when.above",
                f"{key}.when.above is never passed among {scenario.population.size:,} people. Lower it.",
            )
        if when and 0 < largest(when.above) < 1 and scenario.population.size > 1:
            yield Note.caution(
                f"{key}.when.above",
                f"{key}.when.above counts people, and is no share: {_shown(when.above)} is passed by the first one.",
            )
