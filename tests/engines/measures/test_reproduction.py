"""R under the policy, where it must be measured."""

import math

import pytest

import epikit
from tests.engines.ladder import LADDER
from tests.support import ERRORS, refusal, sir, summary_of

NOBODY_ADHERES = "control=manual_trace control.isolate.adherence=0 control.trace.adherence=0"


def run(overrides):
    return epikit.run(*overrides.split(), replicates=5)


def measured(overrides):
    result = run(overrides)
    return result["policy_reproduction"].item(), result["policy_reproduction_error"].item()


def test_r_does_not_fall_because_the_pupils_run_out():
    school = "model=measles population=school"
    assert measured(school) == (pytest.approx(15), 0)
    traced, _ = measured(f"{school} control=manual_trace")
    vaccinated_too, _ = measured(f"{school} control=manual_trace population.vaccinated=0.85")
    assert 1 < vaccinated_too < traced < 15
    search = [*school.split(), "task=search", "task.goal=policy_reproduction<1", "task.vary.control=[none,isolate]"]
    assert not epikit.run(*search, replicates=5)["goal_met"]


def test_r_rises_with_the_interval_between_rounds_as_it_does_when_they_are_staggered():
    influenza = "model=influenza r0=1.2 testing=antigen"
    (weekly, _), (seldom, error) = (measured(f"{influenza} testing.every={days}") for days in (7, 12))
    staggered, other_error = measured(f"{influenza} testing.every=12 testing.stagger=true")
    assert weekly < seldom
    assert abs(seldom - staggered) <= ERRORS * math.hypot(error, other_error)
    assert abs(seldom - 1.12) <= ERRORS * error


@pytest.mark.parametrize(
    ("overrides", "right"),
    [
        ("model=covid population.vaccinated=1 model.parameters.vaccine_efficacy=0.3 population.size=1e6 days=1", 1.75),
        ("model=covid model.dispersion=0.1", 2.5),
        ("model=measles", 15),
        ("model=covid population=city", 2.5),
    ],
)
def test_a_policy_that_nobody_keeps_gives_the_worked_out_r(overrides, right):
    assert measured(f"{overrides} population.infected=1 {NOBODY_ADHERES}")[0] == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize("model", ["covid", "influenza"])
@pytest.mark.parametrize("population", ["school", "city"])
def test_tracing_on_a_network_has_a_finite_r_below_that_of_isolation_alone(model, population):
    result = run(f"model={model} population={population} control=manual_trace days=5")
    gap = result["controlled_reproduction"] - result["policy_reproduction"]
    assert 0 < ERRORS * result["policy_reproduction_error"] < gap < result["controlled_reproduction"]


def test_testing_moves_found_cases_to_a_ward_and_r_counts_that():
    """A perfect test each morning, with its result that evening, leaves a case one infectious day of five."""
    model = sir(fixed_days=5)
    model["compartments"]["Q"] = {"role": "isolated"}
    model["transitions"]["discharge"] = {"from": "Q", "to": "R", "mean_days": 5}
    testing = {"kind": "individual", "every": 1}
    result = epikit.run(model=model, r0=6, testing=testing, measure_reproduction=True, replicates=1)
    assert abs(result["policy_reproduction"] - 6 / 5) <= ERRORS * result["policy_reproduction_error"] < 0.05


def test_the_summary_says_when_r_under_the_policy_holds_and_what_r_is_before_and_after():
    late = run("model=covid r0=1.4 control=isolate control.isolate.start=300")
    assert (late["policy_first_day"], late["reproduction_before_policy"]) == (300, pytest.approx(1.4))
    assert "in force only from day 300. Under the measures of day 1 it is 1.4." in summary_of(late)
    brief = run("model=covid r0=1.5 testing=antigen testing.rounds=3")
    assert (brief["policy_last_day"], brief["reproduction_after_policy"]) == (9, pytest.approx(1.5))
    assert "only from day 1 to day 9. Under the measures of the last day it is 1.5." in summary_of(brief)
    assert "policy_first_day" not in run("model=covid r0=1.5 testing=antigen")


def test_the_days_of_r_and_r_after_them_follow_the_reductions_too():
    lockdown = "model=covid days=40 testing=antigen control=lockdown control.reduce.stop=10"
    assert run(f"{lockdown} testing.rounds=3")["reproduction_after_policy"] == pytest.approx(2.5)
    never = run(f"{lockdown} testing.start=20")
    assert math.isnan(never["policy_first_day"])
    assert never["reproduction_before_policy"] == pytest.approx(1)
    assert never["reproduction_after_policy"] == pytest.approx(never["policy_reproduction"].item() / 0.4, rel=0.05)
    assert "on no day of the run is all of it in force" in summary_of(never)
    assert "policy_first_day" not in run("model=covid days=21 testing=antigen testing.every=7 testing.rounds=3")


def test_a_sweep_shows_the_days_on_which_each_r_holds():
    grid = epikit.sweep("model=covid", "testing=antigen", "testing.start=1,50,200", replicates=3, days=80)
    assert all(days in summary_of(grid) for days in ("(days 50-80)", "(on no day)"))


def test_weekly_rounds_in_a_school_keep_their_weekday():
    school = "model=covid population=school testing=antigen days=14"
    saturday, error = measured(f"{school} testing.every=7 testing.start=6")
    named, other_error = measured(f"{school} testing.weekdays=[sat]")
    assert abs(saturday - named) <= ERRORS * math.hypot(error, other_error)
    assert measured(f"{school} testing.weekdays=[mon]")[0] < 0.9 * saturday


def test_a_search_warns_that_r_does_not_see_a_programme_end():
    search = ["task=search", "task.goal=policy_reproduction<1", "task.vary.testing.rounds=[1,100]"]
    result = epikit.run(*search, model=LADDER, r0=1.5, testing="antigen", replicates=5)
    assert "does not have them on every day" in summary_of(result)


def test_where_r_cannot_be_measured_it_is_nan_with_the_reason_and_a_goal_on_it_is_refused():
    model = sir(mean_days=5)
    model["transitions"]["relapse"] = {"from": "R", "to": "I", "mean_days": 100}
    values = {"model": model, "r0": 2, "testing": "antigen", "replicates": 2, "days": 10}
    result = epikit.run(**values, measure_reproduction=True)
    assert math.isnan(result["policy_reproduction"])
    assert "cannot be measured, because" in summary_of(result)
    search = ["task=search", "task.goal=policy_reproduction<1", "task.vary.testing.every=[1,2]"]
    assert "fall ill again without end. Use a goal on the runs" in refusal(*search, **values)
