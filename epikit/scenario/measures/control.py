"""The measures against an outbreak."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from epikit.base import checks, limits
from epikit.base.errors import ScenarioError, listing
from epikit.base.tree import Tree
from epikit.scenario.disease.disease import Disease
from epikit.scenario.disease.quantities import shares_by_group
from epikit.scenario.keys.reading import (
    SEVERAL,
    Count,
    Day,
    Names,
    NonNegative,
    Probabilities,
    Probability,
    Record,
    Size,
    Span,
    Wait,
    by_day,
    one_or_several,
    start_date_of,
)
from epikit.scenario.measures.spells import ByLayer, Spell

EVERYONE = "everyone"  # a unit that any population has
_CHANCES = ("at_infection", "at_onset", "daily")


class Daily(Record):
    latent: Probabilities = 0
    asymptomatic: Probabilities = 0
    symptomatic: Probabilities = 0


def _delay(value: Any) -> int | tuple[float, ...]:
    if not isinstance(value, list):
        return checks.whole(0, limits.WAIT_DAYS)(value)
    chances = tuple(map(checks.probability, value))
    if abs(sum(chances) - 1) > 1e-6 or len(chances) > limits.WAIT_DAYS:
        raise ValueError(f"the chances of 0, 1, 2, ... days must sum to 1, not {sum(chances):g}.")
    return chances


def _named(value: Any) -> float:
    if (people := checks.non_negative(value)) > limits.CONTACTS_NAMED:
        raise ValueError(f"it is the mean number of people whom a case names, and at most {limits.CONTACTS_NAMED:,}.")
    return people


class Isolate(Spell):
    at_infection: Probabilities = 0
    at_onset: Probabilities = 0
    daily: Daily = Daily()
    delay: Annotated[int | tuple[float, ...], PlainValidator(_delay)] = 0
    confirm: str | None = None
    other_illness: Probability = 0

    @property
    def notices(self) -> bool:
        """Whether it notices cases itself. Otherwise it only states the spell of those whom testing finds."""
        return bool(self.at_infection or self.at_onset or self.daily.changed())

    @property
    def with_symptoms(self) -> float:
        """The chance of being noticed for symptoms that last a day."""
        return 1 - (1 - self.at_onset) * (1 - self.daily.symptomatic)

    @property
    def delays(self) -> tuple[float, ...]:
        """The chance of each delay, from 0 days."""
        return self.delay if isinstance(self.delay, tuple) else (0.0,) * self.delay + (1.0,)

    @property
    def timed(self) -> bool:
        return self.start > 1 or self.days is not None or self.delays[0] < 1

    @property
    def own_terms(self) -> list[str]:
        """The keys in force that make its spell other than a perfect hold until the case is well."""
        return [name for name in self.changed() if name in Spell.model_fields and name != "start"]


class Close(Spell):
    unit: str = "class"
    threshold: Size = 1
    days: Wait = 14
    extend: bool = False


class Trace(Spell):
    lookback: Span = 14
    min_minutes: NonNegative = 0
    days: Wait = 14
    delay: Wait = 0
    uptake: Probability = 1
    extend: bool = False
    success: ByLayer = 1
    capacity: Count | None = None
    contacts: Annotated[float, BeforeValidator(_named)] = 10


class Reduce(Record):
    by: Probabilities
    layers: Names | None = None
    start: Annotated[Day, SEVERAL] = 1
    stop: Day | None = None
    trigger: NonNegative | None = None


def _doses(value: Any, info: ValidationInfo) -> int | dict[int, int]:
    if not isinstance(value, dict):
        return checks.whole(1, limits.PEOPLE)(value)
    key = "control.vaccinate.per_day"
    schedule = by_day(value, key, start_date_of(info)).items()
    return {
        day: checks.checked(checks.whole(0, limits.PEOPLE), doses, f"{key} of day {day}") for day, doses in schedule
    }


class Vaccinate(Record):
    start: Day = 1
    stop: Day | None = None
    per_day: Annotated[int | dict[int, int], PlainValidator(_doses)] | None = None
    coverage: Any = 1
    efficacy: Probability | None = None  # the checks settle it
    order: Names | None = None

    def settled(self, disease: Disease) -> "Vaccinate":
        """Where the model says how well a vaccine protects, a failure must not be counted twice."""
        usual = 1.0 if disease.exits(disease.vaccinated or "") else 0.9
        return self.model_copy(update={"efficacy": usual if self.efficacy is None else self.efficacy})

    def coverage_of(self, groups: tuple[str, ...]) -> np.ndarray:
        return shares_by_group(self.coverage, groups, "control.vaccinate.coverage", default=1)


class Control(Record):
    isolate: Isolate | None = None
    close: Annotated[tuple[Close, ...], BeforeValidator(one_or_several)] = ()
    trace: Trace | None = None
    reduce: Annotated[tuple[Reduce, ...], BeforeValidator(one_or_several)] = ()
    vaccinate: Vaccinate | None = None

    @property
    def spells(self) -> list[tuple[str, Spell]]:
        """Each with its key."""
        named = [("isolate", self.isolate), ("trace", self.trace), *(("close", close) for close in self.close)]
        return [(f"control.{name}", spell) for name, spell in named if spell]


def combine_controls(controls: Mapping[str, Tree]) -> Tree:
    """The measures of several control options together.

    Closures and reductions all apply, and isolation takes the highest of each chance of being found.
    """
    combined: Tree = {}
    for name, control in controls.items():
        if not isinstance(control, dict):
            raise ScenarioError(f"{name} must be a mapping of measures, such as isolate or trace.")
        for measure, settings in control.items():
            before = combined.get(measure)
            if before is None or before == settings:
                combined[measure] = settings
            elif measure in ("close", "reduce"):
                combined[measure] = one_or_several(before) + one_or_several(settings)
            elif measure == "isolate":
                combined[measure] = _both_isolations(before, settings, listing(controls))
            else:
                raise ScenarioError(f"{listing(controls)} set control.{measure} differently. Choose one.")
    return combined


def _both_isolations(one: Any, other: Any, names: str) -> Any:
    for key in one.keys() & other.keys() if isinstance(one, dict) and isinstance(other, dict) else ():
        if key not in _CHANCES and one[key] != other[key]:
            raise ScenarioError(f"{names} set control.isolate.{key} differently. Choose one, or make them agree.")
    return _highest(one, other)


def _highest(one: Any, other: Any) -> Any:
    if isinstance(one, dict) and isinstance(other, dict):
        return one | other | {key: _highest(one[key], other[key]) for key in one.keys() & other.keys()}
    if isinstance(one, int | float) and isinstance(other, int | float):
        return max(one, other)
    return one if isinstance(one, str) else other  # a faulty value goes on, for the checks to name
