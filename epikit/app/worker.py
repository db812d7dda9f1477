"""Do the pages' work one piece at a time, and drop what is no longer wanted.

The work is done in the main thread, where Ctrl-C reaches it even while it compiles. The server's threads order it.
"""

import queue
import threading
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

from epikit.base.progress import reporting_to

_PATIENCE_SECONDS = 5  # work that nobody has asked after for so long is dropped, as when its page was closed


class _Cancelled(BaseException):
    """Ends work that is no longer wanted. It is no Exception, so that no task takes it for a failure of its own."""


class Order:
    """One piece of work, with its progress and its outcome."""

    def __init__(self, name: Hashable, work: Callable[[], Any]) -> None:
        self.name, self._work = name, work
        self.label: str = "Waiting for the run before it"
        self.share_done: float | None = None
        self.is_cancelled = False
        self._asked_at = time.monotonic()
        self._done = threading.Event()
        self._value: Any = None
        self._error: Exception | None = None

    def wait(self, seconds: float) -> bool:
        """Wait at most so long, and tell whether the work is done. Waiting keeps it wanted."""
        self._asked_at = time.monotonic()
        return self._done.wait(seconds)

    def result(self) -> Any:
        if self._error:
            raise self._error
        return self._value

    @property
    def is_abandoned(self) -> bool:
        return time.monotonic() - self._asked_at > _PATIENCE_SECONDS

    def show(self, label: str, share_done: float | None) -> None:
        self.label, self.share_done = label, share_done

    def stop_if_cancelled(self) -> None:
        if self.is_cancelled or self.is_abandoned:
            self.is_cancelled = True
            raise _Cancelled

    def carry_out(self) -> None:
        with suppress(_Cancelled), reporting_to(self):
            self.stop_if_cancelled()
            self.show("Working", None)
            try:
                self._value = self._work()
            except Exception as error:
                self._error = error
            self._done.set()


class Worker:
    """Holds one order for each customer, such as an open page."""

    def __init__(self) -> None:
        self._waiting: queue.SimpleQueue[Order] = queue.SimpleQueue()
        self._orders: dict[Hashable, Order] = {}
        self._lock = threading.Lock()

    def order(self, customer: Hashable, name: Hashable, work: Callable[[], Any]) -> Order:
        """Return the customer's order of this name. If it is new, cancel their last."""
        with self._lock:
            last = self._orders.get(customer)
            if last and last.name == name and not last.is_cancelled:
                return last
            if last:
                last.is_cancelled = True
            self._orders = {other: order for other, order in self._orders.items() if not order.is_abandoned}
            order = self._orders[customer] = Order(name, work)
            self._waiting.put(order)
            return order

    def work_forever(self) -> None:
        while True:
            with suppress(queue.Empty):
                self._waiting.get(timeout=0.5).carry_out()  # on Windows, Ctrl-C cannot end a wait without a limit
