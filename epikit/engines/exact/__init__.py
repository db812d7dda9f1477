"""The exact engine: every event in continuous time. Its cost grows with the number of events."""

import numpy as np
import xarray as xr

from epikit.base.per_draw import CannotBatch, of_draw
from epikit.engines.abilities import CONTINUOUS_TIME
from epikit.engines.exact.bounded import Bounds, new_bounds
from epikit.engines.exact.kernel import EFFECT, RATE, Workspace, simulate
from epikit.engines.registry import register
from epikit.runtime.parallel import run_kernel, scratch
from epikit.scenario.scenario import Scenario
from epikit.steps.counts import SharedTables, seeds_of
from epikit.steps.dataset import outbreak_dataset
from epikit.steps.tally import new_tally
from epikit.tables.events import channels_of
from epikit.tables.outbreak import compile_outbreak

_FEW_KINDS = 16  # of event, up to which the direct method is the quicker


@register("exact", abilities=CONTINUOUS_TIME)
def exact(scenario: Scenario) -> xr.Dataset:
    outbreak = compile_outbreak(scenario, continuous=True)
    disease, setting, channels = outbreak.disease.tables, outbreak.setting, channels_of(outbreak)
    events, groups = of_draw(channels.events, 0), len(setting.cases_by_group)
    # The events for the direct method: all, or none if the rejection method takes them.
    direct = events if len(events) <= _FEW_KINDS else events[:0]
    weights = np.atleast_2d(channels.events["weight"])
    if len(direct) < len(events) and not weights.all():
        raise CannotBatch  # an event that only other draws have would still be a candidate, and take random numbers
    source, target = direct["source"], direct["target"]
    tally = new_tally(outbreak, scenario.replicates)
    seeds = seeds_of(scenario)

    def new_workspace() -> tuple[Workspace, Bounds | None]:
        counts = scratch((len(outbreak.detection.statuses), groups, len(disease.states)), np.int64)
        effects = np.zeros((len(direct) + 1, len(direct)), EFFECT)
        # An event adds a person at the source of some events, and takes one from the source of others.
        effects["people"][:-1] = np.equal.outer(target, source) * 1.0 - np.equal.outer(source, source)
        work = Workspace(
            stream=scratch(4, np.uint64),
            counts=counts,
            cells=counts.ravel(),
            cases=scratch(groups, np.int64),
            rates=scratch(len(direct), RATE),
            effects=effects,
            remaining=scratch(channels.force.shape[-3], np.float64),
        )
        return work, None if len(direct) == len(events) else new_bounds(events, counts.size)

    tables = seeds, SharedTables(disease, outbreak.detection, setting, tally), channels
    run_kernel(simulate, tables, new_workspace, scenario.replicates, scenario.threads, scenario.runs_per_draw)
    return outbreak_dataset(scenario, outbreak, tally)
