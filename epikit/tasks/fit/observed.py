"""The model outputs that a series of counts can observe, and where each is in an engine's dataset."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from epikit.base.errors import ScenarioError, suggestion
from epikit.scenario.disease.disease import ISOLATION_FLOW, Disease
from epikit.scenario.pool_models import Screening
from epikit.scenario.scenario import Scenario

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Observed:
    name: str
    variable: str  # of the engine's dataset
    selection: dict[str, list[str]]  # labels to add up, by dimension
    events: bool  # it counts what happened in a day, not people at its end
    final: bool = False  # a compartment that nobody leaves, whose increases are events

    def by_day(self, dataset: xr.Dataset, days: int) -> np.ndarray:
        """Return this output by replicate and day, for so many days from day 0. It is NaN if the dataset lacks it."""
        stored_days = dataset.variables["day"].values
        daily = np.zeros((dataset.sizes["replicate"], days))
        if self.variable not in dataset.variables:
            return daily * np.nan
        variable = dataset.variables[self.variable]
        values, in_range = variable.values, stored_days < days
        for dim, names in self.selection.items():
            indices = [index for index, name in enumerate(dataset.variables[dim].values) if name in names]
            values = values.take(indices, variable.dims.index(dim))
        daily[:, stored_days[in_range]] = values.reshape(*values.shape[:2], -1).sum(axis=2)[:, in_range]
        return daily


def observed_in(scenario: Scenario, name: str, key: str) -> Observed:
    """Return the model output called `name`. `key` is the config key that names it, for messages."""
    model = scenario.model
    if not isinstance(model, Disease | Screening):
        raise ScenarioError("model=pooling has no days to fit. For one round, use epikit.pooling.estimate_prevalence.")
    known = [Observed(total, total, {}, total == "infections") for total in ("infections", "infected", "held")]
    if isinstance(model, Disease):
        known += _disease_outputs(model)
    else:
        known += [Observed(state, "people", {"compartment": [state]}, False) for state in Screening.COMPARTMENTS]
    matching = [observed for observed in known if observed.name == name]
    if len(matching) > 1:
        raise ScenarioError(f"{key} is {name}, which names two things in this model. Rename one.")
    if not matching:
        raise ScenarioError(
            f"{key} is {name}, which is not known. {suggestion(name, (observed.name for observed in known))}"
        )
    return matching[0]


def _disease_outputs(disease: Disease) -> list[Observed]:
    """Return the outputs of a disease model: its transitions, compartments and branches, and the built-in counts."""
    flows: dict[str, list[str]] = {}
    branches: dict[str, list[str]] = {}
    # A name covers the variants' copies of what it names.
    for transition in disease.transitions:
        for name in {transition.name, transition.copy_of or transition.name}:
            flows.setdefault(name, []).append(transition.name)
        for target, branch in transition.branches.items():
            original = f"{transition.copy_of or transition.name}_to_{disease.compartments[target].copy_of or target}"
            for name in {branch, original}:
                branches.setdefault(name, []).append(branch)
    declared = []
    for name, compartment in disease.compartments.items():
        copies = disease.with_copies(name)
        if compartment.at_large and disease.first("isolated"):
            flows[ISOLATION_FLOW + name] = [ISOLATION_FLOW + copy for copy in copies]
        # Other compartments can be left without a transition: by vaccination, or by being found and isolated.
        is_left = any(exit_.destinations or not exit_.copy_of for copy in copies for exit_ in disease.exits(copy))
        final = (compartment.role in ("dead", "immune") or compartment.confined) and not is_left
        declared.append(Observed(name, "people", {"compartment": copies}, False, final))
    declared += [Observed(name, "flow", {"transition": names}, True) for name, names in flows.items()]
    built_in = [Observed("found", "found", {}, True)]
    if disease.first("hospital"):
        built_in.append(Observed("in_hospital", "in_hospital", {}, False))
    built_in += [Observed(name, "branch_flow", {"branch": names}, True) for name, names in branches.items()]
    # A compartment or transition with the same name as one of these takes precedence.
    taken = {observed.name for observed in declared}
    return declared + [observed for observed in built_in if observed.name not in taken]
