"""The course of a disease: the states that a person can be in, and the moves from one to the next.

Values are arrays by group. Whether a case has been detected is no part of this: see measures/detection_rules.py.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from epikit.scenario.disease.disease import IMPORT_FLOW, INFECTED_ROLES, Compartment, Disease, Force, Transition
from epikit.tables.disease.stays import daily_exits


class State(NamedTuple):
    """A compartment, split as finely as the rules need."""

    compartment: str
    stage: int = 0  # of an Erlang stay, or the day of one that is timed in whole days
    day: int = 0  # of the stay, counted only while infectiousness or detectability still changes by day
    level: int = 0  # of infectiousness (see dispersion.py); 0 once the case can infect nobody any more
    never_infected: bool = False
    dosed: bool = False  # vaccinated, and so not vaccinated again
    load_level: int = 0  # see load_levels.py; 0 once no virus is to come


class Move(NamedTuple):
    """One possible step from a state to another."""

    weight: np.ndarray  # a chance a day, a hazard or a susceptibility
    target: State
    transition: str | None  # None within a stay


class _Exit(NamedTuple):
    """A transition out of a compartment, prepared for daily steps or for continuous time."""

    transition: Transition
    weight: np.ndarray  # of moving on by one stage
    ends: np.ndarray  # by stage, along the last axis: the share of those moving on whose stay is over


class Course:
    """The moves that one disease allows from each state, in daily steps or in continuous time."""

    def __init__(
        self,
        disease: Disease,
        level_shares: np.ndarray,
        load_shares: np.ndarray,
        assays: Iterable[str],
        *,
        continuous: bool,
    ) -> None:
        self.compartments = dict(disease.compartments)
        self.start = State(str(disease.first("susceptible")), never_infected=True)
        self._level_shares = [level_shares[..., level] for level in range(level_shares.shape[-1])]
        # Where cases differ in their level of infectiousness: whether a case here can still infect anyone.
        self._sheds_later = {
            name: any(np.any(self.compartments[later].infectiousness) for later in disease.ahead_of(name))
            for name, compartment in self.compartments.items()
            if compartment.infected and len(self._level_shares) > 1
        }
        self._load_shares = load_shares
        self._virus_until = {name: _virus_until(disease, name) for name in self.compartments if len(load_shares)}
        self.last_day = {
            name: 0 if continuous else _last_listed_day(compartment, assays)
            for name, compartment in self.compartments.items()
        }
        self._by_contact: dict[str, list[_Exit]] = {}
        self._by_progression: dict[str, list[_Exit]] = {}
        for name in self.compartments:
            exits = disease.exits(name)
            progressions = [exit_ for exit_ in exits if not exit_.by_contact]
            self._by_contact[name] = [_Exit(exit_, exit_.value, np.ones(1)) for exit_ in exits if exit_.by_contact]
            self._by_progression[name] = _competing_exits(progressions, continuous)

    def __getitem__(self, state: State) -> Compartment:
        return self.compartments[state.compartment]

    def by_contact(self, state: State, force: Force) -> list[Move]:
        """List the moves that a force of infection can cause. Their weights are susceptibilities."""
        exits = [exit_ for exit_ in self._by_contact.get(state.compartment, ()) if exit_.transition.force == force]
        return [move for exit_ in exits for move in self._moves_by(state, exit_)]

    def by_import(self, state: State, variant: int) -> list[Move]:
        """List the moves of someone who is infected from outside. They lead where the variant's infections do."""
        if state.compartment != self.start.compartment:
            return []
        infections = [exit_.transition for exit_ in self._by_contact[state.compartment]]
        moves = []
        for infection in (each for each in infections if each.variant == variant):
            for name, share in infection.shares.items():
                if self.compartments[name].infected:  # the least weight lets a group that cannot catch it bring it in
                    moves += self.arrivals(state, name, (infection.value + 1e-100) * share, IMPORT_FLOW + name)
        return _possible(moves)

    def by_progression(self, state: State) -> list[Move]:
        """List the moves that happen with time alone, including that to the next day of the same stay."""
        exits = self._by_progression.get(state.compartment, [])
        moves = [move for exit_ in exits for move in self._moves_by(state, exit_)]
        if (tomorrow := self._a_day_later(state)) != state:
            staying = np.maximum(1 - sum((exit_.weight for exit_ in exits), np.zeros(1)), 0)
            moves += _possible([Move(np.where(staying > 1e-12, staying, 0), tomorrow, None)])
        return moves

    def arrivals(self, state: State, compartment: str, weight: np.ndarray, transition: str | None) -> list[Move]:
        """List the moves from a state into a compartment. A new case has one for each level, of both kinds."""
        moves = self._by_infectiousness(state, compartment, weight, transition)
        if not self.has_virus_ahead(State(compartment)):
            return moves
        is_new_case = self.compartments[compartment].infected and not self[state].infected
        shares = enumerate(self._load_shares, 1) if is_new_case else [(state.load_level, 1.0)]
        return [
            Move(move.weight * share, move.target._replace(load_level=level), transition)
            for level, share in shares
            for move in moves
        ]

    def has_virus_ahead(self, state: State) -> bool:
        """Tell whether a state's level of load can still matter."""
        return state.day < self._virus_until.get(state.compartment, 0)

    def _by_infectiousness(
        self, state: State, compartment: str, weight: np.ndarray, transition: str | None
    ) -> list[Move]:
        if not self.compartments[compartment].infected:
            return [
                Move(weight, State(compartment, never_infected=state.never_infected, dosed=state.dosed), transition)
            ]
        if not self._sheds_later.get(compartment):
            return [Move(weight, State(compartment), transition)]
        if self[state].infected:
            return [Move(weight, State(compartment, level=state.level), transition)]
        shares = enumerate(self._level_shares)
        return [Move(weight * share, State(compartment, level=level), transition) for level, share in shares]

    def _a_day_later(self, state: State) -> State:
        if state.day >= self.last_day.get(state.compartment, 0):
            return state
        later = state._replace(day=state.day + 1)
        return later._replace(load_level=0) if later.load_level and not self.has_virus_ahead(later) else later

    def _moves_by(self, state: State, exit_: _Exit) -> list[Move]:
        """List the moves by one exit: on to the next stage of the stay, or out to each destination."""
        # Only the transition that times the stay has stages; any other may leave from any stage.
        transition, weight, ends = exit_
        ending = ends[..., min(state.stage, ends.shape[-1] - 1)]
        moves = []
        if ends.shape[-1] > 1:  # else it has no next stage
            moves.append(Move(weight * (1 - ending), self._a_day_later(state)._replace(stage=state.stage + 1), None))
        for name, share in transition.shares.items():
            moves += self.arrivals(state, name, weight * ending * share, transition.name)
        return _possible(moves)


def _last_listed_day(compartment: Compartment, assays: Iterable[str]) -> int:
    """Return the last day of a stay, counted from 0, that has its own infectiousness or detectability."""
    lists_by_day = [compartment.infectiousness, *map(compartment.detectability_to, assays)]
    return max(map(len, lists_by_day)) - 1


def _virus_until(disease: Disease, name: str) -> float:
    """Return the first day of a stay from which this infection has no load any more, here or in a later compartment."""
    loads, (_, *later) = disease.compartments[name].viral_load, disease.ahead_of(name, (*INFECTED_ROLES, "immune"))
    if loads[-1] or any(any(disease.compartments[other].viral_load) for other in later):
        return math.inf
    return len(np.trim_zeros(np.array(loads), "b"))


def _possible(moves: list[Move]) -> list[Move]:
    """Drop the moves whose weight is 0 everywhere."""
    return [move for move in moves if np.count_nonzero(move.weight)]


def hazard_of(daily_chance: np.ndarray) -> np.ndarray:
    """Return the constant hazard that gives this chance within a day: −log(1 − chance)."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-daily_chance)


def _competing_exits(transitions: list[Transition], continuous: bool) -> list[_Exit]:
    """Prepare one compartment's exits, with hazards for weights or, in daily steps, chances that compete."""
    if not transitions:
        return []
    kinds, hazards, ends = [], [], []
    for transition in transitions:
        if transition.sd_days is not None and not continuous:  # timed in whole days: each day is a stage
            kinds.append("fixed_days")
            hazards.append(np.ones(1))
            ends.append(daily_exits(transition))
        else:
            kinds.append(transition.kind)
            hazards.append(_hazard(transition))
            ends.append(np.arange(1, transition.stages.max() + 1) >= transition.stages[..., None])
    weights = hazards if continuous else _daily_chances(kinds, hazards)
    return [_Exit(*parts) for parts in zip(transitions, weights, ends, strict=True)]


def _hazard(transition: Transition) -> np.ndarray:
    """Return the hazard of moving on by one stage."""
    if transition.kind == "daily_probability":
        return hazard_of(transition.value)
    return transition.value if transition.kind == "rate" else transition.stages / transition.value


def _daily_chances(kinds: list[str], hazards: list[np.ndarray]) -> list[np.ndarray]:
    """Return the chance of taking each exit within a day.

    Rates and probabilities compete as hazards. A stay that is given in days then moves on in those who are left:
    as a hazard, a stage of one day would be infinite, and would shut out every other exit.
    """
    chances, staying = list(hazards), np.ones(1)
    for competing_kinds in (("rate", "daily_probability"), ("mean_days",), ("fixed_days",)):
        competing = {index: hazards[index] for index, kind in enumerate(kinds) if kind in competing_kinds}
        if not competing:
            continue
        total = sum(competing.values(), np.zeros(1))
        leaving = -np.expm1(-total) if "rate" in competing_kinds else np.minimum(total, 1)
        # Infinite hazards share all who leave equally, and the finite ones beside them get nobody.
        competing = {index: np.where(np.isinf(total), np.isinf(hazard), hazard) for index, hazard in competing.items()}
        for index, hazard in competing.items():
            chances[index] = staying * leaving * hazard / np.maximum(sum(competing.values()), 1e-300)
        staying = staying * (1 - leaving)
    return chances
