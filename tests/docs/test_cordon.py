"""The example `cordon` buys the time that theory gives, and that the gallery claims."""

import numpy as np
import pytest

import epikit
from epikit.report.regions import timing


def with_cut(by, *overrides):
    result = epikit.run(f"control.reduce.by={by}", *overrides, example="cordon", compare_with_nothing=True)
    return result, timing.delays(timing.of_run(result), timing.without_policy(result), "arrival")[1]


def test_each_further_tenfold_cut_buys_about_the_time_of_a_tenfold_growth():
    # Euler and Lotka for R = 2, 2 latent days and 5 infectious days.
    growth = np.roots([2 * 5, 2 + 5, 1 - 2]).max()
    coast = [with_cut(by, "engine=ode", "control.reduce.start=1")[1][1] for by in (0.9, 0.99)]
    # The coast's own cases grow as fast as the capital's, which shortens the delay by a few days.
    assert 0.8 < (coast[1] - coast[0]) / (np.log(10) / growth) <= 1


@pytest.mark.parametrize(("by", "weeks"), [(0.9, 2), (0.99, 5)])
def test_a_cordon_buys_weeks_and_averts_few_infections(by, weeks):
    result, delays = with_cut(by)
    assert (delays / 7).round().tolist() == [0, weeks, weeks]
    assert result["total_infections"].mean() > 0.98 * result["infections_without_policy"].mean()
