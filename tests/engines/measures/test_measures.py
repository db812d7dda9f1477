"""Reductions of contact and vaccination, on every engine that runs them."""

import numpy as np
import pytest

import epikit
from tests.support import assert_mean, assert_same_distribution, assert_same_numbers, final_size, refusal, sir

REDUCING = ["ode", "exact", "chain", "agent"]
VACCINATING = ["ode", "chain", "agent"]


def run(engine, *overrides, **values):
    return epikit.run(*overrides, **{"model": "sir", "r0": 3, "engine": engine, "days": 30, "replicates": 5} | values)


def new_infections(result):
    return result["flow"].sel(transition="infection") > 1e-6


@pytest.mark.parametrize("engine", REDUCING)
def test_a_window_covers_the_same_days_in_dates_as_in_numbers(engine):
    common = {"population": {"size": 20_000, "infected": 500}, "days": 10, "start_date": "2022-02-25"}
    by_number = run(engine, control={"reduce": {"by": 1, "start": 3, "stop": 5}}, **common)
    by_date = run(engine, control={"reduce": {"by": 1, "start": "2022-02-28", "stop": "2022-03-02"}}, **common)
    assert_same_numbers(by_date, by_number)
    assert np.flatnonzero(~new_infections(by_date).any("replicate")).tolist() == [0, 3, 4, 5]


@pytest.mark.parametrize("engine", REDUCING)
def test_a_triggered_measure_acts_on_exactly_the_days_that_begin_above_the_trigger(engine):
    result = run(engine, "population.infected=200", control={"reduce": {"by": 1, "trigger": 300}}, days=20)
    above = (result["infected"].shift(day=1) > 300)[:, 1:]
    assert 0 < above.mean() < 1
    assert (new_infections(result)[:, 1:] != above).all()


@pytest.mark.parametrize("engine", REDUCING)
def test_overlapping_reductions_multiply(engine):
    both = run(engine, control={"reduce": [{"by": 0.5}, {"by": 0.25}]})
    assert_same_numbers(both.drop_dims("measure"), run(engine, control={"reduce": {"by": 0.625}}).drop_dims("measure"))


@pytest.mark.parametrize("engine", REDUCING)
def test_halving_contacts_halves_r(engine):
    people = {"size": 100_000, "infected": 20}
    result = run(engine, r0=4, control={"reduce": {"by": 0.5}}, population=people, days=300, replicates=20)
    assert_mean(result["attack_rate"], final_size(2), rounding=2e-4)


@pytest.mark.parametrize(
    ("engine", "policy"),
    [
        *((engine, "control=lockdown control.reduce.start=12") for engine in REDUCING),
        *((engine, "control=vaccinate control.vaccinate.start=12") for engine in VACCINATING),
        *((engine, "testing=pooled testing.start=12") for engine in ("chain", "agent")),
    ],
)
@pytest.mark.parametrize("model", ["sir", "seiqr"])
def test_runs_are_identical_until_the_policy_starts(engine, policy, model):
    plain, measure = run(engine, model=model, r0=1.5), run(engine, *policy.split(), model=model, r0=1.5)
    difference = abs(plain["people"] - measure["people"]).max(["replicate", "compartment"])
    assert difference.sel(day=slice(11)).max() <= (1e-4 if engine == "ode" else 0)  # the solver's tolerance
    assert difference.sel(day=30) > 1


def test_only_the_named_layers_are_reduced():
    def days_with_infections(layers):
        reduce = {"reduce": {"by": 1, "layers": layers}}
        result = run(
            "agent", "population.size=2000", "population.infected=50", population="city", control=reduce, days=7
        )
        return np.flatnonzero(new_infections(result).any("replicate")).tolist()

    assert days_with_infections(["household", "community"]) == [1, 2, 3, 4, 5]
    assert days_with_infections("school") == [1, 2, 3, 4, 5, 6, 7]
    assert days_with_infections(None) == []


@pytest.mark.parametrize("engine", VACCINATING)
def test_doses_go_to_groups_in_order_once_each_until_none_is_left(engine):
    vaccinate = {"start": 3, "per_day": 100, "efficacy": 0.7, "order": ["65+", "40-64"]}
    people = {"population": "ages", "population.size": 1000, "population.infected": 0}
    result = run(engine, control={"vaccinate": vaccinate}, days=14, replicates=400, **people)
    np.testing.assert_allclose(result["vaccinations"][0], [0] * 3 + [100] * 10 + [0] * 2, atol=1e-9)
    protected = result["people"].sel(compartment="vaccinated")
    for day, doses in ((3, [0, 0, 0, 100]), (4, [0, 0, 30, 170]), (8, [44, 56, 330, 170]), (14, [220, 280, 330, 170])):
        for runs, expected in zip(protected.sel(day=day).T, doses, strict=True):
            assert_mean(runs, 0.7 * expected, rounding=1e-6)


@pytest.mark.parametrize("engine", VACCINATING)
def test_those_whom_the_vaccine_fails_can_be_infected(engine):
    model = sir(mean_days=2) | {"transmission_rate": 0, "outside_rate": 0.1}
    control = {"vaccinate": {"per_day": 5000, "efficacy": 0.6}}
    result = epikit.run("population.infected=0", model=model, control=control, engine=engine, days=200, replicates=50)
    assert_mean(result["attack_rate"], 1 - 0.6 * np.exp(-0.1), rounding=1e-6)


def test_chain_and_agent_agree_under_every_measure_at_once():
    values = {
        "population": "ages",
        "population.size": 600,
        "control": ["strict", "lockdown", "vaccinate"],
        "testing": "pooled",
    }
    values |= {"model": "seiqr", "r0": 15, "control.reduce.trigger": 25, "replicates": 3000}
    chain, agent = run("chain", **values), run("agent", **values)
    for name in ("total_infections", "total_tests", "held_days", "total_vaccinations"):
        assert_same_distribution(chain[name], agent[name])


@pytest.mark.parametrize("engine", REDUCING)
@pytest.mark.parametrize(
    "override",
    [
        *(f"control.reduce.{change}" for change in ("by=0.2", "start=3", "stop=3", "trigger=100")),
        *(
            f"control.isolate.{change}"
            for change in ("at_infection=0.1", "at_onset=0.9", "daily.latent=0.2", "daily.symptomatic=0.2")
        ),
        "r0=8",
        "population.infected=30",
        "model.outside_rate=0.01",
    ],
)
def test_every_option_changes_some_outcome(engine, override):
    base = [
        "control=[strict,lockdown]",
        "population.size=500",
        "population.infected=20",
        "r0=25",
        "replicates=40",
        "days=30",
    ]
    assert not epikit.run(*base, engine=engine)["people"].equals(epikit.run(*base, override, engine=engine)["people"])


@pytest.mark.parametrize(
    ("overrides", "note"),
    [
        ("control=lockdown control.reduce.start=150", "starts on day 150, after the last day"),
        ("model=sir +control.isolate.daily.latent=0.5", "control.isolate finds nobody"),
        ("model=school", "later cases from outside start new ones"),
        ("control=isolate model.transitions.onset.to={I:0.9,Q:0.1}", "If Q is a hospital"),
        ("outbreak_size=6000", "only reinfections can reach it"),
    ],
)
def test_a_setting_that_may_surprise_is_pointed_out(overrides, note):
    assert note in epikit.run(*overrides.split(), replicates=1).attrs["notes"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            "control=lockdown control.reduce.start=2022-04-01",
            "control.reduce.start is 2022-04-01, but a date needs start_date",
        ),
        ("control=lockdown control.reduce.start=9 control.reduce.stop=3", "before its start"),
        ("control=lockdown control.reduce.layers=[]", "layers is empty"),
        ("model=school population.infected=0", "ends every run before infection arrives"),
        ("control=lockdown control.reduce.layers=[work]", "choose population=city"),
        ("control=lockdown control.reduce.layers=[schools] population=city", "Did you mean school?"),
        ("control=vaccinate control.vaccinate.order=[65]", "Choose population=ages"),
    ],
)
def test_a_measure_that_cannot_act_is_refused(overrides, message):
    assert message in refusal(*overrides.split())
