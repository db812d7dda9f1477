"""Answers that are true but would mislead get a warning, or say more."""

from pathlib import Path

import numpy as np
import pytest

import epikit
from tests.support import summary_of

REGIONS = ["model=seir", "population.regions={north:100000,east:5000}", "population.infected={north:500}"]


@pytest.mark.parametrize(("held", "warns"), [(True, True), (False, False)])
def test_a_queue_for_retests_that_acts_as_a_lockdown_is_named(held, warns):
    overloaded = {"every": 1, "capacity": 150, "pool_size": 100, "hold_while_waiting": held}
    result = epikit.run("testing=pooled_pcr", "population.infected=50", model="covid", testing=overloaded, replicates=5)
    assert ("acts like a lockdown" in summary_of(result)) == warns


@pytest.mark.parametrize(("overrides", "warns"), [([], True), (["stop_when_over=false"], False)])
def test_routine_tests_that_are_paid_for_only_during_an_outbreak_get_a_warning(overrides, warns):
    result = epikit.run("assays.antigen.price=5", *overrides, example="care_home", replicates=2, days=5)
    assert ("Costs end when each outbreak does" in summary_of(result)) == warns


def test_a_variant_that_takes_over_one_small_region_is_said_to():
    variant = "model.variants.new={transmission:2,imports:{20:{east:5}}}"
    result = epikit.run(*REGIONS, variant, engine="ode", days=200)
    in_east = result["people"].sel(group="east", compartment=["E_new", "I_new"]).sum("compartment")[0]
    day = int(np.argmax(in_east.values >= 10))
    assert f"over half of the infected in east from day {day}, but hardly ever in north." in summary_of(result)


@pytest.mark.parametrize(("first", "second", "warns"), [(30, 10, True), (10, 30, False)])
def test_variants_that_arrive_out_of_their_order_get_a_warning(first, second, warns):
    variants = {"b": {"imports": {first: 5}}, "a": {"imports": {second: 5}}}
    result = epikit.run("model=seir", engine="ode", days=40, **{"model.variants": variants})
    assert ("is listed before it" in summary_of(result)) == warns


@pytest.mark.parametrize(("immune", "warns"), [(1, True), (0.5, False)])
def test_imports_that_find_nobody_to_infect_get_a_warning(immune, warns):
    typed = [f"population.immune={{east:{immune}}}", "population.imports={3:{east:10}}"]
    assert ("Only 0 of the 10 imported" in summary_of(epikit.run(*REGIONS, *typed, days=5, replicates=2))) == warns


def test_no_tests_is_one_option_whatever_pool_sizes_are_swept():
    grid = epikit.sweep("testing=none,pooled_pcr", "testing.pool_size=5,10", model="covid", days=20, replicates=5)
    answer = summary_of(grid).partition("scenarios compared")[0]
    assert "(none," not in answer and answer.count("No measures") == 1


def test_a_search_does_not_call_a_price_unused_that_decided_against_a_candidate():
    typed = ["control=lockdown", "costs.day_reduced=40", "task.vary.control.reduce.by=0,0.6", "task.goal=attack_rate<1"]
    assert "Nothing here is priced" not in summary_of(epikit.run(*typed, model="seir", task="search", replicates=5))


def test_the_cost_of_uncertain_pools_is_that_of_the_size_that_is_advised():
    typed = ["population.size=3000", "uncertain.population.infected={low:1,high:300}", "costs.test=10"]
    text = summary_of(epikit.run(*typed, model="pooling", replicates=64)).replace(",", "")
    tests = float(text.partition("truth is known: ")[2].split()[0])
    assert float(text.partition("It costs ")[2].split()[0]) == pytest.approx(10 * tests, abs=5)


def test_groups_may_be_typed_in_place_of_a_pyramid():
    typed = ["population.pyramid.residents=45", "population.pyramid.staff=55", "measure_reproduction=false"]
    people = epikit.run(*typed, example="care_home", replicates=1, days=1)["people"][0, 0].sum("compartment")
    assert people.to_series().to_dict() == {"residents": 45, "staff": 55}


def test_going_on_from_a_forecast_keeps_its_past_or_says_that_it_does_not(command):
    data = ["task.data=shanghai_2022", "task.column=new_infected", "task.until=2022-04-01", "figures=false"]
    _, out, _ = command("model=covid", "population=shanghai", "task=forecast", *data, "hydra.run.dir=fit")
    assert "model=fitted uncertain.draws=fit days=200 engine=difference" in out
    median = epikit.load("fit")["forecast"].sum("forecast_day").median().item()
    row = next(line for line in Path("fit/summary.csv").read_text().splitlines() if line.startswith("forecast,"))
    assert f"{median:.0f}"[:3] in row
    onward = ["--config-dir", "fit/conf", "model=fitted", "uncertain.draws=fit", "replicates=4", "figures=false"]
    for engine, strays in (("auto", True), ("difference", False)):
        out = command(*onward, "days=80", f"engine={engine}")[1]
        assert ("set engine=difference" in out) == strays and "days that were fitted" in out
