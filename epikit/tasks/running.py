"""Choose a scenario's engine and run it. All tasks share these helpers."""

from __future__ import annotations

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
    return replace(scenario, explain=False, measure_reproduction=False, record_infections=0)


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
    from epikit.tasks.pricing import priced

    dataset = priced(engine.simulate(scenario), scenario)
    if with_policy_reproduction and "policy_reproduction" not in dataset and "basic_reproduction" in dataset:
        return _with_measured_reproduction(dataset, scenario)
    return dataset


def _with_measured_reproduction(dataset: xr.Dataset, scenario: Scenario) -> xr.Dataset:
    from epikit.engines.agent.reproduction import measure_policy
    from epikit.results.notes import notes_of, with_notes
    from epikit.results.schema import describe

    estimate, timing = measure_policy(scenario)
    variables = {"policy_reproduction": estimate.value, "policy_reproduction_error": estimate.error, **timing}
    dataset = describe(dataset.assign(variables))
    if estimate.why_unknown:
        text = f"R under the policy cannot be measured, because {estimate.why_unknown}."
        with_notes(dataset, [*notes_of(dataset), Note.caution("policy_reproduction", text)])
    return dataset
