"""Viral loads, limits of detection, and retests of the stored sample."""

import numpy as np
import pytest
from scipy import stats

import epikit
from tests.support import assert_mean, assert_same_distribution, refusal, sir

ENGINES = ["chain", "agent"]
PERFECT = {"assays.pcr": {"sensitivity": 1, "specificity": 1, "delay": 0}}
CHAIN_ERROR = 0.005  # of a chance, from its few levels of load


def constant(load=None, sd=0, **compartment):
    """A disease whose cases infect nobody, and stay as they are for 30 days."""
    model = sir(fixed_days=30) | {"transmission_rate": 0, "viral_load_sd": sd}
    model["compartments"]["I"] |= {"viral_load": load, **compartment}
    return model


def screen(model, engine, people=10**5, cases=20, days=3, replicates=200, **testing):
    """One round of pools, unless `testing` says otherwise."""
    programme = {"kind": "pooled", "assay": "pcr", "retest": "same_sample", "rounds": 1} | testing
    values = {"population.size": people, "population.infected": cases, "days": days, "replicates": replicates}
    return epikit.run(model=model, r0=None, engine=engine, testing=programme, **values | PERFECT)


def assert_found(result, expected, cases=20, rounding=0.0):
    rounding += CHAIN_ERROR if result.attrs["engine"] == "chain" else 0
    assert_mean(result["found"].sum("day") / cases, expected, rounding=rounding)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("load", "shares"),
    [(3, [0.500, 0.232, 0.112]), (4, [0.791, 0.530, 0.341]), (5, [0.947, 0.812, 0.655]), (7, [0.999, 0.994, 0.978])],
)
def test_a_case_alone_in_a_pool_is_found_as_often_as_integration_says(engine, load, shares):
    for size, share in zip((1, 8, 32), shares, strict=True):
        result = screen(constant(load, sd=1.2), engine, days=2, pool_size=size)
        assert_found(result, share, rounding=0.002)  # one case in 170 shares a pool of 32


def test_on_counts_the_chances_are_those_of_a_normal_load_at_any_distance_from_the_limit():
    for load in np.arange(1, 7, 0.37).tolist():
        result = screen(constant(load, sd=1.2), "chain", people=10**9, cases=10**7, replicates=1, pool_size=1)
        expected = stats.norm.cdf((load - 3) / np.hypot(1.2, 0.3))
        assert result["found"].sum() / 10**7 == pytest.approx(expected, abs=CHAIN_ERROR)


def test_a_pool_has_the_mean_of_its_samples_copies():
    # Alone in a pool of 10, each would be far below the limit.
    result = screen(constant(3), "agent", people=10, cases=5, replicates=4000, pool_size=10)
    assert_mean(result["total_tests"] > 1, stats.norm.cdf(np.log10(0.5) / 0.3))


@pytest.mark.parametrize("engine", ENGINES)
def test_an_infection_keeps_its_own_amount_above_or_below_the_mean(engine):
    result = screen(constant(3, sd=1.2), engine, people=1000, cases=1000, days=2, pool_size=1, every=1, rounds=2)
    # The two readings have this correlation. On counts 9% of the variance is drawn afresh.
    correlation = 1.2**2 * (0.91 if engine == "chain" else 1) / (1.2**2 + 0.3**2)
    assert_found(result, 0.75 - np.arcsin(correlation) / (2 * np.pi), cases=1000)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("retest", "share"), [("same_sample", 0.6), ("new_sample", 0.36)])
def test_pools_find_what_single_tests_find_only_if_the_sample_is_stored(engine, retest, share):
    assert_found(screen(constant(detectability=0.6), engine, pool_size=4, retest=retest), share)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_stored_sample_is_judged_as_it_was_taken_and_counts_on_the_evening_after_the_pool(engine):
    model = sir(fixed_days=1) | {"transmission_rate": 0}
    people = {"population.size": 100, "population.infected": 100, "days": 6, "replicates": 1}
    assay = {"assays.pcr": {"sensitivity": 1, "specificity": 1, "delay": 2}}
    result = epikit.run("testing=pooled_pcr", "testing.rounds=1", model=model, r0=None, engine=engine, **people | assay)
    assert result["tests"][0].values.tolist() == [0, 10, 0, 0, 100, 0, 0]
    assert result["found"][0].values.tolist() == [0, 0, 0, 0, 100, 0, 0]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("retest", ["same_sample", "new_sample"])
@pytest.mark.parametrize(("holds", "days"), [(True, 10), (False, 0)])
def test_the_members_of_a_positive_pool_may_be_left_free(engine, retest, holds, days):
    result = screen(constant(), engine, cases=1, replicates=3, pool_size=10, retest=retest, hold_while_waiting=holds)
    assert (result["held_days_by_reason"].sel(reason="waiting") == days).all()
    assert_found(result, 1, cases=1)


@pytest.mark.parametrize("engine", ENGINES)
def test_waiting_for_a_negative_retest_hides_no_later_sample(engine):
    # Half of the cases are detectable at once, and so make every pool positive. The rest follow a day later.
    model = constant() | {"initial": {"I": 0.5, "E": 0.5}}
    model["compartments"]["E"] = {"role": "latent", "detectability": 0}
    model["transitions"]["onset"] = {"from": "E", "to": "I", "fixed_days": 1}
    testing = {"kind": "pooled", "assay": "pcr", "retest": "same_sample", "hold_while_waiting": False}
    testing |= {"pool_size": 100, "every": 1, "rounds": 2}
    values = {"population.size": 100, "population.infected": 100, "days": 9, "replicates": 5, "engine": engine}
    for delay in (0, 1, 2):
        assay = {"assays.pcr": {"sensitivity": 1, "specificity": 1, "delay": delay}}
        found = epikit.run(model=model, r0=None, testing=testing, **values | assay)["found"]
        assert (found.sel(day=[2 + delay, 3 + delay]).sum("day") == 100).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_the_result_counts_the_positives_that_pools_miss(engine):
    result = screen(constant(4, sd=1.2), engine, pool_size=8).sum("day")
    alone, missed = (result[name].sel(counted_as="cases") / 20 for name in ("positive_alone", "missed_by_pools"))
    assert_mean(alone, 0.791, rounding=CHAIN_ERROR)
    assert_mean(missed, 0.791 - 0.530, rounding=CHAIN_ERROR)
    to_come = result["positive_alone"].sel(counted_as="transmission")
    np.testing.assert_allclose(to_come, 20 * alone * 30)  # all 30 infectious days


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("pool_size", ["auto", "adaptive"])
@pytest.mark.parametrize(("least", "largest"), [(0.53, 8), (0.341, 32), (None, 3)])
def test_a_floor_on_sensitivity_limits_the_pools_by_their_loads(engine, pool_size, least, largest):
    least = least and least - 0.001
    result = screen(constant(4, sd=1.2), engine, replicates=1, rounds=2, pool_size=pool_size, min_sensitivity=least)
    assert result["pool_size"].max() == largest


@pytest.mark.parametrize("pool_size", ["auto", "adaptive"])
def test_the_size_of_pools_follows_the_prevalence_that_they_can_see(pool_size):
    model, people = constant(4, sd=1.2), {"people": 10**8, "cases": 10**6, "replicates": 1}
    testing = {"pool_size": pool_size, "min_sensitivity": 0.01, "every": 1, "rounds": 2, "coverage": 0.01}
    size = screen(model, "chain", **people, **testing)["pool_size"].sel(day=2).item()
    sizes = np.arange(2, 60)
    seen = 0.01 * stats.norm.cdf((1 - np.log10(sizes)) / np.hypot(1.2, 0.3))
    tests = 1 / sizes + 1 - (1 - seen) ** sizes
    assert size > 12  # the best for the 0.79% that single tests see
    assert tests[size - 2] < 1.02 * tests.min()


@pytest.mark.parametrize(
    "policy",
    [
        "testing=pooled_pcr",
        "testing=pooled_pcr testing.hold_while_waiting=false testing.every=1 testing.capacity=250",
        "testing=pooled_pcr testing.retest=new_sample testing.pool_size=adaptive",
        "testing=antigen testing.confirm=pcr testing.retest=same_sample control=self_isolate",
    ],
)
@pytest.mark.parametrize("model", ["covid", "covid_loads"])
def test_chain_and_agent_agree(model, policy):
    town = "population.size=2000 population.infected=20 days=30 replicates=600 measure_reproduction=false"
    chain, agent = (epikit.run(*f"model={model} {town} {policy} engine={engine}".split()) for engine in ENGINES)
    for name in ("total_infections", "total_tests", "held_days"):
        assert_same_distribution(chain[name], agent[name])


def test_a_model_with_loads_runs_as_it_would_without_them_where_nobody_is_tested():
    for engine in ("chain", "ode"):
        one, other = (epikit.run(model=name, engine=engine, days=30, replicates=3) for name in ("covid", "covid_loads"))
        assert one["people"].equals(other["people"])


@pytest.mark.quick
@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("model.compartments.I.viral_load=[7,high]", "has high, which is no number or parameter"),
        ("model.compartments.I.viral_load=1e7", "it is in log10 copies a ml"),
        ("model.compartments.S.viral_load=3", "susceptible people have no virus"),
        ("model.compartments.I.detectability=0.5", "has no use for detectability"),
        ("testing=pooled", "Set testing.assay=pcr"),
        ("testing=pooled_pcr testing.dilution=0.1", "has no use for testing.dilution"),
        ("testing=antigen testing.assay=lamp assays.lamp={sensitivity:1,specificity:1}", "as in assays.lamp.limit=3"),
        ("testing=pooled_pcr testing.min_sensitivity=0.88", "allows"),
        ("model=seir model.viral_load_sd=1", "no compartment has a viral_load"),
    ],
)
def test_loads_that_make_no_sense_are_refused_with_the_mend(overrides, words):
    assert words in refusal("model=covid_loads", *overrides.split())


@pytest.mark.parametrize(("cases", "is_warned"), [(50_000, True), (200, False)])
def test_chain_says_when_the_copies_of_weak_samples_would_add_up(cases, is_warned):
    result = screen(constant(3.5), "chain", cases=cases, replicates=2, pool_size=10)
    assert ("engine=agent adds them" in result.attrs["notes"]) == is_warned
