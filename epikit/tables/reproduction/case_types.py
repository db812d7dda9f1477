"""Sort the cases on a network into types, and their partners into ways of meeting, so that each is worked out once."""

from typing import NamedTuple

import numpy as np

from epikit.populations.network import Pairs
from epikit.tables.reproduction.case_chain import CaseChain, ChainState, Paths
from epikit.tables.reproduction.pair_chance import CaseCourse, Layout, course_of, layout_of


class Partners(NamedTuple):
    """Whom one type of case meets. A way of meeting is a pattern of contact, with a partner of one type."""

    exposure: np.ndarray  # by layer, day of the network's cycle and way of meeting
    numbers: np.ndarray  # by way of meeting and the partner's group: how many each person has


class CaseType(NamedTuple):
    """The cases of all groups whose disease has the same values."""

    course: CaseCourse
    shedding: np.ndarray  # by kind of node and layer
    partners: Partners


class _Values(NamedTuple):
    """The values of the cases who are infected from one state. The first axis is the draw, or has length 1."""

    susceptibility: np.ndarray  # by group
    infecting: np.ndarray  # by group: the share of exposures that make a case
    entries: np.ndarray  # by group and node: the share of exposures that lead there
    chances: np.ndarray  # by group and step
    shedding: np.ndarray  # by node and layer


class CaseTypes:
    """The types of case in each draw of a batch. A case counts while their state is flagged in `within`."""

    def __init__(
        self, case_chain: CaseChain, within: np.ndarray, forces: list[int], pairs: Pairs, sizes: np.ndarray
    ) -> None:
        self.start, self.sizes = case_chain.disease.start, sizes
        self._case_chain, self._within, self._forces, self._pairs = case_chain, within, forces, pairs
        self._chains: dict[int, tuple[Paths, Layout, _Values]] = {}  # by state
        self._partners: dict[tuple[int, bytes], Partners] = {}

    def infected_from(self, state: int, draw: int) -> list[CaseType]:
        """Describe the cases who are infected from `state`, and their partners in that state."""
        if state not in self._chains:
            self._chains[state] = self._follow_cases(state)
        paths, layout, by_draw = self._chains[state]
        values = _Values(*(table[draw % len(table)] for table in by_draw))
        shedding, kind = _distinct_rows(values.shedding)
        type_of = _distinct_rows(
            np.column_stack([values.susceptibility, values.infecting, values.entries, values.chances])
        )[1]
        case_types = []
        for group in np.unique(type_of, return_index=True)[1]:
            if values.entries[group].any() and len((partners := self._partners_of(group, type_of, values)).numbers):
                entry = values.entries[group] / values.infecting[group]
                case_types.append(
                    CaseType(course_of(paths, layout, entry, values.chances[group], kind), shedding, partners)
                )
        return case_types

    def _follow_cases(self, state: int) -> tuple[Paths, Layout, _Values]:
        """Follow the cases of all draws through the nodes in which they can still infect anyone."""
        case_chain, groups = self._case_chain, len(self.sizes)
        cases = [step for step in case_chain.new_cases(state, self._forces) if self._within[step.target.state]]
        by_force = np.asarray(case_chain.disease.contact)["weight"][..., self._forces, state]
        by_force = by_force.reshape(-1, groups, len(self._forces))
        susceptibility, of_people = by_force.sum(axis=2), self.sizes @ by_force

        paths = case_chain.paths((step.target for step in cases), self._within)
        paths = paths.leading_to(self._shedding(paths.nodes, of_people).sum(axis=(0, 2)) > 0)
        shares = [step.weight / np.maximum(susceptibility, 1e-300) for step in cases]
        infecting = sum(shares, np.zeros_like(susceptibility))
        entries = np.zeros((*infecting.shape, len(paths.nodes)))
        for step, share in zip(cases, shares, strict=True):
            if step.target in paths.nodes:
                entries[..., paths.nodes.index(step.target)] += share
        chances = paths.weights + np.zeros((1, groups, len(paths.source)))
        values = _Values(susceptibility, infecting, entries, chances, self._shedding(paths.nodes, of_people))
        return paths, layout_of(paths), values

    def _shedding(self, nodes: list[ChainState], of_people: np.ndarray) -> np.ndarray:
        """Return what each node adds to the forces, by draw, node and layer.

        Each force counts by its share of the people's susceptibility, which `of_people` has by draw and force.
        """
        by_force = np.array([self._case_chain.shedding(nodes, force) for force in self._forces])
        by_force = by_force if by_force.ndim > 3 else by_force[:, :, None]  # by force, layer, draw and node
        weights = np.where(of_people.any(axis=1, keepdims=True), of_people, np.eye(len(self._forces))[0])
        weights /= weights.sum(axis=1, keepdims=True)
        return np.asarray((by_force * weights.T[:, None, :, None]).sum(axis=0).transpose(1, 2, 0))

    def _partners_of(self, group: int, type_of: np.ndarray, values: _Values) -> Partners:
        """Count the partners of a group's type of case. Most draws have the same."""
        key = group, np.array([type_of, values.susceptibility, values.infecting.round(14)]).tobytes()
        if key not in self._partners:
            pairs, (_, examples) = self._pairs, np.unique(type_of, return_index=True)
            of_type = type_of[pairs.source_group] == type_of[group]
            target = pairs.target_group[of_type]
            ways, way_of = np.unique(pairs.pattern[of_type] * len(examples) + type_of[target], return_inverse=True)
            pattern, target_type = np.divmod(ways, len(examples))
            numbers = np.zeros((len(ways), len(self.sizes)))
            infecting = values.infecting.round(14)[target]
            np.add.at(numbers, (way_of, target), pairs.number[of_type] * infecting / self.sizes.sum())
            exposure = pairs.patterns[pattern] * values.susceptibility[examples[target_type], None, None]
            if len(self._partners) >= 2 * len(self.sizes):  # then draws differ, and keeping them all takes memory
                self._partners.clear()
            self._partners[key] = Partners(np.ascontiguousarray(exposure.transpose(1, 2, 0)), numbers)
        return self._partners[key]


def _distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a table's distinct rows, and the index among them of each row. It is a quicker `np.unique`."""
    indices: dict[bytes, int] = {}
    index_of = np.array([indices.setdefault(row.tobytes(), len(indices)) for row in table], np.int64)
    return table[np.unique(index_of, return_index=True)[1]], index_of
