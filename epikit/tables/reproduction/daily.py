"""R among the people as they are: at the start, and on each day of each run."""

from typing import Any

import numpy as np

from epikit.base.per_draw import squeezed
from epikit.tables.choices import NONE
from epikit.tables.measures.contacts import remaining_by_day
from epikit.tables.outbreak import Outbreak

_ROWS_AT_ONCE = 2**20  # divided by the groups


def early_reproduction(outbreak: Outbreak, in_force: np.ndarray) -> Any:
    """Without a network: among the people of day 0, under isolation and the factor and reductions of day 1.

    `in_force` is by run, day and measure.
    """
    setting, spread, day = outbreak.setting, outbreak.transmission, np.ones(1)
    assert spread.controlled
    first_day = in_force[: outbreak.draws, 1:2]  # without draws, all runs begin alike
    remaining = remaining_by_day(setting.reductions, first_day, outbreak.detection.kept.shape[1])[:, 0]
    before, factor = outbreak.plain.before, outbreak.timeline(day).ravel()
    states = np.flatnonzero(before.any(axis=0)).tolist()
    if states == [outbreak.plain.tables.start] and remaining.shape[1] == 1:
        scale = factor * remaining[:, 0]
        return squeezed(scale * np.where(scale > 0, spread.controlled_reproduction, 0))
    rates, sets = spread.rate * factor, np.arange(outbreak.draws)
    people = {state: before[None, :, state] for state in states}
    return squeezed(spread.controlled.among(people, rates[sets % len(rates)], remaining[sets % len(remaining)], sets))


def reproduction_by_day(
    outbreak: Outbreak, people: np.ndarray, in_force: np.ndarray, remaining: np.ndarray
) -> np.ndarray:
    """With that day's factor and reductions, among those who can be infected at its end.

    All are by replicate and day. `people` is also by compartment and group, `in_force` by measure, and `remaining`
    by layer.
    """
    spread, tables = outbreak.transmission, outbreak.plain.tables
    assert spread.controlled
    shape, isolation = in_force.shape[:2], outbreak.detection.measure
    sets, days = np.indices(shape).reshape(2, -1)
    factors = np.reshape(spread.rate, (-1, 1)) * outbreak.timeline(np.arange(shape[1]))
    rates, values = np.broadcast_to(factors, shape).ravel(), np.zeros(len(days))
    people, remaining = people.reshape(-1, *people.shape[2:]), remaining.reshape(len(days), -1)

    compartments, first_states = np.unique(tables.states["compartment"], return_index=True)
    exposed = np.asarray(tables.contact)["weight"][..., first_states].reshape(-1, len(first_states)).any(axis=0)
    sources = list(zip(first_states[exposed].tolist(), compartments[exposed], strict=True))
    isolating = np.full(len(days), True) if isolation == NONE else in_force[..., isolation].ravel()
    for reproduction, part in ((spread.controlled, isolating), (spread.basic, ~isolating)):
        own = np.flatnonzero(part)
        for rows in (
            np.array_split(own, 1 + own.size * people.shape[2] // _ROWS_AT_ONCE) if own.size and sources else ()
        ):
            by_state = {state: people[rows, compartment] for state, compartment in sources}
            values[rows] = reproduction.among(by_state, rates[rows], remaining[rows], sets[rows])
    return values.reshape(shape)
