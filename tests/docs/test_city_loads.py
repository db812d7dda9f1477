"""The example `city_loads` poses a real trade-off, and answers it."""

import numpy as np

import epikit
from epikit.report.writers.summary import contents
from epikit.results.missed import missed_by_pools


def test_daily_pools_of_a_middling_size_end_the_outbreak_soonest():
    result = epikit.run(example="city_loads")
    assert (result["best_testing_every"], result["best_testing_pool_size"]) == (1, 40)
    assert np.isinf(result["cost"].values[result["probability"].values < 1]).all()  # unfinished runs have no duration
    answer = contents(result).answer
    assert answer.title.endswith("will end the outbreak soonest?")
    assert "the pools miss" in " ".join(answer.paragraphs)
    assert "price" not in " ".join(answer.paragraphs)


def test_small_pools_cannot_cover_the_city_and_large_ones_miss_more_and_spend_the_tests_on_retests():
    small, large = (
        epikit.run(f"testing.pool_size={size}", example="city_loads", task="simulate", days=30, replicates=5)
        for size in (10, 160)
    )
    assert (small["tests"].sel(day=slice(1, 30)) == 500_000).all()  # at most 5 million samples a day
    assert large["tests"].max() == 500_000
    assert (large["pool_size"].sel(day=slice(1, 30)) == 0).mean() > 0.5  # days on which retests leave no test for pools
    assert all(np.greater(missed_by_pools(large), missed_by_pools(small)))
