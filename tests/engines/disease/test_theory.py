"""One disease file on four engines, against theory and against each other."""

import math
import re

import numpy as np
import pytest

import epikit
from epikit.base.tree import with_values
from tests.support import assert_mean, assert_share, final_size, refusal, shanghai_ages, sir, write

ENGINES = ["ode", "exact", "chain", "agent"]


@pytest.mark.quick
@pytest.mark.parametrize("engine", [*ENGINES, "difference"])
def test_sir_at_r0_2_ends_at_0_797(engine):
    people = {"size": 200_000, "infected": 20}
    result = epikit.run(model="sir", engine=engine, population=people, days=300, replicates=30)
    assert round(final_size(2), 3) == 0.797
    assert_mean(result["attack_rate"], final_size(2), rounding=1e-4)  # the first cases add up to their share


@pytest.mark.parametrize("engine", ENGINES)
def test_the_shanghai_matrix_gives_its_final_sizes(engine):
    result = epikit.run(
        "population.infected=20", model="sir", engine=engine, days=300, replicates=12, **shanghai_ages()
    )
    assert_mean(result["attack_rate"], 0.737, rounding=5e-4)
    assert_mean(result["group_attack_rate"][:, 0], 0.677, rounding=5e-4)
    assert_mean(result["group_attack_rate"][:, -1], 0.482, rounding=5e-4)


@pytest.mark.quick
@pytest.mark.parametrize("r0", [1.5, 3])
def test_one_first_case_dies_out_with_probability_1_over_r0(r0):
    result = epikit.run(
        model="sir", engine="exact", r0=r0, population={"size": 5000, "infected": 1}, days=400, replicates=6000
    )
    assert_share(result["attack_rate"] < 0.1, 1 / r0)


@pytest.mark.parametrize("control", ["none", "isolate", "strict", "lockdown"])
def test_the_mean_of_large_exact_runs_follows_the_ode(control):
    values = {
        "model": "seiqr",
        "r0": 4,
        "control": control,
        "population": {"size": 10**6, "infected": 20_000},
        "days": 12,
    }
    ode, exact = epikit.run(engine="ode", **values), epikit.run(engine="exact", replicates=25, **values)
    assert ode["total_infections"] > 1.5 * 20_000  # or there would be no transmission to compare
    for day in (1, 5, 12):
        assert_mean(exact["found"].sel(day=day), ode["found"].sel(day=day)[0], rounding=1)
        for name in ("people", "flow"):
            for runs, expected in zip(exact[name].sel(day=day).T, ode[name].sel(day=day)[0], strict=True):
                assert_mean(runs, expected, rounding=1)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("recovery", "left"),
    [
        ({"rate": 0.5}, math.exp(-1)),
        ({"mean_days": 4}, math.exp(-0.5)),
        ({"daily_probability": 0.5}, 0.25),
        ({"mean_days": 1, "stages": 2}, 5 * math.exp(-4)),
    ],
)
@pytest.mark.parametrize("engine", ["ode", "exact"])
def test_a_rate_is_never_used_as_a_probability_nor_the_reverse(engine, recovery, left):
    result = epikit.run(
        model=sir(**recovery), engine=engine, r0=0, population={"infected": 1000}, days=2, replicates=300
    )
    assert_mean(result["infected"].sel(day=2) / 1000, left, rounding=1e-7)


def test_reproduction_numbers_are_in_the_engines_time_steps():
    result = epikit.run(model="seiqr", r0=10, control="strict", engine="ode")
    onset, recovery, found_latent, found_ill = (-math.log(1 - chance) for chance in (0.3, 0.5, 0.9, 0.95))
    assert result["basic_reproduction"] == pytest.approx(5 * (1 / onset + 0.5 / recovery))
    controlled = 0.25 * 5 * (1 + onset * 0.5 / (recovery + found_ill)) / (onset + found_latent)
    assert result["controlled_reproduction"] == pytest.approx(controlled)


@pytest.mark.parametrize("engine", ENGINES)
def test_r0_is_the_largest_eigenvalue_when_values_differ_by_group(engine, tmp_path):
    sizes, contacts = np.array([60_000, 40_000]), np.array([[6.0, 2], [3, 1]])
    susceptibility, stay = np.array([0.5, 1]), np.array([3, 6])
    people = {
        "population": "ages",
        "population.pyramid": write(tmp_path / "pyramid.csv", "group,people\nyoung,60000\nold,40000"),
        "population.matrix": write(tmp_path / "matrix.csv", "6,2\n3,1"),
        "population.infected": [10, 10],
    }
    by_group = {
        "model.transitions.infection.susceptibility": {"young": 0.5, "default": 1},
        "model.parameters.infectious_days": [3, 6],
    }
    result = epikit.run(model="sir", r0=2, engine=engine, days=300, replicates=25, **people, **by_group)
    exposure = susceptibility[:, None] * contacts * stay
    exposure *= 2 / max(abs(np.linalg.eigvals(exposure)))
    shares = np.ones(2)
    for _ in range(200):
        shares = 1 - (1 - 10 / sizes) * np.exp(-exposure @ shares)
    assert result["basic_reproduction"] == pytest.approx(2)
    for runs, share in zip(result["group_attack_rate"].T, shares, strict=True):
        assert_mean(runs, share, rounding=1e-5)


@pytest.mark.parametrize("engine", ["exact", "chain", "agent"])
def test_draws_differ_between_replicates_and_between_seeds(engine):
    totals = [epikit.run(engine=engine, seed=seed, replicates=20, days=5)["people"].values for seed in (0, 1)]
    assert len(np.unique(np.concatenate(totals), axis=0)) == 40


def test_every_output_shares_one_day_axis():
    merged = epikit.sweep(model="seir", engine=ENGINES, days=30, replicates=2)
    assert merged["day"].values.tolist() == list(range(31))
    first = merged.isel(replicate=0)
    assert (first["infections"].sel(day=0) == 5).all()
    np.testing.assert_allclose(
        5000 - first["infections"].cumsum("day"), first["people"].sel(compartment="S"), rtol=1e-7
    )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("model=school population=town r0=3 engine=ode", "use mean_days with stages"),
        ("engine=exact control=vaccinate", "Use engine=chain, engine=agent, engine=ode or engine=difference"),
        ("engine=ode testing=pooled", "cannot run testing. Use engine=chain or engine=agent"),
        ("population=ages population.infected={child:1}", "names the group child"),
        ("population=ages population.infected=[1,2]", "Give one for each of 0-19"),
        ("population=ages population.size=10 population.infected={65+:3}", "of 65+ is 3, but there are only 2"),
    ],
)
def test_a_refusal_names_what_would_work(overrides, message):
    assert message in refusal(*overrides.split())


@pytest.mark.parametrize("engine", ENGINES)
def test_first_cases_are_at_large_on_day_1_however_surely_they_are_found(engine):
    result = epikit.run(model="seiqr", r0=3, control="isolate", engine=engine, replicates=300)
    assert result["takes_off"].mean() > 0.75


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("chance", [0.4, 0.999, 1])
def test_first_cases_are_found_on_the_first_evening_with_the_daily_chance(engine, chance):
    model = sir(mean_days=10**9) | {"transmission_rate": 0}
    isolate = {"isolate": {"daily": {"symptomatic": chance}}}
    result = epikit.run("population.infected=100", model=model, control=isolate, engine=engine, days=2)
    assert_mean(result["found"].sel(day=1), 100 * chance, rounding=1e-5)
    assert_mean(result["held"].sel(day=2), 100 * (1 - (1 - chance) ** 2), rounding=1e-3)


@pytest.mark.parametrize(("engine", "first", "second"), [("exact", "0.493", "1.36"), ("chain", "1.36", "0.493")])
def test_a_note_gives_both_rs_where_the_conventions_of_time_differ(engine, first, second):
    notes = epikit.run(control="strict", engine=engine, replicates=1).attrs["notes"]
    assert re.search(f"R with isolation is {first} .* but {second} ", notes)
    alike = epikit.run("+control.isolate.at_onset=0.5", model="seir", engine=engine, replicates=1)
    assert "daily steps" not in alike.attrs["notes"]


def test_a_note_gives_both_stays_where_competing_exits_make_them_differ():
    death = {"compartments.D": {"role": "dead"}, "transitions.death": {"from": "I", "to": "D", "mean_days": 3}}
    values = {"model": with_values(sir(mean_days=5, stages=5), death), "r0": 0, "population.infected": 5000}
    daily, continuous = (epikit.run(engine=engine, replicates=20, **values) for engine in ("chain", "ode"))
    assert "mean stay there is 3.05 days in daily steps" in daily.attrs["notes"]
    assert "mean stay there is 2.29 days in continuous time" in continuous.attrs["notes"]
    assert_mean(daily["infected"].sum("day") / 5000, 4 * (1 - 0.75**5))


def relapsing(**settling):
    changes = {"transitions.relapse": {"from": "R", "to": "I", "mean_days": 30}}
    if settling:
        changes |= {"compartments.Z": {"role": "immune"}, "transitions.settle": {"from": "R", "to": "Z", **settling}}
    return with_values(sir(mean_days=5), changes)


@pytest.mark.parametrize("engine", ["ode", "chain"])
def test_r_counts_relapses(engine):
    endless, third = (
        epikit.run(model=model, r0=0.8, engine=engine, replicates=1) for model in (relapsing(), relapsing(mean_days=15))
    )
    assert endless["basic_reproduction"] == math.inf
    assert third["basic_reproduction"] == pytest.approx(0.8 / (1 - 1 / 3))
    assert "by relapse counts as a new infection" in third.attrs["notes"]


def test_a_move_of_the_immune_into_isolation_is_said_to_count_as_an_infection():
    result = epikit.run("model.transitions.recall={from:R,to:Q,rate:0.01}", replicates=1)
    assert "by recall counts as a new infection" in result.attrs["notes"]
    assert result["basic_reproduction"] == pytest.approx(21.667, abs=5e-4)
