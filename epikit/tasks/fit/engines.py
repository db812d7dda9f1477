"""Choose the engines of a fit: one for its curve, and one that simulates outbreaks with their chance."""

import contextlib

from epikit.base.errors import ScenarioError
from epikit.base.tree import Tree
from epikit.scenario.disease.disease import Disease
from epikit.tasks.ranges import scenario_with

_WITH_CHANCE = {"ode": ["exact", "chain"], "difference": ["chain"]}


def engine_for_curve(config: Tree, *, prefers_days: bool) -> str:
    """Return a deterministic engine if possible, with the scenario's daily or continuous time.

    Where the scenario leaves that open, `prefers_days` chooses daily steps, which is how it would be simulated.
    """
    scenario = scenario_with(config, {})[0]
    transitions = scenario.model.transitions if isinstance(scenario.model, Disease) else ()
    daily = prefers_days or any(transition.kind in ("daily_probability", "fixed_days") for transition in transitions)
    options = {"auto": ["difference"] if daily else ["ode", "difference"], "chain": ["difference"]}
    return _first_that_runs(config, options.get(scenario.engine, [])) or scenario.engine


def engine_with_chance(config: Tree) -> str | None:
    """Return the scenario's own engine, or the stochastic one nearest to it. It is None if there is none."""
    scenario, engine = scenario_with(config, {})
    if not (isinstance(scenario.model, Disease) and engine.batches_draws):
        return None
    return _first_that_runs(config, _WITH_CHANCE.get(engine.name, [engine.name]))


def _first_that_runs(config: Tree, names: list[str]) -> str | None:
    for name in names:
        with contextlib.suppress(ScenarioError):
            return scenario_with(config, {"engine": name})[1].name
    return None
