"""The answer for one outbreak: does it stop, against what, and at what cost?"""

import re

import numpy as np
import pytest
import yaml

import epikit
from tests.support import refusal, summary_of, write

SEIR = {"model": "seir", "replicates": 50, "population.infected": 20}
QUICK = {"days": 2, "replicates": 2, "measure_reproduction": False}


def title_of(result):
    return " ".join(str(epikit.summary(result)).split("\n==")[0].split())


def config_of(result):
    return yaml.safe_load(result.attrs["config"])


@pytest.mark.parametrize("engine", ["chain", "agent", "exact", "ode", "difference"])
def test_the_runs_without_the_policy_are_those_of_the_same_scenario_without_it(engine):
    values = {"model": "covid", "population": "ages", "replicates": 5, "engine": engine, "costs.infection": 2}
    compared, plain = epikit.run(**values, control="lockdown", compare_with_nothing=True), epikit.run(**values)
    for name in ("infections", "admissions", "deaths", "cost"):
        np.testing.assert_array_equal(compared[f"{name}_without_policy"], plain[f"total_{name}"])
    np.testing.assert_array_equal(compared["daily_infections_without_policy"], plain["infections"].sum("group"))
    np.testing.assert_allclose(plain["total_admissions"], plain["branch_flow"].sel(branch="outcome_to_H").sum("day"))
    assert compared["people"].equals(epikit.run(**values, control="lockdown")["people"])


def test_they_keep_the_engine_and_the_draws_of_the_other_keys():
    uncertain = ["uncertain.r0={low:1,high:3}", "uncertain.control.trace.success={low:0.1,high:0.9}"]
    compared = epikit.run(*uncertain, **SEIR, control="manual_trace", compare_with_nothing=True)
    plain = epikit.run(*uncertain, **SEIR, engine="agent")
    np.testing.assert_array_equal(compared["infections_without_policy"], plain["total_infections"])


def test_only_one_simulation_with_a_policy_on_the_command_line_is_compared_unasked(command):
    def compared(*arguments):
        assert command(*arguments, "model=sir", "replicates=3", "figures=false")[0] == 0
        return "infections_without_policy" in epikit.load("runs/latest")

    assert not compared()
    assert not compared("-m", "control=lockdown,isolate")
    assert not compared("control=lockdown", "compare_with_nothing=false")
    assert compared("control=lockdown")
    stored = epikit.load("runs/latest")
    assert config_of(stored)["compare_with_nothing"] is True
    assert epikit.rerun(stored).equals(stored)
    assert config_of(epikit.run(**SEIR, control="lockdown"))["compare_with_nothing"] is False
    assert "has no effect here" in refusal(model="pooling", compare_with_nothing=True)


@pytest.mark.parametrize(
    ("overrides", "verdict"),
    [
        ("control.reduce.by=0.9", "This policy stops the outbreak."),
        ("control.reduce.by=0.9 r0=0.5", "would stay small without this policy too."),
        ("control.reduce.by=0.9 compare_with_nothing=false", "The outbreak does not take off. "),
        ("control.reduce.by=0.1", "This policy does not stop the outbreak: it takes off in 100% of runs."),
        ("control.reduce.by=0.1 days=12", "This policy does not stop the outbreak: it is still growing at the end"),
        ("control.reduce.by=0.9 days=12", "The outbreak stays small so far, but is not over on day 12"),
        ("control.reduce.by=1 control.reduce.start=22 population.size=1e6 outbreak_size=200", "cuts it short"),
        ("control.reduce.by=0.9 replicates=1", "This is a single run"),
    ],
)
def test_the_policy_is_credited_only_as_far_as_the_runs_bear_out(overrides, verdict):
    usual = "model=seir control=lockdown population.infected=20 replicates=50 compare_with_nothing=true"
    assert verdict in summary_of(epikit.run(*usual.split(), *overrides.split()))


def test_the_measles_school_is_answered_in_cases_and_in_days_of_the_unvaccinated():
    school = {"example": "measles_school", "population.size": 400, "population.vaccinated": 0.9}
    result = epikit.run(**school, compare_with_nothing=True)
    text, further = summary_of(result), result["total_infections"] - 1
    assert not result["unfinished"].any()
    assert text.startswith("Measles in a school of 400, 90% vaccinated: cases are isolated, and the unvaccinated stay")
    assert f"The first case leads to {further.mean():.1f} more on average" in text
    assert f"In {(further == 0).mean():.0%} of runs there is no further case" in text
    assert f"with no measures, {(result['infections_without_policy'] > 10).mean():.1%} of runs have as many" in text
    days = result["held_days_by_reason"].sel(reason="closure").mean() / 40
    assert f"{days:.0f} days at home for each of the 40 unvaccinated" in text
    assert epikit.plot(result).axes[0].get_title("left") == "How many cases follow"


def test_a_title_has_the_labels_that_are_still_true(folder):
    write(folder / "conf/model/mine.yaml", "defaults: [covid]\nr0: 2")
    write(folder / "conf/control/stricter.yaml", "defaults: [self_isolate]\nisolate: {at_onset: 1}")

    def title(*overrides):
        return title_of(epikit.run("model=covid", *overrides, config_dir="conf", **QUICK))

    assert title() == "COVID-19 in a town of 5,000: no measures"
    assert title("population=shanghai").startswith("COVID-19 in Shanghai (24 million people)")
    assert title("population=shanghai", "population.size=1e5").startswith("COVID-19 in a population of 100,000")
    assert title("population=city", "population.size=500", "control=lockdown", "control.reduce.layers=school").endswith(
        "(school contacts cut by 60%)"
    )
    assert title("model=mine", "control=stricter") == "Mine in a town of 5,000: isolation of cases"
    assert title("control=[self_isolate,vaccinate]").endswith(": self-isolation and vaccination")
    assert title("control=self_isolate", "+control.reduce.by=0.2").endswith(
        ": self-isolation and fewer contacts (contacts cut by 20%)"
    )
    assert title("control=manual_trace", "control.trace=null").endswith(": isolation of cases")
    assert title("testing=antigen", "testing.every=7").endswith(": rapid tests every 7 days")
    assert title("testing=antigen", "testing.assay=pcr").endswith(": routine pcr tests every 3 days")
    assert title("model.label=Flu, 1918", "population.label=Leeds").startswith("Flu, 1918 in Leeds (5,000 people)")
    assert title("title=Can we reopen?") == "Can we reopen?"


def test_no_key_and_value_stands_above_the_table_and_the_terminal_has_three_notes(command, folder):
    _, shown, _ = command("model=covid", "population=ages", "testing=antigen", "control=self_isolate", "days=9")
    assert not re.search(r"\w=\S", shown.partition("over all runs")[0])
    assert len(re.findall(r"(Note|Warning): ", shown)) == 3
    assert re.search(r"summary.txt has \d more notes", shown)
    whole, page = ((folder / "runs/latest" / name).read_text() for name in ("summary.txt", "report.html"))
    for note in epikit.load("runs/latest").attrs["notes"].splitlines():
        assert note.removeprefix("Warning: ") in " ".join(whole.split())
    assert not re.search(r"\w=\S", re.sub(r"<[^>]*>", "", page.split('class="answer">')[1].split("</section>")[0]))


def test_the_days_of_a_measure_are_shaded():
    result = epikit.run("control=lockdown", "control.reduce.start=10", "control.reduce.stop=30", **SEIR)
    axes = epikit.plot(result, "answer").axes[0]
    (shade,) = [artist for artist in axes.collections if artist.get_label() == "days with fewer contacts"]
    days = shade.get_paths()[0].vertices[:, 0]
    assert (days.min(), days.max()) == (9.5, 30.5)


def test_flat_lines_are_not_drawn_unless_asked_for(command, folder):
    command("model=seir", "r0=0.5", "replicates=20")
    assert not (folder / "runs/latest/compartments.png").exists()
    legend = epikit.plot("runs/latest", "compartments").axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()][:2] == ["susceptible (S)", "no symptoms yet (E)"]


def test_a_test_that_can_detect_nothing_gets_a_warning():
    assert "Warning: The antigen tests can detect no case" in summary_of(
        epikit.run(model="measles", testing="antigen", **QUICK)
    )
    assert "can detect no case" not in summary_of(epikit.run(model="measles", testing="pooled_pcr", **QUICK))


@pytest.mark.parametrize(
    "zero",
    [
        ("control=self_isolate control.isolate.at_onset=0"),
        ("control=manual_trace control.isolate.at_onset=0"),
        ("control=self_isolate control.isolate.days=0"),
        ("control=manual_trace control.trace.days=0 control.isolate.adherence=0"),
    ],
)
def test_a_zero_is_the_natural_baseline_and_runs(zero):
    one, other = (epikit.run(*typed.split(), **SEIR, engine="agent") for typed in (zero, "control=none"))
    assert one["people"].equals(other["people"])


def test_listed_controls_say_when_one_raises_the_chances_of_another():
    listed = epikit.run("control=[self_isolate,close_class]", model="covid", population="school", **QUICK)
    assert "the highest chances are used. They are control.isolate.at_onset=1" in summary_of(listed)
    alike = epikit.run("control=[trace,close_class]", model="covid", population="school", **QUICK)
    assert "highest chances" not in summary_of(alike)


def test_a_search_says_what_its_answer_averts():
    result = epikit.run(
        "model=sir", "engine=ode", "control=lockdown", "task=search", "task.vary.control.reduce.by=[0.2,0.7]"
    )
    with_it, without = (
        epikit.run(model="sir", engine="ode", **keys)["total_infections"].item()
        for keys in ({"control": {"reduce": {"by": 0.7}}}, {})
    )
    assert f"there are {with_it:.0f} infections, against {without:,.0f} with no measures" in summary_of(result)


@pytest.mark.parametrize("overrides", ["model=pooling", "model=seir engine=ode", "model=screening replicates=1"])
def test_a_single_priced_run_is_reported(overrides):
    assert "It costs" in summary_of(epikit.run(*overrides.split(), "costs.test=1", "costs.infection=10"))


def test_the_cost_after_the_outbreak_weighs_each_reduction_by_its_size():
    reductions = "control.reduce=[{by:0.9,start:20,stop:49},{by:0.1,start:50}]"
    result = epikit.run(reductions, "model=seir", "r0=8", "engine=difference", "costs.day_reduced=1")
    after = 0.1 * (200 - result["duration"].item()) / (0.9 * 30 + 0.1 * 151)
    assert f"{after:.0%} of the cost falls after the outbreak is over" in summary_of(result)


def test_runs_that_end_with_their_first_outbreak_say_so_where_more_could_come():
    lockdown = ["control=lockdown", "control.reduce.by=0.9", "stop_when_over=true"]
    assert "only the first outbreak" in summary_of(epikit.run(*lockdown, "model.outside_rate=1e-4", **SEIR))
    assert "only the first outbreak" not in summary_of(epikit.run(*lockdown, **SEIR))
