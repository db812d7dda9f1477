"""Who can be infected, and how they mix."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from epikit import limits
from epikit.errors import ScenarioError, shown
from epikit.inputs.series import Series, read_series
from epikit.inputs.table import Reading, open_file
from epikit.scenario import fields
from epikit.scenario.fields import Record, Size, Span
from epikit.scenario.quantities import by_group

_NEW_CASES = ("new_infected", "new_cases", "cases", "infections", "fälle", "neue_fälle", "新增", "新增感染")


class Cases(NamedTuple):
    dates: np.ndarray
    infected: np.ndarray  # people at large on each date


@dataclass(frozen=True)
class Population:
    group_sizes: np.ndarray  # one entry when there are no groups
    first_cases: int | np.ndarray  # among everyone, or in each group
    groups: tuple[str, ...] = ()
    matrix: np.ndarray | None = None  # daily contacts of one person of group a with group b
    cases: Cases | None = None
    inputs: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each file read
    notes: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return int(self.group_sizes.sum())

    @property
    def structured(self) -> bool:
        return bool(self.groups)

    @property
    def infected(self) -> int:
        return int(np.sum(self.first_cases))


class PopulationKeys(Record):
    infected: Any = 1

    def build(self, reading: Reading) -> Population:
        raise NotImplementedError

    def first_cases(self, sizes: np.ndarray, groups: tuple[str, ...] = ()) -> int | np.ndarray:
        if not isinstance(self.infected, list | dict):
            return _cases(self.infected, int(sizes.sum()), "population.infected")
        given = {"default": 0} | self.infected if isinstance(self.infected, dict) else self.infected
        counts = zip(by_group(given, groups, "population.infected"), sizes, groups, strict=True)
        return np.array([_cases(count, size, f"population.infected of {name}") for count, size, name in counts])


def _cases(value: Any, size: int, key: str) -> int:
    try:
        count = fields.whole(0, limits.PEOPLE)(value)
    except ValueError:
        raise ScenarioError(f"{key} is {shown(value)}, but it counts people. Give a whole number.") from None
    if count > size:
        raise ScenarioError(f"{key} is {count:,}, but there are only {size:,} people. Lower it, or raise the size.")
    return count


class Mixed(PopulationKeys):
    size: Size
    cases: str | None = None
    column: str | None = None
    case_days: Span = 2

    def build(self, reading: Reading) -> Population:
        sizes = np.array([self.size])
        if self.cases is None:
            for key in {"column", "case_days"} & set(self.changed()):
                raise ScenarioError(f"population.{key} has no effect without population.cases. Give a file.")
            return Population(sizes, self.first_cases(sizes))
        file = open_file(self.cases, reading)
        series = read_series(file, self.column, "population.column", _NEW_CASES)
        notes = (
            series.account,
            f"On each date, the new cases of the last {self.case_days} days count as infected, "
            "in place of population.infected.",
        )
        return Population(sizes, 0, cases=self._at_large(series), inputs={file.name: file.sha256}, notes=notes)

    def _at_large(self, series: Series) -> Cases:
        if not series.dated:
            raise ScenarioError(f"population.cases needs dates, but {self.cases} has day numbers. Add a date column.")
        days = series.times.astype(int)
        if len(days) > 2 and (step := np.diff(days).min()) > 1:
            raise ScenarioError(f"{self.cases} has a row only every {step} days. Give the new cases of single days.")
        if series.seems_cumulative:
            raise ScenarioError(
                f"{series.column} in {self.cases} seems cumulative. Give new cases, in a column new_cases."
            )
        # Where days are missing, those that are there stand for the whole window.
        first = np.searchsorted(days, days - self.case_days, side="right")
        totals = np.cumsum([0, *series.counts])
        infected = (self.case_days * (totals[1:] - totals[first]) / (np.arange(len(days)) + 1 - first)).round()
        if infected.max() > self.size:
            date = series.times[infected.argmax()]
            raise ScenarioError(
                f"{self.cases} has more infected on {date} than population.size, {self.size:,}. Raise it."
            )
        return Cases(series.times, infected.astype(int))


POPULATIONS: dict[str, type[PopulationKeys]] = {"mixed": Mixed}
