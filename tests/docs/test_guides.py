"""Each guide answers a question, with a command, its answer and a picture."""

import contextlib
import io
import json

import pytest

from tests.docs.manual import PAGES, steps_of
from tests.docs.test_manual import GUIDES, follow
from tests.support import ROOT


@pytest.mark.parametrize("page", GUIDES)
def test_a_guide_starts_from_a_question_and_works(page, folder):
    assert PAGES[page].splitlines()[0].endswith("?") and "![" in PAGES[page]
    assert page.removeprefix("docs/") in PAGES["docs/index.md"]
    assert {step.kind for step in steps_of(PAGES[page])} & {"command", "python"}
    follow(page, folder)


def test_the_notebook_runs_and_prints_what_it_shows(folder):
    import matplotlib

    matplotlib.use("agg")
    cells = json.loads((ROOT / "docs/analysis.ipynb").read_text(encoding="utf-8"))["cells"]
    names = {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec("".join(cell["source"]), names)
        shown = ["".join(output["text"]) for output in cell["outputs"] if output.get("name") == "stdout"]
        assert printed.getvalue() == "".join(shown)
    names["plt"].close("all")
