"""Solve the ODE for many draws with Dormand and Prince's Runge–Kutta pair.

This is compiled, whereas LSODA would call into Python at every step of every draw.
"""

from typing import NamedTuple

import numpy as np

from epikit.runtime.compile import helper, inlined, kernel
from epikit.runtime.parallel import Batch
from epikit.runtime.references import by_reference
from epikit.steps.counts import Context, SharedTables, bring_in, record_day, seed_counts
from epikit.steps.events import contact_force, count_event, end_first_day
from epikit.steps.tally import Now, begin_day, end_day
from epikit.tables.events import Channels
from epikit.tables.imports import anyone_arrives
from epikit.tables.measures.contacts import fill_remaining
from epikit.tables.outbreak import Setting

STAGES = 7
_TABLEAU = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_TIMES = _TABLEAU.sum(axis=1)
_ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
# The error allowed in a step's moves, as a share of the infected, so that a trough is followed however deep it is.
_TOLERANCE = 1e-6


class Workspace(NamedTuple):
    stream: np.ndarray  # NO_CHANCE
    counts: np.ndarray  # by detection status, group and state
    cells: np.ndarray  # the same numbers, flat
    cases: np.ndarray  # by group
    remaining: np.ndarray  # by layer
    trial: np.ndarray  # the cells at a stage of a step
    moved: np.ndarray  # by event, up to that stage
    rates: np.ndarray  # by stage and event


@inlined
def _factor(setting: Setting, evenings: np.ndarray, day: int, time: float) -> float:
    """Return the factor on transmission at a time of day, from the parabola through its start, middle and end."""
    start, middle, end = evenings[day - 1], setting.factors[day], evenings[day]
    return start + time * (4 * middle - 3 * start - end + time * 2 * (start + end - 2 * middle))


@inlined
def _fill_stage(channels: Channels, work: Workspace, stage: int, step: float, factor: float, outside: float) -> None:
    """Work out the trial cells and each event's rate at one stage of a Runge–Kutta step."""
    for cell in range(len(work.cells)):
        work.trial[cell] = work.cells[cell]
    for index, event in enumerate(channels.events):
        moved = 0.0
        for earlier in range(stage):
            moved += step * _TABLEAU[stage, earlier] * work.rates[earlier, index]
        work.moved[index] = moved
        work.trial[event.source] -= moved
        work.trial[event.target] += moved
    for index, event in enumerate(channels.events):
        force = 1.0
        if event.by_contact:
            force = outside * event.from_outside + factor * contact_force(channels, work.remaining, index, work.trial)
        work.rates[stage, index] = event.weight * work.trial[event.source] * force


@inlined
def _error(channels: Channels, work: Workspace, step: float, infected: float) -> float:
    """Return a step's estimated error, as a multiple of what is allowed."""
    newly_infected = error = 0.0
    for index, event in enumerate(channels.events):
        event_error = 0.0
        for stage in range(STAGES):
            event_error += step * _ERRORS[stage] * work.rates[stage, index]
        newly_infected += abs(work.moved[index]) * event.infects  # a product, to spare this hot loop a branch
        at_source = 0.0 if event.by_contact else work.cells[event.source]
        error += abs(event_error) / (1e-300 + at_source + infected + newly_infected)
    return error / _TOLERANCE


@helper
def _run_day(
    context: Context, setting: Setting, channels: Channels, evenings: np.ndarray, work: Workspace, step: float, now: Now
) -> float:
    """Integrate one day in adaptive steps, and return the length of step to try next."""
    infected, time_left = context.tally.infected[now.row - 1], 1.0
    changed = fill_remaining(setting.reductions, context.tally.in_force[now.row], work.remaining)
    begins_with_a_jump = changed or now.day <= 2 or anyone_arrives(setting.arrivals, now.day - 1)
    first_stage = 0 if begins_with_a_jump else 1
    while time_left > 1e-12:
        length = time_left / np.ceil(time_left / step - 1e-9)
        for stage in range(first_stage, STAGES):
            factor = _factor(setting, evenings, now.day, 1 - time_left + length * _TIMES[stage])
            _fill_stage(channels, work, stage, length, factor, setting.outside_rate)
        error, first_stage = _error(channels, work, length, infected), 1
        step = length * (min(4.0, max(0.2, 0.85 * error**-0.2)) if error == error else 0.2)  # shrink on NaN
        if error <= 1 or length < 1e-9:
            time_left -= length
            for cell in range(len(work.cells)):
                work.cells[cell] = max(work.trial[cell], 0.0)
            for index, event in enumerate(channels.events):
                count_event(context, event, max(work.moved[index], 0.0), now)
                work.rates[0, index] = work.rates[STAGES - 1, index]  # a step's last stage is the next one's first
    if now.day == 1:
        end_first_day(context, channels, work.cells, now)
    return step


@kernel
def simulate(batch: Batch, shared: SharedTables, events: Channels, evenings: np.ndarray, workspace: Workspace) -> None:
    """Solve a batch of draws. `evenings` are the factors on transmission at the end of each day."""
    tables, channels, work = by_reference(shared), by_reference(events), by_reference(workspace)
    context, setting = Context(work.stream, tables.disease, tables.detection, tables.tally), tables.setting
    for replicate in range(batch.first, batch.last):
        step = 0.25
        for day in range(setting.days + 1):
            now = begin_day(setting, context.tally, replicate, day)
            if day == 0:
                seed_counts(context, setting, work.counts, work.cases, now)
            elif not now.over:
                step = _run_day(context, setting, channels, evenings, work, step, now)
            if anyone_arrives(setting.arrivals, day):
                bring_in(context, setting, work.counts, now)
            if end_day(batch, setting, context.tally, now, record_day(context, work.counts, now)):
                break
