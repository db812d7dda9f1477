"""The summary never says what its own dataset contradicts, and policies act as policies must."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epikit
from epikit.base.tree import with_values
from tests.properties.strategies import chances, isolations
from tests.support import ERRORS, answer_in, assert_mean, sir, summary_of

ENGINES = ["chain", "agent", "exact", "ode"]
engines = st.sampled_from(ENGINES)
scenarios = st.fixed_dictionaries(
    {
        "model": st.sampled_from(["sir", "seir", "seiqr"]),
        "engine": engines,
        "r0": st.sampled_from([0.5, 1.1, 1.6, 3, 8]),
        "days": st.sampled_from([3, 10, 30, 80, 250]),
        "replicates": st.sampled_from([1, 30]),
        "population.size": st.sampled_from([40, 2000]),
        "population.infected": st.sampled_from([0, 1, 20]),
        "model.outside_rate": st.sampled_from([0, 0, 1e-4]),
        "control": st.fixed_dictionaries(
            {}, optional={"isolate": isolations, "reduce": st.just({"by": 0.9, "start": 3, "stop": 25})}
        ),
    }
)


GROWING, NO_OUTBREAK = "still growing", "does not take off"
STOPPED, NOT_STOPPED = "enough to stop it", "does not stop it"
PEAK = r"peaks (?:on|around) day (\d+)"


@pytest.mark.parametrize("replicates", [1, 30])
@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ("r0=3 days=10", {GROWING}),
        ("r0=0.2", {NO_OUTBREAK}),
        ("r0=3", {PEAK}),
        ("r0=3 +control.isolate.at_infection=0.95", {NO_OUTBREAK, STOPPED}),
        ("r0=3 +control.isolate.at_infection=0.1", {NOT_STOPPED, PEAK}),
    ],
)
def test_a_clear_case_gets_its_phrases_and_no_others(overrides, expected, replicates):
    """The next test forbids these phrases where they are untrue, which would prove nothing if they were reworded."""
    people = {"size": 2000, "infected": 20}
    text = summary_of(epikit.run(*overrides.split(), model="sir", population=people, replicates=replicates))
    phrases = (GROWING, NO_OUTBREAK, STOPPED, NOT_STOPPED, PEAK)
    assert {phrase for phrase in phrases if re.search(phrase, text)} == expected


@settings(max_examples=200)
@given(scenarios)
def test_the_summary_agrees_with_its_own_runs(scenario):
    result = epikit.run(**scenario)
    text = summary_of(result)
    first_sentence = answer_in(text).split(". ")[0]
    new = result["infections"].values[:, 1:].sum(axis=1)
    took_off = new >= result["outbreak_size"].item()
    spreading = took_off.any() or result["growing"].any()
    all_over = not result["unfinished"].any()

    assert (GROWING in first_sentence) == (result["growing"].mean() >= 0.05)
    if spreading:
        assert NO_OUTBREAK not in text
        assert STOPPED not in text
    else:
        assert NOT_STOPPED not in text
        assert NO_OUTBREAK in first_sentence or not all_over
    peak_days = [int(day) for day in re.findall(PEAK, text)]
    assert all(day < scenario["days"] for day in peak_days)
    is_counted_in_cases = bool(re.search("(more|further cases?) on average", text))
    assert not is_counted_in_cases or took_off.mean() < 0.5
    if took_off.any() and all_over and not is_counted_in_cases:
        assert peak_days == [round(np.median(result["infected"].values[took_off].argmax(axis=1)))]
    assert (result["duration"].isnull() == result["unfinished"]).all()
    for infected, duration in zip(result["infected"].values, result["duration"].values, strict=True):
        assert np.isnan(duration) or (infected[int(duration) :] < 0.5).all()


LEVERS = [
    "control.isolate.at_infection",
    "control.isolate.at_onset",
    "control.isolate.daily.latent",
    "control.isolate.daily.symptomatic",
    "control.reduce.by",
]


def infections_averted(engine, model, isolate, lever, levels):
    """Return the mean infections that the higher level of a lever averts, and how much of that could be chance."""
    values = {"model": model, "engine": engine, "r0": 4, "days": 300, "replicates": 150, "population.size": 300}
    values["control"] = {"isolate": isolate, "reduce": {"by": 0}}
    mild, harsh = (epikit.run(**values, **{lever: level})["total_infections"].values for level in sorted(levels))
    averted = mild - harsh
    return averted.mean(), ERRORS * averted.std() / np.sqrt(averted.size) + 1e-4


two_levels = st.lists(chances, min_size=2, max_size=2, unique=True)


@given(engines, st.sampled_from(["sir", "seir"]), isolations, st.sampled_from(LEVERS), two_levels)
def test_a_milder_measure_never_does_better_by_more_than_chance(engine, model, isolate, lever, levels):
    averted, by_chance = infections_averted(engine, model, isolate, lever, levels)
    assert averted >= -by_chance


@pytest.mark.parametrize("lever", LEVERS)
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("levels", [(0, 0.5), (0.5, 0.9)], ids=str)
def test_each_measure_alone_does_better_when_it_is_harsher(engine, lever, levels):
    """A measure that did nothing, at any level or only at a mild one, would pass the test above."""
    averted, by_chance = infections_averted(engine, "seir", {"at_infection": 0}, lever, levels)
    assert averted > by_chance


@given(engines, isolations, st.sampled_from([None, "isolated", "hospital"]), st.booleans(), st.sampled_from([1, 3]))
def test_being_found_never_changes_the_chance_of_death(engine, isolate, ward, deaths_in_ward, stages):
    changes = {"compartments.D": {"role": "dead"}, "transitions.recovery.to": {"R": 0.7, "D": 0.3}}
    if ward:
        changes |= {"compartments.W": {"role": ward}, "transitions.out": {"from": "W", "to": "R", "mean_days": 2}}
    if ward == "hospital" and deaths_in_ward:
        changes |= {"transitions.recovery.to": {"R": 0.4, "W": 0.6}, "transitions.out.to": {"R": 0.5, "D": 0.5}}
    model = with_values(sir(mean_days=4, stages=stages), changes)
    people = {"size": 400, "infected": 100}
    result = epikit.run(
        model=model, control={"isolate": isolate}, engine=engine, population=people, days=200, replicates=60
    )
    assert_mean(result["total_deaths"] - 0.3 * result["total_infections"], 0, rounding=1e-3)
