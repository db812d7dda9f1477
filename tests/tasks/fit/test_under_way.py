"""`task=forecast`, and other fits of an epidemic that is under way when the data begin."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epikit
from epikit.inputs.series.periods import Periods
from epikit.inputs.series.unreported import without_unreported
from epikit.report.writers.summary import contents
from epikit.results.statistics import QUANTILES
from epikit.tasks.fit import future, posterior
from tests.support import assert_mean, assert_share, public_data, refusal, summary_of, write

CITY = {"model": "seir", "population.size": 10**9}
WEEKDAYS = np.array([1.3, 1.2, 1.1, 1.1, 1, 0.7, 0.6])  # from Monday
STATES = "published/nyt_states_to_2023.csv.gz"


def save(folder, counts, **more):
    """A file of daily counts, from Monday 2 January 2023."""
    frame = pd.DataFrame({"date": pd.date_range("2023-01-02", periods=len(counts)), "cases": counts, **more})
    return write(folder / "counts.csv", frame.to_csv(index=False))


def growing(days, rate):
    return np.random.default_rng(0).poisson(2000 * np.exp(rate * np.arange(days)) * np.resize(WEEKDAYS, days))


def forecast(data, *overrides, **values):
    return epikit.run("task=forecast", f"task.data={data}", *overrides, **CITY | values)


def r_of_growth(rate):
    """In the daily SEIR chain, with 2 latent and 5 infectious days."""
    return (1 + 2 * np.expm1(rate)) * (1 + 5 * np.expm1(rate))


@pytest.fixture(scope="module")
def totals(tmp_path_factory):
    """Running totals of 168 days, of which 140 are known on 21 May."""
    return save(tmp_path_factory.mktemp("totals"), growing(168, 0.03).cumsum(), state="Elsewhere")


@pytest.fixture(scope="module")
def result(totals):
    return forecast(totals, "task.until=2023-05-21", "files.where.state=Elsewhere")


def test_a_forecast_needs_only_the_data_and_finds_r_and_the_weekdays(result):
    assert result["converged"]
    assert result["r_hat"].max() <= 1.01
    assert min(result["effective_draws"].min(), result["effective_tail_draws"].min()) >= 400
    assert (result.sizes["day"], result.sizes["forecast_day"]) == (70, 28)
    assert result["date"][-1] == np.datetime64("2023-05-21")
    now = result["reproduction"].sel(model_day=result["day"][-1])
    assert abs(now.mean() - r_of_growth(0.03)) < 4 * now.std() < 0.1
    np.testing.assert_allclose(result["weekday_effect"], WEEKDAYS, rtol=0.02)


def test_the_answer_leads_with_r_and_the_next_weeks_and_warns_of_nothing(result):
    answer = contents(result).answer
    assert answer.title.startswith("An SEIR disease in Elsewhere")
    assert answer.paragraphs[0].startswith("On 21 May one case infects 1.2")
    assert "is growing" in answer.paragraphs[0]
    told = re.search(r"Expect ([\d,]+) new infections in the week to 28 May", answer.paragraphs[1])[1]
    assert_share(result["forecast"][:, :7].sum("forecast_day") > int(told.replace(",", "")), 0.5)
    assert "Warning" not in summary_of(result)


def test_a_week_that_was_missed_is_told_though_the_whole_was_not(result):
    later = result["forecast"].median("draw") * np.repeat([2, 1, 1, 1], 7)
    told = contents(result.assign(observed_later=later)).answer.paragraphs[0]
    assert told.startswith("The forecast for the week to 28 May turned out too low.")


def test_r_tends_back_towards_1_without_touching_the_fit(totals, result):
    carried = forecast(totals, "task.until=2023-05-21", "task.reverts=false")
    last = result["day"][-1].item()
    for name in ("posterior", "fitted"):
        np.testing.assert_array_equal(carried[name], result[name])
    np.testing.assert_allclose(*(each["reproduction"].sel(model_day=slice(last)) for each in (carried, result)))
    assert result["reproduction"].sel(model_day=last + 14).median() < 1.05
    assert_mean(carried["reproduction"].sel(model_day=last + 14) > carried["reproduction"].sel(model_day=last), 0.5)


@pytest.mark.parametrize(
    ("overrides", "days"), [("task.observe=infections", 0), ("task.observe=recovery", 7), ("task.delay=3", 3)]
)
def test_the_pull_begins_as_long_before_the_last_count_as_an_infection_takes_to_be_counted(
    monkeypatch, tmp_path, overrides, days
):
    found, worked_out = [], future.days_until_counted
    monkeypatch.setattr(future, "days_until_counted", lambda *given: found.append(worked_out(*given)) or found[0])
    forecast(save(tmp_path, growing(14, 0)), "task.weekday=false", overrides)
    assert found == [days]


def test_no_later_row_is_used_but_to_score(tmp_path, result):
    alone = forecast(save(tmp_path, growing(168, 0.03).cumsum()[:140]))
    np.testing.assert_array_equal(alone["forecast"], result["forecast"])


def test_the_hubs_file_has_each_weeks_quantiles_and_r_has_a_file(result):
    tables = contents(result).csv_tables
    week_2 = tables["hub"].query("horizon == 2")
    assert set(week_2["target_end_date"] - week_2["reference_date"]) == {pd.Timedelta(days=14)}
    assert (set(week_2["location"]), list(week_2["output_type_id"])) == ({"Elsewhere"}, list(QUANTILES))
    expected = result["forecast"][:, 7:14].sum("forecast_day").quantile(QUANTILES)
    np.testing.assert_allclose(week_2["value"], expected, atol=0.5)
    assert tables["reproduction"]["reproduction_median"].iloc[-1] == pytest.approx(
        result["reproduction"][:, -1].median().item(), rel=0.01
    )


def test_the_hubs_baseline_walks_by_all_past_weekly_changes(tmp_path):
    # Every change is 100, so h weeks ahead the baseline is binomial. Numbered days keep their numbers.
    counts = [*[900, 1000] * 15, 1000, 1300]
    rows = pd.DataFrame({"day": 7 * np.arange(1, 33), "cases": counts})
    result = forecast(write(tmp_path / "weeks.csv", rows.to_csv(index=False)), "task.period=7", "task.until=210")
    assert result["forecast_day"].values[[0, -1]].tolist() == [211, 238]
    levels = np.array(QUANTILES)
    errors = [truth - 1000 - 100 * (2 * stats.binom.ppf(levels, h, 0.5) - h) for h, truth in ((1, 1000), (2, 1300))]
    errors[0][levels == 0.5] = 0  # the median lies between the two values
    exact = 2 * np.maximum(levels * errors, (levels - 1) * errors).mean()
    # Two levels fall on a step of the distribution, and may take the value on either side.
    assert result["hub_baseline_score"] == pytest.approx(exact, abs=2 * 200 / errors[0].size / 2)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([500, 0, 0, 900, 400, 0], {1: 500, 4: 900, 5: 400}),
        ([500, 7, 0, 900, 400, 9], {1: 500, 4: 907, 5: 400, 6: 9}),
        ([500, 7, 600, 5, 400, 9], {1: 500, 3: 607, 5: 405}),
        ([5000, 400, 30, 2, 0, 0], {1: 5000, 2: 400, 3: 30, 4: 2, 5: 0, 6: 0}),
        ([3, 0, 0, 40, 2, 0], {1: 3, 2: 0, 3: 0, 4: 40, 5: 2, 6: 0}),
        ([0, 0, 50, 60, 0, 1], {1: 0, 2: 0, 3: 50, 4: 60, 5: 0, 6: 1}),
    ],
)
def test_only_next_to_nothing_between_large_counts_is_a_day_without_a_report(counts, expected):
    found = without_unreported(Periods(np.arange(6), np.arange(1, 7), np.array(counts), ()), "cases")
    assert dict(zip(found.until, found.counts, strict=True)) == expected
    assert found.since.tolist() == [0, *found.until[:-1]]


def test_weekends_without_reports_do_not_look_like_a_fall(tmp_path):
    totals = pd.Series(growing(126, 0).cumsum())
    result = forecast(save(tmp_path, totals.mask(totals.index % 7 >= 5).ffill()))
    assert result["date"][-1] == np.datetime64("2023-05-05")  # the last Friday
    assert result["forecast"][:, :7].sum("forecast_day").median() == pytest.approx(14_000, rel=0.05)


@pytest.mark.parametrize("more", ["model=sir", "model=seir task.observe=onset task.delay={mean:7,sd:3}"])
def test_flat_counts_on_and_after_day_0_give_an_r_of_1(tmp_path, more):
    data = save(tmp_path, np.random.default_rng(0).poisson(100, 84))
    estimate = "task.estimate={r0:{low:0.5,high:4},population.infected:{low:1,high:5000}}"
    result = epikit.run(
        *f"task=fit task.data={data} start_date=2023-01-02 population.size=1e8 task.forecast=14".split(),
        *more.split(),
        estimate,
    )
    r0 = result["posterior"].sel(parameter="r0")
    assert abs(r0.mean() - 1) < 4 * r0.std() < 0.05
    assert result["forecast"].sum("forecast_day").median() == pytest.approx(1400, rel=0.1)


def test_a_reaction_does_not_bend_the_past(tmp_path):
    rows = pd.DataFrame({"day": 7 * np.arange(1, 11), "cases": 50 * 2 ** np.arange(1, 11)})
    task = {"data": write(tmp_path / "doubling.csv", rows.to_csv(index=False)), "period": 7, "cumulative": False}
    task |= {"changes_every": 7, "growth_halves_in": 7, "forecast": 14}
    task |= {"estimate": {"r0": [1, 4], "population.infected": [1, 1000]}}
    result = epikit.run("task=fit", task=task, **CITY)
    rate, now = np.log(2) / 7, result["reproduction"].sel(model_day=70)
    assert result["converged"]
    assert_mean(now > (1 + 2 * rate) * (1 + 5 * rate), 0.5, reference_size=100)


def test_the_emulators_posterior_is_the_models(monkeypatch, tmp_path):
    data = save(tmp_path, growing(28, 0.05))
    emulated = forecast(data, "task.weekday=false")
    monkeypatch.setattr(posterior, "_through_emulator", lambda *arguments: (None, False))
    direct = forecast(data, "task.weekday=false")
    one, other = (np.log(each["posterior"].values) for each in (emulated, direct))
    error = np.sqrt(1 / emulated["effective_draws"] + 1 / direct["effective_draws"] + 2 / 1000).values
    assert (np.abs(one.mean(axis=0) - other.mean(axis=0)) < 4 * error * other.std(axis=0)).all()
    assert (np.abs(np.log(one.std(axis=0) / other.std(axis=0))) < 4 * error).all()


def test_draws_from_an_approximation_that_is_wrong_have_not_converged(monkeypatch, tmp_path):
    # Draws of a season's peak run one at a time, so the sampler has only the emulator. This one ignores the unknowns.
    scenario = {"model": "sir", "population.size": 10**9, "population.infected": 1000, "days": 30}
    counts = epikit.run("model.season={amplitude:0.5,peak:10,period:40}", engine="ode", **scenario)["infections"]
    data = save(tmp_path, np.random.default_rng(0).poisson(counts.values[0, 1:]))
    fitting = ["task=fit", f"task.data={data}", "task.cumulative=false", "model.season={amplitude:0.5,period:40}"]
    fitting += ["model.season.peak=1", "task.estimate.model.season.peak={low:5,high:15}", "task.starts=1"]
    assert epikit.run(*fitting, **scenario)["converged"]
    monkeypatch.setattr(posterior.Emulator, "__call__", lambda self, points: np.ones((len(points), 30)))
    assert not epikit.run(*fitting, **scenario)["converged"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("population.size=5000", "Set population.size"),
        ("testing=individual", "Set it to false"),
        ("task.changes_every=null", "set task.changes_every=7"),
    ],
)
def test_a_faulty_forecast_is_refused(totals, overrides, message):
    assert message in refusal("task=forecast", f"task.data={totals}", "population.size=1e9", *overrides.split())


@pytest.mark.parametrize(
    ("state", "people", "start", "until", "delay", "next_week"),
    [
        ("Illinois", 12.7e6, "2021-11-07", "2022-01-09", None, 206_706),
        ("Ohio", 11.8e6, "2021-07-11", "2021-09-12", {"mean": 7, "sd": 3}, 50_000),
    ],
)
def test_real_counts_are_fitted_and_their_next_week_is_in_range(state, people, start, until, delay, next_week):
    task = {"data": public_data(STATES), "column": "cases", "cumulative": True, "until": until, "delay": delay}
    task |= {"observe": "onset", "reporting": 0.3, "weekday": True, "changes_every": 7, "growth_halves_in": 7}
    task |= {"forecast": 7, "starts": 1, "estimate": {"r0": [0.3, 4], "population.infected": [10, 1e6]}}
    result = epikit.run(
        "model=seir",
        "model.parameters={latent_days:2,infectious_days:3}",
        "task=fit",
        f"files.where.state={state}",
        task=task,
        start_date=start,
        population={"size": people},
    )
    low, median, high = np.quantile(result["forecast"].sum("forecast_day"), [0.005, 0.5, 0.995])
    assert low < next_week < high
    assert 2 / 3 < median / next_week < 3 / 2
    assert result["fitted"].values.sum() == pytest.approx(result["observed"].values.sum(), rel=0.1)
