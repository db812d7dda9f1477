"""A spell's `moves`, and spells that are counted from the last contact."""

import numpy as np
import pytest

import epikit
from tests.support import ERRORS, assert_conserves_people, assert_mean, recording, refusal, sir

LATENT_FOR_LONG = {
    "compartments": {
        "S": {"role": "susceptible"},
        "E": {"role": "latent"},
        "I": {"role": "asymptomatic", "infectiousness": 1},
        "O": {"role": "symptomatic"},  # onset is on the last infectious evening
        "R": {"role": "immune"},
    },
    "transitions": {
        "infection": {"from": "S", "to": "E", "susceptibility": 1},
        "shedding": {"from": "E", "to": "I", "mean_days": 9},
        "onset": {"from": "I", "to": "O", "fixed_days": 5},
        "recovery": {"from": "O", "to": "R", "fixed_days": 1},
    },
}


@pytest.mark.parametrize(("delay", "expected"), [(0, 0.962), (2, 1.180), (5, 1.424)])
def test_r_under_prophylaxis_is_that_of_a_plain_calculation(delay, expected):
    trace = {"days": 0, "delay": delay, "success": 0.8, "moves": {"E": {"R": 0.9, "E": 0.1}}}
    control = {"isolate": {"at_onset": 0.9}, "trace": trace}
    result = epikit.run(model=LATENT_FOR_LONG, r0=2, control=control, days=1, replicates=1, measure_reproduction=True)
    assert abs(result["policy_reproduction"].item() - expected) <= ERRORS * result["policy_reproduction_error"].item()


def test_those_who_keep_a_spell_move_by_its_shares_and_are_all_counted_and_priced():
    close = {"unit": "everyone", "days": 0, "adherence": 0.5, "moves": {"S": {"V": 0.6}}}
    people = {"population.size": 101, "population.infected": 1, "population.immune": 20 / 101}
    model = sir(fixed_days=1)
    model["compartments"]["V"] = {"role": "vaccinated"}
    control = {"isolate": {"daily": {"symptomatic": 1}}, "close": close}
    result = epikit.run(model=model, r0=0, days=3, control=control, costs={"treatment": 7}, **people)
    assert_conserves_people(result, 101)
    assert_mean(result["treatments"].sel(day=1), 101 * 0.5)
    assert_mean(result["people"].sel(day=1, compartment="V"), 80 * 0.5 * 0.6)
    assert (result["flow"].sel(transition="treatment_S_to_V").sum("day") == result["people"][:, 3, 3]).all()
    assert (result["total_cost"] == 7 * result["treatments"].sum("day")).all()
    assert not result["held"].any()


def test_who_stays_goes_on_with_their_stay():
    isolate = {"daily": {"symptomatic": 1}, "delay": 2, "moves": {"I": {"R": 0.25}}}
    values = {"model": sir(fixed_days=6), "r0": 0, "days": 7, "replicates": 100, "population.infected": 100}
    infected = epikit.run(**values, control={"isolate": isolate})["infected"]
    assert_mean(infected.sel(day=3), 75)
    assert (infected.sel(day=5) == infected.sel(day=3)).all()
    assert not infected.sel(day=6).any()


def met_until_day_3(folder, **trace):
    """A case is found on the evening of day 6, and their one contact is reached on that of day 7."""
    population = recording(folder, {"ann": "A", "bob": "B"}, [(day, "ann", "bob", 60) for day in (2, 3)])
    control = {"isolate": {"daily": {"symptomatic": 1}, "delay": 5, "days": 0}, "trace": {"delay": 1, **trace}}
    values = {"model": sir(fixed_days=9) | {"transmission_per_second": 0}, "r0": None, "assays.pcr.specificity": 1}
    return epikit.run(**population, **values, **{"population.infected": {"A": 1}}, control=control, replicates=1)


@pytest.mark.parametrize(
    ("counted_from", "days", "test_days", "last_day_held", "days_tested"),
    [
        ("notice", 7, [2, 6], 14, [9, 13]),
        ("exposure", 7, [6], 10, [9]),
        ("exposure", 7, [1, 2, 6], 10, [8, 9]),
        ("exposure", 7, [4, 5], 10, [8]),
        ("exposure", 4, [2], 7, [8]),
    ],
)
def test_a_quarantine_can_be_counted_from_the_last_contact(
    tmp_path, counted_from, days, test_days, last_day_held, days_tested
):
    result = met_until_day_3(tmp_path, counted_from=counted_from, days=days, test="pcr", test_days=test_days)
    assert np.flatnonzero(result["held"][0]).tolist() == list(range(7, last_day_held))
    assert np.flatnonzero(result["tests"][0]).tolist() == days_tested
    assert result["total_tests"] == len(days_tested)


def test_without_a_network_the_last_contact_is_the_day_of_infection():
    model = LATENT_FOR_LONG | {"initial": {"I": 1}, "transmission_rate": 1}
    model["transitions"] = model["transitions"] | {"shedding": {"from": "E", "to": "I", "fixed_days": 50}}
    trace = {"days": 10, "contacts": 0, "counted_from": "exposure"}
    values = {"r0": None, "days": 30, "replicates": 50, "population.size": 10**5, "population.infected": 1}
    result = epikit.run(model=model, control={"isolate": {"at_onset": 1}, "trace": trace}, **values)
    days_left = 10 - (5 - np.arange(1, 6))  # when the case is found, on the evening of day 5
    expected = result["infections"].values[:, 1:6] @ days_left
    assert (result["held_days_by_reason"].sel(reason="contact") == expected).all()


@pytest.mark.quick
@pytest.mark.parametrize(
    ("moves", "words"),
    [
        ("{S:W}", "names W, which is not a compartment"),
        ("{S:E}", "a spell cannot infect"),
        ("{E:{R:0.5,E:0.1}}", "the shares from E sum to 0.6"),
        ("{E:{R:90}}", "For 90%, write 0.9"),
        ("R", "it must map compartments to destinations"),
    ],
)
def test_moves_that_make_no_sense_are_refused(moves, words):
    assert words in refusal("model=seir", "control=trace", f"control.trace.moves={moves}")


def test_a_case_names_the_same_contacts_to_each_part_of_tracing():
    trace = {"days": 0, "parts": {"at_once": {"moves": {"S": "R"}}, "later": {"delay": 2, "moves": {"S": "R"}}}}
    control = {"isolate": {"daily": {"symptomatic": 1}}, "trace": trace}
    result = epikit.run(model=sir(fixed_days=1), r0=0, days=3, control=control, **{"population.infected": 5})
    assert_mean(result["treatments"].sel(day=1), 50, rounding=0.15)  # a few are named twice
    assert (result["treatments"].sel(day=3) == result["treatments"].sel(day=1)).all()
    assert not result["flow"].sel(transition="treatment_S_to_R", day=3).any()


@pytest.mark.parametrize("model", ["covid", "covid_loads"])
def test_who_is_made_immune_before_any_test_could_detect_them_leaves_no_trace(model):
    values = {"model": model, "r0": 0, "days": 9, "replicates": 5, "population.size": 200, "population.infected": 100}
    values |= {"model.transitions.shedding": {"mean_days": None, "sd_days": None, "fixed_days": "latent_days"}}
    values |= {"model.parameters.latent_days": 3}
    isolate = {"daily": {"latent": 1}, "days": 0}
    close = {"unit": "everyone", "days": 0, "moves": {"S": "R", "E": "R"}}
    tests = ["testing=antigen", "testing.start=2", "assays.antigen.specificity=1", "measure_reproduction=false"]
    result = epikit.run(*tests, **values, control={"isolate": isolate, "close": close})
    assert (result["people"].sel(day=1, compartment="R") == 200).all()
    assert not result["held_days"].any()
