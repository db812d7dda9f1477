"""The kinds of population that a config can ask for."""

import re
from collections import Counter
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from epikit.base import checks, limits
from epikit.base.errors import ScenarioError
from epikit.base.notes import Note
from epikit.inputs.people.calendar import Clock
from epikit.inputs.people.contacts import read_recording
from epikit.inputs.series.counts import read_series
from epikit.inputs.series.periods import periods_of
from epikit.inputs.tables.reading import Reading, open_file
from epikit.scenario.groups import apportion
from epikit.scenario.keys.declaration import REQUIRED, Record, declare
from epikit.scenario.keys.types import NonNegative, Period, Positive, Probability, Seed, Size, Span
from epikit.scenario.population.ages import Ages
from epikit.scenario.population.population import Cases, NetworkPlan, Population, PopulationKeys, size_key
from epikit.scenario.population.regions import WithRegions

_NEW_CASES = ("new_infected", "new_cases", "cases", "infections", "fälle", "neue_fälle", "新增", "新增感染")
_LARGEST_SCHOOL = 5000


class Mixed(WithRegions):
    """People who all mix alike."""

    size: Size | None = size_key(None)
    cases: str | None = declare(None, "for `model=pooling`: new cases by date", unit="file", typed_as="path")
    column: str | None = declare(
        None, "their column; null: `new_infected`, `cases` or the only numeric one", typed_as="text"
    )
    case_days: Span = declare(2, "of new cases that count as infected", unit="days")
    cumulative: bool | None = declare(None, "whether they are running totals")
    period: Period | None = declare(None, "that each row covers, or `since_previous`", unit="days")
    line_list: bool = declare(False, "each row is one case")

    def build(self, reading: Reading) -> Population:
        if self.size is None and self.regions is None:
            raise ScenarioError("population.size is missing. Give it a value.")
        sizes = np.array([self.size or 1])
        if self.cases is None:
            if unused := {"column", "case_days", "cumulative", "period", "line_list"} & set(self.changed()):
                key = min(unused)
                raise ScenarioError(f"population.{key} has no effect without population.cases. Give a file.")
            return self.in_regions(Population(sizes, 0), self.size, reading)
        if self.regions or self.travel:
            raise ScenarioError("population.cases is for model=pooling, which has no use for regions. Remove them.")
        file = open_file(self.cases, reading)
        series = read_series(file, self.column, "population.column", _NEW_CASES, line_list=self.line_list)
        if not series.dated:
            raise ScenarioError(f"population.cases needs dates, but {self.cases} has day numbers. Add a date column.")
        periods = periods_of(series, self.period, self.cumulative, "population")
        notes = (
            *periods.notes,
            Note.info(
                "population.case_days",
                f"On each date, the new cases of the last {self.case_days} days count as infected, "
                "in place of population.infected.",
            ),
        )
        cases = self._at_large(*periods.by_day())
        return Population(sizes, 0, cases=cases, inputs={file.name: file.sha256}, notes=notes)

    def _at_large(self, dates: np.ndarray, counts: np.ndarray) -> Cases:
        """Estimate the infected on each date as the new cases of the last `case_days` days."""
        days = dates.astype(int)
        if not days.size:
            raise ScenarioError(f"{self.cases} has no counts but corrections. Choose another column.")
        # Where days are missing, those that are there stand for the whole window.
        first = np.searchsorted(days, days - self.case_days, side="right")
        totals = np.cumsum([0, *counts])
        cases_in_window, days_present = totals[1:] - totals[first], np.arange(len(days)) + 1 - first
        infected = (self.case_days * cases_in_window / days_present).round()
        if infected.max() > (self.size or 0):
            date = dates[infected.argmax()]
            raise ScenarioError(
                f"{self.cases} has more infected on {date} than population.size, {self.size:,}. Raise it."
            )
        return Cases(dates, infected.astype(int))


def _minutes(default: int, where: str) -> Any:
    return declare(default, f"with each contact {where}", unit="minutes a day")


class Minutes(Record):
    household: Positive = _minutes(60, "at home")
    school: Positive = _minutes(15, "in a class")
    work: Positive = _minutes(15, "at work")
    community: Positive = _minutes(10, "in the community")


def _network_seed() -> Any:
    return declare(0, "of the generated network")


class City(PopulationKeys):
    """A generated network of households, classes, workplaces and contacts in the community."""

    size: Size = size_key(REQUIRED)
    seed: Seed = _network_seed()
    children: Probability = declare(0.2, "aged 0-17", unit="share")
    elders: Probability = declare(0.18, "aged 65+", unit="share")
    employment: Probability = declare(0.75, "of the other adults, those with a workplace", unit="share")
    household_size: Annotated[float, BeforeValidator(checks.Bounds(1, 1000))] = declare(2.5, "the mean", unit="people")
    class_size: Size = declare(25, "of every class", unit="people")
    workplace_size: Size = declare(10, "of every workplace", unit="people")
    community_degree: NonNegative = declare(6, "mean contacts in the community", unit="people")
    minutes: Minutes = declare(Minutes())

    def build(self, reading: Reading) -> Population:
        adults = 1 - self.children - self.elders
        if adults < -1e-9:
            raise ScenarioError("population.children and population.elders sum to more than 1. Lower one.")
        groups = ("0-17", "18-64", "65+")
        sizes = apportion(np.array([self.children, max(adults, 0), self.elders]), self.size)
        at_school_or_work = self.children * self.class_size + adults * self.employment * self.workplace_size
        contacts = self.size * min(self.household_size + at_school_or_work + self.community_degree, 4 * self.size)
        # Who is infected, immune or vaccinated does not shape the network, so those keys are blanked.
        network_keys = self.model_copy(update=dict.fromkeys(PopulationKeys.model_fields, 0))
        arguments = network_keys, tuple(sizes.tolist())
        plan = NetworkPlan(
            "city", arguments, tuple(Minutes.model_fields), contacts, ("household", "class", "school", "workplace")
        )
        return Population(sizes, self.first_cases(sizes, groups), groups, network=plan)


class Random(PopulationKeys):
    """A random network with a given mean number of contacts."""

    size: Size = size_key(REQUIRED)
    degree: NonNegative = declare(10, "mean contacts", unit="people")
    seed: Seed = _network_seed()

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
    """A generated school, whose classes are the groups."""

    classes: dict[str, tuple[Size, ...]] = declare(
        REQUIRED, "class sizes by grade, as in `{A:[30,28],B:[31]}`", unit="pupils"
    )
    seed: Seed = _network_seed()

    def build(self, reading: Reading) -> Population:
        grades = {grade: sizes for grade, sizes in self.classes.items() if sizes}
        names = [
            (grade, f"{grade}-{n}" if grade[-1:].isdigit() else f"{grade}{n}")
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
    """Read a time, perhaps with a date, as the seconds since midnight and the weekday (None without a date)."""
    match = re.fullmatch(r"(?:(\d{4}-\d\d-\d\d)[ T]?)?(?:([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?)?", str(value))
    if not match or not match[0]:
        raise ValueError("it must be a time such as 13:00, or a date and time such as 2010-12-06T13:00.")
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[1:])
    return 3600 * hours + 60 * minutes + seconds, checks.date(match[1]).weekday() if match[1] else None


class Recorded(PopulationKeys):
    """People whose contacts are read from a file."""

    contacts: str = declare(REQUIRED, "who met whom, and when", unit="file", typed_as="path")
    roster: str | None = declare(None, "everyone, with their class", unit="file", typed_as="path")
    row_seconds: Positive | None = declare(
        None, "what one row, or one unit of weight, stands for; null: `time_unit`, or 20", unit="seconds"
    )
    time_unit: Positive | None = declare(None, "in one step of the time column", unit="seconds")
    steps_per_day: Size | None = declare(None, "where nights are left out", unit="steps")
    starts_at: Annotated[Any, BeforeValidator(_moment)] | None = declare(
        None, "of day, or date and time, at time 0", unit="time"
    )
    weekends: bool | None = declare(None, "whether a recording of under five days fills weekends too")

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
