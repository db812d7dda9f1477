"""Rows of one date are added only where they are parts of a whole, and each question's advice works as typed."""

import shlex

import pandas as pd
import pytest

import epikit
from epikit.base.notes import Level
from tests.inputs.test_published_counts import published
from tests.inputs.test_published_people import population
from tests.support import public_data, refusal, summary_of, write

VINTAGES = """as_of,date,area,cases
2023-01-04,2023-01-02,North,60
2023-01-04,2023-01-03,North,40
2023-01-11,2023-01-02,North,62
2023-01-11,2023-01-03,North,51
2023-01-11,2023-01-02,South,7
"""
TESTS_AND_CASES = """date,area,series,value
2023-01-02,North,tests,900
2023-01-02,North,cases,60
2023-01-03,North,tests,800
2023-01-03,North,cases,50
"""
NATION = """date,disease,area,cases
2023-01-02,flu,Aland,103
2023-01-02,flu,North,60
2023-01-02,flu,South,40
2023-01-03,flu,Aland,82
2023-01-03,flu,North,50
2023-01-03,flu,South,30
2023-01-02,rsv,Aland,9
"""
CODED_SEX = """dep;sexe;jour;incid_hosp
01;0;2021-03-01;10
01;1;2021-03-01;6
01;2;2021-03-01;4
01;0;2021-03-02;8
01;1;2021-03-02;5
01;2;2021-03-02;3
02;0;2021-03-01;3
"""


def by(column, **counts):
    """A file of one date in Aland, with a row for each label of the column."""
    return f"date,country,{column},cases\n" + "".join(f"2023-01-02,Aland,{label},{n}\n" for label, n in counts.items())


def pooling(folder, content, settings):
    cases = write(folder / "x.csv", content)
    return ["model=pooling", f"population.cases={cases}", "population.case_days=1", *shlex.split(settings)]


def total(*overrides):
    return epikit.run(*overrides)["cases"].sum()


ALAND = "files.where.country=Aland"


@pytest.mark.parametrize(
    ("content", "settings", "advice", "expected"),
    [
        (VINTAGES, "files.where.area=North", "files.where.as_of=2023-01-11", 113),
        (TESTS_AND_CASES, "files.where.area=North", "files.where.series=cases", 110),
        (NATION, "files.where.disease=flu", "files.where.area=Aland", 185),
        (CODED_SEX, "population.column=incid_hosp files.where.dep=01", "files.where.sexe=0", 18),
        (CODED_SEX, "population.column=incid_hosp files.where.sexe=0", "files.where.dep=01", 18),
        (CODED_SEX.replace("sexe", "cl"), "population.column=incid_hosp files.where.dep=01", "files.where.cl=0", 18),
        (by("province", Nation=103, North=60, South=40), ALAND, "files.where.province=Nation", 103),
        (by("province", Aland=150, North=60), ALAND, "files.where.province=Aland", 150),
        (by("province", North=60, South=40, **{"": 120}), ALAND, "files.where.province=", 120),
        (by("province", North=60, South=40, East=19), ALAND, "files.add=province", 119),
        (by("province", North=60, South=40), "", "files.add=province", 100),
        (by("source", lab=60, clinic=25), ALAND, "files.add=source", 85),
        (by("age", **{"0-59": 9, "60+": 5, "80+": 2}), ALAND, "files.where.age=0-59", 9),
        (by("dose", **{"0.50": 9, "low": 5, "high": 1}), ALAND, "'files.where.dose=\"0.50\"'", 9),
        (by("a,b", **{"x,p": 1, "x,q": 2, "y,p": 4}), "files.add=a", "'files.add=[a,b]'", 7),
        (
            by("name", **{"Ba (Republic of)": 5, "Bo": 7}),
            "files.where.name=Ba",
            "'files.where.name=Ba (Republic of)'",
            5,
        ),
        (by("name", Ba=5, Bo=7, Bu=1), "files.where.name=Ba,Bo", "'files.where.name=[Ba,Bo]'", 12),
    ],
    ids=range(17),
)
def test_the_advice_of_a_question_gives_the_right_total(folder, content, settings, advice, expected):
    assert advice in refusal(*pooling(folder, content, settings))
    assert total(*pooling(folder, content, f"{settings} {advice}")) == expected


@pytest.mark.parametrize(
    ("content", "settings", "expected"),
    [
        (by("province", North=60, South=40, East=5), ALAND, 105),
        (by("province,province_code", **{"North,N": 6, "South,S": 6}), ALAND, 12),
        (by("age_group", **{"0-17": 20, "18-64": 50, "65+": 29, "unknown": 1}), ALAND, 100),
        (by("sex", m=50, f=49, unknown=1), "", 100),
        (NATION, "files.where.disease=flu files.where.area=[North,South]", 180),
        (by("name", **{'"Ba, South"': 5, "Ba": 7, "South": 1}), "'files.where.name=Ba, South'", 5),
    ],
    ids=range(6),
)
def test_plain_parts_and_labels_need_no_question(folder, content, settings, expected):
    assert total(*pooling(folder, content, settings)) == expected


def test_a_province_that_grows_to_half_of_its_country_is_no_total(folder):
    days = enumerate([(0, 2, 1), (1, 3, 2), (90, 50, 40), (200, 110, 90)], 1)
    rows = [f"2023-01-0{day},Aland,{name},{n}\n" for day, ns in days for name, n in zip("QOB", ns, strict=True)]
    assert total(*pooling(folder, "date,country,province,cases\n" + "".join(rows), ALAND)) == 589


def test_the_countries_of_a_named_province_are_not_its_parts(folder):
    content = "date,country,province,cases\n2023-01-02,India,Punjab,5\n2023-01-02,Pakistan,Punjab,9\n"
    assert "several of country" in refusal(*pooling(folder, content, "files.where.province=Punjab"))


def test_files_add_is_never_ignored_and_never_adds_a_total_silently(folder):
    assert "files.add=county has no effect" in refusal(*pooling(folder, by("area", A=1), "files.add=county"))
    assert "All is their total" in refusal(*pooling(folder, by("area", A=1, All=1), "files.add=area"))
    result = epikit.run(*pooling(folder, NATION, "files.where.disease=flu files.add=area"))
    assert "Aland may be the total of the others" in summary_of(result)


def test_files_add_does_not_add_other_diseases_along_with_places(folder):
    content = by("area,disease", **{"North,flu": 5, "South,rsv": 9})
    assert "several of disease" in refusal(*pooling(folder, content, "files.add=area"))


def test_a_label_that_is_not_there_does_not_lead_to_another_place(folder):
    assert "Choose from South or East." in refusal(
        *pooling(folder, by("area", South=1, East=2), "files.where.area=North")
    )


def test_a_fit_asks_the_same(folder):
    data = f"task.data={write(folder / 'x.csv', VINTAGES)}"
    assert "files.where.as_of=2023-01-11" in refusal("model=sir", "task=fit", data, "files.where.area=North")


def test_a_pyramid_asks_the_same(folder):
    content = "country,source,age,people\nA,census,0-19,400\nA,census,20+,600\nA,survey,0-19,300\nA,survey,20+,700\n"
    ages = ["population=ages", f"population.pyramid={write(folder / 'x.csv', content)}", "files.where.country=A"]
    assert "files.add=source" in refusal(*ages)
    added = population(*ages, "files.add=source")
    assert (added.group_sizes.tolist(), added.notes[0].level) == ([700, 1300], Level.INFO)


def test_the_published_provinces_of_every_country_are_added():
    for country, rows in pd.read_csv(public_data("published/jhu_confirmed_global.csv")).groupby("Country/Region"):
        if len(rows) > 1:
            series = published("jhu_confirmed_global.csv", where={"Country/Region": country})
            assert series.counts.tolist() == rows.iloc[:, 4:].sum().tolist()
