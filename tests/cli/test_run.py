import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr

import epikit
from epikit.base.yaml_text import from_yaml
from tests.support import MEASLES, python, write


def test_the_headline_writes_its_folder_and_says_the_answer(folder):
    done = python("-m", "epikit", "model=seiqr", "r0=10", "control=strict", cwd=folder)
    latest = folder / "runs/latest"
    assert done.returncode == 0
    assert done.stdout == (latest / "summary.txt").read_text()
    assert {path.name for path in latest.iterdir()} == {
        ".hydra", "result.nc", "summary.txt", "summary.csv", "daily.csv", "outbreak.png", "answer.png",
        "compartments.png", "report.html",
    }  # fmt: skip
    result = xr.load_dataset(latest / "result.nc")
    words = " ".join(done.stdout.split())
    assert (
        f"does not stop the outbreak: it takes off in {(result['attack_rate'] > 0.1).mean().item():.1%} of runs"
        in words
    )
    assert "21.67 without control and 1.365 with isolation" in words
    assert pd.read_csv(latest / "daily.csv")["people_S_median"][0] == 4995
    assert from_yaml((latest / ".hydra/config.yaml").read_text(), "") == from_yaml(result.attrs["config"], "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ro=3", "ro is not a key. Did you mean r0?"),
        ("+ro=3", "ro is not a key. Did you mean r0?"),
        ("population_size=9", "Did you mean population.size?"),
        ("model=school population.size=600", "whose keys are infected, immune, vaccinated, imports, classes and seed"),
        ("r0=abc", "r0 is abc, but it must be a number"),
        ("r0=nan", "must be a number"),
        ("r0=-1", "cannot be negative"),
        ("r0=2,5", "For one number, write 2.5. To run both values, add -m."),
        ("population.size=5,000", "For one number, write 5000."),
        ("model=seqir", "Did you mean seiqr?"),
        ("engine=chian", "Did you mean chain?"),
        ("days=null", "days is missing"),
        ("population.infected=5001", "only 5,000 people"),
        ("model.transitions.recovery.to={R:0.5,S:0.4}", "sum to 0.9"),
        ("model.transitions.onset.to=X", "not a compartment"),
        ("model.transmission_rate=abs(r0)", "calls a function"),
        ("control=strict control.isolate.daily.symptomatic=95", "For 95%, write 0.95."),
        ("control=strict control.trace.delay=2", "a measure that control=strict lacks"),
        ("seiqr", "Write key=value"),
        ("--sweep", "unrecognized arguments"),
        ("--config-dir nowhere", "does not exist"),
        ("hydra/launcher=joblib", "Add -m"),
        ("hydra.nothing=1", "Hydra refuses"),
        ("-m ro=2,3", "ro is not a key"),
        ("-m r0=2,2", "each only once"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(command, folder, arguments, message):
    status, out, err = command(*arguments.split())
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert message in err
    assert not list(folder.iterdir())


def test_several_mistakes_are_reported_together(command):
    _, _, err = command("ro=3", "days=-1", "population.size=x", "+control.isolate.at_onset=2")
    assert len(err.splitlines()) == 4


def test_a_users_disease_runs_from_their_folder(command, folder):
    write(folder / "my_conf/model/measles.yaml", MEASLES)
    status, out, _ = command("--config-dir", "my_conf", "model=measles", "figures=false", "replicates=20")
    assert status == 0
    assert "cut off unfinished on day 100" in out
    assert not list(folder.glob("runs/latest/*.png"))


def test_help_lists_the_choices_and_survives_a_closed_pipe(command):
    status, out, _ = command("--help")
    assert status == 0
    assert all(word in out for word in ("seiqr_stated", "strict", "town", "chain", "epikit -m"))
    with subprocess.Popen([sys.executable, "-m", "epikit", "--help"], stdout=-1, stderr=-1) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize("code", ["import epikit", "from epikit.cli.main import main; main(['ro=3']); main(['-h'])"])
def test_heavy_libraries_load_only_when_needed(code):
    done = python("-c", f"{code}; import sys; print({{'numba', 'matplotlib', 'xarray', 'scipy'}} & set(sys.modules))")
    assert done.stdout.splitlines()[-1] == "set()"


def test_a_second_run_in_one_folder_leaves_no_stale_figure(command, folder):
    command("replicates=5", "hydra.run.dir=out")
    command("replicates=6", "hydra.run.dir=out", "figures=false")
    assert epikit.load("out").sizes["replicate"] == 6
    assert not list(folder.glob("out/*.png"))


def test_a_users_file_in_the_output_folder_is_never_overwritten(command, folder):
    mine = write(folder / "mine/groups.csv", "age,people\n0-9,50\n10+,70")
    assert "would overwrite your groups.csv" in command("hydra.run.dir=mine")[2]
    (folder / "mine/.hydra").mkdir()  # as if an earlier run had been written here
    assert "would overwrite" in command("hydra.run.dir=mine", "population=ages", f"population.pyramid={mine}")[2]
    assert mine.read_text().endswith("70")


def test_the_folder_can_be_named_after_the_job(command, folder):
    command("r0=3", "replicates=2", "figures=false", "hydra.run.dir=r${r0}/${hydra.job.override_dirname}")
    assert (folder / "r3/figures=false,r0=3,replicates=2/result.nc").exists()
