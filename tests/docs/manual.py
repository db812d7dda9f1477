"""Follow a page of the manual as its reader would. To redraw its pictures: python -m tests.docs.manual [PAGE ...]

A block under "`name`:" is a file to save. A picture with a title, as in ![](../figures/x.png "answer.png"), is that
figure of the run before it.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
import urllib.request
from pathlib import Path
from typing import NamedTuple

from epikit import studies
from epikit.cli.main import main
from tests.app.conftest import running
from tests.support import ROOT, public_data, python, write

PAGES = {
    str(path.relative_to(ROOT)): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
HEADLINE = "model=seiqr r0=10 control=strict"
_STEP = re.compile(r'(?:`([^`\n]+)`:\n\n)?^```(\w+)\n(.*?)^```|^!\[[^]]*\]\((\S+) "(\S+)"\)', re.DOTALL | re.MULTILINE)


class Step(NamedTuple):
    kind: str  # command, python, file, quote or picture
    text: str
    name: str = ""  # of the file to save, or of the picture


def steps_of(page):
    for name, language, text, picture, figure in _STEP.findall(page):
        if picture:
            yield Step("picture", figure, picture)
        elif language == "sh":
            yield from (Step("command", line.split("  #")[0].strip()) for line in text.splitlines())
        elif language == "python":
            yield Step("python", text)
        elif name:
            yield Step("file", text, name)
        elif language == "text":
            yield Step("quote", text)


def take(step, *more_overrides):
    """Take a step in the working folder, and return what it prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if step.kind == "command":
            assert _run(step.text, more_overrides) == 0, step.text
        elif step.kind == "python":
            exec(step.text, {"__name__": "manual"})
        elif step.kind == "file":
            write(Path(step.name), step.text)
    return printed.getvalue()


def _run(line, more_overrides):
    words = shlex.split(line.replace("submitit_slurm", "submitit_local"))
    if words[:3] == ["python3", "-m", "venv"]:
        # .ci/run makes the environment in just this way, and test_packaging.py installs the package.
        ci = (ROOT / ".ci/run").read_text()
        assert line.endswith(HEADLINE) or all(part in ci and part in line for part in ("-e '.[test]'", "-m pytest"))
        words = ["epikit", *HEADLINE.split()]
    if words[:2] == ["epikit", "--app"]:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with running(*words[2:], cwd=Path.cwd()) as app, direct.open(app.address) as response:
            return 0 if "<h1>" in response.read().decode() else 1
    if words[0] == "epikit":
        return main([*words[1:], *more_overrides])
    if words[:3] == ["python", "-m", "epikit.studies"]:
        for name in re.findall(r"HighSchool\S+", line):
            shutil.copy(public_data(f"contacts/{name}"), Path.cwd())
        return studies.main(words[3:])
    assert words[2].startswith("tests.benchmarks."), line  # timings are not tests, but they must load
    return python("-c", f"import {words[2]}", cwd=ROOT).returncode


def redraw(page):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for step in steps_of(PAGES[page]):
            print(take(step), end="")
            if step.kind == "picture":
                shutil.copy(f"runs/latest/{step.text}", (ROOT / page).parent / step.name)


if __name__ == "__main__":
    for each in sys.argv[1:] or PAGES:
        if any(step.kind == "picture" for step in steps_of(PAGES[each])):
            redraw(each)
