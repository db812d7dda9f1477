"""Reproduction numbers, and the transmission rate that gives an r0."""

import functools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.base.per_draw import CannotBatch, draw_picker, squeezed
from epikit.populations import build_network
from epikit.populations.network import Pairs
from epikit.scenario.population.population import Population
from epikit.scenario.scenario import Scenario
from epikit.tables.disease.dispersion import Levels
from epikit.tables.disease.states import DiseaseTables
from epikit.tables.measures.contacts import Reductions, mixing_by_sublayer, pairs_by_sublayer
from epikit.tables.measures.detection import Detection
from epikit.tables.measures.segments import Segments
from epikit.tables.reproduction.case_chain import CaseChain
from epikit.tables.reproduction.case_types import CaseTypes
from epikit.tables.reproduction.mixed import MixedReproduction, mixing
from epikit.tables.reproduction.network import NetworkReproduction, NetworkReproductionByDraw

OfStrain = MixedReproduction | NetworkReproduction | NetworkReproductionByDraw


class Strongest:
    """R of a disease with strains that infect apart from each other: that of the strain with the highest."""

    def __init__(self, strains: list[OfStrain]) -> None:
        self._strains = strains

    def __call__(self, rate: Any) -> Any:
        return squeezed(functools.reduce(np.maximum, [strain(rate) for strain in self._strains]))

    def among(self, *rows: Any) -> np.ndarray:
        return np.max([strain.among(*rows) for strain in self._strains], axis=0)

    def rate_for(self, r0: Any) -> Any:
        """Return the least rate at which a strain reaches this r0. One that cannot is passed over."""
        rates, refusals = [], []
        for strain in self._strains:
            try:
                rates.append(strain.rate_for(r0))
            except ScenarioError as refusal:
                refusals.append(refusal)
        if not rates:
            raise refusals[0]
        return squeezed(functools.reduce(np.minimum, rates))


Reproduction = OfStrain | Strongest


@dataclass(frozen=True)
class Spread:
    """R as a function of the transmission rate."""

    mixing: np.ndarray  # of the groups, by sublayer and at a rate of 1; empty on a network
    of_one_bout: Reproduction  # the original's, which r0 sets. The others count relapses too
    # These are by variant, with the original first.
    basic: list[Reproduction]
    controlled: list[Reproduction] | None  # None where it cannot be worked out


@dataclass(frozen=True)
class Transmission(Spread):
    """The transmission rate, and R without control and under isolation. A number is an array where draws differ."""

    rate: Any  # a day, for each unit of infectiousness and, on a network, of contact weight

    @cached_property
    def basic_reproduction(self) -> Any:
        return self.basic[0](self.rate)

    @cached_property
    def controlled_reproduction(self) -> Any:
        if self.controlled is self.basic:
            return self.basic_reproduction
        return self.controlled[0](self.rate) if self.controlled else math.nan


def meetings_of(population: Population, segments: Segments, reductions: Reductions) -> np.ndarray | Pairs:
    """Return who meets whom, by sublayer: a network's pairs, or else the mixing of the groups."""
    if population.network:
        return pairs_by_sublayer(build_network(population.network), segments, reductions)
    return mixing_by_sublayer(mixing(population), reductions)


def spread_of(
    scenario: Scenario,
    tables: DiseaseTables,
    detection: Detection,
    levels: Levels,
    meetings: np.ndarray | Pairs,
    *,
    continuous: bool,
) -> Spread:
    """Prepare the reproduction numbers. In `tables` all cases are equally infectious; `levels` says how they differ."""
    disease, population = scenario.disease, scenario.population
    if population.network and levels.shares.ndim > 1:
        raise CannotBatch
    # On a network, draws that differ only in their rate share one curve of R, which is close but not exact.
    is_by_draw = scenario.draw_streams is not None and (scenario.draws_as_alone or draw_picker((tables, detection)))

    def reproduction(within: np.ndarray, *, isolating: bool) -> list[Reproduction]:
        case_chain = CaseChain(tables, detection, continuous=continuous, isolating=isolating)

        def of_strain(forces: list[int]) -> OfStrain:
            if not isinstance(meetings, Pairs):
                return MixedReproduction(case_chain, within, forces, meetings, population.group_sizes)
            cases = CaseTypes(case_chain, within, forces, meetings, population.group_sizes)
            if is_by_draw:
                return NetworkReproductionByDraw(cases, levels, scenario.draws)
            return NetworkReproduction(cases, levels)

        by_variant = [list(map(of_strain, disease.strains(variant))) for variant in range(1 + len(disease.variants))]
        return [strains[0] if len(strains) == 1 else Strongest(strains) for strains in by_variant]

    within = tables.states["infected"]
    basic = reproduction(within, isolating=False)
    of_one_bout = basic[0]
    if disease.relapses:
        immune = [compartment.role == "immune" for compartment in disease.compartments.values()]
        within = within | np.isin(tables.states["compartment"], np.flatnonzero(immune))
        basic = reproduction(within, isolating=False)
    controlled = reproduction(within, isolating=True) if scenario.control.isolate else basic
    in_groups = np.zeros((0, 0, 0)) if isinstance(meetings, Pairs) else meetings
    return Spread(in_groups, of_one_bout, basic, controlled if scenario.isolation_can_be_counted else None)


def transmission(scenario: Scenario, spread: Spread) -> Transmission:
    """Work out the transmission rate, from r0 if need be."""
    disease, plan = scenario.disease, scenario.population.network
    if disease.transmission_per_second is not None:
        rate = squeezed(disease.transmission_per_second)
    elif disease.transmission_rate is not None:
        daily_weight = (build_network(plan).mean_daily_weight or 1) if plan else 1
        rate = squeezed(disease.transmission_rate) / daily_weight
    else:
        rate = spread.of_one_bout.rate_for(squeezed(disease.r0 or 0.0))
    return Transmission(**vars(spread), rate=rate)
