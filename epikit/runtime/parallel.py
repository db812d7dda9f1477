"""Run a kernel over replicates on several threads."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np

from epikit.base.cores import thread_count
from epikit.base.per_draw import draw_picker
from epikit.base.progress import progress
from epikit.runtime.compile import for_types_of

_BATCH_SECONDS = 0.05
_CACHE_LINE_PAIR = 128  # bytes


class Batch(NamedTuple):
    first: int
    last: int
    interrupted: np.ndarray  # one flag, which a kernel looks at every simulated day


def scratch(shape: int | tuple[int, ...], dtype: Any) -> np.ndarray:
    """Zeros for one thread's workspace, padded so that no two threads write to one cache line."""
    size = math.prod(shape) if isinstance(shape, tuple) else shape
    margin = _CACHE_LINE_PAIR // np.dtype(dtype).itemsize + 1
    return np.zeros(size + 2 * margin, dtype)[margin : margin + size].reshape(shape)


def for_each_draw(
    kernel: Callable[..., None], arguments: Callable[[Any, Any], tuple[Any, ...]], tables: Any
) -> Callable[[Batch, Any], None]:
    """For `run_replicates`: `kernel(batch, *arguments(tables, workspace))`, with each replicate's own tables."""
    pick = draw_picker(tables)
    if pick is None:
        return lambda batch, workspace: kernel(batch, *arguments(tables, workspace))

    def in_turn(batch: Batch, workspace: Any) -> None:
        nonlocal kernel
        if batch.last == 0:  # the empty batch that comes first. The sets differ in values, and never in types.
            kernel = for_types_of(kernel, (batch, *arguments(pick(0), workspace)))
        for replicate in range(batch.first, batch.last):
            kernel(Batch(replicate, replicate + 1, batch.interrupted), *arguments(pick(replicate), workspace))

    return in_turn


def run_replicates(
    simulate: Callable[[Batch, Any], None], make_workspace: Callable[[], Any], replicates: int, threads: int | None
) -> None:
    """Call `simulate(batch, workspace)` until every replicate is done. Each thread has its own workspace."""
    threads = thread_count(threads, replicates)
    interrupted = np.zeros(1, dtype=np.uint8)
    workspaces = [make_workspace() for _ in range(threads)]
    simulate(Batch(0, 0, interrupted), workspaces[0])  # compile here, where Ctrl-C can reach
    lock = threading.Lock()
    begun = done = 0

    def work(workspace: Any) -> None:
        nonlocal begun, done
        size = 1
        while not interrupted[0]:
            with lock:
                first = begun
                last = begun = min(replicates, first + min(size, -(-(replicates - first) // threads)))
            if first == last:
                return
            began = time.perf_counter()
            simulate(Batch(first, last, interrupted), workspace)
            size = max(1, int(size * min(32, _BATCH_SECONDS / (time.perf_counter() - began + 1e-9))))
            with lock:
                done += last - first

    with ThreadPoolExecutor(threads) as pool, progress("Simulating", replicates) as show:
        try:
            running = {pool.submit(work, workspace) for workspace in workspaces}
            while running:
                finished, running = wait(running, timeout=0.1, return_when=FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                show(done)
        finally:
            interrupted[0] = 1
