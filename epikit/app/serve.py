"""Start the app's server, open a browser, and work until Ctrl-C."""

import errno
import logging
import os
import socket
import sys
import threading
import webbrowser
from collections.abc import Sequence
from contextlib import suppress

import waitress

from epikit.app.guard import LOOPBACK
from epikit.app.site import Site
from epikit.app.web import make_app
from epikit.app.worker import Worker
from epikit.base.errors import ScenarioError
from epikit.base.side_work import allow_forks
from epikit.config.compose import Composer

_USUAL_PORTS = range(8750, 8800)
_ANY_FREE_PORT = 0
_THREADS = 8  # a request waits in one, and a download keeps it until the report is drawn


def serve(composer: Composer, overrides: Sequence[str], port: int | None) -> None:
    """Offer the study that the overrides choose, or without any the examples."""
    site, worker = Site(composer, overrides), Worker()
    allow_forks(False)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # that a request has to wait is no news to the user
    listener = _listen(port)  # it closes with the process, as the server's thread uses it to the end
    with suppress(KeyboardInterrupt):
        port = listener.getsockname()[1]
        server = waitress.create_server(make_app(site, worker, port), sockets=[listener], threads=_THREADS)
        threading.Thread(target=server.run, daemon=True).start()
        address = f"http://{LOOPBACK}:{port}/"
        print(f"The app is at {address} until you press Ctrl-C.", flush=True)
        if _has_a_screen():
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        worker.work_forever()


def _listen(port: int | None) -> socket.socket:
    """Listen on the named port, or else on the first of the usual ones that is free."""
    if port is not None:
        if not 0 <= port <= 65535:
            raise ScenarioError(f"--port is {port}, but a port is a number up to 65535, such as 8750.")
        try:
            return socket.create_server((LOOPBACK, port))
        except OSError as error:
            cause = "is in use" if error.errno == errno.EADDRINUSE else "is not open to you"
            raise ScenarioError(f"Port {port} {cause}. Name another, or leave out --port.") from None
    for usual in _USUAL_PORTS:
        with suppress(OSError):
            return socket.create_server((LOOPBACK, usual))
    return _listen(_ANY_FREE_PORT)


def _has_a_screen() -> bool:
    """Tell whether to open a browser. Without a screen, Python would start one that takes over the terminal."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
