"""Find how many cores and how much memory this process may use, given the limits of its Linux control group."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_core_budget: ContextVar[int | None] = ContextVar("core_budget", default=None)


@contextmanager
def sharing_cores(cores: int | None) -> Iterator[None]:
    """Within this, threads=null means `cores` threads, and side work takes no more cores than that."""
    token = _core_budget.set(cores)
    try:
        yield
    finally:
        _core_budget.reset(token)


def _group_folders(controller: str) -> Iterator[Path]:
    """Yield the folders of our control group and of those above it, since the limit of each applies.

    Slurm, systemd and containers all set such limits.
    """
    lines = ["0::/"]
    with suppress(OSError):
        lines += _OWN_GROUPS.read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controller in controllers.split(",") or not controllers:
            group = Path(path.lstrip("/"))
            yield from (_GROUPS / controllers / part for part in (group, *group.parents))


def _read_limits(folder: Path, *names: str) -> list[int]:
    """Return the numbers in these files, or an empty list if one is missing or says that there is no limit."""
    try:
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if min(numbers, default=0) > 0 else []


def memory_limits() -> list[int]:
    """Return every limit on memory that applies to this process, in bytes."""
    names = ("memory.max", "memory.limit_in_bytes")
    return [limit for folder in _group_folders("memory") for name in names for limit in _read_limits(folder, name)]


@functools.cache
def _quota() -> float:
    """Return the tightest CPU quota in whole cores, or infinity if there is none."""
    files = (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    pairs = (_read_limits(folder, *names) for folder in _group_folders("cpu") for names in files)
    return min((math.ceil(pair[0] / pair[1]) for pair in pairs if len(pair) == 2), default=math.inf)


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(min(cores, _quota()))


def thread_count(threads: int | None, replicates: int) -> int:
    """Return how many threads to run: as many as asked for or available, and at most one for each replicate."""
    return max(1, min(threads or _core_budget.get() or available_cores(), replicates))
