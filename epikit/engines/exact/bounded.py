"""Simulate many kinds of event by the rejection method of Thanh, Priami and Zunino (2014), which is exact too.

Every rate rises with the people in each cell. So while each cell stays within a band, each rate has bounds. Candidates
come at the upper bounds, and are accepted by the true rate. Most fall below the lower bound, and then the true rate
need not be worked out.
"""

import math
from typing import NamedTuple

import numpy as np

from epikit.runtime.compile import helper, inlined, int64, record
from epikit.runtime.parallel import scratch
from epikit.runtime.streams import Stream, exponential, uniform
from epikit.steps.events import contact_force
from epikit.tables.events import Channels

# An event's rate lies between `lower` and its own part of `cumulative`. `fired` counts how often it happened today.
BOUND = record(cumulative=np.float64, lower=np.float64, source=np.uint32, target=np.uint32, fired=np.int64)
_GUIDES_FOR_EACH = 4
_SHARE_OF_PEOPLE, _STANDARD_DEVIATIONS = 0.04, 1.5  # that make up half a band


class Bounds(NamedTuple):
    rates: np.ndarray  # BOUND by event; `cumulative` sums the upper bounds
    guide: np.ndarray  # by equal slice of their total: the first event that reaches into it
    least: np.ndarray  # by cell: the ends of its band
    most: np.ndarray


def new_bounds(events: np.ndarray, cells: int) -> Bounds:
    rates = scratch(len(events), BOUND)
    rates["source"], rates["target"] = events["source"], events["target"]
    guide = scratch(_GUIDES_FOR_EACH * len(events), np.uint32)
    return Bounds(rates, guide, scratch(cells, np.int64), scratch(cells, np.int64))


class Day(NamedTuple):
    factor: float  # on transmission
    outside_rate: float


@inlined
def _rate(channels: Channels, remaining: np.ndarray, day: Day, index: int, cells: np.ndarray) -> float:
    """Return an event's rate, given the people in each cell."""
    event = channels.events[index]
    rate = event.weight * cells[event.source]
    if event.by_contact and rate > 0:
        rate *= day.outside_rate * event.from_outside + day.factor * contact_force(channels, remaining, index, cells)
    return rate


@inlined
def _renew(channels: Channels, remaining: np.ndarray, day: Day, cells: np.ndarray, bounds: Bounds) -> float:
    """Centre each band on its cell, and return the sum of the upper bounds."""
    for cell, people in enumerate(cells):
        half_width = int(_SHARE_OF_PEOPLE * people + _STANDARD_DEVIATIONS * math.sqrt(people)) + 1
        bounds.least[cell], bounds.most[cell] = max(people - half_width, 0), people + half_width
    total = 0.0
    for index, rate in enumerate(bounds.rates):
        total += _rate(channels, remaining, day, index, bounds.most)
        rate.cumulative, rate.lower = total, _rate(channels, remaining, day, index, bounds.least)
    index = 0
    for slot in range(len(bounds.guide)):
        while bounds.rates[index].cumulative < total * (slot - 1e-6) / len(bounds.guide):
            index += 1
        bounds.guide[slot] = index
    return total


@helper
def run_within_bounds(
    stream: Stream,
    channels: Channels,
    remaining: np.ndarray,
    day: Day,
    cells: np.ndarray,
    bounds: Bounds,
    interrupted: np.ndarray,
) -> None:
    """Move the people in `cells` through one day, and count each event in `bounds`."""
    rates, time_left = bounds.rates, 1.0
    while not interrupted[0]:
        total = _renew(channels, remaining, day, cells, bounds)
        budget = time_left * total  # the rest of the day, in expected candidates
        while True:
            budget -= exponential(stream)
            if not budget > 0:
                return
            share = uniform(stream)
            index = int64(bounds.guide[np.uint64(share * len(bounds.guide))])
            while rates[index].cumulative < share * total:
                index += 1
            rate = rates[index]
            height = rate.cumulative - share * total  # uniform below the event's upper bound
            if height < rate.lower or height < _rate(channels, remaining, day, index, cells):
                rate.fired += 1
                cells[rate.source] -= 1
                cells[rate.target] += 1
                if cells[rate.source] < bounds.least[rate.source] or cells[rate.target] > bounds.most[rate.target]:
                    break
        time_left = budget / total
