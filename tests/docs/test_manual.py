"""The README and the manual say what the code does."""

import re
import shlex
import shutil

import pytest

import epikit
from epikit import studies
from epikit.config.compose import Composer
from epikit.engines.abilities import ABILITIES
from epikit.results.schema import DESCRIPTIONS
from epikit.scenario.settings import GROUPS
from tests.support import ROOT, public_data, python, write

PAGES = {
    str(path.relative_to(ROOT)): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
BLOCK = re.compile(r"(?:`([^`\n]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
HEADLINE = "model=seiqr r0=10 control=strict"


def run_line(line, command, folder, capsys):
    """Returns what it printed, on one line."""
    words = shlex.split(line.replace("submitit_slurm", "submitit_local"))
    if words[:3] == ["python3", "-m", "venv"]:
        # .ci/run makes the environment in just this way, and test_packaging.py installs the package.
        ci = (ROOT / ".ci/run").read_text()
        assert line.endswith(HEADLINE) or all(
            part in ci and part in line for part in ("-e '.[test]'", "-m pytest -m quick")
        )
        words = ["epikit", *HEADLINE.split()]
    if words[0] == "epikit":
        status, out, err = command(*words[1:])
    elif words[:3] == ["python", "-m", "epikit.studies"]:
        for name in re.findall(r"HighSchool\S+", line):
            shutil.copy(public_data(f"contacts/{name}"), folder)
        status = studies.main(words[3:])
        out, err = capsys.readouterr()
    else:
        assert words[2].startswith("tests.benchmarks."), line  # timings are not tests, but they must load
        done = python("-c", f"import {words[2]}", cwd=ROOT)
        status, out, err = done.returncode, done.stdout, done.stderr
    assert status == 0, (line, err)
    return " ".join(out.split())


@pytest.mark.usefixtures("registry")
@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if "```" in text])
def test_every_example_runs_and_what_a_page_quotes_is_what_it_prints(page, command, folder, capsys):
    printed = ""
    for name, language, text in BLOCK.findall(PAGES[page]):
        if language == "sh":
            printed += " ".join(run_line(line.split("  #")[0], command, folder, capsys) for line in text.splitlines())
        elif language == "python":
            exec(text, {"__name__": "manual"})
        elif name:
            write(folder / name, text)
        elif language == "text":
            assert " ".join(text.split()) in printed
    if "| published |" in PAGES[page]:
        rows = PAGES[page].split("| published |")[1].split("\n\n")[0].splitlines()[2:]
        assert [cell for row in rows for cell in row.split("|") if cell.strip().replace("\\", "") not in printed] == []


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
