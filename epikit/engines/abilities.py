"""The abilities that an engine can declare, and which of them a scenario needs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from epikit.scenario.catalogue import scenario_keys
from epikit.scenario.disease.disease import ANY_ASSAY, Disease
from epikit.scenario.disease.language import DiseaseKeys, TransitionKeys, VariantKeys
from epikit.scenario.groups import RegionalGroups
from epikit.scenario.keys.declaration import ITS_MEASURE, PARTS, Key, Record
from epikit.scenario.measures.assays import AssayKeys
from epikit.scenario.measures.control import Control
from epikit.scenario.measures.isolation import Isolate
from epikit.scenario.measures.measure import key_of_measure, part_of
from epikit.scenario.measures.testing import Programme
from epikit.scenario.population.population import PopulationKeys
from epikit.scenario.population.who import Register
from epikit.scenario.scenario import Scenario
from epikit.scenario.settings import Settings

MODELS = frozenset({"disease", "pooling", "screening"})
# Most abilities are declared with the keys that need them. These follow from the scenario's structure instead.
_STRUCTURAL = frozenset(
    {"testing", "groups", "layers", "network", "hospital", "lists_by_day", "fixed_days", "certain_exits", "short_stays"}
    | {"overlapping_tests", "viral_loads"}
)
ABILITIES = MODELS | _STRUCTURAL | {declared.needs for _, declared in scenario_keys()} - {"", ITS_MEASURE}

# The abilities of the built-in engines. A new ability starts as the agent engine's alone.
INDIVIDUALS = ABILITIES - MODELS - {"short_stays"}
# What every engine on counts can do, in daily steps or in continuous time.
_ANY_STEPS = frozenset(
    {"groups", "layers", "immunity", "isolate", "found_to", "reduce", "outside_rate", "stop_when_over"}
    | {"sd_days", "dispersion", "season", "hospital", "measure_reproduction", "adherence"}
    | {"schedules", "who", "parts", "regions", "imports", "infected_by", "variants"}
)
VACCINATION = frozenset({"vaccinate", "dose_plans"})
DAILY_STEPS = _ANY_STEPS | VACCINATION | {"fixed_days", "certain_exits", "lists_by_day", "timed_isolation"}
ROUTINE_TESTS = frozenset({"testing", "assays", "viral_loads", "stored_samples", "free_while_waiting"})
CONTINUOUS_TIME = _ANY_STEPS | {"short_stays"}


class Need(NamedTuple):
    """An ability that a scenario needs, and the words for refusing an engine that lacks it."""

    ability: str
    setting: str  # completes 'engine=NAME cannot run ...'
    mend: str = ""  # a change to the scenario that would do without it


def needs(scenario: Scenario) -> dict[str, Need]:
    """Return each ability that a scenario needs, with the first setting that needs it. The kind of model is first."""
    if not isinstance(scenario.model, Disease):
        kind = type(scenario.model).__name__.lower()
        return {kind: Need(kind, f"model={kind}")}
    needed = {"disease": Need("disease", "a disease model")}
    if scenario.testing:
        needed["testing"] = Need("testing", "testing")
    for need in (
        *_needs_of_keys(scenario),
        *_needs_of_measures(scenario),
        *_needs_of_population(scenario),
        *_needs_of_disease(scenario),
    ):
        needed.setdefault(need.ability, need)
    return needed


def _needs_of_keys(scenario: Scenario) -> Iterator[Need]:
    yield from _declared_needs(Control, scenario.control, "control.")
    yield from _declared_needs(Settings, scenario, "")
    yield from _declared_needs(DiseaseKeys, scenario.disease, "model.")
    for transition in scenario.disease.transitions:
        yield from _declared_needs(TransitionKeys, transition, f"model.transitions.{transition.name}.")
    for variant in scenario.disease.variants:
        yield from _declared_needs(VariantKeys, variant, f"model.variants.{variant.name}.")
    yield from _declared_needs(PopulationKeys, scenario.population, "population.")
    for name, assay in scenario.assays.items():
        yield from _declared_needs(AssayKeys, assay, f"assays.{name}.")
    for name, measure in scenario.measures.items():
        yield from _declared_needs(type(measure), measure, f"{key_of_measure(name)}.")


def _declared_needs(record: type[Record], checked: object, prefix: str) -> Iterator[Need]:
    """Yield what the keys of a record need. `checked` has their values as attributes of the same names."""
    for name, declared in record.declared_keys().items():
        if declared.needs not in ("", ITS_MEASURE) and _is_in_use(getattr(checked, name), declared):
            yield Need(declared.needs, prefix + name)


def _is_in_use(value: Any, declared: Key) -> bool:
    """Tell whether a key's value needs the key's ability: by its own test, or else by differing from the default."""
    if declared.needed_if:
        return declared.needed_if(value)
    differs = value != declared.default
    return bool(differs.any() if isinstance(differs, np.ndarray) else differs)


def _needs_of_measures(scenario: Scenario) -> Iterator[Need]:
    """Yield what follows from several keys of the measures together."""
    for name, measure in scenario.measures.items():
        if part_of(name):
            yield Need(PARTS, key_of_measure(name))
        if isinstance(measure, Isolate) and measure.is_switched:
            yield Need("timed_isolation", f"{key_of_measure(name)} with stop, repeat or when")
    whom = [programme.who for programme in scenario.of_kind(Programme).values()]
    if len(whom) > 1:
        register = Register.of_groups(scenario.population)
        by_group = not any(isinstance(who, dict) for who in whom)
        if not by_group or np.sum([register.rows_of(who) for who in whom], axis=0).max() > 1:
            yield Need("overlapping_tests", "parts of testing that share people")


def _needs_of_population(scenario: Scenario) -> Iterator[Need]:
    population = scenario.population
    if population.network:
        yield Need("network", "a population of individuals and their contacts")
    elif population.groups:
        yield Need("groups", "a population with groups")
    if isinstance(population.groups, RegionalGroups):
        yield Need("regions", "population.regions")
    if population.matrices:
        yield Need("layers", "population.matrix by layer")
    if scenario.control.trace and not population.network:
        yield Need("case_files", "tracing without a network")


def _needs_of_disease(scenario: Scenario) -> Iterator[Need]:
    disease = scenario.disease
    if disease.has_loads and scenario.assays:
        yield Need("viral_loads", "tests with viral loads")
    if disease.first("hospital"):
        yield Need("hospital", "the role hospital")
    if scenario.control.vaccinate and disease.first("vaccinated"):
        yield Need("dose_plans", "doses with the role vaccinated")
    for name, compartment in disease.compartments.items():
        days = len(compartment.infectiousness)
        fixed_stays = [leaving.stages.max() for leaving in disease.exits(name) if leaving.kind == "fixed_days"]
        if days > 1 and days not in fixed_stays:
            mend = "In continuous time, give one number, or split the compartment."
            yield Need("lists_by_day", f"model.compartments.{name}.infectiousness by day", mend)
        one_number = (compartment.detectability if compartment.infected else 0,)
        if scenario.testing and compartment.detectability_to(ANY_ASSAY) != one_number:
            yield Need("lists_by_day", f"model.compartments.{name}.detectability by day or after recovery")
    for transition in disease.transitions:
        key = f"model.transitions.{transition.name}.{transition.kind}"
        if transition.convention == "fixed_days":
            yield Need("fixed_days", key, "In continuous time, use mean_days with stages.")
        elif transition.convention == "certain_exits":
            yield Need("certain_exits", f"{key}=1", "In continuous time that takes no time: use mean_days.")
        elif transition.convention == "short_stays":
            yield Need(
                "short_stays",
                f"{key}={transition.value.min():g} in {transition.stages.max()} stage(s)",
                "In daily steps each stage lasts at least a day: use fewer stages or a longer stay.",
            )
