"""The daily chain-binomial engine. It counts people, so its cost does not depend on their number."""

import functools

import numpy as np
import xarray as xr

from epikit.engines.abilities import DAILY_STEPS, ROUTINE_TESTS
from epikit.engines.chain.drawn_samples import notes_on_weak_samples
from epikit.engines.chain.kernel import simulate
from epikit.engines.chain.laboratory import Laboratory, new_laboratory, testing_of
from epikit.engines.chain.transmission import Workspace, mixing_of
from epikit.engines.registry import register
from epikit.runtime.parallel import run_kernel, scratch
from epikit.scenario.scenario import Scenario
from epikit.steps.counts import SharedTables, seeds_of
from epikit.steps.dataset import outbreak_dataset
from epikit.steps.doses import Doses
from epikit.steps.tally import new_tally
from epikit.tables.measures.vaccination import queue_of, vaccination_table
from epikit.tables.outbreak import compile_outbreak


@register("chain", abilities=DAILY_STEPS | ROUTINE_TESTS)
def chain(scenario: Scenario) -> xr.Dataset:
    return run_chain(scenario, deterministic=False)


def run_chain(scenario: Scenario, *, deterministic: bool) -> xr.Dataset:
    """Run the daily chain. With `deterministic`, each random number of people is replaced by its mean."""
    outbreak = compile_outbreak(scenario, continuous=False, deterministic=deterministic, load_levels=True)
    runs, dtype = (outbreak.draws, np.float64) if deterministic else (scenario.replicates, np.int64)
    disease, tally = outbreak.disease.tables, new_tally(outbreak, runs, dtype)
    seeds = seeds_of(scenario, deterministic=deterministic)
    layers, groups, _ = outbreak.setting.mixing.shape[-3:]
    shape = (len(outbreak.detection.statuses), groups, len(disease.states))
    testing = testing_of(scenario, outbreak) if scenario.testing else None

    def new_workspace() -> tuple[Laboratory | None, Doses | None, Workspace]:
        doses = None
        if scenario.control.vaccinate:
            doses = Doses(vaccination_table(scenario, outbreak.measures.segments), scratch(groups, queue_of(dtype)))
        work = Workspace(
            stream=scratch(4, seeds.dtype),
            counts=scratch(shape, dtype),
            evening=scratch(shape, dtype),
            cases=scratch(groups, dtype),
            shedding=scratch((len(disease.forces), layers, groups), np.float64),
            remaining=scratch(layers, np.float64),
            pressure=scratch((len(disease.forces), layers, groups), np.float64),
            forces=scratch(len(disease.forces), np.float64),
            has_several_forces=len(disease.forces) > 1 or None,
        )
        return testing and new_laboratory(testing, shape, scenario.days), doses, work

    tables = (
        seeds,
        SharedTables(disease, outbreak.detection, outbreak.setting, tally),
        mixing_of(outbreak.setting),
        testing,
    )
    run_kernel(simulate, tables, new_workspace, runs, scenario.threads, scenario.runs_per_draw)
    return outbreak_dataset(scenario, outbreak, tally, functools.partial(notes_on_weak_samples, tally))
