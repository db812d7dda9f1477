"""Where people mix at random within and between groups, R is the largest eigenvalue of the next-generation matrix."""

import functools
import math
from typing import Any

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.base.per_draw import squeezed
from epikit.scenario.population.population import Population
from epikit.tables.reproduction.case_chain import ENDLESS, CaseChain

_MOST_ROUNDS = 300  # of the power method
_CLOSE_EIGENVALUES = 0.85  # the second over the first
_ENTRIES_AT_ONCE = 2**22


def mixing(population: Population) -> np.ndarray:
    """Return, by layer, the force on one person of group a from one unit of infectiousness in group b, at a rate of 1.

    A contact matrix is scaled to a largest eigenvalue of 1, as a well-mixed population has,
    so that a stated transmission rate means the same in both.
    """
    sizes = population.group_sizes
    if population.matrix is None:
        return np.full((1, len(sizes), len(sizes)), 1 / population.size)
    layers = np.array(list(population.matrices.values()) or [population.matrix]) * np.outer(sizes > 0, sizes > 0)
    return layers / (_spectral_radius(layers.sum(axis=0)) * np.maximum(sizes, 1))


def _spectral_radius(matrices: np.ndarray) -> np.ndarray:
    return matrices[..., 0, 0] if matrices.shape[-1] == 1 else np.abs(np.linalg.eigvals(matrices)).max(axis=-1)


class MixedReproduction:
    """R as a function of the transmission rate. A case counts while their state is flagged in `within`.

    With several `forces`, each group counts once for each force that may infect it, and each layer once for each force
    that it may add to.
    """

    def __init__(
        self, case_chain: CaseChain, within: np.ndarray, forces: list[int], mixing: np.ndarray, sizes: np.ndarray
    ) -> None:
        self._case_chain, self._within, self._forces = case_chain, within, forces
        self._mixing, self._sizes = mixing, np.tile(sizes, len(forces))
        if len(forces) > 1:
            acts_through = [np.outer(flags, np.ones(len(forces))) for flags in np.eye(len(forces))]
            self._mixing = np.array([np.kron(blocks, layer) for blocks in acts_through for layer in mixing])
        self._sheds: dict[int, np.ndarray] = {}

    def _shed(self, state: int) -> np.ndarray:
        """Return a state's susceptibility times all that a case infected from it sheds, by draw, layer and group."""
        if state not in self._sheds:
            by_force = [self._shed_if_infected_by(force, state) for force in self._forces]
            shed = by_force[0] if len(by_force) == 1 else np.concatenate(np.broadcast_arrays(*by_force), axis=-1)
            self._sheds[state] = shed.swapaxes(0, 1)
        return self._sheds[state]

    def _shed_if_infected_by(self, force: int, state: int) -> np.ndarray:
        case_chain, (layers, groups, _) = self._case_chain, self._mixing.shape
        entries = [step for step in case_chain.new_cases(state, [force]) if self._within[step.target.state]]
        shed = np.zeros((layers, 1, groups // len(self._forces)))
        if not entries:
            return shed
        paths = case_chain.paths((step.target for step in entries), self._within)
        gain = np.array([case_chain.shedding(paths.nodes, onto) for onto in self._forces])
        return shed + paths.over(entries, paths.ahead(gain.reshape(layers, -1, 1, len(paths.nodes))))

    @functools.cached_property
    def _per_rate(self) -> np.ndarray:
        """R at a transmission rate of 1, by draw."""
        shed = self._shed(self._case_chain.disease.start)
        radius = _spectral_radius(np.einsum("lab,slb->sab", self._mixing, shed * self._sizes))
        return np.where(shed.max(axis=(1, 2)) > ENDLESS, np.inf, radius)

    def __call__(self, rate: Any) -> Any:
        """Return R where all are susceptible: a number, or an array by draw."""
        return squeezed(rate * np.where(np.greater(rate, 0), self._per_rate, 0))

    def rate_for(self, r0: Any) -> Any:
        """Return the transmission rate that gives this r0."""
        if not 0 < self._per_rate.min() <= self._per_rate.max() < math.inf:
            cause = "infects nobody" if self._per_rate.min() == 0 else "can stay infectious for ever"
            raise ScenarioError(
                f"r0 cannot set the transmission rate, because a new case {cause} in this model. "
                "Check its transitions, or state model.transmission_rate."
            )
        return squeezed(r0 / self._per_rate)

    def among(
        self, people: dict[int, np.ndarray], rates: np.ndarray, remaining: np.ndarray, draws: np.ndarray
    ) -> np.ndarray:
        """Return R for each of many rows, such as the days of all runs.

        A row has its people who can be infected (by state, then by row and group), its transmission rate, its share of
        contacts remaining by layer, and the number of its draw.
        """
        weights, endless = np.zeros(1), np.zeros(len(rates), bool)
        remaining = np.tile(remaining, len(self._forces))
        for state, counts in people.items():
            shed = self._shed(state)
            shed = (shed[draws] if len(shed) > 1 else shed) * remaining[..., None]
            weights = weights + np.tile(counts, len(self._forces))[:, None, :] * shed
            if self._shed(state).max() > ENDLESS:
                endless |= shed.max(axis=(1, 2)) > ENDLESS
        return np.where(endless & (rates > 0), np.inf, rates * self._largest_eigenvalues(weights))

    def _largest_eigenvalues(self, weights: np.ndarray) -> np.ndarray:
        """Find each row's largest eigenvalue by the power method where that settles, as it is far quicker."""
        rows, layers, groups = weights.shape
        across = self._mixing.transpose(0, 2, 1).reshape(layers * groups, groups)
        values, left, force = np.zeros(rows), np.arange(rows), np.full((rows, groups), 1 / groups)
        if rows > 1 and self._settles_quickly:
            for _ in range(_MOST_ROUNDS):
                following = (weights * force[:, None, :]).reshape(len(left), -1) @ across
                values[left] = following.sum(axis=1)
                following /= np.maximum(values[left], 1e-300)[:, None]
                moving = (np.abs(following - force).max(axis=1) > 1e-9) & (values[left] > 0)
                left, weights, force = left[moving], weights[moving], following[moving]
                if not len(left):
                    return values
        # Once an outbreak is over, a run's days are all alike.
        is_new = np.append(True, (weights[1:] != weights[:-1]).any(axis=(1, 2)))
        parts = np.array_split(weights[is_new], 1 + int(is_new.sum()) * groups**2 // _ENTRIES_AT_ONCE)
        radii = [_spectral_radius(np.einsum("lab,rlb->rab", self._mixing, part)) for part in parts]
        values[left] = np.concatenate(radii)[is_new.cumsum() - 1]
        return values

    @functools.cached_property
    def _settles_quickly(self) -> bool:
        """Whether the power method does. It does not among groups that hardly meet, such as those of regions."""
        if len(self._sizes) == 1:
            return True
        *_, second, largest = np.sort(np.abs(np.linalg.eigvals(self._mixing.sum(axis=0) * self._sizes)))
        return bool(second < _CLOSE_EIGENVALUES * largest)
