"""The disease language: what a model file may say. build.py works it out and checks it."""

from typing import Annotated, Any, Literal

from epikit.base import limits
from epikit.base.checks import NON_NEGATIVE, POSITIVE, PROBABILITY, Bounds, whole
from epikit.scenario.disease.disease import LOG_COPIES, Role
from epikit.scenario.disease.seasons import SeasonKeys
from epikit.scenario.imports import imports_key
from epikit.scenario.keys.declaration import REQUIRED, Record, declare
from epikit.scenario.keys.types import Names

_DISPERSION = Bounds(0.001, complaint="it is the k of a negative binomial, from 0.001 up. For none, write null.")

# A number of a disease may be a formula, and may differ by group. So its type is `Any` with bounds, and `Quantities`
# checks it once it is worked out. A `batched` one may depend on draws.


class CompartmentKeys(Record):
    role: Role = declare(REQUIRED, "see [The disease](disease.md)")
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
    infected_by: Names | None = declare(
        None, "the compartments whose force of infection it feels; null: all", needs="infected_by"
    )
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


class VariantKeys(Record):
    transmission: Annotated[Any, NON_NEGATIVE] = declare(
        1,
        "as a multiple of the original's",
        unit="relative",
        batched=True,
        noun="transmissibility of the variant",
        in_titles="a variant {} times as transmissible",
    )
    escape: Annotated[Any, PROBABILITY] = declare(
        0,
        "of the protection from earlier infections and vaccines that does not hold against it",
        unit="share",
        batched=True,
        noun="immune escape of the variant",
        in_titles="an immune escape of {}",
    )
    imports: Annotated[Any, whole(0, limits.PEOPLE)] = imports_key()
    parameters: dict[str, Any] | None = declare(None, "those of `model.parameters` that differ")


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
        None, "where [detected cases](disease.md#detected-cases) move: a compartment, or `none`", needs="found_to"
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
    variants: dict[str, VariantKeys | None] | None = declare(None, needs="variants", needed_if=bool)
    season: SeasonKeys | None = declare(None, needs="season")
    transmission_factor: Annotated[Any, NON_NEGATIVE] = declare(
        None,
        "days or dates to multiples of transmission",
        needs="season",
        batched=True,
        sentence="Transmission changes over time, by a given factor.",
    )
