import numpy as np
import pandas as pd

import epikit
from tests.support import assert_same_numbers

SMALL = ("replicates=20", "days=30")


def test_a_sweep_gives_one_dataset_one_table_and_one_figure(command, folder):
    status, out, _ = command("r0=2,5,10", "-m", "control=none,strict", *SMALL)
    merged = epikit.load("runs/latest")
    assert status == 0
    assert out.startswith("6 scenarios compared")
    assert merged["attack_rate"].dims == ("r0", "control", "replicate")
    assert merged["people"].dtype.kind == "i"
    assert [path.name for path in folder.glob("runs/latest/*.png")] == ["comparison.png"]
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
    assert out.startswith("The outbreak takes off")
    assert_same_numbers(epikit.rerun("runs/latest"), epikit.load("runs/latest"))
