"""On a network, R is the number whom one random case infects, each counted once however often they meet."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from epikit.base.errors import ScenarioError
from epikit.base.per_draw import CannotBatch
from epikit.populations.network import Network
from epikit.tables.disease.dispersion import Levels
from epikit.tables.reproduction.case_chain import CaseChain

_LONGEST_COURSE = 20_000  # days
_SATURATING = 1e9  # a rate at which every contact infects
_DEGREE = 9  # of the polynomials that give R for many rates
_STEPS, _WIDEST_RATES = 20_000, 1000  # of a table that inverts them: rows for a unit of the log, and the widest ratio


class _Kind(NamedTuple):
    """Cases whose disease has the same values, and the ways in which they meet others."""

    entry: np.ndarray  # by place
    steps: Any  # by place and place
    shedding: np.ndarray  # by layer and place
    exposure: np.ndarray  # by day of the cycle, way of meeting and layer
    partners: np.ndarray  # by way of meeting and the partner's group: how many each person has


class NetworkReproduction:
    """R as a function of the transmission rate for each unit of contact weight."""

    def __init__(self, case_chain: CaseChain, within: np.ndarray, network: Network, levels: Levels) -> None:
        self._case_chain, self._within, self._network, self._levels = case_chain, within, network, levels
        self._kinds: dict[int, list[_Kind]] = {}
        self._curves: dict[tuple[float, ...], np.ndarray] = {}

    def _kinds_from(self, state: int) -> list[_Kind]:
        case_chain, pairs = self._case_chain, self._network.pairs
        cases = [step for step in case_chain.new_cases(state) if self._within[step.target.state]]
        paths, groups = case_chain.paths((step.target for step in cases), self._within), len(case_chain.disease.contact)
        susceptibility = case_chain.disease.contact["weight"][:, state]
        paths = paths.leading_to(case_chain.shedding(paths.places).sum(axis=0) > 0)
        entries, infecting = np.zeros((groups, len(paths.places))), np.zeros(groups)
        for step in cases:
            infecting += (share := step.weight / np.maximum(susceptibility, 1e-300))
            if step.target in paths.places:
                entries[:, paths.places.index(step.target)] += share
        weights = np.broadcast_to(paths.weights, (groups, len(paths.source)))

        # Groups with the same values are worked out once.
        values = np.column_stack([susceptibility, infecting, entries, weights])
        _, examples, kind_of = np.unique(values, axis=0, return_index=True, return_inverse=True)
        kind_of, kinds = kind_of.ravel(), []
        for kind, group in enumerate(examples):
            own = kind_of[pairs.source_group] == kind
            if entries[group].any() and own.any():
                target = pairs.target_group[own]
                ways, way_of = np.unique(pairs.pattern[own] * len(examples) + kind_of[target], return_inverse=True)
                pattern, target_kind = np.divmod(ways, len(examples))
                partners = np.zeros((len(ways), groups))
                np.add.at(partners, (way_of, target), pairs.number[own] * infecting[target] / len(self._network.group))
                exposure = pairs.patterns[pattern] * susceptibility[examples[target_kind], None, None]
                entry, steps = entries[group] / infecting[group], paths.one_day(weights[group])
                kinds.append(
                    _Kind(entry, steps, case_chain.shedding(paths.places), exposure.transpose(2, 0, 1), partners)
                )
        return kinds

    def _by_group(self, rate: float, state: int, remaining: Any = 1.0) -> np.ndarray:
        """Those infected in each group, if everyone else is in `state`."""
        if state not in self._kinds:
            self._kinds[state] = self._kinds_from(state)
        infected = np.zeros(len(self._case_chain.disease.contact))
        for kind in self._kinds[state]:
            hazards = rate * kind.shedding.T @ (kind.exposure * remaining).transpose(0, 2, 1)
            for multiple, share in zip(*self._levels, strict=True):
                infected += share * _chance(-np.expm1(-multiple * hazards), kind) @ kind.partners
        return infected

    def __call__(self, rate: Any) -> Any:
        """Where all are susceptible. For a number, or an array by set."""
        if np.ndim(rate):
            return self._interpolated(rate, self._case_chain.disease.start).sum(axis=1)
        return float(self._by_group(rate, self._case_chain.disease.start).sum())

    def _interpolated(self, rates: np.ndarray, state: int, remaining: Any = 1.0) -> np.ndarray:
        """`_by_group` for many rates. Over the rate it is smooth in the log, so a polynomial serves each unit of that.

        The pieces have fixed ends, so no value depends on the others.
        """
        infected = np.zeros((len(rates), len(self._case_chain.disease.contact)))
        pieces, within = np.divmod(np.log(np.maximum(rates, 1e-300)), 1)
        for piece in np.unique(pieces[rates > 0]):
            key, own = (piece, state, *np.ravel(remaining)), pieces == piece
            if key not in self._curves:
                nodes = chebyshev.chebpts1(_DEGREE + 1)
                per_rate = [self._by_group(rate, state, remaining) / rate for rate in np.exp(piece + (nodes + 1) / 2)]
                self._curves[key] = chebyshev.chebfit(nodes, per_rate, _DEGREE)
            infected[own] = (rates[own] * chebyshev.chebval(2 * within[own] - 1, self._curves[key])).T
        return infected

    def among(
        self, people: dict[int, np.ndarray], rates: np.ndarray, remaining: np.ndarray, sets: np.ndarray
    ) -> np.ndarray:
        """For rows that each have people by group in some states, a rate, and contacts remaining by layer."""
        # A number for each row is far quicker to sort than the row.
        keys = remaining @ np.pi ** np.arange(remaining.shape[1])
        values = np.zeros(len(rates))
        for key in np.unique(keys):
            rows = np.flatnonzero(keys == key)
            own = {state: counts[rows] for state, counts in people.items()}
            values[rows] = self._in_one_regime(own, rates[rows], remaining[rows[0]])
        return values

    def _in_one_regime(self, people: dict[int, np.ndarray], rates: np.ndarray, remaining: np.ndarray) -> np.ndarray:
        sizes = np.maximum(np.bincount(self._network.group, minlength=len(self._case_chain.disease.contact)), 1)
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
        from scipy.optimize import brentq

        if np.ndim(r0):
            low, high = 0.999 * self.rate_for(r0.min()), 1.001 * self.rate_for(r0.max())
            if not high < _WIDEST_RATES * low:
                raise CannotBatch
            logs = np.arange(math.floor(_STEPS * math.log(low)), math.ceil(_STEPS * math.log(high)) + 1) / _STEPS
            return np.exp(np.interp(np.log(r0), np.log(self(np.exp(logs))), logs))
        if r0 == 0:
            return 0.0
        if r0 >= (most := self(_SATURATING)):
            raise ScenarioError(
                f"r0 is {r0:g}, but in this population a case meets only {most:.3g} people while infectious. "
                "Lower r0, or choose a population with more contacts."
            )
        # R grows no faster than in proportion to the rate, which gives a bound from below.
        low = r0 * 1e-12 / self(1e-12)
        high = 2 * low
        while self(high) < r0:
            low, high = high, 4 * high
        return float(brentq(lambda rate: self(rate) - r0, 0.99 * low, high, xtol=1e-10 * low))


def _chance(today: np.ndarray, kind: _Kind) -> np.ndarray:
    """That a case infects a partner, by way of meeting, for a case that begins on any day of the cycle.

    The chance from a place on a day is that day's, plus tomorrow's if the partner escapes today.
    Going backwards round the cycle adds one more day of the course each time.
    """
    ahead = np.zeros_like(today)
    for _ in range(_LONGEST_COURSE // len(today)):
        before = ahead[0].copy()
        for day in reversed(range(len(today))):
            ahead[day] = today[day] + (1 - today[day]) * (kind.steps @ ahead[(day + 1) % len(today)])
        if (ahead[0] - before).max() <= 1e-11 * ahead[0].max():
            break
    return (kind.entry @ ahead).mean(axis=0)
