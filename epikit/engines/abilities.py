"""What an engine can declare that it honours, and which of those a scenario needs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epikit.scenario.disease.disease import ANY_ASSAY, Disease
from epikit.scenario.keys.reading import Record
from epikit.scenario.measures.control import EVERYONE
from epikit.scenario.scenario import Scenario

MODELS = frozenset({"disease", "pooling", "screening"})
_ANY_STEPS = frozenset(
    {"groups", "layers", "immunity", "isolate", "found_to", "reduce", "outside_rate", "stop_when_over"}
    | {"sd_days", "dispersion", "season", "hospital", "measure_reproduction", "adherence"}
)
VACCINATION = frozenset({"vaccinate", "dose_plans"})
DAILY_STEPS = (
    _ANY_STEPS | VACCINATION | {"testing", "fixed_days", "certain_exits", "lists_by_day", "timed_isolation", "assays"}
)
CONTINUOUS_TIME = _ANY_STEPS | {"short_stays"}
INDIVIDUALS = DAILY_STEPS | {"network", "close", "trace", "case_files"}
ABILITIES = MODELS | INDIVIDUALS | CONTINUOUS_TIME

# The keys of a measure that need an ability beyond the measure's own.
_FURTHER = {
    "adherence": ("adherence", "contacts_kept"),
    "assays": ("assay", "confirm", "weekdays"),
    "case_files": ("exempt", "test", "other_illness", "stagger", "participation", "success"),
}


class Need(NamedTuple):
    setting: str  # completes 'engine=NAME cannot run ...'
    mend: str = ""  # a change to the scenario that would do without it


def _keys(scenario: Scenario) -> list[tuple[str, str, object]]:
    """An ability, the key that needs it, and whether that is in use."""
    disease, population, vaccinate = scenario.disease, scenario.population, scenario.control.vaccinate
    planned = vaccinate and ({"stop", "coverage"} & set(vaccinate.changed()) or isinstance(vaccinate.per_day, dict))
    return [
        ("stop_when_over", "stop_when_over", scenario.stop_when_over),
        ("measure_reproduction", "measure_reproduction", scenario.measure_reproduction),
        ("outside_rate", "model.outside_rate", disease.outside_rate),
        ("found_to", "model.found_to", disease.found_to),
        ("dispersion", "model.dispersion", disease.dispersion),
        ("season", "model.season or model.transmission_factor", disease.timeline),
        ("hospital", "the role hospital", disease.first("hospital")),
        ("sd_days", "sd_days", any(item.sd_days is not None for item in disease.transitions)),
        ("layers", "population.matrix by layer", population.matrices),
        ("immunity", "population.immune or population.vaccinated", np.any(population.immune + population.vaccinated)),
        ("dose_plans", "a plan for doses", planned or (vaccinate and disease.first("vaccinated"))),
    ]


def _keys_of_measures(scenario: Scenario) -> Iterator[tuple[str, str, object]]:
    control, isolate, trace = scenario.control, scenario.control.isolate, scenario.control.trace
    measures: list[tuple[str, Record]] = [
        *control.spells,
        *([("testing", scenario.testing)] if scenario.testing else []),
    ]
    if isolate:
        yield "case_files", "control.isolate.confirm", isolate.confirm
        yield "timed_isolation", "isolation with a start, a delay or a number of days", isolate.timed
    for key, measure in measures:
        changed = measure.changed()
        for ability, names in _FURTHER.items():
            yield from ((ability, f"{key}.{name}", name in changed) for name in names)
    for key, spell in control.spells[bool(isolate) :]:
        yield "case_files", f"{key}.start", spell.start
    yield "case_files", "control.trace.capacity", trace and trace.capacity is not None
    yield "case_files", "tracing without a network", trace and not scenario.population.network
    yield "case_files", "closing everyone", any(close.unit == EVERYONE for close in control.close)


def needs(scenario: Scenario) -> dict[str, Need]:
    """By ability. The kind of model comes first."""
    if not isinstance(scenario.model, Disease):
        kind = type(scenario.model).__name__.lower()
        return {kind: Need(f"model={kind}")}
    found = {"disease": Need("a disease model")}
    if scenario.testing:
        found["testing"] = Need("testing")
    found |= {measure: Need(f"control.{measure}") for measure in scenario.control.changed()}
    if scenario.population.network:
        found["network"] = Need("a population of individuals and their contacts")
    elif scenario.population.groups:
        found["groups"] = Need("a population with groups")
    for ability, key, in_use in [*_keys(scenario), *_keys_of_measures(scenario)]:
        if in_use:
            found.setdefault(ability, Need(key))
    for name, compartment in scenario.disease.compartments.items():
        fixed = any(
            item.kind == "fixed_days" and item.stages.max() == len(compartment.infectiousness)
            for item in scenario.disease.exits(name)
        )
        if len(compartment.infectiousness) > 1 and not fixed:
            mend = "In continuous time, give one number, or split the compartment."
            found["lists_by_day"] = Need(f"model.compartments.{name}.infectiousness by day", mend)
        if scenario.testing and (
            compartment.detectability_to(ANY_ASSAY) != (compartment.detectability * compartment.infected,)
        ):
            found["lists_by_day"] = Need(f"model.compartments.{name}.detectability by day or after recovery")
    for item in scenario.disease.transitions:
        key = f"model.transitions.{item.name}.{item.kind}"
        if item.convention == "fixed_days":
            found["fixed_days"] = Need(key, "In continuous time, use mean_days with stages.")
        elif item.convention == "certain_exits":
            found["certain_exits"] = Need(f"{key}=1", "In continuous time that takes no time: use mean_days.")
        elif item.convention == "short_stays":
            found["short_stays"] = Need(
                f"{key}={item.value.min():g} in {item.stages.max()} stage(s)",
                "In daily steps each stage lasts at least a day: use fewer stages or a longer stay.",
            )
    return found
