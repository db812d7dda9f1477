"""Being found changes whom a case meets, and their fate only where the model says so."""

import pytest

import epikit
from epikit.base.tree import with_values
from epikit.base.yaml_text import from_yaml
from tests.support import assert_mean, refusal

HOME_AND_BED = from_yaml(
    """
compartments:
  S: {role: susceptible}
  E: {role: latent}
  I: {role: symptomatic, infectiousness: 1}
  Home: {role: isolated}
  Bed: {role: isolated}
  R: {role: immune}
transitions:
  infection: {from: S, to: E, susceptibility: 1}
  onset: {from: E, to: I, mean_days: 3}
  outcome: {from: I, to: {Bed: 0.04, R: 0.96}, mean_days: 5}
  home: {from: Home, to: R, mean_days: 5}
  discharge: {from: Bed, to: R, mean_days: 8}
""",
    "",
)
DEADLY = {"compartments.D": {"role": "dead"}, "transitions.discharge.to": {"R": 0.75, "D": 0.25}}
ENGINES = ["ode", "exact", "chain", "agent"]


def run(changes, at_onset=0.4, **values):
    values = {"r0": 2.5, "days": 400, "replicates": 100, "population.infected": 50} | values
    return epikit.run(model=with_values(HOME_AND_BED, changes), control={"isolate": {"at_onset": at_onset}}, **values)


def test_isolation_at_home_leaves_the_beds_as_full_as_the_disease_makes_them():
    result = run({}, engine="ode", **{"population.size": 5e5})
    assert result["people"].sel(compartment="Bed").max() == pytest.approx(1211, abs=0.5)
    assert "do not move to Home, because from Home they could not reach Bed" in result.attrs["notes"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("role", ["isolated", "hospital"])
def test_found_cases_are_admitted_and_die_like_any_other(engine, role):
    result = run(
        DEADLY | {"compartments.Bed.role": role},
        at_onset=1,
        engine=engine,
        **{"population.infected": 0, "model.outside_rate": 1e-3, "days": 200},
    )
    flow = result["flow"].sum("day")
    admitted = flow.sel(transition="discharge") + result["people"].sel(day=200, compartment="Bed")
    assert_mean(admitted - 0.04 * flow.sel(transition="outcome"), 0, rounding=1e-4)
    assert_mean(result["total_deaths"] - 0.25 * flow.sel(transition="discharge"), 0, rounding=1e-4)
    assert result["total_deaths"].mean() > 5
    assert_mean(result["found"].sum("day") - flow.sel(transition="onset"), 0, rounding=1e-4)
    assert_mean(result["found"].sum("day") - flow.sel(transition="isolation_from_I"), 0, rounding=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_named_compartment_takes_found_cases_and_the_summary_says_what_that_does(engine):
    result = run(DEADLY | {"found_to": "Home", "initial": "E"}, at_onset=1, engine=engine)
    assert result["total_deaths"].max() == 0
    assert "from where they cannot reach Bed or D" in result.attrs["notes"]
    assert "it is 1%, and in Home 0%" in result.attrs["notes"]


def test_a_ward_that_leads_to_the_same_fates_still_takes_found_cases():
    result = run(DEADLY | {"transitions.home.to": {"Bed": 0.04, "R": 0.96}})
    assert result["people"].sel(compartment="Home").max() > 0
    assert "chance of death" not in result.attrs["notes"]


def test_found_cases_never_move_to_a_hospital():
    result = run({"compartments.Home.role": "hospital", "compartments.Bed.role": "hospital"})
    assert result["people"].sel(compartment="Home").max() == 0
    assert result["found"].sum() > 0
    hospital = with_values(HOME_AND_BED, {"compartments.Bed.role": "hospital", "found_to": "Bed"})
    assert "whose role is hospital. Name an isolated compartment" in refusal(model=hospital)


def test_none_keeps_found_cases_out_of_the_ward():
    result = epikit.run("model.found_to=none", control="strict", replicates=20)
    assert result["people"].sel(compartment="Q").max() == 0
    assert result["controlled_reproduction"] == pytest.approx(1.3648, abs=5e-5)
