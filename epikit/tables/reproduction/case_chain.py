"""One person's way through the disease and the health office together. R and continuous time are built on it.

A weight is a number, or an array by set and group where those differ.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epikit.base.graphs import reachable
from epikit.base.per_draw import any_nonzero, split_last, stack_last
from epikit.tables.choices import NONE
from epikit.tables.disease.course import hazard_of
from epikit.tables.disease.states import DiseaseTables
from epikit.tables.measures.detection import FREE, Detection

# Every place leaks this much, so that a stay without end shows as a huge number, not as a singular matrix.
_LEAK = 1e-14
ENDLESS = 1e9
_MOST_DENSE = 300  # places; a sparse solver is quicker for more, but slow to import


class ChainState(NamedTuple):
    status: int
    state: int


class Step(NamedTuple):
    weight: Any  # a chance, a hazard or a susceptibility
    target: ChainState
    move: int = NONE
    found_in: int = NONE  # the state in which the case is found, if they are


class _Table:
    """A table's columns by name, as lists."""

    def __init__(self, table: np.ndarray) -> None:
        self._table = table

    def __getattr__(self, name: str) -> list[Any]:
        column = split_last(self._table[name])
        setattr(self, name, column)
        return column


@dataclass(frozen=True)
class Paths:
    """The steps among some places, as a matrix with one set of weights or several."""

    places: list[ChainState]
    source: np.ndarray
    target: np.ndarray  # NONE for a step that leads elsewhere
    weights: np.ndarray  # by set and step: one day's chances, or hazards

    def one_day(self, weights: np.ndarray) -> Any:
        """The matrix of a day's chances by source and target, for one set of weights."""
        size, inside = len(self.places), self.target != NONE
        staying = np.maximum(1 - np.bincount(self.source, weights, size), 0)
        if size <= _MOST_DENSE // 10:
            return self._matrix(weights) + np.diag(staying)
        from scipy import sparse

        steps = sparse.csr_array((weights[inside], (self.source[inside], self.target[inside])), (size, size))
        return steps + sparse.diags_array(staying)

    def leading_to(self, goals: np.ndarray) -> "Paths":
        """Without the places from which none of those flagged can be reached."""
        kept, inside = goals.copy(), self.target != NONE
        while (added := inside & kept[self.target] & ~kept[self.source]).any():
            kept[self.source[added]] = True
        index, steps = np.append(np.where(kept, kept.cumsum() - 1, NONE), NONE), kept[self.source]
        places = [place for place, keep in zip(self.places, kept, strict=True) if keep]
        return Paths(places, index[self.source[steps]], index[self.target[steps]], self.weights[..., steps])

    def over(self, entries: list[Step], values: np.ndarray) -> np.ndarray:
        """The sum of `values`, which are by place, weighted by the steps that enter those places."""
        index = {place: position for position, place in enumerate(self.places)}
        return sum((step.weight * values[..., index[step.target]] for step in entries), np.zeros(1))

    def _matrix(self, weights: np.ndarray) -> np.ndarray:
        matrix = np.zeros((*weights.shape[:-1], len(self.places), len(self.places) + 1))
        np.add.at(matrix.T, (self.target, self.source), weights.T)
        return matrix[..., :-1]

    def ahead(self, gain: np.ndarray) -> np.ndarray:
        """By set and place: all that a person who is there will gain, at `gain` a day in each place."""
        size = len(self.places)
        leaving = np.full((*self.weights.shape[:-1], size), _LEAK)
        np.add.at(leaving.T, self.source, self.weights.T)
        if size <= _MOST_DENSE:
            matrix = leaving[..., None] * np.eye(size) - self._matrix(self.weights)
            return np.linalg.solve(matrix, gain[..., None])[..., 0]
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        shape = np.broadcast_shapes(leaving.shape, gain.shape)
        gain = np.broadcast_to(gain, shape)
        ahead, inside = np.empty(shape), self.target != NONE
        weights = np.broadcast_to(self.weights, (*shape[:-1], len(self.source)))
        for index in np.ndindex(shape[:-1]):
            steps = sparse.csc_array((weights[index][inside], (self.source[inside], self.target[inside])), (size, size))
            ahead[index] = spsolve(sparse.diags_array(np.broadcast_to(leaving, shape)[index]) - steps, gain[index])
        return ahead


class CaseChain:
    def __init__(
        self, disease: DiseaseTables, detection: Detection, *, continuous: bool, isolating: bool = True
    ) -> None:
        self.disease, self.detection, self.continuous, self._isolating = disease, detection, continuous, isolating
        self.states, self._moves, self._outcomes = map(
            _Table, (disease.states, disease.moves, detection.outcomes[..., None, :])
        )
        self._daily = split_last(disease.daily_notice[..., None, :])
        self._contact, self._progression = _Table(disease.contact), _Table(disease.progression)
        self._standings, self._noticed, self._evening = map(
            _Table, (detection.statuses, detection.noticed, detection.evening)
        )

    def first_cases(self) -> list[Step]:
        seeding = _Table(self.disease.seeding[..., None])
        return [
            Step(self._moves.share[move], ChainState(self.detection.first_cases, self._moves.target[move]), move)
            for move in range(seeding.first[0], seeding.last[0])
        ]

    def by_contact(self, place: ChainState) -> list[Step]:
        return list(self._take(self._contact, place))

    def new_cases(self, state: int) -> list[Step]:
        """Where contact leads a free person, by the time that they first meet others."""
        steps = self.by_contact(ChainState(FREE, state))
        return steps if self.continuous else [late for step in steps for late in self._at_evening(step)]

    def by_progression(self, place: ChainState) -> list[Step]:
        """In continuous time the hazards of what can happen; in daily steps the chances of each place tomorrow."""
        chance = self._daily_notice(place)
        if self.continuous:
            steps = list(self._take(self._progression, place))
            # Nobody arrives in a place that is left at once, so its hazard does not matter.
            hazard = hazard_of(chance * (chance < 1)) + (chance == 1) if any_nonzero(chance) else 0
            return steps if self._on_first_day(place) else [*steps, *self._notice(Step(hazard, place))]
        steps = []
        for morning in [Step(1 - chance, place), *self._notice(Step(chance, place))]:
            if morning.target.state != place.state:  # nobody moves twice in a day
                steps.append(morning)
                continue
            steps.append(morning._replace(weight=morning.weight * (1 - self._progression.weight[place.state])))
            steps += [
                step._replace(weight=morning.weight * step.weight)
                for step in self._take(self._progression, morning.target)
            ]
        return [late for step in steps if any_nonzero(step.weight) for late in self._at_evening(step)]

    def first_evening(self, place: ChainState) -> list[Step]:
        """In continuous time, how a first case takes an ordinary standing. Each chance is among those still left."""
        if not self._on_first_day(place):
            return []
        chance, free = self._daily_notice(place), ChainState(FREE, place.state)
        steps, left = [], 1.0
        for step in self._notice(Step(chance, free)):
            steps.append(step._replace(weight=np.minimum(step.weight / np.maximum(left, 1e-300), 1)))
            left = left - step.weight
        return [*steps, Step(1.0, free)]

    def paths(self, roots: Iterable[ChainState], within: np.ndarray) -> Paths:
        """From the roots on, for as long as a person's state is one of those flagged `within`."""
        steps: list[tuple[ChainState, Step]] = []

        def neighbours(place: ChainState) -> list[ChainState]:
            own = [step for step in self.by_progression(place) if step.target != place]
            steps.extend((place, step) for step in own)
            return [step.target for step in own if within[step.target.state]]

        places = reachable((place for place in roots if within[place.state]), neighbours)
        index = {place: position for position, place in enumerate(places)}
        source = np.array([index[place] for place, _ in steps], int)
        target = np.array([index.get(step.target, NONE) for _, step in steps], int)
        return Paths(places, source, target, stack_last([step.weight for _, step in steps]))

    def shedding(self, places: list[ChainState]) -> np.ndarray:
        """By layer, by set if they differ, and by place: the infectiousness, in the contacts that are kept."""
        status, state = np.array(places, int).reshape(-1, 2).T
        return np.einsum(
            "pl,...p->l...p", self.detection.kept[status], np.asarray(self.disease.infectiousness)[..., state]
        )

    def _on_first_day(self, place: ChainState) -> bool:
        return place.status == self.detection.first_cases != FREE

    def _unknown(self, status: int) -> bool:
        return self._isolating and self._standings.unknown[status]

    def _daily_notice(self, place: ChainState) -> Any:
        return self._daily[place.state] if self._unknown(place.status) else 0.0

    def _take(self, choices: _Table, place: ChainState) -> Iterator[Step]:
        for move in range(choices.first[place.state], choices.last[place.state]):
            state, weight = self._moves.target[move], choices.weight[place.state] * self._moves.share[move]
            arrival = ChainState(self._as_fits(place.status, state), state)
            chance = self._moves.notice[move] if self._unknown(arrival.status) else 0.0
            if self.continuous and not self._on_first_day(arrival):
                chance = chance + (1 - chance) * (self._daily_notice(arrival) == 1)  # an infinite hazard
            if any_nonzero(1 - chance):
                yield Step(weight * (1 - chance), arrival, move)
            yield from self._notice(Step(weight * chance, arrival, move))

    def _as_fits(self, status: int, state: int) -> int:
        return status if self.states.infected[state] else self._standings.when_well[status]

    def _notice(self, step: Step) -> Iterator[Step]:
        return self._after_event(self._noticed, step) if any_nonzero(step.weight) else iter(())

    def _at_evening(self, step: Step) -> Iterator[Step]:
        status, state = step.target
        if self.states.confined[state]:
            step = step._replace(target=ChainState(self._standings.when_confined[status], state))
        return self._after_event(self._evening, step)

    def _after_event(self, events: _Table, step: Step) -> Iterator[Step]:
        status, state = step.target
        for outcome in range(events.first[status], events.last[status]):
            finds = self._outcomes.finds[outcome]
            target = self.states.once_found[state] if finds else state
            place = ChainState(self._as_fits(self._outcomes.target[outcome], target), target)
            yield Step(step.weight * self._outcomes.share[outcome], place, step.move, state if finds else step.found_in)
