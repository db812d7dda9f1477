"""The disease language and the order of a day, against theory, on every engine that has daily steps."""

import functools
import math

import numpy as np
import pytest
from scipy import stats

import epikit
from epikit.base.tree import with_values
from tests.support import assert_mean, assert_share, final_size, sir

ENGINES = ["chain", "agent"]


@pytest.fixture(params=ENGINES)
def run(request):
    return functools.partial(epikit.run, engine=request.param)


@pytest.fixture
def one_case(run):
    """Many courses of one case who infects nobody."""
    return functools.partial(run, r0=0, population={"size": 1, "infected": 1}, replicates=20_000, days=150)


def test_sir_in_a_million_people_ends_at_the_final_size(run):
    result = run(model="sir", r0=2, population={"size": 10**6, "infected": 10}, replicates=12, days=300)
    assert_mean(result["attack_rate"], final_size(2), rounding=1e-5)  # ten first cases add about 1e-5 / 2


@pytest.mark.parametrize(
    ("recovery", "mean", "variance"),
    [
        ({"mean_days": 4}, 4, 12),
        ({"mean_days": 6, "stages": 3}, 6, 6),
        ({"daily_probability": 0.2}, 5, 20),
        ({"rate": math.log(2)}, 2, 2),
        ({"fixed_days": 3}, 3, 0),
        ({"fixed_days": 1}, 1, 0),
    ],
)
def test_each_kind_of_stay_has_its_mean_and_variance(one_case, recovery, mean, variance):
    stay = one_case(model=sir(**recovery))["duration"]
    assert_mean(stay, mean)
    assert_mean((stay - mean) ** 2, variance)


@pytest.mark.parametrize(
    ("recovery", "dying"), [({"rate": 0.3}, 0.1 / 0.4), ({"fixed_days": 3}, 1 - math.exp(-0.3))], ids=["rate", "fixed"]
)
def test_exits_compete_as_hazards(one_case, recovery, dying):
    death = {"compartments.D": {"role": "dead"}, "transitions.death": {"from": "I", "to": "D", "rate": 0.1}}
    result = one_case(model=with_values(sir(**recovery), death))
    assert_share(result["people"].sel(day=150, compartment="D"), dying)


def test_infectiousness_by_day_acts_on_exactly_those_days(run):
    model = sir([0, 2, 0], fixed_days=3) | {"transmission_rate": 0.5}
    result = run(model=model, population={"size": 1000, "infected": 100}, days=3, replicates=2000)
    assert result["infections"].sel(day=[1, 3]).sum() == 0
    assert_mean(result["infections"].sel(day=2), 900 * -math.expm1(-0.1))
    assert result["basic_reproduction"] == pytest.approx(1)


def test_a_found_case_without_a_ward_is_held_and_recovers_on_time(run):
    model = sir(fixed_days=4) | {"transmission_rate": 0}
    result = run(model=model, control="isolate", population={"size": 9, "infected": 3}, days=5, replicates=1)
    assert result["held"].values.tolist() == [[0, 3, 3, 3, 0, 0]]
    assert result["duration"] == 4


def test_a_case_moved_to_the_ward_does_not_also_progress_that_day(run):
    result = run(model="seiqr", r0=0, control="isolate", days=1)
    assert (result["people"].sel(day=1, compartment="Q") == 5).all()
    assert (result["flow"].sel(day=1, transition="isolation_from_I") == 5).all()


def test_controlled_reproduction_is_the_mean_number_of_next_cases(run):
    # Next cases go to a compartment that infects nobody, so all infections are the first generation's.
    isolate = {"isolate": {"daily": {"symptomatic": 0.3}}}
    model = sir([1, 2, 3], fixed_days=3) | {"transmission_rate": 0.5}
    expected = run(model=model, control=isolate, replicates=1)["controlled_reproduction"]
    assert expected == pytest.approx(0.5 * (1 + 2 * 0.7 + 3 * 0.49))
    people = {"size": 10**5, "infected": 1}
    result = run(
        model=with_values(model, {"transitions.infection.to": "R"}),
        control=isolate,
        population=people,
        days=4,
        replicates=5000,
    )
    assert_mean(result["flow"].sel(transition="infection").sum("day"), expected)


def test_the_outside_rate_is_a_hazard(run):
    model = sir(mean_days=2) | {"transmission_rate": 0, "outside_rate": 0.5}
    result = run(model=model, population={"size": 100, "infected": 0}, days=2)
    assert_mean(result["attack_rate"], -math.expm1(-1))


def test_reinfections_count_in_the_total_but_not_in_the_attack_rate(run):
    model = sir(fixed_days=1, to="S") | {"transmission_rate": 0, "outside_rate": 0.2}
    result = run(model=model, population={"size": 200, "infected": 0}, days=10)
    assert_mean(result["attack_rate"], -math.expm1(-2))
    assert result["total_infections"].mean() > 1.5 * 200 * result["attack_rate"].mean()


def test_first_cases_follow_the_initial_shares(run):
    result = run("model.initial={E:0.25,I:0.75}", model="seir", days=1, replicates=5000)
    assert_share(result["people"].sel(day=0, compartment="E") == 0, stats.binom.pmf(0, 5, 0.25))


def test_stop_when_over_changes_nothing_before_the_end(run):
    whole, stopped = (run(control="strict", replicates=50, stop_when_over=flag) for flag in (False, True))
    assert np.array_equal(whole["people"], stopped["people"])


@pytest.mark.parametrize("stages", [1, 4])
def test_a_mean_stay_never_shuts_out_another_exit(one_case, stages):
    death = {"compartments.D": {"role": "dead"}, "transitions.death": {"from": "I", "to": "D", "rate": 0.05}}
    result = one_case(model=with_values(sir(mean_days=4, stages=stages), death))
    dying, moving_on = -math.expm1(-0.05), math.exp(-0.05) * stages / 4
    assert_share(result["total_deaths"], 1 - (moving_on / (dying + moving_on)) ** stages)


def test_two_mean_stays_compete_as_in_continuous_time(one_case):
    death = {"compartments.D": {"role": "dead"}, "transitions.death": {"from": "I", "to": "D", "mean_days": 10}}
    result = one_case(model=with_values(sir(mean_days=2), death))
    assert_share(result["total_deaths"], 1 / 6)
    assert_mean(result["duration"], 1 / 0.6)
