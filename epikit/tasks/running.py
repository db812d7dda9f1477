"""Choose a scenario's engine and run it. All tasks share these helpers."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from epikit.base.errors import ScenarioError
from epikit.base.notes import Note
from epikit.base.tree import Tree
from epikit.engines.memory import check_memory
from epikit.engines.registry import Engine, choose_engine
from epikit.scenario.scenario import Scenario
from epikit.scenario.validation.check import check_scenario

if TYPE_CHECKING:
    import xarray as xr


def engine_for(scenario: Scenario) -> Engine:
    """Return the scenario's engine, after checking that it honours every setting and that the run fits in memory."""
    engine = choose_engine(scenario)
    check_memory(scenario, engine)
    return engine


def for_numbers(scenario: Scenario) -> Scenario:
    """Switch off explanations and the estimate of R, for a task that runs many scenarios only for their numbers."""
    return replace(scenario, explain=False, measure_reproduction=False)


def refusal_of(config: Tree) -> ScenarioError | None:
    """Return the error that stops this config from running, or None if it can run."""
    try:
        choose_engine(check_scenario(config))
    except ScenarioError as error:
        return error
    return None


def run_engine(scenario: Scenario, engine: Engine, *, with_policy_reproduction: bool = False) -> xr.Dataset:
    """Simulate the scenario and add its costs.

    If R under the whole policy is asked for and the engine cannot work it out, it is estimated by simulating
    individuals.
    """
    from epikit.results.notes import notes_of, with_notes
    from epikit.results.schema import describe
    from epikit.tasks.pricing import priced

    dataset = priced(engine.simulate(scenario), scenario)
    if with_policy_reproduction and "policy_reproduction" not in dataset and "basic_reproduction" in dataset:
        from epikit.engines.agent.generations import measure_policy_reproduction

        value, error = measure_policy_reproduction(scenario)
        dataset = describe(dataset.assign(policy_reproduction=value, policy_reproduction_error=error))
        notes = notes_of(dataset)
        if math.isnan(value):
            notes.append(
                Note.info(
                    "policy_reproduction", "Too few chains of infection last for R under the policy to be measured."
                )
            )
        elif scenario.population.network:
            notes.append(
                Note.info(
                    "policy_reproduction",
                    "R under the policy is measured on the network, where later cases share contacts with "
                    "earlier ones. "
                    "It is below r0 even without any measure, and outbreaks can take off though it is below 1.",
                )
            )
        with_notes(dataset, notes)
    return dataset
