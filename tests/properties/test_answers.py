"""The summary never says what its own dataset contradicts, and policies act as policies must."""

import re

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import epikit
from epikit.base.tree import with_values
from tests.properties.strategies import chances, isolations
from tests.support import ERRORS, assert_mean, sir, summary_of

engines = st.sampled_from(["chain", "agent", "exact", "ode"])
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


@settings(max_examples=200)
@given(scenarios)
def test_the_summary_agrees_with_its_own_runs(scenario):
    result = epikit.run(**scenario)
    text = summary_of(result)
    first_sentence = text.split(". ")[0]
    new = result["infections"].values[:, 1:].sum(axis=1)
    spreading = (new >= result["outbreak_size"].item()).any() or result["growing"].any()

    assert ("still growing" in first_sentence) == result["growing"].any()
    assert not ("does not take off" in text and spreading)
    assert not ("enough to stop it" in text and spreading)
    assert not ("does not stop it" in text and not spreading)
    for day in re.findall(r"peaks (?:on|around) day (\d+)", text):
        assert int(day) < scenario["days"]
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


@given(engines, st.sampled_from(["sir", "seir"]), isolations, st.sampled_from(LEVERS), chances, chances)
def test_a_milder_measure_never_does_better_by_more_than_chance(engine, model, isolate, lever, one, other):
    values = {"model": model, "engine": engine, "r0": 4, "days": 300, "replicates": 150, "population.size": 300}
    values["control"] = {"isolate": isolate, "reduce": {"by": 0}}
    mild, harsh = (epikit.run(**values, **{lever: level})["total_infections"].values for level in sorted([one, other]))
    gap = harsh - mild
    assert gap.mean() <= ERRORS * gap.std() / np.sqrt(gap.size) + 1e-4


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
