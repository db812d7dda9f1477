"""One day on counts. The steps are numbered as in docs/methods.md."""

import math
from typing import Any, NamedTuple

import numpy as np

from epikit.engines.chain.testing import Laboratory, Testing, take_samples
from epikit.engines.chain.vaccination import Doses, vaccinate
from epikit.runtime.compile import helper, inlined, int64, kernel
from epikit.runtime.draws import binomial
from epikit.runtime.parallel import Batch
from epikit.runtime.references import by_reference
from epikit.runtime.streams import begin_stream
from epikit.steps.counts import Books, Cohort, Given, anyone_in, befall, notices, record_day, seed_counts, take_choice
from epikit.steps.tally import Now, count_held, end_day, today
from epikit.tables.measures.contacts import fill_remaining
from epikit.tables.measures.detection import FREE
from epikit.tables.outbreak import Setting, force_on


class Workspace(NamedTuple):
    stream: np.ndarray
    counts: np.ndarray  # by standing, group and state
    evening: np.ndarray  # the same, as the day's moves arrive
    cases: np.ndarray  # by group
    shedding: np.ndarray  # by layer and group
    remaining: np.ndarray  # by layer
    forces: np.ndarray  # by layer, on one group


@inlined
def _sum_shedding(books: Books, work: Workspace) -> None:
    infectiousness = books.disease.infectiousness
    for standing in range(len(work.counts)):
        for group in range(len(work.cases) * anyone_in(work.counts, standing)):
            shedding = 0.0
            for state in range(len(infectiousness)):
                shedding += work.counts[standing, group, state] * infectiousness[state]
            for layer in range(len(work.forces)):
                earlier = 0.0 if standing == FREE else work.shedding[layer, group]
                work.shedding[layer, group] = earlier + shedding * books.office.kept[standing, layer]


@inlined
def _pass_day(books: Books, work: Workspace, cohort: Cohort, force: float, now: Now) -> None:
    """Steps 2 to 4 for those who are alike this morning. Whoever moves is done for the day."""
    people, standing, group, state = cohort
    disease, stream = books.disease, books.stream

    # 2. Transmission.
    contact = disease.contact[group, state]
    if contact.weight * force > 0:
        infected = binomial(stream, people, -math.expm1(-contact.weight * force))
        take_choice(books, contact, Cohort(infected, standing, group, state), work.evening, now)
        people -= infected

    # 3. Isolation. Those who keep their state join a later standing, and progress with it.
    if disease.daily_notice[state] > 0 and notices(books.office, standing, now):
        noticed = Cohort(binomial(stream, people, disease.daily_notice[state]), standing, group, state)
        befall(books, books.office.noticed[standing], noticed, work.counts, work.evening, now)
        people -= noticed.people

    # 4. Progression.
    progression = disease.progression[group, state]
    leaving = binomial(stream, people, progression.weight)
    take_choice(books, progression, Cohort(leaving, standing, group, state), work.evening, now)
    work.evening[standing, group, state] += people - leaving


@inlined
def _move_everyone(books: Books, setting: Setting, work: Workspace, now: Now) -> None:
    _sum_shedding(books, work)
    fill_remaining(setting.reductions, now.day, books.tally.infected[now.row - 1], work.remaining)
    for group in range(len(work.cases)):
        for layer in range(len(work.forces)):
            factor = setting.factors[now.day] * work.remaining[layer]
            work.forces[layer] = factor * force_on(setting, work.shedding, layer, group)
        for standing in range(len(work.counts)):
            force = setting.outside_rate
            for layer in range(len(work.forces)):
                force += work.forces[layer] * books.office.kept[standing, layer]
            for state in range(len(books.disease.states)):
                people = work.counts[standing, group, state]
                if people > 0:
                    work.counts[standing, group, state] = 0
                    if now.over:
                        work.evening[standing, group, state] += people
                    else:
                        _pass_day(books, work, Cohort(people, standing, group, state), force, now)


@inlined
def _settle(books: Books, events: np.ndarray, work: Workspace, now: Now) -> None:
    """Results come in, and holds run out. Everyone in `evening` goes back to `counts`."""
    for group in range(len(work.cases)):
        for state in range(len(books.disease.states)):
            work.counts[FREE, group, state] += work.evening[FREE, group, state]
            work.evening[FREE, group, state] = 0
    for standing in range(FREE + 1, len(work.counts)):
        for group in range(len(work.cases) * anyone_in(work.evening, standing)):
            for state in range(len(books.disease.states)):
                people, facts = work.evening[standing, group, state], books.disease.states[state]
                work.evening[standing, group, state] = 0
                if facts.dead:
                    work.counts[FREE, group, state] += people
                elif people > 0:
                    own = books.office.standings[standing].when_confined if facts.confined else standing
                    befall(books, events[own], Cohort(people, own, group, state), work.counts, work.counts, now)


@helper
def _count_held(books: Books, counts: np.ndarray, sign: int, now: Now) -> None:
    for standing in range(len(counts)):
        if anyone_in(counts, standing):
            for (_, state), people in np.ndenumerate(counts[standing]):
                facts = books.disease.states[state]
                reason = facts.reason if facts.confined else books.office.standings[standing].reason
                count_held(books.tally, now, reason, sign * people)


@helper
def _test(books: Books, testing: Testing, laboratory: Laboratory, work: Workspace, now: Now) -> None:
    """Results that count in the morning change who is held on a day that was counted last night."""
    kinds, routine = testing.assays.kinds, testing.routine
    at_once = kinds[routine.assay].wait == 0 or kinds[routine.retest_assay].wait == 0
    if at_once:
        _count_held(books, work.counts, int64(-1), now)
    take_samples(books, testing.assays, routine, work.counts, work.evening, laboratory, now)
    _settle(books, books.office.morning, work, now)
    if at_once:
        _count_held(books, work.counts, int64(1), now)


@kernel
def simulate(
    batch: Batch,
    seeds: np.ndarray,
    given: Given,
    testing: Testing | None,
    laboratory: Any,
    doses: Doses | None,
    workspace: Workspace,
) -> None:
    """A measure that is None is not compiled."""
    tables, work = by_reference(given), by_reference(workspace)
    books, setting = Books(work.stream, tables.disease, tables.office, tables.tally), tables.setting
    for replicate in range(batch.first, batch.last):
        begin_stream(work.stream, seeds, replicate)
        for day in range(setting.days + 1):
            now = today(setting, books.tally, replicate, day)
            if day == 0:
                seed_counts(books, setting, work.counts, work.cases, now)
            else:
                if testing is not None:
                    _test(books, by_reference(testing), by_reference(laboratory), work, now)  # 1
                _move_everyone(books, setting, work, now)  # 2, 3, 4
                _settle(books, books.office.evening, work, now)  # 5
            if doses is not None:
                vaccinate(books, by_reference(doses), work.counts, now)
            if end_day(batch, setting, books.tally, now, record_day(books, work.counts, now)):
                break
