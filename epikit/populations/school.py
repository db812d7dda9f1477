"""Generate a school's network, with the statistics of the SocioPatterns high school of 2013."""

import functools

import numpy as np

from epikit.base.constants import WEEK
from epikit.populations.network import SCHOOL_DAYS, Network, contact_set_of_pairs, join_contact_sets
from epikit.runtime.streams import POPULATION

_INTERVAL = 20  # seconds; all contact comes in whole intervals
# For pairs in one class, elsewhere in one grade, and beyond:
_MET_IN_A_WEEK = 35 * np.array([0.69, 0.16, 0.15])  # by one pupil
_SHARE_OF_TIME = (0.935, 0.048, 0.017)
# A pair's intervals in a week, by quantile. The last three are fitted to 76 minutes a pupil a day,
# and to the closest tenth of pairs holding 79% of the time.
_QUANTILES = np.array([0, 0.3, 0.5, 0.75, 0.9, 0.97, 0.995, 1])
_INTERVALS = np.array([0.8, 1.5, 3.2, 14, 52, 222, 775, 2000])
_SOCIABILITY_SHAPE = 2.6  # of a gamma distribution: pupils differ in how many they meet
_SOCIABLE_CLOSENESS = 0.3  # and the sociable also spend longer with each
_DAY_EVENNESS = 0.26  # of a Dirichlet distribution over a pair's days; fitted to 14 people met a day


@functools.lru_cache(maxsize=1)
def school_network(grades: tuple[tuple[int, ...], ...], seed: int) -> Network:
    """Build a school's network for one week. `grades` holds the class sizes of each grade."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(POPULATION,)))
    class_of = np.repeat(np.arange(sum(map(len, grades))), np.concatenate(grades))
    grade_of = np.repeat(np.arange(len(grades)), [sum(sizes) for sizes in grades])
    size = len(class_of)
    one, other = np.triu_indices(size, 1)
    # 0 for a pair in one class, 1 for a pair elsewhere in one grade, and 2 for the rest.
    remoteness = (class_of[one] != class_of[other]).astype(int) + (grade_of[one] != grade_of[other])

    sociability = np.log(rng.gamma(_SOCIABILITY_SHAPE, size=size))
    affinity = sociability[one] + sociability[other] + rng.gumbel(size=len(one))
    # At each remoteness, the pairs with the highest affinity meet.
    met_by_remoteness = []
    for level, per_pupil in enumerate(_MET_IN_A_WEEK):
        pairs = np.flatnonzero(remoteness == level)
        met_by_remoteness.append(pairs[np.argsort(-affinity[pairs])[: round(per_pupil * size / 2)]])
    met = np.concatenate(met_by_remoteness)
    closeness = rng.normal(_SOCIABLE_CLOSENESS * (sociability[one] + sociability[other])[met])
    weekly = _weekly_intervals(closeness, remoteness[met])
    daily = rng.multinomial(weekly, rng.dirichlet(np.full(SCHOOL_DAYS, _DAY_EVENNESS), len(met)))

    contact_sets = [
        contact_set_of_pairs(
            np.arange(WEEK) == day, size, one[met][today > 0], other[met][today > 0], _INTERVAL * today[today > 0]
        )
        for day, today in enumerate(daily.T)
    ]
    units = {"class": class_of, "grade": grade_of, "school": np.zeros(size, int)}
    return Network(join_contact_sets(contact_sets), class_of.astype(np.int16), units)


def _weekly_intervals(closeness: np.ndarray, remoteness: np.ndarray) -> np.ndarray:
    """Return each pair's intervals of contact in a week: the closer the pair, the more.

    The closeness of remote pairs is shifted until each remoteness has its share of the time.
    """
    quantiles = (np.arange(len(closeness)) + 0.5) / max(len(closeness), 1)
    amounts = np.exp(np.interp(quantiles, _QUANTILES, np.log(_INTERVALS))).round().astype(int)
    shifts = np.zeros(len(_SHARE_OF_TIME))
    for step in 0.8 ** np.arange(30):
        weekly = amounts[(closeness + shifts[remoteness]).argsort().argsort()]
        surplus = np.bincount(remoteness, weekly, len(shifts)) - weekly.sum() * np.array(_SHARE_OF_TIME)
        shifts[1:] -= step * np.sign(surplus[1:])
    return weekly
