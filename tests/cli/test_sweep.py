import re

import numpy as np
import pandas as pd
import pytest

import epikit
from tests.support import answer_in, assert_same_numbers, write

SMALL = ("replicates=20", "days=30")


def test_a_sweep_gives_one_dataset_one_table_and_one_figure(command, folder):
    status, out, _ = command("r0=2,5,10", "-m", "control=none,strict", *SMALL)
    merged = epikit.load("runs/latest")
    assert status == 0
    assert re.match("With R0 2.*: The outbreak stays small only with strict isolation", answer_in(out))
    assert "6 scenarios compared" in out
    assert merged["attack_rate"].dims == ("r0", "control", "replicate")
    assert merged["people"].dtype.kind == "i"
    assert sorted(path.name for path in folder.glob("runs/latest/*.png")) == ["answer.png", "comparison.png"]
    assert len(pd.read_csv("runs/latest/summary.csv").groupby(["r0", "control"])) == 6
    assert np.array_equal(merged["people"].sel(r0=5, control="strict"), epikit.load("runs/latest/3")["people"])
    assert_same_numbers(merged, epikit.sweep(*SMALL, r0=[2, 5, 10], control=["none", "strict"]))


def test_a_failed_job_is_named_and_leaves_a_gap(command):
    status, out, err = command("-m", "population.size=100,3,200", "figures=false", *SMALL)
    merged = epikit.load("runs/latest")
    assert status == 1
    assert "job 1 (population.size=3) failed: population.infected is 5" in err
    assert "Failed (population.size=3)" in out
    assert merged["total_infections"].isnull().all("replicate").values.tolist() == [False, True, False]


def test_listed_controls_keep_their_typed_names(command):
    command("-m", "control=none,[strict,isolate]", "figures=false", *SMALL)
    assert epikit.load("runs/latest")["control"].values.tolist() == ["none", "[strict,isolate]"]


def test_a_sweep_of_one_job_is_a_run(command):
    status, out, _ = command("-m", "figures=false", *SMALL)
    assert status == 0
    assert answer_in(out).startswith("The outbreak takes off")
    assert_same_numbers(epikit.rerun("runs/latest"), epikit.load("runs/latest"))


@pytest.mark.parametrize(
    "arguments",
    [
        "task=search control=strict seed=1,2 replicates=20",
        "example=boarding_school model=sir,seir task.starts=1",
        "model=pooling population.cases=null,shanghai_2022",
        "model=sir,screening replicates=5",
        "model=sir population=town,ages,school replicates=5 days=20",
    ],
)
def test_every_kind_of_result_merges_on_disk_as_in_memory(command, arguments):
    assert command("-m", *arguments.split(), "figures=false")[0] == 0
    merged = epikit.load("runs/latest")
    assert_same_numbers(merged, epikit.sweep(*arguments.split()))
    assert epikit.plot(merged).axes


def test_jobs_that_cannot_share_a_dataset_keep_their_own_results(command):
    status, _, err = command("-m", "model=sir,pooling", "figures=false", "hydra.sweep.dir=out")
    assert (status, "Sweep them apart" in err) == (2, True)
    assert epikit.load("out/1")["best_pool_size"] == 35


def test_the_scenario_shown_is_what_all_jobs_share_and_each_keeps_its_dates(command):
    _, out, _ = command(
        "-m", "model=sir,seiqr", "start_date=null,2022-03-01", "population.size=900", "figures=false", *SMALL
    )
    assert "Scenario population=town population.size=900 days=30 replicates=20 seed=0 Files" in out
    first_days = pd.read_csv("runs/latest/daily.csv").query("day == 0")
    assert first_days["date"].fillna("").tolist() == ["", "2022-03-01"] * 2


def test_an_earlier_sweep_in_the_folder_is_set_aside_and_never_passes_for_the_new_one(command, folder):
    arguments = [
        "-m",
        "population=ages",
        "population.pyramid=a.csv,b.csv",
        "hydra.sweep.dir=out",
        "figures=false",
        *SMALL,
    ]
    for name in "ab":
        write(folder / f"{name}.csv", "age,people\n0-9,50\n10+,70")
    assert command(*arguments)[0] == 0
    write(folder / "b.csv", "age,people\n0-9,many")
    assert command(*arguments)[0] == 1
    assert epikit.load("out")["attack_rate"][1].isnull().all()
    assert epikit.load("out/previous")["attack_rate"].notnull().all()
