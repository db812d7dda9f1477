"""Tell how far long work has come: by a bar on a terminal, or to a listener. Only the outermost loop is shown."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from typing import Protocol

from epikit.base.process_state import process_lock


class Listener(Protocol):
    """Hears of progress in place of the terminal."""

    def show(self, label: str, share_done: float | None) -> None: ...

    def stop_if_cancelled(self) -> None:
        """Raise, if the work is no longer wanted. Every loop calls this, however deeply nested."""


_QUIET_SECONDS = 0.5  # work that is quicker than this shows no bar
_inside_bar = ContextVar("inside_bar", default=False)
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce_wait(text: str, advice: str) -> None:
    """Say what is being waited for, where the steps cannot be counted. `advice` is for a terminal only."""
    if listener := _listener.get():
        listener.show(text[0].upper() + text[1:], None)
    print(f"epikit: {text}. {advice}", file=sys.stderr)


def progress(label: str, total: int | None) -> AbstractContextManager[Callable[[int], None]]:
    """Return a block whose value is a function that takes the number of steps done so far."""
    listener = _listener.get()
    return _told_to(listener, label, total) if listener else _as_a_bar(label, total)


@contextmanager
def _told_to(listener: Listener, label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    is_outermost = not _inside_bar.get()

    def update(done: int) -> None:
        listener.stop_if_cancelled()
        if is_outermost:
            listener.show(label, done / total if total else None)

    update(0)
    with quietly():
        yield update


@contextmanager
def _as_a_bar(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    if _inside_bar.get() or not (sys.stderr and sys.stderr.isatty()):
        yield lambda done: None
        return

    began = time.monotonic()
    with ExitStack() as stack:
        stack.callback(_inside_bar.reset, _inside_bar.set(True))
        set_bar: Callable[[int], None] | None = None

        def update(done: int) -> None:
            nonlocal set_bar
            if set_bar is None and time.monotonic() - began > _QUIET_SECONDS:
                set_bar = _open_bar(stack, label, total)
            if set_bar is not None:
                set_bar(done)

        yield update


@contextmanager
def quietly() -> Iterator[None]:
    """Show no bar within the block. Use it in a worker thread, which does not know of its caller's bar."""
    token = _inside_bar.set(True)
    try:
        yield
    finally:
        _inside_bar.reset(token)


def _open_bar(stack: ExitStack, label: str, total: int | None) -> Callable[[int], None]:
    with process_lock:  # or a fork might copy an import that is half done
        from rich.console import Console
        from rich.progress import Progress

    bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
    task = bar.add_task(label, total=total)
    return lambda done: bar.update(task, completed=done)
