"""A random choice among options, in the form that kernels draw from."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from epikit.runtime.compile import record

NONE = -1

# A choice among the options first to last − 1 of a table. Its weight is a susceptibility, a chance a day or a hazard.
CHOICE = record(weight=np.float64, first=np.int32, last=np.int32)
# What each row of a table of options begins with: its share, and its share among itself and the later ones.
OPTION: dict[str, type] = {"share": np.float64, "share_of_rest": np.float64}


def choice_tables(
    weights: Sequence[Sequence[Any]], option: np.dtype, shape: tuple[int, ...] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The choices, and all their options end to end. A weight is a number, or an array by set and group."""
    shapes = {weight.shape for choice in weights for weight in choice if isinstance(weight, np.ndarray)}
    shape = np.broadcast_shapes(shape, *shapes)
    sizes = list(map(len, weights))
    bounds = [0, *itertools.accumulate(sizes)]
    choices, options = np.zeros((*shape, len(weights)), CHOICE), np.zeros((*shape, bounds[-1]), option)
    choices["first"], choices["last"] = bounds[:-1], bounds[1:]
    own, rest = np.zeros((2, *options.shape))
    for index, (first, choice) in enumerate(zip(bounds, weights, strict=False)):
        later = 0.0
        for place in reversed(range(len(choice))):
            later = later + choice[place]
            own[..., first + place], rest[..., first + place] = choice[place], later
        choices["weight"][..., index] = later
    total = choices["weight"].repeat(sizes, axis=-1)
    options["share"] = np.divide(own, total, out=np.zeros(own.shape), where=total > 0)
    options["share_of_rest"] = np.divide(own, rest, out=np.ones(own.shape), where=rest > 0)
    return choices, options
