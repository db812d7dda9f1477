"""A random choice among options, in the form that kernels draw from."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from epikit.runtime.compile import record

NONE = -1
_ROUNDING = 1e-14  # in a sum of shares

# A choice among the options first to last − 1 of a table. Its weight is a susceptibility, a chance a day or a hazard.
CHOICE = record(weight=np.float64, first=np.int32, last=np.int32)
# What each row of a table of options begins with: its share, and its share among itself and the later ones.
OPTION: dict[str, type] = {"share": np.float64, "share_of_rest": np.float64}


def choice_tables(
    weights: Sequence[Sequence[Any]], option: np.dtype, shape: tuple[int, ...] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Return a table of choices, and a table of all their options end to end.

    `weights` has the options' weights for each choice. A weight is a number, or an array by draw and group. `option` is
    the options' record type, of which only the OPTION fields are filled in.
    """
    shapes = {weight.shape for choice in weights for weight in choice if isinstance(weight, np.ndarray)}
    shape = np.broadcast_shapes(shape, *shapes)
    sizes = list(map(len, weights))
    bounds = [0, *itertools.accumulate(sizes)]
    choices, options = np.zeros((*shape, len(weights)), CHOICE), np.zeros((*shape, bounds[-1]), option)
    choices["first"], choices["last"] = bounds[:-1], bounds[1:]
    # Each option's weight, and the sum of its weight and those of the later options of its choice.
    option_weight, rest_weight = np.zeros((2, *options.shape))
    for index, (first, choice) in enumerate(zip(bounds, weights, strict=False)):
        running_sum = 0.0
        for position in reversed(range(len(choice))):
            running_sum = running_sum + choice[position]
            option_weight[..., first + position] = choice[position]
            rest_weight[..., first + position] = running_sum
        choices["weight"][..., index] = running_sum
    total = choices["weight"].repeat(sizes, axis=-1)
    # A certain move takes no random number, and rounding must not decide whether it is certain.
    choices["weight"][np.abs(choices["weight"] - 1) < _ROUNDING] = 1
    options["share"] = np.divide(option_weight, total, out=np.zeros(option_weight.shape), where=total > 0)
    options["share_of_rest"] = np.divide(
        option_weight, rest_weight, out=np.ones(option_weight.shape), where=rest_weight > 0
    )
    return choices, options
