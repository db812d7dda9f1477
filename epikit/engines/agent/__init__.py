"""The agent engine: individuals in daily steps, on any population.

Its running time grows with the number of infected people and of their contacts.
"""

import numpy as np
import xarray as xr

from epikit.base.per_draw import of_draw
from epikit.engines.abilities import INDIVIDUALS
from epikit.engines.agent.kernel import simulate
from epikit.engines.agent.workspace import new_workspace
from epikit.engines.agent.world import NO_CENSUS, CensusPlan, build_world
from epikit.engines.registry import register
from epikit.populations import build_network
from epikit.populations.network import Network, effective_distance
from epikit.results.schema import make_dataset
from epikit.runtime.parallel import run_kernel
from epikit.runtime.streams import DISEASE, POLICY, streams
from epikit.scenario.scenario import Scenario
from epikit.steps.dataset import outbreak_dataset
from epikit.steps.tally import Tally, new_tally
from epikit.tables.outbreak import Outbreak, compile_outbreak

_MOST_PEOPLE_DRAWN = 1000  # the largest roster whose distances are stored, for the report to draw


@register("agent", abilities=INDIVIDUALS)
def agent(scenario: Scenario) -> xr.Dataset:
    outbreak, plan = compile_outbreak(scenario, continuous=False), scenario.population.network
    dataset = outbreak_dataset(scenario, outbreak, run_agents(scenario, outbreak))
    if plan and plan.roster and scenario.population.size <= _MOST_PEOPLE_DRAWN and scenario.explain:
        dataset.update(_distances(build_network(plan), plan.roster))
    return dataset


def run_agents(scenario: Scenario, outbreak: Outbreak, census: CensusPlan = NO_CENSUS) -> Tally:
    """Simulate every replicate and return the tally. With a `census`, these are runs that measure R."""
    plan = scenario.population.network
    world = build_world(scenario, outbreak, build_network(plan) if plan else None, census)
    tally = new_tally(outbreak, scenario.replicates)
    seeds = np.array(
        [streams(scenario.seed, scenario.replicates, purpose, scenario.draw_streams) for purpose in (DISEASE, POLICY)]
    )
    # None and not False, because numba drops the branches of arguments that are None.
    detection = True if scenario.testing or scenario.control.spells else None
    testing = True if scenario.testing else None
    tables = seeds, world, tally, detection, testing
    run_kernel(simulate, tables, lambda: (new_workspace(of_draw(world, 0)),), scenario.replicates, scenario.threads)
    return tally


def _distances(network: Network, roster: dict[str, list[str]]) -> xr.Dataset:
    """Return the effective distance between each pair of people, with their classes and grades."""
    variables = {f"person_{name}": ("person", roster[name]) for name in ("class", "grade") if name in roster}
    distance = {"effective_distance": (("person", "other_person"), effective_distance(network))}
    return make_dataset(variables | distance, {"person": roster["id"], "other_person": roster["id"]})
