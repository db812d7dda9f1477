"""The SEIQR study, against values from an independent program (100,000 replicates, 40 days)."""

import numpy as np
import pytest

import epikit
from tests.support import ERRORS, assert_mean, assert_same_distribution, assert_share

REPLICATES = 100_000
# model, r0, control, first cases; R, outbreaks, attack rate (mean, sd, median), infections, unfinished
REFERENCE = [
    ("seiqr", 0.8, "none", 2, 1.7333, 0.301, 0.1036, 0.1681, 0.0006, 524.6, 0.347),
    ("seiqr", 2, "none", 2, 4.3333, 0.787, 0.7795, 0.4048, 0.9894, 4181.0, 0.787),
    ("seiqr", 5, "none", 2, 10.8333, 0.972, 0.9721, 0.1645, 1.0000, 5312.2, 0.643),
    ("seiqr", 10, "none", 2, 21.6667, 0.998, 0.9982, 0.0423, 1.0000, 5499.5, 0.444),
    ("seiqr", 2, "strict", 5, 0.2730, 0.000, 0.0017, 0.0006, 0.0016, 8.5, 0.000),
    ("seiqr", 5, "strict", 5, 0.6824, 0.000, 0.0050, 0.0044, 0.0036, 24.9, 0.000),
    ("seiqr", 5, "strict", 250, 0.6824, 1.000, 0.1907, 0.0164, 0.1900, 956.3, 0.000),
    ("seiqr", 10, "strict", 5, 1.3648, 0.757, 0.3854, 0.2180, 0.4914, 1973.9, 0.243),
    ("seiqr", 10, "strict", 50, 1.3648, 1.000, 0.5355, 0.0427, 0.5388, 2742.9, 0.017),
    ("seiqr_stated", 10, "none", 2, 12.0000, 0.999, 0.9991, 0.0300, 1.0000, 5488.0, 0.999),
    ("seiqr_stated", 10, "strict_stated", 5, 0.2325, 0.000, 0.0037, 0.0011, 0.0036, 18.5, 0.003),
]


def assert_median(sample, median, reference_size, rounding):
    margin = ERRORS * 0.5 * np.sqrt(1 / sample.size + 1 / reference_size)
    low, high = np.quantile(sample, [0.5 - margin, 0.5 + margin])
    assert low - rounding <= median <= high + rounding


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(map(str, row[:4])))
def test_each_figure_of_the_study_matches_the_reference(row):
    model, r0, control, infected, reproduction, outbreaks, mean, sd, median, infections, unfinished = row
    result = epikit.run(
        model=model, r0=r0, control=control, population={"infected": infected}, days=40, replicates=30_000
    )
    attack = result["attack_rate"].values
    assert result["controlled_reproduction"] == pytest.approx(reproduction, abs=5e-5)
    assert_share(attack > 0.1, outbreaks, REPLICATES, 5e-4)
    assert_mean(attack, mean, REPLICATES, 5e-5)
    assert_mean((attack - attack.mean()) ** 2, sd**2, REPLICATES, 2 * sd * 5e-5)
    assert_median(attack, median, REPLICATES, 5e-5)
    assert_mean(result["total_infections"], infections, REPLICATES, 0.05)
    assert_share(result["duration"].isnull(), unfinished, REPLICATES, 5e-4)


def test_the_headline_takes_off_in_three_runs_of_four():
    result = epikit.run(model="seiqr", r0=10, control="strict", replicates=20_000)
    assert_share(result["attack_rate"] > 0.1, 0.756, REPLICATES, 5e-4)
    assert_median(result["attack_rate"].values, 0.492, REPLICATES, 5e-4)
    assert result["basic_reproduction"] == pytest.approx(21.667, abs=5e-4)


def test_agent_and_chain_agree_on_the_headline():
    chain, agent = (epikit.run(control="strict", engine=engine, replicates=8000) for engine in ("chain", "agent"))
    for name in ("attack_rate", "total_infections", "peak_infected", "peak_day", "held_days"):
        assert_same_distribution(chain[name], agent[name])
