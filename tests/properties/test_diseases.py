"""What holds for any disease under any isolation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import epikit
from tests.properties.strategies import INFECTED, chances, diseases, isolations, vaccinations
from tests.support import assert_conserves_people, assert_same_numbers

ENGINES = {"chain": True, "agent": True, "exact": False, "ode": False}  # whether each has daily steps
SIZE = 300


def scenarios(engine):
    return st.fixed_dictionaries(
        {
            "engine": st.just(engine),
            "model": diseases(daily=ENGINES[engine]),
            "control": st.just("none") | st.fixed_dictionaries({"isolate": isolations}),
            "population": st.fixed_dictionaries({"size": st.just(SIZE), "infected": st.sampled_from([0, 7, SIZE])}),
            "days": st.just(12),
            "replicates": st.just(4),
            "seed": st.integers(0, 1000),
        }
    )


def routes(model, flows):
    """Each flow's (flow, source, destination), once for every destination."""
    ward = next((name for name, item in model["compartments"].items() if item["role"] == "isolated"), None)
    for flow in flows:
        transition = model["transitions"].get(flow) or {"from": flow.removeprefix("isolation_from_"), "to": [ward]}
        stays = [transition["from"]] * (flow not in model["transitions"])  # a found case may keep their course
        yield from ((flow, transition["from"], target) for target in [*transition["to"], *stays])


@pytest.mark.quick
@pytest.mark.parametrize("engine", ENGINES)
@given(data=st.data())
def test_people_are_conserved_and_flows_account_for_each_days_change(engine, data):
    scenario = data.draw(scenarios(engine))
    result = epikit.run(**scenario)
    assert_conserves_people(result, SIZE)
    assert all(item.min() >= 0 for name, item in result.items() if name != "duration")
    assert (result["attack_rate"] * SIZE <= np.minimum(result["total_infections"], SIZE) + 1e-4).all()
    sick = [name for name, item in scenario["model"]["compartments"].items() if item["role"] in INFECTED]
    np.testing.assert_allclose(result["infected"], result["people"].sel(compartment=sick).sum("compartment"))

    # A flow does not say how it split among its destinations, so ask that some split fits.
    flows, names = list(result["transition"].values), list(result["compartment"].values)
    columns = [
        [flow == item for item in flows] + [int(name == target) - int(name == source) for name in names]
        for flow, source, target in routes(scenario["model"], flows)
    ]
    days = np.hstack([result["flow"][0, 1:], result["people"][0].diff("day")])
    assert max(optimize.nnls(np.transpose(columns), day)[1] for day in days) < 1e-4


@pytest.mark.parametrize("engine", ENGINES)
@given(data=st.data())
def test_people_are_conserved_with_protection_doses_and_superspreaders(engine, data):
    scenario = data.draw(scenarios(engine)) | {"measure_reproduction": True}
    roles = {item["role"] for item in scenario["model"]["compartments"].values()}
    immune = data.draw(chances) * ("immune" in roles)
    scenario["population"] = scenario["population"] | {
        "immune": immune,
        "vaccinated": data.draw(chances) * (1 - immune),
    }
    if engine != "exact" and (vaccinate := data.draw(st.none() | vaccinations)):
        scenario["control.vaccinate"] = vaccinate
    try:
        result = epikit.run(**scenario, **{"model.dispersion": data.draw(st.sampled_from([None, 0.05]))})
    except epikit.ScenarioError as error:
        assert "model.dispersion" in str(error)  # the stays may vary more than that, or never end
        result = epikit.run(**scenario)
    assert_conserves_people(result, SIZE)
    assert (result["reproduction"] >= 0).all()
    if "control.vaccinate" in scenario and vaccinate["coverage"] < 1:
        assert (result["total_vaccinations"] <= vaccinate["coverage"] * SIZE + 1e-6).all()
    for name, transition in scenario["model"]["transitions"].items():
        if len(transition["to"]) > 1:
            branches = result["branch_flow"].sel(branch=[f"{name}_to_{target}" for target in transition["to"]])
            np.testing.assert_allclose(branches.sum("branch"), result["flow"].sel(transition=name), atol=1e-6)


@pytest.mark.parametrize("engine", [engine for engine in ENGINES if engine != "ode"])
@given(data=st.data())
def test_threads_change_nothing_and_more_replicates_keep_the_first(engine, data):
    scenario = data.draw(scenarios(engine))
    more = epikit.run(**scenario | {"replicates": 9}, threads=3)
    assert_same_numbers(epikit.run(**scenario, threads=1), more.isel(replicate=slice(4)))
