"""Shortcuts in the statistics give SciPy's values."""

import pytest
from scipy import stats

from epikit.results.statistics import student_factor

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("degrees", [1, 19, 189, 190, 199, 999, 10**6])
def test_students_factor(degrees):
    assert student_factor(degrees) == pytest.approx(stats.t.ppf(0.975, degrees), rel=1e-9)
