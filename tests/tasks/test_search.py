import numpy as np
import pytest
import xarray as xr

import epikit
from epikit.report.common.canvas import png
from epikit.report.search.candidates import efficient_front
from tests.support import ROOT, assert_same_numbers, refusal

KEY = "control.isolate.at_infection"


def search(*overrides, **values):
    return epikit.run("task=search", *overrides, **values)


def test_the_least_isolation_that_prevents_the_headline_outbreak():
    result = search(model="seiqr", r0=10, control="strict")
    assert result["best_control_isolate_at_infection"] == pytest.approx(0.83, abs=0.005)
    assert result["confirmed_lower"] < result["confirmed_probability"] >= 0.95
    # Fresh random numbers give another count than those that chose the winner.
    assert result["confirmed_probability"] != result["probability"][result["chosen_candidate"]]


def test_bisection_finds_where_r_crosses_1():
    result = search("task.goal=controlled_reproduction < 1", control="strict", replicates=1)
    assert result["best_control_isolate_at_infection"] == 0.817


def test_a_key_that_helps_as_it_falls_is_lowered_no_further_than_needed():
    result = search(
        "task.vary.r0={low:0,high:10}",
        "task.goal=attack_rate <= 0.797",
        "population.size=1e6",
        model="sir",
        engine="ode",
    )
    assert result["best_r0"] == 2


def test_the_screening_search_beats_the_studys_plan():
    result = search(model="screening", replicates=200)
    assert result["goal_met"]
    assert result["confirmed_cost"] <= 45.6e6
    assert {"best_testing_every", "best_testing_pool_size", "best_testing_rounds"} <= result.keys()


def test_a_users_vary_replaces_the_default_and_a_typed_value_pins_it():
    own = search("task.vary.testing.pool_size=10,25,60", model="screening", replicates=50)
    assert [name for name in own if name.startswith("best_")] == ["best_testing_pool_size"]
    assert own["best_testing_pool_size"] == 25
    pinned = search("testing.every=3", "testing.pool_size=25", model="screening", replicates=50)
    assert [name for name in pinned if name.startswith("best_")] == ["best_testing_rounds"]


def test_controls_are_compared_on_shared_random_numbers_and_rerun_alike():
    controls = ["close_class", "trace"]
    result = search(
        model="school",
        replicates=200,
        task={"vary": {"control": controls}, "minimize": "total_infections + 2 * held_days"},
    )
    runs = epikit.sweep(model="school", replicates=200, control=controls)
    np.testing.assert_allclose(result["cost"], (runs["total_infections"] + 2 * runs["held_days"]).mean("replicate"))
    assert_same_numbers(epikit.rerun(result), result)


def test_the_front_leaves_out_what_costs_more_for_no_more_success():
    result = search(f"task.vary={{{KEY}:[0.9,0.95,0.8,1]}}", control="strict", replicates=200)
    assert result["candidate_control_isolate_at_infection"][efficient_front(result)].values.tolist() == [0.8, 0.9]


def test_when_nothing_meets_the_goal_the_nearest_is_shown(command):
    status, out, _ = command(
        "task=search", "control=strict", f"task.vary.{KEY}=[0.1,0.3,0.2]", "task.goal=attack_rate<0.001"
    )
    assert status == 0
    assert out.rpartition("=== ")[2].startswith(
        "Of 3 candidates tried, none meets the goal. The nearest is isolating 30% of cases at infection. "
        "The goal is the share infected below 0.10%, in at least 95% of runs."
    )
    assert f"{KEY}=0.3" in out
    assert epikit.load("runs/latest")["best_control_isolate_at_infection"].isnull()


def test_an_outbreak_that_is_only_slowed_is_pointed_out():
    assert "unfinished" in search(model="seir", population="shanghai", days=20, replicates=20).attrs["notes"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["task.vary.ro=[1,2]"], "In task.vary: ro is not a key. Did you mean r0?"),
        (["task.vary.r0=[]"], "empty list"),
        (["task.vary.r0={low:3,high:3}"], "empty range"),
        (["task.vary.r0={low:3}"], "must be a range"),
        (["task.vary.r0=[2,-1]"], "cannot be negative"),
        (["task.vary.seed=[1,2]"], "not part of the scenario"),
        ([f"task.vary.key{index}={{low:1,high:2}}" for index in range(7)], "at most 6 are searched"),
        (["task.vary={r0:{low:-1,high:2},days:{low:1,high:9}}"], "cannot be negative"),
        (["task.goal=takes_off or duration"], "duration is a number"),
        (["task.vary.control=[strict,stric]"], "Did you mean strict?"),
        (["task.goal=atack_rate < 0.1"], "Did you mean attack_rate?"),
        (["task.goal=attack_rate"], "must be a condition"),
        (["task.minimize=total_test"], "Did you mean total_tests?"),
        (["task.goal=attack_rate < 5"], "For 5%, write 0.05"),
        (["task.goal=attack_rate < 5%"], "write a percentage as a share"),
        (["task.goal=attack_rate < 1", "task.minimize=duration", "days=3"], "has no value in some runs"),
        (["task.probability=95"], "write 0.95"),
        (["model.search=null"], "names nothing to search over"),
        (["task.vary.r0=[1,2]", "model.transmission_rate=${r0}"], "would not follow r0"),
    ],
)
def test_a_faulty_search_is_refused(overrides, message):
    assert message in refusal("task=search", "replicates=5", *overrides)


def test_where_a_whole_range_works_its_mild_end_wins():
    result = search("task.vary.testing.every={low:1,high:3}", model="seir", r0=2, testing="individual", replicates=100)
    assert result["best_testing_every"] == 3


def test_of_equal_costs_the_mildest_wins_and_the_tie_is_told():
    result = search("task.vary.control.reduce.by=[0.95,0.7,0.8]", model="sir", control="lockdown", replicates=100)
    assert result["best_control_reduce_by"] == 0.7
    assert "2 other candidate(s) meet the goal at the same cost" in result.attrs["notes"]


def test_one_of_several_reductions_can_be_searched():
    goal = "task.goal=peak_day == 0"  # the outbreak never grows: 2 × 0.8 × (1 − by) < 1
    result = search(
        "control.reduce=[{by:0.2},{by:0}]",
        "task.vary.control.reduce.1.by={low:0,high:1}",
        goal,
        "population.size=1e9",
        model="sir",
        engine="ode",
    )
    assert result["best_control_reduce_1_by"] in (0.375, 0.376)


@pytest.mark.parametrize(
    "goal",
    [
        "attack_rate<0.1 and peak_infected<500",
        "attack_rate < 0.1 or peak_infected < 2",
        "not (attack_rate >= 0.1 or peak_infected >= 500)",
        "0 <= attack_rate < 0.1",
        "attack_rate < 0.1 and basic_reproduction < 2.1",
        "not takes_off",
        "takes_off == 0",
        "takes_off + growing < 1",
        "not growing",
    ],
)
def test_a_goal_of_any_form_that_every_candidate_meets_takes_the_mild_end(goal):
    vary = "task.vary.testing.every={low:1,high:3}"
    result = search(vary, f"task.goal={goal}", model="seir", r0=2, testing="individual", replicates=200)
    assert (result["probability"] >= 0.95).all()
    assert result["best_testing_every"] == 3


def test_the_cheapest_pool_lies_inside_its_range():
    scenario = {"model": "seir", "testing": "pooled", "testing.every": 1, "replicates": 100}
    vary = "task.vary.testing.pool_size={low:1,high:100}"
    result = search(vary, "task.minimize=total_tests + 2 * held_days", **scenario)
    runs = epikit.sweep(**scenario, **{"testing.pool_size": list(range(10, 22))})
    cost = (runs["total_tests"] + 2 * runs["held_days"]).mean("replicate")
    assert result["best_testing_pool_size"] == cost.idxmin()
    assert result["confirmed_cost"] == pytest.approx(131_000, rel=0.02)
    assert f"tried {result.sizes['candidate']} of 100 possible" in result.attrs["notes"]


def test_a_narrow_window_in_the_middle_of_a_range_is_found():
    goal = "task.goal=0.79 < attack_rate < 0.8"
    result = search("task.vary.r0={low:0,high:10}", goal, "task.minimize=r0", model="sir", engine="ode", days=400)
    assert result["best_r0"] == np.ceil(100 * -np.log(1 - 0.79) / 0.79) / 100


def test_two_ranges_without_a_cost_each_go_no_further_than_they_must():
    result = search(
        "control.reduce=[{by:0},{by:0}]",
        "task.vary={control.reduce.0.by:{low:0,high:0.2},control.reduce.1.by:{low:0,high:0.8}}",
        "task.goal=peak_day == 0",
        "population.size=1e9",
        model="sir",
        engine="ode",
    )
    assert result["minimize"] == "control.reduce.0.by / 0.2 + control.reduce.1.by / 0.8"
    assert result["best_control_reduce_0_by"] == 0
    assert result["best_control_reduce_1_by"] in (0.5, 0.501)


def test_values_of_two_ranges_that_cannot_go_together_are_passed_over():
    result = search(
        "task.vary={control.reduce.start:{low:0,high:60},control.reduce.stop:{low:20,high:100}}",
        "task.goal=attack_rate < 0.65",
        "task.minimize=control.reduce.stop - control.reduce.start",
        model="sir",
        engine="ode",
        control="lockdown",
    )
    assert result["goal_met"]
    assert "cannot run, and were passed over" in result.attrs["notes"]


def test_the_notes_on_the_scenario_are_those_of_the_winner():
    result = search(model="seir", replicates=50)
    winner = epikit.run(f"+{KEY}={result['best_control_isolate_at_infection'].item()}", model="seir", replicates=1)
    assert set() < set(winner.attrs["notes"].splitlines()) < set(result.attrs["notes"].splitlines())


SLOW = {"model": "seir", "population.size": 1e8, "engine": "ode", "days": 60}


def test_slow_growth_does_not_meet_the_default_goal():
    result = search("task.vary.r0=[0.8,1.2]", "task.minimize=-r0", **SLOW)
    assert (result["goal"], result["best_r0"]) == ("not takes_off and not growing", 0.8)
    lenient = search("task.vary.r0=[0.8,1.2]", "task.minimize=-r0", "task.goal=attack_rate < 0.1", **SLOW)
    assert lenient["best_r0"] == 1.2
    assert "still growing in 100%" in lenient.attrs["notes"]


@pytest.mark.parametrize("goal", ["duration < 30", "not duration >= 30", "duration != 30"])
def test_an_unfinished_run_meets_no_goal_on_its_duration(goal):
    assert not search("task.vary.r0=[1.2,2]", f"task.goal={goal}", **SLOW)["goal_met"]


def test_an_engine_without_verdicts_is_judged_by_its_attack_rate(registry):
    epikit.register("plain")(lambda scenario: xr.Dataset({"attack_rate": ("replicate", [scenario.disease.r0 / 20])}))
    result = search("task.vary.r0={low:1,high:5}", model="sir", engine="plain")
    assert (result["goal"], result["best_r0"]) == ("attack_rate < 0.1", 1.99)


@pytest.mark.parametrize(
    ("vary", "axes"),
    [
        ("{control:[none,lockdown]}", ["Measures"]),
        ("{control:[none,lockdown],r0:[1,2,3]}", ["R0"]),
        ("{r0:[1,2,3,4,5,6,7,8,9],days:[11,12,13,14,15,16,17,18]}", ["R0", "Number of days"]),
        ("{r0:[1,2,3],days:[20,30],control:[none,lockdown]}", ["R0", "Number of days", "Measures"]),
    ],
)
def test_the_figure_shows_cost_against_the_varied_keys(vary, axes):
    result = search(f"task.vary={vary}", "task.minimize=peak_infected", model="sir", engine="ode")
    figure = epikit.plot(result, "search")
    assert [panel.get_xlabel() for panel in figure.axes] == axes
    assert figure.axes[0].get_ylabel() == "The peak number infected"
    assert png(figure)
    assert png(epikit.plot(result))


def test_a_stored_search_is_drawn():
    figure = epikit.plot(ROOT / "tests/results/stored/format_1/search.nc")
    assert figure.axes[0].get_xlabel() == "Share of cases isolated at infection (%)"


def test_the_winner_carries_its_engines_notes():
    result = search("task.vary.testing.every=[4]", model="screening", replicates=100)
    assert "compounded" in result.attrs["notes"].lower()
