"""Superspreading, stays as papers give them, and values by day of a stay."""

import numpy as np
import pytest
from scipy import optimize, stats

import epikit
from epikit.base.tree import with_values
from tests.support import assert_mean, assert_same_numbers, assert_share, refusal, sir


def extinction(reproduction, k):
    return optimize.brentq(lambda q: q - (1 + reproduction * (1 - q) / k) ** -k, 0, 1 - 1e-6)


@pytest.mark.parametrize("engine", ["chain", "agent"])
@pytest.mark.parametrize(
    ("r0", "k", "chance"), [(3, 0.16, 0.7622), (1.5, 0.1, 0.9323), (3, 0.5, 0.5), (6, 0.3, None), (15, 0.32, None)]
)
def test_one_case_dies_out_as_with_negative_binomial_offspring(engine, r0, k, chance):
    assert chance is None or extinction(r0, k) == pytest.approx(chance, abs=5e-5)
    model, people = sir(fixed_days=1) | {"dispersion": k}, {"size": 5000, "infected": 1}
    result = epikit.run(
        model=model, r0=r0, population=people, engine=engine, days=40, replicates=30_000, stop_when_over=True
    )
    assert_share(~result["takes_off"], extinction(r0, k), rounding=0.002)  # the levels' own error


@pytest.mark.parametrize("engine", ["chain", "exact"])
@pytest.mark.parametrize("recovery", [{"mean_days": 4}, {"mean_days": 5, "sd_days": 2}])
def test_stays_and_levels_together_give_the_variance_of_k(engine, recovery):
    # The next cases go to a compartment that infects nobody, in so many people that none is met twice.
    model = with_values(sir(**recovery), {"dispersion": 0.4, "transitions.infection.to": {"I": 1e-9, "R": 1 - 1e-9}})
    model["transmission_rate"] = 2 / recovery["mean_days"]
    people = {"size": 10**8, "infected": 1}
    result = epikit.run(model=model, population=people, engine=engine, days=60, replicates=40_000, stop_when_over=True)
    offspring = result["flow"].sel(transition="infection").sum("day")
    assert_mean(offspring, 2)
    assert_mean((offspring - 2) ** 2, 2 + 4 / 0.4)


def test_dispersion_keeps_r0_on_a_network_and_changes_nothing_in_the_ode():
    model = with_values(sir(fixed_days=2), {"dispersion": 0.5})
    result = epikit.run("population.infected=1", model=model, r0=2, population="random", days=2, replicates=1)
    assert result["basic_reproduction"] == pytest.approx(2)
    plain, dispersed = (epikit.run(f"model.dispersion={k}", model="seir", engine="ode") for k in ("null", 0.3))
    assert_same_numbers(plain, dispersed)
    assert "nothing in engine=ode" in dispersed.attrs["notes"]


def stays(engine, **recovery):
    """The share of a cohort that leaves on each day, from the flows."""
    size = 10**12 if engine == "chain" else 200_000
    result = epikit.run(
        model=sir(**recovery), r0=0, engine=engine, population={"size": size, "infected": size}, days=150, replicates=1
    )
    return result["flow"].sel(transition="recovery").values[0] / size, size


@pytest.mark.parametrize("engine", ["chain", "agent"])
@pytest.mark.parametrize("distribution", ["gamma", "lognormal", "weibull"])
@pytest.mark.parametrize(("mean", "sd"), [(5.5, 2.3), (2.5, 0.5), (1.3, 0.9), (7, 0), (4, 5), (12.2, 0.45)])
def test_a_stay_has_the_mean_and_standard_deviation_typed(engine, distribution, mean, sd):
    shares, size = stays(engine, mean_days=mean, sd_days=sd, distribution=distribution)
    days = np.arange(len(shares))
    for values, expected in ((days, mean), ((days - mean) ** 2, sd**2)):
        error = np.sqrt(max(shares @ values**2.0 - expected**2, 0) / size)
        assert shares @ values == pytest.approx(expected, abs=4 * error + 1e-6)


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        ("gamma", stats.gamma(5.718, scale=0.9618)),
        ("lognormal", stats.lognorm(0.4015, scale=5.074)),
        ("weibull", stats.weibull_min(2.565, scale=6.194)),
    ],
)
def test_a_stay_has_the_shape_of_its_distribution(distribution, law):
    assert (law.mean(), law.std()) == pytest.approx((5.5, 2.3), abs=0.005)
    shares, _ = stays("chain", mean_days=5.5, sd_days=2.3, distribution=distribution)
    np.testing.assert_allclose(shares.cumsum()[1:], law.cdf(np.arange(1.5, 151)), atol=0.004)


@pytest.mark.parametrize("engine", ["ode", "exact"])
def test_continuous_time_takes_the_nearest_erlang_and_says_so(engine):
    typed, erlang = (
        epikit.run(model=sir(mean_days=5.5, **spread), engine=engine, replicates=5)
        for spread in ({"sd_days": 2.3}, {"stages": 6})
    )
    assert_same_numbers(typed, erlang)
    assert "recovery has 6 stage(s) and sd 2.25 for 2.3" in typed.attrs["notes"]


@pytest.mark.parametrize("engine", ["chain", "agent"])
@pytest.mark.parametrize(
    "recovery", [{"mean_days": 4}, {"mean_days": 6, "stages": 3}, {"mean_days": 5, "sd_days": 2}, {"fixed_days": 5}]
)
def test_infectiousness_by_day_works_in_any_stay_and_its_last_value_holds(engine, recovery):
    model = with_values(sir([0, 2, 0.5], **recovery), {"transmission_rate": 0.01, "transitions.infection.to": "R"})
    result = epikit.run(
        model=model, engine=engine, population={"size": 20_000, "infected": 10_000}, days=5, replicates=100
    )
    mornings = result["people"].shift(day=1)
    for day, infectiousness in enumerate([0, 2, 0.5, 0.5, 0.5], 1):
        susceptible, ill = (mornings.sel(day=day, compartment=name) for name in "SI")
        expected = susceptible * -np.expm1(-0.01 * infectiousness * ill / 20_000)
        assert_mean(result["flow"].sel(day=day, transition="infection") - expected, 0)


@pytest.mark.parametrize("engine", ["chain", "agent"])
@pytest.mark.parametrize(("day", "positive"), [(1, 0), (2, 0.5), (3, 0.8), (4, 0.2), (9, 0.2)])
def test_tests_follow_detectability_by_day_also_after_recovery(engine, day, positive):
    changes = {"compartments.I.detectability": [0, 0.5], "compartments.R.detectability": {"pcr": [0.8, 0.2]}}
    testing = {"kind": "individual", "start": day, "rounds": 1}
    people = {"size": 500, "infected": 500}
    result = epikit.run(
        model=with_values(sir(fixed_days=2), changes),
        r0=0,
        testing=testing,
        population=people,
        engine=engine,
        days=10,
        replicates=50,
    )
    seen = result["total_quarantines"] if day > 2 else result["found"].sum("day")
    assert_mean(seen, 500 * positive)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("model.dispersion=2", "the stays alone vary as much as a k of 1.25 does"),
        ("model.dispersion=0", "it is the k of a negative binomial"),
        ("model.transitions.onset={mean_days:latent_days+0.5,sd_days:0.2}", "a standard deviation of at least 0.5"),
        ("model.parameters.latent_days=1 model.transitions.onset.sd_days=2", "at least one whole day cannot have"),
        ("model.transitions.onset={sd_days:1,stages:2}", "both set the spread"),
        ("model.transitions.onset.distribution=weibull", "no effect without sd_days"),
        ("model.transitions.onset={sd_days:1,distribution:normal}", "Did you mean lognormal?"),
        ("model.transitions.infection.sd_days=1", "works only with mean_days"),
        ("model.parameters.latent_days=900 model.transitions.onset.sd_days=300", "too many to count"),
        ("model.compartments.I.infectiousness=[1,2] engine=ode", "infectiousness by day. Use engine=chain"),
        ("model.compartments.I.capacity=5", "Give it the role hospital"),
    ],
)
def test_variation_that_cannot_be_is_refused(overrides, message):
    assert message in refusal("model=seir", *overrides.split())
