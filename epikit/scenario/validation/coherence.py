"""Checks of a disease, a population and the measures against each other."""

import numpy as np

from epikit.base.errors import Problems, listing, suggestion
from epikit.base.per_draw import largest
from epikit.scenario.disease.disease import ANY_ASSAY
from epikit.scenario.measures.isolation import Isolate
from epikit.scenario.measures.measure import EndingMeasure, key_of_measure
from epikit.scenario.measures.quarantine import EVERYONE
from epikit.scenario.measures.spells import by_layer
from epikit.scenario.scenario import Scenario

_NO_LAYERS_ADVICE = "Leave layers out, or give population.matrix by layer, or choose population=city."


def check_coherence(scenario: Scenario, problems: Problems) -> None:
    """Add to `problems` each setting that the rest of the scenario cannot honour."""
    population, control = scenario.population, scenario.control
    network = population.network
    timed = network is not None and network.timed
    if scenario.disease.transmission_per_second is not None and not timed:
        problems.add(
            "model.transmission_per_second needs contacts with a length, which this population lacks. "
            "Give r0 in its place, as in r0=3, or choose population=school, city or recorded."
        )
    if control.trace and control.trace.min_minutes and not timed:
        problems.add(
            "control.trace.min_minutes needs contacts with a length. Choose population=school, city or recorded."
        )
    if control.trace and network and "contacts" in control.trace.changed():
        problems.add("control.trace.contacts has no effect on a network, which says whom a case met. Remove it.")
    units = network.units if network else ()
    for unit in (close.unit for close in control.close if close.unit not in (*units, EVERYONE)):
        mend = f"has only {listing(units)}. Choose one of those or everyone, or give a roster with that column."
        if not units:
            mend = "has no such unit. Choose population=school or city, or the unit everyone."
        problems.add(f"control.close.unit is {unit}, but this population {mend}")
    _check_spells(scenario, problems)
    confines = any(compartment.confined for compartment in scenario.disease.compartments.values())
    if (control.trace or control.close) and not (scenario.finds_cases or confines or is_set_to_zero(control.isolate)):
        problems.add(
            "Tracing and closures start from found cases, and nothing finds any. Add control.isolate or testing."
        )

    if scenario.stop_when_over and scenario.disease.outside_rate and not population.infected:
        problems.add(
            "With no first cases, stop_when_over ends every run before infection arrives from outside. Set it to false."
        )

    layers = population.layers
    for reduce in control.reduce:
        for layer in sorted(set(reduce.layers or ()) - set(layers)):
            mend = suggestion(layer, layers) if len(layers) > 1 else _NO_LAYERS_ADVICE
            problems.add(f"control.reduce.layers names {layer}, which this population lacks. {mend}")
        if reduce.layers == ():
            problems.add("control.reduce.layers is empty. Name a layer, or write null for all.")
    for name, measure in scenario.measures.items():
        if isinstance(measure, EndingMeasure) and measure.stop is not None and measure.stop < largest(measure.start):
            problems.add(
                f"{key_of_measure(name)}.stop is day {measure.stop}, before its start on day {measure.start}. "
                "Swap them."
            )
    _check_protection(scenario, problems)


def is_set_to_zero(isolate: Isolate | None) -> bool:
    """Tell whether isolation notices nobody because its chances are stated as 0, as in the baseline of a sweep."""
    return bool(isolate and not isolate.notices and {"at_infection", "at_onset", "daily"} & isolate.model_fields_set)


def _check_spells(scenario: Scenario, problems: Problems) -> None:
    """Check the terms of isolation and quarantine, and that the model has a detectability for each assay in use."""
    control, layers = scenario.control, scenario.population.layers
    for key, spell in control.spells:
        for fault in spell.faults(key):
            problems.add(fault)
        with problems.gathering():
            by_layer(spell.contacts_kept, layers, f"{key}.contacts_kept", 0)
    if control.trace:
        with problems.gathering():
            by_layer(control.trace.success, layers, "control.trace.success", 1)
    if (isolate := control.isolate) and not is_set_to_zero(isolate):
        without_effect = (
            [] if isolate.notices else [key for key in isolate.changed() if key in ("start", "delay", "confirm")]
        )
        if not scenario.finds_cases:
            without_effect += isolate.own_terms
        if isolate.other_illness and not isolate.notices_symptoms:
            without_effect.append("other_illness")
        for key in without_effect:
            problems.add(f"control.isolate.{key} has no effect, because nobody is found. Set control.isolate.at_onset.")
    for name, compartment in scenario.disease.compartments.items():
        given = compartment.detectability_by_assay.keys()
        if not given or given & {ANY_ASSAY, "pcr"}:  # every assay then has a value to fall back on
            continue
        for assay in scenario.assays:
            if assay not in given:
                problems.add(
                    f"model.compartments.{name}.detectability has no value for {assay}. Add one, or a default."
                )


def _check_protection(scenario: Scenario, problems: Problems) -> None:
    """Check that the model and the groups can take the immunity and the vaccination that are asked for."""
    disease, population, vaccinate = scenario.disease, scenario.population, scenario.control.vaccinate
    if np.any(population.immune) and not disease.first("immune"):
        problems.add("population.immune needs a compartment with the role immune. Add one to the model.")
    dosed_to = disease.compartments.get(disease.vaccinated or "")
    if dosed_to and (dosed_to.infected or dosed_to.role == "dead") and (vaccinate or np.any(population.vaccinated)):
        problems.add(f"Doses lead to the compartment {dosed_to.name}, but its role is {dosed_to.role}. Rename it.")
    if vaccinate is None:
        return
    with problems.gathering():
        vaccinate.coverage_of(population.groups)
    for group in sorted(set(vaccinate.order or ()) - set(population.groups)):
        mend = suggestion(group, population.groups) if population.groups else "Choose population=ages."
        problems.add(f"control.vaccinate.order names the group {group}, which this population lacks. {mend}")
