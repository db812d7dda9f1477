"""Prior immunity, vaccines as ordinary transitions, and plans for doses."""

import numba
import numpy as np
import pytest

import epikit
from epikit.base.tree import with_values
from tests.support import assert_mean, assert_same_distribution, assert_share, refusal, sir

ENGINES = ["ode", "exact", "chain", "agent"]
VACCINATING = ["ode", "chain", "agent"]


def leaky(susceptibility, name="V", role="vaccinated"):
    breakthrough = {"from": name, "to": "I", "susceptibility": susceptibility}
    return with_values(sir(mean_days=5), {f"compartments.{name}.role": role, "transitions.breakthrough": breakthrough})


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("protection", "attack"), [({"immune": 0.4}, 0.4395), ({"vaccinated": 0.5}, 0.6506)])
def test_protection_on_day_0_gives_its_final_size(engine, protection, attack):
    people = {"size": 400_000, "infected": 20} | protection
    result = epikit.run(model=leaky(0.3), r0=3, population=people, engine=engine, days=400, replicates=20)
    assert_mean(result["attack_rate"], attack, rounding=1e-4)
    assert result["basic_reproduction"] == pytest.approx(3)


@pytest.mark.parametrize("engine", ENGINES)
def test_shares_by_group_are_in_place_on_day_0(engine):
    settings = {"population.immune": {"65+": 0.5}, "population.vaccinated": [0, 0.1, 0.2, 0.5]}
    people = epikit.run(model="sir", population="ages", engine=engine, days=1, replicates=3, **settings)["people"][:, 0]
    assert (people.sel(compartment="R") == [0, 0, 0, 8500]).all()
    assert (people.sel(compartment="vaccinated") == [0, 2800, 6600, 8500]).all()
    assert (people.sel(compartment="I", group="65+") == 0).all()


def test_first_cases_find_room_where_everyone_is_vaccinated():
    people = epikit.run("population.vaccinated=1", model=leaky(0.3), days=1)["people"][:, 0]
    assert (people == [0, 5, 0, 4995]).all()


def test_the_size_of_an_outbreak_counts_the_vaccinated_in_part_also_where_there_is_nobody_else():
    people = {"size": 5000, "infected": 0, "vaccinated": 1}
    result = epikit.run(model=leaky(0.3) | {"outside_rate": 0.01}, population=people, days=1, replicates=1)
    assert result["outbreak_size"].item() == pytest.approx(0.1 * 0.3 * 5000)


def test_on_a_network_each_run_has_other_people_immune():
    result = epikit.run(
        "population.immune=0.5", model="sir", r0=3, population="random", replicates=200, measure_reproduction=True
    )
    assert_mean(result["reproduction"][:, 0], 3 * 2495 / 5000, rounding=1e-6)


@pytest.mark.parametrize("engine", VACCINATING)
@pytest.mark.parametrize(("name", "role"), [("V", "vaccinated"), ("vaccinated", "susceptible")])
def test_doses_lead_to_the_models_own_compartment_once(engine, name, role):
    control = {"vaccinate": {"per_day": 5000, "efficacy": 1}}
    result = epikit.run(model=leaky(0.4, name, role), r0=4, control=control, engine=engine, days=400, replicates=300)
    assert result["compartment"].values.tolist() == ["S", "I", "R", name]
    assert (result["total_vaccinations"] <= 4995).all()
    assert_mean(result["attack_rate"][result["takes_off"]], 0.643, rounding=2e-3 * (engine != "ode") + 5e-4)


@pytest.mark.parametrize("engine", VACCINATING)
def test_protection_wanes_and_nobody_gets_a_second_dose(engine):
    model = with_values(leaky(0), {"transitions.waning": {"from": "V", "to": "S", "daily_probability": 0.1}})
    control = {"vaccinate": {"per_day": 5000, "efficacy": 1}}
    result = epikit.run("population.infected=0", model=model, control=control, engine=engine, days=11, replicates=50)
    assert_mean(result["people"].sel(day=11, compartment="V"), 5000 * 0.9**10, rounding=1e-3)
    assert_mean(result["total_vaccinations"], 5000, rounding=1e-3)


@pytest.mark.parametrize("engine", VACCINATING)
def test_doses_follow_their_schedule_and_stop(engine):
    vaccinate = {"per_day": {2: 10, "2022-03-05": 0, 6: 30}, "stop": "2022-03-08"}
    result = epikit.run(
        model="sir", control={"vaccinate": vaccinate}, start_date="2022-03-01", engine=engine, days=9, replicates=2
    )
    np.testing.assert_allclose(result["vaccinations"][0], [0, 0, 10, 10, 0, 0, 30, 30, 0, 0], atol=1e-9)


@pytest.mark.parametrize("engine", VACCINATING)
def test_coverage_counts_those_vaccinated_before(engine):
    settings = {"population.infected": 0, "population.vaccinated": 0.2, "population.size": 1000}
    control = {"vaccinate": {"per_day": 70, "efficacy": 1, "coverage": {"0-19": 0, "20-39": 0.5}}}
    result = epikit.run(
        model="sir", population="ages", control=control, engine=engine, days=20, replicates=2, **settings
    )
    np.testing.assert_allclose(result["people"].sel(day=20, compartment="vaccinated")[0], [44, 140, 330, 170])


@pytest.mark.parametrize("engine", VACCINATING)
def test_those_who_refuse_do_not_make_up_for_the_willing_who_fall_ill(engine):
    # Half are infected before the second day's doses, so half of the willing who are left get none.
    model = sir(mean_days=2) | {"transmission_rate": 0, "outside_rate": np.log(2)}
    control = {"vaccinate": {"per_day": {1: 500, 2: 5000}, "coverage": 0.6}}
    result = epikit.run("population.infected=0", model=model, control=control, engine=engine, days=9, replicates=200)
    assert_mean(result["total_vaccinations"], 500 + (0.6 * 2500 - 500) / 2, rounding=0.3)


def test_coverage_changes_nothing_before_the_first_dose():
    plain, late = (
        epikit.run(model="sir", control=control, days=20, replicates=20)
        for control in ("none", {"vaccinate": {"start": 20, "coverage": 0.3}})
    )
    assert plain["infections"].equals(late["infections"])


@numba.njit
def new_measles_cases(vaccinated, seed):
    np.random.seed(seed)  # noqa: NPY002 (numba's own generator)
    people = np.array([499.0 - vaccinated, vaccinated, 0, 0, 1, 0, 0, 0])  # each of S, E, I, R without and with a dose
    while people[2:6].any():
        force = 3 * (people[4] + 0.05 * people[5]) / 500
        rates = (people[:6] * np.array([force, 0.003 * force, 1 / 10.5, 1 / 10.5, 0.2, 0.2])).cumsum()
        event = np.searchsorted(rates, np.random.random() * rates[-1])  # noqa: NPY002
        people[event] -= 1
        people[event + 2] += 1
    return people[6:].sum() - 1


@pytest.mark.parametrize(("vaccinated", "chance", "size"), [(0.85, 0.545, 64), (0.9, 0.334, 31), (0.95, 0.042, 14)])
def test_measles_in_a_school_matches_a_plain_simulation_and_is_near_the_dashboard(vaccinated, chance, size):
    """The model and the sizes are those of TACC's measles dashboard. The chances are from it in exact time."""
    model = {
        "compartments": {
            "S": {"role": "susceptible"},
            "V": {"role": "vaccinated"},
            "E": {"role": "latent"},
            "I": {"role": "symptomatic", "infectiousness": 1},
            "EV": {"role": "latent"},
            "IV": {"role": "symptomatic", "infectiousness": 0.05},
            "R": {"role": "immune"},
        },
        "transitions": {
            "infection": {"from": "S", "to": "E", "susceptibility": 1},
            "breakthrough": {"from": "V", "to": "EV", "susceptibility": 0.003},
            **{f"onset{mark}": {"from": f"E{mark}", "to": f"I{mark}", "mean_days": 10.5} for mark in ("", "V")},
            **{f"recovery{mark}": {"from": f"I{mark}", "to": "R", "mean_days": 5} for mark in ("", "V")},
        },
    }
    people = {"size": 500, "infected": 1, "vaccinated": vaccinated}
    result = epikit.run(
        model=model, r0=15, population=people, engine="exact", days=600, outbreak_size=10, replicates=4000
    )
    new = result["total_infections"].values - 1
    plain = np.array([new_measles_cases(round(500 * vaccinated), seed) for seed in range(10_000)])
    assert_share(result["takes_off"], np.mean(plain >= 10), plain.size)
    assert_same_distribution(new[new >= 10], plain[plain >= 10])
    assert_share(result["takes_off"], chance, rounding=0.0005)
    assert_mean(new[new >= 10], size, rounding=0.1 * size)


def test_the_shipped_measles_vaccine_fails_in_three_of_a_hundred_however_strong_the_exposure():
    result = epikit.run("population.vaccinated=1", "model.outside_rate=0.1", model="measles", replicates=100)
    assert_mean(result["total_infections"] - 5, 0.03 * 4995)


def test_those_immune_on_day_0_no_longer_test_positive():
    people = {"infected": 0, "immune": 1}
    result = epikit.run(
        "testing.specificity=1", model="covid", testing="individual", population=people, days=3, replicates=2
    )
    assert result["total_quarantines"].max() == 0


def test_chain_and_agent_agree_on_a_vaccinated_town():
    values = {
        "model": "influenza",
        "r0": 2.5,
        "population.size": 400,
        "population.vaccinated": 0.3,
        "population.immune": 0.1,
    }
    values |= {"control": {"vaccinate": {"coverage": 0.6, "start": 5}}, "days": 60, "replicates": 3000}
    chain, agent = (epikit.run(engine=engine, **values) for engine in ("chain", "agent"))
    for name in ("total_infections", "total_vaccinations", "hospital_days"):
        assert_same_distribution(chain[name], agent[name])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("population.immune=0.6 population.vaccinated=0.5", "sum to 1.1, but nobody is counted in both. Lower one"),
        ("population.vaccinated=85", "For 85%, write 0.85"),
        ("population=ages population.immune={old:0.5}", "names the group old"),
        ("population.immune=0.2 model.compartments.R.role=susceptible", "needs a compartment with the role immune"),
        ("model=screening population.immune=0.2", "no use for population.immune"),
        ("control=vaccinate control.vaccinate.coverage=2", "control.vaccinate.coverage is 2"),
        ("control=vaccinate control.vaccinate.start=9 control.vaccinate.stop=3", "before its start"),
        ("control=vaccinate control.vaccinate.per_day={2022-03-01:5}", "a date needs start_date"),
        ("control=vaccinate control.vaccinate.per_day={3:-5}", "control.vaccinate.per_day of day 3 is -5"),
    ],
)
def test_protection_that_cannot_be_is_refused(overrides, message):
    assert message in refusal("model=sir", *overrides.split())
