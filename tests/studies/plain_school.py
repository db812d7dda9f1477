"""The school study with dense arrays and no cleverness, written apart from the engine as a check on it."""

import numpy as np

SHEDDING = np.array([11, 16, 18, 21, 20.5, 20, 18, 16.5, 12.5, 8.5, 7.5, 6.5, 5.5, 4, 0, 0]) / 11.265
SUSCEPTIBLE, ONSET, RECOVERED = -1, 4, 14  # days since infection


def simulate(seconds, unit, days, replicates, per_second, outside_rate):
    """`seconds` is by weekday and pair. With no `unit` to close, contacts are traced.

    Returns the number infected by day, and each run's quarantines.
    """
    rng, shape = np.random.default_rng(0), (replicates, seconds.shape[1])
    age = np.full(shape, SUSCEPTIBLE)
    age[np.arange(replicates), rng.integers(shape[1], size=replicates)] = ONSET
    symptomatic, isolated = rng.random(shape) >= 0.3, np.zeros(shape, bool)
    until, free, quarantines, infected = np.zeros(shape, int), {}, 0, [np.ones(replicates)]
    for day in range(1, days + 1):
        free[day] = ~isolated & (until < day)
        exposure = (SHEDDING[age] * free[day]).astype(np.float32) @ seconds[(day - 1) % 7]
        caught = rng.random(shape) < -np.expm1(-per_second * exposure * free[day] - outside_rate)
        age += np.where(age == SUSCEPTIBLE, caught, age < RECOVERED)
        found = symptomatic & (age >= ONSET) & (age < RECOVERED) & ~isolated
        isolated = (isolated | found) & (age < RECOVERED)
        if unit is None:
            lately = [past for past in range(max(1, day - 13), day + 1) if (past - 1) % 7 < 5]
            met = sum((found & free[past]) @ seconds[(past - 1) % 7] * free[past] for past in lately)
            begins = (met > 0) & ~isolated & (until < day)
        else:
            begins = (found @ np.equal.outer(unit, unit).astype(np.float32) > 0) & (until < day)
        until[begins] = day + 14
        quarantines += begins.sum(axis=1)
        infected.append(((age > SUSCEPTIBLE) & (age < RECOVERED)).sum(axis=1))
    return np.transpose(infected), quarantines
