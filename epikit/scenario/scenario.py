"""The checked scenario: all that an engine is given."""

import datetime
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epikit.base.notes import Note
from epikit.scenario.costs import Costs
from epikit.scenario.disease.disease import Disease
from epikit.scenario.measures.assays import AssayKeys
from epikit.scenario.measures.control import Control
from epikit.scenario.measures.isolation import Isolate
from epikit.scenario.measures.measure import Measure
from epikit.scenario.measures.testing import Programme
from epikit.scenario.pool_models import Pooling, Screening
from epikit.scenario.population.population import Population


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
    explain: bool = True  # whether an engine should add notes of its own; a task that wants only numbers spares that
    # Where each replicate has values of its own: which random stream each takes. A deterministic engine runs them all.
    draw_streams: np.ndarray | None = None

    @property
    def disease(self) -> Disease:
        assert isinstance(self.model, Disease)
        return self.model

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """Every measure by its name in results: `testing`, `reduce`, or `reduce.0` for one of several."""
        by_name: dict[str, Measure] = {"testing": self.testing} if self.testing else {}
        for name, given in self.control:
            if isinstance(given, Measure):
                by_name[name] = given
            elif given:
                by_name |= {
                    name if len(given) == 1 else f"{name}.{index}": measure for index, measure in enumerate(given)
                }
        return by_name

    @cached_property
    def isolation(self) -> Isolate:
        """The terms on which found cases are held. Without control.isolate they are the usual ones."""
        return self.control.isolate or Isolate()

    @property
    def finds_cases(self) -> bool:
        return bool(self.testing or (self.control.isolate and self.control.isolate.notices))

    @property
    def isolation_can_be_counted(self) -> bool:
        """Whether a detection status can hold all that isolation does to a case, so that R can be worked out."""
        isolate = self.control.isolate
        exempts = isolate and isolate.exempt and (self.control.vaccinate or np.any(self.population.vaccinated))
        return not (isolate and (isolate.confirm or isolate.release_on_negative or isolate.other_illness or exempts))

    @property
    def first_weekday(self) -> int:
        """The weekday of day 1; 0 is Monday."""
        return (self.start_date + datetime.timedelta(1)).weekday() if self.start_date else 0
