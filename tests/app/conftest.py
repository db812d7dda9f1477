"""An app that runs as a process of its own, and a real browser."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from tests.support import BROWSER

PATIENCE = 180_000  # milliseconds, enough to compile a kernel on a busy machine


@contextmanager
def running(*arguments, cwd, **environment):
    """Yields the process, with its `address`. It opens no browser of its own unless BROWSER is given."""
    inherited = {name: value for name, value in os.environ.items() if not re.search("DISPLAY|^BROWSER$", name)}
    with subprocess.Popen(
        [sys.executable, "-m", "epikit", "--app", *map(str, arguments)],
        cwd=cwd,
        env=inherited | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's background job ignores it
    ) as process:
        try:
            process.address = re.search(r"http://\S+", process.stdout.readline() or process.stderr.read())[0]
            yield process
        finally:
            process.kill()


@contextmanager
def chromium():
    # No name resolves, so a faulty page could reach nothing.
    options = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=options)


def settled(page):
    """Waits until the page has its answer or its refusal, and returns the answer's text."""
    page.locator("#results[aria-busy=false]").wait_for(timeout=PATIENCE)
    return " ".join(page.locator("#answer").text_content().split())


@pytest.fixture(scope="module")
def browser():
    if not BROWSER:
        pytest.skip("chromium is not installed")
    with chromium() as opened:
        yield opened
