"""Turn the model's events into reported counts: a share of them, after a delay, and with weekday effects."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epikit.base.constants import WEEK
from epikit.tasks.fit.observations import Signal
from epikit.tasks.fit.unknowns import Unknown
from epikit.tasks.ranges import Range

_WEEKDAY_RANGE = Range(-8, 8)  # of a contrast between the logs of the weekdays' effects, whose prior sd is 1
# Six orthonormal contrasts between the seven weekdays, each of which sums to 0.
_CONTRASTS = np.linalg.eigh(np.eye(WEEK) - 1 / WEEK)[1][:, 1:].T


def reporting_keys(signal_key: str) -> list[str]:
    """Return the keys of a series' reporting that may be estimated."""
    return [f"{signal_key}.{name}" for name in ("reporting", "delay.mean", "delay.sd")]


def weekday_unknowns(signal: Signal) -> list[Unknown]:
    """Return the six unknown contrasts between weekdays, or none if the series has no weekday effects."""
    if not signal.keys.weekday:
        return []
    prior = -(np.linspace(_WEEKDAY_RANGE.low, _WEEKDAY_RANGE.high, 4001) ** 2) / 2
    return [Unknown(f"{signal.key}.weekday.{n}", _WEEKDAY_RANGE, prior) for n in range(WEEK - 1)]


def weekday_effects(signal: Signal, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return the factors on reporting by draw and weekday, from Monday. Their mean is 1."""
    effects = np.exp(np.transpose([values[f"{signal.key}.weekday.{n}"] for n in range(WEEK - 1)]) @ _CONTRASTS)
    return effects / effects.mean(axis=-1, keepdims=True)


def delay_chances(mean: Any, sd: Any, days: int) -> np.ndarray:
    """Return the probability of each delay from 0 to `days` - 1, in a row for each mean and sd of a gamma delay.

    A delay that falls between two whole days is shared between them, which keeps the mean.
    """
    from scipy.special import gammainc

    mean, sd = (np.reshape(value, (-1, 1)) for value in np.broadcast_arrays(np.maximum(mean, 1e-9), sd))
    shape, ends = (mean / np.maximum(sd, 1e-4 * mean)) ** 2, np.maximum(np.arange(-1, days + 1), 0)
    # shortfall(t) = E[max(t - delay, 0)], whose second difference is the probability of each whole day.
    shortfall = ends * gammainc(shape, ends * shape / mean) - mean * gammainc(shape + 1, ends * shape / mean)
    return np.maximum(np.diff(shortfall, 2), 0)


def reported(signal: Signal, daily: np.ndarray, values: Mapping[str, np.ndarray], first_weekday: int) -> np.ndarray:
    """Return the expected reports for `daily`, the model's series by draw and day. `first_weekday` is that of day 1."""
    keys, days = signal.keys, daily.shape[1]
    fixed = (keys.reporting, keys.delay.mean if keys.delay else 0, keys.delay.sd if keys.delay else 0)
    share, mean, sd = (values.get(key, value) for key, value in zip(reporting_keys(signal.key), fixed, strict=True))
    if signal.is_incidence and not signal.observed.events:
        daily = np.diff(daily, prepend=daily[:, :1])
    if np.any(mean):  # convolve with the delay, padded so that the end does not wrap round
        spectrum = np.fft.rfft(daily, 2 * days) * np.fft.rfft(delay_chances(mean, sd, days), 2 * days)
        daily = np.maximum(np.fft.irfft(spectrum)[:, :days], 0)
    if keys.weekday:
        daily = daily * weekday_effects(signal, values)[:, (np.arange(days) - 1 + first_weekday) % WEEK]
    return daily * np.reshape(share, (-1, 1))
