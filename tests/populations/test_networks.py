import math

import numpy as np
import pytest

import epikit
from epikit.base.tree import with_values
from epikit.config.compose import Composer
from epikit.populations import build_network
from epikit.populations.random import random_network
from epikit.populations.school import school_network
from epikit.scenario.validation.check import check_scenario
from tests.support import assert_mean, assert_share, recording, sir


@pytest.mark.parametrize("seed", range(3))
def test_the_generated_school_has_the_real_ones_statistics(seed):
    network = school_network(((36, 35, 40), (33, 29, 38), (44, 40), (34,)), seed)
    _, person, other = network.listed()
    weekly = np.zeros((329, 329))
    np.add.at(weekly, (person, other), network.contacts.weights)
    remoteness = sum(np.not_equal.outer(network.units[unit], network.units[unit]) * 1 for unit in ("class", "grade"))
    pairs = np.sort(weekly[weekly > 0])
    # Each is held to the digits to which the statistic is stated.
    assert np.array_equal(weekly, weekly.T)
    assert weekly.sum() / 329 / 5 / 60 == pytest.approx(76, abs=0.5)
    assert [len(person) / 329 / 5, len(pairs) / 329] == pytest.approx([14, 35], abs=0.5)
    assert [weekly[remoteness == kind].sum() / weekly.sum() for kind in (0, 1)] == pytest.approx(
        [0.935, 0.048], abs=0.002
    )
    assert [(remoteness[weekly > 0] == kind).mean() for kind in (0, 1)] == pytest.approx([0.69, 0.16], abs=0.005)
    assert np.quantile(pairs, [0.25, 0.5, 0.75]).tolist() == [20, 60, 280]
    assert pairs[-len(pairs) // 10 :].sum() / pairs.sum() == pytest.approx(0.79, abs=0.005)


@pytest.mark.parametrize(("size", "degree"), [(400, 10), (30, 29), (30, 0)])
def test_a_random_network_is_simple_symmetric_and_has_its_degree(size, degree):
    _, person, other = random_network(size, degree, 0).listed()
    met = np.zeros((size, size), int)
    np.add.at(met, (person, other), 1)
    assert met.max() <= 1 and not met.trace() and np.array_equal(met, met.T)
    assert_share(met[np.triu_indices(size, 1)], degree / (size - 1))


def test_each_partner_counts_once_however_often_they_meet(tmp_path):
    people = recording(tmp_path, {"a": "x", "b": "x"}, [(day, "a", "b", 10) for day in range(1, 29)])
    result = epikit.run(model=sir(fixed_days=3) | {"transmission_per_second": 1e-3}, replicates=5000, **people)
    assert result["basic_reproduction"] == pytest.approx(1 - math.exp(-1.8))
    assert_share(result["total_infections"] == 2, 1 - math.exp(-1.8))


def test_a_stated_rate_is_spread_over_a_persons_contacts():
    model = sir(fixed_days=1) | {"transmission_rate": 0.01}
    result = epikit.run(model=model, population="random", replicates=1)
    assert result["basic_reproduction"] == pytest.approx(0.01, rel=1e-3)  # less 0.05% for double hits


NETWORKS = ["random", "school", "city"]


@pytest.mark.parametrize("population", NETWORKS)
def test_r0_is_the_mean_number_whom_a_random_case_infects(population):
    # Next cases pass through a compartment that infects nobody. The first begins on each weekday in turn.
    model = sir(mean_days=4)
    settings = {"population": population, "population.infected": 1, "days": 60, "replicates": 1500}
    settings |= {"population.size": 200} if population == "city" else {}  # so small that some pairs meet in two layers
    rate = {"transmission_rate": 0.9}
    expected = epikit.run(model=model | rate, **settings | {"replicates": 1})["basic_reproduction"]
    dead_end = with_values(model | rate, {"transitions.infection.to": "R"})
    runs = [epikit.run(model=dead_end, start_date=f"2024-01-0{day}", seed=day, **settings) for day in range(1, 8)]
    assert_mean([run["flow"].sel(transition="infection").sum("day") for run in runs], expected)
    assert epikit.run(model=model, r0=3, **settings | {"replicates": 1})["basic_reproduction"] == pytest.approx(3)


def test_day_1_is_a_monday_unless_start_date_says_otherwise():
    def days_with_infections(**values):
        result = epikit.run("model.outside_rate=0", model="school", days=7, replicates=100, **values)
        return np.flatnonzero(result["flow"].sel(transition="infection").sum("replicate")).tolist()

    assert days_with_infections() == [1, 2, 3, 4, 5]
    assert days_with_infections(start_date="2024-01-04") == [1, 4, 5, 6, 7]  # day 0 is a Thursday


def test_a_city_has_its_documented_make_up():
    network = build_network(check_scenario(Composer().compose({"population": "city"})).population.network)
    contact_set, person, other = network.listed()
    units, group = network.units, network.group
    assert np.bincount(group).tolist() == [4000, 12400, 3600]
    assert_mean(np.bincount(units["household"]), 2.5)
    assert set(units["household"][group == 0]) <= set(units["household"][group > 0])  # no child lives alone
    assert np.array_equal(units["class"] >= 0, group == 0)
    assert np.bincount(group[units["workplace"] >= 0]).tolist() == [0, 9300]
    for layer, unit in enumerate(["household", "class", "workplace"]):
        sizes = np.bincount(units[unit][units[unit] >= 0])
        assert np.array_equal(units[unit][person[contact_set == layer]], units[unit][other[contact_set == layer]])
        assert (contact_set == layer).sum() == sizes @ (sizes - 1)
