"""Every engine records which measures are in force, and acts on that record."""

import numpy as np
import pytest

import epikit

ENGINES = ["chain", "difference", "ode", "exact", "agent"]
SEIR = {"model": "seir", "r0": 3, "days": 60, "replicates": 5, "population.size": 2000, "population.infected": 20}


def days_in_force(result, measure):
    return result["day"].values[result["in_force"].sel(measure=measure, replicate=0).values].tolist()


@pytest.mark.parametrize("engine", ENGINES)
def test_reductions_are_in_force_on_their_dates_and_on_the_mornings_above_their_trigger(engine):
    reductions = [{"by": 1, "start": 10, "stop": 14}, {"by": 1, "trigger": 60}]
    result = epikit.run(**SEIR, engine=engine, control={"reduce": reductions}, costs={"day_reduced": 1})
    assert days_in_force(result, "reduce.0") == [10, 11, 12, 13, 14]
    triggered = result["in_force"].sel(measure="reduce.1").values[:, 1:]
    assert triggered.any()
    assert (triggered == (result["infected"].values[:, :-1] > 60)).all()
    stopped = result["in_force"].any("measure").values
    assert result["infections"].values[stopped].max() < 1e-9
    np.testing.assert_allclose(result["days_reduced"], 2000 * stopped[:, 1:].sum(axis=1))


@pytest.mark.parametrize("engine", ["chain", "agent"])
def test_testing_isolation_and_doses_are_in_force_on_the_days_on_which_they_act(engine):
    control = {"isolate": {"at_onset": 0.5, "start": 18}, "vaccinate": {"start": 3, "stop": 5}}
    testing = ["testing=antigen", "testing.start=7", "testing.rounds=3"]
    testing.append("assays.antigen.sensitivity=0.2")  # so that there are cases left for isolation to find
    result = epikit.run(*testing, **SEIR, engine=engine, control=control)
    assert result["measure"].values.tolist() == ["testing", "isolate", "vaccinate"]
    assert days_in_force(result, "testing") == list(range(7, 14))
    assert np.flatnonzero(result["tests"][0]).tolist() == [7, 10, 13]
    assert days_in_force(result, "vaccinate") == np.flatnonzero(result["vaccinations"][0]).tolist() == [3, 4, 5]
    assert days_in_force(result, "isolate") == list(range(18, 61))
    assert not result["found"][:, 14:18].any()
    assert result["found"][:, 18:].any()


@pytest.mark.parametrize("engine", ENGINES)
def test_no_measure_is_in_force_once_a_run_has_stopped(engine):
    result = epikit.run(**SEIR | {"days": 200}, engine=engine, control={"reduce": {"by": 0.95}}, stop_when_over=True)
    assert not result["unfinished"].any()
    assert (result["in_force"].sum(["day", "measure"]) == result["duration"]).all()
