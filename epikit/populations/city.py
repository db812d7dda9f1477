"""Generate a city's network: households, schools, workplaces and the community."""

import functools

import numpy as np

from epikit.base.constants import WEEK
from epikit.populations.network import NO_UNIT, SCHOOL_DAYS, ContactSet, Network, join_contact_sets
from epikit.populations.random import random_contact_set
from epikit.runtime.compile import kernel
from epikit.runtime.streams import POPULATION
from epikit.scenario.population.kinds import City

_CHILD, _ADULT, _ELDER = range(3)
_CLASSES_IN_A_SCHOOL = 20


@functools.lru_cache(maxsize=1)
def city_network(city: City, group_sizes: tuple[int, int, int]) -> Network:
    """Build the network of a city. `group_sizes` are the numbers of children, adults and elders."""
    rng = np.random.default_rng(np.random.SeedSequence(city.seed, spawn_key=(POPULATION, 1)))
    size, (children, _, elders) = city.size, group_sizes
    household_sizes = 1 + rng.poisson(city.household_size - 1, size)
    household_sizes = household_sizes[: np.searchsorted(household_sizes.cumsum(), size) + 1]
    household = np.repeat(np.arange(len(household_sizes), dtype=np.int32), household_sizes)[:size]

    # A child is not a household's first member, and elders tend to live in small households.
    group = np.full(size, _ADULT, np.int16)
    is_first = np.diff(household, prepend=-1) > 0
    group[_lowest(is_first + rng.random(size), children)] = _CHILD
    elder_scores = np.where(group == _CHILD, np.inf, household_sizes[household] + 4 * rng.random(size))
    group[_lowest(elder_scores, elders)] = _ELDER

    def units_of(people: np.ndarray, unit_size: int) -> np.ndarray:
        """Put these people into units of this size, in order. Everyone else gets NO_UNIT."""
        unit = np.full(size, NO_UNIT, np.int32)
        unit[people] = np.arange(len(people)) // unit_size
        return unit

    pupils, adults = (rng.permutation(np.flatnonzero(group == age)) for age in (_CHILD, _ADULT))
    units = {
        "household": household,
        "class": units_of(pupils, city.class_size),
        "school": units_of(pupils, city.class_size * _CLASSES_IN_A_SCHOOL),
        "workplace": units_of(adults[: round(city.employment * len(adults))], city.workplace_size),
    }
    always, weekdays = np.ones(WEEK, bool), np.arange(WEEK) < SCHOOL_DAYS
    seconds = [60.0 * minutes for _, minutes in city.minutes]
    contact_sets = [
        _all_pairs_within(layer, days, units[unit], seconds[layer])
        for layer, (unit, days) in enumerate([("household", always), ("class", weekdays), ("workplace", weekdays)])
    ]
    contact_sets.append(
        random_contact_set(len(contact_sets), always, size, city.community_degree, seconds[-1], city.seed)
    )
    return Network(join_contact_sets(contact_sets), group, units)


def _lowest(scores: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of the `count` lowest scores."""
    return np.argpartition(scores, count - 1)[:count] if count else np.zeros(0, int)


def _all_pairs_within(layer: int, days: np.ndarray, unit: np.ndarray, seconds: float) -> ContactSet:
    """Return the contact set in which everyone meets all the others in their unit."""
    sizes = np.bincount(unit - NO_UNIT)  # shifted, so that sizes[0] counts the people in no unit
    starts = np.zeros(len(unit) + 1, np.uint32)
    degrees = np.where(unit == NO_UNIT, 0, sizes[unit - NO_UNIT] - 1)
    np.cumsum(degrees, out=starts[1:], dtype=np.uint32)
    neighbours = np.empty(starts[-1], np.int32)
    _fill_units(unit.argsort(kind="stable"), sizes.cumsum(), starts, neighbours)
    return ContactSet(layer, days, starts, neighbours, seconds)


@kernel
def _fill_units(members: np.ndarray, bounds: np.ndarray, starts: np.ndarray, neighbours: np.ndarray) -> None:
    """Write each person's fellow members to `neighbours`. Unit u has members[bounds[u]:bounds[u + 1]]."""
    for unit in range(len(bounds) - 1):
        for person in members[bounds[unit] : bounds[unit + 1]]:
            slot = np.int64(starts[person])
            for other in members[bounds[unit] : bounds[unit + 1]]:
                if other != person:
                    neighbours[slot] = other
                    slot += 1
