"""How many threads a run uses."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_budget: ContextVar[int | None] = ContextVar("core_budget", default=None)


@contextmanager
def sharing_cores(cores: int | None) -> Iterator[None]:
    """Within this, threads=null means `cores`: a launcher runs other jobs beside this one."""
    token = _budget.set(cores)
    try:
        yield
    finally:
        _budget.reset(token)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(threads: int | None, replicates: int) -> int:
    return max(1, min(threads or _budget.get() or available_cores(), replicates))
