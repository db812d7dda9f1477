"""The daily chain with each draw replaced by its mean: the chain's own kernel, compiled for fractions of people."""

import xarray as xr

from epikit.engines.abilities import DAILY_STEPS
from epikit.engines.chain import run_chain
from epikit.engines.registry import register
from epikit.scenario.scenario import Scenario


@register("difference", abilities=DAILY_STEPS, deterministic=True)
def difference(scenario: Scenario) -> xr.Dataset:
    return run_chain(scenario, deterministic=True)
