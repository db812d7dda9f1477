"""The README and the manual say what the code does."""

import re

import pytest

import epikit
from epikit.config.compose import Composer
from epikit.engines.abilities import ABILITIES
from epikit.results.schema import DESCRIPTIONS
from epikit.scenario.settings import GROUPS
from tests.docs.manual import PAGES, steps_of, take
from tests.support import ROOT, python

GUIDES = [page for page in PAGES if page.startswith("docs/guides/")]


def follow(page, folder):
    """Take a page's steps, and check that it quotes what they print, and shows figures that they draw."""
    printed, steps = "", list(steps_of(PAGES[page]))
    needs_figures = page == "README.md" or any(step.kind == "picture" for step in steps)
    for step in steps:
        printed += " ".join(take(step, *([] if needs_figures else ["figures=false"])).split()) + " "
        if step.kind == "quote":
            assert " ".join(step.text.split()) in printed
        if step.kind == "picture":
            assert (folder / "runs/latest" / step.text).exists()
    if "| published |" in PAGES[page]:
        rows = PAGES[page].split("| published |")[1].split("\n\n")[0].splitlines()[2:]
        assert [cell for row in rows for cell in row.split("|") if cell.strip().replace("\\", "") not in printed] == []


@pytest.mark.usefixtures("registry")
@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if "```" in text and page not in GUIDES])
def test_every_example_runs_and_what_a_page_quotes_is_what_it_prints(page, folder):
    follow(page, folder)


def test_the_readme_runs_the_quick_tests_as_ci_does():
    assert "-m pytest -m quick" in PAGES["README.md"]
    assert "-m pytest -m quick" in (ROOT / ".ci/run").read_text()


def test_every_public_name_option_and_variable_is_in_the_manual():
    manual = "\n".join(PAGES.values())
    options = [name for group in GROUPS for name in Composer().folders.get_group_options(group)]
    assert [
        name for name in [*epikit.__all__, *ABILITIES, *options, *DESCRIPTIONS] if not re.search(rf"\b{name}\b", manual)
    ] == []
    assert [name for name in epikit.pooling.__all__ if f"pooling.{name}" not in manual] == []


def test_the_manual_builds_without_a_broken_link(tmp_path):
    done = python("-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path, cwd=ROOT)
    assert done.returncode == 0, done.stderr
