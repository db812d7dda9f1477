"""The agent engine: individuals in daily steps, on any population.

Its running time grows with the number of infected people and of their contacts.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from epikit.base import limits
from epikit.base.errors import ScenarioError
from epikit.base.per_draw import of_draw
from epikit.engines.abilities import INDIVIDUALS
from epikit.engines.agent.kernel import simulate
from epikit.engines.agent.workspace import new_workspace
from epikit.engines.agent.world import LINE, NO_CENSUS, NO_LINE_LIST, CensusPlan, LineList, build_world
from epikit.engines.registry import register
from epikit.populations import build_network
from epikit.populations.network import Network, effective_distance
from epikit.results.line_list import line_list_dataset
from epikit.results.schema import make_dataset
from epikit.runtime.parallel import run_kernel
from epikit.runtime.streams import DISEASE, LINE_LIST, POLICY, streams
from epikit.scenario.scenario import Scenario
from epikit.steps.dataset import outbreak_dataset
from epikit.steps.tally import Tally, new_tally
from epikit.tables.outbreak import Outbreak, compile_outbreak

_MOST_PEOPLE_DRAWN = 1000  # the largest roster whose distances are stored, for the report to draw


@register("agent", abilities=INDIVIDUALS)
def agent(scenario: Scenario) -> xr.Dataset:
    outbreak, plan = compile_outbreak(scenario, continuous=False), scenario.population.network
    dataset = outbreak_dataset(scenario, outbreak, run_agents(scenario, outbreak))
    if scenario.record_infections:
        dataset.update(_line_list(scenario, outbreak, dataset["total_infections"].values))
    if plan and plan.roster and scenario.population.size <= _MOST_PEOPLE_DRAWN and scenario.explain:
        dataset.update(_distances(build_network(plan), plan.roster))
    return dataset


def run_agents(
    scenario: Scenario, outbreak: Outbreak, census: CensusPlan = NO_CENSUS, line_list: LineList = NO_LINE_LIST
) -> Tally:
    """Simulate every replicate and return the tally. With a `census`, these are runs that measure R."""
    plan = scenario.population.network
    world = build_world(scenario, outbreak, build_network(plan) if plan else None, census, line_list)
    # The runs that measure R record no days, so it would not pay to compile the kernel again for narrower counts.
    tally = new_tally(outbreak, scenario.replicates, may_narrow=census is NO_CENSUS)
    purposes = (DISEASE, POLICY, LINE_LIST) if len(line_list.first_row) else (DISEASE, POLICY)
    seeds = np.array([streams(scenario.seed, scenario.replicates, each, scenario.draw_streams) for each in purposes])
    run_kernel(
        simulate,
        (seeds, world, tally),
        lambda: (new_workspace(of_draw(world, 0)),),
        scenario.replicates,
        scenario.threads,
        scenario.runs_per_draw,
    )
    return tally


def _line_list(scenario: Scenario, outbreak: Outbreak, infections: np.ndarray) -> xr.Dataset:
    """Make the recorded runs again, and return their infections. `infections` has the number in each run."""
    numbers = np.arange(scenario.replicates) if scenario.draw_streams is None else scenario.draw_streams
    runs = int((numbers < scenario.record_infections).sum())  # a batch has its draws in order
    first_row = np.cumsum([0, *infections[:runs]], dtype=np.int64)
    if first_row[-1] > limits.INFECTIONS_LISTED:
        raise ScenarioError(
            f"record_infections is {scenario.record_infections:,}, but those runs have {first_row[-1]:,} infections, "
            f"and the limit is {limits.INFECTIONS_LISTED:,}. Record fewer runs, or fewer people."
        )
    line_list = LineList(np.zeros(first_row[-1], LINE), first_row)
    if runs:
        run_agents(replace(scenario, replicates=runs), outbreak, line_list=line_list)
    line_list.rows["replicate"] = numbers[line_list.rows["replicate"]]
    population = scenario.population
    roster = population.network.roster if population.network else None
    labels = {"layer": population.layers, "group": population.groups, "variant": scenario.disease.variant_names}
    return line_list_dataset(line_list.rows, labels | {"person": roster["id"] if roster else ()})


def _distances(network: Network, roster: dict[str, list[str]]) -> xr.Dataset:
    """Return the effective distance between each pair of people, with their classes and grades."""
    variables = {f"person_{name}": ("person", roster[name]) for name in ("class", "grade") if name in roster}
    distance = {"effective_distance": (("person", "other_person"), effective_distance(network))}
    return make_dataset(variables | distance, {"person": roster["id"], "other_person": roster["id"]})
