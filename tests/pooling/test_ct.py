"""Pools from Ct values, against a plain simulation of individuals."""

import numpy as np
import pytest

from epikit import pooling
from epikit.pooling.ct import CtAssay, best_ct_designs
from epikit.pooling.finite import wrong_verdicts
from tests.support import assert_mean

pytestmark = pytest.mark.quick

CT = np.array([20, 25, 30, 36, 36.5, 37, 37.5, 38, 39, 39.9])
ASSAYS = [pooling.Assay(), pooling.Assay(0.9, 0.95), pooling.Assay(0.9, 0.97, "per_sample")]


def reads(rng, ct, assay, size=None):
    """Test pools, which lie along the last axis. A healthy person's Ct is infinite."""
    strong = ct + np.log2(size or ct.shape[-1]) <= 40
    if assay.errors == "per_sample":
        return (rng.random(ct.shape) < np.where(strong, assay.sensitivity, 1 - assay.specificity)).any(-1)
    return rng.random(ct.shape[:-1]) < np.where(strong.any(-1), assay.sensitivity, 1 - assay.specificity)


def in_two_stages(rng, ct, assay):
    return 1, reads(rng, ct.reshape(-1, 16), assay)[:, None, None] & np.ones(ct.shape, bool)


def in_three_stages(rng, ct, assay):
    pool = reads(rng, ct.reshape(-1, 16), assay)
    return 1 + 4 * pool, (pool[:, None] & reads(rng, ct, assay))[..., None] & np.ones(ct.shape, bool)


def in_a_square(rng, ct, assay):
    rows, columns = reads(rng, ct, assay)[:, :, None], reads(rng, ct.swapaxes(1, 2), assay)[:, None, :]
    no_row, no_column = ~rows.any(1, keepdims=True), ~columns.any(2, keepdims=True)
    return 8, (rows & columns) | (rows & no_column) | (columns & no_row)


@pytest.mark.parametrize("assay", ASSAYS)
@pytest.mark.parametrize(
    ("simulate", "design", "sizes"),
    [
        (in_two_stages, pooling.dorfman, [16]),
        (in_three_stages, pooling.three_stage, [16, 4]),
        (in_a_square, pooling.array, [4]),
    ],
)
def test_each_design_matches_a_simulation_of_stored_samples(simulate, design, sizes, assay):
    rng, shape, prevalence = np.random.default_rng(1), (100_000, 4, 4), 0.08
    ill = rng.random(shape) < prevalence
    ct = np.where(ill, rng.choice(CT, shape), np.inf)
    pool_tests, retested = simulate(rng, ct, assay)
    called = retested & reads(rng, ct[..., None], assay)
    exact = design(prevalence, *sizes, CtAssay.of(assay, CT, 40))
    assert_mean((pool_tests + retested.sum((1, 2))) / 16, exact.tests_per_person)
    assert_mean((called & ill).mean((1, 2)), prevalence * exact.sensitivity)
    assert_mean((called & ~ill).mean((1, 2)), (1 - prevalence) * (1 - exact.specificity), rounding=1e-12)


@pytest.mark.parametrize("assay", ASSAYS)
@pytest.mark.parametrize(("people", "infected"), [(24, 1), (27, 4), (17, 3), (10, 10)])
def test_a_round_with_a_fixed_number_of_cases_matches_a_simulation(people, infected, assay):
    rng, runs = np.random.default_rng(2), 60_000
    ill = rng.random((runs, people)).argsort() < infected
    ct = np.where(ill, rng.choice(CT, ill.shape), np.inf)
    tests, called = np.zeros(runs), reads(rng, ct[..., None], assay)
    for first in range(0, people, 8):
        pool = ct[:, first : first + 8]
        tests += 1
        if pool.shape[1] > 1:
            positive = reads(rng, pool, assay, 8)
            tests += pool.shape[1] * positive
            called[:, first : first + 8] &= positive[:, None]
    assay = CtAssay.of(assay, CT, 40)
    mean, sd = pooling.total_tests(people, infected, 8, assay)
    missed, false_positives = wrong_verdicts(people, infected, 8, assay)
    assert_mean(tests, mean)
    assert_mean((tests - mean) ** 2, sd**2)
    assert_mean((ill & ~called).sum(1), missed)
    assert_mean((~ill & called).sum(1), false_positives)


def test_a_sample_just_at_the_limit_of_its_pool_is_found():
    assay = CtAssay.of(pooling.Assay(), np.array([34.1, 37.1, 37.11]), 37.1)
    assert assay.strong_share(np.array([1, 2, 8, 9])).tolist() == [1, 0.5, 0.5, 0]


@pytest.mark.parametrize("prevalence", [0.001, 0.01, 0.05, 0.2])
@pytest.mark.parametrize("least", [0.25, 0.4, 0.6, 0.85])
def test_the_best_size_is_the_cheapest_that_keeps_the_sensitivity(prevalence, least):
    def cost(size):
        share = np.mean(CT + np.log2(size) <= 40)
        if size == 1 or 0.95**2 * share < least:
            return 1
        return 1 / size + 0.95 * (1 - (1 - prevalence * share) ** size)

    assay = CtAssay.of(pooling.Assay(0.95), CT, 40)
    designs = best_ct_designs(prevalence, assay, assay.largest_size(least), least, 10**6)
    assert int(designs["dorfman"].sizes) == min(range(1, 2000), key=cost)
    assert min(design.sensitivity for design in designs.values()) >= least
