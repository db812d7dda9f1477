"""Draw who ends up in a positive pool, exactly and from counts, at a cost that does not grow with them.

Samples come in classes, by falling detectability. The last class holds those with nothing to detect.
"""

from typing import NamedTuple

import numpy as np

from epikit.pooling.core import AssayErrors
from epikit.runtime.compile import helper, inlined
from epikit.runtime.draws import binomial, hypergeometric, share_out
from epikit.runtime.parallel import scratch
from epikit.runtime.streams import Stream, uniform
from epikit.tables.measures.pools import reading_chance


class Samples(NamedTuple):
    """Arrays by class."""

    detectability: np.ndarray
    taken: np.ndarray  # filled in by the caller, and used up
    flagged: np.ndarray  # the answer: how many are in positive pools
    # Scratch space.
    short: np.ndarray  # those in the last pool, if it is not full
    part: np.ndarray  # those in the pools that would detect a class
    drawn: np.ndarray


def new_samples(detectability: np.ndarray) -> Samples:
    return Samples(detectability, *(scratch(len(detectability), np.int64) for _ in Samples._fields[1:]))


@helper
def pools_hit(stream: Stream, pools: int, size: int, marked: int) -> int:
    """Draw how many of `pools` full pools hold at least one of `marked` samples placed at random."""
    if marked > pools * size - size:
        return pools
    hit = 0
    if marked < 8 * size:
        for placed in range(marked):
            hit += uniform(stream) * (pools * size - placed) < (pools - hit) * size
        return hit
    # Fill the first seat of every pool, then the second, and so on.
    for seat in range(size):
        seated = hypergeometric(stream, marked, pools * (size - seat), pools)
        hit += hypergeometric(stream, pools - hit, pools, seated)
        marked -= seated
        if hit == pools:
            break
    return hit


@helper
def _take(stream: Stream, counts: np.ndarray, people: int, taken: np.ndarray) -> None:
    """Remove `people` at random from `counts`, and put how many of each class in `taken`."""
    share_out(stream, counts, people, taken)
    for index in range(len(counts)):
        counts[index] -= taken[index]


@inlined
def _add(total: np.ndarray, counts: np.ndarray) -> None:
    for index in range(len(counts)):
        total[index] += counts[index]


@helper
def _pools_with_class(
    stream: Stream, counts: np.ndarray, marked: int, pools: int, size: int, members: np.ndarray
) -> int:
    """Take out the pools that hold a sample of the class `marked`, and return their number.

    Their members are moved from `counts` to `members`.
    """
    cases, counts[marked] = counts[marked], 0
    hit = pools_hit(stream, pools, size, cases)
    _take(stream, counts, hit * size - cases, members)
    members[marked] = cases
    return hit


@helper
def _full_pools(
    stream: Stream, errors: AssayErrors, samples: Samples, counts: np.ndarray, pools: int, size: int, nominal: int
) -> int:
    """Add the members of positive pools to `samples.flagged`, and return the number of those pools.

    `nominal` is the size that sets the dilution.
    """
    positive = 0
    if errors.per_sample or size == 1:
        for index in range(len(counts)):
            reading = binomial(stream, counts[index], reading_chance(errors, nominal, samples.detectability[index]))
            counts[index] -= reading
            samples.flagged[index] += reading
            positive += reading
        hit = pools_hit(stream, pools, size, positive) if size > 1 else positive
        _take(stream, counts, hit * size - positive, samples.drawn)
        _add(samples.flagged, samples.drawn)
        return hit

    # A pool's strongest sample sets its chance. Decide first which pools would detect a class, and
    # then who is in them: the pools that hold none of the class are again a random mix of the rest.
    for index in range(len(counts)):
        detecting = binomial(stream, pools, reading_chance(errors, nominal, samples.detectability[index]))
        _take(stream, counts, detecting * size, samples.part)
        detected = _pools_with_class(stream, samples.part, index, detecting, size, samples.drawn)
        _add(samples.flagged, samples.drawn)
        missed = _pools_with_class(stream, counts, index, pools - detecting, size, samples.drawn)
        _add(counts, samples.part)
        positive += detected
        pools -= detected + missed
    return positive


@helper
def read_pools(stream: Stream, errors: AssayErrors, samples: Samples, size: int) -> int:
    """Pool `samples.taken` at random, fill in `samples.flagged`, and return the number of positive pools."""
    total = 0
    for index in range(len(samples.taken)):
        total += samples.taken[index]
        samples.flagged[index] = 0
    full, short = total // size, total % size
    _take(stream, samples.taken, short, samples.short)
    positive = _full_pools(stream, errors, samples, samples.taken, full, size, size)
    if short > 0:
        positive += _full_pools(stream, errors, samples, samples.short, 1, short, size)
    return positive
