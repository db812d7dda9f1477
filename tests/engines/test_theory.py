"""One disease file on four engines, against theory and against each other."""

import math

import numpy as np
import pytest

import epikit
from tests.support import assert_mean, assert_share, final_size, refusal, shanghai_ages, sir, write

ENGINES = ["ode", "exact", "chain", "agent"]


@pytest.mark.parametrize("engine", ENGINES)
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
    for day in (1, 5, 12):
        for name in ("people", "flow"):
            for runs, expected in zip(exact[name].sel(day=day).T, ode[name].sel(day=day)[0], strict=True):
                assert_mean(runs, expected, rounding=1)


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
        ("engine=exact control=vaccinate", "Use engine=chain, engine=agent or engine=ode"),
        ("engine=ode testing=pooled", "cannot run testing. Use engine=chain or engine=agent"),
        ("population=ages population.infected={child:1}", "names the group child"),
        ("population=ages population.infected=[1,2]", "Give one for each of 0-19"),
        ("population=ages population.size=10 population.infected={65+:3}", "of 65+ is 3, but there are only 2"),
    ],
)
def test_a_refusal_names_what_would_work(overrides, message):
    assert message in refusal(*overrides.split())
