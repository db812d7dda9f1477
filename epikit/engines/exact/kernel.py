"""Gillespie's direct method, a day at a time. Waiting times have no memory, so stopping at midnight changes nothing."""

from typing import Any, NamedTuple

import numpy as np

from epikit.engines.counts import record_counts, seed_counts
from epikit.engines.tables.channels import STEADY, Channels
from epikit.engines.tables.disease import DiseaseTables
from epikit.engines.tables.outbreak import Setting
from epikit.engines.tables.policy import contacts_remaining
from epikit.engines.tally import Now, Tally, count_flow, count_move, end_day
from epikit.kernels.compile import helper, inlined, kernel
from epikit.kernels.parallel import Batch
from epikit.kernels.streams import Stream, begin_stream, exponential, uniform


class Workspace(NamedTuple):
    stream: np.ndarray
    counts: np.ndarray  # by group and state
    cells: np.ndarray  # the same numbers, flat
    cases: np.ndarray  # by group
    drivers: np.ndarray
    cumulative: np.ndarray  # by event
    fired: np.ndarray  # by event


@helper
def _run_events(
    stream: Stream, events: np.ndarray, change: np.ndarray, remaining: float, work: Workspace, interrupted: np.ndarray
) -> None:
    """`change` is what each event does to the force on each group."""
    cells, drivers, cumulative = work.cells, work.drivers, work.cumulative
    time = 0.0
    while not interrupted[0]:
        total = 0.0
        for index in range(len(events)):
            event = events[index]
            total += event.hazard * cells[event.source] * drivers[event.driver]
            cumulative[index] = total
        time += exponential(stream) / total
        if not 0 <= time < 1:
            return
        # Counting, where a search would branch at random, keeps the processor's pipeline full.
        mark, chosen = uniform(stream) * total, np.uint64(0)
        for index in range(len(events) - 1):
            chosen += np.uint64(cumulative[index] <= mark)
        event = events[chosen]
        if cells[event.source] > 0:  # rounding can leave a trace of a rate
            cells[event.source] -= 1
            cells[event.target] += 1
            work.fired[chosen] += 1
            for group in range(change.shape[1]):
                drivers[group + 1] += remaining * change[chosen, group]


@inlined
def _count(tally: Tally, now: Now, event: Any, people: int) -> None:
    count_move(tally, now, event, event.group, people)
    count_flow(tally, now, event.found_flow, people)


@inlined
def _run_day(
    setting: Setting, channels: Channels, change: np.ndarray, work: Workspace, batch: Batch, tally: Tally, now: Now
) -> None:
    for event in channels.at_once:
        people, work.cells[event.source] = work.cells[event.source], 0
        work.cells[event.target] += people
        _count(tally, now, event, people)
    remaining = contacts_remaining(setting.reductions, now.day, tally.infected[now.row - 1], 0)
    work.drivers[STEADY] = 1
    for group in range(len(channels.force)):
        force = 0.0
        for cell in range(len(work.cells)):
            force += channels.force[group, cell] * work.cells[cell]
        work.drivers[group + 1] = setting.outside_rate + remaining * force
    work.fired.fill(0)
    _run_events(work.stream, channels.events, change, remaining, work, batch.interrupted)
    for index in range(len(work.fired)):
        _count(tally, now, channels.events[index], work.fired[index])


@kernel
def simulate(
    batch: Batch,
    seeds: np.ndarray,
    disease: DiseaseTables,
    setting: Setting,
    channels: Channels,
    change: np.ndarray,
    work: Workspace,
    tally: Tally,
) -> None:
    for replicate in range(batch.first, batch.last):
        begin_stream(work.stream, seeds, replicate)
        work.counts.fill(0)
        for day in range(setting.days + 1):
            now = Now(replicate, day, replicate * (setting.days + 1) + day)
            if day == 0:
                seed_counts(work.stream, disease, setting, work.counts, work.cases, tally, now)
            else:
                _run_day(setting, channels, change, work, batch, tally, now)
            tally.missed_at_end[replicate] = record_counts(disease.states, work.counts, False, tally, now)
            if end_day(batch, setting, tally, now):
                break
