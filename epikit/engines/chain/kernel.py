"""The chain engine's kernel: each day on counts of people. The steps are numbered as in docs/methods.md."""

import math
from typing import Any, NamedTuple

import numpy as np

from epikit.engines.chain.laboratory import Laboratory, Testing
from epikit.engines.chain.testing import take_samples
from epikit.runtime.compile import helper, inlined, int64, kernel
from epikit.runtime.draws import binomial
from epikit.runtime.parallel import Batch
from epikit.runtime.references import by_reference
from epikit.runtime.streams import begin_stream
from epikit.steps.counts import (
    Cohort,
    Context,
    SharedTables,
    anyone_in,
    apply_detection_event,
    notices,
    record_day,
    seed_counts,
    take_choice,
)
from epikit.steps.doses import Doses, vaccinate
from epikit.steps.tally import Now, begin_day, count_held, end_day
from epikit.tables.measures.contacts import fill_remaining
from epikit.tables.measures.detection import FREE
from epikit.tables.outbreak import Setting


class Workspace(NamedTuple):
    stream: np.ndarray
    counts: np.ndarray  # by detection status, group and state
    evening: np.ndarray  # the same, as the day's moves arrive
    cases: np.ndarray  # by group
    shedding: np.ndarray  # by layer and group
    remaining: np.ndarray  # by layer: the share of contacts that the day's reductions leave
    forces: np.ndarray  # by layer, on one group


@inlined
def _sum_shedding(context: Context, work: Workspace) -> None:
    """Sum everyone's infectiousness by layer and group, after the holds of their detection status."""
    infectiousness = context.disease.infectiousness
    for status in range(len(work.counts)):
        if not anyone_in(work.counts, status):
            continue
        for group in range(len(work.cases)):
            shedding = 0.0
            for state in range(len(infectiousness)):
                shedding += work.counts[status, group, state] * infectiousness[state]
            for layer in range(len(work.forces)):
                earlier = 0.0 if status == FREE else work.shedding[layer, group]
                work.shedding[layer, group] = earlier + shedding * context.detection.contacts_kept[status, layer]


@inlined
def _force_on(setting: Setting, shedding: np.ndarray, layer: int, group: int) -> float:
    """Return a layer's force of infection on a group. `shedding` is by layer and group, in the contacts kept."""
    force = 0.0
    for other in range(shedding.shape[1]):
        force += setting.mixing[layer, group, other] * shedding[layer, other]
    return force


@inlined
def _pass_day(context: Context, work: Workspace, cohort: Cohort, force: float, now: Now) -> None:
    """Take steps 2 to 4 for people who are alike this morning. Whoever moves is done for the day."""
    people, status, group, state = cohort
    disease, stream = context.disease, context.stream

    # 2. Transmission.
    contact = disease.contact[group, state]
    if contact.weight * force > 0:
        infected = binomial(stream, people, -math.expm1(-contact.weight * force))
        take_choice(context, contact, Cohort(infected, status, group, state), work.evening, now)
        people -= infected

    # 3. Isolation. Those who keep their state join a later detection status, and progress with it.
    if disease.daily_notice[state] > 0 and notices(context, status, now):
        noticed = Cohort(binomial(stream, people, disease.daily_notice[state]), status, group, state)
        apply_detection_event(context, context.detection.noticed[status], noticed, work.counts, work.evening, now)
        people -= noticed.people

    # 4. Progression.
    progression = disease.progression[group, state]
    leaving = binomial(stream, people, progression.weight)
    take_choice(context, progression, Cohort(leaving, status, group, state), work.evening, now)
    work.evening[status, group, state] += people - leaving


@inlined
def _move_everyone(context: Context, setting: Setting, work: Workspace, now: Now) -> None:
    """Work out the force of infection, and take everyone through steps 2 to 4, from `counts` into `evening`."""
    _sum_shedding(context, work)
    fill_remaining(setting.reductions, context.tally.in_force[now.row], work.remaining)
    for group in range(len(work.cases)):
        for layer in range(len(work.forces)):
            factor = setting.factors[now.day] * work.remaining[layer]
            work.forces[layer] = factor * _force_on(setting, work.shedding, layer, group)
        for status in range(len(work.counts)):
            force = setting.outside_rate
            for layer in range(len(work.forces)):
                force += work.forces[layer] * context.detection.contacts_kept[status, layer]
            for state in range(len(context.disease.states)):
                people = work.counts[status, group, state]
                if people > 0:
                    work.counts[status, group, state] = 0
                    if now.over:
                        work.evening[status, group, state] += people
                    else:
                        _pass_day(context, work, Cohort(people, status, group, state), force, now)


@inlined
def _apply_due_events(context: Context, events: np.ndarray, work: Workspace, now: Now) -> None:
    """Move everyone in `evening` back to `counts`, while results come in and holds run out.

    `events` is the morning's or the evening's event for each detection status.
    """
    for group in range(len(work.cases)):
        for state in range(len(context.disease.states)):
            work.counts[FREE, group, state] += work.evening[FREE, group, state]
            work.evening[FREE, group, state] = 0
    for status in range(FREE + 1, len(work.counts)):
        if not anyone_in(work.evening, status):
            continue
        for group in range(len(work.cases)):
            for state in range(len(context.disease.states)):
                people, state_info = work.evening[status, group, state], context.disease.states[state]
                work.evening[status, group, state] = 0
                if state_info.dead:
                    work.counts[FREE, group, state] += people
                elif people > 0:
                    current = context.detection.statuses[status].when_confined if state_info.confined else status
                    apply_detection_event(
                        context, events[current], Cohort(people, current, group, state), work.counts, work.counts, now
                    )


@helper
def _count_held(context: Context, counts: np.ndarray, sign: int, now: Now) -> None:
    """Add everyone who is held to the tally's held days (`sign` is 1), or take them off (−1)."""
    for status in range(len(counts)):
        if anyone_in(counts, status):
            for (group, state), people in np.ndenumerate(counts[status]):
                state_info = context.disease.states[state]
                reason = state_info.reason if state_info.confined else context.detection.statuses[status].reason
                count_held(context.tally, now, reason, group, sign * people)


@helper
def _test(context: Context, testing: Testing, laboratory: Laboratory, work: Workspace, now: Now) -> None:
    """Take step 1: the samples, and the results that count in the morning.

    Those results change who is held on a day that was counted last night, so that count is corrected.
    """
    if testing.results_in_the_morning:
        _count_held(context, work.counts, int64(-1), now)
    take_samples(context, testing, work.counts, work.evening, laboratory, now)
    _apply_due_events(context, context.detection.morning, work, now)
    if testing.results_in_the_morning:
        _count_held(context, work.counts, int64(1), now)


@kernel
def simulate(
    batch: Batch,
    seeds: np.ndarray,
    shared: SharedTables,
    testing: Testing | None,
    laboratory: Any,
    doses: Doses | None,
    workspace: Workspace,
) -> None:
    """Run a batch of replicates. Numba drops the branches of arguments that are None."""
    tables, work = by_reference(shared), by_reference(workspace)
    context, setting = Context(work.stream, tables.disease, tables.detection, tables.tally), tables.setting
    for replicate in range(batch.first, batch.last):
        begin_stream(work.stream, seeds, replicate)
        for day in range(setting.days + 1):
            now = begin_day(setting, context.tally, replicate, day)
            if day == 0:
                seed_counts(context, setting, work.counts, work.cases, now)
            else:
                if testing is not None:
                    _test(context, by_reference(testing), by_reference(laboratory), work, now)  # 1
                _move_everyone(context, setting, work, now)  # 2, 3, 4
                _apply_due_events(context, context.detection.evening, work, now)  # 5
            if doses is not None:
                vaccinate(context, by_reference(doses), work.counts, now)
            if end_day(batch, setting, context.tally, now, record_day(context, work.counts, now)):
                break
