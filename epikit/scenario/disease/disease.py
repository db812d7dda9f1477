"""A checked disease, with every formula worked out."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from epikit.base.checks import Bounds
from epikit.base.graphs import reachable
from epikit.base.notes import Note
from epikit.base.per_draw import agreed
from epikit.scenario.disease.seasons import Timeline
from epikit.scenario.imports import Imports

Role = Literal[
    "susceptible", "vaccinated", "latent", "symptomatic", "asymptomatic", "isolated", "hospital", "immune", "dead"
]
AT_LARGE_ROLES = ("latent", "symptomatic", "asymptomatic")
CONFINED_ROLES = ("isolated", "hospital")  # infected, and held by the compartment itself
INFECTED_ROLES = (*AT_LARGE_ROLES, *CONFINED_ROLES)
NOWHERE = "none"  # for model.found_to: found cases do not move
ANY_ASSAY = "default"  # stands for every assay that is not named
VACCINATED = "vaccinated"  # a role, and a name that stands for it
LOG_COPIES = Bounds(0, 15, complaint="it is in log10 copies a ml, from 0 to 15. For 1,000 copies, write 3.")
ORIGINAL = "original"  # the disease itself, among its variants
IMPORT_FLOW = "import_to_"  # with a compartment's name after it: the flow of those who enter it from outside
ISOLATION_FLOW = "isolation_from_"  # with a compartment's name after it: the flow of the cases found there


@dataclass(frozen=True)
class Compartment:
    name: str
    role: Role
    infectiousness: tuple[float, ...] = (0.0,)  # by day of the stay; the last holds from then on
    detectability_by_assay: dict[str, tuple[float, ...]] = field(default_factory=dict)  # each by day, likewise
    capacity: float | None = None
    viral_load: tuple[float, ...] = (0.0,)  # the mean in log10 copies a ml, by day; 0 is none
    copy_of: str | None = None  # in a variant's copy: the original's compartment
    variant: int = 0  # a position in `Disease.variant_names`

    def detectability_to(self, assay: str) -> tuple[float, ...]:
        """Return the detectability by day: that for this assay, or the default, or that for pcr, or 1 if infected."""
        given = self.detectability_by_assay
        return given.get(assay) or given.get(ANY_ASSAY) or given.get("pcr") or (float(self.infected),)

    @property
    def detectability(self) -> float:
        """The detectability on the stay's first day, to a test that is no assay in particular."""
        return self.detectability_to(ANY_ASSAY)[0] if self.infected else 1.0

    @property
    def infected(self) -> bool:
        return self.role in INFECTED_ROLES

    @property
    def at_large(self) -> bool:
        return self.role in AT_LARGE_ROLES

    @property
    def confined(self) -> bool:
        return self.role in CONFINED_ROLES


@dataclass(frozen=True)
class Transition:
    """A way out of a compartment. Its arrays hold one number for each group of the population."""

    name: str
    source: str
    shares: dict[str, np.ndarray]  # by destination
    kind: str  # susceptibility, rate, mean_days, daily_probability or fixed_days
    value: np.ndarray
    stages: np.ndarray  # of an Erlang stay; for a fixed stay, its days
    sd_days: np.ndarray | None = None  # if given, `stages` is the nearest Erlang, for continuous time
    distribution: str = "gamma"
    infected_by: tuple[str, ...] | None = None  # the compartments whose force it feels; None: all
    copy_of: str | None = None  # in a variant's copy: the original's transition
    variant: int = 0  # a position in `Disease.variant_names`

    @property
    def by_contact(self) -> bool:
        return self.kind == "susceptibility"

    @property
    def force(self) -> "Force":
        return Force(self.variant, self.infected_by)

    @property
    def convention(self) -> Literal["fixed_days", "certain_exits", "short_stays"] | None:
        """The feature that ties it to one treatment of time, or None if it runs in both.

        Fixed days and certain exits run only in daily steps, and short stays only in continuous time.
        """
        if self.kind == "fixed_days":
            return "fixed_days"
        if self.kind == "daily_probability" and (self.value == 1).any():
            return "certain_exits"
        least = self.stages if self.sd_days is None else 1
        return "short_stays" if self.kind == "mean_days" and agreed(self.value < least).any() else None

    @property
    def branches(self) -> dict[str, str]:
        """Where it has several destinations, the name of the flow to each."""
        return {name: f"{self.name}_to_{name}" for name in self.shares if len(self.shares) > 1}

    @property
    def destinations(self) -> list[str]:
        """The compartments to which it leads with a weight above 0."""
        return [name for name, share in self.shares.items() if np.count_nonzero(share * self.value)]


@dataclass(frozen=True)
class Variant:
    """A variant as the model states it. variants.py turns it into further compartments and transitions."""

    name: str
    transmission: Any  # a multiple of the original's, which may be `PerDraw`
    escape: np.ndarray  # by group
    imports: Imports
    # The whole model, with the variant's parameters.
    compartments: dict[str, Compartment]
    transitions: tuple[Transition, ...]


class Force(NamedTuple):
    """A force of infection. Each transition by contact feels one."""

    variant: int
    infected_by: tuple[str, ...] | None


@dataclass(frozen=True)
class Disease:
    """A checked disease. Exactly one of `r0`, `transmission_rate` and `transmission_per_second` is set."""

    compartments: dict[str, Compartment]
    transitions: tuple[Transition, ...]
    initial: dict[str, float]  # the first cases' compartments, as shares
    r0: float | None
    transmission_rate: float | None
    transmission_per_second: float | None
    outside_rate: float
    dispersion: float | None
    timeline: Timeline
    found_to: str | None  # as the model states it: a compartment, NOWHERE, or None to leave it open
    notes: tuple[Note, ...]
    viral_load_sd: float = 0.0
    variants: tuple[Variant, ...] = ()

    @property
    def variant_names(self) -> list[str]:
        return [ORIGINAL, *(variant.name for variant in self.variants)]

    @cached_property
    def forces(self) -> list[Force]:
        """The forces of infection, those of the original first. Most diseases have one."""
        return sorted(
            dict.fromkeys(each.force for each in self.transitions if each.by_contact), key=lambda f: f.variant
        )

    def strains(self, variant: int) -> list[list[int]]:
        """Divide a variant's forces, by their positions, into sets whose cases add nothing to any other set's force."""
        forces = {index: force for index, force in enumerate(self.forces) if force.variant == variant}
        if len(forces) == 1:
            return [list(forces)]

        def feeds(one: Force, other: Force) -> bool:
            entries = (
                name for each in self.transitions if each.by_contact and each.force == one for name in each.shares
            )
            ahead = {later for name in entries for later in self.ahead_of(name)}
            return other.infected_by is None or bool(ahead.intersection(other.infected_by))

        def linked(index: int) -> list[int]:
            return [
                other for other in forces if feeds(forces[index], forces[other]) or feeds(forces[other], forces[index])
            ]

        return [list(strain) for strain in dict.fromkeys(tuple(sorted(reachable([index], linked))) for index in forces)]

    def with_copies(self, compartment: str) -> list[str]:
        """List a compartment and the variants' copies of it."""
        return [name for name, each in self.compartments.items() if compartment in (name, each.copy_of)]

    def for_variant(self, compartment: str, variant: int) -> str:
        """Return a variant's copy of a compartment, or the compartment itself if it has none."""
        copies = (name for name in self.with_copies(compartment) if self.compartments[name].variant == variant)
        return next(copies, compartment)

    @cached_property
    def has_loads(self) -> bool:
        return any(any(compartment.viral_load) for compartment in self.compartments.values())

    @property
    def confines_cases(self) -> bool:
        """Whether it has a compartment of isolation or a hospital."""
        return any(compartment.confined for compartment in self.compartments.values())

    # The choice of an engine reads these two by the names of their keys.
    @property
    def season(self) -> float | None:
        """The season's amplitude, or None if transmission has no season."""
        return self.timeline.amplitude or None

    @property
    def transmission_factor(self) -> dict[int, float] | None:
        return self.timeline.factors or None

    def first(self, role: str) -> str | None:
        """Return the name of the first compartment with this role, or None."""
        return next((name for name, compartment in self.compartments.items() if compartment.role == role), None)

    @property
    def vaccinated(self) -> str | None:
        """The model's own compartment to which a dose that works leads."""
        return self.first(VACCINATED) or (VACCINATED if VACCINATED in self.compartments else None)

    def exits(self, compartment: str) -> list[Transition]:
        return [transition for transition in self.transitions if transition.source == compartment]

    def ahead_of(self, compartment: str, through: tuple[str, ...] = INFECTED_ROLES) -> list[str]:
        """List the compartment and those that progression can lead to, passing only through these roles."""

        def following(name: str) -> list[str]:
            exits = self.exits(name) if self.compartments[name].role in through else []
            return [target for transition in exits if not transition.by_contact for target in transition.destinations]

        return reachable([compartment], following)

    @property
    def relapses(self) -> list[Transition]:
        """The transitions by which the immune are infected again without contact."""
        return [
            transition
            for transition in self.transitions
            if self.compartments[transition.source].role == "immune" and not transition.by_contact
            if any(self.compartments[name].infected for name in transition.destinations)
        ]
