"""Random streams: one for each replicate and purpose.

A stream is the four-word state of xoshiro256++ (Blackman and Vigna, 2021). NumPy's generators
cost 20 microseconds to create and cannot be inlined, which is most of a small replicate.
"""

import math

import numpy as np

from epikit.runtime.compile import helper, inlined

DISEASE, POLICY, POPULATION, UNCERTAINTY, LINE_LIST = range(5)

Stream = np.ndarray


def streams(seed: int, count: int, purpose: int = DISEASE, numbers: np.ndarray | None = None) -> np.ndarray:
    """Return the starting states of the first `count` streams, or of those with the given `numbers`.

    Stream r is block r of the counter-based Philox generator, keyed by seed and purpose.
    """
    key = np.random.SeedSequence(seed, spawn_key=(purpose,))
    if numbers is None:
        return np.random.Philox(key).random_raw((count, 4))
    first = int(numbers.min())
    return np.random.Philox(key).advance(first).random_raw((numbers.max() + 1 - first, 4))[numbers - first]


def derived_seed(seed: int, number: int) -> int:
    """Return a new seed, for further runs whose random numbers must be independent of the first."""
    return int(np.random.SeedSequence(seed, spawn_key=(number,)).generate_state(1, np.uint64)[0]) >> 1


@inlined
def begin_stream(stream: Stream, seeds: np.ndarray, replicate: int) -> None:
    """Set a stream to a replicate's starting state."""
    for word in range(4):
        stream[word] = seeds[replicate, word]


@inlined
def _rotated(word: np.uint64, bits: int) -> np.uint64:
    return (word << np.uint64(bits)) | (word >> np.uint64(64 - bits))


@inlined
def _next_word(stream: Stream) -> np.uint64:
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    c ^= a
    d ^= b
    word = _rotated(a + stream[3], 23) + a
    stream[0], stream[1] = a ^ d, b ^ c
    stream[2], stream[3] = c ^ (b << np.uint64(17)), _rotated(d, 45)
    return word


@inlined
def _fraction(word: np.uint64) -> float:
    """Turn a word's top 53 bits into a number in [0, 1)."""
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@inlined
def uniform(stream: Stream) -> float:
    """Draw a number from [0, 1)."""
    return _fraction(_next_word(stream))


@inlined
def below(stream: Stream, count: int) -> int:
    """Draw a whole number from 0 to count − 1."""
    return int(uniform(stream) * count)


@inlined
def happens(stream: Stream, chance: float) -> bool:
    """Draw whether something with this chance happens.

    A certain outcome takes no random number, so a measure that is off leaves the stream as it was.
    """
    return chance > 0 and (chance >= 1 or uniform(stream) < chance)


def _ziggurat() -> np.ndarray:
    """Return the widths of 256 layers of equal area under exp(−x) (Marsaglia and Tsang, 2000), and then 0."""
    widths = [_TAIL + 1, _TAIL]
    area = widths[0] * math.exp(-_TAIL)
    while len(widths) < 256:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_TAIL = 7.69711747013104972
_WIDTHS = _ziggurat()
_HEIGHTS = np.exp(-_WIDTHS)


@inlined
def exponential(stream: Stream) -> float:
    """Draw from the exponential distribution with mean 1, by the ziggurat method."""
    word = _next_word(stream)
    layer = np.int64(word & np.uint64(255))
    value = _fraction(word) * _WIDTHS[layer]
    return value if value < _WIDTHS[layer + 1] else _exponential_edge(stream, layer, value)


@helper
def _exponential_edge(stream: Stream, layer: np.int64, value: float) -> float:
    """Finish a draw that fell in the tail, or at the edge of a layer, where it may lie above the curve."""
    if layer == 0:
        return _TAIL - math.log(1 - uniform(stream))
    height = _HEIGHTS[layer] + uniform(stream) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
    return value if height < math.exp(-value) else -math.log(1 - uniform(stream))


@helper
def normal(stream: Stream) -> float:
    """Draw from the standard normal distribution, by Box and Muller's method."""
    return math.sqrt(2 * exponential(stream)) * math.cos(2 * math.pi * uniform(stream))


@helper
def begin_side_stream(side: Stream, key: np.uint64) -> None:
    """Start a stream from one number, by SplitMix64. The same key gives the same draws again."""
    for word in range(4):
        key += np.uint64(0x9E3779B97F4A7C15)
        mixed = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        side[word] = mixed ^ (mixed >> np.uint64(31))
