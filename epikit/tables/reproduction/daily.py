"""R among the people as they are: at the start, and on each day of each run."""

from typing import Any

import numpy as np

from epikit.base.per_draw import squeezed
from epikit.tables.measures.contacts import remaining_by_day
from epikit.tables.outbreak import Outbreak

_ROWS_AT_ONCE = 2**20  # divided by the groups


def early_reproduction(outbreak: Outbreak, first_cases: Any) -> Any:
    """Without a network: among the people of day 0, under isolation and the factor and reductions of day 1."""
    setting, spread, day = outbreak.setting, outbreak.transmission, np.ones(1)
    assert spread.controlled
    remaining = remaining_by_day(
        setting.reductions, day, np.reshape(first_cases, (-1, 1)), outbreak.detection.kept.shape[1]
    )[:, 0]
    before, factor = outbreak.plain.before, outbreak.timeline(day).ravel()
    states = np.flatnonzero(before.any(axis=0)).tolist()
    if states == [outbreak.plain.tables.start] and remaining.shape[1] == 1:
        scale = factor * remaining[:, 0]
        return squeezed(scale * np.where(scale > 0, spread.controlled_reproduction, 0))
    rates, sets = spread.rate * factor, np.arange(outbreak.draws)
    people = {state: before[None, :, state] for state in states}
    return squeezed(spread.controlled.among(people, rates[sets % len(rates)], remaining[sets % len(remaining)], sets))


def reproduction_by_day(
    outbreak: Outbreak, people: np.ndarray, infected: np.ndarray, remaining: np.ndarray
) -> np.ndarray:
    """With that day's factor and reductions, among those who can be infected at its end.

    All are by replicate and day; `people` also by compartment and group, and `remaining` by layer.
    """
    spread, tables = outbreak.transmission, outbreak.plain.tables
    assert spread.controlled
    sets, days = np.indices(infected.shape).reshape(2, -1)
    factors = np.reshape(spread.rate, (-1, 1)) * outbreak.timeline(np.arange(infected.shape[1]))
    rates, values = np.broadcast_to(factors, infected.shape).ravel(), np.zeros(infected.size)
    people, remaining = people.reshape(-1, *people.shape[2:]), remaining.reshape(infected.size, -1)

    compartments, first_states = np.unique(tables.states["compartment"], return_index=True)
    exposed = np.asarray(tables.contact)["weight"][..., first_states].reshape(-1, len(first_states)).any(axis=0)
    sources = list(zip(first_states[exposed].tolist(), compartments[exposed], strict=True))
    isolating = days >= outbreak.detection.start
    for reproduction, part in ((spread.controlled, isolating), (spread.basic, ~isolating)):
        own = np.flatnonzero(part)
        for rows in (
            np.array_split(own, 1 + own.size * people.shape[2] // _ROWS_AT_ONCE) if own.size and sources else ()
        ):
            by_state = {state: people[rows, compartment] for state, compartment in sources}
            values[rows] = reproduction.among(by_state, rates[rows], remaining[rows], sets[rows])
    return values.reshape(infected.shape)
