"""Regions, commuters and imports."""

import numpy as np
import pytest

import epikit
from tests.support import assert_conserves_people, assert_mean, assert_same_numbers, refusal, write

ENGINES = ["chain", "difference", "ode", "exact", "agent"]
REGIONS = {"A": 1_000_000, "B": 200_000, "C": 50_000}
COMMUTERS = "from,to,people\nA,B,3000\nB,A,20000\nB,C,500\nC,B,2000\n"
TWO = {"population.regions": {"north": 3000, "south": 1000}, "population.travel": 0.1}


def three_regions(folder, **values):
    population = {"regions": REGIONS, "travel": write(folder / "commuters.csv", COMMUTERS), "infected": {"A": 10}}
    return epikit.run(**{"model": "sir", "r0": 2, "days": 200, "engine": "ode", "population": population} | values)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("cut", "days", "peaks"), [(0, [57, 60, 69], [152506, 31192, 7854]), (0.9, [58, 73, 91], [150706, 28270, 7440])]
)
def test_three_regions_peak_as_a_plain_program_says(tmp_path, cut, days, peaks):
    result = three_regions(tmp_path, control={"reduce": {"by": cut, "layers": ["travel"]}})
    infected = result["people"].sel(compartment="I", replicate=0)
    assert infected.idxmax("day").values.tolist() == days
    np.testing.assert_allclose(infected.max("day"), peaks, rtol=1e-3)
    assert result["region"].values.tolist() == ["A", "B", "C"]
    assert result["basic_reproduction"].item() == pytest.approx(2)


@pytest.mark.parametrize(
    ("engine", "in_the_mean"), [("chain", "difference"), ("agent", "difference"), ("exact", "ode")]
)
def test_a_cordon_leaves_each_region_the_same_share_infected_on_every_engine(engine, in_the_mean):
    values = {"model": "seir", "r0": 3, "days": 15, "population": "ages", "population.infected": {"north": 600}}
    values |= {"population.regions": {"north": 30000, "south": 10000, "east": 20000}, "population.travel": 0.3}
    values |= {"control": {"reduce": {"who": "south", "layers": ["travel"], "by": 0.9}}, "replicates": 40}
    result, expected = (epikit.run(**values, engine=name) for name in (engine, in_the_mean))
    for region in ("north", "south", "east"):
        infections = (
            each["infections"].where(each["region"] == region).sum(["day", "group"]) for each in (result, expected)
        )
        assert_mean(next(infections), next(infections).item())


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("population", ["town", "ages"])
def test_one_region_is_the_plain_population(engine, population):
    values = {"model": "seir", "population": population, "engine": engine, "days": 30, "replicates": 3}
    plain = epikit.run(**values, **{"population.size": 5000})
    one = epikit.run(**values, **{"population.regions": {"here": 5000}})
    np.testing.assert_allclose(one["people"].values.reshape(plain["people"].shape), plain["people"], atol=1e-3)


@pytest.mark.quick
class TestNames:
    def first_day(self, **values):
        common = {"model": "seir", "population": "ages", "engine": "ode", "days": 1}
        return epikit.run(**common | TWO | values)["people"].sel(day=0, replicate=0)

    def test_every_region_has_the_same_ages_and_a_typed_size_rescales_them(self):
        people = self.first_day(**{"population.size": 400}).sum("compartment")
        assert people["group"].values[[0, -1]].tolist() == ["north/0-19", "south/65+"]
        assert people["age"].values[:4].tolist() == ["0-19", "20-39", "40-64", "65+"]
        np.testing.assert_allclose(people, [66, 84, 99, 51, 22, 28, 33, 17])

    def test_a_count_is_shared_out_by_size(self):
        people = self.first_day(**{"population.infected": {"south": 100, "north/65+": 1}})
        assert people.sel(compartment="I").values.tolist() == [0, 0, 0, 1, 22, 28, 33, 17]

    @pytest.mark.parametrize("counts", [{"south": 100, "south/65+": 0}, {"south": 10, "65+": 10}])
    def test_counts_that_share_people_are_refused(self, counts):
        with pytest.raises(epikit.ScenarioError, match="which share people"):
            self.first_day(**{"population.infected": counts})

    def test_a_campaign_may_have_no_doses(self):
        result = epikit.run("control.vaccinate.per_day=0", model="seir", control="vaccinate", engine="ode", days=3)
        assert result["total_vaccinations"].item() == 0

    def test_a_share_may_name_an_age_band(self):
        people = self.first_day(**{"population.immune": {"65+": 1, "north/65+": 0}})
        assert people.sel(compartment="R").values.tolist() == [0] * 7 + [170]

    def test_doses_follow_the_order_of_regions_and_bands(self):
        vaccinate = {"per_day": 1510, "efficacy": 1, "order": ["south", "65+"]}
        values = {"model": "seir", "population": "ages", "days": 1, "replicates": 1, "population.infected": 0}
        people = epikit.run(**values | TWO, control={"vaccinate": vaccinate})["people"]
        assert people.sel(day=1, compartment="vaccinated").values.tolist() == [[0, 0, 0, 510, 220, 280, 330, 170]]


def test_r_by_day_is_that_of_the_region_with_the_most_susceptible():
    values = {"model": "sir", "r0": 3, "days": 90, "engine": "ode", "measure_reproduction": True}
    result = epikit.run(**values | TWO | {"population.travel": 0, "population.infected": {"north": 5}})
    assert result["attack_rate"] > 0.6
    np.testing.assert_allclose(result["reproduction"], 3)


def test_a_sweep_keeps_each_group_s_region_and_age():
    grid = epikit.sweep(
        "population.travel=0,0.1",
        model="seir",
        population="ages",
        days=3,
        replicates=2,
        **{"population.regions": TWO["population.regions"]},
    )
    assert grid["population_travel"].values.tolist() == [0, 0.1]
    assert grid["infections"].groupby("region").sum().sizes["region"] == 2


@pytest.mark.parametrize("engine", ENGINES)
def test_imports_are_infected_on_their_evenings_and_keep_a_run_going(engine):
    values = {"model": "seir", "r0": 0, "engine": engine, "days": 200, "replicates": 4, "stop_when_over": True}
    population = {"infected": 0, "imports": {"2030-01-04": 7, 90: {"south": 30}}}
    result = epikit.run(**values | TWO, population=population, start_date="2030-01-01", outbreak_size=5)
    assert_conserves_people(result, 4000)
    np.testing.assert_allclose(result["imports"].sel(day=[3, 90]), [[7, 30]] * result.sizes["replicate"])
    np.testing.assert_allclose(result["people"].sel(day=90, compartment="E", group="south"), 30, atol=1e-3)
    np.testing.assert_allclose(result["total_infections"], 37)
    assert not result["takes_off"].any()
    assert (result["duration"] > 90).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_no_more_are_imported_than_are_susceptible(engine):
    population = {"size": 100, "infected": 0, "immune": 0.9, "imports": {0: 4, 2: 50}}
    result = epikit.run(model="seir", r0=0, engine=engine, days=3, replicates=2, population=population)
    np.testing.assert_allclose(result["imports"][0], [4, 0, 6, 0])


def test_draws_on_the_ode_take_in_imports_as_single_runs_do():
    values = {"model": "seir", "engine": "ode", "population.infected": 0, "population.imports": {5: 10, 9: 300}}
    draws = epikit.run("uncertain.r0={low:2,high:3}", **values, replicates=3)
    alone = epikit.run(**values, r0=draws["drawn"].item(0))
    np.testing.assert_allclose(draws["people"][0], alone["people"][0], rtol=1e-4, atol=1e-4)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("commuters", "words"),
    [
        ("from,to,people\nA,B,5\nA,D,5\n", "line 3: D is not one of population.regions"),
        ("from,to,people\nC,A,30000\nA,B,5\nC,B,30000\n", "line 4: with this row 60,000 commute from C"),
        ("from,to,people\nA,B,-5\n", "line 2: people is -5"),
        ("a,b,people\nA,B,5\n", "needs the columns from, to and people"),
    ],
)
def test_a_faulty_table_of_commuters_is_refused_by_row(tmp_path, commuters, words):
    population = {"regions": REGIONS, "travel": write(tmp_path / "commuters.csv", commuters)}
    assert words in refusal(model="sir", population=population)


@pytest.mark.quick
def test_a_table_of_regions_is_as_good_as_a_mapping(tmp_path):
    table = write(
        tmp_path / "regions.csv", "code;Region;Population (thousands)\n1;A;1000\n2;B;200\n3;C;50\nTotal;;1250\n"
    )
    assert_same_numbers(three_regions(tmp_path, **{"population.regions": table}), three_regions(tmp_path))


@pytest.mark.quick
@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("population.travel=0.1", "has no effect without population.regions"),
        ("population.regions={a:5,b:5} population.travel=5", "For 5%, write 0.05"),
        ("population.regions={a:5,b:0}", "population.regions.b is 0"),
        ("population=ages population.regions={a:50,b:50} population.immune={a:0.5,65+:0.9}", "Add a value for a/65+"),
        ("population=city population.regions={a:5}", "It belongs to mixed or ages"),
        ("population=ages population.regions={" + ",".join(f"r{n}:99" for n in range(251)) + "}", "limit is 1,000"),
        ("population.imports=5", "must map days or dates to people"),
    ],
    ids=lambda text: text[:40],
)
def test_regions_and_imports_that_make_no_sense_are_refused(overrides, words):
    assert words in refusal("model=seir", *overrides.split())


@pytest.mark.quick
@pytest.mark.parametrize("count", ["", "n/a", "about 900"])
@pytest.mark.parametrize("line", [2, 4])
def test_a_first_or_last_row_without_a_count_is_refused_and_not_skipped(tmp_path, count, line):
    for key, header, rows in (
        ("regions", "region,people", ["A", "B", "C"]),
        ("travel", "from,to,people", ["A,B", "B,A", "B,C"]),
    ):
        lines = [f"{row},{count if number == line else 900}" for number, row in enumerate(rows, 2)]
        table = write(tmp_path / f"{key}.csv", "\n".join([header, *lines]))
        assert f"line {line}" in refusal(model="sir", population={"regions": REGIONS} | {key: table})
