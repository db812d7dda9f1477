"""What a reader sees of measures that have people, parts, switches and treatments."""

import numpy as np
import pandas as pd
import pytest
import yaml

import epikit
from epikit.config.compose import Composer
from epikit.report.common import canvas, costs, key_words, policy_words
from epikit.report.outbreak import beds, groups
from epikit.report.writers.assumptions import in_words
from epikit.tasks.uncertainty.fitted_past import FittedPast
from tests.support import answer_in, refusal, summary_of, write

AGES = {"model": "covid", "population": "ages", "replicates": 10, "population.size": 5000, "days": 150}
SEIR = {"model": "seir", "replicates": 20, "population.infected": 20}
PARTS = {"old": {"who": "65+", "every": 3}, "young": {"who": "0-19", "every": 28}}
BEDS = {"watch": "in_hospital", "above": 400, "until_below": 100}


def config_with(values):
    return Composer().compose(values)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"testing": "antigen", "testing.parts": PARTS}, "rapid tests for 65+ every 3 days and for 0-19 every 28 days"),
        (
            {"testing": "antigen", "testing.parts": PARTS, "testing.parts.old.assay": "pcr"},
            "routine tests for 65+ (pcr) every 3 days and for 0-19 (antigen) every 28 days",
        ),
        (
            {"control": "lockdown", "control.reduce.when": BEDS},
            "a lockdown (contacts cut by 60%, from over 400 in hospital until under 100)",
        ),
        (
            {
                "control": "lockdown",
                "control.reduce.who": "65+",
                "control.reduce.repeat": {"days_on": 7, "days_off": 14},
            },
            "a lockdown (contacts cut by 60%, only for 65+, 7 days on and 14 off)",
        ),
        (
            {"control": "trace", "control.trace.days": 0, "control.trace.moves": {"S": "R"}},
            "isolation of cases and contact tracing (tracing with a treatment)",
        ),
    ],
)
def test_a_title_says_who_and_when(values, words):
    assert policy_words.policy(config_with(values)) == words


def test_a_varied_interval_is_said_to_be_its_parts_and_is_not_stated_in_the_title():
    config, key = config_with({"testing": "antigen", "testing.parts": PARTS}), "testing.parts.old.every"
    assert policy_words.policy(config, [key]) == "rapid tests for 65+ at various intervals and for 0-19 every 28 days"
    assert key_words.setting_in_words(key, 7) == "testing every 7 days (old)"
    assert key_words.key_in_words(key) == "testing interval (old)"


def test_a_switch_is_one_sentence_and_each_part_has_its_own_line():
    when = BEDS | {"delay": 2, "min_days": 14}
    config = config_with(
        {"testing": "antigen", "testing.parts": PARTS, "control": "lockdown", "control.reduce.when": when}
    )
    lines = in_words(config, [])
    assert [line for line in lines if "hospital" in line or "14" in line] == [
        "The cut in contacts comes on the morning after the number in hospital is above 400, and is lifted once it is "
        "below 100, but not before it has run for 14 days; the count is 2 days out of date."
    ]
    (young,) = [line for line in lines if "28" in line]
    assert "“young”" in young
    assert "for 0-19." in young
    assert not any("400" in line for line in in_words(config, ["control.reduce.when.above"]))


def test_the_groups_add_up_to_the_totals_without_the_days_in_hospital():
    result = epikit.run(
        **AGES, testing="antigen", control="self_isolate", measure_reproduction=False, **{"testing.who": "65+"}
    )
    means = groups.means(result)
    assert result["hospital_days"].mean() > 10
    at_home = (result["held_days"] - result["hospital_days"]).mean()
    assert means["days_at_home_per_person"] @ means["people"] == pytest.approx(at_home)
    assert means["samples_per_person"] @ means["people"] == pytest.approx(result["total_tests"].mean())
    infected = result["group_attack_rate"].sel(group="0-19").mean()
    assert f"- 0-19 (1,100 people): {infected:.1%} infected; no samples and " in summary_of(result)


def test_a_hundred_groups_are_told_by_their_extremes(folder):
    write(folder / "many.csv", "group,people\n" + "".join(f"g{index},50\n" for index in range(100)))
    values = {"population.pyramid": "many.csv", "control.reduce.who": "g7", "control.reduce.by": 1}
    result = epikit.run(model="seir", population="ages", control="lockdown", engine="difference", **values)
    text = str(epikit.summary(result))
    assert "- Infected: from " in text
    assert "(g7) to " in text
    assert len(text.splitlines()) < 100


def test_the_answer_says_in_how_many_runs_a_measure_comes_on(command):
    typed = ["model=seir", "population.infected=1", "replicates=40", "control=lockdown", "figures=false"]
    _, shown, _ = command(*typed, "control.reduce.when={watch:infected,above:30,until_below:20}")
    flags, text = epikit.load("runs/latest")["in_force"].values[:, 1:, 0], " ".join(shown.split())
    used = flags.any(axis=1)
    assert 0 < used.mean() < 1
    assert (
        f"comes on in {used.mean():.0%} of runs. In those it is in force on {flags[used].sum(1).mean():.0f} days"
        in text
    )
    assert "That flatters the policy" in text
    row = pd.read_csv("runs/latest/measures.csv").iloc[0]
    assert row["times_switched_on_mean"] == pytest.approx((flags[:, 1:] & ~flags[:, :-1]).sum(axis=1).mean())
    assert "never comes on, in any run" in " ".join(command(*typed, "control.reduce.trigger=4000")[1].split())


def test_a_rota_is_counted_in_days_and_stretches():
    result = epikit.run("control=lockdown", "control.reduce.repeat={days_on:3,days_off:7}", "days=95", **SEIR)
    assert "is in force on 30 days, and is switched on 10 times." in summary_of(result)


def test_a_switch_is_drawn_as_a_share_of_runs_and_not_shaded():
    result = epikit.run("control=lockdown", "control.reduce.trigger=200", **SEIR)
    cases, shares = epikit.plot(result, "answer").axes
    assert not any(artist.get_label().startswith("days with") for artist in cases.collections)
    days, drawn = shares.lines[0].get_data()
    np.testing.assert_allclose(drawn, 100 * result["in_force"].sel(day=days, measure="reduce").mean("replicate"))


@pytest.mark.parametrize("measure", ["control.isolate.at_infection=0.95", "control.reduce.by=0.95"])
def test_no_verdict_rests_on_an_r_that_holds_only_while_a_measure_is_on(measure):
    rota = f"+{measure.rsplit('.', 2)[0]}.repeat={{days_on:100,days_off:1}}"
    assert "enough to stop it" in summary_of(epikit.run(f"+{measure}", **SEIR))
    text = summary_of(epikit.run(f"+{measure}", rota, **SEIR))
    assert "enough to stop it" not in text
    assert ("switched on, which it is not" if "isolate" in measure else "as they stand on day 1") in text


def test_a_search_on_r_warns_of_a_measure_that_goes_on_and_off():
    search = ["control=lockdown", "task=search", "task.vary.control.reduce.by=[0.9]", "task.goal=policy_reproduction<1"]
    assert "goes on and off" in summary_of(epikit.run(*search, "control.reduce.repeat={days_on:1,days_off:9}", **SEIR))
    assert "goes on and off" not in summary_of(epikit.run(*search, **SEIR))


def test_the_cost_after_the_outbreak_weighs_a_part_by_its_people():
    parts = {"all": {"by": 0.9, "stop": 20}, "old": {"by": 0.5, "who": "65+", "start": 21}}
    values = AGES | {"r0": 0.5, "control": {"reduce": {"parts": parts}}, "costs.day_reduced": 1}
    whole, stopped = (epikit.run(**values, stop_when_over=stop) for stop in (False, True))
    assert (whole["total_cost"] > stopped["total_cost"]).all()
    np.testing.assert_allclose(costs.after_outbreak(whole), whole["total_cost"] - stopped["total_cost"])


def test_treatments_are_a_cost_that_a_search_does_not_leave_out_silently():
    treated = ["control=isolate", "control.isolate.moves={I:R}"]
    result = epikit.run(*treated, **SEIR, measure_reproduction=False)
    assert f"{result['total_treatments'].mean():,.0f} treatments" in summary_of(result)
    search = ["task=search", "task.vary.control.isolate.at_onset=[0.9,1]", "costs.day_held=1"]
    assert "leaves out treatments" in summary_of(epikit.run(*treated, *search, **SEIR))
    assert "leaves out" not in summary_of(epikit.run(*treated, *search, "costs.treatment=1", **SEIR))


def test_a_search_can_minimise_the_days_reduced_without_prices():
    search = ["task=search", "task.vary.control.reduce.by=[0.8,0.9]", "task.minimize=days_reduced"]
    result = epikit.run("control=lockdown", *search, **SEIR)
    np.testing.assert_allclose(result["cost"], np.array([0.8, 0.9]) * 5000 * 200)
    assert "price" not in summary_of(result)


@pytest.fixture
def with_parts(folder):
    write(
        folder / "conf/control/shield.yaml",
        yaml.safe_dump({"reduce": {"by": 0.5, "parts": {"elders": {"who": "65+"}}}}),
    )
    return AGES | {"config_dir": "conf", "days": 5}


@pytest.mark.parametrize(
    "typed",
    [
        "control.reduce.parts.elder.by=0.3",
        "control.reduce.parts.Elders=null",
        "control.reduce.parts={eldres:{by:0.3}}",
        "uncertain.control.reduce.parts.elder.by={low:0,high:1}",
    ],
)
def test_a_mistyped_part_is_refused(with_parts, typed):
    assert "Did you mean elders?" in refusal("control=shield", typed, **with_parts)


@pytest.mark.parametrize("typed", ["+control.reduce.parts.elder.by=0.3", "control.reduce.parts.all.by=0.3"])
def test_a_part_is_added_with_a_plus_or_an_unlike_name(with_parts, typed):
    assert epikit.run("control=shield", typed, **with_parts).sizes["measure"] == 2


def test_a_draw_brings_back_no_part_and_no_switch(with_parts):
    parts = ["control=shield", "control.reduce.parts.all.by=0.1", "control.reduce.parts.elders=null"]
    keys = ("parts.elders.by", "parts.north.by", "when.above", "by")
    result = epikit.run(*parts, *(f"uncertain.control.reduce.{key}={{low:0,high:1}}" for key in keys), **with_parts)
    assert result["measure"].values.tolist() == ["reduce.all"]
    assert "drawn" not in result


def test_a_sweep_of_options_with_other_parts_is_saved_and_reported(with_parts, command):
    sweep = ["control=none,lockdown,shield", "control.reduce.parts.elders.by=0.7", "figures=false"]
    assert command("-m", "-cd", "conf", "model=covid", "population=ages", "replicates=3", *sweep)[0] == 0
    result = epikit.load("runs/latest")
    assert result["measure"].values.tolist() == ["reduce", "reduce.elders"]
    assert "Fewer contacts (contacts cut by 70%, for 65+): averts" in summary_of(result)
    infected = result["group_attack_rate"].isel(control=2).sel(group="65+").mean()
    assert f"and {infected:.0%} of 65+" in summary_of(result)


def test_a_part_that_starts_after_a_fit_leaves_its_past_alone():
    past = FittedPast({"control": {"reduce": {"by": 0.5, "parts": {"a": {"start": 5}}}}}, last_day=50)
    later, sooner = (
        {
            "control": {
                "reduce": [{"by": 0.1, "start": 60}, {"by": 0.5, "parts": {"a": {"start": 5}, "b": {"start": day}}}]
            }
        }
        for day in (51, 50)
    )
    assert past.key_in(later, "control.reduce.parts.a.by") == "control.reduce.1.parts.a.by"
    assert not list(past.warnings(later, drawn=()))
    assert [note.subject for note in past.warnings(sooner, drawn=())] == ["control.reduce.1.parts.b"]


def test_the_name_of_a_part_stays_text(command, folder):
    part = {"=<b>$x^${": {"by": 0.5, "when": {"watch": "infected", "above": 50}}}
    write(folder / "conf/control/odd.yaml", yaml.safe_dump({"reduce": {"parts": part}}))
    assert command("-cd", "conf", "model=seir", "control=odd", "replicates=10")[0] == 0
    page = (folder / "runs/latest/report.html").read_text()
    assert "=&lt;b&gt;$x^${" in page
    assert "=<b>" not in page


@pytest.mark.parametrize("days", [290, 320, 365])
def test_repeated_lockdowns_lead_with_the_beds_and_have_one_verdict_in_every_phase(days):
    result = epikit.run(example="circuit_breaker", replicates=10, days=days)
    text = answer_in(epikit.summary(result))
    assert text.startswith("The 400 beds are not full")
    assert text.index("is switched on") < text.index("This policy does not stop")
    assert f"goes on while the cut in contacts is switched on and off, and is not over on day {days}" in text
    assert "infections, so far" in text


def test_one_lockdown_is_not_called_on_and_off():
    result = epikit.run("control.reduce.when.until_below=0", example="circuit_breaker", replicates=10, days=100)
    assert "on and off" not in summary_of(result)


def test_the_legend_leaves_the_line_of_the_beds_free():
    with canvas.style():
        chart = beds.figure(epikit.run(example="circuit_breaker", replicates=10))
        canvas.png(chart)
    axes = chart.axes[0]
    assert axes.get_legend().get_window_extent().y0 > axes.transData.transform((0, 400))[1]


def test_a_frequent_take_off_leads_the_verdict():
    result = epikit.run(model="seir", r0=1.5, replicates=100, days=600, **{"population.infected": 1})
    assert 0.05 < result["takes_off"].mean() < 0.5
    assert answer_in(epikit.summary(result)).startswith("The outbreak takes off in ")


def test_a_search_gives_a_level_its_unit_and_shows_no_negative_cost():
    result = epikit.run(example="circuit_breaker", task="search", engine="difference", days=120)
    level = result["cost"].values[int(result["chosen_candidate"])]
    text = summary_of(result)
    assert f"starting the cut in contacts above {-level:g} admissions in 7 days." in text
    assert f" {level:g} " not in text


@pytest.mark.parametrize("typed", [[], ["control=none"]])
def test_the_note_on_control_none_is_only_for_those_who_typed_it(typed):
    result = epikit.run(*typed, example="ring_vaccination", replicates=2, days=5, measure_reproduction=False)
    assert ("even with control=none" in summary_of(result)) == bool(typed)
    assert "asked_for" not in summary_of(result)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"testing": "antigen", "testing.repeat": {"days_on": 5, "days_off": 2}}, "every 3 days, 5 days on and 2 off"),
        ({"testing": "outbreak", "testing.rounds": 2}, "14 days pass without one, for at most 2 rounds"),
    ],
)
def test_a_title_keeps_a_rota_apart_and_tells_of_rounds_that_end_a_switched_programme(values, words):
    assert policy_words.policy(config_with(values), []).endswith(words)
