import math

import numpy as np
import pytest
from scipy import stats

import epikit
from epikit import pooling
from epikit.pooling import Assay
from tests.pooling.people import pool_everyone, read
from tests.support import assert_mean

pytestmark = pytest.mark.quick

# From an independent program: prevalence, sensitivity and specificity of the assay, design, sizes,
# then the design's tests a person, sensitivity and specificity. Its arrays are simulated, to 0.0005.
REFERENCE = [
    (0.01, 0.99, "dorfman", "11", 0.203478, 0.980100, 0.998963),
    (0.01, 0.99, "three_stage", "25-5", 0.135374, 0.970299, 0.999596),
    (0.01, 0.99, "array", "25x25", 0.1377, 0.9702, 0.9995),
    (0.01, 0.95, "dorfman", "11", 0.235105, 0.902500, 0.993197),
    (0.01, 0.95, "three_stage", "24-6", 0.144327, 0.857375, 0.997315),
    (0.01, 0.95, "array", "25x25", 0.1475, 0.8573, 0.9970),
    (0.05, 0.99, "dorfman", "5", 0.431695, 0.980100, 0.998082),
    (0.05, 0.99, "three_stage", "9-3", 0.377328, 0.970299, 0.999020),
    (0.05, 0.99, "array", "10x10", 0.3809, 0.9706, 0.9986),
    (0.01, 1, "dorfman", "11", 0.195571, 1, 1),
    (0.01, 1, "three_stage", "25-5", 0.133446, 1, 1),
    (0.01, 1, "array", "25x25", 0.1354, 1, 1),
]
ASSAYS = [Assay(0.85, 0.95, "per_test", 0.1), Assay(0.85, 0.95, "per_sample", 0.1)]


@pytest.mark.parametrize("row", REFERENCE, ids=str)
def test_each_design_matches_the_reference(row):
    prevalence, accuracy, name, sizes, *expected = row
    assay = Assay(accuracy, accuracy)
    design = pooling.best_designs(prevalence, assay)[name]
    if name == "array":
        best, design = design, pooling.array(prevalence, int(sizes.split("x")[0]), assay)
        assert best.tests_per_person <= design.tests_per_person
    assert design.sizes == sizes
    found = [design.tests_per_person, design.sensitivity, design.specificity]
    assert found == pytest.approx(expected, abs=5e-4 if name == "array" else 5e-7)


def simulate(name, rng, infected, assay):
    """On squares of 4 by 4: the pool tests, and who is retested."""
    rows = read(rng, infected, assay, 4)
    if name == "dorfman":
        return 4, np.broadcast_to(rows[..., None], infected.shape)
    if name == "three_stage":
        whole = read(rng, infected.reshape(-1, 16), assay, 16)
        return 1 + 4 * whole, np.broadcast_to((whole[:, None] & rows)[..., None], infected.shape)
    columns = read(rng, infected.transpose(0, 2, 1), assay, 4)
    only_rows, only_columns = ~columns.any(axis=1, keepdims=True), ~rows.any(axis=1, keepdims=True)
    chosen = (rows | only_columns)[..., None] & (columns | only_rows)[:, None, :]
    return 8, chosen & ~(only_rows & only_columns)[..., None]


@pytest.mark.parametrize("assay", ASSAYS, ids=lambda assay: assay.errors)
@pytest.mark.parametrize(("name", "sizes"), [("dorfman", [4]), ("three_stage", [16, 4]), ("array", [4])])
def test_each_design_matches_a_simulation_of_people(name, sizes, assay):
    rng = np.random.default_rng(0)
    infected = rng.random((100_000, 4, 4)) < 0.07
    pool_tests, retested = simulate(name, rng, infected, assay)
    positive = retested & read(rng, infected[..., None], assay, 1)
    design = getattr(pooling, name)(0.07, *sizes, assay)
    assert_mean((pool_tests + retested.sum(axis=(1, 2))) / 16, design.tests_per_person)
    for right, among, share in (
        (positive & infected, infected, design.sensitivity),
        (~positive & ~infected, ~infected, design.specificity),
        (positive & infected, positive, design.ppv),
        (~positive & ~infected, ~positive, design.npv),
    ):
        assert_mean((right - share * among).sum(axis=(1, 2)), 0)


@pytest.mark.parametrize("assay", [Assay(), *ASSAYS])
@pytest.mark.parametrize(("people", "cases", "size"), [(47, 5, 6), (43, 39, 6), (9, 1, 7)])
def test_the_total_and_its_spread_match_a_simulation_of_people(people, cases, size, assay):
    rng = np.random.default_rng(0)
    flagged = pool_everyone(rng, rng.permuted(np.tile(np.arange(people) < cases, (60_000, 1)), axis=1), assay, size)
    tests = math.ceil(people / size) + flagged[:, : people - (people % size == 1)].sum(axis=1)
    mean, sd = pooling.total_tests(people, cases, size, assay)
    assert_mean(tests, mean, rounding=1e-3)  # an outcome too rare to be drawn leaves no standard error
    assert_mean((tests - mean) ** 2, sd**2, rounding=1e-2 * (tests.std() == 0))


def test_the_spread_keeps_its_digits_in_billions_of_people():
    # Two cases share a pool with chance (k − 1) / (n − 1), and then need k fewer retests.
    share = 99 / (8 * 10**9 - 1)
    assert pooling.total_tests(8 * 10**9, 2, 100).sd == pytest.approx(100 * math.sqrt(share * (1 - share)))


def test_min_sensitivity_caps_the_pool_at_the_last_size_that_meets_it():
    assay = Assay(0.95, dilution=0.05)
    size = pooling.best_pool_size(1e-4, assay, min_sensitivity=0.7)
    assert pooling.dorfman(1e-4, size, assay).sensitivity >= 0.7 > pooling.dorfman(1e-4, size + 1, assay).sensitivity
    assert all(design.sensitivity >= 0.7 for design in pooling.best_designs(1e-4, assay, min_sensitivity=0.7).values())


@pytest.mark.parametrize("accuracy", [(1, 1), (0.8, 0.95)])
@pytest.mark.parametrize("prevalence", [0.001, 0.02, 0.3])
def test_the_prevalence_interval_covers_the_truth(prevalence, accuracy):
    chance = pooling.tests_per_person(prevalence, 10, Assay(*accuracy)) - 1 / 10
    intervals = [pooling.estimate_prevalence(positive, 60, 10, *accuracy) for positive in range(61)]
    assert all(lower <= estimate <= upper and lower < upper for estimate, lower, upper in intervals)
    covered = [lower <= prevalence <= upper for _, lower, upper in intervals]
    assert stats.binom.pmf(range(61), 60, chance) @ covered >= 0.95


def test_the_prevalence_estimate_at_the_edges_and_between():
    assert pooling.estimate_prevalence(0, 50, 10) == pytest.approx((0, 0, 1 - 0.025 ** (1 / 500)))
    assert pooling.estimate_prevalence(50, 50, 10) == pytest.approx((1, 1 - (1 - 0.025 ** (1 / 50)) ** 0.1, 1))
    assert pooling.estimate_prevalence(19, 100, 2).estimate == pytest.approx(0.1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: pooling.best_pool_size(0),
        lambda: pooling.best_pool_size(5),
        lambda: pooling.best_pool_size(0.01, Assay(dilution=0.1)),
        lambda: pooling.estimate_prevalence(11, 10, 5),
        lambda: pooling.estimate_prevalence(1, 10, 5, sensitivity=80),
        lambda: pooling.three_stage(0.01, 10, 3),
        lambda: pooling.total_tests(10, 1, 11),
    ],
)
def test_what_has_no_answer_is_refused(call):
    with pytest.raises(epikit.ScenarioError):
        call()
