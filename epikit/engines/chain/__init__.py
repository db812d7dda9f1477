"""The daily chain-binomial engine. It counts people, so its cost does not depend on their number."""

import numpy as np
import xarray as xr

from epikit.engines.chain.kernel import Workspace, simulate
from epikit.engines.registry import register
from epikit.engines.tables.outbreak import compile_outbreak
from epikit.engines.tally import new_tally, outbreak_dataset
from epikit.kernels.parallel import run_replicates, scratch
from epikit.kernels.streams import streams
from epikit.scenario.scenario import Scenario

_ABILITIES = ["groups", "isolate", "reduce", "fixed_days", "certain_exits", "outside_rate", "stop_when_over"]


@register("chain", abilities=_ABILITIES)
def chain(scenario: Scenario) -> xr.Dataset:
    outbreak = compile_outbreak(scenario, continuous=False)
    disease, setting = outbreak.disease.tables, outbreak.setting
    tally = new_tally(outbreak, scenario.replicates)
    seeds = streams(scenario.seed, scenario.replicates)
    groups = len(setting.sizes)
    shape = (1, groups, len(disease.states))

    run_replicates(
        lambda batch, work: simulate(batch, seeds, disease, setting, work, tally),
        lambda: Workspace(
            stream=scratch(4, np.uint64),
            counts=scratch(shape, np.int64),
            evening=scratch(shape, np.int64),
            cases=scratch(groups, np.int64),
            shedding=scratch(groups, np.float64),
            force=scratch(groups, np.float64),
        ),
        scenario.replicates,
        scenario.threads,
    )
    return outbreak_dataset(scenario, outbreak, tally)
