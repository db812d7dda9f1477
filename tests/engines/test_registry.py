"""Engines from outside are found, and get only the scenarios that they declare they can run."""

import os

import pytest
import xarray as xr

import epikit
from tests.support import python, refusal, write

PYPROJECT = """
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"
[project]
name = "doubling"
version = "1"
entry-points."epikit.engines".doubling = "doubling"
"""
ENGINE = """
import epikit
import xarray as xr

@epikit.register("doubling")
def doubling(scenario):
    return xr.Dataset({"cases_at_end": scenario.population.infected * 2**scenario.days})
"""


def test_an_installed_package_brings_its_engine(tmp_path):
    write(tmp_path / "source/pyproject.toml", PYPROJECT)
    write(tmp_path / "source/doubling.py", ENGINE)
    install = ["-m", "pip", "install", "--no-build-isolation", "--no-index", "--target", tmp_path / "site"]
    python(*install, tmp_path / "source", check=True)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}

    def epikit_command(*arguments):
        return python("-m", "epikit", *arguments, cwd=tmp_path, env=environment)

    assert "cases at end" in epikit_command("engine=doubling", "days=3").stdout
    assert epikit.load(tmp_path / "runs/latest")["cases_at_end"] == 40
    assert "doubling" in epikit_command("--help").stdout
    refused = epikit_command("engine=doubling", "control=strict")
    assert refused.returncode == 2
    assert "cannot run control.isolate. Use engine=chain" in refused.stderr


@pytest.mark.usefixtures("registry")
def test_an_engine_gets_what_it_declares_and_nothing_else():
    @epikit.register("echo", abilities=["isolate"])
    def echo(scenario):
        return xr.Dataset({"chance": scenario.control.isolate.at_infection})

    assert epikit.run(engine="echo", control="strict")["chance"] == 0.75
    assert "cannot run stop_when_over" in refusal(engine="echo", control="strict", stop_when_over=True)


def test_a_misspelt_ability_and_a_taken_name_are_refused():
    with pytest.raises(epikit.ScenarioError, match="Did you mean isolate"):
        epikit.register("mine", abilities=["isolat"])
    with pytest.raises(epikit.ScenarioError, match="taken"):
        epikit.register("chain")(lambda scenario: xr.Dataset())
