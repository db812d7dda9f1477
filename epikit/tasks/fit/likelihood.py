"""The likelihoods of counts about their mean. Squared residuals sum to the deviance, so one optimiser serves all."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, special

_LEAST_MEAN, _MOST_MEAN = 1e-9, 1e15
_USUAL_SPREAD, _LOG_SPREAD_SD = 0.1, 0.8  # the log-normal prior of the spread, beside a drift
_LOG_DISPERSION = (-14.0, 4.0)  # its bounds, for the negative binomial


@dataclass(frozen=True)
class Noise:
    """How the counts of one series scatter about their mean."""

    kind: str  # negative_binomial, poisson or least_squares
    # The variance is mean + dispersion × mean² for the negative binomial, and `dispersion` for least squares.
    # It may be a column, with a value for each row of means.
    dispersion: Any
    beside_drift: bool = False  # a drift can pass through every count, so the prior must then keep the noise from 0

    @classmethod
    def initial(cls, kind: str, counts: np.ndarray, *, beside_drift: bool) -> "Noise":
        """Return a first guess at the noise, for use until there is a fit."""
        return cls(kind, {"negative_binomial": 0.1, "poisson": 0.0}.get(kind, 0.1 * np.mean(counts**2)), beside_drift)

    def log_prior(self) -> Any:
        """Return the log prior density of the spread, which is the root of the dispersion."""
        if self.kind == "poisson":
            return 0 * self.dispersion
        log_spread = np.log(self.dispersion) / 2
        if self.kind == "least_squares":
            return -log_spread
        if self.beside_drift:  # log-normal
            return -log_spread - ((log_spread - np.log(_USUAL_SPREAD)) / _LOG_SPREAD_SD) ** 2 / 2
        return -self.dispersion / 2  # half normal

    def residuals(self, counts: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Return the signed deviance residuals."""
        if self.kind == "least_squares":
            return (counts - means) / np.sqrt(self.dispersion)
        means = np.maximum(means, _LEAST_MEAN)
        half_deviance = special.xlogy(counts, counts / means)
        if self.kind == "poisson":
            half_deviance -= counts - means
        else:
            size = 1 / self.dispersion
            half_deviance -= (counts + size) * np.log1p((counts - means) / (means + size))
        return np.sign(counts - means) * np.sqrt(2 * np.maximum(half_deviance, 0))

    def log_likelihood(self, counts: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Return the log likelihood, summed over the last axis, without the terms that depend on the counts alone."""
        if self.kind == "least_squares":
            return -np.sum((counts - means) ** 2 / self.dispersion + np.log(self.dispersion), axis=-1) / 2
        means = np.maximum(means, _LEAST_MEAN)
        if self.kind == "poisson":
            return np.sum(counts * np.log(means) - means, axis=-1)
        size = 1 / np.maximum(self.dispersion, np.exp(_LOG_DISPERSION[0]))
        log_coefficient = special.gammaln(counts + size) - special.gammaln(size)
        return np.sum(
            log_coefficient - (counts + size) * np.log1p(means / size) + counts * np.log(means / size), axis=-1
        )

    def refitted(self, counts: np.ndarray, means: np.ndarray, slopes: np.ndarray, held_by: np.ndarray) -> "Noise":
        """Return this noise with the dispersion that fits best.

        `slopes` holds the derivatives of the means in each fitted parameter, since those absorb some of the scatter.
        `held_by` holds those of the priors' residuals, which keep them from absorbing more.
        """
        if self.kind != "negative_binomial":
            absorbed = 0 if len(held_by) else slopes.shape[1]
            variance = np.sum((counts - means) ** 2) / max(len(counts) - absorbed, 1)
            least = 1e-12 * np.mean(counts**2)
            return replace(self, dispersion=float(max(variance, least)) if self.kind == "least_squares" else 0.0)
        means = np.maximum(means, _LEAST_MEAN)
        slopes, held_by = (each[:, slopes.any(axis=0)] for each in (slopes, held_by))

        def loss(log_dispersion: float) -> float:
            noise = replace(self, dispersion=np.exp(log_dispersion))
            # Cox and Reid's term makes up for the scatter that the fitted parameters absorb.
            weighted = slopes / np.sqrt(means + means**2 * noise.dispersion)[:, None]
            information = np.linalg.svd(np.vstack([weighted, held_by]), compute_uv=False)
            prior = noise.log_prior() + log_dispersion / 2 if self.beside_drift else 0.0  # of the log of the spread
            return float(np.log(np.maximum(information, 1e-100)).sum() - prior - noise.log_likelihood(counts, means))

        return replace(self, dispersion=float(np.exp(optimize.minimize_scalar(loss, bounds=_LOG_DISPERSION).x)))

    def draw_counts(self, means: np.ndarray, generator: np.random.Generator, period: int = 1) -> np.ndarray:
        """Draw counts about `means`, by draw and day.

        Where the fitted rows each cover a `period` of days, that many days share their noise.
        """
        if self.kind == "least_squares":
            return np.maximum(generator.normal(means, np.sqrt(self.dispersion / period)), 0)
        if self.kind == "negative_binomial":
            dispersion = np.maximum(self.dispersion, np.exp(_LOG_DISPERSION[0]))
            blocks = generator.gamma(1 / dispersion, dispersion, (len(means), -(-means.shape[1] // period)))
            means = means * blocks.repeat(period, axis=1)[:, : means.shape[1]]
        return generator.poisson(np.clip(means, 0, _MOST_MEAN)).astype(float)
