"""Metropolis–Hastings in many chains side by side, so that each call of the model tries many points.

Proposals come from a multivariate t that is fitted to the chains between rounds, each longer than the last. Some are
fresh draws from it, which need not wait for the chain and so come many at a time. The others are Crank–Nicolson steps
towards a draw from it (Grumitt, Karamanis and Seljak, 2024), which still move where the t fits badly.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

CHAINS = 64
MOST_R_HAT, LEAST_EFFECTIVE = 1.05, 400  # for convergence: R-hat, and the effective sample size

_FREEDOM = 5  # the t's degrees of freedom
_SCALE = 0.8  # the t's scale matrix, as a share of the covariance of the chains
_ACCEPTANCE = 0.3  # the target share of Crank–Nicolson steps that are accepted
_HIGH_ACCEPTANCE = 0.45  # the share of fresh draws accepted, above which it pays to try many
_WARM_UP, _MOST_WARM_UP = 3, 8  # the fewest and most rounds of warm-up, each half as long again as the last
_MOST_CALLS = 2500  # of the model
_MOST_DIAGNOSED = 256  # states of each chain that the diagnostics use


@dataclass(frozen=True)
class Sample:
    draws: np.ndarray  # by draw and dimension
    r_hat: np.ndarray
    effective: np.ndarray  # the effective sample size of each dimension

    @property
    def converged(self) -> bool:
        return bool(self.r_hat.max() <= MOST_R_HAT and self.effective.min() >= LEAST_EFFECTIVE)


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

    def advance(self, *, adapting: bool) -> list[np.ndarray]:
        """Try a batch of proposals in one call of the model, and return the states that the chains pass through."""
        freedom = _FREEDOM + len(self.centre)
        variances = (_FREEDOM + self._squared_distances(self.points)) / self.generator.chisquare(freedom, CHAINS)
        near = (
            self.centre
            + np.sqrt(1 - self.stride**2) * (self.points - self.centre)
            + self.stride * self._normal(variances)
        )
        proposals = np.concatenate([near[None], self._fresh_draws(15 if self.fresh_accepted > _HIGH_ACCEPTANCE else 3)])
        logs, states, accepted = self._log_densities(proposals), [], []
        # Both kinds of proposal leave the t as it is, so one ratio serves both.
        weights, weight = logs - self._log_t(proposals), self.logs - self._log_t(self.points)
        for points, proposed_logs, proposed_weights in zip(proposals, logs, weights, strict=True):
            moves = proposed_weights > weight - self.generator.standard_exponential(CHAINS)
            self.points, self.logs = (
                np.where(moves[:, None], points, self.points),
                np.where(moves, proposed_logs, self.logs),
            )
            weight = np.where(moves, proposed_weights, weight)
            states.append(self.points)
            accepted.append(moves.mean())
        if adapting:
            self.stride = float(np.clip(self.stride * np.exp(accepted[0] - _ACCEPTANCE), 1e-3, 1))
            self.fresh_accepted += 0.3 * (float(np.mean(accepted[1:])) - self.fresh_accepted)
        # Where few fresh draws are tried, few are accepted, so only every other state is kept.
        return states if len(states) > 4 else states[1::2]

    def run(self, calls: int, *, adapting: bool) -> np.ndarray:
        """Advance `calls` times, and return the states by step, chain and dimension."""
        return np.array([state for _ in range(calls) for state in self.advance(adapting=adapting)])

    def rejoin_stragglers(self) -> None:
        """Move each chain whose density is far below the others' to one of their points. Use this only in warm-up."""
        lost = self.logs < np.median(self.logs) - 10 - 3 * np.sqrt(len(self.centre))
        others = self.generator.choice(np.flatnonzero(~lost), lost.sum())
        self.points, self.logs = self.points.copy(), self.logs.copy()
        self.points[lost], self.logs[lost] = self.points[others], self.logs[others]


def _thin_and_diagnose(states: np.ndarray, count: int) -> Sample:
    """Return `count` draws spread evenly over the steps and chains, with the diagnostics of convergence."""
    from arviz_stats.base import array_stats

    thinned = states[:: -(-len(states) // _MOST_DIAGNOSED)].T
    with np.errstate(all="ignore"):
        r_hat, effective = np.nan_to_num(array_stats.rhat(thinned), nan=np.inf), array_stats.ess(thinned)
    steps = np.linspace(len(states) - 1, 0, count, endpoint=False).round().astype(int)
    return Sample(states[steps, np.arange(count) % CHAINS], r_hat, np.nan_to_num(effective))


def sample(
    log_density: Callable[[np.ndarray], np.ndarray],
    centre: np.ndarray,
    covariance: np.ndarray,
    count: int,
    generator: np.random.Generator,
) -> Sample:
    """Return `count` draws from `log_density`, starting near the normal distribution that is given."""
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
    while not (result := _thin_and_diagnose(states, count)).converged and chains.calls < _MOST_CALLS:
        chains.refit(states)
        calls = min(calls * 4 // 3 + 1, _MOST_CALLS - chains.calls)
        states = np.concatenate([states[len(states) // 10 :], chains.run(calls, adapting=False)])
    return result
