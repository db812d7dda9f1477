"""A checked disease, with every formula worked out."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Role = Literal["susceptible", "latent", "symptomatic", "asymptomatic", "isolated", "immune", "dead"]
INFECTED_ROLES = ("latent", "symptomatic", "asymptomatic", "isolated")
ISOLATION_FLOW = "isolation_from_"  # and a compartment: the name of the flow of its found cases


@dataclass(frozen=True)
class Compartment:
    name: str
    role: Role
    infectiousness: tuple[float, ...] = (0.0,)  # one number, or one for each day of a fixed stay
    detectability: float = 1.0

    @property
    def infected(self) -> bool:
        return self.role in INFECTED_ROLES


@dataclass(frozen=True)
class Transition:
    """Its arrays hold one number for each group of the population."""

    name: str
    source: str
    shares: dict[str, np.ndarray]  # by destination
    kind: str  # susceptibility, rate, mean_days, daily_probability or fixed_days
    value: np.ndarray
    stages: np.ndarray  # of an Erlang stay; for a fixed stay, its days


@dataclass(frozen=True)
class Disease:
    """Exactly one of `r0`, `transmission_rate` and `transmission_per_second` is set."""

    compartments: dict[str, Compartment]
    transitions: tuple[Transition, ...]
    initial: dict[str, float]  # the first cases' compartments, as shares
    r0: float | None
    transmission_rate: float | None
    transmission_per_second: float | None
    outside_rate: float
    notes: tuple[str, ...]

    def first(self, role: str) -> str | None:
        """The name of the first compartment with this role."""
        return next((name for name, item in self.compartments.items() if item.role == role), None)
