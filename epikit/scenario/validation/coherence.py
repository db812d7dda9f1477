"""Checks of a disease, a population and the measures against each other."""

from collections.abc import Iterator

import numpy as np

from epikit.base.errors import Problems, listing, suggestion
from epikit.scenario.disease.disease import ANY_ASSAY, Disease
from epikit.scenario.groups import groups_by_name
from epikit.scenario.measures.isolation import Isolate
from epikit.scenario.measures.measure import M, key_of_measure
from epikit.scenario.measures.quarantine import Close, Trace
from epikit.scenario.measures.reduction import Reduce
from epikit.scenario.measures.spells import by_layer
from epikit.scenario.measures.vaccination import Vaccinate
from epikit.scenario.population.who import EVERYONE
from epikit.scenario.scenario import Scenario
from epikit.scenario.validation.timing import check_timing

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
    for key, trace in _by_key(scenario, Trace):
        if trace.min_minutes and not timed:
            problems.add(f"{key}.min_minutes needs contacts with a length. Choose population=school, city or recorded.")
        if network and "contacts" in trace.changed():
            problems.add(f"{key}.contacts has no effect on a network, which says whom a case met. Remove it.")
    units = network.units if network else ()
    for key, close in _by_key(scenario, Close):
        if close.unit not in (*units, EVERYONE):
            mend = f"has only {listing(units)}. Choose one of those or everyone, or give a roster with that column."
            if not units:
                mend = "has no such unit. Choose population=school or city, or the unit everyone."
            problems.add(f"{key}.unit is {close.unit}, but this population {mend}")
    _check_spells(scenario, problems)
    can_start = scenario.finds_cases or scenario.disease.confines_cases or scenario.has_zero_baseline
    if (control.trace or control.close) and not can_start:
        problems.add(
            "Tracing and closures start from found cases, and nothing finds any. Add control.isolate or testing."
        )

    if scenario.stop_when_over and scenario.disease.outside_rate and not population.infected:
        problems.add(
            "With no first cases, stop_when_over ends every run before infection arrives from outside. Set it to false."
        )

    layers = population.layers
    for key, reduce in _by_key(scenario, Reduce):
        for layer in sorted(set(reduce.layers or ()) - set(layers)):
            mend = suggestion(layer, layers) if len(layers) > 1 else _NO_LAYERS_ADVICE
            problems.add(f"{key}.layers names {layer}, which this population lacks. {mend}")
        if reduce.layers == ():
            problems.add(f"{key}.layers is empty. Name a layer, or write null for all.")
    check_timing(scenario, problems)
    _check_protection(scenario, problems)


def _by_key(scenario: Scenario, kind: type[M]) -> list[tuple[str, M]]:
    """List the measures and parts of one kind, each with its config key."""
    return [(key_of_measure(name), measure) for name, measure in scenario.of_kind(kind).items()]


def _faults_of_moves(moves: dict[str, dict[str, float]], disease: Disease, key: str) -> Iterator[str]:
    """Yield a message for each of a spell's moves that the disease does not allow."""
    known = disease.compartments
    for source, shares in moves.items():
        if unknown := [name for name in (source, *shares) if name not in known]:
            yield f"{key} names {unknown[0]}, which is not a compartment. {suggestion(unknown[0], known)}"
        elif known[source].role == "dead":
            yield f"{key} moves people from {source}, but the dead get no spell. Remove that."
        elif not known[source].infected and (infecting := [name for name in shares if known[name].infected]):
            yield f"{key} leads from {source} to {infecting[0]}, but a spell cannot infect. Choose another destination."


def _check_spells(scenario: Scenario, problems: Problems) -> None:
    """Check the terms of isolation and quarantine, and that the model has a detectability for each assay in use."""
    control, layers = scenario.control, scenario.population.layers
    # The terms of isolation also hold for those who are in none of its parts.
    of_the_others = {"control.isolate": scenario.isolation} if control.isolate else {}
    for key, spell in (of_the_others | dict(control.spells)).items():
        for fault in (*spell.faults(key), *_faults_of_moves(spell.moves or {}, scenario.disease, f"{key}.moves")):
            problems.add(fault)
        with problems.gathering():
            by_layer(spell.contacts_kept, layers, f"{key}.contacts_kept", 0)
    for key, trace in _by_key(scenario, Trace):
        with problems.gathering():
            by_layer(trace.success, layers, f"{key}.success", 1)
    for key, isolate in _by_key(scenario, Isolate):
        if isolate.is_set_to_zero:
            continue
        of_noticing = ["start", "stop", "repeat", "when", "delay", "confirm"]
        if key == "control.isolate":  # a part's `who` also says whose terms it states
            of_noticing.append("who")
        without_effect = [] if isolate.notices else [name for name in isolate.changed() if name in of_noticing]
        if not scenario.finds_cases:
            without_effect += isolate.own_terms
        if isolate.other_illness and not isolate.notices_symptoms:
            without_effect.append("other_illness")
        for name in without_effect:
            problems.add(f"{key}.{name} has no effect, because nobody is found. Set {key}.at_onset.")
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
    disease, population = scenario.disease, scenario.population
    if np.any(population.immune) and not disease.first("immune"):
        problems.add("population.immune needs a compartment with the role immune. Add one to the model.")
    dosed_to = disease.compartments.get(disease.vaccinated or "")
    if dosed_to and (dosed_to.infected or dosed_to.role == "dead") and scenario.has_vaccination:
        problems.add(f"Doses lead to the compartment {dosed_to.name}, but its role is {dosed_to.role}. Rename it.")
    for key, campaign in _by_key(scenario, Vaccinate):
        with problems.gathering():
            campaign.coverage_of(population.groups, key)
        for group in sorted(set(campaign.order or ()) - (known := groups_by_name(population.groups)).keys()):
            mend = suggestion(group, known) if population.groups else "Choose population=ages."
            problems.add(f"{key}.order names the group {group}, which this population lacks. {mend}")
