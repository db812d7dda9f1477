"""On a network, R is the number whom one random case infects, each counted once however often they meet."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from epikit.base.errors import ScenarioError
from epikit.base.per_draw import CannotBatch
from epikit.populations.network import Pairs
from epikit.tables.disease.dispersion import Levels
from epikit.tables.reproduction.case_chain import CaseChain, ChainState

_LONGEST_COURSE = 20_000  # days
_SATURATING = 1e9  # a rate at which every contact infects
_MOST_SECANTS = 12
_DEGREE = 9  # of the polynomials that give R for many rates
_STEPS, _WIDEST_RATES = 20_000, 1000  # of a table that inverts them: rows for a unit of the log, and the widest ratio


class _CaseType(NamedTuple):
    """The cases of all groups whose disease has the same values.

    A way of meeting is a pattern of contact over the network's cycle of days, with a partner of one type.
    """

    entry: np.ndarray  # by node of the case chain: the share of new cases who begin there
    steps: Any  # by node and node: one day's chances
    shedding: np.ndarray  # by layer and node
    exposure: np.ndarray  # by day of the cycle, way of meeting and layer
    partners: np.ndarray  # by way of meeting and the partner's group: how many each person has


class NetworkReproduction:
    """R as a function of the transmission rate for each unit of contact weight.

    A case counts while their state is flagged in `within`.
    """

    def __init__(
        self,
        case_chain: CaseChain,
        within: np.ndarray,
        forces: list[int],
        pairs: Pairs,
        sizes: np.ndarray,
        levels: Levels,
    ) -> None:
        self._case_chain, self._within, self._levels = case_chain, within, levels
        self._forces, self._pairs, self._sizes = forces, pairs, sizes
        self._case_types: dict[int, list[_CaseType]] = {}
        self._worked_out: dict[tuple[float, ...], np.ndarray] = {}
        self._curves: dict[tuple[float, ...], np.ndarray] = {}

    def _case_types_from(self, state: int) -> list[_CaseType]:
        """Describe the cases who are infected from `state`, and their partners in that state."""
        case_chain, pairs = self._case_chain, self._pairs
        cases = [step for step in case_chain.new_cases(state, self._forces) if self._within[step.target.state]]
        paths, groups = case_chain.paths((step.target for step in cases), self._within), len(self._sizes)
        by_force = case_chain.disease.contact["weight"][:, self._forces, state]
        susceptibility, shares = by_force.sum(axis=1), self._sizes @ by_force

        def shedding(nodes: list[ChainState]) -> np.ndarray:
            """Return what each node adds to the forces, each by its share of the people's susceptibility."""
            each = [case_chain.shedding(nodes, force) for force in self._forces]
            return np.average(each, axis=0, weights=shares) if len(each) > 1 and shares.any() else each[0]

        paths = paths.leading_to(shedding(paths.nodes).sum(axis=0) > 0)
        entries, infecting = np.zeros((groups, len(paths.nodes))), np.zeros(groups)
        for step in cases:
            infecting += (share := step.weight / np.maximum(susceptibility, 1e-300))
            if step.target in paths.nodes:
                entries[:, paths.nodes.index(step.target)] += share
        weights = np.broadcast_to(paths.weights, (groups, len(paths.source)))

        # Groups with the same values are worked out once.
        values = np.column_stack([susceptibility, infecting, entries, weights])
        _, examples, type_of = np.unique(values, axis=0, return_index=True, return_inverse=True)
        type_of, case_types = type_of.ravel(), []
        for case_type, group in enumerate(examples):
            of_type = type_of[pairs.source_group] == case_type
            if entries[group].any() and of_type.any():
                target = pairs.target_group[of_type]
                ways, way_of = np.unique(pairs.pattern[of_type] * len(examples) + type_of[target], return_inverse=True)
                pattern, target_type = np.divmod(ways, len(examples))
                partners = np.zeros((len(ways), groups))
                np.add.at(partners, (way_of, target), pairs.number[of_type] * infecting[target] / self._sizes.sum())
                exposure = pairs.patterns[pattern] * susceptibility[examples[target_type], None, None]
                entry, steps = entries[group] / infecting[group], paths.one_day(weights[group])
                case_types.append(_CaseType(entry, steps, shedding(paths.nodes), exposure.transpose(2, 0, 1), partners))
        return case_types

    def _by_group(self, rate: float, state: int, remaining: Any = 1.0) -> np.ndarray:
        """Return how many of each group one case infects, if everyone else is in `state`."""
        key = (rate, state, *(() if np.all(np.equal(remaining, 1)) else np.ravel(remaining)))
        if key in self._worked_out:
            return self._worked_out[key]
        if state not in self._case_types:
            self._case_types[state] = self._case_types_from(state)
        infected = self._worked_out[key] = np.zeros(len(self._sizes))
        for case_type in self._case_types[state]:
            hazards = rate * case_type.shedding.T @ (case_type.exposure * remaining).transpose(0, 2, 1)
            for multiple, share in zip(*self._levels, strict=True):
                infected += share * _chance_of_infecting(-np.expm1(-multiple * hazards), case_type) @ case_type.partners
        return infected

    def __call__(self, rate: Any) -> Any:
        """Return R where all are susceptible, for a rate or for an array of them by draw."""
        if np.ndim(rate):
            return self._interpolated(rate, self._case_chain.disease.start).sum(axis=1)
        return float(self._by_group(rate, self._case_chain.disease.start).sum())

    def _interpolated(self, rates: np.ndarray, state: int, remaining: Any = 1.0) -> np.ndarray:
        """Return `_by_group` for many rates, from one polynomial for each unit of the log of the rate.

        Those pieces have fixed ends, so no value depends on which other rates are asked for.
        """
        infected = np.zeros((len(rates), len(self._sizes)))
        pieces, within = np.divmod(np.log(np.maximum(rates, 1e-300)), 1)
        for piece in np.unique(pieces[rates > 0]):
            key, in_piece = (piece, state, *np.ravel(remaining)), pieces == piece
            if key not in self._curves:
                points = chebyshev.chebpts1(_DEGREE + 1)
                per_rate = [self._by_group(rate, state, remaining) / rate for rate in np.exp(piece + (points + 1) / 2)]
                self._curves[key] = chebyshev.chebfit(points, per_rate, _DEGREE)
            infected[in_piece] = (rates[in_piece] * chebyshev.chebval(2 * within[in_piece] - 1, self._curves[key])).T
        return infected

    def among(
        self, people: dict[int, np.ndarray], rates: np.ndarray, remaining: np.ndarray, draws: np.ndarray
    ) -> np.ndarray:
        """Return R for each of many rows, as `MixedReproduction.among` does. The people are spread at random."""
        # A number for each row is far quicker to sort than the row.
        keys = remaining @ np.exp(np.arange(remaining.shape[1]) / remaining.shape[1])
        values = np.zeros(len(rates))
        for key in np.unique(keys):
            rows = np.flatnonzero(keys == key)
            people_of_rows = {state: counts[rows] for state, counts in people.items()}
            values[rows] = self._at_same_contacts(people_of_rows, rates[rows], remaining[rows[0]])
        return values

    def _at_same_contacts(self, people: dict[int, np.ndarray], rates: np.ndarray, remaining: np.ndarray) -> np.ndarray:
        """Return R for rows that all have the same shares of contacts remaining."""
        sizes = np.maximum(self._sizes, 1)
        distinct, rate_of = np.unique(rates, return_inverse=True)
        total = np.zeros(len(rates))
        for state, counts in ((state, counts) for state, counts in people.items() if counts.any()):
            if len(distinct) > _DEGREE:
                infected = self._interpolated(distinct, state, remaining)
            else:
                infected = np.array([self._by_group(rate, state, remaining) for rate in distinct])
            total += (infected[rate_of] * counts / sizes).sum(axis=1)
        return total

    def rate_for(self, r0: Any) -> Any:
        """Return the transmission rate that gives this r0."""
        if np.ndim(r0):
            low, high = 0.999 * self.rate_for(r0.min()), 1.001 * self.rate_for(r0.max())
            if not high < _WIDEST_RATES * low:
                raise CannotBatch
            logs = np.arange(math.floor(_STEPS * math.log(low)), math.ceil(_STEPS * math.log(high)) + 1) / _STEPS
            return np.exp(np.interp(np.log(r0), np.log(self(np.exp(logs))), logs))
        if r0 == 0:
            return 0.0
        # R is nearly in proportion to the rate, so secants between their logs close in on it within a few steps.
        before, rate = 1e-12, r0 * 1e-12 / max(self(1e-12), 1e-300)
        for _ in range(_MOST_SECANTS):
            if rate > _SATURATING or self(rate) <= self(before):
                break
            if abs(missing := math.log(r0 / self(rate))) < 1e-10:
                return rate
            slope = math.log(self(rate) / self(before)) / math.log(rate / before)
            before, rate = rate, rate * math.exp(min(missing / slope, 50))
        return self._rate_by_bisection(r0)

    def _rate_by_bisection(self, r0: float) -> float:
        """Return the transmission rate that gives this r0, more slowly but whatever the shape of R."""
        from scipy.optimize import brentq

        if r0 >= (most := self(_SATURATING)):
            raise ScenarioError(
                f"r0 is {r0:g}, but in this population a case meets only {most:.3g} people while infectious. "
                "Lower r0, or choose a population with more contacts."
            )
        low = r0 * 1e-12 / self(1e-12)
        high = 2 * low
        while self(high) < r0:
            low, high = high, 4 * high
        return float(brentq(lambda rate: self(rate) - r0, 0.99 * low, high, xtol=1e-10 * low))


def _chance_of_infecting(today: np.ndarray, case_type: _CaseType) -> np.ndarray:
    """Return the chance that a case ever infects a partner, by way of meeting, averaged over the case's first day.

    `today` is the chance on one day, by day of the cycle, node and way of meeting.
    The chance from a node on a day is that day's, plus tomorrow's if the partner escapes today.
    Going backwards round the cycle adds one more day of the course each time.
    """
    ahead = np.zeros_like(today)
    for _ in range(_LONGEST_COURSE // len(today)):
        before = ahead[0].copy()
        for day in reversed(range(len(today))):
            ahead[day] = today[day] + (1 - today[day]) * (case_type.steps @ ahead[(day + 1) % len(today)])
        if (ahead[0] - before).max() <= 1e-11 * ahead[0].max():
            break
    return (case_type.entry @ ahead).mean(axis=0)
