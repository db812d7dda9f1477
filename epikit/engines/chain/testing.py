"""Step 1 of the day, on counts of people: retests and routine rounds.

Counts are by detection status, group and state. People whose status changes move from `counts` to `sampled`.
"""

from typing import Any, NamedTuple

import numpy as np

from epikit.runtime.compile import helper, inlined
from epikit.runtime.draws import binomial, hypergeometric, share_out
from epikit.runtime.parallel import scratch
from epikit.scenario.scenario import Scenario
from epikit.steps.counts import Context, anyone_in
from epikit.steps.pool_counts import Samples, new_samples, read_pools
from epikit.steps.tally import Now, count_round, count_samples, count_tests, samples_today
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import Assays, positive_chance
from epikit.tables.measures.spells import FOR_CASE, FOR_RECOVERED, spell_for_positive
from epikit.tables.measures.testing import (
    Programmes,
    Round,
    carry_estimate,
    errors_of,
    plan_round,
    programmes_of,
    record_estimate,
    routine_assays,
)
from epikit.tables.outbreak import Outbreak


class Laboratory(NamedTuple):
    free: np.ndarray  # by class: those who can be sampled
    samples: Samples
    estimates: np.ndarray  # of the prevalence, by programme and day


class Testing(NamedTuple):
    """The programmes, which are for different groups. To each, states of equal detectability are a class."""

    assays: Assays
    programmes: Programmes
    sample_class: np.ndarray  # by programme and state; NONE for the confined and the dead
    detectability: np.ndarray  # by programme and class. A programme with fewer classes leaves its first ones empty
    results_in_the_morning: bool


def testing_of(scenario: Scenario, outbreak: Outbreak) -> Testing:
    states, assays = outbreak.disease.tables.states, routine_assays(scenario)
    classified = [np.unique(-outbreak.assays.detectability[assay], return_inverse=True) for assay, _ in assays]
    most = max(len(levels) for levels, _ in classified)
    sample_class = [classes + most - len(levels) for levels, classes in classified]
    return Testing(
        outbreak.assays,
        programmes_of(scenario, outbreak.measures.segments),
        np.where(states["confined"] | states["dead"], NONE, sample_class),
        np.array([[1.0] * (most - len(levels)) + list(-levels) for levels, _ in classified]),
        any(assay.before_contacts for assay in scenario.assays.values()),
    )


def new_laboratory(testing: Testing, days: int) -> Laboratory:
    """Make one thread's arrays for testing."""
    programmes, classes = testing.detectability.shape
    samples = new_samples(scratch(classes, np.float64))
    return Laboratory(scratch(classes, np.int64), samples, scratch((programmes, days + 1), np.float64))


class _Place(NamedTuple):
    """Where people are before and after they give a sample."""

    counts: np.ndarray
    sampled: np.ndarray


@inlined
def _after_positive(context: Context, assays: Assays, assay: int, after: Any, state: int) -> int:
    """Return the status of someone whose sample will be their final positive result. `after` is an AFTER_SAMPLE."""
    purpose = spell_for_positive(assays, assay, context.disease.states, state)
    if purpose == FOR_CASE:
        return after.if_true
    return after.if_recovered if purpose == FOR_RECOVERED else after.if_false


@inlined
def _retest(context: Context, testing: Testing, programme: int, place: _Place, now: Now) -> int:
    """Retest those to whom a programme owes it, as far as its capacity goes, and return the number of tests."""
    statuses, (counts, sampled) = context.detection.statuses, place
    routine, is_for = testing.programmes.routines[programme], testing.programmes.samples[programme]
    waiting, assay = 0, routine.retest_assay
    for status in range(len(counts)):
        if statuses[status].owed_retest:
            for group in range(len(is_for)):
                if is_for[group]:
                    for people in counts[status, group]:
                        waiting += people
    tests = left = min(waiting, routine.capacity)
    for status in range(len(counts)):
        if statuses[status].owed_retest and left > 0:
            after = context.detection.after_sample[programme, status]
            for (group, state), people in np.ndenumerate(counts[status]):
                if left > 0 and people > 0 and is_for[group]:
                    tested = hypergeometric(context.stream, people, waiting, left)
                    waiting -= people
                    left -= tested
                    count_samples(context.tally, now, group, tested)
                    positive = binomial(context.stream, tested, positive_chance(testing.assays, assay, state))
                    counts[status, group, state] -= tested
                    sampled[_after_positive(context, testing.assays, assay, after, state), group, state] += positive
                    sampled[after.if_negative, group, state] += tested - positive
    count_tests(context.tally, now, assay, tests)
    return tests


@inlined
def _count_free(context: Context, testing: Testing, programme: int, counts: np.ndarray, lab: Laboratory) -> None:
    """Fill `lab.free` with the number of people whom a programme can sample, by class."""
    sample_class, is_for = testing.sample_class[programme], testing.programmes.samples[programme]
    lab.free.fill(0)
    for status in range(len(counts)):
        if context.detection.statuses[status].sampled and anyone_in(counts, status):
            for (group, state), people in np.ndenumerate(counts[status]):
                if sample_class[state] != NONE and is_for[group]:
                    lab.free[sample_class[state]] += people


@inlined
def _note_positive_pools(
    context: Context, testing: Testing, programme: int, place: _Place, lab: Laboratory, plan: Round, now: Now
) -> None:
    """Draw who is in the positive pools, at random within each class, and give them their new status."""
    (counts, sampled), assay = place, testing.programmes.routines[programme].assay
    free = 0
    for people in lab.free:
        free += people
    share_sampled = plan.samples / max(free, 1)
    for status in range(len(counts)):
        status_info, after = context.detection.statuses[status], context.detection.after_sample[programme, status]
        if status_info.sampled and anyone_in(counts, status):
            for (group, state), people in np.ndenumerate(counts[status]):
                sample_class = testing.sample_class[programme, state]
                if people > 0 and sample_class != NONE and testing.programmes.samples[programme, group]:
                    count_samples(context.tally, now, group, people * share_sampled)
                    flagged = hypergeometric(
                        context.stream, people, lab.free[sample_class], lab.samples.flagged[sample_class]
                    )
                    lab.free[sample_class] -= people
                    lab.samples.flagged[sample_class] -= flagged
                    if status_info.owed_retest:
                        target = status
                    elif plan.needs_retest:
                        target = after.if_doubtful
                    else:
                        target = _after_positive(context, testing.assays, assay, after, state)
                    counts[status, group, state] -= flagged
                    sampled[target, group, state] += flagged


@helper
def take_samples(
    context: Context, testing: Testing, counts: np.ndarray, sampled: np.ndarray, lab: Laboratory, now: Now
) -> None:
    """Take each programme's retests, and then its routine round if one is due."""
    place = _Place(counts, sampled)
    for programme, routine in enumerate(testing.programmes.routines):
        retests = _retest(context, testing, programme, place, now)
        carry_estimate(now.day, lab.estimates[programme])
        if not samples_today(routine, context.tally, now):
            continue
        _count_free(context, testing, programme, counts, lab)
        free, detectable = 0, 0.0
        for sample_class, people in enumerate(lab.free):
            lab.samples.detectability[sample_class] = testing.detectability[programme, sample_class]
            free += people
            detectable += people * lab.samples.detectability[sample_class]
        plan = plan_round(routine, now.day, lab.estimates[programme], free, detectable, retests)
        share_out(context.stream, lab.free, plan.samples, lab.samples.taken)
        positive = read_pools(context.stream, errors_of(routine), lab.samples, plan.size)
        record_estimate(routine, now.day, lab.estimates[programme], plan, positive)
        count_round(context.tally, now, routine.assay, plan)
        _note_positive_pools(context, testing, programme, place, lab, plan, now)
