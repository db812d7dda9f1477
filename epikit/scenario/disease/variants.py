"""Expand variants into compartments and transitions, so that no engine needs to know of them.

A variant has its own copy of each compartment that an infection leads through, but for the dead, and its own force.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epikit.base import limits
from epikit.base.errors import ScenarioError
from epikit.scenario.disease.disease import INFECTED_ROLES, VACCINATED, Compartment, Disease, Transition, Variant


def expanded(disease: Disease, *, with_vaccinated: bool) -> Disease:
    """Add the variants' compartments and transitions. `with_vaccinated` says whether anyone is vaccinated."""
    compartments, copied = dict(disease.compartments), _copied(disease)
    if with_vaccinated and disease.vaccinated is None:  # the built-in compartment, whose people a variant may infect
        compartments[VACCINATED] = Compartment(VACCINATED, "immune")
    if len(compartments) + len(copied) * len(disease.variants) > limits.COMPARTMENTS:
        raise ScenarioError(f"With its variants the model has over {limits.COMPARTMENTS} compartments. Use fewer.")
    transitions = [
        replace(each, infected_by=each.infected_by or _at_large(disease)) if each.by_contact else each
        for each in disease.transitions
    ]
    for number, variant in enumerate(disease.variants, 1):
        copier = _Copier(disease, variant, number, copied)
        transitions += [*copier.own_course(), *copier.infections_of(list(compartments.values()))]
        for name in copied:
            if (copy := copier.name_of(name)) in compartments:
                raise ScenarioError(f"model.variants.{variant.name} needs the name {copy}, which is taken. Rename one.")
            compartments[copy] = replace(
                variant.compartments[name], name=copy, capacity=None, copy_of=name, variant=number
            )
    names = [transition.name for transition in transitions]
    if taken := [name for name in names if names.count(name) > 1]:
        raise ScenarioError(f"A variant needs the name {taken[0]} for a transition, but it is taken. Rename one.")
    return replace(disease, compartments=compartments, transitions=tuple(transitions))


def _at_large(disease: Disease) -> tuple[str, ...]:
    return tuple(name for name, compartment in disease.compartments.items() if compartment.at_large)


def _copied(disease: Disease) -> list[str]:
    """List the compartments of the infected, and those of the immune to which they lead."""
    infected = [name for name, compartment in disease.compartments.items() if compartment.infected]
    ahead = {later for name in infected for later in disease.ahead_of(name, (*INFECTED_ROLES, "immune"))}
    return [
        name
        for name, compartment in disease.compartments.items()
        if compartment.infected or (compartment.role == "immune" and name in ahead and name != disease.vaccinated)
    ]


class _Copier:
    """Makes one variant's transitions."""

    def __init__(self, disease: Disease, variant: Variant, number: int, copied: list[str]) -> None:
        self._disease, self._variant, self._number, self._copied = disease, variant, number, copied
        self._start = str(disease.first("susceptible"))

    def name_of(self, compartment: str) -> str:
        return f"{compartment}_{self._variant.name}" if compartment in self._copied else compartment

    def _copy(self, transition: Transition, source: str, name: str) -> Transition:
        feels = tuple(map(self.name_of, transition.infected_by or _at_large(self._disease)))
        return replace(
            transition,
            name=f"{name}_{self._variant.name}",
            source=source,
            shares={self.name_of(target): share for target, share in transition.shares.items()},
            infected_by=feels if transition.by_contact else None,
            copy_of=transition.name,
            variant=self._number,
        )

    def own_course(self) -> Iterator[Transition]:
        """Yield the exits from the variant's own compartments. Its immune can catch it again as the original's can."""
        for transition in self._variant.transitions:
            if transition.source in self._copied:
                yield self._copy(transition, self.name_of(transition.source), transition.name)

    def _infections_from(self, compartment: str) -> list[Transition]:
        return [each for each in self._variant.transitions if each.by_contact and each.source == compartment]

    def infections_of(self, earlier: list[Compartment]) -> Iterator[Transition]:
        """Yield the variant's infections of everyone in the `earlier` compartments, which include earlier variants'.

        Escape closes its share of the gap between someone's susceptibility and that of the fully susceptible.
        """
        usual = self._infections_from(self._start)
        full = sum((each.value for each in usual), np.zeros(1))
        for compartment in earlier:
            own = self._infections_from(compartment.copy_of or compartment.name)
            if not own and compartment.role not in ("immune", "vaccinated"):
                continue
            susceptibility = sum((each.value for each in own), np.zeros(1))
            gained = self._variant.escape * np.maximum(full - susceptibility, 0)
            ways = own or usual
            total = sum((each.value for each in ways), np.zeros(1))
            for each in ways:
                # Several infections from one compartment keep their proportions.
                share = np.where(total > 0, each.value / np.maximum(total, 1e-300), 1 / len(ways))
                is_plain = each.source == compartment.name and compartment.name not in self._copied
                name = each.name if is_plain else f"{each.name}_of_{compartment.name}"
                yield replace(self._copy(each, compartment.name, name), value=share * (susceptibility + gained))
