"""The answer for a sweep: which options stop the outbreak, and what could change the choice."""

import re

import pytest

import epikit
from tests.support import summary_of


def sweep(overrides):
    return epikit.sweep(*overrides.split())


def answer_of(grid):
    """The text above the table, on one line, without the title."""
    return " ".join(re.split(r"\n  \S.*   ", str(epikit.summary(grid)).split("==\n", 1)[1])[0].split())


def test_that_no_option_stops_the_outbreak_comes_first_and_a_key_that_some_job_uses_gets_no_note():
    prices = "assays.pcr.price=25 assays.antigen.price=5 costs.dose=1"
    grid = sweep(f"model=covid testing=pooled_pcr,antigen testing.every=3 {prices} replicates=50")
    assert summary_of(grid).startswith("COVID-19 in a town of 5,000: pooled PCR tests or rapid tests, every 3 days?")
    assert answer_of(grid).startswith("None of these options stops the outbreak")
    assert "=" not in answer_of(grid)
    assert "No test uses" not in summary_of(grid)
    assert "Nothing here is priced by costs.dose" in summary_of(grid)


def test_options_are_set_against_no_measures_wherever_that_stands():
    grid = sweep("model=seir r0=2 engine=ode control=lockdown,none")
    lockdown, nothing = grid["total_infections"].values[:, 0]
    assert f"No measures: {nothing:,.0f} infections. Against that:" in answer_of(grid)
    assert f"averts {nothing - lockdown:,.0f} infections" in answer_of(grid)
    compared = sweep("model=seir r0=2 engine=ode control=lockdown control.reduce.by=0.6,0.2 compare_with_nothing=true")
    assert f"Cutting contacts by 60%: averts {nothing - lockdown:,.0f} infections" in answer_of(compared)


def test_a_cost_after_the_outbreak_is_named_where_it_changes_the_winner():
    overrides = "model=influenza testing=none,antigen assays.antigen.price=5 costs.infection=500 replicates=100"
    grid, stopping = sweep(overrides), sweep(f"{overrides} stop_when_over=true")
    saved = (grid["total_cost"] - stopping["total_cost"]).sel(testing="antigen").mean()
    assert f"{saved / 1e6:.3g} million" in answer_of(grid).partition("But of the cost of rapid tests")[2]
    assert "after the outbreak" not in answer_of(stopping)


def test_where_deaths_rank_the_options_otherwise_none_is_called_dominated():
    people = "model=covid population=ages population.size=1e5 population.infected=50 engine=difference"
    doses = "control=vaccinate control.vaccinate.per_day=1000 control.vaccinate.order=[65+],[20-39] costs.infection=100"
    text = summary_of(sweep(f"{people} {doses} model.parameters.admitted={{65+:0.3,default:0.01}}"))
    assert "fewer deaths (53 against 118)" in text
    assert "dominated" not in text
    assert "Doses first to 65+ is dominated" in summary_of(sweep(f"{people} {doses}"))


def test_the_answer_names_the_terms_of_isolation_that_differ_between_the_options():
    text = answer_of(sweep("model=covid testing=antigen control=none,self_isolate population.size=2000 replicates=20"))
    assert "those who test positive too, isolate: in how many keep it (100% or 82%)" in text
    assert "also differ" not in answer_of(sweep("model=school control=close_class,trace replicates=20"))


def test_extended_dominance_is_named():
    overrides = "model=seir r0=2 days=300 engine=difference control=lockdown costs.day_reduced=1 control.reduce.by="
    assert "Cutting contacts by 30% is never the best buy (extended dominance)" in summary_of(
        sweep(overrides + "0,0.3,0.6")
    )
    assert "never the best buy" not in summary_of(sweep(overrides + "0,0.6,0.9"))


def test_a_sweep_without_a_choice_says_in_which_scenarios_the_outbreak_stays_small():
    assert answer_of(sweep("model=seir engine=ode r0=0.8,2")).startswith("The outbreak stays small only with R0 0.8.")


def test_a_sweep_says_that_runs_end_early_whichever_job_has_infection_from_outside():
    grid = sweep("model=seir r0=0.5 replicates=20 stop_when_over=true model.outside_rate=0,1e-6")
    assert "only the first outbreak" in answer_of(grid)


def test_advice_on_screening_names_the_setting_that_it_holds_for():
    grid = sweep("model=screening replicates=5 testing.every=2,3 population.infected=1000,2000")
    assert re.search(r"With [^:]*1,000[^:]*: ", answer_of(grid))


def test_runs_that_rise_by_chance_under_infection_from_outside_do_not_count_against_an_option():
    grid = sweep("example=campus testing.coverage=0.1,0.5")
    assert grid["growing"].sel(testing_coverage=0.5).mean() > 0.05
    assert answer_of(grid).startswith("The outbreak stays small so far, though it is not over, only with testing 50%")


def test_a_sweep_says_with_which_options_the_beds_suffice():
    grid = sweep("example=hospital_beds control.reduce.by=0,0.8 engine=difference")
    assert "The beds suffice only with cutting contacts by 80%." in answer_of(grid)


def test_no_setting_in_which_the_policy_fails_is_left_out():
    text = answer_of(sweep("model=seir engine=ode control=none,lockdown r0=0.4,0.5,0.6,0.7,0.8,8"))
    assert "With R0 8: None of these options stops the outbreak" in text
    assert "this one has the most infections. With R0 8: No measures" in text


def test_a_short_run_gets_no_all_clear():
    assert "so far, though it is not over" in answer_of(sweep("model=seir control=none,lockdown days=4 replicates=40"))
    search = epikit.run("model=seir", "control=lockdown", "task=search", "task.vary.control.reduce.by=[0,0.5]", days=3)
    assert "only up to the last day" in summary_of(search)


def test_a_title_states_only_what_was_run():
    drawn = sweep(
        "model=seir engine=ode replicates=4 control=none,lockdown uncertain.control.reduce.by={low:0.8,high:0.95}"
    )
    assert "60%" not in summary_of(drawn).partition("==")[0] + answer_of(drawn)
    grid = sweep("model=seir engine=ode control=lockdown,vaccinate r0=1.5,4")
    assert ": vaccination, R0 4 ==" in summary_of(grid.sel(control=["vaccinate"], r0=[4]))
    with pytest.warns(UserWarning, match="failed"):
        failed = sweep("model=seir engine=ode control=lockdown control.reduce.by=0,2,0.9")
    assert "cutting contacts by 0% or 90% ==" in summary_of(failed)
    assert summary_of(sweep("example=campus,measles_school replicates=3")).startswith("Several studies")


def test_an_option_that_is_free_is_the_cheapest_with_the_reason():
    prices = "costs.dose=10 costs.day_reduced=0"
    text = answer_of(sweep(f"model=seir engine=ode control=none,lockdown,vaccinate {prices}"))
    assert re.search("Lowest cost of the policies: a lockdown.*nothing that it takes has a price", text)
