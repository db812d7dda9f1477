"""Limits, interruptions and full disks lose nothing."""

import os
import signal
import subprocess
import sys
import time

import pytest
import xarray as xr

import epikit
from epikit.results.files import save
from tests.support import python, refusal, wait_for, write

resource = pytest.importorskip("resource")

# 10**11 events: it ends only by being stopped.
ENDLESS = ["engine=exact", "population.size=1e10", "population.infected=1e6", "replicates=4"]


@pytest.fixture
def start(folder):
    processes = []

    def start(*arguments):
        processes.append(
            subprocess.Popen(
                [sys.executable, "-m", "epikit", *arguments],
                stdout=-1,
                stderr=-1,
                text=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's background job ignores it
            )
        )
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("replicates=1e9", "replicates would fit"),
        ("engine=agent population.size=1e10", "individuals would fit"),
        ("population=city population.size=1e10", "individuals would fit"),
        ("population=random population.size=1e6 population.degree=1e5", "individuals would fit"),
        ("model=screening testing.rounds=1e5 replicates=1e6", "replicates would fit"),
        ("model.parameters.onset=9**9**9", "too large"),
        ("days=1e9", "from 1 to 100,000"),
        ("population.size=1e15", "from 1 to 1,000,000,000,000"),
        ("model=seir model.transitions.onset.stages=1e6", "from 1 to 1,000"),
        (f"model.parameters.onset={'1+' * 600}1", "at most 1000 characters"),
        (f"model.parameters.onset={'-' * 200}1", "nests at most"),
    ],
    ids=lambda text: text[:40],
)
def test_what_is_too_large_is_refused_before_it_starts(overrides, message):
    assert message in refusal(*overrides.split())


def test_what_is_said_to_fit_under_a_cap_on_memory_does(folder):
    def capped(*arguments):
        cap = lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)  # noqa: E731
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        return python("-m", "epikit", "threads=2", *arguments, preexec_fn=cap, env=environment, timeout=200)

    refused = capped("replicates=1e6")
    assert refused.returncode == 2
    fitting = refused.stderr.split("About ")[1].split()[0].replace(",", "")
    assert capped(f"replicates={fitting}").returncode == 0


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_keeps_its_finished_jobs(command, start, folder, stop):
    command("replicates=3", "figures=false")
    process = start(
        "-m", *ENDLESS, "r0=0,10", "days=30", "population.infected=1000", "figures=false", "hydra.sweep.dir=out"
    )
    wait_for((folder / "out/1/.hydra/overrides.yaml").exists)
    time.sleep(0.3)
    process.send_signal(stop)
    _, err = process.communicate(timeout=60)
    if stop == signal.SIGINT:
        assert (process.returncode, "Traceback" in err) == (130, False)
    assert [path.parent.name for path in folder.glob("out/**/result.nc")] == ["0"]
    assert epikit.load("out")["total_infections"].isnull().all("replicate").values.tolist() == [False, True]
    assert epikit.load("runs/latest").sizes["replicate"] == 3


def test_a_full_disk_leaves_no_partial_result(command, folder):
    command("replicates=3", "figures=false")
    done = python(
        "-m", "epikit", "hydra.run.dir=out", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000,) * 2)
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "cannot write" in done.stderr
    assert [path.name for path in (folder / "out").iterdir()] == [".hydra"]
    assert epikit.load("runs/latest").sizes["replicate"] == 3


def test_two_runs_at_once_do_not_collide(start, folder):
    processes = [start("model=pooling", f"population.infected={cases}", "figures=false") for cases in (10, 20)]
    assert [process.wait() for process in processes] == [0, 0]
    assert sorted(epikit.load(path)["cases"].item() for path in folder.glob("runs/2*/*")) == [10, 20]


def test_a_folder_that_cannot_be_made_is_refused_before_the_run(command, folder):
    status, _, err = command(*ENDLESS, f"hydra.run.dir={write(folder / 'file', '')}/out")
    assert (status, "cannot be written" in err) == (2, True)


def test_without_links_latest_is_a_small_file(command, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError

    monkeypatch.setattr("pathlib.Path.symlink_to", refuse)
    command("replicates=3", "figures=false")
    assert epikit.load("runs/latest").sizes["replicate"] == 3


def test_load_tells_damaged_foreign_and_newer_files_apart(folder):
    result = epikit.run(replicates=300)
    save(result, folder / "good.nc")
    save(result.assign_attrs(format_version=2), folder / "newer.nc")
    xr.Dataset({"rain": 1.0}).to_netcdf(folder / "weather.nc")
    good = (folder / "good.nc").read_bytes()
    for name, content, message in (
        ("cut.nc", good[: len(good) // 2], "damaged"),
        ("scratched.nc", good[: len(good) // 2] + bytes(9000) + good[len(good) // 2 + 9000 :], "damaged"),
        ("empty.nc", b"", "damaged"),
        ("table.csv", b"a,b\n1,2", "not an epikit result"),
        ("weather.nc", None, "not an epikit result"),
        ("newer.nc", None, "newer epikit"),
        ("absent.nc", None, "cannot be read"),
    ):
        with pytest.raises(epikit.ScenarioError, match=message):
            epikit.load(folder / name if content is None else write(folder / name, content))


def test_rerun_notices_a_changed_input_file(folder):
    cases = write(folder / "cases.csv", "date,cases\n2022-04-01,5")
    values = {"model": "pooling", "population.cases": cases}
    results = epikit.run(**values), epikit.sweep(population=["town", "changchun"], **values)
    write(cases, "date,cases\n2022-04-01,6")
    for result in results:
        with pytest.raises(epikit.ScenarioError, match=r"cases\.csv has changed"):
            epikit.rerun(result)
