import numpy as np
import pytest

import epikit
from epikit.report.writers.summary import contents
from epikit.results.verdicts import verdicts, with_verdicts
from tests.support import answer_in, refusal, summary_of


def judged(infected, infections, size=10, deterministic=False):
    found = verdicts(np.array([infected]), np.array([infections]), size, deterministic=deterministic)
    return {name: values.item() for name, (_, values) in found.items()}


@pytest.mark.parametrize(
    ("infected", "duration"), [([0, 0, 0], 0), ([2, 1, 0, 0], 2), ([0, 1, 0, 3, 0], 4), ([0, 0, 1], np.nan)]
)
def test_a_run_lasts_until_the_day_after_its_last_case(infected, duration):
    np.testing.assert_equal(judged(infected, infected)["duration"], duration)


@pytest.mark.parametrize(
    ("before", "lately", "deterministic", "growing"),
    [(40, 60, False, False), (39, 61, False, True), (40, 41, True, True), (40, 40, True, False)],
)
def test_growth_must_exceed_chance(before, lately, deterministic, growing):
    infections = [0, 999, before, *[0] * 26, lately]  # the 999 come before both windows
    assert judged([1] * 30, infections, deterministic=deterministic)["growing"] == growing


def test_first_cases_do_not_count_towards_taking_off():
    assert [judged([1, 1], [500, new])["takes_off"] for new in (9, 10)] == [False, True]


@pytest.mark.parametrize(
    ("overrides", "size"),
    [
        ("", 499.5),
        ("population.size=1e6", 10_000),
        ("population=shanghai", 400_000),
        ("outbreak_size=30", 30),
        ("outbreak_size=0.01", 50),
    ],
)
def test_the_size_of_an_outbreak(overrides, size):
    assert epikit.run(*overrides.split(), replicates=1, days=1)["outbreak_size"] == pytest.approx(size)


def test_the_size_is_refused_where_nothing_takes_off():
    assert "no use for outbreak_size" in refusal(model="screening", outbreak_size=5)


def test_verdicts_worked_out_afterwards_are_the_engines():
    result = epikit.run(model="seir", population="ages", days=40, replicates=50)
    assert with_verdicts(result.drop_vars(["takes_off", "growing", "unfinished", "duration"])).equals(result)


@pytest.mark.parametrize(
    ("overrides", "lead"),
    [
        ("population.size=1e6 population.infected=0 model.outside_rate=1e-6 days=50", "is still growing"),
        ("r0=1.5 population.size=1e6 days=150", "is still growing"),
        ("r0=1.5 population.size=1e6 days=150 engine=ode", "is still growing"),
        ("r0=1.04 population=shanghai days=3000 replicates=20", "takes off in 100%"),
        ("r0=0.1 population.size=40", "rarely takes off"),
        ("r0=0.1 engine=ode", "does not take off"),
    ],
)
def test_the_first_sentence_is_the_verdict(overrides, lead):
    text = summary_of(epikit.run("model=seir", *overrides.split()))
    assert answer_in(text).startswith(f"The outbreak {lead}")
    assert not ("growing" in lead and ("peaks" in text or "day of the peak" in text))


def test_on_a_network_r_gives_no_verdict():
    city = ["population=city", "population.size=3000", "population.minutes.household=600"]
    text = summary_of(epikit.run("model=seir", *city, "+control.isolate.at_infection=0.5", replicates=10))
    assert "1.25 with isolation. On a network R = 1 is not the threshold" in text


def test_the_assumptions_that_flatter_a_policy_are_those_in_force():
    def notes(*overrides):
        return epikit.run("model=seir", *overrides, replicates=1).attrs["notes"]

    assert "tests detect latent cases as well as any" in notes("testing=individual")
    assert "latent" not in notes("testing=individual", "model.compartments.E.detectability=0")
    assert "flatter" not in notes()


def test_a_sweep_marks_the_jobs_that_are_still_growing():
    merged = epikit.sweep("population.size=1e6", model="seir", r0=[1.5, 5], days=150, replicates=50)
    header, slow, _, fast, _ = (
        next(block for block in contents(merged).details if block.startswith("  ")).split("\n\n")[0].splitlines()
    )
    assert "still growing" in header
    assert "%+" in slow
    assert "+" not in fast


def test_chains_among_the_few_who_are_unprotected_are_no_outbreak():
    result = epikit.run("population.size=1000", "population.vaccinated=1", model="measles", replicates=200)
    assert result["policy_reproduction"] == pytest.approx(15 * (0.005 + 0.995 * 0.03))  # five were not vaccinated
    assert result["takes_off"].mean() < 0.05


@pytest.mark.parametrize(
    ("overrides", "turn"),
    [
        ("control=lockdown control.reduce.by=0.9 control.reduce.stop=50 days=60", "rising again"),
        ("r0=0.5 days=10", "falling"),
    ],
)
def test_a_turn_in_the_last_days_is_told(overrides, turn):
    result = epikit.run(
        "model=covid", "engine=ode", "population.size=1e6", "population.infected=1000", *overrides.split()
    )
    assert f"new infections are {turn} in the last few days" in result.attrs["notes"]
