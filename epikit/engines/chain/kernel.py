"""The chain engine's kernel: each day on counts of people.

The steps are numbered as in docs/methods/simulation.md.
"""

from typing import Any

import numpy as np

from epikit.engines.chain.laboratory import Laboratory, Testing
from epikit.engines.chain.testing import take_samples
from epikit.engines.chain.transmission import Mixing, Workspace, count_forces, expose, fill_pressure, sum_shedding
from epikit.runtime.compile import apart, helper, inlined, kernel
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
    bring_in,
    notices,
    record_day,
    seed_counts,
    take_choice,
)
from epikit.steps.doses import Doses, vaccinate
from epikit.steps.tally import Now, begin_day, count_held, end_day, keep_to_the_end
from epikit.tables.imports import anyone_arrives
from epikit.tables.measures.contacts import fill_remaining
from epikit.tables.measures.detection import FREE
from epikit.tables.outbreak import Setting


@inlined
def _pass_day(context: Context, work: Workspace, cohort: Cohort, now: Now) -> None:
    """Take steps 2 to 4 for people who are alike this morning. Whoever moves is done for the day."""
    people, status, group, state = cohort
    disease, stream = context.disease, context.stream

    # 2. Transmission.
    if not disease.states[state].infected:
        people -= expose(context, work, cohort, now)

    # 3. Isolation. Those who keep their state join a later detection status, and progress with it.
    if disease.daily_notice[state] > 0 and notices(context, status, now):
        noticed = Cohort(binomial(stream, people, disease.daily_notice[state]), status, group, state)
        apply_detection_event(context, context.detection.noticed[status], noticed, work.counts, work.evening, now)
        people -= noticed.people

    # 4. Progression.
    progression = disease.progression[group, state]
    if progression.weight > 0:
        leaving = binomial(stream, people, progression.weight)
        take_choice(context, progression, Cohort(leaving, status, group, state), work.evening, now)
        people -= leaving
    work.evening[status, group, state] += people


@inlined
def _move_everyone(context: Context, setting: Setting, mixing: Mixing, work: Workspace, now: Now) -> None:
    """Work out the forces of infection, and take everyone through steps 2 to 4, from `counts` into `evening`."""
    sum_shedding(context, work)
    fill_remaining(setting.reductions, context.tally.in_force[now.row], work.remaining)
    fill_pressure(mixing, work)
    for group in range(len(work.cases)):
        for status in range(len(work.counts)):
            for force in range(count_forces(work)):
                total = setting.outside_rate if context.disease.forces[force].from_outside else 0.0
                for layer in range(len(work.remaining)):
                    in_layer = setting.factors[now.day] * work.remaining[layer] * work.pressure[force, layer, group]
                    total += in_layer * context.detection.contacts_kept[status, layer]
                work.forces[force] = total
            for state in range(len(context.disease.states)):
                people = work.counts[status, group, state]
                if people > 0:
                    work.counts[status, group, state] = 0
                    if now.over:
                        work.evening[status, group, state] += people
                    else:
                        _pass_day(context, work, Cohort(people, status, group, state), now)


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


@apart
def _take_tests(context: Context, testing: Testing, laboratory: Laboratory, work: Workspace, now: Now) -> None:
    """Take step 1: the samples, and the results that count in the morning.

    Those results change who is held on a day that was counted last night, so that count is corrected.
    """
    if testing.results_in_the_morning:
        _count_held(context, work.counts, -1, now)
    take_samples(context, testing, work.counts, work.evening, laboratory, now)
    _apply_due_events(context, context.detection.morning, work, now)
    if testing.results_in_the_morning:
        _count_held(context, work.counts, 1, now)


@helper
def _is_at_rest(context: Context, setting: Setting, counts: np.ndarray, now: Now) -> bool:
    """Tell whether people who are all well and free will stay so: no infection can arrive, and no immunity wane."""
    if setting.outside_rate > 0 or now.day < setting.arrivals.last_day:
        return False
    may_move = False
    for (group, state), people in np.ndenumerate(counts[FREE]):
        progression: Any = context.disease.progression[group, state]
        may_move |= people > 0 and progression.weight > 0
    return not may_move


@kernel
def simulate(
    batch: Batch,
    seeds: np.ndarray,
    shared: SharedTables,
    meetings: Mixing,
    testing: Testing | None,
    laboratory: Any,
    doses: Doses | None,
    workspace: Workspace,
) -> None:
    """Run a batch of replicates. Numba drops the branches of arguments that are None."""
    tables, mixing, work = by_reference(shared), by_reference(meetings), by_reference(workspace)
    context, setting = Context(work.stream, tables.disease, tables.detection, tables.tally), tables.setting
    for replicate in range(batch.first, batch.last):
        begin_stream(work.stream, seeds, replicate)
        for day in range(setting.days + 1):
            now = begin_day(setting, context.tally, replicate, day)
            if day == 0:
                seed_counts(context, setting, work.counts, work.cases, now)
            else:
                if testing is not None:
                    _take_tests(context, by_reference(testing), by_reference(laboratory), work, now)  # 1
                _move_everyone(context, setting, mixing, work, now)  # 2, 3, 4
                _apply_due_events(context, context.detection.evening, work, now)  # 5
            if anyone_arrives(setting.arrivals, day):
                bring_in(context, setting, work.counts, now)
            if doses is not None:
                vaccinate(context, by_reference(doses), work.counts, now)
            follow_up_goes_on = record_day(context, work.counts, now)
            if end_day(batch, setting, context.tally, now, follow_up_goes_on):
                break
            is_quiet = testing is None and doses is None and not follow_up_goes_on
            if is_quiet and context.tally.infected[now.row] == 0 and _is_at_rest(context, setting, work.counts, now):
                keep_to_the_end(setting, context.tally, now)
                break
