import datetime
import re
import shlex

import numpy as np
import pytest
from scipy import stats

import epikit
from epikit.populations.random import random_network
from epikit.tasks.fit.unknowns import Unknown
from epikit.tasks.ranges import Range
from tests.support import assert_same_numbers, refusal, write

TOWN = {"model": "sir", "population.size": 20_000, "days": 56}
DAY_0 = datetime.date(2022, 3, 1)


@pytest.fixture(scope="module")
def truth():
    return epikit.run(r0=2.5, engine="ode", **TOWN).isel(replicate=0)


def table(folder, days, counts, dated=True):
    rows = [
        f"{DAY_0 + datetime.timedelta(int(day)) if dated else day},{count:.6f}\n"
        for day, count in zip(days, counts, strict=True)
    ]
    return write(folder / "counts.csv", f"{'date' if dated else 'day'},count\n{''.join(rows)}")


def fit(data, *overrides, **values):
    return epikit.run("task=fit", f"task.data={data}", "task.starts=2", *overrides, **TOWN | values)


def test_least_squares_gives_the_boarding_schools_published_values(command, folder):
    status, out, _ = command("example=boarding_school")
    result = epikit.load("runs/latest")
    assert status == 0
    assert result["estimate"].values.round(4).tolist() == [pytest.approx(3.76, abs=0.005), 0.4435]
    assert (folder / "runs/latest/fit.png").exists()
    assert_same_numbers(epikit.rerun(result), result)

    # The commands that the summary offers run as they are, and the forecast goes on from the fitted curve.
    onwards, policies = (shlex.split(re.split("Files in|To compare", text)[0]) for text in out.split(" epikit ")[1:])
    assert command(*onwards, "uncertain.draws=null", "figures=false")[0] == 0
    np.testing.assert_allclose(epikit.load("runs/latest")["infected"][0, 1:15], result["fitted"], rtol=1e-5)
    assert command(*policies, "figures=false", "replicates=50")[0] == 0


@pytest.mark.parametrize("likelihood", ["negative_binomial", "poisson", "least_squares"])
def test_exact_counts_give_back_their_values(tmp_path, truth, likelihood):
    data = table(tmp_path, range(1, 57), 0.4 * truth["infections"].values[1:])
    estimate = "task.estimate={r0:{low:1,high:9},task.reporting:{low:0.1,high:1}}"
    assert fit(data, estimate, f"task.likelihood={likelihood}")["estimate"].values == pytest.approx(
        [2.5, 0.4], rel=1e-3
    )


def test_the_interval_is_the_textbook_one_where_there_is_one(tmp_path, truth):
    # Counts are linear in the reporting share, so least squares is a regression through the origin.
    means = truth["infected"].values[20:35]
    counts = 0.5 * means + np.random.default_rng(0).normal(0, 50, 15)
    settings = {
        "task.observe": "infected",
        "task.likelihood": "least_squares",
        "task.estimate": {"task.reporting": [0, 1]},
    }
    result = fit(table(tmp_path, range(20, 35), counts, dated=False), r0=2.5, **settings)
    slope = counts @ means / (means @ means)
    margin = stats.t.ppf(0.975, 14) * np.sqrt(np.sum((counts - slope * means) ** 2) / 14 / (means @ means))
    found = [result[name].item() for name in ("lower", "estimate", "upper")]
    assert found == pytest.approx([slope - margin, slope, slope + margin], abs=0.01 * margin)


def test_rows_before_the_start_and_gaps_shift_nothing(tmp_path, truth):
    days = [day for day in range(-9, 50) if day % 5 != 3]
    counts = [truth["infections"].values[day] if day >= 0 else 77 for day in days]
    result = fit(table(tmp_path, days, counts), start_date=DAY_0)
    assert result["estimate"] == pytest.approx(2.5, rel=1e-4)
    assert result["date"].sel(day=31) == np.datetime64("2022-04-01")
    assert "7 row(s) from before the model's start are left out" in result.attrs["notes"]


def test_weekly_totals_and_cumulative_counts_are_asked_about_and_then_fitted(tmp_path, truth):
    daily = truth["infections"].values
    for days, counts, answer in (
        (range(7, 57, 7), daily[1:].reshape(8, 7).sum(axis=1), "task.period=7"),
        (range(1, 57), 900 + daily.cumsum()[1:], "task.cumulative=true"),
    ):
        data = table(tmp_path, days, counts)
        assert answer in refusal("task=fit", f"task.data={data}")
        assert fit(data, answer)["estimate"] == pytest.approx(2.5, rel=1e-4)


@pytest.mark.parametrize("observe", ["R", "recovery"])
def test_a_compartment_or_a_transition_can_be_observed(tmp_path, truth, observe):
    series = truth["people"].sel(compartment="R") if observe == "R" else truth["flow"].sel(transition=observe)
    data = table(tmp_path, range(57), series.values, dated=False)
    assert fit(data, f"task.observe={observe}")["estimate"] == pytest.approx(2.5, rel=1e-4)


def test_a_whole_number_is_estimated_as_one(tmp_path, truth):
    data = table(tmp_path, range(1, 57), truth["infections"].values[1:])
    assert fit(data, "task.estimate.population.infected={low:1,high:40}", r0=2.5)["estimate"] == 5


def test_what_the_ode_cannot_run_is_fitted_to_the_mean_of_replicates(tmp_path):
    values = {"testing": "pooled", "population.infected": 200, "replicates": 100}
    means = epikit.run(r0=6, seed=1, **TOWN | values)["infections"].mean("replicate").values
    result = fit(table(tmp_path, range(1, 57), means[1:]), "task.likelihood=poisson", **values)
    assert result.attrs["engine"] == "chain"
    assert result["lower"] < 6 < result["upper"] < 1.05 * result["lower"]


@pytest.mark.parametrize(
    ("estimate", "warning"),
    [
        ("r0={low:3,high:5}", "The estimate of r0 sits on a bound"),
        ("r0={low:0.5,high:1.2}", "The curve is far from the counts"),
        ("model.transitions.infection.susceptibility={low:0.5,high:2}", "cannot pin down"),
    ],
)
def test_doubtful_estimates_are_warned_of(command, folder, truth, estimate, warning):
    data = table(folder, range(1, 57), np.random.default_rng(0).poisson(truth["infections"].values[1:]))
    _, out, _ = command(
        "task=fit",
        f"task.data={data}",
        f"task.estimate.{estimate}",
        "model=sir",
        "population.size=2e4",
        "figures=false",
    )
    assert warning in out


@pytest.mark.parametrize(
    ("content", "override", "message"),
    [
        ("day,n\n1,3\n2,-4\n3,1", "task.observe=infected", "n is negative on 2"),
        ("day,n\n1,0\n2,0\n3,0", "", "no counts above 0"),
        ("day,n\n", "", "no rows of data"),
        ("day,n\n1,\n2,\n", "", "has no counts"),
        ("day,n\n1,3\n2,1", "", "too few"),
        ("day,n\n1,3\n1,4", "", "1 is also on line 2"),
        ("day,a,b\n1,3,4\n2,1,1", "", "Name the column to use with task.column"),
        ("day,cases\n1,3", "task.column=case", "Did you mean cases?"),
        ("day,n\n1,3\n2,5\n3,1", "task.observe=infectons", "Did you mean infections?"),
        ("day,n\n1,3\n2,5\n3,1", "task.estimate.ro={low:1,high:2}", "In task.estimate: ro is not a key"),
        ("day,n\n1,3\n2,5\n3,1", "task.estimate.r0={low:2,high:1}", "empty range"),
        ("day,n\n1,3\n2,5\n3,1", "task.cumulative=true", "does not keep rising"),
        ("day,n\n1,3\n2,5\n3,1", "task.period=7", "no totals of 7 days"),
    ],
)
def test_a_faulty_fit_is_refused(tmp_path, content, override, message):
    assert message in refusal("task=fit", f"task.data={write(tmp_path / 'data.csv', content)}", *override.split())


def test_runs_that_die_out_do_not_drag_the_fitted_curve_down(tmp_path):
    values = {
        "r0": 2,
        "engine": "exact",
        "population.size": 2000,
        "population.infected": 1,
        "days": 120,
        "replicates": 2000,
    }
    runs = epikit.run(seed=1, **TOWN | values)
    means = runs["infections"][runs["attack_rate"] > 0.1].mean("replicate").values
    settings = ["task.estimate.task.reporting={low:0.1,high:1}", "task.likelihood=poisson", "task.starts=1"]
    result = fit(table(tmp_path, range(1, 121), 0.4 * means[1:]), *settings, **values | {"replicates": 200})
    assert result["lower"] < 0.4 < result["upper"]


@pytest.mark.parametrize("found_to", ["Q", "none"])
def test_found_cases_can_be_observed(tmp_path, found_to):
    values = {
        "model.found_to": found_to,
        "model": "seiqr",
        "control": "strict",
        "engine": "ode",
        "population.infected": 50,
    }
    flows = epikit.run(r0=30, **TOWN | values)["flow"].sel(transition=["isolation_from_E", "isolation_from_I"])
    data = table(tmp_path, range(1, 11), flows[0, 1:11].sum("transition").values)
    assert fit(data, "task.observe=found", "task.estimate.r0=[5,50]", **values)["estimate"] == pytest.approx(
        30, rel=1e-3
    )


def test_the_default_range_is_cut_to_what_a_network_can_reach(tmp_path):
    values = {"population": "random", "population.size": 300, "replicates": 10, "task.starts": 1}
    data = table(tmp_path, range(1, 7), [2, 4, 3, 8, 6, 11])
    degree = len(random_network(300, 10, 0).contacts.neighbours) / 300
    assert 0.8 * degree <= fit(data, **values)["range_high"] < degree
    with pytest.raises(epikit.ScenarioError, match=r"In task\.estimate: r0 is 15"):
        fit(data, "task.estimate.r0=[1,15]", **values)


def test_a_prior_stays_where_it_is_when_its_range_is_cut():
    values = np.geomspace(0.5, 20, 4001)
    cut = Unknown("r0", Range(0.5, 20), stats.norm.logpdf(np.log(values), np.log(3), 0.1)).cut_at(8)
    assert cut.span.high == 8
    assert cut.smooth_value(cut.moments()[0]) == pytest.approx(3, rel=1e-3)
