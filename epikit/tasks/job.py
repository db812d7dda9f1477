"""`Task`, the base class of the tasks, and `Job`, the checked work that a task prepares."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from epikit.base.notes import Note
from epikit.base.tree import Tree
from epikit.engines.registry import Engine
from epikit.scenario.keys.composition import CompositionRules, Varied
from epikit.scenario.keys.declaration import Record, keys_under
from epikit.scenario.scenario import Scenario
from epikit.tasks.uncertainty.uncertain import Uncertainty, has_uncertain_keys

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Job:
    """A task whose config has passed every check, ready to run."""

    config: Tree
    scenario: Scenario
    engine: Engine
    work: Callable[[], xr.Dataset]
    inputs: Mapping[str, str]  # the SHA-256 of each file read
    notes: tuple[Note, ...]

    def run(self) -> xr.Dataset:
        """Do the work, and add the dates, the config, the files' hashes and the notes to its dataset."""
        from epikit.results.notes import notes_of
        from epikit.results.stamp import stamp, with_dates

        dataset = self.work()
        dataset.attrs.setdefault("engine", self.engine.name)  # a fit of a small outbreak names its own
        notes = [*self.notes, *notes_of(dataset)]
        runs_once = self.engine.deterministic and not has_uncertain_keys(self.config) and "posterior" not in dataset
        if runs_once and self.scenario.replicates:
            text = f"engine={self.engine.name} is deterministic: it runs once, whatever replicates and seed say."
            notes.append(Note.info("replicates", text))
        return stamp(with_dates(dataset, self.scenario.start_date), self.config, self.inputs, notes)


class Task(Record):
    """The keys under `task`. Each kind of task is a subclass."""

    varied: ClassVar[tuple[Varied, ...]] = ()  # the mappings in which it names other keys, to vary them

    @classmethod
    def composition_rules(cls) -> CompositionRules:
        """Return what composing a config must know of this task's keys, such as which are paths or are varied."""
        return CompositionRules.of(keys_under(cls, "task."), cls.varied)

    def notes_on(self, uncertainty: Uncertainty) -> Iterable[Note]:
        """Return the notes that tell the user how this task treats the uncertain keys."""
        return uncertainty.notes()

    def prepare(self, config: Tree, scenario: Scenario, uncertainty: Uncertainty | None) -> Job:
        """Check the task's keys and return its job. With uncertain keys, `scenario` has their typical values."""
        raise NotImplementedError
