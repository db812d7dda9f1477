"""What a report says of variants and of the line list."""

import numpy as np
import pandas as pd
import pytest

import epikit
from epikit.report.common.statistics import people_with_role
from epikit.report.outbreak import beds, infections, variants
from tests.support import answer_in, assert_mean, sir

FASTER = "model.variants.new={transmission:2,imports:{10:10}}"
HELD_DOWN = ["model=seir", "r0=0.8", "population.size=1e5", "population.infected=500", FASTER]


def said(result):
    return answer_in(epikit.summary(result))


def test_a_variant_takes_over_when_its_curve_crosses_the_original_s():
    result = epikit.run(*HELD_DOWN, engine="difference")
    original, new = result["infections_by_variant"].values[0].T
    assert f"The variant “new” takes over on day {(new > original).argmax()}." in said(result)
    assert "its R is 1.6, against 0.8" in said(result)
    assert "disease and its variant “new”" in str(epikit.summary(result))


def test_imports_alone_are_no_takeover_and_an_early_end_is_no_never():
    scenario = ["model=seir", "r0=0.5", "replicates=5"]
    assert "dies out without" in said(epikit.run(*scenario, "model.variants.new={transmission:0,imports:{50:99}}"))
    assert "not taken over by the last day" in said(epikit.run(*HELD_DOWN, days=12, replicates=5))
    assert "does not arrive" in said(epikit.run(*HELD_DOWN, days=5, replicates=5))


def test_a_variant_does_not_take_over_before_it_arrives():
    result = epikit.run("model.variants.new={transmission:9,imports:{80:100}}", model="sir", r0=0.5, replicates=2)
    assert (variants.fates(result)[1].takeover_day == 80).all()


def test_no_verdict_rests_on_the_original_s_r():
    scenario = [*HELD_DOWN, "r0=1.2", "control=lockdown", "control.reduce.by=0.3", "replicates=5"]
    scenario.remove("r0=0.8")
    text = said(epikit.run(*scenario, days=12))
    assert "enough to stop it" not in text
    assert "These figures are the original's" in text
    search = ["task=search", "task.vary.control.reduce.by=[0.1,0.3]", "task.goal=policy_reproduction < 1"]
    text = said(epikit.run(*scenario, *search))
    assert "a variant may still spread" in text
    assert "Warning: The goal's R is the original's" in text


def test_copies_count_with_their_originals():
    scenario = ["model=covid", "r0=0.9", "population=ages", "population.size=1e5", "model.compartments.H.capacity=50"]
    result = epikit.run(*scenario, FASTER, engine="difference")
    assert f"full on day {result['day_full'].item():.0f}." in said(result)
    assert [title for title, *_ in beds.patients(result)] == ["In hospital"]
    np.testing.assert_allclose(people_with_role(result, "hospital").sum(axis=2), result["in_hospital"])
    lines = epikit.plot(result, "compartments").axes[0].lines
    assert len(lines) == 9
    np.testing.assert_allclose(sum(line.get_ydata() for line in lines), 1e5)


def test_a_sweep_compares_variants_and_its_jobs_keep_their_line_lists(command, folder):
    scenario = ["model=seir", "population.size=400", "replicates=3", "model.variants.new={escape:1,imports:{10:9}}"]
    swept = ["model.variants.new.transmission=0,3", "record_infections=0,2", "hydra.sweep.dir=out"]
    status, out, _ = command("-m", *scenario, *swept)
    assert status == 0
    assert "takes over in every run" in answer_in(out)
    assert (folder / "out/variants.png").exists()
    assert not (folder / "out/infections.csv").exists()
    assert [set(pd.read_csv(path)["replicate"]) for path in folder.glob("out/*/infections.csv")] == [{0, 1}] * 2
    assert "line_" not in (folder / "out/summary.csv").read_text()


def test_the_fates_of_uncertain_variants_add_up():
    result = epikit.run(*HELD_DOWN, "uncertain.model.variants.new.transmission={low:1,high:3}", replicates=20)
    np.testing.assert_allclose(sum(fate.infections for fate in variants.fates(result)), result["total_infections"])


def timing_of(**values):
    result = epikit.run(replicates=1, record_infections=1, **values)
    return result, infections.timing(result, infections.recorded(result))


def test_infections_on_the_day_of_onset_come_before_it():
    model = sir(fixed_days=1)
    model["compartments"]["P"] = {"role": "latent", "infectiousness": 1}
    model["transitions"] |= {"onset": {"from": "P", "to": "I", "fixed_days": 2}}
    model["transitions"]["infection"]["to"] = model["initial"] = "P"
    result, timed = timing_of(model=model, r0=0.9, population={"size": 10**4, "infected": 100}, days=400)
    assert ((timed.stages == infections.BEFORE) == (timed.intervals <= 2)).all()
    by_then = result["infections"].sel(day=[0, 1, 2]).sum().item()
    assert f"first symptoms, {by_then} people have been infected" in said(result)


def test_symptoms_that_an_isolated_compartment_hides_are_owned_up_to():
    result, _ = timing_of(model="seiqr", r0=10, control="strict", population={"size": 1000, "infected": 30})
    assert "does not follow their symptoms" in said(result)


def test_the_last_day_does_not_shorten_the_generation_interval():
    values = {"model": sir(fixed_days=9), "r0": 3, "population": {"size": 10**6, "infected": 50}}
    result, timed = timing_of(**values, days=20)
    assert_mean(timed.intervals, 5)
    assert "only infectors who were infected by day 11" in said(result)
    assert "too short to show the later infections" in said(timing_of(**values, days=6)[0])


@pytest.mark.parametrize(("infected", "panels"), [(9, 1), (2000, 2)])
def test_a_tree_draws_no_more_than_can_be_read(infected, panels):
    result, _ = timing_of(model="sir", r0=3, days=4, population={"size": 10**5, "infected": infected})
    axes = epikit.plot(result, "tree").axes
    assert len(axes) == panels
    assert sum(len(dots.get_offsets()) for dots in axes[0].collections[2:]) <= 150


def test_a_search_says_that_its_days_held_include_days_in_hospital():
    search = ["example=circuit_breaker", "task=search", "task.vary={control.reduce.when.above:[100,200]}", "days=99"]
    assert "quarantined or in hospital" in said(epikit.run(*search, replicates=3))
