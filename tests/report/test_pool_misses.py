"""What a report says that pools miss, and its words for retests."""

import pytest

import epikit
from epikit.report.common.pool_misses import QUESTION
from epikit.report.common.words import percent
from epikit.report.writers.assumptions import in_words
from epikit.report.writers.summary import contents
from epikit.results.stamp import config_of

TOWN = ("model=covid_loads", "population.infected=50", "days=20", "replicates=10", "measure_reproduction=false")
POOLS = (*TOWN, "testing=pooled_pcr")


def said(result):
    return contents(result).answer.parts.get(QUESTION, "")


def shares(result):
    total = result[["missed_by_pools", "positive_alone"]].sum(["replicate", "day"])
    return (total["missed_by_pools"] / total["positive_alone"]).sel(counted_as=["cases", "transmission"]).values


def assert_states(text, cases, transmission):
    assert f"miss {percent(cases, 0)} of the samples from cases" in text
    assert f"still to come, they miss {percent(transmission, 0)}." in text


def test_one_run_states_both_shares():
    result = epikit.run(*POOLS, "testing.pool_size=50")
    assert_states(said(result), *shares(result))


@pytest.mark.parametrize(
    "overrides",
    ["model=covid", "testing=antigen", "testing.start=30", "testing.pool_size=1 testing.min_sensitivity=0.5"],
)
def test_nothing_is_said_without_pools_that_read_loads(overrides):
    changed = {text.split("=")[0] for text in overrides.split()}
    kept = [text for text in POOLS if text.split("=")[0] not in changed]
    assert said(epikit.run(*kept, *overrides.split())) == ""


def test_a_sweep_has_each_option_in_its_table_and_the_best_with_pools_in_its_answer():
    result = epikit.sweep(*POOLS, **{"testing.pool_size": [1, 5, 50]})
    table = contents(result).details[0]
    by_size = {size: shares(result.sel(testing_pool_size=size)) for size in (5, 50)}
    for column, heading in enumerate(["cases missed", "transmission missed"]):
        cells = [row[table.header.index(heading)] for row in table.rows]
        assert cells == ["", *(percent(each[column]) for each in by_size.values())]
    best = result["total_infections"].sel(testing_pool_size=[5, 50]).mean("replicate").idxmin().item()
    assert said(result).startswith(f"With pools of {best:g}, ")
    assert_states(said(result), *by_size[best])


def test_a_sweep_without_a_choice_gives_the_range():
    result = epikit.sweep(*POOLS, "testing.pool_size=50", r0=[0.5, 4])
    low, high = sorted(shares(result.sel(r0=r0))[0] for r0 in (0.5, 4))
    assert f"miss {percent(low, 0)} to {percent(high, 0)} of" in said(result)


def test_a_search_for_the_shortest_outbreak_claims_no_end_where_runs_are_unfinished():
    search = "task=search", "task.vary.testing.pool_size=[5,50]", "task.goal=not unfinished", "task.minimize=duration"
    result = epikit.run(*POOLS, *search)
    assert_states(said(result), result["confirmed_missed_cases"].item(), result["confirmed_missed_transmission"].item())
    text = " ".join(contents(result).answer.paragraphs)
    assert "longer than the days simulated" in text
    assert "none meets the goal" in text
    assert "infinite" not in str(epikit.summary(result))


def test_retests_and_limits_are_in_words():
    values = {"testing.retest": ["same_sample", "new_sample"], "testing.hold_while_waiting": [True, False]}
    answer = contents(epikit.sweep(*POOLS, **values)).answer
    assert "_" not in " ".join([answer.title, *answer.paragraphs])
    assert "isolation until the retest or no isolation before the retest" in answer.title
    result = epikit.run(*POOLS, "testing.hold_while_waiting=false", "testing.errors=per_sample")
    sentences = in_words(config_of(result), [])
    assert "Those who wait for a retest are free meanwhile." in sentences
    assert "The test named pcr has a limit of 1,000 copies a ml." in sentences
    assert "_" not in " ".join(sentences)
