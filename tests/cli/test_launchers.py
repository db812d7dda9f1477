import os

import pytest
import xarray as xr

import epikit
from epikit.cli.hydra_app import HydraApp
from tests.support import python

SWEEP = ["-m", "r0=2,-1,10", "replicates=30", "days=20", "figures=false"]


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_each_launcher_gives_the_same_merged_dataset_and_names_a_failed_job(command, folder, launcher):
    command(*SWEEP, "hydra.sweep.dir=plain")
    done = python("-m", "epikit", *SWEEP, f"hydra/launcher={launcher}", "hydra.sweep.dir=扫描 (1)")
    assert done.returncode == 1
    assert done.stderr == "epikit: job 1 (r0=-1) failed: r0 is -1, but it cannot be negative. Write 0 or more.\n"
    xr.testing.assert_identical(epikit.load("runs/latest"), epikit.load("plain"))


@pytest.mark.parametrize(
    ("overrides", "jobs", "cores"),
    [
        ("", 9, None),
        ("hydra/launcher=joblib hydra.launcher.n_jobs=4", 9, 2),
        ("hydra/launcher=joblib hydra.launcher.n_jobs=4", 2, 4),
        ("hydra/launcher=submitit_slurm", 9, 1),
        ("hydra/launcher=submitit_slurm hydra.launcher.cpus_per_task=3", 9, 3),
    ],
)
def test_jobs_side_by_side_share_the_cores(folder, monkeypatch, overrides, jobs, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(8), raising=False)
    monkeypatch.setattr(epikit.base.cores, "_quota", lambda: 99)
    assert HydraApp(overrides.split(), sweeping=True).cores_for_each(jobs) == cores
