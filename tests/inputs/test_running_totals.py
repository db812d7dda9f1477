"""A running total with a fault is asked about, and then gives its true increase or is refused."""

import pytest

import epikit
from tests.inputs.test_days_covered import fit_notes
from tests.inputs.test_published_counts import dated, read


def totals(faults, name="cases"):
    return dated(range(40), [faults.get(day, 1000 + 10 * day) for day in range(40)], name)


def increase(content):
    return sum(row[2] for row in read(content, cumulative=True))


@pytest.mark.parametrize("faults", [{20: 2100}, {20: 12000}, {20: 120}, {20: 0, 21: 0}, {20: 12000, 23: 12300}])
def test_a_typo_is_named_and_changes_no_days_cases(folder, faults):
    with pytest.raises(epikit.ScenarioError, match=r"on 2023-01-21.*task\.cumulative=true"):
        fit_notes(folder, totals(faults))
    assert "on 2023-01-21" in fit_notes(folder, totals(faults), "task.cumulative=true")
    rows = read(totals(faults), cumulative=True)
    assert increase(totals(faults)) == 390
    assert max(row[2] for row in rows) <= 30


@pytest.mark.parametrize(("faults", "named"), [({0: 10000}, "10,000 on 2023-01-01"), ({39: 139}, "139 on 2023-02-09")])
def test_a_typo_that_falls_at_either_end_is_refused(faults, named):
    for cumulative in (None, True):
        with pytest.raises(epikit.ScenarioError, match=named):
            read(totals(faults), cumulative=cumulative)


def test_daily_counts_that_begin_with_many_zeros_need_no_question():
    assert len(read(dated(range(60), [0] * 48 + [2, 8, 2, 11, 10, 5, 14, 19, 21, 9, 25, 30]))) == 60


def test_a_leap_in_the_last_row_gets_a_caution(folder):
    assert "13,900 on 2023-02-09" in fit_notes(folder, totals({39: 13900}), "task.cumulative=true")


def test_a_total_that_starts_again_on_1_january_keeps_december():
    content = dated(range(-30, 30), [*range(10, 310, 10)] * 2)
    with pytest.raises(epikit.ScenarioError, match="may be cumulative"):
        read(content)
    assert [row[2] for row in read(content, cumulative=True)] == [10] * 59


def test_the_week_in_which_a_total_starts_again_is_unknown():
    content = "week,n\n2021-W50,500\n2021-W51,510\n2021-W52,520\n2022-W01,10\n2022-W02,20\n"
    assert [row[1:] for row in read(content, cumulative=True)] == [
        ("2021-12-26", 10),
        ("2022-01-02", 10),
        ("2022-01-16", 10),
    ]


def test_a_new_start_within_a_year_is_refused_with_a_mend():
    with pytest.raises(epikit.ScenarioError, match=r"to 10 on 2023-01-31.*add 300 to each later one"):
        read(dated(range(60), [*range(10, 310, 10)] * 2), cumulative=True)


@pytest.mark.parametrize("name", ["pneumonia_cases", "New York"])
def test_the_name_of_a_disease_or_a_place_does_not_say_that_cases_are_new(name):
    with pytest.raises(epikit.ScenarioError, match="may be cumulative"):
        read(totals({}, name))
