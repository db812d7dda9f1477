import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import epikit
from epikit import pooling
from tests.support import assert_conserves_people

pytestmark = pytest.mark.quick

assays = st.builds(
    pooling.Assay,
    st.floats(0.5, 1),
    st.floats(0.8, 1),
    st.sampled_from(["per_test", "per_sample"]),
    st.sampled_from([0, 0.02, 0.2]),
)


@given(st.floats(-6, 0).map(lambda power: 10**power), assays, st.integers(1, 700))
def test_the_best_size_is_that_of_a_brute_force_search(prevalence, assay, cap):
    best = pooling.best_pool_size(prevalence, assay, max_pool_size=cap)
    least = min(pooling.tests_per_person(prevalence, size, assay) for size in range(1, cap + 1))
    assert pooling.tests_per_person(prevalence, best, assay) == pytest.approx(least, abs=1e-12)


@given(st.integers(1, 10**4), st.integers(10**7, 10**9))
def test_for_few_cases_the_square_root_rule_holds(cases, people):
    best = pooling.best_pool_size(cases / people)
    assert best - math.isqrt(people // cases) in (1, 2)
    total = pooling.tests_per_person(cases / people, best) * people
    assert total == pytest.approx(2 * math.sqrt(cases * people), rel=math.sqrt(cases / people))


@given(st.floats(1e-6, 0.30663), st.floats(0.30664, 1))
def test_pooling_stops_paying_at_0_3066(below, above):
    assert pooling.best_pool_size(below) > 1
    assert pooling.best_pool_size(above) == 1


@given(st.integers(1, 10**9), st.floats(0, 1), assays, st.sampled_from(["auto", "adaptive", 1]), st.integers(1, 12))
def test_screening_conserves_people(size, share, assay, pool_size, every):
    testing = vars(assay) | {"pool_size": pool_size, "every": every, "rounds": 6}
    result = epikit.run(
        model="screening", population={"size": size, "infected": int(share * size)}, testing=testing, replicates=3
    )
    assert_conserves_people(result, size)
