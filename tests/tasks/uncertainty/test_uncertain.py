"""Uncertain inputs: their draws, their checks, and what a result makes of them."""

import numpy as np
import pytest
from scipy import integrate, stats

import epikit
from tests.support import assert_mean, assert_same_numbers, final_size, refusal, summary_of, write

R0 = "uncertain.r0={low:1.5,high:3}"
LATENT = "uncertain.model.parameters.latent_days"


def drawn(*overrides, **values):
    result = epikit.run("model=seir", "engine=difference", "days=1", *overrides, **values)
    return result["drawn"].values[:, 0]


def test_the_mean_attack_rate_is_that_of_theory_over_the_draws():
    result = epikit.run(R0, "population.size=1e8", model="sir", engine="ode", days=2000)
    expected = integrate.quad(final_size, 1.5, 3)[0] / 1.5
    assert expected == pytest.approx(0.825, abs=5e-4)
    assert result["attack_rate"].mean() == pytest.approx(expected, abs=2e-4)
    np.testing.assert_allclose(result["attack_rate"], list(map(final_size, result["drawn"].values[:, 0])), atol=1e-5)
    np.testing.assert_allclose(result["basic_reproduction"], result["drawn"][:, 0])
    assert "Each run has its own draw of r0 (uniform, 1.5 to 3)" in summary_of(result)
    assert "runs once" not in summary_of(result)


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("uncertain.r0={mean:3,sd:1}", stats.gamma(9, scale=1 / 3)),
        ("uncertain.r0={mean:3,sd:0.2,distribution:normal}", stats.norm(3, 0.2)),
        ("uncertain.r0={low:1,high:10,distribution:loguniform}", stats.loguniform(1, 10)),
        ("uncertain.r0={interval:[1,4],distribution:lognormal}", stats.lognorm(np.log(2) / 1.959964, scale=2)),
        ("uncertain.control.reduce.by={mean:0.2,sd:0.1}", stats.beta(3, 12)),
    ],
)
def test_draws_follow_their_distribution_more_evenly_than_random_ones(override, expected):
    assert stats.kstest(drawn(override, "control=lockdown", replicates=1024), expected.cdf).statistic <= 1.001 / 1024


@pytest.mark.parametrize(("key", "ends"), [("r0", [2.1, 3.4]), ("r0", [0.1, 30]), ("control.reduce.by", [0.6, 0.99])])
def test_an_interval_holds_95_percent(key, ends):
    values = drawn(f"uncertain.{key}={{interval:{ends}}}", "control=lockdown", replicates=1024)
    assert [np.mean(values < end) for end in ends] == pytest.approx([0.025, 0.975], abs=1 / 1024)


def test_whole_days_are_drawn_alike_and_change_the_structure():
    policy = ["model=seir", "engine=difference", "control=self_isolate", "days=40"]
    result = epikit.run(*policy, "uncertain.control.isolate.delay={low:0,high:3}", replicates=16)
    delays = result["drawn"].values[:, 0].astype(int)
    assert np.bincount(delays).tolist() == [4] * 4
    for delay in range(4):
        alone = epikit.run(*policy, f"control.isolate.delay={delay}")["total_infections"].item()
        np.testing.assert_allclose(result["total_infections"][delays == delay], alone)


def test_a_small_tail_that_cannot_run_is_cut_and_the_other_draws_are_shared():
    grid = epikit.sweep(f"{LATENT}={{mean:3,sd:1}}", model="seir", engine=["chain", "ode"], days=2)
    daily, continuous = grid["drawn"].values[..., 0]
    assert daily.min() >= 1 > continuous.min()
    np.testing.assert_array_equal(daily[continuous > 1.01], continuous[continuous > 1.01])
    assert "is cut below 1, where 0.38% of it cannot run" in summary_of(grid)


@pytest.mark.parametrize(
    "more", [[], ["testing=pooled", "uncertain.testing.every={low:1,high:4}"], ["population=school"]]
)
def test_the_same_draws_and_runs_on_any_threads_with_more_replicates_and_again(more):
    one = epikit.run("model=seir", R0, "days=20", *more, replicates=12, threads=1)
    two = epikit.run("model=seir", R0, "days=20", *more, replicates=30, threads=2)
    assert_same_numbers(one, two.isel(replicate=slice(12)))
    assert_same_numbers(one, epikit.rerun(one))


def test_a_draw_never_switches_on_a_measure_that_a_job_lacks():
    uncertain = [
        "uncertain.control.isolate.at_onset={low:0.2,high:0.8}",
        "uncertain.testing.coverage={low:0.1,high:1}",
        R0,
    ]
    grid = epikit.sweep(*uncertain, model="seir", control=["none", "isolate"], days=20, replicates=20)
    assert grid["found"].any(["replicate", "day"]).values.tolist() == [False, True]
    np.testing.assert_array_equal(*grid["drawn"].sel(parameter="r0"))
    assert "no use for the draws of control.isolate.at_onset" in grid["job_notes"].values[0]
    assert "no use for the draws of control.isolate.at_onset" not in summary_of(grid)  # the other job uses them
    assert "no use for the draws of testing.coverage" in summary_of(grid)


def test_a_draw_for_a_key_that_an_assay_replaces_is_warned_of():
    result = epikit.run("uncertain.testing.sensitivity={low:0.1,high:0.2}", testing="antigen", days=2, replicates=2)
    assert "Warning: This scenario has no use for the draws of testing.sensitivity" in summary_of(result)


def test_the_rows_of_a_table_are_drawn_whole(folder):
    write(folder / "draws.csv", "r0;population.infected\n1,5;3\n2,5;7\n")
    result = epikit.run("uncertain.draws=draws.csv", model="seir", days=3, replicates=8)
    assert sorted(map(tuple, result["drawn"].values)) == [(1.5, 3)] * 4 + [(2.5, 7)] * 4
    np.testing.assert_array_equal(result["infected"][:, 0], result["drawn"][:, 1])
    write(folder / "draws.csv", "r0,model.parameters.latent\n1.5,3\n2.5,7\n")
    assert "Did you mean latent_days" in refusal("uncertain.draws=draws.csv", model="seir")
    with pytest.raises(epikit.ScenarioError):
        epikit.rerun(result)
    write(folder / "draws.csv", "r0,beta\n1.5,3\n2.5,7\n")
    assert "beta is a column of draws.csv" in refusal("uncertain.draws=draws.csv", model="seir")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (f"{R0} r0=2", "r0 is set, and is also uncertain"),
        ("uncertain.r0=3", "must be a distribution"),
        ("uncertain.r0={low:-1,high:3}", "Over 1% of uncertain.r0"),
        (f"{LATENT}={{mean:2,sd:1}}", "each stage lasts at least a day"),
        ("uncertain.control.reduce.by={low:0.5,high:1.2} control=lockdown", "lies between 0 and 1"),
        ("uncertain.control.reduce.by={mean:0.5,sd:0.6} control=lockdown", "has one below 0.5"),
        ("uncertain.control.reduce.bye={low:0.1,high:0.2}", "Did you mean by?"),
        ("uncertain.days={low:10,high:20}", "days is uncertain, but that is for r0"),
        ("uncertain.r0={mean:3,sd:1,distribution:gama}", "Did you mean gamma?"),
        (f"{R0} task=search task.vary.r0=[1,2]", "searched over, and is also uncertain"),
        ("task=sensitivity", "needs uncertain inputs"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(overrides, message):
    assert message in refusal("model=seir", *overrides.split())


@pytest.mark.parametrize(
    "overrides",
    [
        "model=pooling population.size=2000 uncertain.population.infected={low:5,high:200}",
        "model=pooling population=changchun uncertain.testing.sensitivity={low:0.8,high:0.9} replicates=2",
        "model=screening population.size=9e4 uncertain.model.infections_per_day={low:0.2,high:0.5}",
        "model=seir engine=ode control=vaccinate days=9 uncertain.population.vaccinated={low:0,high:0.5}",
        "example=hospital_beds days=60 uncertain.model.compartments.H.capacity={low:300,high:900}",
    ],
)
def test_every_engine_takes_uncertain_inputs_and_reports_them(overrides, command, folder):
    status, _, err = command("replicates=8", "costs.test=3", *overrides.split())
    assert (status, "Each run has its own draw" in summary_of("runs/latest")) == (0, True), err
    assert np.ptp(epikit.load(folder / "runs/latest")["drawn"].values) > 0


def test_a_search_meets_its_goal_over_the_draws_and_minimises_the_price():
    result = epikit.run(
        "task.vary.control.reduce.by={low:0,high:1}",
        "task.goal=policy_reproduction < 1",
        "costs.day_reduced=1",
        R0,
        model="sir",
        engine="ode",
        control="lockdown",
        task="search",
        days=5,
    )
    assert result["minimize"] == "total_cost"
    assert result["best_control_reduce_by"] == pytest.approx(1 - 1 / (1.5 + 0.95 * 1.5), abs=0.003)


def test_sobol_indices_are_those_worked_out_by_hand():
    # The outcome is a × b, with both uniform on 0 to 1: each alone has 3/7 of the variance, and 4/7 in all.
    uncertain = [
        "uncertain.r0={low:0,high:1}",
        "uncertain.costs.infection={low:0,high:1}",
        f"{LATENT}={{low:2,high:3}}",
    ]
    outcome = "task.outcome=basic_reproduction * total_cost / total_infections"
    result = epikit.run(*uncertain, outcome, model="seir", engine="ode", task="sensitivity", days=3)
    assert result["parameter"].values.tolist() == ["costs.infection", "model.parameters.latent_days", "r0"]
    np.testing.assert_allclose(result["first_order"], [3 / 7, 0, 3 / 7], atol=0.01)
    np.testing.assert_allclose(result["total_order"], [4 / 7, 0, 4 / 7], atol=0.01)
    assert result["chance_share"] == 0
    assert "cannot tell it from" in summary_of(result)


def test_chance_is_a_source_of_its_own_and_is_credited_to_no_input():
    # After a day, the infections from outside are binomial with a chance that is uniform.
    rates = "uncertain.model.outside_rate={low:0.002,high:0.004}"
    uncertain = [rates, f"{LATENT}={{low:2,high:3}}", "uncertain.costs.infection={low:1,high:2}"]
    result = epikit.run(*uncertain, "population.infected=0", model="seir", task="sensitivity", days=1, replicates=8192)
    chance, from_rate = 5000 * 0.003, (5000 * 0.002) ** 2 / 12
    for name, expected in {
        "first_order": [0, from_rate, 0],
        "total_order": [0, from_rate, 0],
        "chance_share": chance,
    }.items():
        margin = result[f"{name}_upper"] - result[f"{name}_lower"]  # four standard errors
        assert (abs(result[name] - np.divide(expected, chance + from_rate)) <= margin).all()
        assert (margin < 0.1).all()
    assert_mean(result["outcome_value"], 15)
    assert "= Rate of infection from outside is the input most worth measuring" in summary_of(result)
    assert epikit.plot(result).axes[0].get_yticklabels()[0].get_text() == "Rate of infection from outside"
