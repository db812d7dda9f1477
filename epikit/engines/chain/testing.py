"""Step 1 of the day, on counts of people: retests and routine rounds.

Counts are by detection status, group and state. People whose status changes move from `counts` to `sampled`.
"""

from typing import NamedTuple

import numpy as np

from epikit.runtime.compile import helper, inlined
from epikit.runtime.draws import binomial, hypergeometric, share_out
from epikit.runtime.parallel import scratch
from epikit.steps.counts import Context, anyone_in
from epikit.steps.pool_counts import Samples, new_samples, read_pools
from epikit.steps.tally import Now, count_round, count_tests, samples_today
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import Assays, positive_chance
from epikit.tables.measures.spells import FOR_CASE, FOR_RECOVERED, spell_for_positive
from epikit.tables.measures.testing import Routine, plan_round, record_estimate


class Laboratory(NamedTuple):
    sample_class: np.ndarray  # by state; NONE for the confined and the dead
    free: np.ndarray  # by class: those who can be sampled
    samples: Samples
    estimates: np.ndarray  # of the prevalence, by round


class Testing(NamedTuple):
    assays: Assays
    routine: Routine


def new_laboratory(states: np.ndarray, testing: Testing) -> Laboratory:
    """Make one thread's arrays for testing. States of equal detectability form a class of samples."""
    assays, routine = testing
    levels, classes = np.unique(-assays.detectability[routine.assay], return_inverse=True)
    sample_class = np.where(states["confined"] | states["dead"], NONE, classes)
    return Laboratory(
        sample_class, scratch(len(levels), np.int64), new_samples(-levels), scratch(len(routine.days), np.float64)
    )


@inlined
def _after_positive(context: Context, assays: Assays, assay: int, status: int, state: int) -> int:
    """Return the status of someone who has given a sample that will be their final positive result."""
    status_info, row = (
        context.detection.statuses[status],
        spell_for_positive(assays, assay, context.disease.states, state),
    )
    if row == FOR_CASE:
        return status_info.if_true
    return status_info.if_recovered if row == FOR_RECOVERED else status_info.if_false


@inlined
def _retest(context: Context, assays: Assays, routine: Routine, counts: np.ndarray, sampled: np.ndarray) -> int:
    """Retest those who are owed it, as far as the capacity goes, and return the number of tests."""
    statuses = context.detection.statuses
    waiting = 0
    for status in range(len(counts)):
        if statuses[status].owed_retest:
            for people in counts[status].flat:
                waiting += people
    tests = left = min(waiting, routine.capacity)
    for status in range(len(counts)):
        status_info = statuses[status]
        if status_info.owed_retest and left > 0:
            for (group, state), people in np.ndenumerate(counts[status]):
                if left > 0 and people > 0:
                    tested = hypergeometric(context.stream, people, waiting, left)
                    waiting -= people
                    left -= tested
                    positive = binomial(context.stream, tested, positive_chance(assays, routine.retest_assay, state))
                    counts[status, group, state] -= tested
                    if_positive = _after_positive(context, assays, routine.retest_assay, status, state)
                    sampled[if_positive, group, state] += positive
                    sampled[status_info.if_negative, group, state] += tested - positive
    return tests


@inlined
def _count_free(context: Context, counts: np.ndarray, lab: Laboratory) -> None:
    """Fill `lab.free` with the number of people who can be sampled, by class."""
    lab.free.fill(0)
    for status in range(len(counts)):
        if context.detection.statuses[status].sampled and anyone_in(counts, status):
            for (_, state), people in np.ndenumerate(counts[status]):
                if lab.sample_class[state] != NONE:
                    lab.free[lab.sample_class[state]] += people


@inlined
def _note_positive_pools(
    context: Context,
    assays: Assays,
    assay: int,
    counts: np.ndarray,
    sampled: np.ndarray,
    lab: Laboratory,
    needs_retest: bool,
) -> None:
    """Draw who is in the positive pools, at random within each class, and give them their new status."""
    for status in range(len(counts)):
        status_info = context.detection.statuses[status]
        if status_info.sampled and anyone_in(counts, status):
            for (group, state), people in np.ndenumerate(counts[status]):
                sample_class = lab.sample_class[state]
                if sample_class != NONE and people > 0:
                    flagged = hypergeometric(
                        context.stream, people, lab.free[sample_class], lab.samples.flagged[sample_class]
                    )
                    lab.free[sample_class] -= people
                    lab.samples.flagged[sample_class] -= flagged
                    if status_info.owed_retest:
                        target = status
                    elif needs_retest:
                        target = status_info.if_doubtful
                    else:
                        target = _after_positive(context, assays, assay, status, state)
                    counts[status, group, state] -= flagged
                    sampled[target, group, state] += flagged


@helper
def take_samples(
    context: Context,
    assays: Assays,
    routine: Routine,
    counts: np.ndarray,
    sampled: np.ndarray,
    lab: Laboratory,
    now: Now,
) -> None:
    """Take the morning's retests, and then the routine round if one is due."""
    retests = _retest(context, assays, routine, counts, sampled)
    count_tests(context.tally, now, routine.retest_assay, retests)
    if not samples_today(routine, context.tally, now):
        return
    _count_free(context, counts, lab)
    free, detectable = 0, 0.0
    for sample_class, people in enumerate(lab.free):
        free += people
        detectable += people * lab.samples.detectability[sample_class]
    plan = plan_round(routine, now.day, lab.estimates, free, detectable, retests)
    share_out(context.stream, lab.free, plan.samples, lab.samples.taken)
    positive = read_pools(context.stream, routine.pools.errors, lab.samples, plan.size)
    record_estimate(routine, now.day, lab.estimates, plan, positive)
    count_round(context.tally, now, routine.assay, plan)
    _note_positive_pools(context, assays, routine.assay, counts, sampled, lab, plan.needs_retest)
