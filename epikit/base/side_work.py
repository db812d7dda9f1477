"""Do work on the other cores, in forked copies of this process. Threads cannot, for work that holds Python's lock.

Only the command line's own process is copied, and only on Linux: anywhere else a fork is not safe. There the same work
is done at once and in place, with the same results.
"""

from __future__ import annotations

import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeVar

from epikit.base.cores import available_cores, sharing_cores, thread_count
from epikit.base.process_state import ignoring

T = TypeVar("T")
_Answer = tuple[Any, Exception | None]  # a result, or an error

_may_fork = ContextVar("may_fork", default=False)


def allow_forks(allowed: bool = True) -> None:
    """Declare whether this process is epikit's own, and runs no threads of another program or of a server."""
    _may_fork.set(allowed and sys.platform == "linux")


def usable_cores() -> int:
    """Return how many pieces of work can be done at the same time. With 1, nothing is forked."""
    return thread_count(None, available_cores()) if _may_fork.get() else 1


class _Copy(NamedTuple):
    process: Any
    answers: Connection
    outcome: Future[Any]


class SideWork:
    """A block within which work is started, and at whose end all of it is done.

    The work sees memory as it was at its start, and changes none of ours. Only its return value comes back.
    """

    def __init__(self) -> None:
        self._copies: deque[_Copy] = deque()

    def __enter__(self) -> SideWork:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            if error_type is None:
                self.finish()
        finally:
            while self._copies:
                copy = self._copies.pop()
                copy.process.terminate()
                copy.answers.close()
                copy.process.join()

    def start(self, work: Callable[[], T], at_most: int = sys.maxsize) -> Future[T]:
        """Start `work`, once fewer than `at_most` copies are running. With 0, it is done in place.

        Its result, or its error, is in the future when the block has ended.
        """
        outcome: Future[T] = Future()
        copies = min(at_most, usable_cores()) if usable_cores() > 1 else 0
        self._wait_until(max(copies - 1, 0))
        if not (copies and self._fork(work, outcome)):
            _settle(outcome, _attempt(work))
        return outcome

    def finish(self) -> None:
        """Wait for all the work that has been started."""
        self._wait_until(0)

    def _fork(self, work: Callable[[], T], outcome: Future[T]) -> bool:
        """Hand the work to a new copy, and tell whether the system let us make one."""
        context = multiprocessing.get_context("fork")
        answers, to_parent = context.Pipe(duplex=False)
        process = context.Process(target=_in_the_copy, args=(work, answers, to_parent))
        # Python warns of a fork beside other threads. Ours only show progress, and a copy shares no lock with them.
        with to_parent, ignoring(DeprecationWarning, ".*multi-threaded"), suppress(OSError):
            process.start()
            self._copies.append(_Copy(process, answers, outcome))
            return True
        return False

    def _wait_until(self, running: int) -> None:
        """Collect the results of the oldest copies, until only so many are left."""
        while len(self._copies) > running:
            copy = self._copies[0]
            try:
                answer = copy.answers.recv()
            except EOFError:
                answer = None, MemoryError("A process of epikit's was killed, most likely for lack of memory.")
            copy.answers.close()
            copy.process.join()
            _settle(self._copies.popleft().outcome, answer)


@contextmanager
def meanwhile(work: Callable[[], object], *, in_place: bool = False) -> Iterator[None]:
    """Do `work` on another core during the block, or else before it. An error in the block does not stop it."""
    with SideWork() as side:
        outcome = side.start(work, at_most=0 if in_place else 1)
        if outcome.done():
            outcome.result()
        try:
            yield
        except Exception:
            side.finish()
            raise
    outcome.result()


def _attempt(work: Callable[[], Any]) -> _Answer:
    try:
        return work(), None
    except Exception as error:
        return None, error


def _settle(outcome: Future[Any], answer: _Answer) -> None:
    result, error = answer
    if error is None:
        outcome.set_result(result)
    else:
        outcome.set_exception(error)


def _in_the_copy(work: Callable[[], Any], answers: Connection, to_parent: Connection) -> None:
    """Do the work, and send back its result or its error."""
    answers.close()
    # Ctrl-C reaches the parent, which then stops us. That raises here, so that no half-written file is left.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A progress bar may have held the lock of the old stream.
    sys.stderr = open(2, "w", errors="replace", closefd=False)  # noqa: SIM115
    with suppress(KeyboardInterrupt, BrokenPipeError), sharing_cores(1):
        to_parent.send(_attempt(work))
