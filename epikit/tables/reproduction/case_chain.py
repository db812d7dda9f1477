"""A Markov chain for one person, over detection status × disease state. R and continuous time are built on it.

A node of the chain is a `ChainState`. A step's weight is a number, or an array by draw and group where those differ.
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

# Every node leaks this much, so that a stay without end shows as a huge number, not as a singular matrix.
_LEAK = 1e-14
ENDLESS = 1e9
_MOST_DENSE = 300  # nodes; a sparse solver is quicker for more, but slow to import


class ChainState(NamedTuple):
    status: int  # of detection and isolation
    state: int  # of the disease


class Step(NamedTuple):
    """One way out of a node."""

    weight: Any  # a chance, a hazard or a susceptibility
    target: ChainState
    move: int = NONE  # the row of the disease's moves, if the step is one
    found_in: int = NONE  # the state in which the case is found, if they are


class _Columns:
    """A record array's columns as attributes. Each is a list, which Python reads far faster."""

    def __init__(self, table: np.ndarray) -> None:
        self._table = table

    def __getattr__(self, name: str) -> list[Any]:
        column = split_last(self._table[name])
        setattr(self, name, column)
        return column


@dataclass(frozen=True)
class Paths:
    """The steps among some nodes of the chain, as a sparse matrix. Its weights may differ by draw and group."""

    nodes: list[ChainState]
    source: np.ndarray  # by step: an index into `nodes`
    target: np.ndarray  # likewise; NONE for a step that leaves these nodes
    weights: np.ndarray  # by draw, group and step: one day's chances, or hazards

    def leading_to(self, goals: np.ndarray) -> "Paths":
        """Drop the nodes that lead to none of those flagged in `goals`."""
        kept, inside = goals.copy(), self.target != NONE
        while (added := inside & kept[self.target] & ~kept[self.source]).any():
            kept[self.source[added]] = True
        index, steps = np.append(np.where(kept, kept.cumsum() - 1, NONE), NONE), kept[self.source]
        nodes = [node for node, keep in zip(self.nodes, kept, strict=True) if keep]
        return Paths(nodes, index[self.source[steps]], index[self.target[steps]], self.weights[..., steps])

    def over(self, entries: list[Step], values: np.ndarray) -> np.ndarray:
        """Sum `values`, which are by node, over the targets of some steps, each times its step's weight."""
        index = {node: position for position, node in enumerate(self.nodes)}
        return sum((step.weight * values[..., index[step.target]] for step in entries), np.zeros(1))

    def _matrix(self) -> np.ndarray:
        """Return the weights by source and target. The steps that leave go to an extra column, which is dropped."""
        matrix = np.zeros((*self.weights.shape[:-1], len(self.nodes), len(self.nodes) + 1))
        np.add.at(matrix.T, (self.target, self.source), self.weights.T)
        return matrix[..., :-1]

    def ahead(self, gain: np.ndarray) -> np.ndarray:
        """Return, for a person in each node, the expected total of `gain`, which accrues by node and day."""
        size = len(self.nodes)
        leaving = np.full((*self.weights.shape[:-1], size), _LEAK)
        np.add.at(leaving.T, self.source, self.weights.T)
        if size <= _MOST_DENSE:
            matrix = leaving[..., None] * np.eye(size) - self._matrix()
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
    """Lists the steps out of each node. With `isolating=False`, isolation notices nobody."""

    def __init__(
        self, disease: DiseaseTables, detection: Detection, *, continuous: bool, isolating: bool = True
    ) -> None:
        self.disease, self.detection, self.continuous, self._isolating = disease, detection, continuous, isolating
        self.states, self._moves, self._outcomes = map(
            _Columns, (disease.states, disease.moves, detection.outcomes[..., None, :])
        )
        self._daily = split_last(disease.daily_notice[..., None, :])
        self._contact = [_Columns(disease.contact[..., force, :]) for force in range(len(disease.forces))]
        self._progression = _Columns(disease.progression)
        self._statuses, self._noticed, self._evening = map(
            _Columns, (detection.statuses, detection.noticed, detection.evening)
        )

    def first_cases(self) -> list[Step]:
        """Return the nodes in which the first cases begin, as steps weighted by their shares."""
        seeding = _Columns(self.disease.seeding[..., None])
        return [
            Step(self._moves.share[move], ChainState(self.detection.first_cases, self._moves.target[move]), move)
            for move in range(seeding.first[0], seeding.last[0])
        ]

    def imported(self) -> list[ChainState]:
        """Return the nodes in which those who are infected from outside begin."""
        choices = np.asarray(self.disease.imported).ravel()
        options = {
            (first, last) for first, last in zip(choices["first"].tolist(), choices["last"].tolist(), strict=True)
        }
        return [ChainState(FREE, self._moves.target[move]) for ends in sorted(options) for move in range(*ends)]

    def by_contact(self, node: ChainState, force: int) -> list[Step]:
        """Return the steps that an exposure to a force can cause, weighted by susceptibility."""
        return list(self._moves_from(self._contact[force], node))

    def new_cases(self, state: int, forces: Iterable[int] | None = None) -> list[Step]:
        """Return where an exposure has led a free person in `state`, by the time that they first meet others.

        The exposure is to any of `forces`, or else to any of the original's.
        """
        if forces is None:
            forces = np.flatnonzero(self.disease.forces["variant"] == 0).tolist()
        steps = [step for force in forces for step in self.by_contact(ChainState(FREE, state), force)]
        return steps if self.continuous else [late for step in steps for late in self._at_evening(step)]

    def by_progression(self, node: ChainState) -> list[Step]:
        """Return the steps that need no contact: hazards in continuous time, or else the chances of one day."""
        chance = self._daily_notice(node)
        if self.continuous:
            steps = list(self._moves_from(self._progression, node))
            # Nobody arrives in a node that is left at once, so its hazard does not matter.
            hazard = np.where(chance < 1, hazard_of(np.where(chance < 1, chance, 0)), 1) if any_nonzero(chance) else 0
            return steps if self._on_first_day(node) else [*steps, *self._notice(Step(hazard, node))]
        steps = []
        for morning in [Step(1 - chance, node), *self._notice(Step(chance, node))]:
            if morning.target.state != node.state:  # nobody moves twice in a day
                steps.append(morning)
                continue
            steps.append(morning._replace(weight=morning.weight * (1 - self._progression.weight[node.state])))
            steps += [
                step._replace(weight=morning.weight * step.weight)
                for step in self._moves_from(self._progression, morning.target)
            ]
        return [late for step in steps if any_nonzero(step.weight) for late in self._at_evening(step)]

    def first_evening(self, node: ChainState) -> list[Step]:
        """Return the steps by which, in continuous time, a first case is noticed or not on the evening of day 1.

        Until then first cases have a status of their own, or a daily chance of 1 would find them at once.
        The engine takes the steps in turn, so each step's weight is its share of the people who are still left.
        """
        if not self._on_first_day(node):
            return []
        chance, free = self._daily_notice(node), ChainState(FREE, node.state)
        steps, left = [], 1.0
        for step in self._notice(Step(chance, free)):
            steps.append(step._replace(weight=np.minimum(step.weight / np.maximum(left, 1e-300), 1)))
            left = left - step.weight
        return [*steps, Step(1.0, free)]

    def paths(self, roots: Iterable[ChainState], within: np.ndarray) -> Paths:
        """Collect the steps that follow from `roots`, for as long as the disease state is flagged in `within`."""
        steps: list[tuple[ChainState, Step]] = []

        def neighbours(node: ChainState) -> list[ChainState]:
            exits = [step for step in self.by_progression(node) if step.target != node]
            steps.extend((node, step) for step in exits)
            return [step.target for step in exits if within[step.target.state]]

        nodes = reachable((node for node in roots if within[node.state]), neighbours)
        index = {node: position for position, node in enumerate(nodes)}
        source = np.array([index[node] for node, _ in steps], int)
        target = np.array([index.get(step.target, NONE) for _, step in steps], int)
        return Paths(nodes, source, target, stack_last([step.weight for _, step in steps]))

    def shedding(self, nodes: list[ChainState], force: int) -> np.ndarray:
        """Return what each node adds to a force, in the contacts kept: by layer, any draw, and node."""
        status, state = np.array(nodes, int).reshape(-1, 2).T
        return np.einsum(
            "pl,...p->l...p", self.detection.contacts_kept[status], np.asarray(self.disease.felt)[..., force, state]
        )

    def _on_first_day(self, node: ChainState) -> bool:
        return node.status == self.detection.first_cases != FREE

    def _can_be_noticed(self, status: int) -> bool:
        return self._isolating and self._statuses.can_be_noticed[status]

    def _daily_notice(self, node: ChainState) -> Any:
        return self._daily[node.state] if self._can_be_noticed(node.status) else 0.0

    def _moves_from(self, choices: _Columns, node: ChainState) -> Iterator[Step]:
        """Yield the disease's moves out of a node, each split by whether isolation notices the person on arrival."""
        for move in range(choices.first[node.state], choices.last[node.state]):
            state, weight = self._moves.target[move], choices.weight[node.state] * self._moves.share[move]
            arrival = ChainState(self._status_in(node.status, state), state)
            chance = self._moves.notice[move] if self._can_be_noticed(arrival.status) else 0.0
            if self.continuous and not self._on_first_day(arrival):
                chance = chance + (1 - chance) * (self._daily_notice(arrival) == 1)  # an infinite hazard
            if any_nonzero(1 - chance):
                yield Step(weight * (1 - chance), arrival, move)
            yield from self._notice(Step(weight * chance, arrival, move))

    def _status_in(self, status: int, state: int) -> int:
        """Return what becomes of a detection status in a disease state: it changes once the person is well."""
        return status if self.states.infected[state] else self._statuses.when_well[status]

    def _notice(self, step: Step) -> Iterator[Step]:
        """Continue a step with the person's being noticed."""
        return self._after_event(self._noticed, step) if any_nonzero(step.weight) else iter(())

    def _at_evening(self, step: Step) -> Iterator[Step]:
        """Continue a step through the evening, when delays and spells run on by a day."""
        status, state = step.target
        if self.states.confined[state]:
            step = step._replace(target=ChainState(self._statuses.when_confined[status], state))
        return self._after_event(self._evening, step)

    def _after_event(self, events: _Columns, step: Step) -> Iterator[Step]:
        """Split a step by the outcomes of a detection event at its target."""
        status, state = step.target
        for outcome in range(events.first[status], events.last[status]):
            finds = self._outcomes.finds[outcome]
            target = self.states.once_found[state] if finds else state
            node = ChainState(self._status_in(self._outcomes.target[outcome], target), target)
            yield Step(step.weight * self._outcomes.share[outcome], node, step.move, state if finds else step.found_in)
