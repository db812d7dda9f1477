"""From what happens to what is reported: a share of it, some days later, and more on some weekdays than on others."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epikit.base.constants import WEEK
from epikit.tasks.fit.observations import Signal
from epikit.tasks.fit.unknowns import Unknown
from epikit.tasks.ranges import Range

_WEEKDAY_RANGE = Range(-8, 8)  # of a contrast between the logs of the weekdays' effects, whose prior sd is 1
_CONTRASTS = np.linalg.eigh(np.eye(WEEK) - 1 / WEEK)[1][:, 1:].T


def own_keys(signal_key: str) -> list[str]:
    """Those that may be estimated."""
    return [f"{signal_key}.{name}" for name in ("reporting", "delay.mean", "delay.sd")]


def weekday_unknowns(signal: Signal) -> list[Unknown]:
    prior = -(np.linspace(_WEEKDAY_RANGE.low, _WEEKDAY_RANGE.high, 4001) ** 2) / 2
    return [Unknown(f"{signal.key}.weekday.{n}", _WEEKDAY_RANGE, prior) for n in range(WEEK - 1) if signal.keys.weekday]


def weekday_effects(signal: Signal, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """By set and weekday, from Monday. Their mean is 1."""
    effects = np.exp(np.transpose([values[f"{signal.key}.weekday.{n}"] for n in range(WEEK - 1)]) @ _CONTRASTS)
    return effects / effects.mean(axis=-1, keepdims=True)


def delay_chances(mean: Any, sd: Any, days: int) -> np.ndarray:
    """A gamma delay. Each moment is shared between the whole days beside it, which keeps the mean."""
    from scipy.special import gammainc

    mean, sd = (np.reshape(value, (-1, 1)) for value in np.broadcast_arrays(np.maximum(mean, 1e-9), sd))
    shape, ends = (mean / np.maximum(sd, 1e-4 * mean)) ** 2, np.maximum(np.arange(-1, days + 1), 0)
    shortfall = ends * gammainc(shape, ends * shape / mean) - mean * gammainc(shape + 1, ends * shape / mean)
    return np.maximum(np.diff(shortfall, 2), 0)


def reported(signal: Signal, daily: np.ndarray, values: Mapping[str, np.ndarray], first_weekday: int) -> np.ndarray:
    """`daily` is the model's series, by set and day. `first_weekday` is that of day 1."""
    keys, days = signal.keys, daily.shape[1]
    fixed = (keys.reporting, keys.delay.mean if keys.delay else 0, keys.delay.sd if keys.delay else 0)
    share, mean, sd = (values.get(key, value) for key, value in zip(own_keys(signal.key), fixed, strict=True))
    if signal.differenced and not signal.observed.events:
        daily = np.diff(daily, prepend=daily[:, :1])
    if np.any(mean):
        spectrum = np.fft.rfft(daily, 2 * days) * np.fft.rfft(delay_chances(mean, sd, days), 2 * days)
        daily = np.maximum(np.fft.irfft(spectrum)[:, :days], 0)
    if keys.weekday:
        daily = daily * weekday_effects(signal, values)[:, (np.arange(days) - 1 + first_weekday) % WEEK]
    return daily * np.reshape(share, (-1, 1))
