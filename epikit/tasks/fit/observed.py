"""What a series of counts can be of, and where that is in a result."""

from dataclasses import dataclass

from epikit.base.errors import ScenarioError, suggestion
from epikit.scenario.disease.disease import ISOLATION_FLOW, Disease
from epikit.scenario.pool_models import Screening
from epikit.scenario.scenario import Scenario


@dataclass(frozen=True)
class Observed:
    name: str
    variable: str
    selection: dict[str, list[str]]  # labels to add up, by dimension
    events: bool  # it counts what happened in a day, not people at its end
    final: bool = False  # a compartment that nobody leaves, whose increases are events


def observed_in(scenario: Scenario, name: str, key: str) -> Observed:
    model = scenario.model
    if not isinstance(model, Disease | Screening):
        raise ScenarioError("model=pooling has no days to fit. For one round, use epikit.pooling.estimate_prevalence.")
    known = [Observed(item, item, {}, item == "infections") for item in ("infections", "infected", "held")]
    if isinstance(model, Disease):
        known += _of_disease(model)
    else:
        known += [Observed(item, "people", {"compartment": [item]}, False) for item in Screening.COMPARTMENTS]
    matching = [item for item in known if item.name == name]
    if len(matching) > 1:
        raise ScenarioError(f"{key} is {name}, which names two things in this model. Rename one.")
    if not matching:
        raise ScenarioError(f"{key} is {name}, which is not known. {suggestion(name, (item.name for item in known))}")
    return matching[0]


def _of_disease(disease: Disease) -> list[Observed]:
    flows = [item.name for item in disease.transitions]
    if disease.first("isolated"):
        flows += [ISOLATION_FLOW + name for name, item in disease.compartments.items() if item.at_large]
    own = [Observed(name, "flow", {"transition": [name]}, True) for name in flows]
    for name, item in disease.compartments.items():
        # The susceptible may be vaccinated, and those at large may be found.
        final = (item.role in ("dead", "immune") or item.confined) and not disease.exits(name)
        own.append(Observed(name, "people", {"compartment": [name]}, False, final))
    branches = [name for item in disease.transitions for name in item.branches.values()]
    counted_apart = [
        Observed("found", "found", {}, True),
        *[Observed("in_hospital", "in_hospital", {}, False)] * bool(disease.first("hospital")),
        *(Observed(name, "branch_flow", {"branch": [name]}, True) for name in branches),
    ]
    # Where the model has a name of its own like one of these, that is meant.
    return own + [item for item in counted_apart if item.name not in {other.name for other in own}]
