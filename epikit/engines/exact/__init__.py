"""The exact engine: every event in continuous time. Its cost grows with the number of events."""

import numpy as np
import xarray as xr

from epikit.engines.abilities import CONTINUOUS_TIME
from epikit.engines.exact.kernel import Workspace, simulate
from epikit.engines.registry import register
from epikit.engines.tables.channels import channels_of
from epikit.engines.tables.outbreak import compile_outbreak
from epikit.engines.tally import new_tally, outbreak_dataset
from epikit.kernels.parallel import run_replicates, scratch
from epikit.kernels.streams import streams
from epikit.scenario.scenario import Scenario


@register("exact", abilities=CONTINUOUS_TIME)
def exact(scenario: Scenario) -> xr.Dataset:
    outbreak = compile_outbreak(scenario, continuous=True)
    disease, setting, channels = outbreak.disease.tables, outbreak.setting, channels_of(outbreak)
    events, groups = channels.events, len(setting.sizes)
    change = channels.force.T[events["target"]] - channels.force.T[events["source"]]
    change = np.ascontiguousarray(change)
    tally = new_tally(outbreak, scenario.replicates)
    seeds = streams(scenario.seed, scenario.replicates)

    def new_workspace() -> Workspace:
        counts = scratch((groups, len(disease.states)), np.int64)
        return Workspace(
            stream=scratch(4, np.uint64),
            counts=counts,
            cells=counts.ravel(),
            cases=scratch(groups, np.int64),
            drivers=scratch(groups + 1, np.float64),
            cumulative=scratch(len(events), np.float64),
            fired=scratch(len(events), np.int64),
        )

    run_replicates(
        lambda batch, work: simulate(batch, seeds, disease, setting, channels, change, work, tally),
        new_workspace,
        scenario.replicates,
        scenario.threads,
    )
    return outbreak_dataset(scenario, outbreak, tally)
