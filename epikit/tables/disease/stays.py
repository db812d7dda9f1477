"""A stay with a published mean and standard deviation, cut into whole days."""

import numpy as np

from epikit.base import limits
from epikit.base.errors import ScenarioError
from epikit.scenario.disease.disease import Transition

_TAIL = 1e-4  # the share of the longest stays that is left out, before the moments are restored
_ACCURACY = 1e-9


def daily_exits(transition: Transition) -> np.ndarray:
    """Return the chance that the stay ends on each day, for those who reach that day. Days are the last axis.

    The distribution is rounded to whole days, and then tilted as little as gives back its mean and variance.
    """
    assert transition.sd_days is not None
    mean, sd = (values[..., None] for values in np.broadcast_arrays(transition.value, transition.sd_days))
    key = f"model.transitions.{transition.name}.sd_days"
    least_sd = np.sqrt(mean % 1 * (1 - mean % 1))
    if (sd < least_sd - _ACCURACY).any():
        worst = (least_sd - sd).argmax()
        rounded_up = np.ceil(1000 * least_sd.flat[worst]) / 1000
        raise ScenarioError(
            f"{key} is {sd.flat[worst]:g}, but whole days with a mean of {mean.flat[worst]:g} have a standard "
            f"deviation of at least {rounded_up:g}. Raise it, or use engine=exact or ode."
        )
    # Rounding itself adds a variance of about 1/12.
    shares = _rounded(transition.distribution, mean, np.sqrt(np.maximum(sd**2 - 1 / 12, sd**2 / 4 + 1e-4)), key)
    tilted = _tilted(shares, mean, sd)
    if tilted is None:
        raise ScenarioError(
            f"{key} is {sd.max():g}, which stays of at least one whole day cannot have at a mean of {mean.min():g}. "
            "Lower it, or use engine=exact or ode."
        )
    shares = np.where(tilted > 1e-10, tilted, 0)
    still_staying = np.cumsum(shares[..., ::-1], axis=-1)[..., ::-1]
    return np.divide(shares, still_staying, out=np.ones_like(shares), where=still_staying > 0)


def _rounded(distribution: str, mean: np.ndarray, sd: np.ndarray, key: str) -> np.ndarray:
    """Return the share of stays of each length in whole days, from one day on."""
    from scipy import special

    ratio = (sd / mean) ** 2

    def longer_than(days: np.ndarray) -> np.ndarray:
        if distribution == "gamma":
            return special.gammaincc(1 / ratio, days / (mean * ratio))
        if distribution == "lognormal":
            return special.ndtr((np.log(mean / days) - np.log1p(ratio) / 2) / np.sqrt(np.log1p(ratio)))
        inverses = np.geomspace(1e-4, 20, 4000)  # of Weibull's shape
        spreads = special.gammaln(1 + 2 * inverses) - 2 * special.gammaln(1 + inverses)
        inverse = np.interp(np.log1p(ratio), spreads, inverses)
        with np.errstate(over="ignore"):
            return np.exp(-((days / mean * special.gamma(1 + inverse)) ** (1 / inverse)))

    length = 32
    while (longer := longer_than(np.arange(1.5, min(length, limits.STAGES) + 1)))[..., -1].max() > _TAIL:
        if length >= limits.STAGES:
            raise ScenarioError(
                f"{key} gives stays of over {limits.STAGES:,} days, which is too many to count one by one. Use stages."
            )
        length *= 2
    # The days just after the mean are needed to give any spread at all.
    used = (longer > _TAIL) | (np.arange(1, longer.shape[-1] + 1) <= mean + 1)
    days = min(int(used.sum(axis=-1).max()) + 1, longer.shape[-1])
    longer = np.where(used, longer, 0)[..., :days]
    longer[..., -1] = 0
    shares = -np.diff(longer, prepend=1)
    return np.where(np.abs(np.arange(1, days + 1) - mean) < 2, np.maximum(shares, 1e-6), shares)


def _tilted(shares: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray | None:
    """Adjust the shares to this mean and standard deviation, or return None if that cannot be done.

    The result is the shares times exp(a x + b x²), which is the nearest in relative entropy. Newton's method finds it.
    """
    scale = np.maximum(sd, 0.5)
    distance = (np.arange(1, shares.shape[-1] + 1) - mean) / scale
    moments = np.stack([distance, distance**2 - (sd / scale) ** 2], axis=-1)
    for _ in range(300):
        shares = shares / shares.sum(axis=-1, keepdims=True)
        errors = np.einsum("...d,...dm->...m", shares, moments)
        is_close = np.abs(errors).max(axis=(-2, -1), keepdims=True) < _ACCURACY  # by draw, which then stays as it is
        if is_close.all():
            return shares
        centred = moments - errors[..., None, :]
        curvature = np.einsum("...d,...dm,...dn->...mn", shares, centred, centred) + 1e-14 * np.eye(2)
        # Newton's step in the logarithms of the shares, shortened so that none grows by more than a factor of e.
        change = -(moments @ np.linalg.solve(curvature, errors[..., None]))[..., 0] * ((shares > 0) & ~is_close)
        shares = shares * np.exp(change / np.maximum(change.max(axis=-1, keepdims=True), 1)).clip(1e-12)
    return None
