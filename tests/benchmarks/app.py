"""How soon the app's answer follows a slider, in a real browser: python -m tests.benchmarks.app [FOLDER]

Each example's first slider is moved five times. With a folder, a screenshot of each example is saved there.
"""

import sys
import tempfile
import time

import numpy as np

from epikit.report.common.words import table
from tests.app.conftest import chromium, running, settled

MOVES = 5


def seconds_to_follow(page):
    page.locator("[type=range]").first.focus()
    for _ in range(MOVES):
        began = time.perf_counter()
        page.keyboard.press("ArrowRight")
        page.wait_for_function("() => results.ariaBusy === 'false'", polling="raf")
        yield time.perf_counter() - began


def main(screenshots=None):
    with tempfile.TemporaryDirectory() as folder, running(cwd=folder) as app, chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768}, bypass_csp=True)
        page.goto(app.address)
        medians = {}
        for address in page.locator("a").evaluate_all("links => links.map(link => link.href)"):
            name = address.split("/")[-2]
            page.goto(address)
            settled(page)
            if screenshots:
                page.screenshot(path=f"{screenshots}/{name}.png")
            medians[name] = np.median(list(seconds_to_follow(page)))
    medians["the median"] = np.median(list(medians.values()))
    print(table(["", "seconds"], [[name, f"{seconds:.2f}"] for name, seconds in medians.items()]))


if __name__ == "__main__":
    main(*sys.argv[1:])
