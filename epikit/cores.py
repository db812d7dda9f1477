"""How many threads a run uses."""

import os
from contextvars import ContextVar

# The cores that this job may use, where a launcher runs several jobs side by side.
core_budget: ContextVar[int | None] = ContextVar("core_budget", default=None)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(threads: int | None, replicates: int) -> int:
    return max(1, min(threads or core_budget.get() or available_cores(), replicates))
