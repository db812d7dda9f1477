"""Each count is placed on the days that it covers, whichever way its file dates it."""

import io

import pandas as pd
import pytest

import epikit
from epikit.base.notes import Level
from epikit.config.compose import Composer
from epikit.config.overrides import read_request
from epikit.inputs.series.counts import read_series
from epikit.inputs.series.periods import periods_of
from epikit.inputs.tables.reading import File, Reading
from epikit.tasks import prepare
from tests.inputs.test_published_counts import dated, read
from tests.support import refusal, summary_of, write

TWO_DIPS = [3, 12, 16, 36, 67, 85, 137, 214, 254, 350, 411, 444, 429, 501, 496, 528]
WEEKS = "{},cases\n2023-01-02,70\n2023-01-09,140\n2023-01-16,35\n"
MONTHS = [("2022-12-31", "2023-01-31", 310), ("2023-01-31", "2023-02-28", 280), ("2023-02-28", "2023-03-31", 620)]


def cautions(content, period=None, line_list=False):
    series = read_series(File("x.csv", content.encode(), Reading()), None, "task.column", line_list=line_list)
    return " ".join(note.text for note in periods_of(series, period, None, "task").notes if note.level == Level.CAUTION)


def fit_notes(folder, content, *overrides):
    typed = ["model=sir", "task=fit", f"task.data={write(folder / 'x.csv', content)}", *overrides]
    job = prepare(Composer().compose(read_request(typed, {}, sweeping=False).values))
    return " ".join(note.text for note in job.notes)


@pytest.mark.parametrize("totals", [TWO_DIPS, [*range(100, 300, 10), 0, 310, 528]])
def test_a_running_total_with_dips_is_asked_about(totals):
    content = dated(range(len(totals)), totals, "confirmed")
    with pytest.raises(epikit.ScenarioError, match=r"task\.cumulative=true"):
        read(content)
    assert totals[0] + sum(row[2] for row in read(content, cumulative=True)) == 528


def test_a_fit_asks_about_deaths_that_rise_with_dips(folder):
    deaths = ["model.compartments.D.role=dead", "model.transitions.recovery.to={R:0.99,D:0.01}", "task.observe=D"]
    with pytest.raises(epikit.ScenarioError, match="may be cumulative"):
        fit_notes(folder, dated(range(16), TWO_DIPS, "deaths"), *deaths)


@pytest.mark.parametrize(
    "name", ["cases_last_7_days", "cases_7d", "newCasesRollingSum", "weekly_cases", "Fälle 7 Tage"]
)
def test_rolling_totals_are_asked_about_and_count_each_case_once(name):
    content = dated(range(9), [70, 72, 69, 70, 75, 71, 68, 70, 66], name)
    with pytest.raises(epikit.ScenarioError, match=r"rolling totals.*task\.period=7"):
        read(content)
    assert read(content, period=7) == [("2022-12-26", "2023-01-02", 72), ("2023-01-02", "2023-01-09", 66)]
    assert len(read(content, period=1)) == 9


@pytest.mark.parametrize(
    ("window", "days", "period"),
    [
        (14, range(28), 7),
        (7, range(28), 14),
        (7, range(28), "since_previous"),
        (7, range(0, 28, 7), 1),
        (7, range(0, 56, 14), 14),
        (7, [0, 7, 17, 31], "since_previous"),
        (7, [0, 7, 17, 31], None),
    ],
)
def test_a_period_that_the_heading_contradicts_is_refused_with_the_right_one(window, days, period):
    content = dated(days, [10 * window] * len(days), f"cases_last_{window}_days")
    with pytest.raises(epikit.ScenarioError, match=rf"Set task\.period={window}"):
        read(content, period=period)
    for since, until, count in read(content, period=window):
        assert count / (pd.Timestamp(until) - pd.Timestamp(since)).days == 10


def test_rolling_totals_that_are_said_not_to_overlap_get_a_caution():
    assert "totals of 7 days" in cautions(dated(range(9), [70] * 9, "cases_7d"), 1)


def test_an_average_is_not_taken_for_a_total():
    with pytest.raises(epikit.ScenarioError, match=r"Set task\.period=1"):
        read(dated([0, 7, 14], [10] * 3, "cases_7day_avg"), period=7)


def test_a_fortnights_totals_by_week_are_rolling_too():
    content = "week,cases_14_days\n2023-W01,9\n2023-W02,4\n2023-W03,6\n"
    with pytest.raises(epikit.ScenarioError, match=r"task\.period=14"):
        read(content)
    assert [row[2] for row in read(content, period=14)] == [9, 6]


@pytest.mark.parametrize("name", ["newDeaths28DaysByDeathDate", "cases_7_day_avg", "covid19_daily"])
def test_other_headings_with_days_are_daily_counts(name):
    assert len(read(dated(range(4), [7, 9, 6, 7], name))) == 4


@pytest.mark.parametrize(
    ("name", "settings", "first", "last"),
    [
        ("week_start", [], "2023-01-02", "2023-01-22"),
        ("Week commencing", [], "2023-01-02", "2023-01-22"),
        ("date", ["files.dated_by=first_day"], "2023-01-02", "2023-01-22"),
        ("week_start", ["files.dated_by=last_day"], "2022-12-27", "2023-01-16"),
        ("week_ending", [], "2022-12-27", "2023-01-16"),
    ],
)
@pytest.mark.parametrize("period", [7, "since_previous"])
def test_a_weeks_total_lies_where_the_heading_or_the_key_says(folder, name, settings, first, last, period):
    cases = f"population.cases={write(folder / 'x.csv', WEEKS.format(name))}"
    dates = epikit.run("model=pooling", cases, f"population.period={period}", *settings)["date"].values
    assert (str(dates[0])[:10], str(dates[-1])[:10]) == (first, last)


def test_a_running_total_under_week_start_is_that_of_the_weeks_end():
    assert read("week_start,n\n2023-01-02,7\n2023-01-09,10\n", cumulative=True) == [("2023-01-08", "2023-01-15", 3)]


def test_a_fit_leaves_out_a_week_that_ends_after_its_last_day(folder):
    content = WEEKS.format("week_start") + "2023-01-23,20\n"
    with pytest.raises(epikit.ScenarioError, match="has 2 usable counts"):
        fit_notes(folder, content, "task.period=7", "task.until=2023-01-21")
    assert "begin on" in fit_notes(
        folder, content, "task.period=7", "task.until=2023-01-22", "files.dated_by=first_day"
    )


@pytest.mark.parametrize("content", [dated(range(3), [4, 2, 3]), "week,n\n2023-W01,9\n2023-W02,4\n"])
def test_dated_by_is_refused_where_it_changes_nothing(folder, content):
    cases = f"population.cases={write(folder / 'x.csv', content)}"
    assert "files.dated_by has no effect" in refusal("model=pooling", cases, "files.dated_by=first_day")


@pytest.mark.parametrize(
    ("header", "months", "keys"),
    [
        ("month", "2023-01;2023-02;2023-03", {"columns": {"date": "month"}}),
        ("month", "202301;202302;202303", {}),
        ("date", "Jan 2023;February 2023;03/2023", {}),
        ("日期", "2023年1月;2023年2月;2023年3月", {}),
        ("year,month", "2023,1;2023,2;2023,3", {}),
        ("month", "2023-01-01;2023-02-01;2023-03-01", {"period": "since_previous"}),
    ],
)
def test_a_months_count_covers_that_month(header, months, keys):
    rows = [f"{month},{n}\n" for month, (*_, n) in zip(months.split(";"), MONTHS, strict=True)]
    assert read(f"{header},cases\n" + "".join(rows), **keys) == MONTHS


def test_a_first_month_without_a_count_is_not_the_header():
    assert read("month,n\n2023-01,n/a\n2023-02,280\n2023-03,620\n") == MONTHS[1:]


def test_a_line_list_may_be_by_month():
    assert [row[2] for row in read("id,month\n1,2023-01\n2,2023-03\n3,2023-03\n", line_list=True)] == [1, 0, 2]


@pytest.mark.parametrize(
    ("content", "period", "words"),
    [
        ("week,cases\n2023-W01,9\n2023-W02,4\n2023-W06,1\n2023-W07,3\n", None, "3 week(s), the first from 2023-01-16"),
        (dated([0, 7, 21], [9, 4, 1]), 7, "1 week(s)"),
        ("month,cases\n2023-01,9\n2023-03,4\n", None, "28 day(s), the first from 2023-02-01"),
        (dated([0, 1, 5], [9, 4, 1]), None, "Days without a row"),
    ],
)
def test_absent_rows_get_a_caution(content, period, words):
    assert words in cautions(content, period)


def test_a_repeated_case_gets_a_caution(folder):
    content = "case_id,onset\na1,2023-01-02\na2,2023-01-03\na2,2023-01-03\na3,2023-01-04\n"
    cases = f"population.cases={write(folder / 'x.csv', content)}"
    assert "repeat a case_id (a2)" in summary_of(epikit.run("model=pooling", cases, "population.line_list=true"))
    assert not cautions(content.replace("a2", "a4", 1), line_list=True)


@pytest.mark.parametrize("dates", [list, pd.to_datetime, lambda days: pd.to_datetime(days).tz_localize("Asia/Tokyo")])
def test_parquet_is_read_like_text(dates):
    days = dates(["2023-01-02", "2023-01-03", "2023-01-04"])
    saved = io.BytesIO()
    pd.DataFrame({"date": days, "cases": [1.234, None, 5]}, index=[3, 9, 4]).to_parquet(saved)
    series = read_series(File("x", saved.getvalue(), Reading()), None, "task.column")
    assert (series.times.astype(str).tolist(), series.counts.tolist()) == (["2023-01-02", "2023-01-04"], [1.234, 5])
    with pytest.raises(epikit.ScenarioError, match="damaged Parquet"):
        read_series(File("x", saved.getvalue()[:-20], Reading()), None, "task.column")
