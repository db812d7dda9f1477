"""Turn the model's events into reported counts: a share of them, after a delay, and with weekday effects."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from epikit.base.constants import WEEK
from epikit.tasks.fit.observations import Signal
from epikit.tasks.fit.unknowns import Unknown
from epikit.tasks.ranges import Range

_WEEKDAY_RANGE = Range(-8, 8)  # of a contrast between the logs of the weekdays' effects, whose prior sd is 1
_OFTEN = 0.15  # a weekday has reports if the rows that end on it are at least this share of the busiest weekday's


def reporting_keys(signal_key: str) -> list[str]:
    """Return the keys of a series' reporting that may be estimated."""
    return [f"{signal_key}.{name}" for name in ("reporting", "delay.mean", "delay.sd")]


def _weekday_contrasts(signal: Signal) -> np.ndarray:
    """Return contrasts between weekdays, each of which sums to 0, by contrast and day of the model's week from day 0.

    Days that are reported together, as a weekend often is with Monday, share one effect: no count tells them apart.
    """
    row_ends = np.bincount(signal.rows.day % WEEK, minlength=WEEK)
    report_days = np.flatnonzero(row_ends >= _OFTEN * row_ends.max())
    next_report = np.searchsorted(report_days, np.arange(WEEK)) % len(report_days)
    return _orthonormal_contrasts(len(report_days))[:, next_report]


@functools.cache
def _orthonormal_contrasts(size: int) -> np.ndarray:
    return np.linalg.eigh(np.eye(size) - 1 / size)[1][:, 1:].T


def weekday_unknowns(signal: Signal) -> list[Unknown]:
    """Return the unknown contrasts between weekdays, or none if the series has no weekday effects."""
    contrasts = len(_weekday_contrasts(signal)) if signal.keys.weekday else 0
    prior = -(np.linspace(_WEEKDAY_RANGE.low, _WEEKDAY_RANGE.high, 4001) ** 2) / 2
    return [Unknown(f"{signal.key}.weekday.{n}", _WEEKDAY_RANGE, prior) for n in range(contrasts)]


def weekday_effects(signal: Signal, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return the factors on reporting, by draw and day of the model's week from day 0. Their mean is 1."""
    logs = np.zeros((1, WEEK))
    for n, contrast in enumerate(_weekday_contrasts(signal) if signal.keys.weekday else ()):
        logs = logs + values[f"{signal.key}.weekday.{n}"][:, None] * contrast
    return np.exp(logs) / np.exp(logs).mean(axis=-1, keepdims=True)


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


def _share_and_delay(signal: Signal, values: Mapping[str, np.ndarray]) -> list[Any]:
    """Return the share that is reported, and the delay's mean and sd: each by draw if it is estimated."""
    keys = signal.keys
    fixed = (keys.reporting, keys.delay.mean if keys.delay else 0, keys.delay.sd if keys.delay else 0)
    return [values.get(key, value) for key, value in zip(reporting_keys(signal.key), fixed, strict=True)]


def _to_be_reported(signal: Signal, daily: np.ndarray) -> np.ndarray:
    """Return the model's series as it is, or its increases if the counts are of those."""
    return np.diff(daily, prepend=daily[:, :1]) if signal.is_incidence and not signal.observed.events else daily


def reported(signal: Signal, daily: np.ndarray, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return the expected reports for `daily`, the model's series by draw and day."""
    (share, mean, sd), daily, days = _share_and_delay(signal, values), _to_be_reported(signal, daily), daily.shape[1]
    if np.any(mean):  # convolve with the delay, padded so that the end does not wrap round
        spectrum = np.fft.rfft(daily, 2 * days) * np.fft.rfft(delay_chances(mean, sd, days), 2 * days)
        daily = np.maximum(np.fft.irfft(spectrum)[:, :days], 0)
    if signal.keys.weekday:
        daily = daily * weekday_effects(signal, values)[:, np.arange(days) % WEEK]
    return daily * np.reshape(share, (-1, 1))


def draw_reports(
    signal: Signal, daily: np.ndarray, values: Mapping[str, np.ndarray], generator: np.random.Generator
) -> np.ndarray:
    """Draw which of the whole people in `daily` are reported, and on which day. There are no weekday effects."""
    (share, mean, sd), days = _share_and_delay(signal, values), daily.shape[1]
    waiting = np.maximum(_to_be_reported(signal, daily), 0).astype(np.int64)
    if np.any(share < 1):
        waiting = generator.binomial(waiting, np.reshape(share, (-1, 1)))
    if not np.any(mean):
        return waiting
    reports, chances = np.zeros_like(waiting), delay_chances(mean, sd, days)
    not_sooner = np.maximum(1 - chances.cumsum(axis=1) + chances, 1e-12)
    for delay in range(days):
        if not waiting.any():
            break
        now = generator.binomial(waiting, np.minimum(chances[:, [delay]] / not_sooner[:, [delay]], 1))
        reports[:, delay:] += now
        waiting = (waiting - now)[:, :-1]  # the others of the last day would be reported after the end
    return reports
