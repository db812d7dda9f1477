"""Testing that acts on transmission, in the two engines that run it."""

import functools

import numpy as np
import pytest

import epikit
from epikit import pooling
from tests.support import assert_mean, assert_same_distribution, recording, sir

STILL = sir(fixed_days=100) | {"transmission_rate": 0}  # cases stay infected, and infect nobody


@pytest.fixture(params=["chain", "agent"])
def run(request):
    def run(testing, *, size=100, infected=1, replicates=1, days=12, model=STILL):
        people = {"size": size, "infected": infected}
        settings = {f"testing.{key}": value for key, value in testing.items()}
        return epikit.run(
            model=model,
            testing="ideal",
            engine=request.param,
            population=people,
            days=days,
            replicates=replicates,
            **settings,
        )

    return run


def series(result, name):
    return result[name].values[0].tolist()


@pytest.mark.parametrize(("delay", "evening"), [(0, 2), (0.5, 2), (1, 3), (3, 5)])
def test_an_individual_result_counts_exactly_its_delay_later(run, delay, evening):
    result = run({"pool_size": 1, "start": 2, "rounds": 1, "delay": delay})
    assert series(result, "held") == [0] * evening + [1] * (13 - evening)
    assert (result["total_tests"], result["total_quarantines"]) == (100, 0)


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_a_positive_pool_is_held_retested_next_morning_and_freed(run, delay):
    result = run({"pool_size": 10, "rounds": 1, "delay": delay})
    assert series(result, "held") == [0] * (1 + delay) + [10] * (1 + delay) + [1] * (11 - 2 * delay)
    assert series(result, "tests") == [0, 10] + [0] * delay + [10] + [0] * (10 - delay)
    assert result["total_quarantines"] == 10


def test_rounds_follow_start_every_and_rounds(run):
    result = run({"pool_size": 7, "start": 3, "every": 4, "rounds": 2, "coverage": 0.5}, infected=0)
    assert np.flatnonzero(result["pool_size"]).tolist() == [3, 7]
    assert result["tests"].sel(day=3) == 8  # 50 samples: seven full pools and a short one


def test_capacity_caps_a_days_tests_and_retests_come_first(run):
    result = run({"pool_size": 10, "every": 1, "capacity": 4}, size=10, infected=1, days=4)
    assert series(result, "tests") == [0, 1, 4, 4, 3]
    assert series(result, "pool_size")[2:4] == [0, 0]


def test_a_false_positive_is_held_for_isolation_days(run):
    result = run({"pool_size": 1, "rounds": 1, "specificity": 0, "isolation_days": 3}, infected=0)
    assert series(result, "held") == [0, 100, 100, 100] + [0] * 9
    assert result["total_quarantines"] == 100


@pytest.mark.parametrize("errors", ["per_test", "per_sample"])
def test_one_round_costs_and_finds_what_the_arithmetic_says(run, errors):
    assay = pooling.Assay(0.8, 0.97, errors, 0.05)
    result = run(vars(assay) | {"pool_size": 8, "rounds": 1}, size=203, infected=9, days=3, replicates=8000)
    mean, sd = pooling.total_tests(203, 9, 8, assay)
    assert_mean(result["total_tests"], mean)
    assert_mean((result["total_tests"] - mean) ** 2, sd**2)
    if errors == "per_test":
        assert_mean(result["missed_at_end"], 9 * (1 - 0.8 * 0.95**3 * 0.8))


def test_detectability_scales_the_sensitivity(run):
    model = STILL | {
        "compartments": STILL["compartments"]
        | {"I": {"role": "symptomatic", "infectiousness": 1, "detectability": 0.5}}
    }
    result = run({"pool_size": 1, "rounds": 1, "sensitivity": 0.8}, infected=50, model=model, replicates=1000)
    assert_mean(result["missed_at_end"], 30)


def test_auto_knows_the_prevalence_and_adaptive_learns_it_once_results_are_in(run):
    city = functools.partial(run, size=200_000, infected=200, days=6)
    assert city({"pool_size": "auto"})["pool_size"].sel(day=1) == pooling.best_pool_size(0.001)
    sizes = series(city({"pool_size": "adaptive", "every": 1, "delay": 2}), "pool_size")
    assert sizes[1:4] == [10, 10, 10]
    assert sizes[4] in (32, 33)  # 200 cases make 196 to 200 positive pools


def test_pools_follow_classes(tmp_path):
    people = recording(tmp_path, {f"p{number}": f"c{number % 4}" for number in range(20)}, [(1, "p0", "p1", 1)])
    settings = {"population.infected": {"c2": 5}, "testing": "ideal", "testing.pool_size": 5}
    assert (epikit.run(model=STILL, days=1, replicates=20, **people, **settings)["held"].sel(day=1) == 5).all()


@pytest.mark.parametrize(
    "overrides",
    [
        "model=seiqr r0=1.5 testing=pooled",
        "model=seir r0=4 testing=pooled testing.errors=per_test testing.specificity=0.9 testing.dilution=0.1 "
        "testing.every=1 testing.delay=2 testing.pool_size=adaptive model.compartments.E.detectability=0.3",
        "model=seir r0=4 testing=pooled testing.pool_size=12 testing.capacity=30 testing.coverage=0.8 testing.every=1",
        "model=seiqr r0=2 testing=individual testing.specificity=0.95 testing.delay=3 control=isolate",
    ],
)
def test_chain_and_agent_agree_in_distribution(overrides):
    chain, agent = (
        epikit.run(*overrides.split(), "population.size=400", engine=engine, days=30, replicates=4000)
        for engine in ("chain", "agent")
    )
    for name in ("total_infections", "total_tests", "held_days", "total_quarantines", "missed_at_end"):
        assert_same_distribution(chain[name], agent[name])


@pytest.mark.parametrize("engine", ["chain", "agent"])
@pytest.mark.parametrize(
    "change",
    [
        "sensitivity=0.5",
        "specificity=0.9",
        "errors=per_test",
        "dilution=0.2",
        "pool_size=3",
        "pool_size=adaptive",
        "max_pool_size=4",
        "min_sensitivity=0.7",
        "every=3",
        "start=4",
        "rounds=2",
        "delay=2",
        "coverage=0.5",
        "capacity=20",
        "isolation_days=1",
    ],
)
def test_every_option_changes_some_outcome(engine, change):
    base = ["model=sir", "testing=pooled", "testing.specificity=0.99", "population.size=500", "replicates=5", "days=20"]
    changed = epikit.run(*base, f"testing.{change}", engine=engine)
    assert not epikit.run(*base, engine=engine)["held"].equals(changed["held"])


def test_auto_does_not_take_huge_pools_that_only_miss_cases(run):
    assay = {"sensitivity": 0.8, "errors": "per_test", "max_pool_size": 100}
    assert run(assay, size=5000, infected=1500, days=1)["pool_size"].sel(day=1) == 4  # the dip of 1/k + 0.8 (1 − 0.7^k)
