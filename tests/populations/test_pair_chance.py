"""The chance of infecting one partner, against following the case forwards day by day."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epikit.tables.choices import NONE
from epikit.tables.reproduction.case_chain import ChainState, Paths
from epikit.tables.reproduction.pair_chance import chance_of_infecting, course_of, layout_of


def followed_forwards(steps, entry, today):
    """`steps` is a matrix by node and node, and `today` is by node, day of the cycle and way."""
    infected, cycle = 0, today.shape[1]
    for first_day in range(cycle):
        escaped = entry[:, None] * np.ones(today.shape[2])
        for day in range(first_day, first_day + 400):
            infected += (escaped * today[:, day % cycle]).sum(axis=0)
            escaped = steps.T @ (escaped * (1 - today[:, day % cycle]))
    return infected / cycle


@pytest.mark.parametrize("with_loops", [False, True])
@given(seed=st.integers(0, 1000), nodes=st.integers(1, 5), cycle=st.sampled_from([1, 3]), ways=st.sampled_from([2, 70]))
def test_it_is_the_sum_over_all_days_of_the_chance_of_infecting_then(with_loops, seed, nodes, cycle, ways):
    random = np.random.default_rng(seed)
    matrix = random.random((nodes, nodes)) * (random.random((nodes, nodes)) < 0.6)
    matrix = matrix if with_loops else np.triu(matrix)
    matrix *= 0.9 / np.maximum(matrix.sum(axis=1, keepdims=True), 1)
    source, target = np.nonzero(matrix * (1 - np.eye(nodes)))
    chances = np.append(matrix[source, target], 1 - matrix.sum(axis=1))
    states = [ChainState(0, node) for node in range(nodes)]
    paths = Paths(states, np.append(source, np.arange(nodes)), np.append(target, [NONE] * nodes).astype(int), chances)
    entry, kind = random.dirichlet(np.ones(nodes)), random.integers(2, size=nodes)
    today = random.random((2, cycle, ways)) ** 4 * (random.random((2, cycle, ways)) < 0.7)
    course = course_of(paths, layout_of(paths), entry, chances, kind)
    expected = followed_forwards(matrix, entry, today[kind])
    np.testing.assert_allclose(chance_of_infecting(course, today), expected, rtol=1e-8, atol=1e-10)
