"""How counts scatter about their mean. Squared residuals sum to the deviance, so one optimiser serves all."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special, stats

_LEAST_MEAN = 1e-9
_LOG_DISPERSION = (-14.0, 4.0)


@dataclass(frozen=True)
class Noise:
    kind: str  # negative_binomial, poisson or least_squares
    # The variance is mean + dispersion × mean² for the negative binomial, and `dispersion` for least squares.
    dispersion: float = 0.1

    def residuals(self, counts: np.ndarray, means: np.ndarray) -> np.ndarray:
        if self.kind == "least_squares":
            return counts - means
        means = np.maximum(means, _LEAST_MEAN)
        half_deviance = special.xlogy(counts, counts / means)
        if self.kind == "poisson":
            half_deviance -= counts - means
        else:
            size = 1 / self.dispersion
            half_deviance -= (counts + size) * np.log1p((counts - means) / (means + size))
        return np.sign(counts - means) * np.sqrt(2 * np.maximum(half_deviance, 0))

    def refitted(self, counts: np.ndarray, means: np.ndarray, slopes: np.ndarray) -> "Noise":
        """With the dispersion that fits. `slopes` are those of the means in each parameter."""
        if self.kind != "negative_binomial":
            variance = np.sum((counts - means) ** 2) / (len(counts) - slopes.shape[1])
            return replace(self, dispersion=float(variance) if self.kind == "least_squares" else 0.0)
        means = np.maximum(means, _LEAST_MEAN)
        slopes = slopes[:, slopes.any(axis=0)]

        def loss(log_dispersion: float) -> float:
            size = np.exp(-log_dispersion)
            ways = special.gammaln(counts + size) - special.gammaln(size)
            likelihood = np.sum(ways - size * np.log1p(means / size) - counts * np.log(size + means))
            # Cox and Reid's term makes up for the scatter that the fitted parameters absorb.
            information = np.linalg.svd(slopes / np.sqrt(means + means**2 / size)[:, None], compute_uv=False)
            return float(np.log(np.maximum(information, 1e-100)).sum() - likelihood)

        return replace(self, dispersion=float(np.exp(optimize.minimize_scalar(loss, bounds=_LOG_DISPERSION).x)))

    def allowed_rise(self, freedom: int) -> float:
        """The rise in deviance at the ends of a 95% interval. An estimated dispersion takes Student's t."""
        if self.kind == "poisson":
            return float(stats.chi2.ppf(0.95, 1))
        return float(stats.f.ppf(0.95, 1, freedom)) * (self.dispersion if self.kind == "least_squares" else 1)

    def quantile(self, share: float, means: np.ndarray) -> np.ndarray:
        if self.kind == "least_squares":
            return np.maximum(means + stats.norm.ppf(share) * np.sqrt(self.dispersion), 0)
        means = np.maximum(means, _LEAST_MEAN)
        if self.kind == "poisson":
            return stats.poisson.ppf(share, means)
        return stats.nbinom.ppf(share, 1 / self.dispersion, 1 / (1 + self.dispersion * means))
