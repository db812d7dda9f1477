"""Reports on regions and imports."""

import numpy as np
import pytest

import epikit
from epikit.report.outbreak import groups, verdict
from epikit.report.regions import timing
from epikit.report.writers.assumptions import in_words
from epikit.report.writers.summary import contents
from epikit.results.stamp import config_of
from tests.support import summary_of

TWO = {"model": "seir", "population.regions": {"north": 30000, "south": 10000}, "population.travel": 0.02}
TWO |= {"population.infected": {"north": 20}, "replicates": 30}
CORDON = {"reduce": {"who": "north", "layers": ["travel"], "by": 0.9}}


def test_a_trace_of_infection_does_not_reach_a_region():
    result = epikit.run(**TWO | {"engine": "difference", "population": "ages", "replicates": 1})
    so_far = result["infections"].groupby("region").sum().sel(region="south", replicate=0).cumsum("day")
    day = int(timing.of_run(result).arrival[0, 1])
    assert 0 < so_far[1] < so_far[day - 1] < 10 <= so_far[day]
    assert f"south: reached on day {day}," in summary_of(result)


def test_a_region_that_still_rises_has_no_peak():
    assert "with no peak by day 30" in summary_of(epikit.run(**TWO, days=30))


def test_runs_that_a_cordon_keeps_it_from_count_as_delayed():
    result = epikit.run(**TWO, control={"reduce": CORDON["reduce"] | {"by": 1}}, compare_with_nothing=True)
    assert "Against no measures, south is not reached by day 200." in summary_of(result)
    assert timing.csv_table(result)["share_not_reached"].tolist() == [0, 1]


def test_a_sweep_gives_the_delay_that_one_run_gives_against_nothing():
    alone = timing.csv_table(epikit.run(**TWO, control=CORDON, compare_with_nothing=True))
    grid = epikit.sweep("+control.reduce={who:north,layers:[travel],by:0.9}", "control.reduce.by=0,0.9", **TWO)
    delays = contents(grid).csv_tables["delays"]["arrival_delay_median"].tolist()
    assert delays == [0, 0, *alone["arrival_delay_median"]]
    assert f"Cutting travel by 90%: south is reached {delays[-1]:.0f} days later" in summary_of(grid)
    assert epikit.plot(grid).axes[0].get_title("left") == "Reached"


def test_the_title_and_the_assumptions_name_regions_travel_and_the_cordon():
    result = epikit.run(**TWO, control=CORDON, days=5)
    assert contents(result).answer.title == (
        "An SEIR disease in 2 regions (40,000 people), 2% commuting: a cordon (travel cut by 90% to and from north)"
    )
    assumptions = " ".join(in_words(config_of(result), []))
    assert all(words in assumptions for words in ("The regions are north and south", "2% commute", "A cordon cuts"))


def test_many_regions_with_ages_go_by_region_and_by_age_without_r_by_day():
    regions = {"population.regions": {"north": 9000} | {f"r{n}": 2000 + n for n in range(11)}, "replicates": 3}
    result = epikit.run(**TWO | regions, population="ages", measure_reproduction=True)
    assert "reproduction" not in result
    assert "/65+" not in summary_of(result)
    shown = groups.means_shown(result)
    for rows in (shown[:12], shown[12:]):
        assert np.average(rows["infected"], weights=rows["people"]) == pytest.approx(result["attack_rate"].mean())
    assert len(epikit.plot(result, "groups").axes[0].patches) == 12


@pytest.mark.parametrize("first_cases", [0, 3])
def test_imports_are_no_further_cases(first_cases):
    population = {"infected": first_cases, "imports": {0: 4, 20: 30}}
    values = {"model": "seir", "r0": 0, "control": "isolate", "replicates": 5, "outbreak_size": 10}
    result = epikit.run(**values, population=population, compare_with_nothing=True)
    assert not verdict.further_cases(result).any()
    assert not verdict.further_cases_without_policy(result).any()
    sources = "3 first cases and 34" if first_cases else "34"
    assert f"Beyond the {sources} imported cases, there are 0 further cases" in summary_of(result)
