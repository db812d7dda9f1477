"""`task=simulate`: run one scenario, with a new draw of any uncertain keys in each run."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epikit.base.notes import Note
from epikit.base.tree import Tree
from epikit.engines.registry import Engine
from epikit.scenario.scenario import Scenario
from epikit.tasks import without_policy
from epikit.tasks.job import Job, Task
from epikit.tasks.running import engine_for, run_engine
from epikit.tasks.uncertainty.batches import DrawRunner
from epikit.tasks.uncertainty.uncertain import Uncertainty, sobol_points

if TYPE_CHECKING:
    import xarray as xr


class Simulate(Task):
    def prepare(self, config: Tree, scenario: Scenario, uncertainty: Uncertainty | None) -> Job:
        engine = engine_for(replace(scenario, draw_streams=np.arange(uncertainty.runs)) if uncertainty else scenario)

        def work() -> xr.Dataset:
            baseline = None
            if config.get(without_policy.KEY):  # first, so that only one whole result is in memory at a time
                plain, draws = without_policy.scenario_of(config, scenario, engine, uncertainty)
                baseline = without_policy.variables_of(simulate(plain, engine, draws, with_policy_reproduction=False))
            dataset = simulate(scenario, engine, uncertainty, with_policy_reproduction=scenario.measure_reproduction)
            return dataset if baseline is None else dataset.assign(baseline.data_vars)

        return Job(config, scenario, engine, work, scenario.inputs, scenario.notes)


def simulate(
    scenario: Scenario, engine: Engine, uncertainty: Uncertainty | None, *, with_policy_reproduction: bool
) -> xr.Dataset:
    """Run the scenario and add its notes. With uncertain keys, `scenario` has their typical values."""
    if uncertainty:
        dataset = _under_uncertainty(scenario, engine, uncertainty, with_policy_reproduction)
    else:
        dataset = run_engine(scenario, engine, with_policy_reproduction=with_policy_reproduction)
    return with_notes_on_runs(dataset, scenario, engine) if scenario.explain else dataset


def with_notes_on_runs(dataset: xr.Dataset, scenario: Scenario, engine: Engine) -> xr.Dataset:
    """Add to the engine's notes those that follow from any engine's result."""
    from epikit.results.notes import notes_of, with_notes
    from epikit.results.verdicts import notes_on_late_turns
    from epikit.tasks.pricing import notes_on_prices

    turns = notes_on_late_turns(dataset, deterministic=engine.deterministic)
    return with_notes(dataset, [*turns, *notes_of(dataset), *notes_on_prices(dataset, scenario)])


def _under_uncertainty(
    scenario: Scenario, engine: Engine, uncertainty: Uncertainty, with_policy_reproduction: bool
) -> xr.Dataset:
    """Run one replicate for each draw of the uncertain keys, and record the drawn values."""
    from epikit.results.line_list import joined_line_lists
    from epikit.results.notes import notes_of, with_notes
    from epikit.results.schema import POLICY_TIMING, describe
    from epikit.results.verdicts import with_verdicts

    values = uncertainty.values(sobol_points(uncertainty.runs, len(uncertainty.factors), scenario.seed))
    runner = DrawRunner(uncertainty.centre, scenario, engine, values)
    line_lists = []

    def by_replicate(part: xr.Dataset) -> xr.Dataset:
        if "line_list" in part:
            line_lists.append(part[["line_list", "line_labels"]])
            part = part.drop_vars(["line_list", "line_labels", "line_column"])
        return with_verdicts(part, scenario.outbreak_size)

    dataset = runner.run(values, np.arange(uncertainty.runs), by_replicate)
    if line_lists:
        dataset.update(joined_line_lists(line_lists))
    if values:
        dataset = dataset.assign(drawn=(("replicate", "parameter"), np.array(list(values.values()), float).T))
        dataset = describe(dataset.assign_coords(parameter=list(values)))
    if not scenario.explain:
        return dataset
    # Notes and variables that describe the scenario itself, and not its runs, come from a run at the typical values.
    typical = run_engine(
        replace(scenario, replicates=1, record_infections=0), engine, with_policy_reproduction=with_policy_reproduction
    )
    notes = [replace(note, text=f"At the typical values: {note.text}") for note in notes_of(typical)]
    if "policy_reproduction_error" in typical and np.isfinite(value := typical["policy_reproduction"].item()):
        notes.append(
            Note.info(
                "policy_reproduction",
                f"R under the whole policy is {value:.2f} at the typical values. It is not measured for each draw.",
            )
        )
    copied = [
        name for name, variable in typical.data_vars.items() if "person" in variable.dims or name in POLICY_TIMING
    ]
    return with_notes(dataset.merge(typical[copied]) if copied else dataset, notes)
