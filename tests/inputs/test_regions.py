"""No region is lost because it is named like a total."""

import pytest

import epikit
from epikit.inputs.people.regions import read_commuters, read_regions
from epikit.inputs.tables.reading import File, Reading

TWO_REGIONS = "region,people\nA,100\nB,250\n"


def file(content):
    return File("x.csv", content.encode(), Reading())


@pytest.mark.parametrize("row", ["Total,350", "Sum,350", "Mean,175"])
def test_a_last_row_that_sums_up_the_others_is_skipped(row):
    assert read_regions(file(TWO_REGIONS + row))[0] == {"A": 100, "B": 250}


@pytest.mark.parametrize("rows", ["Sum,70", "Mean,70", "Sum,70\nC,40"])
def test_a_region_that_is_named_like_a_total_is_refused(rows):
    with pytest.raises(epikit.ScenarioError, match=r"line 4: .* rename it if it is a region"):
        read_regions(file(TWO_REGIONS + rows))


def test_the_commuters_of_a_known_region_named_sum_are_kept():
    commuters, _ = read_commuters(file("from,to,people\nA,Sum,10\nSum,A,3"), (("A", 100), ("Sum", 70)))
    assert commuters.tolist() == [[0, 10], [3, 0]]


def test_a_repeated_pair_of_regions_is_named():
    with pytest.raises(epikit.ScenarioError, match="A to B is also on line 2"):
        read_commuters(file("from,to,people\nA,B,10\nA,B,5"), (("A", 100), ("B", 250)))
