"""R among the people as they are: at the start, and on each day of each run."""

from typing import Any

import numpy as np

from epikit.base.per_draw import by_run, squeezed
from epikit.tables.choices import NONE
from epikit.tables.measures.contacts import remaining_by_day
from epikit.tables.outbreak import Outbreak
from epikit.tables.reproduction.mixed import MixedReproduction

_ROWS_AT_ONCE = 2**20  # divided by the groups


def early_reproduction(outbreak: Outbreak, in_force: np.ndarray, *, isolating: bool) -> Any:
    """Work out the original's R among the people of day 0, under the transmission factor and reductions of day 1.

    `in_force` is that of day 1, by draw and measure.
    """
    transmission = outbreak.transmission
    by_variant = transmission.controlled if isolating else transmission.basic
    assert by_variant
    reproduction = by_variant[0]
    remaining = remaining_by_day(outbreak.setting.reductions, in_force[:, None])[:, 0]
    before, factor = outbreak.one_level.before_first_cases, outbreak.timeline(np.ones(1)).ravel()
    before = before.reshape(-1, *before.shape[-2:])  # by draw, group and state
    states = np.flatnonzero(before.any(axis=(0, 1))).tolist()
    all_alike = states == [outbreak.one_level.tables.start] and remaining.shape[1] == 1
    if isinstance(reproduction, MixedReproduction) and all_alike:
        scale = factor * remaining[:, 0]  # everyone is susceptible, so R is in proportion to this
        unscaled = transmission.controlled_reproduction if isolating else transmission.basic_reproduction
        return squeezed(scale * np.where(scale > 0, unscaled, 0))
    rates, draws = transmission.rate * factor, np.arange(outbreak.draws)
    people = {state: before[draws % len(before), :, state] for state in states}
    return squeezed(reproduction.among(people, rates[draws % len(rates)], remaining[draws % len(remaining)], draws))


def reproduction_by_day(
    outbreak: Outbreak, people: np.ndarray, in_force: np.ndarray, remaining: np.ndarray
) -> np.ndarray:
    """Work out each day's R, with its factor and measures, among those who can be infected at its end.

    All arrays are by replicate and day. `people` is also by compartment and group, `in_force` by measure, and
    `remaining` by layer. With variants it is the mean of theirs, each by its share of the infected.
    """
    transmission, tables = outbreak.transmission, outbreak.one_level.tables
    assert transmission.controlled
    shape, isolation = in_force.shape[:2], outbreak.detection.measure
    runs, days = np.indices(shape).reshape(2, -1)
    draws = runs * outbreak.draws // shape[0]
    factors = np.reshape(transmission.rate, (-1, 1)) * outbreak.timeline(np.arange(shape[1]))
    rates, values = np.broadcast_to(by_run(factors, shape[0]), shape).ravel(), np.zeros(len(days))
    people, remaining = people.reshape(-1, *people.shape[2:]), remaining.reshape(len(days), -1)

    compartments, first_states = np.unique(tables.states["compartment"], return_index=True)
    shares = _shares_of_variants(outbreak, people)
    exposed = np.asarray(tables.contact)["weight"][..., first_states].reshape(-1, len(first_states)).any(axis=0)
    sources = list(zip(first_states[exposed].tolist(), compartments[exposed], strict=True))
    isolating = np.full(len(days), True) if isolation == NONE else in_force[..., isolation].ravel()
    for by_variant, applies in ((transmission.controlled, isolating), (transmission.basic, ~isolating)):
        for reproduction, share in zip(by_variant, shares, strict=True):
            all_rows = np.flatnonzero(applies & (share > 0))
            if not (all_rows.size and sources):
                continue
            for rows in np.array_split(all_rows, 1 + all_rows.size * people.shape[2] // _ROWS_AT_ONCE):
                by_state = {state: people[rows, compartment] for state, compartment in sources}
                values[rows] += share[rows] * reproduction.among(by_state, rates[rows], remaining[rows], draws[rows])
    return values.reshape(shape)


def _shares_of_variants(outbreak: Outbreak, people: np.ndarray) -> np.ndarray:
    """Return each variant's share of the infected, by row of `people`. Where nobody is, the original has it all."""
    variants, states = len(outbreak.transmission.basic), outbreak.one_level.tables.states
    infected = np.zeros((variants, len(people)))
    if variants > 1:
        for compartment, variant in set(states[states["infected"]][["compartment", "variant"]].tolist()):
            infected[variant] += people[:, compartment].sum(axis=1)
    infected[0, ~infected.any(axis=0)] = 1
    return np.asarray(infected / infected.sum(axis=0))
