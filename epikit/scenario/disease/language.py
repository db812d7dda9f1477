"""The disease language: what a model file may say, and the rules that it must keep."""

import datetime
import functools
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from pydantic import Field

from epikit.base import checks, limits
from epikit.base.errors import Problems, ScenarioError, listing, shown, suggestion
from epikit.scenario.disease.disease import (
    ANY_ASSAY,
    AT_LARGE_ROLES,
    INFECTED_ROLES,
    NOWHERE,
    Compartment,
    Disease,
    Role,
    Transition,
)
from epikit.scenario.disease.quantities import DEFAULT_R0, Quantities
from epikit.scenario.disease.seasons import SeasonKeys, build_timeline
from epikit.scenario.disease.soundness import check_soundness
from epikit.scenario.keys.reading import Record

_KINDS = {
    "susceptibility": checks.non_negative,
    "rate": checks.non_negative,
    "mean_days": checks.positive,
    "daily_probability": checks.probability,
    "fixed_days": checks.whole(1, limits.STAGES),
}
_MOST_ERLANG_STAGES = 100  # for a stay that is given by its standard deviation
_LEAST_DISPERSION = 0.001


class CompartmentKeys(Record):
    role: Role
    infectiousness: Any = 0
    detectability: Any = None
    capacity: Any = None


class TransitionKeys(Record):
    source: str = Field(alias="from")
    to: Any
    susceptibility: Any = None
    rate: Any = None
    mean_days: Any = None
    daily_probability: Any = None
    fixed_days: Any = None
    stages: Any = None
    sd_days: Any = None
    distribution: Literal["gamma", "lognormal", "weibull"] | None = None


class ModelKeys(Record):
    """What every kind of model may state."""

    note: str | None = None
    search: dict[str, Any] | None = None


class DiseaseKeys(ModelKeys):
    compartments: dict[str, CompartmentKeys]
    transitions: dict[str, TransitionKeys]
    parameters: dict[str, Any] | None = None
    initial: Any = None
    transmission_rate: Any = None
    transmission_per_second: Any = None
    outside_rate: Any = 0
    found_to: str | None = None
    dispersion: Any = None
    season: SeasonKeys | None = None
    transmission_factor: Any = None


def build_disease(keys: DiseaseKeys, r0: float | None, groups: tuple[str, ...], start: datetime.date | None) -> Disease:
    if len(keys.compartments) > limits.COMPARTMENTS:
        raise ScenarioError(f"model.compartments has more than {limits.COMPARTMENTS}. Use stages or groups.")
    parameters = {name: value for name, value in (keys.parameters or {}).items() if value is not None}
    numbers = Quantities(parameters, r0, groups)
    problems = Problems()
    compartments, transitions, rates = {}, [], {}
    for name, compartment in keys.compartments.items():
        with problems.gathering():
            compartments[name] = _compartment(name, compartment, numbers)
    for name, transition in keys.transitions.items():
        with problems.gathering():
            transitions.append(_transition(name, transition, keys, numbers))
    for key in ("transmission_rate", "transmission_per_second", "outside_rate", "dispersion"):
        if getattr(keys, key) is not None:
            with problems.gathering():
                check = _dispersion if key == "dispersion" else checks.non_negative
                rates[key] = numbers.for_all(getattr(keys, key), f"model.{key}", check)
    with problems.gathering():
        initial = _initial(keys, numbers)
    with problems.gathering():
        _check_found_to(keys)
    with problems.gathering():
        timeline = build_timeline(keys.season, keys.transmission_factor, numbers, start)
    problems.raise_any()

    stated, per_second = rates.get("transmission_rate"), rates.get("transmission_per_second")
    if stated is not None and per_second is not None:
        problems.add("model states both transmission_rate and transmission_per_second. Keep one.")
    solved = stated is None and (per_second is None or r0 is not None)
    if r0 is not None and not solved and "r0" not in numbers.used:
        problems.add("r0 has no effect, because model.transmission_rate does not use it. Remove one of them.")
    for name in sorted(numbers.parameters.keys() - numbers.used):
        mend = suggestion(name, sorted(numbers.used - {"r0"})) if numbers.used - {"r0"} else ""
        problems.add(f"model.parameters.{name} is used by no formula. Use it or remove it. {mend}".strip())
    check_soundness(compartments, transitions, problems)
    problems.raise_any()

    notes = []
    if r0 is None and (solved or "r0" in numbers.used):
        notes.append(f"No r0 was given, so it is {DEFAULT_R0:g}. Set your disease's own, as in r0=12.")
    if solved and per_second is not None:
        notes.append("r0 replaces the model's transmission_per_second.")
    return Disease(
        compartments=compartments,
        transitions=tuple(transitions),
        initial=initial,
        r0=(DEFAULT_R0 if r0 is None else r0) if solved else None,
        transmission_rate=stated,
        transmission_per_second=None if solved else per_second,
        outside_rate=rates.get("outside_rate", 0.0),
        dispersion=rates.get("dispersion"),
        timeline=timeline,
        found_to=keys.found_to,
        notes=tuple(notes),
    )


def _dispersion(value: Any) -> float:
    if (dispersion := checks.number(value)) < _LEAST_DISPERSION:
        raise ValueError(f"it is the k of a negative binomial, from {_LEAST_DISPERSION:g} up. For none, write null.")
    return dispersion


def _compartment(name: str, keys: CompartmentKeys, numbers: Quantities) -> Compartment:
    key = f"model.compartments.{name}"

    def by_day(value: Any, key: str, read: Callable[[Any, str], float]) -> tuple[float, ...]:
        if value == []:
            raise ScenarioError(f"{key} is an empty list. Give a number, or one for each day.")
        return tuple(read(item, key) for item in (value if isinstance(value, list) else [value]))

    infectiousness = by_day(keys.infectiousness, f"{key}.infectiousness", numbers.for_all)
    chance = functools.partial(numbers.single, check=checks.probability)
    given = keys.detectability if isinstance(keys.detectability, dict) else {ANY_ASSAY: keys.detectability}
    detectability = {
        assay: by_day(value, f"{key}.detectability" + f".{assay}" * (given is keys.detectability), chance)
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
    capacity = None if keys.capacity is None else numbers.single(keys.capacity, f"{key}.capacity", checks.positive)
    return Compartment(name, keys.role, infectiousness, detectability, capacity)


def _role(name: str, key: str, model: DiseaseKeys) -> Role:
    if name not in model.compartments:
        mend = suggestion(name, model.compartments)
        raise ScenarioError(f"{key} names {shown(name)}, which is not a compartment. {mend}")
    return model.compartments[name].role


def _shares(value: Any, key: str, model: DiseaseKeys, numbers: Quantities) -> dict[str, np.ndarray]:
    shares = {}
    for name, share in (value if isinstance(value, dict) else {str(value): 1}).items():
        _role(name, key, model)
        shares[name] = numbers.for_groups(share, f"{key}.{name}", checks.probability)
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
    shares = _shares(keys.to, f"{key}.to", model, numbers)
    value = numbers.for_groups(getattr(keys, kind), f"{key}.{kind}", _KINDS[kind])
    if keys.sd_days is not None:
        sd = numbers.for_groups(keys.sd_days, f"{key}.sd_days", checks.non_negative)
        stages = _nearest_erlang(value, sd)
        return Transition(name, keys.source, shares, kind, value, stages, sd, keys.distribution or "gamma")
    stages = numbers.for_groups(1 if keys.stages is None else keys.stages, f"{key}.stages", _KINDS["fixed_days"])
    return Transition(name, keys.source, shares, kind, value, (value if kind == "fixed_days" else stages).astype(int))


def _nearest_erlang(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """The number of stages whose standard deviation is nearest."""
    fewer = np.clip((mean / np.maximum(sd, 1e-9)) ** 2, 1, _MOST_ERLANG_STAGES - 1).astype(int)
    return fewer + (mean / np.sqrt(fewer) - sd > sd - mean / np.sqrt(fewer + 1))


def _initial(model: DiseaseKeys, numbers: Quantities) -> dict[str, float]:
    given = model.initial
    if given is None:
        given = next((name for name, item in model.compartments.items() if item.role == "symptomatic"), None)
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
