"""Posterior draws, several series, drift, forecasts, and the way from a fit to a policy."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epikit
from epikit.report.writers.summary import contents
from epikit.tasks.fit import sampler
from epikit.tasks.fit.drift import Drift
from epikit.tasks.fit.forecast import interval_score
from epikit.tasks.fit.reporting import delay_chances
from epikit.tasks.fit.reversion import Reversion
from tests.support import assert_mean, refusal, sir, summary_of, write

TOWN = {"model": "sir", "population.size": 10**6, "population.infected": 100, "engine": "difference", "days": 63}
DAY_0 = datetime.date(2022, 3, 6)  # a Sunday


def table(folder, **columns):
    frame = pd.DataFrame(columns)
    frame.insert(0, "date", [DAY_0 + datetime.timedelta(day) for day in frame.index])
    return write(folder / "counts.csv", frame[1:].to_csv(index=False))


def fit(data, *overrides, **values):
    return epikit.run("task=fit", f"task.data={data}", "task.starts=1", *overrides, **TOWN | values)


def test_the_sampler_gives_a_skewed_and_bent_distribution_its_moments():
    def log_density(points):
        x, y = points.T
        return stats.gamma.logpdf(x, 4) + stats.norm.logpdf(y, x**2 / 8)

    found = sampler.sample(log_density, np.array([3.0, 1.0]), np.eye(2), 4000, np.random.default_rng(0), 2500)
    assert found.converged
    x, y = found.draws.T
    for values, expected in ((x, 4), (x**2, 20), (y, 2.5), ((y - x**2 / 8) ** 2, 1)):
        assert_mean(values, expected, reference_size=found.effective.min())


def test_chains_that_stay_apart_have_not_converged():
    def two_peaks(points):
        return np.logaddexp(*(stats.norm.logpdf(points[:, 0], centre, 0.001) for centre in (-1, 1)))

    assert not sampler.sample(two_peaks, np.zeros(1), np.eye(1), 100, np.random.default_rng(0), 60).converged


def test_the_posterior_and_its_band_are_the_textbook_ones(tmp_path):
    # Poisson counts of a known curve: under a uniform prior, the reporting share is gamma.
    means = epikit.run(r0=1.2, **TOWN)["infections"].values[0]
    counts = np.random.default_rng(0).poisson(0.01 * means)
    estimate = "task.estimate={task.reporting:{low:0.0001,high:1}}"
    result = fit(
        table(tmp_path, new=counts), estimate, "task.likelihood=poisson", "task.until=49", "task.forecast=7", r0=1.2
    )
    exact = stats.gamma(counts[1:50].sum() + 1, scale=1 / means[1:50].sum())
    assert stats.kstest(result["posterior"][:, 0], exact.cdf).statistic < 2.3 / np.sqrt(
        min(result["effective_draws"].item(), 1000) / 2
    )
    for name, level in (("fitted_lower", 0.025), ("fitted_upper", 0.975)):
        assert abs(exact.cdf(result[name][-1] / means[49]) - level) < 4 * np.sqrt(2 * 0.025 / 1000)
    week = result["forecast"].sum("forecast_day")
    assert_mean(week, exact.mean() * means[50:57].sum(), reference_size=1000)
    assert result["baseline_score"] == pytest.approx(abs(counts[50:57].sum() - counts[43:50].sum()))
    assert result["forecast_score"] == pytest.approx(interval_score(week.values[:, None], counts[50:57].sum()).item())
    assert contents(result.assign(converged=False)).answer.paragraphs[0].startswith("The fit has not converged")


def test_the_score_is_the_weighted_sum_of_interval_scores():
    draws, truth = np.random.default_rng(0).gamma(3, 10, (999, 1)), 75
    total = abs(truth - np.median(draws)) / 2
    for alpha in (0.02, 0.05, *np.arange(1, 10) / 10):
        low, high = np.quantile(draws, [alpha / 2, 1 - alpha / 2])
        total += alpha / 2 * (high - low) + max(low - truth, 0) + max(truth - high, 0)
    assert interval_score(draws, truth) == pytest.approx(total / 11.5)


@pytest.mark.parametrize(("mean", "sd"), [(7, 3), (0.4, 0.5), (2.25, 0)])
def test_a_delay_keeps_its_mean(mean, sd):
    (chances,) = delay_chances(mean, sd, 100)
    assert (chances.sum(), chances @ np.arange(100)) == pytest.approx((1, mean))


def test_two_series_give_back_their_shares_delay_weekdays_and_a_date(tmp_path):
    policy = {"control": "lockdown", "control.reduce.by": 0.5, "start_date": DAY_0}
    run = epikit.run("control.reduce.start=30", r0=1.8, **TOWN | policy).isel(replicate=0)
    weekdays = np.array([0.4, 0.7, 1.3, 1.2, 1.2, 1.2, 1])  # from Sunday
    late = np.concatenate([[0] * 3, run["infections"].values[:-3]])
    generator = np.random.default_rng(0)
    cases = generator.poisson(0.3 * late * np.resize(weekdays, 64))
    recovered = generator.poisson(0.1 * run["flow"].sel(transition="recovery").values).cumsum()
    result = fit(
        table(tmp_path, new=cases, recovered=recovered),
        "task.series={new:{weekday:true,likelihood:poisson},recovered:{observe:R,reporting:0.1,likelihood:poisson}}",
        "task.estimate={r0:{low:1,high:4},control.reduce.start:{low:2022-03-20,high:2022-04-20}}",
        "task.estimate.task.series.new.reporting={mean:0.4,sd:0.2}",
        "task.estimate.task.series.new.delay.mean={low:0.5,high:8}",
        **policy,
    )
    draws = result["posterior"].values
    assert (np.abs(draws.mean(axis=0) - [1.8, 30, 0.3, 3]) <= 4 * draws.std(axis=0)).all()
    assert (draws.std(axis=0) < [0.01, 0.1, 0.01, 0.2]).all()
    np.testing.assert_allclose(result["weekday_effect"].sel(series="new"), np.roll(weekdays, -1), rtol=0.06)
    assert "the start of the cut in contacts is 5 April" in summary_of(result)


def test_a_fit_of_the_daily_chains_own_counts_returns_their_r0(tmp_path):
    scenario = {
        "model": "seiqr",
        "control": "strict",
        "population.size": 10**7,
        "population.infected": 10**4,
        "days": 30,
    }
    counts = epikit.run(r0=10, replicates=1, **scenario)["infections"].values[0]
    result = epikit.run("task=fit", f"task.data={table(tmp_path, new=counts)}", **scenario)
    assert (result.attrs["engine"], result["estimate"].item()) == ("difference", pytest.approx(10, rel=0.01))


@pytest.mark.parametrize("more", [[], ["control=[self_isolate,vaccinate]", "population=ages"]])
def test_difference_is_the_mean_of_the_chain_where_people_are_many(more):
    scenario = ["model=covid", "population.size=1e10", "population.infected=1e7", "days=40", *more]
    mean, run = (epikit.run(*scenario, engine=engine, replicates=1) for engine in ("difference", "chain"))
    for name in ("people", "flow", "held"):
        np.testing.assert_allclose(run[name], mean[name], rtol=0.005, atol=5 * np.sqrt(mean[name].values.max()))


@pytest.mark.parametrize(
    ("estimate", "sentence"),
    [
        ("{r0:{mean:3,sd:0.1}}", "The data contradict the prior for r0: they pull it down"),
        (
            "{population.infected:[20,5000],task.reporting:[0.01,1]}",
            "cannot tell population.infected and task.reporting apart",
        ),
    ],
)
def test_a_doubtful_fit_gets_a_plain_sentence(tmp_path, estimate, sentence):
    city = {"r0": 1.5, "population.size": 10**10}
    counts = np.random.default_rng(0).poisson(epikit.run(**TOWN | city)["infections"].values[0, :30])
    assert sentence in summary_of(fit(table(tmp_path, new=counts), f"task.estimate={estimate}", **city))


def test_day_0_leaves_room_for_a_delay_and_one_that_is_too_late_is_warned_of(tmp_path):
    counts = np.random.default_rng(0).poisson(epikit.run(r0=1.5, **TOWN)["infections"].values[0, :40])
    data = write(
        tmp_path / "late.csv",
        pd.DataFrame({"date": pd.date_range(DAY_0, periods=39), "new": counts[1:]}).to_csv(index=False),
    )
    result = fit(data, "task.delay=5")
    assert "day 0, with the first cases, is 2022-02-28" in summary_of(result)
    assert "earlier start_date" not in summary_of(result)
    assert "set an earlier start_date" in summary_of(fit(data, "task.delay=5", start_date="2022-03-05"))


def test_few_counts_are_warned_of(tmp_path):
    assert "are few for 1 estimate" in summary_of(fit(table(tmp_path, new=[0, 3, 1, 4]), "population.infected=5"))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("task.series.new.observe=infections task.reporting=0.5", "task.reporting has no effect beside task.series"),
        ("task.series.neu.observe=infections", "Did you mean new?"),
        (
            "task.series.new.weekday=true task.estimate.task.reporting=[0.1,1]",
            "Did you mean task.series.new.reporting?",
        ),
        ("task.until=2022-03-07", "task.until leaves 1 count"),
        ("task.changes_every=7 model.transmission_factor=2", "which the model states"),
        ("task.growth_halves_in=7", "set task.changes_every=7"),
        ("task.changes_every=7 task.reverts=true", "Set task.forecast"),
        ("task.changes_every=7 task.chance=true", "but transmission drifts"),
        ("task.recent=2", "raise task.recent"),
        ("task.changes_every=7 task.growth_halves_in=0", "task.growth_halves_in is 0"),
        ("task.changes_every=7 task.growth_halves_in=7 testing=individual", "needs R on each day"),
        ("task.estimate.r0={mean:3}", "must be a distribution"),
    ],
)
def test_a_faulty_forecast_is_refused(tmp_path, overrides, message):
    assert message in refusal("task=fit", f"task.data={table(tmp_path, new=[0, 3, 1, 4, 6, 2])}", *overrides.split())


def test_drift_follows_a_change_and_a_sweep_goes_on_from_the_fitted_past(command, folder):
    truth = epikit.run("model.transmission_factor={14:1,21:0.6}", r0=2, measure_reproduction=True, **TOWN).isel(
        replicate=0
    )
    data = table(folder, new=np.random.default_rng(0).poisson(truth["infections"].values))
    fitting = [
        "task=fit",
        f"task.data={data}",
        "task.until=42",
        "task.forecast=14",
        "task.changes_every=7",
        "task.starts=1",
    ]
    town = [f"{key}={value}" for key, value in TOWN.items()]
    assert command(*town, *fitting, "hydra.run.dir=fit")[0] == 0
    result = epikit.load("fit")
    days = {"model_day": [10, 28, 35]}
    drawn = result["reproduction"].sel(days)
    assert (abs(drawn.mean("draw") - truth["reproduction"].values[days["model_day"]]) < 4 * drawn.std("draw")).all()
    assert (drawn.std("draw") < 0.08).all()
    assert (np.diff(result["reproduction"].std("draw").sel(model_day=[35, 49, 56])) > 0).all()
    assert pd.read_csv("fit/forecast.csv")["q0.5"][0] == result["forecast"][:, 0].median()

    policies = {
        "config_dir": "fit/conf",
        "model": "fitted",
        "uncertain.draws": "fit",
        "control": "lockdown",
        "days": 80,
    }
    grid = epikit.sweep("control.reduce.start=2022-04-18", "control.reduce.by=0,0.5", **policies)
    past = grid["infections"].sel(day=result["day"]).quantile([0.025, 0.975], "replicate")
    for job in range(2):
        np.testing.assert_allclose(past[:, job], result[["fitted_lower", "fitted_upper"]].to_array(), rtol=0.01)
    assert epikit.compare(grid, "control.reduce.by")["infections_averted_lower"][1] > 0
    assert "fitted past" not in summary_of(grid)
    slower = epikit.run(
        "control.reduce.start=2022-04-18", "model.parameters.infectious_days=9", **policies, replicates=2
    )
    assert "The fit had another model.parameters.infectious_days" in summary_of(slower)
    assert "rewrites the fitted past. Set control.reduce.start=2022-04-18" in summary_of(
        epikit.run(**policies, replicates=2)
    )


def test_the_drifts_prior_is_that_of_the_steps_that_it_draws():
    drift, draws = Drift(7, 7), 100_000
    steps = np.diff(drift.onward(np.full((draws, 1), 0.55), 21, np.random.default_rng(0))[1][:, ::7])
    grid = np.linspace(-8, 8, 801)
    pairs = np.array(np.meshgrid(steps[0, 0], grid, grid)).reshape(3, -1).T
    weights = np.exp(drift.log_prior(pairs))
    for measure in (lambda x: np.cos(2 * x[:, 1]), lambda x: np.cos(2 * x[:, 1]) * np.cos(2 * x[:, 2])):
        assert_mean(measure(steps), np.average(measure(pairs), weights=weights))


def test_a_jump_long_ago_does_not_widen_the_next_step():
    def next_step(logs):
        positions = np.tile(0.5 + np.array(logs) / np.log(1e6), (2000, 1))
        return np.median(Drift(7, 84).onward(positions, 84, np.random.default_rng(0))[0])

    # A step of 1 adds a half to the variance's scale of 0.03, and that halves with each step after it.
    for weeks_ago in (1, 12):
        wider = next_step([0] * (12 - weeks_ago) + [-1] * weeks_ago) / next_step([0] * 12)
        assert wider == pytest.approx(np.sqrt(1 + 0.5**weeks_ago / 2 / 0.03))


def test_where_people_react_the_log_of_r_halves_in_the_stated_time(tmp_path):
    city = {"population.size": 10**10, "days": 70}
    factors = {7 * week: 4 ** (0.5 ** (week / 2) - 1) for week in range(11)}
    truth = epikit.run(r0=4, measure_reproduction=True, **TOWN | city | {"model.transmission_factor": factors})
    data = table(tmp_path, new=np.random.default_rng(0).poisson(0.01 * truth["infections"].values[0]))
    task = ["task.reporting=0.01", "task.until=28", "task.forecast=14", "task.changes_every=7"]
    reacting, unmoved = (fit(data, *task, f"task.growth_halves_in={days}", **city) for days in (14, "null"))
    np.testing.assert_array_equal(reacting["posterior"], unmoved["posterior"])
    logs = np.log(reacting["reproduction"].sel(model_day=[28, 35]).values)
    assert_mean(logs[:, 1] - logs[:, 0] / np.sqrt(2) > 0, 0.5)
    assert reacting["forecast_score"] < unmoved["forecast_score"] / 2
    assert "halve its growth in about 14 days" in summary_of(reacting)
    assert "task.growth_halves_in=7" in summary_of(unmoved)


def test_a_reaction_is_refused_where_r_is_infinite(tmp_path):
    model = sir(rate=0) | {"transmission_rate": 0.1}
    task = {"data": table(tmp_path, new=[0, 3, 1, 4, 6, 2]), "changes_every": 7, "growth_halves_in": 7, "forecast": 7}
    task |= {"estimate": {"model.transmission_rate": [0.01, 1]}}
    assert "needs a finite R" in refusal("task=fit", model=model, r0=None, task=task)


def test_people_do_not_react_to_a_fall():
    logs = Reversion(7, reverts=False).applied(np.zeros((2, 11)), 3, np.array([0.5, np.e]), np.random.default_rng(0))
    np.testing.assert_allclose(logs[:, [3, 10]], [[0, 0], [0, -0.5]])


def test_part_of_a_row_is_not_told_as_a_count_and_people_are_scored_against_the_last_count(tmp_path):
    truth = epikit.run(r0=1.5, **TOWN)
    people, totals = truth["infected"].values[0].round(), truth["infections"].values[0].cumsum().round()
    weekly = write(tmp_path / "weekly.csv", pd.DataFrame({"day": range(64), "n": totals})[7::7].to_csv(index=False))
    for days, told in ((3, False), (7, True), (10, False)):
        result = fit(weekly, "task.cumulative=true", "task.until=42", f"task.forecast={days}")
        assert ("There were" in summary_of(result)) == told
    result = fit(table(tmp_path, n=people), "task.observe=infected", "task.until=42", "task.forecast=7")
    assert result["baseline_score"] == pytest.approx(np.abs(people[43:50] - people[42]).mean())


def test_a_row_that_straddles_two_weeks_is_scored_with_the_first(tmp_path):
    totals = epikit.run(r0=1.5, **TOWN)["infections"].values[0].cumsum().round()
    rows = pd.DataFrame({"day": range(64), "n": totals}).drop([0, 49, 50])
    result = fit(
        write(tmp_path / "n.csv", rows.to_csv(index=False)), "task.cumulative=true", "task.until=42", "task.forecast=14"
    )
    repeated = (totals[42] - totals[35]) / 7 * np.array([9, 5])
    assert result["baseline_score"] == pytest.approx(np.abs(np.diff(totals[[42, 51, 56]]) - repeated).mean())


def test_ending_a_fitted_measure_later_keeps_its_draws_and_a_choice_shows_their_range(command, folder):
    counts = epikit.run("control.reduce.start=20", "control.reduce.by=0.3", control="lockdown", r0=2, **TOWN)
    data = table(folder, new=np.random.default_rng(0).poisson(counts["infections"].values[0, :41]))
    town = [f"{key}={value}" for key, value in TOWN.items()]
    fitting = ["task=fit", f"task.data={data}", "task.estimate.control.reduce.by={low:0,high:0.9}", "task.starts=1"]
    command(*town, *fitting, "r0=2", "control=lockdown", "control.reduce.start=20", "figures=false", "hydra.run.dir=f")
    grid = epikit.sweep("control.reduce.stop=45,900", "uncertain.draws=f", config_dir="f/conf", model="fitted")
    assert "control.reduce.by" in grid["parameter"]
    assert "past" not in (summary := summary_of(grid))
    low, high = np.quantile(np.subtract(*grid["total_infections"].values), [0.05, 0.95])
    assert f"({low:,.0f} to {high:,.0f}) infections" in summary

    # The runs without the policy have a use for none of this fit's draws.
    compared = epikit.run("uncertain.draws=f", config_dir="f/conf", model="fitted", compare_with_nothing=True)
    assert (compared["infections_without_policy"] > compared["total_infections"]).all()
