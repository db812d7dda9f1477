"""The kinds of population that a config can ask for."""

import re
from collections import Counter
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from epikit.base import checks, limits
from epikit.base.errors import ScenarioError
from epikit.inputs.people.calendar import Clock
from epikit.inputs.people.contacts import read_recording
from epikit.inputs.series.counts import read_series
from epikit.inputs.series.periods import periods_of
from epikit.inputs.tables.reading import Reading, open_file
from epikit.scenario.keys.reading import NonNegative, Period, Positive, Probability, Record, Seed, Size, Span
from epikit.scenario.population.ages import Ages
from epikit.scenario.population.population import Cases, NetworkPlan, Population, PopulationKeys, apportion

_NEW_CASES = ("new_infected", "new_cases", "cases", "infections", "fälle", "neue_fälle", "新增", "新增感染")
_LARGEST_SCHOOL = 5000


class Mixed(PopulationKeys):
    size: Size
    cases: str | None = None
    column: str | None = None
    case_days: Span = 2
    cumulative: bool | None = None
    period: Period | None = None
    line_list: bool = False

    def build(self, reading: Reading) -> Population:
        sizes = np.array([self.size])
        if self.cases is None:
            for key in {"column", "case_days", "cumulative", "period", "line_list"} & set(self.changed()):
                raise ScenarioError(f"population.{key} has no effect without population.cases. Give a file.")
            return Population(sizes, self.first_cases(sizes))
        file = open_file(self.cases, reading)
        series = read_series(file, self.column, "population.column", _NEW_CASES, line_list=self.line_list)
        if not series.dated:
            raise ScenarioError(f"population.cases needs dates, but {self.cases} has day numbers. Add a date column.")
        periods = periods_of(series, self.period, self.cumulative, "population")
        notes = (
            *periods.notes,
            f"On each date, the new cases of the last {self.case_days} days count as infected, "
            "in place of population.infected.",
        )
        cases = self._at_large(*periods.by_day())
        return Population(sizes, 0, cases=cases, inputs={file.name: file.sha256}, notes=notes)

    def _at_large(self, dates: np.ndarray, counts: np.ndarray) -> Cases:
        days = dates.astype(int)
        if not days.size:
            raise ScenarioError(f"{self.cases} has no counts but corrections. Choose another column.")
        # Where days are missing, those that are there stand for the whole window.
        first = np.searchsorted(days, days - self.case_days, side="right")
        totals = np.cumsum([0, *counts])
        infected = (self.case_days * (totals[1:] - totals[first]) / (np.arange(len(days)) + 1 - first)).round()
        if infected.max() > self.size:
            date = dates[infected.argmax()]
            raise ScenarioError(
                f"{self.cases} has more infected on {date} than population.size, {self.size:,}. Raise it."
            )
        return Cases(dates, infected.astype(int))


class Minutes(Record):
    household: Positive = 60
    school: Positive = 15
    work: Positive = 15
    community: Positive = 10


class City(PopulationKeys):
    size: Size
    seed: Seed = 0
    children: Probability = 0.2
    elders: Probability = 0.18
    employment: Probability = 0.75
    household_size: Positive = 2.5
    class_size: Size = 25
    workplace_size: Size = 10
    community_degree: NonNegative = 6
    minutes: Minutes = Minutes()

    def build(self, reading: Reading) -> Population:
        adults = 1 - self.children - self.elders
        if adults < -1e-9:
            raise ScenarioError("population.children and population.elders sum to more than 1. Lower one.")
        if not 1 <= self.household_size <= 1000:
            raise ScenarioError(
                f"population.household_size is {self.household_size:g}, but it lies between 1 and 1,000."
            )
        sizes, groups = (
            apportion(np.array([self.children, max(adults, 0), self.elders]), self.size),
            ("0-17", "18-64", "65+"),
        )
        at_school_or_work = self.children * self.class_size + adults * self.employment * self.workplace_size
        contacts = self.size * min(self.household_size + at_school_or_work + self.community_degree, 4 * self.size)
        arguments = self.model_copy(update=dict.fromkeys(PopulationKeys.model_fields, 0)), tuple(sizes.tolist())
        plan = NetworkPlan(
            "city", arguments, tuple(Minutes.model_fields), contacts, ("household", "class", "school", "workplace")
        )
        return Population(sizes, self.first_cases(sizes, groups), groups, network=plan)


class Random(PopulationKeys):
    size: Size
    degree: NonNegative = 10
    seed: Seed = 0

    def build(self, reading: Reading) -> Population:
        if self.degree > self.size - 1:
            raise ScenarioError(
                f"population.degree is {self.degree:g}, but each has only {self.size - 1:,} others. Lower it."
            )
        sizes = np.array([self.size])
        plan = NetworkPlan(
            "random", (self.size, self.degree, self.seed), ("random",), self.size * self.degree, timed=False
        )
        return Population(sizes, self.first_cases(sizes), network=plan)


class School(PopulationKeys):
    classes: dict[str, tuple[Size, ...]]
    seed: Seed = 0

    def build(self, reading: Reading) -> Population:
        grades = {grade: sizes for grade, sizes in self.classes.items() if sizes}
        names = [
            (grade, f"{grade}{'-' * grade[-1:].isdigit()}{n}")
            for grade in grades
            for n in range(1, len(grades[grade]) + 1)
        ]
        sizes = np.array([size for sizes in grades.values() for size in sizes], dtype=int)
        if not 2 <= sizes.sum() <= _LARGEST_SCHOOL or len(sizes) > limits.GROUPS:
            raise ScenarioError(
                f"population.classes has {sizes.sum():,} pupils in {len(sizes):,} classes. "
                f"Give 2 to {_LARGEST_SCHOOL:,} pupils, in at most {limits.GROUPS:,} classes."
            )
        grade_of, class_of = np.repeat(names, sizes, axis=0).T.tolist()
        roster = {"id": [str(n + 1) for n in range(sizes.sum())], "class": class_of, "grade": grade_of}
        arguments = tuple(grades.values()), self.seed
        plan = NetworkPlan(
            "school", arguments, ("school",), 70 * sizes.sum(), ("class", "grade", "school"), roster=roster
        )
        groups = tuple(name for _, name in names)
        return Population(sizes, self.first_cases(sizes, groups), groups, network=plan)


def _moment(value: Any) -> tuple[int, int | None]:
    """The seconds since midnight, and the weekday if there is a date."""
    match = re.fullmatch(r"(?:(\d{4}-\d\d-\d\d)[ T]?)?(?:([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?)?", str(value))
    if not match or not match[0]:
        raise ValueError("it must be a time such as 13:00, or a date and time such as 2010-12-06T13:00.")
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[1:])
    return 3600 * hours + 60 * minutes + seconds, checks.date(match[1]).weekday() if match[1] else None


class Recorded(PopulationKeys):
    contacts: str
    roster: str | None = None
    row_seconds: Positive | None = None
    time_unit: Positive | None = None
    steps_per_day: Size | None = None
    starts_at: Annotated[Any, BeforeValidator(_moment)] | None = None
    weekends: bool | None = None

    def build(self, reading: Reading) -> Population:
        contacts, roster = open_file(self.contacts, reading), open_file(self.roster, reading) if self.roster else None
        clock = Clock(self.time_unit, self.steps_per_day, *self.starts_at or ())
        recording = read_recording(contacts, roster, self.row_seconds, clock, self.weekends)
        classes = Counter(recording.units.get("class", ()))
        sizes, groups = np.array(list(classes.values()) or [len(recording.people)]), tuple(classes)
        labels = {"id": recording.people} | recording.units
        plan = NetworkPlan(
            "recorded", (recording,), ("recorded",), 2 * len(recording.day), tuple(recording.units), roster=labels
        )
        inputs = {file.name: file.sha256 for file in (contacts, roster) if file}
        return Population(
            sizes, self.first_cases(sizes, groups), groups, network=plan, inputs=inputs, notes=recording.notes
        )


POPULATIONS: dict[str, type[PopulationKeys]] = {
    "mixed": Mixed,
    "ages": Ages,
    "city": City,
    "random": Random,
    "school": School,
    "recorded": Recorded,
}
