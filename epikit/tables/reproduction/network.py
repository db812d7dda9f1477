"""On a network, R is the number whom one random case infects, each counted once however often they meet."""

import functools
import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from epikit.base.errors import ScenarioError
from epikit.base.per_draw import CannotBatch
from epikit.tables.disease.dispersion import Levels
from epikit.tables.reproduction.case_types import CaseTypes
from epikit.tables.reproduction.pair_chance import chance_of_infecting

_SATURATING = 1e9  # a rate at which every contact infects
_MOST_SECANTS = 12
_DEGREE = 9  # of the polynomials that give R for many rates
_STEPS, _WIDEST_RATES = 20_000, 1000  # of a table that inverts them: rows for a unit of the log, and the widest ratio


class NetworkReproduction:
    """R in one draw, as a function of the transmission rate for each unit of contact weight."""

    def __init__(self, cases: CaseTypes, levels: Levels, draw: int = 0) -> None:
        self._start, self._sizes, self._levels = cases.start, cases.sizes, levels
        self._case_types = functools.cache(functools.partial(cases.infected_from, draw=draw))
        self._worked_out: dict[tuple[float, ...], np.ndarray] = {}
        self._curves: dict[tuple[float, ...], np.ndarray] = {}

    def _by_group(self, rate: float, state: int, remaining: Any = 1.0) -> np.ndarray:
        """Return how many of each group one case infects, if everyone else is in `state`."""
        key = (rate, state, *(() if np.all(np.equal(remaining, 1)) else np.ravel(remaining)))
        if key in self._worked_out:
            return self._worked_out[key]
        infected = np.zeros(len(self._sizes))
        for course, shedding, partners in self._case_types(state):
            hazards = np.tensordot(rate * shedding * remaining, partners.exposure, 1)
            for multiple, share in zip(*self._levels, strict=True):
                infected += share * chance_of_infecting(course, -np.expm1(-multiple * hazards)) @ partners.numbers
        self._worked_out[key] = infected
        return infected

    def __call__(self, rate: Any) -> Any:
        """Return R where all are susceptible, for a rate or for an array of them by draw."""
        if np.ndim(rate):
            return self._interpolated(rate, self._start).sum(axis=1)
        return float(self._by_group(rate, self._start).sum())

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


class NetworkReproductionByDraw:
    """R for a batch of draws whose disease or isolation differs. Each has its own function of the rate."""

    def __init__(self, cases: CaseTypes, levels: Levels, draws: int) -> None:
        self._cases, self._levels, self._draws = cases, levels, draws
        self._known: dict[tuple[int, float], float] = {}  # R by draw and rate

    def _of(self, draw: int) -> NetworkReproduction:
        """Make one draw's function. None is kept, as each may hold a table of all pairs."""
        return NetworkReproduction(self._cases, self._levels, draw)

    def __call__(self, rate: Any) -> np.ndarray:
        by_draw = list(enumerate(np.broadcast_to(rate, self._draws).tolist()))
        for draw, its_rate in by_draw:
            if (draw, its_rate) not in self._known:
                self._known[draw, its_rate] = self._of(draw)(its_rate)
        return np.array([self._known[key] for key in by_draw])

    def among(
        self, people: dict[int, np.ndarray], rates: np.ndarray, remaining: np.ndarray, draws: np.ndarray
    ) -> np.ndarray:
        values = np.zeros(len(rates))
        for draw in np.unique(draws).tolist():
            rows = np.flatnonzero(draws == draw)
            people_of_rows = {state: counts[rows] for state, counts in people.items()}
            values[rows] = self._of(draw).among(people_of_rows, rates[rows], remaining[rows], draws[rows])
        return values

    def rate_for(self, r0: Any) -> np.ndarray:
        rates = []
        for draw, its_r0 in enumerate(np.broadcast_to(r0, self._draws).tolist()):
            reproduction = self._of(draw)
            rates.append(rate := reproduction.rate_for(its_r0))
            self._known[draw, rate] = reproduction(rate)
        return np.array(rates)
