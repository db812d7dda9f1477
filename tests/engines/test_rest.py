"""The chain skips the days of a run in which nothing can change, and no others."""

import pytest

import epikit

DYING_OUT = {"model": "seir", "r0": 0.3, "population.infected": 3, "days": 150, "replicates": 40}
WANING = {"model.transitions.waning": {"from": "R", "to": "S", "mean_days": 60}, "population.immune": 0.5}


def late(result, name):
    """The change over the last 30 days, long after the first cases' chains have ended."""
    return (result["people"].sel(compartment=name).diff("day").isel(day=slice(-30, None))).sum().item()


def test_a_run_at_rest_keeps_its_people_and_follows_its_calendar():
    result = epikit.run("control=lockdown", "control.reduce.start=140", **DYING_OUT)
    assert late(result, "S") == 0
    assert (result["people"].sum("compartment") == result["people"][0, 0].sum()).all()
    assert (result["in_force"].sum("day") == 11).all()


@pytest.mark.parametrize(
    ("values", "sign"),
    [(WANING, 1), ({"population.imports": {130: 2}}, -1), ({"model.outside_rate": 1e-6}, -1)],
    ids=["waning", "imports", "outside"],
)
def test_a_run_with_nobody_infected_goes_on_if_anything_can_still_happen(values, sign):
    assert sign * late(epikit.run(**DYING_OUT | values), "S") > 0
