"""Fits that allow for an outbreak's chance course."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epikit
from epikit.tasks.fit.observations import SeriesKeys, Signal
from epikit.tasks.fit.observed import Observed
from epikit.tasks.fit.reporting import delay_chances, draw_reports
from tests.benchmarks.small_outbreaks import exact_interval, fit_of, outbreaks
from tests.support import assert_mean, summary_of, write


@pytest.fixture(scope="module")
def onsets():
    return next(outbreaks(2, 100, 30, so_far=False, count=1))


@pytest.mark.parametrize(("size", "least", "so_far"), [(100, 30, False), (5000, 50, True)])
def test_the_interval_is_that_of_the_exact_posterior(tmp_path, size, least, so_far):
    for onsets in outbreaks(2, size, least, so_far, 2):
        fit, exact = fit_of(onsets, size, tmp_path), np.log(exact_interval(onsets, size))
        # The 2.5% point of 1,000 draws has a standard error of 0.085 sd, and the filter's about as much.
        allowed = 4 * np.sqrt(2) * 0.085 * np.ptp(exact) / 3.92
        np.testing.assert_allclose(np.log([fit["lower"].item(), fit["upper"].item()]), exact, atol=allowed)
        assert "That allows for chance" in summary_of(fit)
        assert fit.attrs["engine"] == "chain"


@pytest.mark.parametrize(
    ("override", "mend"), [("task.chance=false", "set task.chance=true"), ("task.weekday=true", "differs by weekday")]
)
def test_a_small_outbreak_that_is_fitted_to_the_curve_says_what_that_leaves_out(tmp_path, onsets, override, mend):
    notes = fit_of(onsets, 100, tmp_path, override).attrs["notes"]
    assert "the intervals are too narrow" in notes
    assert mend in notes


def test_counts_that_the_model_cannot_make_are_warned_of(tmp_path):
    assert "do not trust" in summary_of(fit_of([0, 0, 1, 30, *[0] * 30, 30, 1, 0, 0], 100, tmp_path))


def test_dated_onsets_that_begin_with_the_first_case_need_no_start_date(tmp_path, onsets):
    known = fit_of(onsets, 100, tmp_path)
    from_first = np.trim_zeros(onsets, "f")
    rows = pd.DataFrame({"date": pd.date_range("2024-03-01", periods=len(from_first)), "onsets": from_first})
    dated = fit_of(onsets, 100, tmp_path, f"task.data={write(tmp_path / 'dated.csv', rows.to_csv(index=False))}")
    assert "do not trust" not in summary_of(dated)
    assert_mean(dated["posterior"] > known["estimate"].item(), 0.5, reference_size=1000)


def test_recent_rows_do_not_restart_an_outbreak_from_its_first_cases(tmp_path, onsets):
    assert fit_of(onsets, 100, tmp_path, "task.recent=21")["day"][-1] == len(onsets)
    assert "lead-in" not in fit_of(onsets, 100, tmp_path, "task.recent=21", "task.chance=false").attrs["notes"]


def test_a_forecast_goes_on_from_where_the_outbreak_stands(tmp_path, onsets):
    early, late = (
        fit_of(onsets, 100, tmp_path, f"task.until={day}", "task.forecast=14")["forecast"].sum("forecast_day")
        for day in (np.argmax(onsets.cumsum() >= 12) + 1, len(onsets))
    )
    assert early.median() > 5
    assert early.max() <= 100
    assert late.median() == 0


def test_reports_are_a_share_of_the_cases_each_with_its_delay():
    keys, cases = SeriesKeys(reporting=0.4, delay={"mean": 3, "sd": 2}), np.zeros((4000, 9))
    signal = Signal("n", "task", keys, Observed("", "", {}, True), True, None, None, None, ())
    cases[:, 1] = 20
    reports = draw_reports(signal, cases, {}, np.random.default_rng(0))
    for day, chance in enumerate(delay_chances(3, 2, 8)[0], 1):
        assert_mean(reports[:, day], 20 * 0.4 * chance)
        assert_mean(reports[:, day] == 0, stats.binom.pmf(0, 20, 0.4 * chance))


def test_a_share_reported_and_immunity_are_estimated_with_r0_and_carried_into_a_policy(command, folder):
    school = ["model=seir", "population.size=600", "population.infected=5"]
    run = epikit.run(*school, "population.immune=0.3", r0=3, replicates=1, days=80)
    cases = np.random.default_rng(0).binomial(run["flow"].sel(transition="onset").values[0, 1:], 0.5)
    data = write(folder / "cases.csv", pd.DataFrame({"day": range(1, 81), "new": cases}).to_csv(index=False))
    estimate = ["task.estimate={r0:[1,8],task.reporting:[0.1,1]}", "uncertain.population.immune={low:0.25,high:0.35}"]
    fitting = ["task=fit", f"task.data={data}", "task.observe=onset", "figures=false", "hydra.run.dir=fit"]
    assert command(*school, *fitting, *estimate)[0] == 0
    draws = epikit.load("fit")["posterior"].sel(parameter=["r0", "task.reporting"])
    assert (abs(draws.mean("draw") - [3, 0.5]) < 4 * draws.std("draw")).all()
    assert (draws.std("draw") < np.array([1.6, 0.25]) / 2).all()  # half the priors' sd
    onwards = epikit.run("uncertain.draws=fit", config_dir="fit/conf", model="fitted", replicates=20)
    assert onwards.attrs["engine"] == "chain"
    assert "does not continue it" in summary_of(onwards)
