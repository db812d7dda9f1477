"""Contacts, ages and code pages as others write them."""

import numpy as np
import pytest

import epikit
from epikit.base.notes import Level
from epikit.config.compose import Composer
from epikit.config.overrides import read_request
from epikit.inputs.tables.text import decode
from epikit.scenario.validation.check import check_scenario
from tests.support import MEASLES, public_data, refusal, summary_of, write


def population(*overrides):
    return check_scenario(
        Composer().compose(read_request(["model=seir", *overrides], {}, sweeping=False).values)
    ).population


def recording(path, *overrides):
    return population("population=recorded", f"population.contacts={path}", *overrides).network.arguments[0]


PAIRS = [(1, 2, 4), (1, 3, 2), (2, 3, 7), (3, 4, 1)]
EDGE_LISTS = {
    "networkx": ("".join(f"{i} {j} {{'colour': 'red', 'weight': {w}}}\n" for i, j, w in PAIRS), ""),
    "igraph": ("".join(f"p{i} p{j} {w}\n" for i, j, w in PAIRS), ""),
    "gephi": (
        "Source,Target,Type,Id,Label,timeset,Weight\n"
        + "".join(f"{i},{j},Undirected,{w},,,{w}\n" for i, j, w in PAIRS),
        "",
    ),
    "numbers": ("".join(f"{i}\t{j}\t{w}\n" for i, j, w in PAIRS), "files.columns={i:1,j:2,weight:3}"),
}


@pytest.mark.parametrize("form", EDGE_LISTS)
def test_a_list_without_times_is_a_fixed_network(tmp_path, form):
    content, answer = EDGE_LISTS[form]
    path = write(tmp_path / "edges", content)
    if answer:
        assert answer in refusal("population=recorded", f"population.contacts={path}")
    found = recording(path, *answer.split())
    assert (len(found.people), found.seconds.tolist(), found.cycle.tolist()) == (4, [80, 40, 140, 20], [0] * 7)
    assert recording(path, *answer.split(), "population.weekends=false").cycle.tolist() == [0] * 5 + [-1] * 2


@pytest.mark.parametrize(
    ("content", "people", "pairs"),
    [
        ("1 2 {}\n1 3 {}\n2 3 {}\n", 3, 3),
        ("# timestamp,user_a,user_b,rssi\n0,1,-1,0\n0,2,-2,-88\n0,3,4,-70\n300,1,2,-65\n", 4, 2),
        ("i,j,minutes\nAnn Lee,Bo,10\nSum Wong,Ann Lee,30\nMean,Bo,20\nTotal,,60\n", 4, 3),
    ],
)
def test_only_people_become_people(tmp_path, content, people, pairs):
    found = recording(write(tmp_path / "edges", content))
    assert (len(found.people), len(found.seconds)) == (people, pairs)


def test_a_clock_that_starts_in_the_daytime_is_asked_about(tmp_path):
    hours = [24 * day + hour - 13 for day in range(3) for hour in (9, 11, 14, 16)][2:]
    path = write(tmp_path / "ward", "".join(f"{3600 * hour} a b\n" for hour in hours))
    assert "population.starts_at" in refusal("population=recorded", f"population.contacts={path}")
    assert recording(path, "population.starts_at=13:00").seconds.tolist() == [40, 80, 80]


def test_steps_are_asked_about(tmp_path):
    path = write(tmp_path / "steps", "time,i,j,metres\n1,a,b,17\n2,a,b,3\n192,a,b,8\n193,a,b,0\n576,a,b,45\n")
    assert "population.time_unit" in refusal("population=recorded", f"population.contacts={path}")
    assert recording(path, "population.time_unit=300", "population.steps_per_day=192").seconds.tolist() == [
        900,
        300,
        300,
    ]


@pytest.mark.parametrize(("row_seconds", "remarked"), [(20, True), (300, False)])
def test_steps_are_compared_with_a_rows_length_in_seconds(tmp_path, row_seconds, remarked):
    path = write(tmp_path / "steps", "time,i,j\n1,a,b\n2,a,b\n3,a,b\n193,a,b\n")
    clock = ["population.time_unit=300", "population.steps_per_day=192", f"population.row_seconds={row_seconds}"]
    assert ("its times go in steps of 300" in recording(path, *clock).notes[0].text) == remarked


def test_published_recordings_agree_with_their_facts():
    ward = recording(public_data("published/hospital_lyon_contacts.dat.gz"), "population.starts_at=2010-12-06T13:00")
    assert (np.bincount(ward.day, ward.seconds) / 20).tolist() == [2051, 9158, 8424, 7274, 5517]
    school = recording(public_data("published/salathe_edges.txt.gz"), "files.columns={i:1,j:2,weight:3}")
    assert (len(school.people), len(school.seconds)) == (788, 118_291)
    steps = ["files.columns={time:1,i:2,j:3}", "population.time_unit=300", "population.steps_per_day=192"]
    town = recording(public_data("published/haslemere.csv.gz"), *steps)
    assert (town.day.max() + 1, town.seconds.sum()) == (3, 300 * 102_831)


MATRIX = "age,0-9,10-19,20+\n0-9,5,1,4\n10-19,1,8,5\n20+,0.6,0.8,9\n"
CELLS = [
    (a, b, n)
    for a, *row in (line.split(",") for line in MATRIX.split()[1:])
    for b, n in zip(("0-9", "10-19", "20+"), row, strict=True)
]


@pytest.mark.parametrize(
    ("pyramid", "matrix", "keys"),
    [
        ("Age,M,F\n0-4,50,50\n5-9,50,50\n10-14,55,55\n15-19,52,52\n20+,700,720", MATRIX, ""),
        ("Country,Year,0-9,10-19,20+\nA,2020,200,214,1420\nA,2021,1,1,1", MATRIX, "files.where.year=2020"),
        (
            "Location,Time,AgeGrp,PopMale,PopTotal\nA,2020,0-9,0.1,0.2\nA,2020,10-19,0.1,0.214\nA,2020,20+,0.7,1.42",
            MATRIX,
            "",
        ),
        ("age,sex,n\n0-9,f,90\n0-9,m,110\n10-19,f,104\n10-19,m,110\n20+,f,720\n20+,m,700", MATRIX, ""),
        (
            "age,n\n0-9,200\n10-19,214\n20+,1420",
            "contact_age,part_age,n\n" + "".join(f"{b},{a},{n}\n" for a, b, n in CELLS),
            "",
        ),
        ("age,n\n0-9,200\n10-19,214\n20+,1420", "5,1,0.6\n1,8,0.8\n4,5,9", "population.transpose=true"),
    ],
    ids=range(6),
)
def test_ages_read_the_same_in_every_shape(folder, pyramid, matrix, keys):
    files = [
        "population=ages",
        f"population.pyramid={write(folder / 'p', pyramid)}",
        f"population.matrix={write(folder / 'm', matrix)}",
    ]
    found = population(*files, *keys.split())
    assert (found.groups, found.group_sizes.tolist()) == (("0-9", "10-19", "20+"), [200, 214, 1420])
    assert found.matrix.tolist() == [[5, 1, 4], [1, 8, 5], [0.6, 0.8, 9]]
    assert not any(note.level is Level.WARNING for note in found.notes)
    if "transpose" in keys:
        assert "Warning: population.matrix balances" in summary_of(epikit.run(*files, replicates=1))
    elif keys:
        assert "several of Year" in refusal(*files)


def test_single_years_are_added_up_to_a_published_matrix_without_labels():
    pyramid, matrix = public_data("published/uk_ages.csv"), public_data("published/uk_prem_2021_matrix.csv")
    found = population("population=ages", f"population.pyramid={pyramid}", f"population.matrix={matrix}")
    years = np.loadtxt(pyramid, delimiter=",", skiprows=1, usecols=1)
    assert found.group_sizes.tolist() == [*years[:75].reshape(15, 5).sum(axis=1), years[75:].sum()]
    assert (found.groups[-1], found.matrix.tolist()) == ("75+", np.loadtxt(matrix, delimiter=",").tolist())


@pytest.mark.parametrize(("name", "encoding"), [("Zakażeni", "cp1250"), ("Odporność", "cp1250"), ("감염자", "cp949")])
def test_a_code_page_that_could_be_mistaken_is_asked_about(tmp_path, name, encoding):
    write(tmp_path / "model/mine.yaml", MEASLES.replace("I", name).encode(encoding))
    settings = {"model": "mine", "config_dir": tmp_path, "replicates": 1}
    assert f"files.encoding={encoding}" in refusal(**settings)
    assert name in epikit.run(f"files.encoding={encoding}", **settings)["compartment"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Fälle, Größe", "cp1252"),
        ("décès, hôpital – l’école", "cp1252"),
        ("población, año", "cp1252"),
        ("日期,新增感染", "gbk"),
    ],
)
def test_common_code_pages_need_no_question(text, encoding):
    assert decode(text.encode(encoding), "x").text == text
