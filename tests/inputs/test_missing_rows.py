"""A row that is missing from a sum never counts as 0 unremarked."""

import pytest

import epikit
from epikit.base.notes import Level
from epikit.inputs.people.pyramid import read_pyramid
from epikit.inputs.series.counts import read_series
from epikit.inputs.tables.reading import File, Reading
from tests.inputs.test_days_covered import fit_notes
from tests.inputs.test_published_counts import read

NORTH = [100, 110, 120, 130, 140, 150]
SEXES = "sex,age,people\nM,0-59,7000\nF,0-59,7000\nF,60+,{}\n"


def provinces(south):
    rows = [
        f"2023-01-0{day},{name},{count}\n"
        for name, counts in (("S", south), ("N", NORTH))
        for day, count in enumerate(counts, 1)
        if count is not None
    ]
    return "date,province,cases\n" + "".join(rows)


def test_a_missing_row_of_new_cases_gets_a_caution_with_its_label_and_date(folder):
    content = provinces([50, 50, 50, None, 50, 50])
    account = read_series(File("x.csv", content.encode(), Reading(add=("province",))), None, "task.column").account
    assert account.level == Level.CAUTION
    assert "no row for province S (2023-01-04)" in fit_notes(folder, content, "files.add=province")
    assert len(read(content + "2023-01-04,S,\n", add="province")) == 5


@pytest.mark.parametrize(
    ("south", "increases"),
    [
        ([None, None, None, 530, 540, 550], [20, 20]),
        ([500, 510, None, 530, 540, 550], [20, 40, 20, 20]),
        ([500, 510, 520, 530, 540, None], [20, 20, 20, 20]),
        ([None, None, None, 2, 5, 9], [10, 10, 12, 13, 14]),
    ],
)
def test_a_missing_row_makes_no_spike_in_a_running_total(south, increases):
    assert [row[2] for row in read(provinces(south), cumulative=True, add="province")] == increases


def test_a_pyramid_that_lacks_many_people_is_refused_and_one_that_lacks_few_is_doubted():
    with pytest.raises(epikit.ScenarioError, match=r"no row for sex M \(60\+\)"):
        read_pyramid(File("x.csv", SEXES.format(2000).encode(), Reading()))
    assert read_pyramid(File("x.csv", SEXES.format(2).encode(), Reading())).account.level == Level.CAUTION
