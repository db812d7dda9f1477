"""One day on counts. The steps are numbered as in docs/methods.md."""

import math
from typing import NamedTuple

import numpy as np

from epikit.engines.counts import record_counts, seed_counts, take_choice
from epikit.engines.tables.disease import NONE, DiseaseTables
from epikit.engines.tables.outbreak import Setting
from epikit.engines.tables.policy import contacts_remaining
from epikit.engines.tally import Now, Tally, carry_forward, count_flow
from epikit.kernels.compile import inlined, kernel
from epikit.kernels.draws import binomial
from epikit.kernels.parallel import Batch
from epikit.kernels.streams import begin_stream


class Workspace(NamedTuple):
    stream: np.ndarray
    counts: np.ndarray  # by status, group and state
    evening: np.ndarray  # the same, as the day's moves arrive
    cases: np.ndarray  # by group
    shedding: np.ndarray  # by group
    force: np.ndarray  # by group


@inlined
def _force_of_infection(disease: DiseaseTables, setting: Setting, work: Workspace, remaining: float) -> None:
    groups = len(work.force)
    for group in range(groups):
        shedding = 0.0
        for state in range(len(disease.states)):
            shedding += work.counts[0, group, state] * disease.states[state].infectiousness
        work.shedding[group] = shedding
    for group in range(groups):
        force = 0.0
        for other in range(groups):
            force += setting.mixing[group, other] * work.shedding[other]
        work.force[group] = force * remaining


@inlined
def _pass_day(
    disease: DiseaseTables, work: Workspace, status: int, group: int, state: int, force: float, tally: Tally, now: Now
) -> None:
    """Steps 2 to 4 for those who share a state this morning. Whoever moves is done for the day."""
    stream, evening = work.stream, work.evening[status, group]
    people = work.counts[status, group, state]

    # 2. Transmission.
    contact = disease.contact[group, state]
    if contact.weight * force > 0:
        infected = binomial(stream, people, -math.expm1(-contact.weight * force))
        take_choice(stream, disease, contact, infected, group, evening, tally, now)
        people -= infected

    # 3. Isolation.
    facts = disease.states[state]
    found = binomial(stream, people, facts.daily_isolation)
    people -= found
    if found > 0 and facts.found_flow != NONE:
        evening[facts.once_found] += found
        count_flow(tally, now, facts.found_flow, found)
        found = 0

    # 4. Progression, also in found cases who are held where they are.
    while people + found > 0:
        progression = disease.progression[group, state]
        leaving = binomial(stream, people, progression.weight)
        take_choice(stream, disease, progression, leaving, group, evening, tally, now)
        evening[state] += people - leaving
        state, people, found = facts.once_found, found, 0


@inlined
def _run_day(disease: DiseaseTables, setting: Setting, work: Workspace, tally: Tally, now: Now) -> None:
    remaining = contacts_remaining(setting.reductions, now.day, tally.infected[now.row - 1], 0)
    _force_of_infection(disease, setting, work, remaining)
    statuses, groups, states = work.counts.shape
    for status in range(statuses):
        for group in range(groups):
            force = setting.outside_rate + work.force[group]
            for state in range(states):
                if work.counts[status, group, state] > 0:
                    _pass_day(disease, work, status, group, state, force, tally, now)
            for state in range(states):
                work.counts[status, group, state] = work.evening[status, group, state]
                work.evening[status, group, state] = 0


@kernel
def simulate(
    batch: Batch, seeds: np.ndarray, disease: DiseaseTables, setting: Setting, work: Workspace, tally: Tally
) -> None:
    for replicate in range(batch.first, batch.last):
        begin_stream(work.stream, seeds, replicate)
        work.counts.fill(0)
        for day in range(setting.days + 1):
            if batch.interrupted[0]:
                return
            now = Now(replicate, day, replicate * (setting.days + 1) + day)
            if day == 0:
                seed_counts(work.stream, disease, setting, work.counts[0], work.cases, tally, now)
            else:
                _run_day(disease, setting, work, tally, now)
            tally.missed_at_end[replicate] = record_counts(disease.states, work.counts[0], False, tally, now)
            if setting.stop_when_over and tally.infected[now.row] == 0:
                carry_forward(tally.people, now.row, setting.days - day)
                break
