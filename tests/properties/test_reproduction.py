"""What holds of R under any policy. The policies are drawn from the declared keys."""

import math
import re

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import epikit
from epikit.scenario.catalogue import scenario_keys
from tests.engines.ladder import LADDER
from tests.support import ERRORS

# Each measure: the keys that set it going, and the ways to make it do nothing.
ISOLATION = {"control.isolate.at_onset": 0.7}
MEASURES = {
    "control.isolate": (ISOLATION, [{"adherence": 0}, {"contacts_kept": 1}]),
    "control.trace": (
        ISOLATION | {"control.trace.days": 10},
        [{"adherence": 0}, {"contacts_kept": 1}, {"success": 0}, {"uptake": 0}, {"capacity": 0}],
    ),
    "control.reduce": ({"control.reduce.by": 0.4}, [{"by": 0}]),
    "testing": (
        {"testing.kind": "pooled", "testing.pool_size": 4, "testing.every": 5},
        [{"sensitivity": 0, "specificity": 1}, {"coverage": 0}, {"participation": 0}, {"capacity": 0}],
    ),
}
# R takes a measure as switched on, and Ct values are for model=pooling.
_NO_PART_OF_R = re.compile(r"\.(when|repeat)\.|\.ct_limit")
BOUNDS = {
    f"{name}.I.R" if name.endswith(".moves") else name: key.bounds
    for name, key in scenario_keys()
    if key.bounds and name.startswith(tuple(MEASURES)) and not _NO_PART_OF_R.search(name)
}


def values_of(name):
    """List three rising values that a key allows."""
    if BOUNDS[name].whole:
        return [1, 3, 8]
    return [0.1, 0.5, 0.9] if BOUNDS[name].is_share else [0.5, 2, 6]


@st.composite
def policies(draw, measure):
    """Draw a policy with this measure, and a few of its keys off their defaults."""
    names = draw(st.lists(st.sampled_from([name for name in BOUNDS if name.startswith(measure)]), max_size=3))
    return MEASURES[measure][0] | {name: draw(st.sampled_from(values_of(name))) for name in names}


def run(policy, **values):
    """Return the result, or None where the keys cannot go together."""
    usual = {"model": LADDER, "r0": 2, "population.size": 2000, "population.infected": 20, "days": 20, "replicates": 3}
    added = [f"+{key}={value}" if key.startswith("control") else f"{key}={value}" for key, value in policy.items()]
    try:
        return epikit.run(*added, **usual | values, measure_reproduction=True)
    except epikit.ScenarioError:
        return None


def reproduction(result):
    return result["policy_reproduction"].item(), float(result.get("policy_reproduction_error", 0))


def assert_not_above(result, other):
    (value, error), (bound, bound_error) = reproduction(result), reproduction(other)
    assert value <= bound + ERRORS * math.hypot(error, bound_error) + 1e-9


def without(measure, policy):
    return {key: value for key, value in policy.items() if not key.startswith(measure)}


@pytest.mark.parametrize("measure", MEASURES)
@settings(max_examples=12)
@given(data=st.data(), population=st.sampled_from(["town", "ages", "city"]))
def test_a_measure_that_does_nothing_leaves_r_and_the_runs_as_they_are(measure, data, population):
    idle = {f"{measure}.{key}": value for key, value in data.draw(st.sampled_from(MEASURES[measure][1])).items()}
    policy = data.draw(policies(measure)) | idle
    if f"{measure}.contacts_kept" in idle:  # a spell that takes no contacts away still gives its treatment
        policy.pop(f"{measure}.moves.I.R", None)
    result = run(policy, population=population, engine="agent")
    assume(result)
    plain = run(without(measure, policy), population=population, engine="agent")
    assert_not_above(result, plain)
    assert_not_above(plain, result)
    if not without(measure, policy):  # or the other measures would get other random numbers
        assert result["people"].equals(plain["people"])


@pytest.mark.parametrize("name", BOUNDS)
def test_r_moves_one_way_with_each_key_and_is_never_above_r_without_the_measure(name):
    measure = next(measure for measure in MEASURES if name.startswith(measure))
    policy = MEASURES[measure][0]
    if ".test_" in name:
        policy = policy | {f"{measure}.test": "antigen", f"{measure}.test_days": 2, f"{measure}.days": 10}
        policy |= {f"{measure}.release_on_negative": True}
    if name in ("testing.max_pool_size", "testing.min_sensitivity"):
        policy = policy | {"testing.pool_size": "auto", "testing.dilution": 0.01}
    population = "city" if name.endswith("min_minutes") else "town"
    low, middle, high = results = [run(policy | {name: value}, population=population) for value in values_of(name)]
    for result in results:
        assert_not_above(result, run(without(measure, policy), population=population))
    least, most = sorted([low, high], key=reproduction)
    assert_not_above(least, middle)
    assert_not_above(middle, most)


@pytest.mark.parametrize("measure", ["control.isolate", "control.trace", "testing"])
def test_r_takes_a_measure_as_switched_on(measure):
    policy = MEASURES[measure][0]
    timing = {f"{measure}.when": "{watch:infected,above:1500}", f"{measure}.repeat": "{days_on:1,days_off:9}"}
    assert reproduction(run(policy | timing)) == reproduction(run(policy))


@pytest.mark.parametrize("measure", MEASURES)
@settings(max_examples=8)
@given(data=st.data(), r0=st.sampled_from([1.05, 1.3, 1.8]))
def test_in_a_large_population_r_is_below_1_just_where_the_outbreak_shrinks(measure, data, r0):
    # R leaves out the dates of measures and a lack of capacity that comes with growth, and the summary says so.
    policy = data.draw(policies(measure))
    assume(not any(key.endswith(("rounds", "stop", "capacity")) for key in policy))
    assume(policy.get("control.reduce.start", 1) == 1)
    people = {"population.size": 10**6, "population.infected": 300}
    result = run(policy, r0=r0, days=50, **people)
    assume(result and abs(reproduction(result)[0] - 1) > 0.08)
    early, late = (result["infections"].sel(day=slice(day, day + 14)).sum() for day in (10, 35))
    assert (late <= early) == (reproduction(result)[0] < 1)
