"""Counts in the shapes that agencies publish. Each is read rightly, or gets a question that a key answers."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epikit
from epikit.inputs.series.counts import read_series
from epikit.inputs.series.periods import periods_of
from epikit.inputs.tables.reading import File, open_file
from epikit.scenario.settings import Settings
from tests.support import public_data, refusal, write

DAY_0 = datetime.date(2023, 1, 1)
TOWN = {"model": "sir", "population.size": 50_000, "population.infected": 10}


def reading(**files):
    return Settings.model_validate({"files": files}).reading


def read(content, column=None, period=None, cumulative=None, line_list=False, **files):
    series = read_series(File("x.csv", content.encode(), reading(**files)), column, "task.column", line_list=line_list)
    periods = periods_of(series, period, cumulative, "task")
    return [
        (str(since), str(until), count)
        for since, until, count in zip(periods.since, periods.until, periods.counts, strict=True)
    ]


def published(name, column=None, line_list=False, **files):
    file = open_file(public_data(f"published/{name}"), reading(**files))
    return read_series(file, column, "task.column", line_list=line_list)


def dated(days, counts, name="cases"):
    return f"date,{name}\n" + "".join(
        f"{DAY_0 + datetime.timedelta(int(day))},{count:.6f}\n" for day, count in zip(days, counts, strict=True)
    )


WHO = """Date_reported,Country_code,Country,WHO_region,New_cases,Cumulative_cases,New_deaths,Cumulative_deaths
2020-09-01,NA,Namibia,AFR,5,5,,0
2020-09-01,JP,Japan,WPRO,7,7,1,1
2020-09-02,NA,Namibia,AFR,8,13,,0
2020-09-02,JP,Japan,WPRO,9,16,0,1
"""
ECDC = """dateRep,day,month,year,cases,deaths,countriesAndTerritories,geoId,popData2019,continentExp
14/09/2020,14,9,2020,8,0,Namibia,NA,2494524,Africa
13/09/2020,13,9,2020,5,0,Namibia,NA,2494524,Africa
14/09/2020,14,9,2020,9,0,Japan,JP,126860299,Asia
"""
ECDC_WEEKLY = """country,country_code,population,indicator,weekly_count,year_week,rate_14_day,cumulative_count
Aland,ALA,30000,cases,5,2020-53,,5
Aland,ALA,30000,deaths,1,2020-53,,1
Aland,ALA,30000,cases,8,2021-01,4.3,13
Aland,ALA,30000,deaths,0,2021-01,0.3,1
"""
OWID = """iso_code,continent,location,date,total_cases,new_cases,new_cases_smoothed,tests_units
ALA,Europe,Aland,2020-03-01,,,,
ALA,Europe,Aland,2020-03-02,5.0,5.0,,tests performed
ALA,Europe,Aland,2020-03-03,13.0,8.0,1.857,tests performed
OWID_WRL,,World,2020-03-03,99.0,70.0,10.0,
"""
WIDE = """Province/State,Country/Region,Lat,Long,3/12/21,3/13/21,3/14/21
A,Aland,1.5,-2,1,2,7
B,Aland,1,2,0,4,7
,Beland,0,0,9,9,9
"""
LIST = """case_id,onset,admitted,age
c1,2021-03-01,2021-03-04,20
c2,2021-03-03,,31
c3,,2021-03-05,7
c4,2021-03-03,2021-03-09,9
"""


@pytest.mark.parametrize(
    ("content", "keys", "last", "counts"),
    [
        (WHO, {"column": "New_cases", "where": {"country": "Namibia"}}, "2020-09-02", [5, 8]),
        (ECDC, {"column": "cases", "where": {"geoId": "NA"}}, "2020-09-14", [5, 8]),
        (
            ECDC_WEEKLY,
            {"column": "weekly_count", "where": {"indicator": "cases"}, "columns": {"iso_week": "year_week"}},
            "2021-01-10",
            [5, 8],
        ),
        (OWID, {"column": "new_cases", "where": {"location": "Aland"}}, "2020-03-03", [5, 8]),
        (WIDE, {"where": {"country_region": "Aland"}, "cumulative": True}, "2021-03-14", [5, 8]),
        (LIST, {"line_list": True, "columns": {"date": "onset"}}, "2021-03-03", [1, 0, 2]),
        ("week,n\n2020-W53,5\n2021-W01,8", {}, "2021-01-10", [5, 8]),
        ("MMWR year,MMWR week,n\n2020,53,5\n2021,1,8", {}, "2021-01-09", [5, 8]),
        ("Year,Week,n\n2014,52,5\n2014,53,8", {"columns": {"cdc_week": 2}}, "2015-01-03", [5, 8]),
        ("data,stato,n;\n2021-03-01T18:00:00,X,5;\n2021-03-02T18:00:00,X,8;", {}, "2021-03-02", [5, 8]),
        (
            "age,date,n\nTotal,2021-03-01,5\n0-9,2021-03-01,2\n10+,2021-03-01,3\n0-9,2021-03-02,8",
            {"where": {"age": "total"}},
            "2021-03-01",
            [5],
        ),
        (dated(range(29), [3, *[0] * 6] * 4 + [8]), {"period": 7}, "2023-01-29", [3, 3, 3, 3, 8]),
    ],
    ids=range(12),
)
def test_a_table_is_read_as_it_comes(content, keys, last, counts):
    rows = read(content, **keys)
    assert (rows[-1][1], [row[2] for row in rows]) == (last, counts)


@pytest.mark.parametrize(
    ("content", "keys", "question"),
    [
        (WHO, {"column": "New_cases"}, "several of Country: Namibia and Japan. Choose with files.where"),
        (WHO, {"column": "New_cases", "where": {"Country": "Japn"}}, "Did you mean Japan"),
        (ECDC_WEEKLY, {"column": "weekly_count"}, "files.columns.iso_week=year_week"),
        (
            ECDC_WEEKLY,
            {"column": "weekly_count", "where": {"country": "Aland"}, "columns": {"iso_week": 6}},
            "several of indicator",
        ),
        ("date,land,age,n\n2021-03-01,A,all,5\n2021-03-01,A,young,5", {"where": {"land": "A"}}, "several of age"),
        ("Year,Week,n\n2014,52,5\n2014,53,8", {"columns": {"iso_week": 2}}, "2014-53 is no ISO week"),
        (LIST, {}, "files.columns.date=onset"),
        (LIST, {"columns": {"date": "onset"}}, "task.line_list=true"),
        ("id,date\n1,NA\n2,NA", {"line_list": True}, "has no dates in date"),
        (dated(range(9), [2, 5, 11, 24, 50, 95, 94, 160, 240], "total"), {}, "task.cumulative=true"),
        (dated([0, 3, 7, 10], [5, 9, 7, 8]), {"period": 3}, "task.period=since_previous"),
        (dated(range(29), [3, *[0] * 6] * 4 + [8]), {}, "task.period=7"),
        (dated([d for d in range(28) if d % 7 < 5], [90, 30, 33, 28, 31] * 4), {}, "higher after days without a row"),
    ],
    ids=range(13),
)
def test_what_can_be_read_in_two_ways_is_asked(content, keys, question):
    with pytest.raises(epikit.ScenarioError, match=question):
        read(content, **keys)


@given(st.lists(st.integers(-30, 60), min_size=3, max_size=20))
def test_corrections_lose_no_case_and_no_day(counts):
    counts = [700, *counts]
    rows = read(dated(range(len(counts)), counts, "new_cases"))
    assert min(row[2] for row in rows) >= 0
    assert sum(row[2] for row in rows) == sum(counts)
    assert all(before[1] == after[0] for before, after in itertools.pairwise(rows))


@pytest.fixture(scope="module")
def truth():
    deaths = {"model.compartments.D.role": "dead", "model.transitions.recovery.to": {"R": 0.99, "D": 0.01}}
    return epikit.run(r0=1.6, engine="ode", days=120, **TOWN | deaths).isel(replicate=0), deaths


@pytest.mark.parametrize("form", ["uneven", "corrected", "late start", "daily deaths", "running deaths"])
def test_each_form_of_an_outbreaks_counts_gives_back_its_r0(tmp_path, truth, form):
    run, deaths = truth
    totals, dead, days = (
        run["infections"].values[1:].cumsum(),
        run["people"].sel(compartment="D").values,
        np.arange(120),
    )
    ends = days[np.isin(days % 7, (2, 6))]
    content, keys = {
        "uneven": (dated(ends, np.diff(totals[ends], prepend=0)), ["task.period=since_previous"]),
        "corrected": (dated(days, totals - 900 * (days == 40), "total"), ["task.cumulative=true"]),
        "late start": (dated(range(-30, 120), [0] * 30 + [*np.diff(totals, prepend=0)]), ["start_date=2022-12-31"]),
        "daily deaths": (dated(days, np.diff(dead), "deaths"), ["task.observe=D"]),
        "running deaths": (dated(days, dead[1:], "deaths"), ["task.observe=D"]),
    }[form]
    fit = ["task=fit", f"task.data={write(tmp_path / 'x.csv', content)}", "task.starts=1"]
    if "deaths" not in form:
        assert keys[0].partition("=")[0] in refusal(*fit, **TOWN)
    if form == "late start":
        fit[1] = f"task.data={write(tmp_path / 'x.csv', content.replace('2022-12-31,0.000000' + chr(10), ''))}"
    assert epikit.run(*fit, *keys, **TOWN | deaths)["estimate"] == pytest.approx(1.6, rel=2e-3)


def test_pooling_takes_the_same_forms(tmp_path):
    cases = f"population.cases={write(tmp_path / 'x.csv', dated([0, 7, 14], [10, 80, 220], 'cumulative'))}"
    assert "population.cumulative=true" in refusal("model=pooling", cases)
    assert epikit.run("model=pooling", cases, "population.cumulative=true")["cases"][[0, 6, 7, 13]].values.tolist() == [
        20,
        20,
        30,
        40,
    ]
    assert "files.where.state has no effect" in refusal(
        "model=pooling", cases, "population.cumulative=true", "files.where.state=X"
    )


def test_published_running_totals_agree_with_pandas():
    for state, rows in list(pd.read_csv(public_data("published/nyt_us_states.csv")).groupby("state"))[1::9]:
        series = published("nyt_us_states.csv", "cases", where={"state": state})
        assert series.counts.tolist() == rows["cases"].tolist()
        with pytest.raises(epikit.ScenarioError, match="may be cumulative"):
            periods_of(series, None, None, "task")
        assert periods_of(series, None, True, "task").counts.sum() == rows["cases"].iloc[-1] - rows["cases"].iloc[0]
    countries = pd.read_csv(public_data("published/jhu_confirmed_global.csv")).groupby("Country/Region")
    for country in ("China", "Korea, South"):
        series = published("jhu_confirmed_global.csv", where={"Country/Region": country})
        assert series.counts.tolist() == countries.get_group(country).iloc[:, 4:].sum().tolist()


def test_other_published_counts_agree_with_their_facts():
    for column, cumulative, april in (("nuovi_positivi", None, 95_713), ("deceduti", True, 14_931)):
        dates, counts = periods_of(published("italy_national.csv", column), None, cumulative, "task").by_day()
        assert counts[(dates >= np.datetime64("2020-04-01")) & (dates <= np.datetime64("2020-04-28"))].sum() == april
    flu = published("fluview_ilinet.csv", "ILITOTAL")
    assert (str(flu.times[0]), flu.period) == ("2024-10-05", 7)
    assert (
        flu.counts.tolist() == pd.read_csv(public_data("published/fluview_ilinet.csv"), skiprows=1)["ILITOTAL"].tolist()
    )
    onsets = pd.read_excel(public_data("published/linelist_20140701.xlsx"), engine="calamine")["date_of_onset"]
    cases = published("linelist_20140701.xlsx", line_list=True, columns={"date": "date_of_onset"})
    assert cases.counts.tolist() == onsets.value_counts().sort_index().asfreq("D", fill_value=0).tolist()
