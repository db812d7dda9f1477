"""Some of our libraries keep state for the whole process. We change it one thread at a time, and put it back."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

process_lock = threading.RLock()


@contextmanager
def ignoring(category: type[Warning], message: str = "") -> Iterator[None]:
    """Ignore a kind of warning within the block. Python's warning filters are shared, so this holds the lock."""
    with process_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, category)
        yield
