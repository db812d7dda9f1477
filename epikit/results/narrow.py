"""Save memory by holding large arrays of counts in 32 bits when they go straight to a file.

They are written in 64 bits like all others.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

_for_a_file = ContextVar("for_a_file", default=False)
_LARGE = 2**24  # values in an array; below this, it is not worth compiling a kernel again for 32 bits


@contextmanager
def for_a_file() -> Iterator[None]:
    """Within this, results go straight to a file, so `count_type` may choose 32 bits."""
    token = _for_a_file.set(True)
    try:
        yield
    finally:
        _for_a_file.reset(token)


def count_type(values: int, most: int) -> type:
    """Return the integer type for an array of `values` counts, none of which is above `most`."""
    return np.int32 if _for_a_file.get() and values >= _LARGE and most < 2**31 else np.int64
