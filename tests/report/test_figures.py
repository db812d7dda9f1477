import pytest
from matplotlib.figure import Figure

import epikit
from epikit.report import make_report, write_report
from epikit.report.common.words import counted, number, percent, with_noun
from tests.support import answer_in


def test_the_outbreak_figure_shows_runs_that_take_off_and_runs_that_die_out():
    result = epikit.run(control="strict")
    figure = epikit.plot(result, "outbreak")
    assert isinstance(figure, Figure)
    assert [axes.get_title("left").split(":")[0] for axes in figure.axes] == ["Takes off", "Dies out", "Final size"]
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)
    assert figure.axes[0].get_xlim()[1] < 70  # it ends where the outbreak does


@pytest.mark.parametrize(
    ("overrides", "lead"),
    [
        ("population.infected=0", "The outbreak does not take off"),
        ("population.infected=5000", "The outbreak takes off in 100%"),
        ("days=1", "The outbreak stays small so far, but is not over"),
        ("days=3", "The outbreak is still growing"),
        ("replicates=1", "The outbreak takes off. It infects"),
    ],
)
def test_edge_cases_are_reported(tmp_path, overrides, lead):
    result = epikit.run("replicates=9", overrides)
    assert answer_in(write_report(result, make_report(result, figures=True), tmp_path)).startswith(lead)


def test_a_long_sweep_is_drawn_against_its_key():
    merged = epikit.sweep(r0=range(1, 23), replicates=3, days=10)
    assert epikit.plot(merged).axes[0].get_xlabel() == "R0"
    assert len(epikit.plot(merged.sel(r0=9), "compartments").axes[0].lines) == 5


def test_rounding_never_turns_some_into_none_or_all():
    assert [percent(share) for share in (0, 0.00004, 0.756, 0.99996, 1)] == [
        "0%",
        "0.0040%",
        "75.6%",
        "99.996%",
        "100%",
    ]
    assert [number(value) for value in (0.05733, 99.96, 1375922)] == ["0.0573", "100", "1,375,922"]


@pytest.mark.parametrize(
    ("count", "words", "text"),
    [
        ("1", "onsets", "1 onset"),
        ("1", "healthy people", "1 healthy person"),
        ("1", "person-days at home", "1 person-day at home"),
        ("1", "tests over 34 days", "1 test over 34 days"),
        ("1", "measles", "1 measles"),
        ("1.3", "onsets", "1.3 onsets"),
    ],
)
def test_only_the_noun_after_a_count_of_one_is_singular(count, words, text):
    assert with_noun(count, words) == text


def test_a_count_that_rounds_to_one_is_singular():
    assert counted(1.001, "day") == "1 day"
