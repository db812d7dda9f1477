"""Metropolis–Hastings in many chains side by side, so that each call of the model tries many points.

Proposals come from a multivariate t that is fitted to the chains between rounds, each longer than the last. Some are
fresh draws from it, which need not wait for the chain and so come many at a time. The others are Crank–Nicolson steps
towards a draw from it (Grumitt, Karamanis and Seljak, 2024), which still move where the t fits badly.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

CHAINS = 8
MOST_R_HAT, LEAST_EFFECTIVE = 1.01, 400  # for convergence: R-hat, and the effective draws in the bulk and the tails

_FREEDOM = 6  # the t's degrees of freedom
_SCALE = 1.1  # the t's scale matrix, as a share of the covariance of the chains
_ACCEPTANCE = 0.3  # the target share of Crank–Nicolson steps that are accepted
_HIGH_ACCEPTANCE = 0.45  # the share of fresh draws accepted, above which it pays to try many
_FEW_FRESH, _MANY_FRESH = 31, 127  # draws for each chain, in a call of the model
_THINNING = 4  # of the states in a call
_WARM_UP, _MOST_WARM_UP = 3, 8  # the fewest and most rounds of warm-up, each half as long again as the last
_MOST_DIAGNOSED = 512  # states of each chain that the diagnostics use


@dataclass(frozen=True)
class Sample:
    draws: np.ndarray  # by draw and dimension
    r_hat: np.ndarray
    effective: np.ndarray  # the effective sample size of each dimension
    effective_in_tails: np.ndarray  # that for its 5% and 95% points

    @property
    def fewest_effective(self) -> float:
        return float(min(self.effective.min(), self.effective_in_tails.min()))

    @property
    def converged(self) -> bool:
        return bool(self.r_hat.max() <= MOST_R_HAT and self.fewest_effective >= LEAST_EFFECTIVE)


class _Chains:
    """The current point of each chain, and the multivariate t from which proposals come."""

    def __init__(
        self,
        log_density: Callable[[np.ndarray], np.ndarray],
        centre: np.ndarray,
        covariance: np.ndarray,
        generator: np.random.Generator,
    ) -> None:
        self.log_density, self.generator, self.calls = log_density, generator, 0
        self.stride = 0.5  # of a Crank–Nicolson step: 0 stays put, and 1 ignores the current point
        self.fresh_accepted = 0.4  # the recent share of fresh draws that were accepted
        self.fit(centre, covariance)
        # Each chain starts at the best of a few draws. Some are near the centre, in case it lies against a bound.
        # Those are penalised, so that they are chosen only where the others fail.
        shrinkage = np.array([1, 1, 1, 1, 1, 0.5, 0.1, 0])
        penalty = 50 * np.array([0, 0, 0, 0, 0, 1, 2, 3])
        draws = centre + (self._fresh_draws(8) - centre) * shrinkage[:, None, None]
        logs = self._log_densities(draws)
        choice = np.argmax(logs - self._log_t(draws) - penalty[:, None], axis=0)
        self.points, self.logs = draws[choice, range(CHAINS)], logs[choice, range(CHAINS)]

    def fit(self, centre: np.ndarray, covariance: np.ndarray) -> None:
        """Set the centre and the scale matrix of the t."""
        self.centre = centre
        self.root = np.linalg.cholesky(covariance + 1e-10 * np.diag(covariance.diagonal() + 1e-20))
        self.whiten = np.linalg.inv(self.root).T

    def refit(self, states: np.ndarray) -> None:
        """Fit the t to these states, keeping a little of its old scale."""
        points = states.reshape(-1, len(self.centre))
        self.fit(points.mean(axis=0), _SCALE * np.atleast_2d(np.cov(points.T)) + 0.02 * self.root @ self.root.T)

    def _log_densities(self, points: np.ndarray) -> np.ndarray:
        self.calls += 1
        return self.log_density(points.reshape(-1, len(self.centre))).reshape(points.shape[:-1])

    def _squared_distances(self, points: np.ndarray) -> np.ndarray:
        """Return the squared Mahalanobis distance of each point from the t's centre."""
        return np.sum(((points - self.centre) @ self.whiten) ** 2, axis=-1)

    def _log_t(self, points: np.ndarray) -> np.ndarray:
        """Return the t's log density, up to a constant."""
        return -(_FREEDOM + len(self.centre)) / 2 * np.log1p(self._squared_distances(points) / _FREEDOM)

    def _normal(self, variances: np.ndarray) -> np.ndarray:
        """Draw a normal vector for each of `variances`, whose covariance is that times the t's scale matrix."""
        return (
            np.sqrt(variances)[..., None]
            * self.generator.standard_normal((*variances.shape, len(self.centre)))
            @ self.root.T
        )

    def _fresh_draws(self, rounds: int) -> np.ndarray:
        """Draw from the t, by round, chain and dimension."""
        return self.centre + self._normal(_FREEDOM / self.generator.chisquare(_FREEDOM, (rounds, CHAINS)))

    def advance(self, *, adapting: bool) -> np.ndarray:
        """Try a batch of proposals in one call of the model, and return the states that the chains pass through."""
        freedom = _FREEDOM + len(self.centre)
        variances = (_FREEDOM + self._squared_distances(self.points)) / self.generator.chisquare(freedom, CHAINS)
        near = (
            self.centre
            + np.sqrt(1 - self.stride**2) * (self.points - self.centre)
            + self.stride * self._normal(variances)
        )
        fresh = _MANY_FRESH if self.fresh_accepted > _HIGH_ACCEPTANCE else _FEW_FRESH
        # By round and chain: where the chain stands, its step, and then its fresh draws.
        points = np.concatenate([[self.points, near], self._fresh_draws(fresh)])
        logs = np.concatenate([self.logs[None], self._log_densities(points[1:])])
        # Both kinds of proposal leave the t as it is, so one ratio serves both.
        taken = _accepted_rounds(logs - self._log_t(points), self.generator)
        self.points, self.logs = points[taken[-1], range(CHAINS)], logs[taken[-1], range(CHAINS)]
        if adapting:
            accepted = (taken == np.arange(len(taken))[:, None]).mean(axis=1)
            self.stride = float(np.clip(self.stride * np.exp(accepted[1] - _ACCEPTANCE), 1e-3, 1))
            self.fresh_accepted += 0.3 * (float(accepted[2:].mean()) - self.fresh_accepted)
        return points[taken[:0:-_THINNING][::-1], np.arange(CHAINS)]

    def run(self, calls: int, *, adapting: bool) -> np.ndarray:
        """Advance `calls` times, and return the states by step, chain and dimension."""
        return np.concatenate([self.advance(adapting=adapting) for _ in range(calls)])

    def rejoin_stragglers(self) -> None:
        """Move each chain whose density is far below the others' to one of their points. Use this only in warm-up."""
        lost = self.logs < np.median(self.logs) - 10 - 3 * np.sqrt(len(self.centre))
        others = self.generator.choice(np.flatnonzero(~lost), lost.sum())
        self.points, self.logs = self.points.copy(), self.logs.copy()
        self.points[lost], self.logs[lost] = self.points[others], self.logs[others]


def _accepted_rounds(weights: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Return, by round and chain, the round whose proposal the chain then holds. `weights` are log ratios to the t."""
    thresholds = weights + generator.standard_exponential(weights.shape)
    moves, held = np.zeros(weights.shape, bool), weights[0].copy()
    for round_ in range(1, len(weights)):
        np.copyto(held, weights[round_], where=np.greater(thresholds[round_], held, out=moves[round_]))
    return np.maximum.accumulate(moves * np.arange(len(weights))[:, None])


def _thin_and_diagnose(states: np.ndarray, count: int) -> Sample:
    """Return `count` draws spread evenly over the steps and chains, with the diagnostics of convergence."""
    from arviz_stats.base import array_stats

    thinned = states[:: -(-len(states) // _MOST_DIAGNOSED)].T
    with np.errstate(all="ignore"):
        r_hat = np.nan_to_num(array_stats.rhat(thinned), nan=np.inf)
        effective = array_stats.ess(thinned), array_stats.ess(thinned, method="tail", prob=(0.05, 0.95))
    steps = np.linspace(len(states) - 1, 0, count, endpoint=False).round().astype(int)
    return Sample(states[steps, np.arange(count) % CHAINS], r_hat, *np.nan_to_num(effective))


def _plain_r_hat(states: np.ndarray) -> float:
    """Return the greatest split R-hat without ranks, which takes no time, to tell when the full diagnosis may pass."""
    halves = states[len(states) % 2 :].reshape(2, -1, *states.shape[1:])
    between, within = halves.mean(axis=1).var(axis=(0, 1), ddof=1), halves.var(axis=1).mean(axis=(0, 1))
    return float(np.sqrt(1 + np.max(between / np.maximum(within, 1e-300)) - 1 / halves.shape[1]))


def sample(
    log_density: Callable[[np.ndarray], np.ndarray],
    centre: np.ndarray,
    covariance: np.ndarray,
    count: int,
    generator: np.random.Generator,
    most_calls: int,
    least_effective: int = LEAST_EFFECTIVE,
) -> Sample:
    """Return `count` draws from `log_density`, starting near the normal distribution that is given.

    It stops once the chains have converged with `least_effective` draws, or after `most_calls` of the density.
    """
    chains, calls = _Chains(log_density, centre, covariance, generator), 2
    for round_ in range(_MOST_WARM_UP):
        before = chains.root @ chains.root.T
        states = chains.run(calls, adapting=True)
        chains.refit(states[len(states) // 3 :])
        chains.rejoin_stragglers()
        change = np.log(np.linalg.eigvalsh(chains.whiten.T @ before @ chains.whiten).clip(1e-300))
        # Stop warming up once a round hardly changes the t's scale in any direction.
        if round_ + 1 >= _WARM_UP and np.abs(change).max() < 0.5 + len(centre) / 40:
            break
        calls = calls * 3 // 2 + len(centre) // 4
    states = chains.run(calls, adapting=False)
    while chains.calls < most_calls:
        if _plain_r_hat(states) <= MOST_R_HAT:
            result = _thin_and_diagnose(states, count)
            if result.converged and result.fewest_effective >= least_effective:
                return result
        chains.refit(states)
        calls = min(calls * 4 // 3 + 1, most_calls - chains.calls)
        states = np.concatenate([states[len(states) // 10 :], chains.run(calls, adapting=False)])
    return _thin_and_diagnose(states, count)
