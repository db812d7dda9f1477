"""Check whom the measures are for: each `who` and `among`, and parts that may not share people."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from epikit.base.errors import Problems
from epikit.scenario.groups import groups_by_name
from epikit.scenario.measures.isolation import Isolate
from epikit.scenario.measures.measure import Measure, key_of_measure
from epikit.scenario.measures.vaccination import Vaccinate
from epikit.scenario.population.population import Population
from epikit.scenario.population.who import Register, check_columns
from epikit.scenario.scenario import Scenario


def named_people(scenario: Scenario) -> Iterator[tuple[str, Any]]:
    """Yield the config key and the value of each `who` and `among` that is set."""
    for name, measure in scenario.measures.items():
        if measure.who:
            yield f"{key_of_measure(name)}.who", measure.who
        if measure.when and measure.when.among:
            yield f"{key_of_measure(name)}.when.among", measure.when.among


def columns_in_use(scenario: Scenario) -> set[str]:
    """Name the columns and units by which the measures pick people."""
    return {column for _, who in named_people(scenario) if isinstance(who, dict) for column in who}


def check_people(scenario: Scenario) -> Scenario:
    """Check whom the measures name, and return the scenario with None for each `who` that is everyone.

    The units of a generated network are not known until it is built. Its tables then call `check_against`.
    """
    problems, population = Problems(), scenario.population
    named = list(named_people(scenario))
    for key, who in named:
        with problems.gathering():
            check_columns(who, population, key)
    problems.raise_any()
    if not named and not any(len(scenario.of_kind(kind)) > 1 for kind in (Isolate, Vaccinate)):
        return scenario
    register = _register(population)
    if not columns_in_use(scenario) <= register.columns.keys():
        return scenario
    check_against(scenario, register)

    def null_if_everyone(who: Any) -> Any:
        return who if register.people[~register.rows_of(who)].any() else None

    def settled(measure: Measure) -> Measure:
        if measure.parts:  # it does not run itself
            return measure
        when = measure.when and measure.when.model_copy(update={"among": null_if_everyone(measure.when.among)})
        return measure.model_copy(update={"who": null_if_everyone(measure.who), "when": when})

    return scenario.with_each_measure(settled)


def _register(population: Population) -> Register:
    roster = population.network.roster if population.network else None
    if roster is None:
        return Register.of_groups(population)
    group = [population.groups.index(name) for name in roster["class"]] if population.groups else [0] * population.size
    return Register.of_people(population, np.array(group), roster)


def check_against(scenario: Scenario, register: Register) -> None:
    """Raise if a measure names nobody, or if parts that must be for different people are not."""
    problems = Problems()
    for key, who in named_people(scenario):
        with problems.gathering():
            register.rows_of(who, key)
    problems.raise_any()
    for kind, rule in ((Isolate, "one set of terms for isolation"), (Vaccinate, "one dose")):
        rows = {key_of_measure(name): register.rows_of(part.who) for name, part in scenario.of_kind(kind).items()}
        for one, other in itertools.combinations(rows, 2):
            if shared := register.people[rows[one] & rows[other]].sum():
                problems.add(
                    f"{one} and {other} are both for {shared:,} of the people, but a person gets {rule}. "
                    "Give each part a who of its own, with nobody in both."
                )
                break
    campaign = scenario.control.vaccinate
    if campaign and campaign.who and not campaign.parts:  # parts may well share one order
        dosed = register.group[register.rows_of(campaign.who)]
        for name, groups in groups_by_name(register.groups).items():
            if name in (campaign.order or ()) and not np.isin(groups, dosed).any():
                problems.add(
                    f"control.vaccinate.order names {name}, whom control.vaccinate.who leaves out. Change one."
                )
    problems.raise_any()
