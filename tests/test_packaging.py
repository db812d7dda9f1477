import os
import shutil
import subprocess

import pytest

from tests.support import ROOT, answer_in, python

PIP = ["-m", "pip", "--no-cache-dir"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_headline_runs_in_an_unrelated_folder_after_installing(tmp_path, origin):
    source = tmp_path / "source"
    for name in ("epikit", "conf"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    if origin == "wheel":
        python(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, source, check=True)
        requirement = next(tmp_path.glob("*.whl"))
    else:
        git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
            subprocess.run([*git, *arguments], check=True, capture_output=True)
        requirement = f"git+{source.as_uri()}"
    python(*PIP, "install", *OFFLINE, "--target", tmp_path / "site", requirement, check=True)
    shutil.rmtree(source)

    (elsewhere := tmp_path / "elsewhere").mkdir()
    settings = {"cwd": elsewhere, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    if origin == "git":  # the same files; compiling them once is enough
        assert python(tmp_path / "site/bin/epikit", "engine=ode", "figures=false", **settings).stdout.startswith(
            "An Omicron"
        )
        return
    first = python(tmp_path / "site/bin/epikit", "model=seiqr", "r0=10", "control=strict", **settings)
    assert answer_in(first.stdout).startswith("This policy does not stop the outbreak: it takes off")
    assert "compiling" in first.stderr
    other = python("-m", "epikit", "model=sir", "r0=3", "control=lockdown", "figures=false", **settings)
    assert (other.returncode, other.stderr) == (0, "")  # a new model never compiles again
    assert (tmp_path / "site/epikit/data/shanghai_2022.csv").exists()
