"""The quicker ways that large jobs take give what the plain ways give."""

import numpy as np
import pytest
from scipy import stats

import epikit
from epikit.engines import exact
from epikit.results import narrow
from tests.support import P_VALUE, assert_mean, assert_same_distribution, assert_same_numbers, sir


def test_many_kinds_of_event_have_the_direct_methods_distribution(monkeypatch):
    keys = {"population.size": 400, "control.reduce.start": 12, "control.isolate.adherence": 0.6}
    scenario = {"model": "seir", "control": ["strict", "lockdown"], "engine": "exact", "r0": 6, "days": 40} | keys
    results = []
    for seed, few in enumerate((0, 1000)):
        monkeypatch.setattr(exact, "_FEW_KINDS", few)
        results.append(epikit.run(**scenario, replicates=10_000, seed=seed))
    for name in ("total_infections", "peak_infected", "peak_day", "held_days"):
        assert stats.ks_2samp(*(result[name].values for result in results)).pvalue > P_VALUE


def test_a_stay_of_many_stages_is_erlang_on_any_number_of_threads():
    model = sir(mean_days=10, stages=25) | {"transmission_rate": 0}
    one, two = (
        epikit.run("population.infected=1000", model=model, r0=None, engine="exact", days=14, threads=threads)
        for threads in (1, 2)
    )
    assert_same_numbers(one, two)
    for day in (6, 10, 14):
        assert_mean(one["infected"].sel(day=day), 1000 * stats.gamma.sf(day, 25, scale=0.4))


@pytest.mark.parametrize("kind", ["individual", "pooled"])
def test_a_small_sample_of_individuals_finds_what_counts_find(kind):
    keys = {"testing.coverage": 0.15, "testing.every": 1, "population.size": 1000, "population.infected": 50}
    keys |= {"testing.pool_size": 5} if kind == "pooled" else {}
    agents, counts = (
        epikit.run(model="seir", testing=kind, engine=engine, days=30, replicates=2000, **keys)
        for engine in ("agent", "chain")
    )
    for name in ("total_tests", "total_infections", "held_days"):
        assert stats.ttest_ind(agents[name], counts[name]).pvalue > P_VALUE


@pytest.mark.parametrize("stop_when_over", [False, True])
def test_dormant_records_count_like_those_that_are_visited_each_day(stop_when_over):
    spell = {"adherence": 0.7, "contacts_kept": 0.5}
    control = {
        "isolate": {"at_onset": 0.7},
        "trace": spell | {"days": 6, "min_minutes": 400, "extend": True},
        "close": {"unit": "household", "days": 4},
        "vaccinate": {"per_day": 3},
    }
    scenario = {"model": "seir", "population": "city", "population.size": 300, "population.infected": 3, "days": 50}
    scenario |= {"control": control, "testing": "individual", "testing.every": 1, "testing.coverage": 0.1}
    scenario |= {"replicates": 3000, "stop_when_over": stop_when_over}
    # Nobody is dormant who might progress, however slowly.
    restless = {f"model.transitions.{a}{b}": {"from": a, "to": b, "rate": 1e-200} for a, b in ("SR", "RS")}
    skipped, visited = epikit.run(**scenario), epikit.run(**scenario, **restless, seed=1)
    for name in ("total_infections", "total_tests", "total_quarantines", "held_days"):
        assert_same_distribution(skipped[name], visited[name])
    np.testing.assert_array_equal(skipped["held"].sum("day"), skipped["held_days"])


def test_counts_held_in_32_bits_load_like_any_others(command, monkeypatch):
    monkeypatch.setattr(narrow, "_LARGE", 1)
    scenario = ["model=seir", "population=ages", "days=20", "replicates=10"]
    assert command(*scenario, "figures=false", "hydra.run.dir=run")[0] == 0
    loaded, direct = epikit.load("run"), epikit.run(*scenario)
    assert_same_numbers(loaded, direct)
    assert {name: item.dtype for name, item in loaded.data_vars.items()} == {
        name: item.dtype for name, item in direct.data_vars.items()
    }
    assert loaded["people"].dtype == np.int64
