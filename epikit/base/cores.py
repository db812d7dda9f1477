"""How much of the machine is ours: cores, and the limits of our control group."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_budget: ContextVar[int | None] = ContextVar("core_budget", default=None)


@contextmanager
def sharing_cores(cores: int | None) -> Iterator[None]:
    """Within this, threads=null means `cores`: a launcher runs other jobs beside this one."""
    token = _budget.set(cores)
    try:
        yield
    finally:
        _budget.reset(token)


def _group_folders(controller: str) -> Iterator[Path]:
    """Our own control group and those above it, as Slurm, systemd and containers set them. Each limit applies."""
    lines = ["0::/"]
    with suppress(OSError):
        lines += _OWN_GROUPS.read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controller in controllers.split(",") or not controllers:
            own = Path(path.lstrip("/"))
            yield from (_GROUPS / controllers / part for part in (own, *own.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """None if a file is missing, or says that there is no limit."""
    try:
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if min(numbers, default=0) > 0 else []


def memory_limits() -> list[int]:
    names = ("memory.max", "memory.limit_in_bytes")
    return [limit for folder in _group_folders("memory") for name in names for limit in _numbers(folder, name)]


@functools.cache
def _quota() -> float:
    """In cores."""
    files = (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    pairs = (_numbers(folder, *names) for folder in _group_folders("cpu") for names in files)
    return min((math.ceil(pair[0] / pair[1]) for pair in pairs if len(pair) == 2), default=math.inf)


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(min(cores, _quota()))


def thread_count(threads: int | None, replicates: int) -> int:
    return max(1, min(threads or _budget.get() or available_cores(), replicates))
