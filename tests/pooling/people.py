"""Pooled testing person by person, written apart from the package as a check on it."""

import numpy as np


def read(rng, detectable, assay, size):
    """Test the pools along the last axis. `detectable` is 0 for a clean sample."""
    sensitivity = assay.sensitivity * (1 - assay.dilution) ** np.log2(size)
    if assay.errors == "per_test":
        detectable = detectable.max(axis=-1, keepdims=True)
    chance = np.where(detectable > 0, sensitivity * detectable, 1 - assay.specificity)
    return (rng.random(chance.shape) < chance).any(axis=-1)


def pool_everyone(rng, detectable, assay, size):
    """Pool each row in its order. Returns who is in a positive pool."""
    flagged = np.zeros(detectable.shape, dtype=bool)
    for first in range(0, detectable.shape[-1], size):
        flagged[..., first : first + size] = read(rng, detectable[..., first : first + size], assay, size)[..., None]
    return flagged


def screen(rng, people, cases, assay, size, every, delay, rounds):
    """The seven steps. Returns QI, QS and NI at the end, the tests, and the healthy people held."""
    infected, held = np.arange(people) < cases, np.zeros(people, dtype=bool)
    tests = healthy_held = 0

    def spread(days):
        open_to_it = ~infected & ~held
        chance = 0.5 * days * (infected & ~held).sum() / max(open_to_it.sum(), 1)
        infected[open_to_it & (rng.random(people) < chance)] = True

    for _ in range(rounds):
        spread(delay)
        free = rng.permutation(np.flatnonzero(~held))
        caught = free[pool_everyone(rng, infected[free], assay, size)]
        held[caught] = True
        tests += -(-len(free) // size) + len(caught)
        healthy_held += (~infected[caught]).sum()
        spread(delay)
        held[caught] = read(rng, infected[caught, None], assay, 1)
        spread(every - 2 * delay)
        infected &= rng.random(people) >= 0.1 * every
        tests += held.sum()
        held &= infected | (rng.random(people) >= assay.specificity)
    return (infected & held).sum(), (~infected & held).sum(), (infected & ~held).sum(), tests, healthy_held
