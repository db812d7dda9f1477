"""Work that is no longer wanted stops."""

import pytest

import epikit
from epikit.app import worker
from epikit.app.worker import Worker
from epikit.base.progress import progress


def test_a_new_order_cancels_only_the_same_customers_last():
    desk, done = Worker(), []
    first, others, second = (
        desk.order(who, name, lambda name=name: done.append(name)) for who, name in ["a1", "b2", "a3"]
    )
    assert desk.order("a", "3", done.clear) is second
    for order in (first, others, second):
        order.carry_out()
    assert (done, first.wait(0), second.wait(0)) == (["2", "3"], False, True)


def test_a_cancelled_search_stops_within_its_inner_loop_and_shows_only_the_outer():
    desk, shown = Worker(), []

    def work():
        with progress("Searching", 4) as outer:
            outer(1)
            with progress("Simulating", 10) as inner:
                inner(5)
                shown.append((order.label, order.share_done))
                desk.order("page", "other values", print)
                inner(6)
                shown.append("went on")

    (order := desk.order("page", "values", work)).carry_out()
    assert shown == [("Searching", 0.25)]


def test_a_simulation_that_nobody_waits_for_is_dropped_and_can_be_ordered_again(monkeypatch):
    desk = Worker()

    def work():
        monkeypatch.setattr(worker, "_PATIENCE_SECONDS", -1)
        return epikit.run(model="seir", days=5, replicates=2)

    (order := desk.order("page", "values", work)).carry_out()
    assert not order.wait(0)
    assert desk.order("page", "values", work) is not order


def test_a_failure_goes_to_the_customer():
    (order := Worker().order("page", "values", lambda: epikit.run(r0=-1))).carry_out()
    with pytest.raises(epikit.ScenarioError):
        order.result()
