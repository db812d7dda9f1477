"""Who infected whom."""

import pandas as pd
import pytest

import epikit
from tests.support import assert_mean, assert_same_numbers, assert_share, recording, refusal, sir

COLUMNS = [
    "replicate",
    "person",
    "infector",
    "day",
    "generation",
    "layer",
    "group",
    "variant",
    "onset_day",
    "found_day",
]
BUSY = (
    "model=covid population.size=1500 population.infected=8 days=90 replicates=4 measure_reproduction=false "
    "model.outside_rate=1e-4 population.imports={9:3} model.variants.new={escape:0.9,imports:{30:10}} testing=antigen "
    "testing.every=14"
)


@pytest.mark.parametrize("control", ["self_isolate", "manual_trace"])
@pytest.mark.parametrize(
    "population", ["population=city", "population=ages population.regions={a:5,b:5} population.travel=0.3"]
)
def test_the_list_agrees_with_the_counts_and_changes_none_of_them(population, control):
    scenario = f"{BUSY} {population} control={control} engine=agent".split()
    result = epikit.run(*scenario, record_infections=3)
    assert_same_numbers(result.drop_vars(["line_list", "line_labels", "line_column"]), epikit.run(*scenario))
    table, recorded = epikit.line_list(result), result.isel(replicate=slice(3))
    assert list(table.columns) == COLUMNS
    assert table.duplicated(["replicate", "person"]).any()  # reinfections

    def assert_counts(variable, columns):
        expected = variable.to_series()
        counts = table.groupby(columns, observed=True).size()
        assert {key: count for key, count in expected.items() if count} == counts.to_dict()

    assert_counts(recorded["infections"], ["replicate", "day", "group"])
    assert_counts(recorded["infections_by_variant"], ["replicate", "day", "variant"])
    assert_counts(recorded["flow"].sel(transition=["onset", "onset_new"]).sum("transition"), ["replicate", "onset_day"])
    assert_counts(recorded["found"], ["replicate", "found_day"])
    assert (table["infector"].isna() == (table["generation"] == 0)).all()
    assert (table["infector"].isna() == table["layer"].isna()).all()


def with_infectors(table):
    """Each infection beside the infector's latest before it."""
    infectors = table.drop(columns="infector").rename(columns={"person": "infector"}).assign(since=table["day"])
    infected = table.dropna(subset="infector").astype({"infector": "int64"})
    by_day = (each.sort_values("day") for each in (infected, infectors))
    return pd.merge_asof(
        *by_day, on="day", by=["replicate", "infector"], allow_exact_matches=False, suffixes=("", "_of")
    )


@pytest.mark.parametrize("population", ["town", "city"])
def test_every_infector_was_infectious_with_that_variant(population):
    model = sir([0, 0, 1, 1, 0], fixed_days=5) | {"variants": {"new": {"escape": 1, "imports": {8: 10}}}}
    people = {"population.size": 2000, "population.infected": 10}
    pairs = with_infectors(
        epikit.line_list(
            epikit.run(model=model, r0=4, population=population, replicates=2, record_infections=9, **people)
        )
    )
    assert set(pairs["day"] - pairs["since"]) == {3, 4}
    assert (pairs["variant"] == pairs["variant_of"]).all()
    assert (pairs["generation"] == pairs["generation_of"] + 1).all()


def test_the_mean_generation_interval_is_the_model_s():
    people = {"population.size": 10**6, "population.infected": 200, "model.initial": "E"}
    result = epikit.run(model="seir", r0=0.8, days=500, replicates=5, record_infections=5, **people)
    pairs = with_infectors(epikit.line_list(result))
    by_infector = (pairs["day"] - pairs["since"] - (2 + 5)).groupby([pairs["replicate"], pairs["infector"]]).sum()
    assert_mean(by_infector, 0)  # the latent stay, and the mean age of a geometric stay of 5 days


def test_of_two_who_would_each_have_infected_someone_either_is_as_likely_to_be_named(tmp_path):
    meetings = [(1, case, "cy", 600) for case in ("ann", "bob")]
    population = recording(tmp_path, {"ann": "A", "bob": "A", "cy": "B"}, meetings) | {"population.infected": {"A": 2}}
    model = sir(fixed_days=1) | {"transmission_per_second": 1}
    model["compartments"]["I"]["role"], model["initial"] = "asymptomatic", "I"
    table = epikit.line_list(
        epikit.run(model=model, r0=None, **population, days=1, replicates=400, record_infections=400)
    )
    first_seeded = table.groupby("replicate")["person"].first()
    assert_share(table.query("person == 'cy'")["infector"].values == first_seeded.values, 0.5)
    assert table["onset_day"].isna().all()


def test_a_line_list_survives_draws_sweeps_and_files(command, folder):
    scenario = ["model=seir", "population.size=300", "replicates=6", "record_infections=4", "days=40"]
    draws = epikit.run(
        *scenario, "uncertain.r0={low:1,high:3}", "uncertain.model.transitions.onset.stages={low:1,high:2}"
    )
    assert epikit.line_list(draws).groupby("replicate").size().tolist() == draws["total_infections"][:4].values.tolist()
    assert command("-m", *scenario, "r0=1,3", "figures=false", "hydra.sweep.dir=out")[0] == 0
    grid = epikit.load(folder / "out")
    pd.testing.assert_frame_equal(epikit.line_list(grid.sel(r0=1)), epikit.line_list(epikit.run(*scenario, r0=1)))
    with pytest.raises(epikit.ScenarioError, match="Pick one job first"):
        epikit.line_list(grid)


@pytest.mark.quick
def test_what_cannot_give_a_line_list_says_so():
    assert "Use engine=agent" in refusal(model="seir", engine="chain", record_infections=1)
    with pytest.raises(epikit.ScenarioError, match="record_infections=1"):
        epikit.line_list(epikit.run(model="seir", engine="ode"))
