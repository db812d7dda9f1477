"""The checked scenario: all that an engine is given."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from epikit.base import limits
from epikit.base.notes import Note
from epikit.inputs.ct.values import CtValues
from epikit.scenario.costs import Costs
from epikit.scenario.disease.disease import Disease
from epikit.scenario.groups import RegionalGroups
from epikit.scenario.imports import Imports
from epikit.scenario.measures.assays import AssayKeys
from epikit.scenario.measures.control import Control
from epikit.scenario.measures.isolation import Daily, Isolate
from epikit.scenario.measures.measure import M, Measure
from epikit.scenario.measures.testing import Programme
from epikit.scenario.pool_models import Pooling, Screening
from epikit.scenario.population.population import Population

_USUAL_ISOLATION = Isolate.model_construct()  # for those whom tests find, where there is no control.isolate


@dataclass(frozen=True)
class Scenario:
    """A model, a population, the measures and the settings of a run, checked against each other."""

    model: Disease | Pooling | Screening
    population: Population
    testing: Programme | None
    control: Control
    assays: dict[str, AssayKeys]  # those in use
    found_to: str | None  # the compartment to which found cases move; None: they keep their course
    costs: Costs | None  # None: nothing has a price
    engine: str
    days: int
    replicates: int
    seed: int
    threads: int | None
    stop_when_over: bool
    outbreak_size: float | None
    measure_reproduction: bool
    start_date: datetime.date | None
    notes: tuple[Note, ...]  # what the summary must tell the user
    record_infections: int = 0  # the first runs, whose every infection is kept
    explain: bool = True  # whether an engine should add notes of its own; a task that wants only numbers spares that
    counts_days_reduced: bool = False  # even if nothing has a price
    # In a batch of draws: which random stream each replicate takes. A deterministic engine runs them all.
    draw_streams: np.ndarray | None = None
    runs_per_draw: int = 1  # in a batch: so many replicates in a row have the same values
    draws_as_alone: bool = False  # in a batch: no draw may take a shortcut that changes its numbers
    ct_values: CtValues | None = None  # for model=pooling

    @property
    def inputs(self) -> dict[str, str]:
        """The SHA-256 of each file read."""
        return self.population.inputs | (self.ct_values.inputs if self.ct_values else {})

    @property
    def draws(self) -> int:
        """How many sets of values run together."""
        return 1 if self.draw_streams is None else len(self.draw_streams) // self.runs_per_draw

    @property
    def disease(self) -> Disease:
        assert isinstance(self.model, Disease)
        return self.model

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """Every measure or part that runs, by its name in results: `testing`, `testing.staff` or `reduce.0`."""
        return {**(self.testing.versions("testing") if self.testing else {}), **self.control.measures}

    def of_kind(self, kind: type[M]) -> dict[str, M]:
        """Return those of `measures` that are of one kind, such as `Trace`."""
        named: dict[str, Any] = self.measures  # pydantic makes isinstance slow, and this is called often
        return {name: measure for name, measure in named.items() if kind in type(measure).__mro__}

    def with_each_measure(self, change: Callable[[Any], Any]) -> "Scenario":
        """Return the scenario with `change` applied to each of its measures and parts."""
        testing = self.testing and self.testing.with_each(change)
        return replace(self, testing=testing, control=self.control.with_each(change))

    @cached_property
    def isolations(self) -> list[Isolate]:
        """The versions of isolation, of which each person has one.

        If some people may be in no `who`, the last is theirs: it notices nobody, and holds those whom tests find.
        """
        parts = list(self.of_kind(Isolate).values())
        if self.control.isolate is None or not parts[0].who:
            return parts or [_USUAL_ISOLATION]
        unnoticed = {"at_infection": 0, "at_onset": 0, "daily": Daily(), "other_illness": 0, "who": None, "parts": None}
        return [*parts, self.control.isolate.model_copy(update=unnoticed)]

    @property
    def isolation(self) -> Isolate:
        """The isolation of everyone, for an engine that has one version of it."""
        return self.isolations[-1]

    @cached_property
    def notices_cases(self) -> bool:
        return any(isolate.notices for isolate in self.isolations)

    @property
    def has_zero_baseline(self) -> bool:
        """Whether isolation would notice cases, but for chances that are stated as 0."""
        return not self.notices_cases and any(each.is_set_to_zero for each in self.of_kind(Isolate).values())

    @property
    def finds_cases(self) -> bool:
        return bool(self.testing) or self.notices_cases

    @property
    def has_vaccination(self) -> bool:
        """Whether a campaign gives doses, or some people are vaccinated on day 0. A spell's moves do not count."""
        return bool(self.control.vaccinate or np.any(self.population.vaccinated))

    @property
    def spells_vaccinate(self) -> bool:
        """Whether the moves of any spell lead to the compartment of the vaccinated."""
        moves = [shares for _, spell in self.control.spells for shares in (spell.moves or {}).values()]
        return any(self.disease.vaccinated in shares for shares in moves)

    @cached_property
    def isolation_can_be_counted(self) -> bool:
        """Whether a detection status can hold all that isolation does to a case, so that R can be worked out."""
        isolate = self.isolation
        exempts = isolate.exempt and (self.has_vaccination or self.spells_vaccinate)
        by_person = isolate.confirm or isolate.release_on_negative or isolate.other_illness or isolate.moves or exempts
        return len(self.isolations) == 1 and not by_person

    @property
    def policy_can_be_counted(self) -> bool:
        """Whether R under the whole policy can be worked out. Otherwise it must be measured, on individuals."""
        return self.isolation_can_be_counted and not (self.testing or self.control.trace or self.population.network)

    @property
    def imports(self) -> list[Imports]:
        """The infections from outside by day, for the original and for each variant."""
        return [self.population.imports, *(variant.imports for variant in self.disease.variants)]

    @property
    def has_daily_reproduction(self) -> bool:
        """Whether R on each day can be worked out, and in good time."""
        groups = self.population.groups
        is_too_large = isinstance(groups, RegionalGroups) and len(groups) > limits.GROUPS_FOR_DAILY_R
        return self.isolation_can_be_counted and not is_too_large

    @property
    def first_weekday(self) -> int:
        """The weekday of day 1; 0 is Monday."""
        return (self.start_date + datetime.timedelta(1)).weekday() if self.start_date else 0
