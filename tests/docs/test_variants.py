"""The example of a new variant, and births and deaths, give what plain calculations give."""

import numpy as np
import pytest

import epikit
from tests.docs.test_examples import AGES, covid_courses
from tests.support import summary_of


def new_variant_by_renewal():
    """Return the example's infections by day, of the original and of the variant."""
    weight, size = covid_courses()["weight"], 1e6
    generation = weight.sum(axis=0) / weight.sum()
    new, susceptible, had_original = np.zeros((366, 2)), size - 5000, 5000.0
    new[0, 0], new[20, 1] = 5000, 10
    for day in range(1, 366):
        past = new[:day][::-1][: len(AGES)]
        original, variant = 0.95 * np.array([1, 1.5]) * (generation[: len(past)] @ past) / size
        new[day] += original * susceptible, variant * (susceptible + 0.2 * had_original)
        had_original += original * susceptible - 0.2 * variant * had_original
        susceptible -= (original + variant) * susceptible
    return new


def test_the_new_variant_takes_over_when_the_renewal_equation_says():
    expected = new_variant_by_renewal()
    new = epikit.run(example="new_variant", engine="difference")["infections_by_variant"].values[0]
    # The stays here are rounded more crudely, and the ill can be infected again.
    assert (new[:, 1] > new[:, 0]).argmax() == pytest.approx((expected[:, 1] > expected[:, 0]).argmax(), abs=3)
    np.testing.assert_allclose(new.sum(axis=0), expected.sum(axis=0), rtol=0.03)


def test_only_the_deepest_cut_holds_the_new_variant():
    assert "around day 105" in " ".join(summary_of(epikit.run(example="new_variant")).split())
    slowed, held = (epikit.run(f"control.reduce.by={by}", example="new_variant", replicates=50) for by in (0.7, 0.8))
    assert slowed["growing"].mean() > 0.5
    assert not (held["takes_off"] | held["unfinished"]).any()


def test_births_and_deaths_lead_to_the_endemic_equilibrium():
    deaths = {f"model.transitions.death_{name}": {"from": name, "to": "S", "mean_days": 3650} for name in "IR"}
    result = epikit.run("population.size=1e6", model="sir", r0=3, engine="ode", days=40_000, **deaths)
    susceptible, ill, _ = result["people"].values[0, -1] / 1e6
    assert susceptible == pytest.approx(1 / 3, rel=1e-3)
    assert ill == pytest.approx((1 - 1 / 3) * (1 / 3650) / (1 / 5 + 1 / 3650), rel=1e-2)
