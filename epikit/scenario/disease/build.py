"""Work out a model file's formulas, and check the rules that it must keep."""

import datetime
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from epikit.base import limits
from epikit.base.checks import NON_NEGATIVE, PROBABILITY
from epikit.base.errors import Problems, ScenarioError, listing, shown, suggestion
from epikit.base.notes import Note
from epikit.base.remembered import remembered
from epikit.scenario.disease.disease import (
    ANY_ASSAY,
    AT_LARGE_ROLES,
    INFECTED_ROLES,
    LOG_COPIES,
    NOWHERE,
    ORIGINAL,
    Compartment,
    Disease,
    Role,
    Transition,
    Variant,
)
from epikit.scenario.disease.language import CompartmentKeys, DiseaseKeys, TransitionKeys
from epikit.scenario.disease.quantities import DEFAULT_R0, Quantities
from epikit.scenario.disease.seasons import build_timeline
from epikit.scenario.disease.soundness import check_soundness
from epikit.scenario.imports import read_imports
from epikit.scenario.keys.formula import parse
from epikit.scenario.population.population import Population

_KINDS = ("susceptibility", "rate", "mean_days", "daily_probability", "fixed_days")  # a transition has one of these
_MOST_ERLANG_STAGES = 100  # for a stay that is given by its standard deviation


@remembered(4)
def build_disease(keys: DiseaseKeys, r0: float | None, population: Population, start: datetime.date | None) -> Disease:
    """Work out a model's formulas and check its rules, reporting as many mistakes together as possible."""
    if len(keys.compartments) > limits.COMPARTMENTS:
        raise ScenarioError(f"model.compartments has more than {limits.COMPARTMENTS}. Use stages or groups.")
    parameters = {name: value for name, value in (keys.parameters or {}).items() if value is not None}
    numbers = Quantities(parameters, r0, population.groups)
    problems = Problems()
    compartments, transitions = _course(keys, numbers, problems)
    rates = {}
    for name in ("transmission_rate", "transmission_per_second", "outside_rate", "dispersion"):
        if getattr(keys, name) is not None:
            with problems.gathering():
                rates[name] = numbers.for_all(getattr(keys, name), f"model.{name}", keys.bounds_of(name))
    with problems.gathering():
        load_sd = numbers.single(keys.viral_load_sd, "model.viral_load_sd", LOG_COPIES) if keys.viral_load_sd else 0.0
    with problems.gathering():
        initial = _initial(keys, numbers)
    with problems.gathering():
        _check_found_to(keys)
    with problems.gathering():
        timeline = build_timeline(keys.season, keys.transmission_factor, numbers, start)
    problems.raise_any()
    variants = _variants(keys, numbers, r0, population, start)

    stated_rate, per_second = rates.get("transmission_rate"), rates.get("transmission_per_second")
    if stated_rate is not None and per_second is not None:
        problems.add("model states both transmission_rate and transmission_per_second. Keep one.")
    solved_from_r0 = stated_rate is None and (per_second is None or r0 is not None)
    if r0 is not None and not solved_from_r0 and "r0" not in numbers.used:
        problems.add("r0 has no effect, because model.transmission_rate does not use it. Remove one of them.")
    for name in sorted(numbers.parameters.keys() - numbers.used):
        mend = suggestion(name, sorted(numbers.used - {"r0"})) if numbers.used - {"r0"} else ""
        problems.add(f"model.parameters.{name} is used by no formula. Use it or remove it. {mend}".strip())
    _check_loads(keys, compartments, load_sd, problems)
    check_soundness(compartments, transitions, problems)
    problems.raise_any()

    notes = []
    if r0 is None and (solved_from_r0 or "r0" in numbers.used):
        notes.append(
            Note.caution("r0", f"No r0 was given, so it is {DEFAULT_R0:g}. Set your disease's own, as in r0=12.")
        )
    if solved_from_r0 and per_second is not None:
        notes.append(Note.info("r0", "r0 replaces the model's transmission_per_second."))
    return Disease(
        compartments=compartments,
        transitions=tuple(transitions),
        initial=initial,
        r0=(DEFAULT_R0 if r0 is None else r0) if solved_from_r0 else None,
        transmission_rate=stated_rate,
        transmission_per_second=None if solved_from_r0 else per_second,
        outside_rate=rates.get("outside_rate", 0.0),
        dispersion=rates.get("dispersion"),
        timeline=timeline,
        found_to=keys.found_to,
        notes=tuple(notes),
        viral_load_sd=load_sd,
        variants=variants,
    )


def _course(
    keys: DiseaseKeys, numbers: Quantities, problems: Problems
) -> tuple[dict[str, Compartment], list[Transition]]:
    """Work out the compartments and transitions with one set of parameters. Their mistakes go to `problems`."""
    compartments, transitions = {}, []
    for name, compartment in keys.compartments.items():
        with problems.gathering():
            compartments[name] = _compartment(name, compartment, numbers)
    for name, transition in keys.transitions.items():
        with problems.gathering():
            transitions.append(_transition(name, transition, keys, numbers))
    return compartments, transitions


def _variants(
    keys: DiseaseKeys, numbers: Quantities, r0: float | None, population: Population, start: datetime.date | None
) -> tuple[Variant, ...]:
    """Work out each variant's numbers, and the model with its parameters. A variant that is null has been removed."""
    stated = {name: own for name, own in (keys.variants or {}).items() if own}
    if len(stated) > limits.VARIANTS:
        raise ScenarioError(
            f"model.variants has {len(stated)} variants, and the limit is {limits.VARIANTS}. Use fewer."
        )
    variants = []
    for name, own in stated.items():
        key, problems = f"model.variants.{name}", Problems()
        if name == ORIGINAL or not name or "." in name:
            raise ScenarioError(
                f"model.variants has one named {shown(name)}. Name it without a dot, and not {ORIGINAL}."
            )
        differing = {parameter: value for parameter, value in (own.parameters or {}).items() if value is not None}
        own_numbers = Quantities(numbers.parameters | differing, r0, population.groups)
        compartments, transitions = _course(keys, own_numbers, problems)
        if not problems.messages:
            check_soundness(compartments, transitions, problems)
        if problems.messages:
            raise ScenarioError(*(f"With {key}.parameters: {message}" for message in problems.messages))
        if unused := sorted(differing.keys() - own_numbers.used):
            raise ScenarioError(
                f"{key}.parameters.{unused[0]} is used by no compartment or transition. "
                f"{suggestion(unused[0], sorted(own_numbers.used))}"
            )
        transmission = numbers.for_all(own.transmission, f"{key}.transmission", NON_NEGATIVE)
        escape = numbers.for_groups(own.escape, f"{key}.escape", PROBABILITY)
        imports = read_imports(own.imports, f"{key}.imports", population.groups, population.group_sizes, start)
        variants.append(Variant(name, transmission, escape, imports, compartments, tuple(transitions)))
    return tuple(variants)


def _check_loads(keys: DiseaseKeys, compartments: dict[str, Compartment], load_sd: float, problems: Problems) -> None:
    """Check that a model says in one way only what a test can find: by loads, or by detectability."""
    if not any(any(compartment.viral_load) for compartment in compartments.values()):
        if load_sd:
            problems.add(
                "model.viral_load_sd has no effect, as no compartment has a viral_load. Give loads, or remove it."
            )
    elif stated := [name for name, compartment in keys.compartments.items() if compartment.detectability is not None]:
        problems.add(
            f"A model with viral loads has no use for detectability, which is given for {listing(stated)}. "
            f"Remove it, as in model.compartments.{stated[0]}.detectability=null, or build on model=covid_loads."
        )


def _compartment(name: str, keys: CompartmentKeys, numbers: Quantities) -> Compartment:
    key = f"model.compartments.{name}"

    def by_day(value: Any, key: str, read: Callable[[Any, str], float]) -> tuple[float, ...]:
        if value == []:
            raise ScenarioError(f"{key} is an empty list. Give a number, or one for each day.")
        return tuple(read(on_day, key) for on_day in (value if isinstance(value, list) else [value]))

    read_infectiousness = functools.partial(numbers.for_all, bounds=keys.bounds_of("infectiousness"))
    infectiousness = by_day(keys.infectiousness, f"{key}.infectiousness", read_infectiousness)
    read_detectability = functools.partial(numbers.single, bounds=keys.bounds_of("detectability"))
    names_assays = isinstance(keys.detectability, dict)
    given = keys.detectability if names_assays else {ANY_ASSAY: keys.detectability}
    detectability = {
        assay: by_day(
            value, f"{key}.detectability.{assay}" if names_assays else f"{key}.detectability", read_detectability
        )
        for assay, value in given.items()
        if value is not None
    }
    if keys.role not in AT_LARGE_ROLES and any(infectiousness):
        raise ScenarioError(
            f"{key}.infectiousness has no effect, because {keys.role} people infect nobody. "
            "Remove it, or use the role latent, symptomatic or asymptomatic."
        )
    if keys.role not in (*AT_LARGE_ROLES, "immune"):
        if set(detectability.values()) - {(1,)}:
            raise ScenarioError(f"{key}.detectability has no effect on {keys.role} people. Remove it.")
        detectability = {}
    if keys.capacity is not None and keys.role != "hospital":
        raise ScenarioError(f"{key}.capacity counts beds, but the role is {keys.role}. Give it the role hospital.")
    capacity = None
    if keys.capacity is not None:
        capacity = numbers.single(keys.capacity, f"{key}.capacity", keys.bounds_of("capacity"))
    read_load = functools.partial(_load, numbers)
    viral_load = (0.0,) if keys.viral_load is None else by_day(keys.viral_load, f"{key}.viral_load", read_load)
    if any(viral_load) and keys.role not in (*INFECTED_ROLES, "immune"):
        raise ScenarioError(f"{key}.viral_load is given, but {keys.role} people have no virus. Remove it.")
    return Compartment(name, keys.role, infectiousness, detectability, capacity, viral_load)


def _load(numbers: Quantities, value: Any, key: str) -> float:
    """Read one day's viral load, which is a number or a formula."""
    is_text = isinstance(value, str)
    if isinstance(value, dict | list) or (is_text and not parse(value, key).names <= numbers.parameters.keys()):
        raise ScenarioError(
            f"{key} has {shown(value)}, which is no number or parameter. Give log10 copies a ml, as in [7,6.5,0]."
        )
    return numbers.single(value, key, LOG_COPIES)


def _role(name: str, key: str, model: DiseaseKeys) -> Role:
    """Return the role of the compartment that `key` names, or raise if there is no such compartment."""
    if name not in model.compartments:
        mend = suggestion(name, model.compartments)
        raise ScenarioError(f"{key} names {shown(name)}, which is not a compartment. {mend}")
    return model.compartments[name].role


def _shares(value: Any, key: str, model: DiseaseKeys, numbers: Quantities) -> dict[str, np.ndarray]:
    """Read one compartment, or a mapping of compartments to shares, as shares by group that sum to 1."""
    if not isinstance(value, dict):
        _role(str(value), key, model)
        return {str(value): np.ones(len(numbers.groups) or 1)}
    shares = {}
    for name, share in value.items():
        _role(name, key, model)
        shares[name] = numbers.for_groups(share, f"{key}.{name}", TransitionKeys.bounds_of("to"))
    total = sum(shares.values(), np.zeros(1))
    if (error := np.abs(total - 1)).max() > 1e-9:
        raise ScenarioError(
            f"{key} has shares that sum to {total.flat[error.argmax()]:.9g}, not 1. "
            "Write the last one as 1 minus the others."
        )
    return {name: share / total for name, share in shares.items()}


def _transition(name: str, keys: TransitionKeys, model: DiseaseKeys, numbers: Quantities) -> Transition:
    key = f"model.transitions.{name}"
    kinds = [kind for kind in _KINDS if getattr(keys, kind) is not None]
    if len(kinds) != 1:
        has = f"has {listing(kinds)}" if kinds else "does not say when it happens"
        raise ScenarioError(f"{key} {has}. Give exactly one of {listing(_KINDS, 'or')}; null removes one.")
    kind = kinds[0]
    role = _role(keys.source, f"{key}.from", model)
    if role == "dead":
        raise ScenarioError(f"{key} leaves {keys.source}, whose role is dead. Give it another role.")
    if kind == "susceptibility" and role in INFECTED_ROLES:
        raise ScenarioError(f"{key} has susceptibility, but {keys.source} is infected already. Use a rate.")
    for spread in ("stages", "sd_days"):
        if getattr(keys, spread) is not None and kind != "mean_days":
            raise ScenarioError(f"{key}.{spread} works only with mean_days. Remove it, or use mean_days.")
    if keys.sd_days is not None and keys.stages is not None:
        raise ScenarioError(f"{key} has stages and sd_days, which both set the spread. Keep one; null removes one.")
    if keys.distribution and keys.sd_days is None:
        raise ScenarioError(f"{key}.distribution has no effect without sd_days. Give that too.")
    infected_by = _infected_by(keys, key, model)
    shares = _shares(keys.to, f"{key}.to", model, numbers)
    value = numbers.for_groups(getattr(keys, kind), f"{key}.{kind}", keys.bounds_of(kind))
    if keys.sd_days is not None:
        sd = numbers.for_groups(keys.sd_days, f"{key}.sd_days", keys.bounds_of("sd_days"))
        stages = _nearest_erlang(value, sd)
        return Transition(name, keys.source, shares, kind, value, stages, sd, keys.distribution or "gamma")
    stages = numbers.for_groups(1 if keys.stages is None else keys.stages, f"{key}.stages", keys.bounds_of("stages"))
    return Transition(
        name,
        keys.source,
        shares,
        kind,
        value,
        (value if kind == "fixed_days" else stages).astype(int),
        infected_by=infected_by,
    )


def _infected_by(keys: TransitionKeys, key: str, model: DiseaseKeys) -> tuple[str, ...] | None:
    """Return the compartments whose force a transition feels, in the model's order."""
    if keys.infected_by is None:
        return None
    if keys.susceptibility is None:
        raise ScenarioError(
            f"{key}.infected_by is for a transition by contact. Give it susceptibility, or remove that."
        )
    if not keys.infected_by:
        raise ScenarioError(f"{key}.infected_by is empty. Name a compartment, or write null for all.")
    for name in keys.infected_by:
        if (role := _role(name, f"{key}.infected_by", model)) not in AT_LARGE_ROLES:
            raise ScenarioError(f"{key}.infected_by names {name}, but {role} people infect nobody. Name another.")
    return tuple(name for name in model.compartments if name in keys.infected_by)


def _nearest_erlang(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Return the number of Erlang stages whose standard deviation, mean / √stages, is nearest to `sd`."""
    fewer = np.clip((mean / np.maximum(sd, 1e-9)) ** 2, 1, _MOST_ERLANG_STAGES - 1).astype(int)
    one_more_is_nearer = mean / np.sqrt(fewer) - sd > sd - mean / np.sqrt(fewer + 1)
    return np.where(one_more_is_nearer, fewer + 1, fewer)


def _initial(model: DiseaseKeys, numbers: Quantities) -> dict[str, float]:
    """Return the share of the first cases in each compartment. By default all are in the first symptomatic one."""
    given = model.initial
    if given is None:
        given = next(
            (name for name, compartment in model.compartments.items() if compartment.role == "symptomatic"), None
        )
    if given is None:
        raise ScenarioError("model has no symptomatic compartment for the first cases. Name one in initial.")
    shares = _shares(given, "model.initial", model, numbers)
    for name, share in shares.items():
        if model.compartments[name].role not in INFECTED_ROLES:
            raise ScenarioError(f"model.initial names {name}, but first cases are infected. Name another.")
        if share.ndim > 1 or (share != share[0]).any():
            raise ScenarioError("model.initial cannot differ by group. Give one share for each compartment.")
    return {name: float(share[0]) for name, share in shares.items()}


def _check_found_to(model: DiseaseKeys) -> None:
    if model.found_to not in (None, NOWHERE) and (role := _role(model.found_to, "model.found_to", model)) != "isolated":
        raise ScenarioError(
            f"model.found_to is {model.found_to}, whose role is {role}. Name an isolated compartment, or write none."
        )
