"""A progress bar for long work: on a terminal only, and only for the outermost loop."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from epikit.base.process_state import process_lock

_QUIET_SECONDS = 0.5  # work that is quicker than this shows no bar
_inside_bar = ContextVar("inside_bar", default=False)


@contextmanager
def progress(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the number of steps done so far."""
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
