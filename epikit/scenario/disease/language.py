"""The disease language: what a model file may say, and the rules that it must keep."""

import datetime
import functools
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np

from epikit.base import limits
from epikit.base.checks import NON_NEGATIVE, POSITIVE, PROBABILITY, Bounds, whole
from epikit.base.errors import Problems, ScenarioError, listing, shown, suggestion
from epikit.base.notes import Note
from epikit.scenario.disease.disease import (
    ANY_ASSAY,
    AT_LARGE_ROLES,
    INFECTED_ROLES,
    LOG_COPIES,
    NOWHERE,
    Compartment,
    Disease,
    Role,
    Transition,
)
from epikit.scenario.disease.quantities import DEFAULT_R0, Quantities
from epikit.scenario.disease.seasons import SeasonKeys, build_timeline
from epikit.scenario.disease.soundness import check_soundness
from epikit.scenario.keys.declaration import REQUIRED, Record, declare
from epikit.scenario.keys.formula import parse

_KINDS = ("susceptibility", "rate", "mean_days", "daily_probability", "fixed_days")  # a transition has one of these
_MOST_ERLANG_STAGES = 100  # for a stay that is given by its standard deviation
_DISPERSION = Bounds(0.001, complaint="it is the k of a negative binomial, from 0.001 up. For none, write null.")

# A number of a disease may be a formula, and may differ by group. So its type is `Any` with bounds, and `Quantities`
# checks it once it is worked out. A `batched` one may depend on draws.


class CompartmentKeys(Record):
    role: Role = declare(REQUIRED, "see [Your own disease](disease.md)")
    infectiousness: Annotated[Any, NON_NEGATIVE] = declare(
        0, "one number, or a list by day of the stay", unit="relative", batched=True
    )
    detectability: Annotated[Any, PROBABILITY] = declare(
        None, "of the test's sensitivity, or a list by day; null: 1 if infected, else 0", unit="share"
    )
    viral_load: Annotated[Any, LOG_COPIES] = declare(
        None, "the mean, or a list by day of the stay; 0 is none", unit="log10 copies a ml"
    )
    capacity: Annotated[Any, POSITIVE] = declare(None, "of a `hospital`", unit="beds")
    label: str | None = declare(None, "its name in figures; null: its role")


class TransitionKeys(Record):
    source: str = declare(REQUIRED, "a compartment", alias="from")
    to: Annotated[Any, PROBABILITY] = declare(REQUIRED, "a compartment, or compartments to shares", batched=True)
    susceptibility: Annotated[Any, NON_NEGATIVE] = declare(None, "it happens by contact", unit="relative", batched=True)
    rate: Annotated[Any, NON_NEGATIVE] = declare(None, "a hazard", unit="per day", batched=True)
    mean_days: Annotated[Any, POSITIVE] = declare(None, "the mean stay", unit="days", batched=True)
    daily_probability: Annotated[Any, PROBABILITY] = declare(None, "of leaving", unit="chance a day", batched=True)
    fixed_days: Annotated[Any, whole(1, limits.STAGES)] = declare(None, "the exact stay", unit="days")
    stages: Annotated[Any, whole(1, limits.STAGES)] = declare(None, "of an Erlang stay; null: 1")
    sd_days: Annotated[Any, NON_NEGATIVE] = declare(
        None, "the stay's standard deviation", unit="days", needs="sd_days", batched=True
    )
    distribution: Literal["gamma", "lognormal", "weibull"] | None = declare(
        None, "of a stay with `sd_days`: `gamma`, `lognormal` or `weibull`; null: `gamma`"
    )


class ModelKeys(Record):
    """What every kind of model may state."""

    note: str | None = declare(None, "a line for the summary", typed_as="text")
    search: dict[str, Any] | None = declare(None, "the default `vary`, `goal` and `minimize` of a search")


class DiseaseKeys(ModelKeys):
    compartments: dict[str, CompartmentKeys] = declare(REQUIRED)
    transitions: dict[str, TransitionKeys] = declare(REQUIRED)
    parameters: dict[str, Any] | None = declare(None, "names for formulas. Each has the bounds of the keys that use it")
    initial: Annotated[Any, PROBABILITY] = declare(
        None, "the first cases' compartments; null: the first symptomatic one", unit="shares"
    )
    transmission_rate: Annotated[Any, NON_NEGATIVE] = declare(
        None, "null: solved from `r0`", unit="per day", batched=True
    )
    transmission_per_second: Annotated[Any, NON_NEGATIVE] = declare(None, "of contact", unit="per second", batched=True)
    outside_rate: Annotated[Any, NON_NEGATIVE] = declare(
        0,
        "the hazard of infection from outside",
        unit="per day",
        needs="outside_rate",
        batched=True,
        sentence="Infection also comes in from outside.",
        noun="rate of infection from outside",
        in_titles="a rate of infection from outside of {}",
    )
    found_to: str | None = declare(
        None, "where [found cases](disease.md#found-cases) move: a compartment, or `none`", needs="found_to"
    )
    dispersion: Annotated[Any, _DISPERSION] = declare(
        None,
        "k of superspreading",
        needs="dispersion",
        batched=True,
        sentence="Some cases spread far more than others, with a dispersion of {}.",
    )
    viral_load_sd: Annotated[Any, LOG_COPIES] = declare(
        0,
        "of the amount by which an infection lies above or below the mean loads, for its whole course",
        unit="log10 copies a ml",
        sentence="Viral loads differ between infections, with a standard deviation of {} in log10 copies a ml.",
        noun="spread of viral loads",
    )
    season: SeasonKeys | None = declare(None, needs="season")
    transmission_factor: Annotated[Any, NON_NEGATIVE] = declare(
        None,
        "days or dates to multiples of transmission",
        needs="season",
        batched=True,
        sentence="Transmission changes over time, by a given factor.",
    )


def build_disease(keys: DiseaseKeys, r0: float | None, groups: tuple[str, ...], start: datetime.date | None) -> Disease:
    """Work out a model's formulas and check its rules, reporting as many mistakes together as possible."""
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
    for name in ("transmission_rate", "transmission_per_second", "outside_rate", "dispersion"):
        if getattr(keys, name) is not None:
            with problems.gathering():
                rates[name] = numbers.for_all(getattr(keys, name), f"model.{name}", keys.bounds_of(name))
    with problems.gathering():
        load_sd = numbers.single(keys.viral_load_sd, "model.viral_load_sd", keys.bounds_of("viral_load_sd"))
    with problems.gathering():
        initial = _initial(keys, numbers)
    with problems.gathering():
        _check_found_to(keys)
    with problems.gathering():
        timeline = build_timeline(keys.season, keys.transmission_factor, numbers, start)
    problems.raise_any()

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
    )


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
    viral_load = by_day(0 if keys.viral_load is None else keys.viral_load, f"{key}.viral_load", read_load)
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
    shares = {}
    for name, share in (value if isinstance(value, dict) else {str(value): 1}).items():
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
    shares = _shares(keys.to, f"{key}.to", model, numbers)
    value = numbers.for_groups(getattr(keys, kind), f"{key}.{kind}", keys.bounds_of(kind))
    if keys.sd_days is not None:
        sd = numbers.for_groups(keys.sd_days, f"{key}.sd_days", keys.bounds_of("sd_days"))
        stages = _nearest_erlang(value, sd)
        return Transition(name, keys.source, shares, kind, value, stages, sd, keys.distribution or "gamma")
    stages = numbers.for_groups(1 if keys.stages is None else keys.stages, f"{key}.stages", keys.bounds_of("stages"))
    return Transition(name, keys.source, shares, kind, value, (value if kind == "fixed_days" else stages).astype(int))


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
