"""Solve the ODE for many draws at once, with the compiled solver. `ode` says why there are two solvers."""

import numpy as np

from epikit.base.per_draw import CannotBatch, largest, mark_by_draw
from epikit.engines.ode.kernel import STAGES, Workspace, simulate
from epikit.runtime.draws import NO_CHANCE
from epikit.runtime.parallel import run_kernel, scratch
from epikit.scenario.scenario import Scenario
from epikit.steps.counts import SharedTables
from epikit.steps.tally import Tally, new_tally
from epikit.tables.events import channels_of
from epikit.tables.outbreak import Outbreak

_STIFF = 2000  # events a day for one person; beyond this, LSODA is quicker


def solve_draws(scenario: Scenario, outbreak: Outbreak) -> Tally:
    """Return the tally of every draw. Raise `CannotBatch` for doses or a stiff model, which need LSODA."""
    disease, setting, channels = outbreak.disease.tables, outbreak.setting, channels_of(outbreak)
    events, groups = channels.events.shape[-1], len(setting.cases_by_group)
    highest_force = (
        largest(setting.outside_rate) + channels.force.max(initial=0) * scenario.population.size * setting.factors.max()
    )
    if scenario.control.vaccinate or channels.events["weight"].max(initial=0) * max(highest_force, 1) > _STIFF:
        raise CannotBatch
    tally = new_tally(outbreak, outbreak.draws, np.float64)

    def new_workspace() -> Workspace:
        counts = scratch((len(outbreak.detection.statuses), groups, len(disease.states)), np.float64)
        return Workspace(
            stream=NO_CHANCE,
            counts=counts,
            cells=counts.ravel(),
            cases=scratch(groups, np.float64),
            remaining=scratch(channels.force.shape[-3], np.float64),
            trial=scratch(counts.size, np.float64),
            moved=scratch(events, np.float64),
            rates=scratch((STAGES, events), np.float64),
        )

    evenings = mark_by_draw(outbreak.timeline(np.arange(setting.days + 1.0)), 1)
    tables = SharedTables(disease, outbreak.detection, setting, tally), channels, evenings
    run_kernel(simulate, tables, lambda: (new_workspace(),), outbreak.draws, scenario.threads)
    return tally
