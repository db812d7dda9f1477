"""The examples of every released manual still run."""

import re
from pathlib import Path

import pytest

from tests.docs.manual import PAGES, steps_of, take

TODAY = {step for text in PAGES.values() for step in steps_of(text)}
RELEASED = {
    f"{path.stem}-{page}": steps
    for path in sorted((Path(__file__).parent / "released").glob("*.md"))
    for page, text in re.findall(r"^# (\S+\.md)\n(.*?)(?=^# \S+\.md$|\Z)", path.read_text("utf-8"), re.DOTALL | re.M)
    if (steps := tuple(steps_of(text)))
}
# A page whose every step stands in today's manual has run there, and two releases may have the same page.
OUTDATED = {steps: name for name, steps in RELEASED.items() if not TODAY.issuperset(steps)}


def test_both_releases_are_read():
    assert {"420f2a5-README.md", "cbaaec8-README.md", "cbaaec8-docs/tutorial.md"} <= RELEASED.keys()


@pytest.mark.usefixtures("registry", "folder")
@pytest.mark.parametrize("steps", OUTDATED, ids=OUTDATED.values())
def test_a_released_page_still_runs(steps):
    assert "".join(take(step, "figures=false") for step in steps) or "tests.benchmarks" in steps[0].text
