"""Read the config keys that a search or a fit varies, and build the scenario for given values of them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from epikit.base import checks
from epikit.base.errors import ScenarioError, shown, suggestion
from epikit.base.tree import Tree, dotted, with_values
from epikit.engines.registry import Engine
from epikit.scenario.scenario import Scenario
from epikit.scenario.validation.check import check_scenario
from epikit.tasks.running import engine_for, for_numbers
from epikit.tasks.uncertainty.uncertain import at_centre

_FIXED_KEYS = ("task", "seed", "replicates", "threads", "figures", "chosen", "files", "uncertain")


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    whole: bool = False  # whether the key takes only whole numbers


def varied_keys(node: Mapping[str, Any], where: str, task_keys: Collection[str] = ()) -> dict[str, Any]:
    """Flatten `node` to dotted keys. Refuse any that is neither a scenario key nor one of `task_keys`."""
    given = dict(dotted(node))
    for key in given:
        if key.split(".")[0] in _FIXED_KEYS and key not in task_keys:
            advice = suggestion(key, task_keys) if task_keys and key.startswith("task.") else "Remove it."
            raise ScenarioError(f"{where} names {key}, which is not part of the scenario. {advice}")
    return given


def read_range(value: Tree, key: str) -> Range:
    """Read a range that is written as `{low, high}`."""
    if value.keys() != {"low", "high"}:
        raise ScenarioError(f"{key} is {shown(value)}, but it must be a range. Write {{low: 1, high: 5}}.")
    low, high = (checks.checked(checks.number, value[end], f"{key}.{end}") for end in ("low", "high"))
    if low >= high:
        raise ScenarioError(f"{key} runs from {low:g} to {high:g}, which is an empty range. Make high larger than low.")
    return Range(low, high)


def scenario_with(config: Tree, values: Mapping[str, Any]) -> tuple[Scenario, Engine]:
    """Return the checked scenario and its engine, with `values` set and uncertain keys at their typical values."""
    scenario = for_numbers(check_scenario(at_centre(with_values(config, values))))
    return scenario, engine_for(scenario)


def within(where: str, error: ScenarioError) -> ScenarioError:
    """Return `error` with each problem prefixed by `where`, the mapping that asked for the refused values."""
    return ScenarioError(*(f"In {where}: {problem}" for problem in error.problems))
