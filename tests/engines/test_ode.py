"""A wave that grows from a deep trough is as exact as the first."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epikit
from epikit.base.tree import with_values
from tests.support import sir

pytestmark = pytest.mark.quick


def in_logarithms(rate, stay, waning, days):
    """SIRS among 5,000, solved for the logarithm of the infected, which has no trough to lose."""

    def slope(time, values):
        susceptible, infected = values[0], np.exp(values[1])
        new = rate(time) * susceptible * infected / 5000
        return waning * (5000 - susceptible - infected) - new, rate(time) * susceptible / 5000 - 1 / stay, new

    path = solve_ivp(
        slope, (0, days), [4995, np.log(5), 5], t_eval=np.arange(days + 1), rtol=1e-10, atol=1e-10, max_step=1
    )
    return np.exp(path.y[1]), path.y[2, -1]


@pytest.mark.parametrize("stop", [180, 200, 1000])
def test_an_outbreak_returns_after_a_lockdown_of_any_length(stop):
    days = 2 * stop + 200
    lockdown = {"reduce": {"by": 0.9, "start": 5, "stop": stop}}
    result = epikit.run(model="sir", r0=3, engine="ode", control=lockdown, days=days)
    infected, _ = in_logarithms(lambda time: 0.06 if 4 <= time < stop else 0.6, 5, 0, days)
    np.testing.assert_allclose(result["infected"][0], infected, rtol=1e-3)
    assert result["attack_rate"] == pytest.approx(0.939, abs=5e-4)
    assert "A wave grows from" in result.attrs["notes"]


@pytest.mark.parametrize(("r0", "total"), [(5, 11_955), (2, 7310)])
def test_waves_recur_as_immunity_wanes(r0, total):
    model = with_values(sir(mean_days=3), {"transitions.waning": {"from": "R", "to": "S", "mean_days": 1000}})
    result = epikit.run(model=model, r0=r0, engine="ode", days=2000)
    assert result["total_infections"] == pytest.approx(total, abs=0.5)
    assert in_logarithms(lambda time: r0 / 3, 3, 1e-3, 2000)[1] == pytest.approx(total, abs=0.5)


def test_a_trace_that_is_rising_leaves_the_run_unfinished():
    lockdown = {"reduce": {"by": 0.9, "start": 5, "stop": 200}}
    result = epikit.run(model="sir", r0=3, engine="ode", control=lockdown, days=230)
    assert result["infected"][0, -1] < 1e-3
    assert (result["unfinished"], result["growing"], result["duration"].isnull()) == (True, True, True)


def test_one_wave_gets_no_note():
    assert "wave" not in epikit.run(model="seir", engine="ode").attrs["notes"]
