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
from epikit.runtime.prefetch import CACHE_LINE

_BATCH_SECONDS = 0.05
_CACHE_LINE_PAIR = 2 * CACHE_LINE  # processors fetch lines in pairs


class Batch(NamedTuple):
    """The replicates that one call of a kernel runs: from `first` up to, but not including, `last`."""

    first: int
    last: int
    interrupted: np.ndarray  # one flag, which a kernel looks at every simulated day


def scratch(shape: int | tuple[int, ...], dtype: Any) -> np.ndarray:
    """Return zeros for one thread's workspace. They begin on a cache line, and share none with another thread's."""
    size = (math.prod(shape) if isinstance(shape, tuple) else shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 2 * _CACHE_LINE_PAIR, np.uint8)
    start = -memory.__array_interface__["data"][0] % _CACHE_LINE_PAIR
    return np.ndarray(shape, dtype, memory, start)


def run_kernel(
    kernel: Callable[..., None],
    tables: tuple[Any, ...],
    new_workspace: Callable[[], tuple[Any, ...]],
    replicates: int,
    threads: int | None,
    runs_per_draw: int = 1,
) -> None:
    """Call `kernel(batch, *tables, *workspace)` until every replicate is done.

    All threads share the tables, and each has a workspace of its own. If the tables differ by draw, the replicates
    take the draws in order, each for `runs_per_draw` of them.
    """
    interrupted = np.zeros(1, dtype=np.uint8)
    workspaces = [new_workspace() for _ in range(thread_count(threads, replicates))]
    tables_of = draw_picker(tables)
    # Compile here, where Ctrl-C can reach. Draws differ in values and never in types, so the first serves for all.
    example = (Batch(0, 0, interrupted), *(tables_of(0) if tables_of else tables), *workspaces[0])
    compiled = for_types_of(kernel, example)

    def simulate(first: int, last: int, workspace: tuple[Any, ...]) -> None:
        if tables_of is None:
            compiled(Batch(first, last, interrupted), *tables, *workspace)
            return
        while first < last:
            draw = first // runs_per_draw
            end = min(last, (draw + 1) * runs_per_draw)
            compiled(Batch(first, end, interrupted), *tables_of(draw), *workspace)
            first = end

    _run_on_threads(simulate, workspaces, replicates, interrupted)


def _run_on_threads(
    simulate: Callable[[int, int, Any], None], workspaces: list[Any], replicates: int, interrupted: np.ndarray
) -> None:
    """Run a thread for each workspace. Each takes the next batch of replicates, sized to last `_BATCH_SECONDS`."""
    threads = len(workspaces)
    lock = threading.Lock()
    begun = done = 0

    def work(workspace: Any) -> None:
        nonlocal begun, done
        size = 1
        while not interrupted[0]:
            with lock:
                first = begun
                fair_share = -(-(replicates - first) // threads)  # of what is left, rounded up
                last = begun = min(replicates, first + min(size, fair_share))
            if first == last:
                return
            began = time.perf_counter()
            simulate(first, last, workspace)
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
