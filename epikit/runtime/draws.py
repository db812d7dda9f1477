"""Exact binomial and hypergeometric draws, at a cost that does not grow with the counts.

Given `NO_CHANCE` for a stream, a kernel is compiled with each draw replaced by its mean.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba import types

from epikit.runtime.compile import F, compiled_as, helper, inlined
from epikit.runtime.streams import Stream, uniform

_SMALL_MEAN = 20.0  # below this, a binomial is drawn by inversion
_SMALL_SAMPLE = 16  # up to this, a hypergeometric is drawn one person at a time
_TABLED = 2048  # log factorials; larger ones come from Stirling's series
_LOG_FACTORIAL = np.array([math.lgamma(count + 1) for count in range(_TABLED)])
_RECIPROCAL = 1 / np.arange(1.0, 129.0)

NO_CHANCE = np.zeros(4)  # differs from a real stream in its type: floats, and not integers


def _with_mean(mean: Callable[..., Any]) -> Callable[[F], F]:
    """Let `mean` stand in for a draw whenever the stream is `NO_CHANCE`. A kernel decides that once, by its type."""

    def decorate(draw: F) -> F:
        @compiled_as(lambda stream, *_: mean if stream.dtype == types.float64 else draw)
        @functools.wraps(draw)
        def draw_or_mean(stream: Stream, *arguments: Any) -> Any:
            return (mean if stream.dtype == np.float64 else draw)(stream, *arguments)

        return cast(F, draw_or_mean)

    return decorate


@inlined
def _stirling_remainder(count: float) -> float:
    inverse = 1 / count
    return inverse * (1 / 12 - inverse * inverse / 360)


@helper
def _log_factorial_ratio(top: int, bottom: int) -> float:
    """Return ln(top! / bottom!), with no loss of digits when both are in the billions."""
    sign = 1.0 if top >= bottom else -1.0
    large, small = max(top, bottom), min(top, bottom)
    if large < _TABLED:
        return _LOG_FACTORIAL[top] - _LOG_FACTORIAL[bottom]
    tabled = 0.0
    if small < _TABLED - 1:
        tabled, small = _LOG_FACTORIAL[_TABLED - 1] - _LOG_FACTORIAL[small], _TABLED - 1
    gap = large - small
    leading = (small + 0.5) * math.log1p(gap / small) + gap * (math.log(large) - 1)
    return sign * (tabled + leading + _stirling_remainder(large) - _stirling_remainder(small))


@_with_mean(lambda stream, trials, chance: trials * chance)
def binomial(stream: Stream, trials: int, chance: float) -> int:
    """Draw the number of successes. A certain outcome takes no random number."""
    if trials == 0 or chance <= 0:
        return 0
    return trials if chance >= 1 else _binomial(stream, trials, chance)


@helper
def _binomial(stream: Stream, trials: int, chance: float) -> int:
    rarer = min(chance, 1 - chance)
    if trials * rarer < _SMALL_MEAN:
        count = _binomial_by_inversion(stream, trials, rarer)
    else:
        count = _binomial_by_rejection(stream, trials, rarer)
    return count if chance <= 0.5 else trials - count


@inlined
def _binomial_by_inversion(stream: Stream, trials: int, chance: float) -> int:
    while True:
        left = uniform(stream)
        if left < 1 - trials * chance:  # a lower bound on the chance of none
            return 0
        odds = chance / (1 - chance)
        mass = math.exp(trials * math.log1p(-chance))
        for count in range(min(trials + 1, len(_RECIPROCAL))):
            if left < mass:
                return count
            left -= mass
            mass *= odds * (trials - count) * _RECIPROCAL[count]


@inlined
def _binomial_by_rejection(stream: Stream, trials: int, chance: float) -> int:
    """Draw by transformed rejection (Hörmann, 1993).

    The squeeze is that of Kachitvichyanukul and Schmeiser (1988).
    """
    variance = trials * chance * (1 - chance)
    spread = math.sqrt(variance)
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        position = (2 * a / edge + b) * u + trials * chance + 0.5
        if not 0 <= position < trials + 1:
            continue
        count = int(position)
        if edge >= 0.07 and v * b <= 0.92 * b - 4.2:
            return count
        height = math.log(v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b))
        mode = int((trials + 1) * chance)
        gap = float(abs(count - mode))
        if gap < variance / 2 - 1:
            normal = -gap * gap / (2 * variance)
            error = gap / variance * (((gap / 3 + 0.625) * gap + 1 / 6) / variance + 0.5)
            if height < normal - error:
                return count
            if height > normal + error:
                continue
        ways = _log_factorial_ratio(mode, count) + _log_factorial_ratio(trials - mode, trials - count)
        if height <= ways + (count - mode) * math.log(chance / (1 - chance)):
            return count


@_with_mean(lambda stream, marked, total, sample: marked * min(sample / total, 1.0) if total > 0 else 0.0)
def hypergeometric(stream: Stream, marked: int, total: int, sample: int) -> int:
    """Draw how many of `marked` people among `total` fall in a random sample.

    A certain outcome takes no random number.
    """
    return _hypergeometric(stream, marked, total, sample)


@_with_mean(lambda stream, people: people)
def whole(stream: Stream, people: float) -> int:
    """Round to a whole number of people. With `NO_CHANCE`, keep the fraction."""
    return int(people + 0.5)


@helper
def _hypergeometric(stream: Stream, marked: int, total: int, sample: int) -> int:
    """Reduce the draw by symmetry to its smallest form, make it, and convert the count back."""
    fewer_marked, fewer_sampled = min(marked, total - marked), min(sample, total - sample)
    small, large = min(fewer_marked, fewer_sampled), max(fewer_marked, fewer_sampled)
    if small <= _SMALL_SAMPLE:
        count = 0
        for taken in range(small):
            count += uniform(stream) * (total - taken) < large - count
    else:
        count = _hypergeometric_by_rejection(stream, large, total, small)
    if fewer_marked < marked:
        count = fewer_sampled - count
    return marked - count if fewer_sampled < sample else count


@inlined
def _hypergeometric_by_rejection(stream: Stream, marked: int, total: int, sample: int) -> int:
    """Draw by the ratio of uniforms (Stadlober, 1990), for sample <= marked <= total / 2."""
    share = marked / total
    variance = sample * share * (1 - share) * (total - sample) / (total - 1)
    width = 2 * math.sqrt(2 / math.e) * math.sqrt(variance + 0.5) + 3 - 2 * math.sqrt(3 / math.e)
    mode = int((sample + 1.0) * (marked + 1.0) / (total + 2.0))
    others = total - marked - sample
    while True:
        u = 1 - uniform(stream)
        position = sample * share + 0.5 + width * (uniform(stream) - 0.5) / u
        if not 0 <= position < sample + 1:
            continue
        count = int(position)
        height = (
            _log_factorial_ratio(mode, count)
            + _log_factorial_ratio(marked - mode, marked - count)
            + _log_factorial_ratio(sample - mode, sample - count)
            + _log_factorial_ratio(others + mode, others + count)
        )
        if 2 * (u - 1) <= height or 2 * math.log(u) <= height:
            return count


@helper
def share_out(stream: Stream, counts: np.ndarray, sample: int, taken: np.ndarray) -> None:
    """Draw `sample` people at random from those in `counts`, and put how many of each in `taken`."""
    total = 0
    for count in counts:
        total += count
    for index in range(len(counts)):
        count = counts[index]
        taken[index] = hypergeometric(stream, count, total, sample) if count > 0 and sample > 0 else 0
        total -= count
        sample -= taken[index]
