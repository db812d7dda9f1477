"""The examples of who and when give the answers that plain calculations give."""

import numpy as np
import pytest

import epikit
from tests.support import ERRORS, assert_mean

AGES = np.arange(1, 61)  # days since infection


def covid_courses(cases=100_000):
    """Draw courses of `model=covid`. Return, by case and age, the days since shedding began and since onset."""
    rng = np.random.default_rng(0)

    def stay(mean, sd):
        return np.maximum(np.rint(rng.gamma((mean / sd) ** 2, sd**2 / mean, (cases, 1))), 1)

    silent = rng.random((cases, 1)) < 0.4
    shedding = AGES - stay(2.5, 0.63 * 2.5)
    before_onset = np.where(silent, stay(5, 2.5), stay(2.5, 1.25))
    infectious_days = before_onset + np.where(silent, 0, stay(2.5, 1.25))
    return {
        "silent": silent,
        "shedding": shedding,
        "ill": np.where(silent, 0, shedding - before_onset),
        "after": shedding - infectious_days,
        "weight": np.where(silent, 0.75, 1) * (shedding > 0) * (shedding <= infectious_days),
    }


def share_left(every, contacts_kept):
    """The share of a case's transmission that rapid tests and the care home's isolation leave."""
    course, rng = covid_courses(), np.random.default_rng(1)
    weight, cases = course["weight"], course["silent"].shape
    detectable = np.select([weight == 0, course["ill"] > 0, course["shedding"] > 2], [0, 0.7, 0.7], 0.4)
    detectable[course["shedding"] == 1] = 0.1
    sampled = (AGES + rng.integers(every, size=cases)) % every == 0
    positive = sampled & (rng.random(weight.shape) < 0.91 * detectable)
    isolated = (positive.cumsum(axis=1) > 0) | ((rng.random(cases) < 0.8) & (course["ill"] > 1))
    return (weight * np.where(isolated, contacts_kept, 1)).sum() / weight.sum()


def care_home(staff, residents, *overrides):
    intervals = (f"testing.parts.staff.every={staff}", f"testing.parts.residents.every={residents}")
    return epikit.run(*intervals, *overrides, example="care_home")


@pytest.mark.parametrize(("staff", "residents"), [(2, 7), (1, 7), (7, 1)])
def test_r_in_the_care_home_is_that_of_two_groups_with_their_own_tests(staff, residents):
    # Healthy people who are isolated by mistake would lower R by up to 2%.
    result = care_home(staff, residents, "assays.antigen.specificity=1", "replicates=1")
    offspring = 2.5 * np.array([[3, 6], [6, 3]]) / 9 * [share_left(residents, 0.25), share_left(staff, 0)]
    expected, rounding = np.linalg.eigvals(offspring).max(), 0.02  # the stays here are rounded more crudely
    assert abs(result["policy_reproduction"] - expected) <= ERRORS * result["policy_reproduction_error"] + rounding


def test_daily_tests_for_staff_protect_residents_better_than_daily_tests_for_residents(folder):
    staff, residents = (care_home(*intervals, "measure_reproduction=false") for intervals in ((1, 7), (7, 1)))
    assert (staff["infections"].sel(day=0) == [0, 1]).all()  # the first case is among staff
    gain = (residents["group_attack_rate"] - staff["group_attack_rate"]).sel(group="residents")
    assert gain.mean() > ERRORS * gain.std() / np.sqrt(gain.size)


def peak_in_hospital(level):
    """The first wave of `circuit_breaker`, by the renewal equation."""
    course, size = covid_courses(), 1e6
    generation = course["weight"].sum(axis=0) / course["weight"].sum()
    admitted = 0.048 * ((course["after"] == 0) & ~course["silent"]).mean(axis=0)
    infections, admissions, patients, contacts = [100.0], [0.0], [0.0], 1.0
    for day in range(1, 130):
        if sum(admissions[max(day - 9, 0) : max(day - 2, 0)]) > level:
            contacts = 0.4
        past = np.array(infections[::-1][: len(AGES)])
        infections.append(1.5 * contacts * (1 - sum(infections) / size) * past @ generation[: len(past)])
        admissions.append(past @ admitted[: len(past)])
        patients.append(patients[-1] * 6 / 7 + admissions[-1])
    return max(patients)


@pytest.mark.parametrize("level", [100, 200, 300])
def test_the_peak_after_a_circuit_breaker_is_that_of_the_renewal_equation(level):
    result = epikit.run(f"control.reduce.when.above={level}", example="circuit_breaker", engine="difference")
    # A lockdown that begins a day sooner or later moves the peak by 7%.
    assert result["peak_in_hospital"].item() == pytest.approx(peak_in_hospital(level), rel=0.04)


def test_repeated_lockdowns_keep_within_the_beds_and_the_search_finds_the_latest_that_do():
    result = epikit.run(example="circuit_breaker")
    assert (result["peak_in_hospital"] < 400).all()
    assert ((result["in_force"].astype(int).diff("day") == 1).sum("day") >= 3).all()
    level = epikit.run(example="circuit_breaker", task="search")["best_control_reduce_when_above"].item()
    assert level > 200
    later = epikit.run(f"control.reduce.when.above={1.1 * level}", example="circuit_breaker")
    assert (later["peak_in_hospital"] < 400).mean() < 0.95


def ring_reproduction(delay):
    """Found cases infect on 3 of their 8 days. A vaccine is in time up to the third evening after the infection."""
    in_time = sum(3 + delay - day <= 3 for day in (1, 2, 3)) / 3
    return 3.5 * (0.1 + 0.9 * 3 / 8 * (1 - 0.8 * 0.9 * in_time))


@pytest.mark.parametrize("delay", [1, 2, 3, 4])
def test_r_under_ring_vaccination_rises_with_each_day_of_delay(delay):
    result = epikit.run(f"control.trace.delay={delay}", example="ring_vaccination", replicates=1)
    assert abs(result["policy_reproduction"] - ring_reproduction(delay)) <= ERRORS * result["policy_reproduction_error"]


def test_ring_vaccination_ends_the_outbreak_at_the_size_of_a_branching_process():
    result = epikit.run("population.size=2e5", "measure_reproduction=false", example="ring_vaccination")
    ill = result["flow"].sel(transition="onset").sum("day")
    assert_mean(ill, 5 / (1 - ring_reproduction(1)))
    assert_mean(result["total_deaths"] - 0.3 * ill, 0)
