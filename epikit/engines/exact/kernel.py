"""The exact engine's kernel: Gillespie's direct method, a day at a time.

Waiting times have no memory, so stopping at midnight changes nothing.
"""

from typing import NamedTuple

import numpy as np

from epikit.engines.exact.bounded import Bounds, Day, run_within_bounds
from epikit.runtime.compile import helper, inlined, kernel, record
from epikit.runtime.parallel import Batch
from epikit.runtime.references import by_reference
from epikit.runtime.streams import Stream, begin_stream, exponential, uniform
from epikit.steps.counts import Context, SharedTables, bring_in, record_day, seed_counts
from epikit.steps.events import contact_force, count_event, end_first_day, fire
from epikit.steps.tally import Now, begin_day, end_day
from epikit.tables.events import Channels
from epikit.tables.imports import anyone_arrives
from epikit.tables.measures.contacts import fill_remaining
from epikit.tables.outbreak import Setting

# An event's rate is the people to whom it can happen, times the hazard for each.
RATE = record(people=np.float64, each=np.float64, cumulative=np.float64, fired=np.int64)
EFFECT = record(people=np.float64, each=np.float64)


class Workspace(NamedTuple):
    stream: np.ndarray
    counts: np.ndarray  # by detection status, group and state
    cells: np.ndarray  # the same numbers, flat
    cases: np.ndarray  # by group
    rates: np.ndarray  # RATE, by event
    effects: np.ndarray  # EFFECT, by event and event: what the one does to the other's rate; the last row is zero
    remaining: np.ndarray  # by layer: the share of contacts with which `effects` was worked out


@helper
def _run_events(stream: Stream, effects: np.ndarray, factor: float, rates: np.ndarray, interrupted: np.ndarray) -> None:
    """Count one day's events in `rates`."""
    time, chosen = 0.0, np.uint64(len(rates))  # the last row of `effects`, which changes nothing
    while not interrupted[0]:
        # One pass with no branch and no scattered write is faster than finding the few rates that changed.
        total = 0.0
        for index in range(len(rates)):
            rate, effect = rates[index], effects[chosen, index]
            rate.people += effect.people
            rate.each += effect.each * factor
            total += rate.people * rate.each
            rate.cumulative = total
        time += exponential(stream) / total
        if not 0 <= time < 1:
            return
        threshold, chosen = uniform(stream) * total, np.uint64(0)
        for index in range(len(rates) - 1):  # a sum, because a branch here would be mispredicted
            chosen += np.uint64(rates[index].cumulative <= threshold)
        if rates[chosen].people > 0:
            rates[chosen].fired += 1
        else:  # rounding left a trace of a rate
            chosen = np.uint64(len(rates))


@inlined
def _follow_reductions(setting: Setting, channels: Channels, work: Workspace, in_force: np.ndarray) -> None:
    """Work out again how each event changes the others' hazards, if today's contact reductions have changed."""
    if not fill_remaining(setting.reductions, in_force, work.remaining):
        return
    for index, event in enumerate(channels.events):
        for other in range(channels.force.shape[1]):
            change = 0.0
            for layer, force in enumerate(channels.force):
                change += work.remaining[layer] * (force[other, event.target] - force[other, event.source])
            work.effects[index, other].each = change * channels.events[other].weight


@inlined
def _run_day(context: Context, setting: Setting, channels: Channels, work: Workspace, batch: Batch, now: Now) -> None:
    """Simulate one day by the direct method."""
    _follow_reductions(setting, channels, work, context.tally.in_force[now.row])
    factor = setting.factors[now.day]
    for index in range(len(work.rates)):
        event, rate = channels.events[index], work.rates[index]
        rate.people, rate.each, rate.fired = work.cells[event.source], event.weight, 0
        if event.by_contact:
            rate.each *= setting.outside_rate * event.from_outside + factor * contact_force(
                channels, work.remaining, index, work.cells
            )
    _run_events(work.stream, work.effects, factor, work.rates, batch.interrupted)
    for index in range(len(work.rates)):
        fire(context, channels.events[index], work.rates[index].fired, work.cells, now)


@inlined
def _run_day_of_many_kinds(
    context: Context, setting: Setting, channels: Channels, work: Workspace, bounds: Bounds, batch: Batch, now: Now
) -> None:
    """Simulate one day by the rejection method of bounded.py."""
    fill_remaining(setting.reductions, context.tally.in_force[now.row], work.remaining)
    day = Day(setting.factors[now.day], setting.outside_rate)
    run_within_bounds(work.stream, channels, work.remaining, day, work.cells, bounds, batch.interrupted)
    for index, rate in enumerate(bounds.rates):
        count_event(context, channels.events[index], rate.fired, now)
        rate.fired = 0


@kernel
def simulate(
    batch: Batch, seeds: np.ndarray, shared: SharedTables, events: Channels, workspace: Workspace, bounds: Bounds | None
) -> None:
    """Run a batch of replicates: by the rejection method, or by the direct method if `bounds` is None."""
    tables, channels, work = by_reference(shared), by_reference(events), by_reference(workspace)
    context = Context(work.stream, tables.disease, tables.detection, tables.tally)
    setting, tally = tables.setting, tables.tally
    work.remaining.fill(np.nan)  # the tables may be another draw's
    for replicate in range(batch.first, batch.last):
        begin_stream(work.stream, seeds, replicate)
        for day in range(setting.days + 1):
            now = begin_day(setting, tally, replicate, day)
            if day == 0:
                seed_counts(context, setting, work.counts, work.cases, now)
            elif bounds is None:
                _run_day(context, setting, channels, work, batch, now)
            else:
                _run_day_of_many_kinds(context, setting, channels, work, by_reference(bounds), batch, now)
            if day == 1:
                end_first_day(context, channels, work.cells, now)
            if anyone_arrives(setting.arrivals, day):
                bring_in(context, setting, work.counts, now)
            if end_day(batch, setting, tally, now, record_day(context, work.counts, now)):
                break
