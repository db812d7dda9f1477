"""What pools keep of the sensitivity of single tests with `covid_loads`, beside plain draws of its courses."""

import functools

import numpy as np
import pytest
from scipy.special import ndtr

import epikit
from tests.docs.test_examples import AGES, covid_courses

PERFECT = ("model=covid_loads", "testing=pooled_pcr", "assays.pcr={sensitivity:1,specificity:1,delay:0}")
SIZES = (4, 8, 16, 32)
# By the daily change in infections: the R0 that gives it, and first cases that keep the prevalence low.
EPIDEMICS = {0.1: (1.707, 10**3), 0: (1, 10**6), -0.1: (0.514, 10**9)}
FROM_THE_SOURCE = {0.1: [0.94, 0.91, 0.87, 0.83], 0: [0.89, 0.84, 0.78, 0.73]}  # computed from Larremore's curves


@functools.cache
def one_round(change, size):
    """A round on the last day, so that it removes nobody beforehand."""
    r0, first = EPIDEMICS[change]
    people = "population.size=1e12", f"population.infected={first}"
    testing = "testing.start=80", f"testing.pool_size={size}"
    return epikit.run(*PERFECT, *people, *testing, r0=r0, days=80, replicates=1, measure_reproduction=False)


def kept(change, counted_as="samples"):
    totals = (one_round(change, size).sel(counted_as=counted_as).sum() for size in SIZES)
    return np.array([1 - total["missed_by_pools"].item() / total["positive_alone"].item() for total in totals])


@functools.cache
def courses():
    """Return the mean load and the infectiousness, by case and age."""
    course = covid_courses(40_000)

    def on_day(loads, day):
        return np.array(loads)[np.clip(day, 1, len(loads)).astype(int) - 1]

    rising = [4.5, 7.5, 8.8, 8.4, 7.9, 7.5, 7, 6.5]
    stages = {
        "shedding": np.where(
            course["silent"], on_day(rising, course["shedding"]), on_day(rising[:5], course["shedding"])
        ),
        "ill": on_day([8.5, 8, 7.6, 7.1, 6.6], course["ill"]),
        "after": on_day([7.3, 6.8, 6.4, 5.9, 5.5, 5, 4.5, 4.1, 3.6, 3.2, 2.7, 2.2, 1.8, 1.3, -np.inf], course["after"]),
    }
    loads = np.full(course["weight"].shape, -np.inf)
    for days, load in stages.items():
        loads = np.where(course[days] > 0, load, loads)
    return loads, course["weight"]


@pytest.mark.parametrize("change", EPIDEMICS)
def test_pools_keep_what_plain_draws_of_the_courses_give(change):
    infections = one_round(change, 4)["infections"][0].values
    assert (infections[79] / infections[69]) ** 0.1 - 1 == pytest.approx(change, abs=0.002)
    alone, *pooled = (
        ndtr((courses()[0] - 3 - np.log10(size)) / np.hypot(1.2, 0.3)).mean(axis=0) @ (1.0 + change) ** -AGES
        for size in (1, *SIZES)
    )
    assert kept(change) == pytest.approx(np.array(pooled) / alone, abs=0.01)


def test_pools_keep_more_while_an_epidemic_grows_than_while_it_declines():
    assert (kept(0.1) > kept(0) + 0.02).all()
    assert (kept(0) > kept(-0.1) + 0.02).all()


def test_what_pools_lose_in_a_decline_is_mostly_past_infections():
    assert (kept(-0.1, "cases") > 0.92).all()


@pytest.mark.parametrize("change", FROM_THE_SOURCE)
def test_one_mean_curve_comes_near_the_curves_of_the_source(change):
    assert kept(change) == pytest.approx(FROM_THE_SOURCE[change], abs=0.03)


def removed_by_weekly_tests(size, result):
    """One generation of cases, who are too few to share pools, with the rounds on each day of the week in turn."""
    people = "population.size=1e12", "population.infected=1e8", "r0=0.01", "measure_reproduction=false"

    def infections(start):
        testing = result, "testing.every=7", f"testing.start={start}", f"testing.pool_size={size}"
        return epikit.run(*PERFECT, *people, *testing, days=30, replicates=1)["infections"][0, 1:].sum().item()

    later = np.mean([infections(start) for start in range(1, 8)])
    return 1 - later / (1e8 + later) / 0.01  # each case, first or later, infects R others


@pytest.mark.parametrize("size", [1, 10, 100])
@pytest.mark.parametrize(("result", "days_free"), [("before_contacts=true", 0), ("delay=1", 2)])
def test_weekly_tests_remove_the_transmission_that_follows_the_first_positive_pool(size, result, days_free):
    (loads, weight), rng = courses(), np.random.default_rng(1)
    cases = (len(loads), 1)
    read = loads + rng.normal(0, 1.2, cases) + rng.normal(0, 0.3, loads.shape) - np.log10(size)
    positive = ((AGES + rng.integers(7, size=cases)) % 7 == 0) & (read > 3)
    expected = (weight * ((positive.cumsum(axis=1) > 0).cumsum(axis=1) > days_free)).sum() / weight.sum()
    # The stays here are rounded more crudely, and 40,000 courses give a standard error of 0.002.
    assert removed_by_weekly_tests(size, f"assays.pcr.{result}") == pytest.approx(expected, abs=0.01)
