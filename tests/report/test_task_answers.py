"""The answers of searches, pooling, screening, fits and sensitivity analyses."""

import re

import pytest

import epikit
from epikit.base.tree import with_values
from epikit.base.yaml_text import to_yaml
from epikit.report.common import phrases
from epikit.report.common.words import Table
from epikit.report.fit.answer import closeness
from epikit.report.writers.summary import contents
from epikit.results.stamp import config_of
from tests.support import ROOT, summary_of

KINDS = ["search", "pooling", "pooling_by_date", "uncertain_pooling", "screening", "fit", "forecast", "sensitivity"]
CONTROLS = ("model=covid", "r0=1.2", "replicates=50", "task=search", "task.vary.control=[none,lockdown,vaccinate]")


def stored(kind):
    return epikit.load(ROOT / f"tests/results/stored/format_1/{kind}.nc")


def verdict_of(result):
    return contents(result).answer.paragraphs[0]


@pytest.mark.parametrize("kind", KINDS)
def test_an_answer_is_in_words_and_a_table_and_a_low_figure_follow(kind):
    report = contents(stored(kind))
    answer = report.answer
    words = " ".join([answer.title, *answer.parts, *answer.paragraphs, *map(" ".join, answer.headlines)])
    assert not re.search(r"=|_|[a-z]\.[a-z]", words)
    assert "\n" not in answer.paragraphs[0]
    assert 1 <= len(answer.headlines) <= 4
    assert isinstance(report.details[0], Table)
    assert epikit.plot(stored(kind)).get_figheight() <= 4


@pytest.mark.parametrize(
    ("prices", "missing"),
    [((), "a day without contacts and a dose"), (("costs.dose=20",), "a day without contacts")],
)
def test_a_default_cost_that_leaves_out_a_lockdown_names_no_winner(prices, missing):
    result = epikit.run(*CONTROLS, *prices)
    assert "2 meet the goal: a lockdown (contacts cut by 60%); vaccination." in verdict_of(result)
    text = summary_of(result)
    assert f"give the price of {missing}." in text
    assert "set costs.day_reduced" in text
    assert not re.search("cheapest|winner|fewest", text)
    assert result["best_control"] == "lockdown"


def test_with_every_price_or_a_cost_of_ones_own_a_search_names_a_winner():
    priced = epikit.run(*CONTROLS, "costs.dose=20", "costs.day_reduced=50")
    assert "the cheapest that meets the goal is vaccination" in verdict_of(priced)
    own = epikit.run(*CONTROLS, "task.minimize=total_infections")
    assert "with the fewest infections is a lockdown" in verdict_of(own)


def test_how_far_a_range_is_pushed_does_not_rank_two_kinds_of_test():
    vary = "task.vary={testing:[individual,pooled],testing.every:{low:1,high:3}}"
    result = epikit.run("task=search", vary, model="seir", r0=1.5, replicates=50)
    assert "Prices are needed to choose among them" in verdict_of(result)
    assert "give the price of a test and a day in isolation or quarantine" in summary_of(result)


def test_a_doubtful_fit_says_so_first_and_shows_no_number_large():
    fit = stored("fit")
    answer = contents(fit.assign(fitted=0 * fit["fitted"])).answer
    assert answer.paragraphs[0].startswith("The curve is far from the counts")
    assert not answer.headlines


@pytest.mark.parametrize(("observed", "is_summed"), [("infections", True), ("held", False), ("in_hospital", False)])
def test_counts_of_people_in_a_state_are_not_summed_over_the_days(observed, is_summed):
    fit = stored("fit").drop_vars("of_people", errors="ignore")
    config = with_values(config_of(fit), {"task.observe": observed})
    assert ("sum to" in closeness(fit.assign_attrs(config=to_yaml(config)))) == is_summed


def test_a_forecast_that_missed_says_so_first():
    result = stored("forecast")
    assert verdict_of(result.assign(forecast=10 * result["forecast"])).startswith("The forecast turned out too high.")


def test_pools_that_pay_only_by_missing_cases_are_not_recommended():
    result = stored("pooling").drop_vars("chosen_pool_size").assign(best_pool_size=5000)
    assert verdict_of(result).startswith("Do not rely on this size")


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ("attack_rate < 1 / 4", "the share infected below 25%"),
        ("not (total_deaths > 5 or takes_off)", "deaths at most 5 and no outbreak that takes off"),
        ("0 < total_deaths <= 9", "deaths above 0 and deaths at most 9"),
        ("2 * (total_tests + total_deaths) < 5000", "2 times (tests plus deaths) below 5,000"),
        ("missed_at_end == 0", "no cases at large at the end"),
    ],
)
def test_a_goal_keeps_its_meaning_in_words(goal, words):
    assert phrases.condition(goal) == words
