"""One round of pooled tests from a laboratory's Ct values, from the command to the report."""

import hashlib
import json

import numpy as np
import pandas as pd
import pytest

import epikit
from tests.support import refusal, summary_of, write

pytestmark = pytest.mark.quick

CT = np.array([20] * 14 + [34, 35, 36, 36.69, 38, 39.5])
ROUND = ("model=pooling", "population.size=10000", "testing.ct_values=ct.csv")


@pytest.fixture(autouse=True)
def table(folder):
    return write(folder / "ct.csv", "Ct\n" + "".join(f"{ct}\n" for ct in CT) + "42\nUndetermined\n")


def test_a_pool_finds_the_share_of_positives_within_the_limit_and_the_file_is_recorded(table):
    result = epikit.run(*ROUND, "population.infected=50")
    sizes = result["pool_size"].values
    shares = np.mean(CT + np.log2(sizes)[:, None] <= 40, axis=1)
    assert result["pool_sensitivity"].values.tolist() == shares.tolist()
    assert result["tests_per_person"].values[1:] == pytest.approx((1 + 1 / sizes - (1 - 0.005 * shares) ** sizes)[1:])
    assert list(json.loads(result.attrs["input_sha256"]).values()) == [hashlib.sha256(table.read_bytes()).hexdigest()]


@pytest.mark.parametrize(
    ("overrides", "best"),
    [
        ("", 32),
        ("testing.min_sensitivity=0.9", 9),
        ("testing.min_sensitivity=1", 1),
        ("testing.sensitivity=0.9", 9),
        ("testing.sensitivity=0.7", 1),
        ("testing.max_pool_size=12", 12),
        ("testing.ct_limit=45 testing.min_sensitivity=1", 8),  # the Ct of 42 is then a positive
    ],
)
def test_in_a_rare_disease_the_best_pool_is_the_largest_that_keeps_the_sensitivity(overrides, best):
    assert epikit.run(*ROUND, "population.infected=1", *overrides.split())["best_pool_size"] == best


def test_no_pool_is_named_that_pays_only_because_it_reads_negative_by_mistake(folder):
    write(folder / "ct.csv", "Ct\n20\n21\n")
    assert epikit.run(*ROUND, "population.infected=4000", "testing.sensitivity=0.9")["best_pool_size"] == 1


def test_a_lone_case_has_nobody_to_make_its_pool_positive():
    result = epikit.run(*ROUND, "population.size=64", "population.infected=1", "testing.pool_size=32")
    assert result["missed_cases"] == pytest.approx(0.2)


def test_the_report_shows_the_samples_that_are_missed(command, folder):
    status, out, _ = command(*ROUND, "population.infected=50", "testing.pool_size=10")
    text = " ".join(out.split())
    assert status == 0
    assert "those with a Ct above 36.68, 3 of your 20" in text  # 36.7 would put 36.69 on the wrong side
    assert "keep at least 80% of what single tests find" in text
    assert "set testing.min_sensitivity" in text
    assert pd.read_csv("runs/latest/samples.csv").query("too_weak")["line"].tolist() == [19, 20, 21]
    assert (folder / "runs/latest/ct_values.png").exists()


@pytest.mark.parametrize(
    "overrides",
    [
        "population.size=24e6 population.cases=shanghai_2022.csv",
        "replicates=20 uncertain.population.infected={interval:[20,80]}",
        "replicates=20 uncertain.testing.ct_limit={interval:[38,43]} population.infected=5",
    ],
)
def test_dates_and_draws_give_the_same_report_after_saving(command, overrides):
    assert command(*ROUND, *overrides.split())[0] == 0
    saved = summary_of(epikit.load("runs/latest/result.nc"))
    assert "those with a Ct above" in saved
    assert saved.partition("Scenario")[0] == summary_of(epikit.run(*ROUND, *overrides.split())).partition("Scenario")[0]


def test_the_size_named_before_the_truth_is_known_keeps_the_sensitivity_in_nearly_every_draw():
    result = epikit.run(
        *ROUND, "population.infected=1", "replicates=40", "uncertain.testing.ct_limit={interval:[40,42]}"
    )
    size = int(summary_of(result).partition("Pools of ")[2].split()[0])
    assert (result["pool_sensitivity"].sel(pool_size=size) >= 0.8).mean() >= 0.95


def test_a_sweep_keeps_each_files_own_samples(command, folder):
    write(folder / "other.csv", "20\n39\n")
    assert command("-m", *ROUND[:-1], "population.infected=1", "testing.ct_values=ct.csv,other.csv")[0] == 0
    result = epikit.load("runs/latest/result.nc")
    assert result["ct"].count("sample").values.tolist() == [21, 2]
    assert result["best_pool_size"].values.tolist() == [32, 2]
    assert "of your 20" in summary_of(result.isel(testing_ct_values=0))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("model=pooling testing.ct_values=ct.csv testing.dilution=0.1", "Remove testing.dilution"),
        ("model=pooling testing.ct_limit=40", "no effect without testing.ct_values"),
        ("model=pooling testing.ct_values=ct.csv testing.retest=new_sample", "reads the stored sample"),
        ("model=pooling testing.ct_values=ct.csv testing.pool_size=10 testing.min_sensitivity=0.9", "allows 9"),
        ("model=screening testing.ct_values=ct.csv", "choose model=pooling"),
        ("model=seiqr testing=pooled testing.ct_values=ct.csv", "choose model=pooling"),
        ("model=seiqr testing=pooled testing.ct_limit=38", "choose model=pooling"),
    ],
)
def test_keys_that_do_not_go_with_ct_values_are_refused(overrides, message):
    assert message in refusal(*overrides.split())
