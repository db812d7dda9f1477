import numpy as np
import pytest

import epikit
from epikit.report.search import efficient_front
from tests.support import assert_same_numbers, refusal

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
    assert out.startswith(
        f"None of 3 candidates meets the goal attack_rate<0.001 in 95% of runs. The nearest is {KEY}=0.3."
    )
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
        (["task.vary={r0:{low:1,high:2},days:{low:1,high:9}}"], "only one can be bisected"),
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
