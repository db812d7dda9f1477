"""The course of a disease: the states that a person can be in, and the ways from one to the next.

Values are arrays by group. Whether the health office knows of a person is no part of this: see standing.py.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from epikit.scenario.disease.disease import Compartment, Disease, Transition
from epikit.tables.disease.stays import daily_exits


class State(NamedTuple):
    """A compartment, split as finely as the rules need."""

    compartment: str
    stage: int = 0  # of an Erlang stay, or the day of one that is timed in whole days
    day: int = 0  # of the stay, for as long as a list by day goes on
    level: int = 0  # of a case's own infectiousness, for as long as that matters
    never_infected: bool = False
    dosed: bool = False  # vaccinated, and so not vaccinated again


class Way(NamedTuple):
    weight: np.ndarray  # a chance a day, a hazard or a susceptibility
    target: State
    transition: str | None  # None within a stay


class _Exit(NamedTuple):
    transition: Transition
    weight: np.ndarray  # of moving on by one stage
    ends: np.ndarray  # by stage, along the last axis: the share of those moving on whose stay is over


class Course:
    """The rules of one disease, in daily steps or in continuous time."""

    def __init__(self, disease: Disease, level_shares: np.ndarray, assays: Iterable[str], *, continuous: bool) -> None:
        self.compartments = dict(disease.compartments)
        self.start = State(str(disease.first("susceptible")), never_infected=True)
        self._level_shares = list(np.moveaxis(level_shares, -1, 0))
        self._sheds_later = {
            name: any(np.any(self.compartments[later].infectiousness) for later in disease.ahead_of(name))
            for name, item in self.compartments.items()
            if item.infected and len(self._level_shares) > 1
        }
        self.last_day = {
            name: 0 if continuous else max(map(len, [item.infectiousness, *map(item.detectability_to, assays)])) - 1
            for name, item in self.compartments.items()
        }
        self._by_contact: dict[str, list[_Exit]] = {}
        self._by_progression: dict[str, list[_Exit]] = {}
        for name in self.compartments:
            exits = disease.exits(name)
            self._by_contact[name] = [_Exit(item, item.value, np.ones(1)) for item in exits if item.by_contact]
            self._by_progression[name] = _timed([item for item in exits if not item.by_contact], continuous)

    def __getitem__(self, state: State) -> Compartment:
        return self.compartments[state.compartment]

    def by_contact(self, state: State) -> list[Way]:
        return [way for item in self._by_contact.get(state.compartment, ()) for way in self._ways(state, item)]

    def by_progression(self, state: State) -> list[Way]:
        exits = self._by_progression.get(state.compartment, [])
        ways = [way for item in exits for way in self._ways(state, item)]
        if (tomorrow := self._a_day_later(state)) != state:
            staying = np.maximum(1 - sum((item.weight for item in exits), np.zeros(1)), 0)
            ways += _taken([Way(np.where(staying > 1e-12, staying, 0), tomorrow, None)])
        return ways

    def arrivals(self, state: State, compartment: str, weight: np.ndarray, transition: str | None) -> list[Way]:
        if not self.compartments[compartment].infected:
            return [Way(weight, State(compartment, never_infected=state.never_infected, dosed=state.dosed), transition)]
        if not self._sheds_later.get(compartment):
            return [Way(weight, State(compartment), transition)]
        if self[state].infected:
            return [Way(weight, State(compartment, level=state.level), transition)]
        shares = enumerate(self._level_shares)
        return [Way(weight * share, State(compartment, level=level), transition) for level, share in shares]

    def _a_day_later(self, state: State) -> State:
        return state._replace(day=state.day + 1) if state.day < self.last_day.get(state.compartment, 0) else state

    def _ways(self, state: State, exit_: _Exit) -> list[Way]:
        # Only the transition that times the stay has stages; any other may leave from any stage.
        transition, weight, ends = exit_
        ending = ends[..., min(state.stage, ends.shape[-1] - 1)]
        ways = [Way(weight * (1 - ending), self._a_day_later(state)._replace(stage=state.stage + 1), None)]
        for name, share in transition.shares.items():
            ways += self.arrivals(state, name, weight * ending * share, transition.name)
        return _taken(ways)


def _taken(ways: list[Way]) -> list[Way]:
    return [way for way in ways if np.count_nonzero(way.weight)]


def hazard_of(daily_chance: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return -np.log1p(-daily_chance)


def _timed(transitions: list[Transition], continuous: bool) -> list[_Exit]:
    """The exits of one compartment, as they compete."""
    kinds, hazards, ends = [], [], []
    for item in transitions:
        in_whole_days = item.sd_days is not None and not continuous
        kinds.append("fixed_days" if in_whole_days else item.kind)
        hazards.append(np.ones(1) if in_whole_days else _hazard(item))
        ends.append(
            daily_exits(item) if in_whole_days else np.arange(1, item.stages.max() + 1) >= item.stages[..., None]
        )
    weights = hazards if continuous else _daily_chances(kinds, hazards)
    return [_Exit(*parts) for parts in zip(transitions, weights, ends, strict=True)]


def _hazard(transition: Transition) -> np.ndarray:
    if transition.kind == "daily_probability":
        return hazard_of(transition.value)
    return transition.value if transition.kind == "rate" else transition.stages / transition.value


def _daily_chances(kinds: list[str], hazards: list[np.ndarray]) -> list[np.ndarray]:
    """The chance of taking each exit within a day.

    Rates and probabilities compete as hazards. A stay that is given in days then moves on in those who are left:
    as a hazard, a stage of one day would be infinite, and would shut out every other exit.
    """
    chances, staying = list(hazards), np.ones(1)
    for turn in (("rate", "daily_probability"), ("mean_days",), ("fixed_days",)):
        own = {index: hazards[index] for index, kind in enumerate(kinds) if kind in turn}
        if not own:
            continue
        total = sum(own.values(), np.zeros(1))
        leaving = -np.expm1(-total) if "rate" in turn else np.minimum(total, 1)
        own = {index: np.where(np.isinf(total), np.isinf(hazard), hazard) for index, hazard in own.items()}
        for index, hazard in own.items():
            chances[index] = staying * leaving * hazard / np.maximum(sum(own.values()), 1e-300)
        staying = staying * (1 - leaving)
    return chances
