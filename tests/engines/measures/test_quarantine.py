"""Closures and tracing on networks small enough to work out on paper.

Everyone has a class of their own unless a test says otherwise, so that first cases can be placed by name.
A case is latent for six days and found on the evening of day 6, when symptoms begin.
"""

import numpy as np
import pytest

import epikit
from tests.support import assert_share, recording, refusal

DISEASE = {
    "compartments": {
        "S": {"role": "susceptible"},
        "E": {"role": "latent", "infectiousness": 1},
        "I": {"role": "symptomatic"},
        "R": {"role": "immune"},
    },
    "transitions": {
        "infection": {"from": "S", "to": "E", "susceptibility": 1},
        "onset": {"from": "E", "to": "I", "fixed_days": 6},
        "recovery": {"from": "I", "to": "R", "fixed_days": 1},
    },
    "initial": "E",
    "transmission_per_second": 0,
}
CERTAIN = "model.transmission_per_second=10"


@pytest.fixture
def run(tmp_path):
    def run(control, meetings, *overrides, classes=None, first=None, **values):
        people = recording(tmp_path, classes or {name: name for name in "abc"}, meetings)
        values = {"days": 28, "replicates": 1, "population.infected": first or {"a": 1}} | values
        typed = dict(override.split("=") for override in overrides)
        return epikit.run(model=DISEASE, control=control, **people, **values, **typed)

    return run


def days_held(result, cases=(6,)):
    """The evenings on which someone is held, once for each, but for the found cases' own evenings."""
    held = result["held"].values[0] - np.bincount(cases, minlength=result.sizes["day"])
    return np.repeat(np.arange(len(held)), held).tolist()


def evenings(first, last):
    return list(range(first, last + 1))


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_a_trace_comes_exactly_its_delay_late_even_if_the_case_has_recovered(run, delay):
    result = run("trace", [(2, "a", "b", 5)], f"control.trace.delay={delay}", "control.trace.days=4")
    assert result["duration"] == 7
    assert days_held(result) == evenings(6 + delay, 9 + delay)
    assert result["quarantines"].sel(day=6 + delay) == result["total_quarantines"] == 1


@pytest.mark.parametrize("stop_when_over", [False, True])
def test_a_case_who_is_found_after_the_outbreak_names_the_contacts_of_those_days_too(run, stop_when_over):
    late = ["control.isolate.delay=3", "control.trace.lookback=14"]
    result = run("trace", [(2, "a", "b", 5), (9, "a", "c", 5)], *late, stop_when_over=stop_when_over, replicates=3)
    assert (result["duration"] == 7).all()
    assert result["total_quarantines"].values.tolist() == [2, 2, 2]


@pytest.mark.parametrize(("lookback", "traced"), [(1, 1), (4, 1), (5, 2)])
def test_the_lookback_counts_today(run, lookback, traced):
    meetings = [(2, "a", "b", 5), (6, "a", "c", 5)]
    assert run("trace", meetings, f"control.trace.lookback={lookback}")["total_quarantines"] == traced


@pytest.mark.parametrize(("minutes", "traced"), [(7, 2), (10, 1), (11, 0)])
def test_minutes_add_up_over_the_days(run, minutes, traced):
    meetings = [(2, "a", "b", 5), (3, "a", "b", 5), (3, "a", "c", 7)]
    assert run("trace", meetings, f"control.trace.min_minutes={minutes}")["total_quarantines"] == traced


def test_a_trace_needs_the_app_on_both_sides(run):
    assert_share(
        run("trace", [(2, "a", "b", 5)], "control.trace.uptake=0.6", replicates=5000)["total_quarantines"], 0.36
    )


@pytest.mark.parametrize(("extend", "last"), [("false", 20), ("true", 26)])
def test_a_second_trace_six_days_on_extends_only_if_asked(run, extend, last):
    # a infects b on day 6 and is found then, too late for the trace to name b: their meeting is too short.
    # c is traced from a on day 6, and from b on day 12.
    meetings = [(6, "a", "b", 1), (5, "a", "c", 5), (4, "b", "c", 5)]
    shedding = {"model.compartments.E.infectiousness": [0, 0, 0, 0, 0, 1]}
    result = run(
        "trace", meetings, CERTAIN, "control.trace.min_minutes=2", f"control.trace.extend={extend}", **shedding
    )
    assert days_held(result, cases=(6, 12)) == evenings(6, last - 1)  # free after day `last`
    assert result["total_quarantines"] == 1


def test_a_meeting_that_a_quarantine_prevented_neither_infects_nor_is_traced(run):
    # b is infected on day 5 and held from day 6, so never meets c on day 8.
    result = run("trace", [(5, "a", "b", 5), (8, "b", "c", 5)], CERTAIN, "control.trace.lookback=4")
    assert (result["total_infections"], result["total_quarantines"]) == (2, 1)
    assert run("isolate", [(5, "a", "b", 5), (8, "b", "c", 5)], CERTAIN)["total_infections"] == 3


SCHOOL = {"a": "X1", "b": "X2", "c": "X2", "d": "Y1", "e": "Y1"}


@pytest.mark.parametrize(("control", "members"), [("close_class", 1), ("close_grade", 3), ("close_school", 5)])
def test_a_closure_holds_all_members_the_found_included(run, control, members):
    result = run(control, [(1, "d", "e", 1)], classes=SCHOOL, first={"X1": 1})
    assert result["total_quarantines"] == members
    assert days_held(result, cases=[]) == sorted(evenings(6, 19) * members)


@pytest.mark.parametrize(("first", "quarantines"), [({"X1": 1}, 0), ({"X1": 1, "Y1": 1}, 0), ({"X2": 2}, 3)])
def test_the_threshold_counts_cases_in_one_unit(run, first, quarantines):
    result = run("close_grade", [(1, "d", "e", 1)], "control.close.threshold=2", classes=SCHOOL, first=first)
    assert result["total_quarantines"] == quarantines


@pytest.mark.parametrize(("days", "quarantines"), [(3, 6), (4, 3)])
def test_a_case_found_while_the_unit_is_closed_does_not_count(run, days, quarantines):
    # The second case is found on the evening of day 10.
    result = run(
        "close_grade", [(4, "a", "b", 5)], CERTAIN, f"control.close.days={days}", classes=SCHOOL, first={"X1": 1}
    )
    assert result["total_quarantines"] == quarantines


def test_measures_work_alone_and_together(run):
    def spells(control):
        return run(control, [(2, "a", "d", 5)], classes=SCHOOL, first={"X1": 1})["total_quarantines"].item()

    together = [["trace", "close_grade"], ["close_grade", "close_class"]]
    assert [spells(control) for control in ["trace", "close_grade", *together]] == [1, 3, 4, 3]


def test_infection_from_outside_reaches_the_quarantined(run):
    result = run("close_school", [(1, "b", "c", 1)], "model.outside_rate=0.05", replicates=4000, days=12)
    assert (result["held"].sel(day=6) == 3).all()
    assert_share(result["people"].sel(day=12, compartment="S", group="c"), np.exp(-0.6))


@pytest.mark.parametrize("control", ["close_class", "close_school", "trace"])
def test_runs_are_identical_until_the_first_quarantine(control):
    plain = epikit.run(model="school", control="isolate", replicates=50)
    uptake = ["control.trace.uptake=0.7", "control.trace.delay=3"] if control == "trace" else []
    measure = epikit.run(*uptake, model="school", control=control, replicates=50)
    before = measure["quarantines"].cumsum("day").shift(day=1, fill_value=0) == 0
    assert (plain["people"] == measure["people"]).where(before, True).all()
    assert not plain["people"].equals(measure["people"])


@pytest.mark.parametrize(
    "override",
    [
        *(
            f"control.trace.{change}"
            for change in ("lookback=2", "min_minutes=15", "days=5", "delay=2", "uptake=0.5", "extend=true")
        ),
        *(f"control.close.{change}" for change in ("unit=grade", "threshold=3", "days=5", "extend=true")),
    ],
)
def test_every_option_changes_some_outcome(override):
    base = ["model=school", "control=[trace,close_class]", "replicates=30"]
    assert not epikit.run(*base)["held_days"].equals(epikit.run(*base, override)["held_days"])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("control=trace engine=chain", "Use engine=agent"),
        ("model=school control=trace engine=chain", "Use engine=agent"),
        ("model=school control=close_class control.close.unit=floor", "has only class, grade and school"),
        ("population=random control=close_class", "has no such unit"),
        ("population=random control=trace control.trace.min_minutes=15", "needs contacts with a length"),
        ("model=sir population=random +control.trace.delay=1", "nothing finds any"),
        ("model=school population=town", "Give r0 in its place"),
        ("model=sir population=random r0=12", "a case meets only"),
    ],
)
def test_what_a_population_cannot_do_is_refused(overrides, message):
    assert message in refusal(*overrides.split())


@pytest.mark.parametrize("control", ["close_school", "trace"])
def test_stopping_when_over_does_not_cut_the_cost_of_running_quarantines(control):
    values = {"model": "school", "control": control, "model.outside_rate": 0, "replicates": 50}
    assert epikit.run(**values)["held"].equals(epikit.run(**values, stop_when_over=False)["held"])


def test_a_first_case_who_starts_isolated_sets_off_a_closure():
    result = epikit.run("model.initial=Q", model="seiqr", population="school", control="close_school", replicates=1)
    assert result["quarantines"].sel(day=0) == 329
