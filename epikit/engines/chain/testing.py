"""Step 1 on counts, which are by standing, group and state. Those whose standing changes go to `sampled`."""

from typing import NamedTuple

import numpy as np

from epikit.runtime.compile import helper, inlined
from epikit.runtime.draws import binomial, hypergeometric, share_out
from epikit.runtime.parallel import scratch
from epikit.steps.counts import Books, anyone_in
from epikit.steps.pool_counts import Samples, new_samples, read_pools
from epikit.steps.tally import Now, count_round, count_tests
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import Assays, positive_chance
from epikit.tables.measures.testing import Routine, note_round, plan_round


class Laboratory(NamedTuple):
    sample_class: np.ndarray  # by state; NONE for the confined and the dead
    free: np.ndarray  # by class: those who can be sampled
    samples: Samples
    estimates: np.ndarray  # of the prevalence, by round


class Testing(NamedTuple):
    assays: Assays
    routine: Routine


def new_laboratory(states: np.ndarray, testing: Testing) -> Laboratory:
    assays, routine = testing
    levels, classes = np.unique(-assays.detectability[routine.assay], return_inverse=True)
    sample_class = np.where(states["confined"] | states["dead"], NONE, classes)
    return Laboratory(
        sample_class, scratch(len(levels), np.int64), new_samples(-levels), scratch(len(routine.days), np.float64)
    )


@inlined
def _retest(books: Books, assays: Assays, routine: Routine, counts: np.ndarray, sampled: np.ndarray) -> int:
    states, standings = books.disease.states, books.office.standings
    waiting = 0
    for standing in range(len(counts)):
        if standings[standing].owed_retest:
            for people in counts[standing].flat:
                waiting += people
    tests = left = min(waiting, routine.capacity)
    for standing in range(len(counts)):
        own = standings[standing]
        if own.owed_retest and left > 0:
            for (group, state), people in np.ndenumerate(counts[standing]):
                if left > 0 and people > 0:
                    tested = hypergeometric(books.stream, people, waiting, left)
                    waiting -= people
                    left -= tested
                    positive = binomial(books.stream, tested, positive_chance(assays, routine.retest_assay, state))
                    counts[standing, group, state] -= tested
                    sampled[own.if_true if states[state].infected else own.if_false, group, state] += positive
                    sampled[own.if_negative, group, state] += tested - positive
    return tests


@inlined
def _count_free(books: Books, counts: np.ndarray, lab: Laboratory) -> None:
    lab.free.fill(0)
    for standing in range(len(counts)):
        if books.office.standings[standing].sampled and anyone_in(counts, standing):
            for (_, state), people in np.ndenumerate(counts[standing]):
                if lab.sample_class[state] != NONE:
                    lab.free[lab.sample_class[state]] += people


@inlined
def _flag(books: Books, counts: np.ndarray, sampled: np.ndarray, lab: Laboratory, needs_retest: bool) -> None:
    """Those in positive pools are a random few of their class."""
    for standing in range(len(counts)):
        own = books.office.standings[standing]
        if own.sampled and anyone_in(counts, standing):
            for (group, state), people in np.ndenumerate(counts[standing]):
                kind = lab.sample_class[state]
                if kind != NONE and people > 0:
                    flagged = hypergeometric(books.stream, people, lab.free[kind], lab.samples.flagged[kind])
                    lab.free[kind] -= people
                    lab.samples.flagged[kind] -= flagged
                    final = own.if_true if books.disease.states[state].infected else own.if_false
                    counts[standing, group, state] -= flagged
                    sampled[
                        standing if own.owed_retest else own.if_doubtful if needs_retest else final, group, state
                    ] += flagged


@helper
def take_samples(
    books: Books, assays: Assays, routine: Routine, counts: np.ndarray, sampled: np.ndarray, lab: Laboratory, now: Now
) -> None:
    retests = _retest(books, assays, routine, counts, sampled)
    count_tests(books.tally, now, routine.retest_assay, retests)
    if routine.days[now.day].round == NONE or now.over:
        return
    _count_free(books, counts, lab)
    free, detectable = 0, 0.0
    for kind, people in enumerate(lab.free):
        free += people
        detectable += people * lab.samples.detectability[kind]
    plan = plan_round(routine, now.day, lab.estimates, free, detectable, retests)
    share_out(books.stream, lab.free, plan.samples, lab.samples.taken)
    positive = read_pools(books.stream, routine.pools.errors, lab.samples, plan.size)
    note_round(routine, now.day, lab.estimates, plan, positive)
    count_round(books.tally, now, routine.assay, plan)
    _flag(books, counts, sampled, lab, plan.needs_retest)
