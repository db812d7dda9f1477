"""Pyramids that have their ages in coded headings."""

import pytest

import epikit
from epikit.inputs.people.pyramid import read_pyramid
from epikit.inputs.tables.reading import File
from tests.inputs.test_published_counts import reading

BANDS = ("0-19", "20-39", "40-59", "60+")
HDX = "district,Total,T_00_19,T_20_39,T_40_59,T_60plus\nNorth,1000,400,300,200,100\nSouth,2000,800,600,400,200\n"
BY_SEX = ",".join(f"{sex}_{ages}" for sex in "FM" for ages in ("00_19", "20_39", "40_59", "60Plus"))


def pyramid(content, **files):
    groups, people, _ = read_pyramid(File("x.csv", content.encode(), reading(**files)))
    return groups, people.tolist()


@pytest.mark.parametrize(
    ("content", "groups"),
    [
        (HDX, BANDS),
        ("district,year,age0,age20,age40,age60\nNorth,2020,400,300,200,100\nB,2020,1,1,1,1", ("0", "20", "40", "60")),
        (f"district,{BY_SEX}\nNorth,210,150,100,60,190,150,100,40", BANDS),
        (f"district,{BY_SEX},T_00_19,T_20_39,T_40_59,T_60Plus\nNorth,2,1,1,6,1,1,1,4,400,300,200,100", BANDS),
        ("district,Y_LT20,Y20-39,Y40-59,Y_GE60\nNorth,400,300,200,100", BANDS),
        ("district,pop_under_20,pop_20_to_39,pop 40-59,pop 60+\nNorth,400,300,200,100", BANDS),
    ],
    ids=range(6),
)
def test_the_headings_are_the_age_groups(content, groups):
    assert pyramid(content, where={"district": "North"}) == (groups, [400, 300, 200, 100])


def test_places_are_added_or_made_the_groups_when_a_key_says_so():
    assert pyramid(HDX, add="district") == (BANDS, [1200, 900, 600, 300])
    assert pyramid(HDX, columns={"people": "Total"}) == (("North", "South"), [1000, 2000])


@pytest.mark.parametrize(
    ("content", "question"),
    [
        (HDX.replace("T_20_39", "T_15_49"), "overlap or leave a gap"),
        (HDX.replace("T_60plus", "T_60etc"), "T_60etc, whose ages are unclear"),
        (HDX.replace("T_", "Hab"), "would give the one group North"),
    ],
)
def test_no_age_is_lost_or_counted_twice(content, question):
    with pytest.raises(epikit.ScenarioError, match=question):
        pyramid(content, where={"district": "North"})


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("population (10 thousand)", 10**4),
        ("population (ten thousands)", 10**4),
        ("population (10 000)", 10**4),
        ("人口(万人)", 10**4),
        ("人口(百万)", 10**6),
        ("population (millions)", 10**6),
        ("population ('000s)", 1000),
        ("population x1000", 1000),
        ("population 2010 thousands", 1000),
        ("PopTotal", 1000),
        ("pop_total", 1),
        ("pop_2000", 1),
        ("people per 1000", 1),
    ],
)
def test_people_are_counted_in_the_headings_unit(name, unit):
    assert pyramid(f"age,{name}\n0-19,12\n20+,33\n")[1] == [12 * unit, 33 * unit]


def test_fractions_under_pop_total_are_thousands():
    assert pyramid("age,pop_total\n0-19,12.5\n20+,33\n")[1] == [12_500, 33_000]


@pytest.mark.parametrize("ages", [("60+", "80+"), ("20-59", "50-69"), ("20-29", "20-59"), ("60 and over", "85")])
def test_age_groups_that_overlap_are_refused(ages):
    with pytest.raises(epikit.ScenarioError, match="which overlap"):
        pyramid("age,people\n0-19,2000\n{},900\n{},500\n".format(*ages))


@pytest.mark.parametrize("ages", [("0-10", "10-20", "20+"), ("<1", "1-60", ">60"), ("0-11 months", "1-19", "20+")])
def test_age_groups_that_only_touch_are_read(ages):
    assert pyramid("age,people\n{},200\n{},900\n{},500\n".format(*ages))[0] == ages
