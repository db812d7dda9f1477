"""Steps shared by the kernels in continuous time. A cell is one detection status, group and state, as a flat index."""

from typing import Any

import numpy as np

from epikit.runtime.compile import inlined
from epikit.runtime.draws import binomial
from epikit.steps.counts import Context
from epikit.steps.tally import Now, count_found, count_move, see
from epikit.tables.choices import NONE
from epikit.tables.events import Channels


@inlined
def count_event(context: Context, event: Any, people: Any, now: Now) -> None:
    """Add to the tally that an event happened to this many people."""
    count_move(context.tally, now, event, event.group, people)
    see(context.tally, now, event.seen_as, event.group, people)
    if event.found_in != NONE:
        count_found(context.tally, now, context.disease.states[event.found_in], people)


@inlined
def fire(context: Context, event: Any, people: int, cells: np.ndarray, now: Now) -> None:
    """Move people from an event's source cell to its target, and count them."""
    cells[event.source] -= people
    cells[event.target] += people
    count_event(context, event, people, now)


@inlined
def end_first_day(context: Context, channels: Channels, cells: np.ndarray, now: Now) -> None:
    """Apply the events of the first evening, before which no first case can be found."""
    for event in channels.first_evening:
        fire(context, event, binomial(context.stream, cells[event.source], event.weight), cells, now)


@inlined
def contact_force(channels: Channels, remaining: np.ndarray, event: int, cells: np.ndarray) -> float:
    """Return the force of infection on those to whom an event by contact can happen, before the day's factor."""
    force = 0.0
    for layer in range(len(remaining)):
        in_layer = 0.0
        for cell in channels.shedding:
            in_layer += channels.force[layer, event, cell] * cells[cell]
        force += remaining[layer] * in_layer
    return force
