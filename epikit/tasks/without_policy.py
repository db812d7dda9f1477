"""`compare_with_nothing`: the same scenario again, without testing or measures, on the same random numbers."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from epikit.base.errors import ScenarioError
from epikit.base.tree import Tree
from epikit.engines.registry import Engine
from epikit.scenario.disease.disease import Disease
from epikit.scenario.keys.reading import read
from epikit.scenario.measures.control import Control
from epikit.scenario.scenario import Scenario
from epikit.scenario.settings import Settings
from epikit.scenario.validation.check import check_scenario
from epikit.tasks.running import for_numbers
from epikit.tasks.uncertainty.uncertain import Uncertainty, read_uncertainty

if TYPE_CHECKING:
    import xarray as xr

KEY = "compare_with_nothing"
# The variables that are kept of the runs without the policy, and their names in the result.
_KEPT = {
    "total_infections": "infections_without_policy",
    "total_admissions": "admissions_without_policy",
    "total_deaths": "deaths_without_policy",
    "total_cost": "cost_without_policy",
    "infections": "daily_infections_without_policy",
    "imports": "imports_without_policy",
}
_BY_REGION = "regional_infections_without_policy"


def is_compared(config: Tree, scenario: Scenario, *, simulates: bool, by_default: bool) -> bool:
    """Settle `compare_with_nothing`. If it is null, it is `by_default` for a simulation that has a policy."""
    asked, possible = _read_flag(config), simulates and isinstance(scenario.model, Disease)
    if asked and not possible:
        raise ScenarioError(f"{KEY} is for task=simulate with a disease, and has no effect here. Remove it.")
    return bool(by_default and possible and scenario.measures) if asked is None else asked


def _read_flag(config: Tree) -> bool | None:
    return None if config.get(KEY) is None else read(Settings, config, "").compare_with_nothing


def scenario_of(
    config: Tree, scenario: Scenario, engine: Engine, uncertainty: Uncertainty | None
) -> tuple[Scenario, Uncertainty | None]:
    """Remove testing and all measures. The engine, and the draws of the other uncertain keys, stay as they are."""
    if uncertainty is None:
        return for_numbers(replace(scenario, testing=None, control=Control(), assays={})), None
    others = read_uncertainty(config | {"testing": {"kind": "none"}, "control": {}, "engine": engine.name})
    assert others
    return for_numbers(check_scenario(others.centre)), others


def variables_of(runs: xr.Dataset) -> xr.Dataset:
    """Reduce the runs without the policy to the variables that a result keeps of them."""
    from epikit.results.regions import added_up, has_regions, names_along
    from epikit.results.schema import attributes

    kept = runs[[name for name in _KEPT if name in runs]]
    if "group" in kept.dims:
        kept = kept.sum("group", keep_attrs=True)
    for name, variable in kept.data_vars.items():
        variable.attrs["long_name"] = attributes(_KEPT[str(name)])["long_name"]
    kept = kept.rename({name: _KEPT[str(name)] for name in kept.data_vars})
    if has_regions(runs):  # the dimension cannot be `region`, which is a coordinate along `group`
        by_region = added_up(runs, runs["infections"].values, "region")
        kept[_BY_REGION] = ("replicate", "day", "place"), by_region, attributes(_BY_REGION)
        kept = kept.assign_coords(place=("place", names_along(runs, "region"), attributes("place")))
    return kept
