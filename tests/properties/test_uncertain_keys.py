"""Any declared number that may be uncertain is drawn as it is stated."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import epikit
from epikit.scenario.catalogue import scenario_keys
from epikit.tasks.uncertainty.uncertain import MAY_BE_UNCERTAIN
from tests.scenario.keys_in_use import in_use
from tests.support import P_VALUE, assert_same_distribution

BOUNDS = {name: key.bounds for name, key in scenario_keys() if key.bounds and MAY_BE_UNCERTAIN.fullmatch(name)}
SMALL = "model=seir population.size=500 population.infected=20 days=12 measure_reproduction=false"
UNUSUAL = {
    "model.transmission_per_second": [1e-4, 3e-4],
    "model.dispersion": [0.1, 0.4],
    "testing.ct_limit": [35.333, 38.222],
}


def values_of(name):
    """Draw a value that the key allows. Small shares are there because a key may have to stay small."""
    if BOUNDS[name].whole:
        return st.integers(2, 6)
    if BOUNDS[name].is_share:
        return st.sampled_from([0.02, 0.2, 0.7])
    return st.sampled_from(UNUSUAL.get(name, [2.3, 3.2]))


def run(name, setting, replicates):
    overrides, key = in_use(name)
    typed = dict(item.split("=", 1) for item in f"{SMALL} {overrides} replicates={replicates}".split())
    if typed.get("population") == "school":
        del typed["population.size"]
    if typed["model"] == "pooling":
        del typed["days"], typed["measure_reproduction"]
        if not setting.startswith("uncertain"):
            del typed["replicates"]
    typed.pop(key, None)
    return epikit.run(*(f"{left}={right}" for left, right in typed.items()), setting.replace("KEY", key))


@pytest.mark.parametrize("name", BOUNDS)
@settings(max_examples=3)
@given(data=st.data())
def test_a_narrow_distribution_gives_the_result_of_its_value(name, data):
    value = data.draw(values_of(name))
    screening = "model=screening" in in_use(name)[0]  # its draws do not have the random numbers of its plain runs
    replicates = 60 if screening else 4
    fixed = run(name, f"KEY={value:.9f}", replicates)
    narrow = run(name, f"uncertain.KEY={{mean:{value:.9f},sd:{value * 1e-9:.15f}}}", replicates)
    np.testing.assert_allclose(narrow["drawn"], value, rtol=1e-6)
    if screening:
        assert_same_distribution(narrow["infected"].sum("day"), fixed["infected"].sum("day"))
        return
    for variable in {"people", "tests", "held", "total_cost", "day_full", "missed_cases"} & set(fixed):
        np.testing.assert_allclose(narrow[variable], fixed[variable], rtol=1e-6, err_msg=variable)


@pytest.mark.parametrize("name", BOUNDS)
@settings(max_examples=1)
@given(data=st.data())
def test_the_draws_have_the_distribution_that_the_note_states(name, data):
    value, whole = data.draw(values_of(name)), BOUNDS[name].whole
    value += 2 * whole  # so that no tail rounds to 0
    result = run(name, f"uncertain.KEY={{mean:{value:.9f},sd:{value * (0.12 if whole else 0.02):.9f}}}", 64)
    family, *numbers = re.search(r"\((\w+), mean (\S+), sd (\S+)\)", result.attrs["notes"]).groups()
    mean, sd = map(float, numbers)
    assert mean == pytest.approx(value)
    if family == "beta":
        size = mean * (1 - mean) / sd**2 - 1
        stated = stats.beta(mean * size, (1 - mean) * size)
    else:
        assert family == "gamma"
        stated = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    drawn = result["drawn"].values[:, 0]
    if whole:  # each is rounded, so take a quantile from anywhere in its step
        low, high = stated.cdf(drawn - 0.5), stated.cdf(drawn + 0.5)
        quantiles = np.random.default_rng(0).uniform(low, high)
    else:
        quantiles = stated.cdf(drawn)
    assert stats.kstest(quantiles, "uniform").pvalue > P_VALUE
