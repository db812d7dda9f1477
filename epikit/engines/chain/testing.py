"""Step 1 of the day, on counts of people: retests and routine rounds.

Counts are by detection status, group and state. People whose status changes move from `counts` to `sampled`.
"""

import numpy as np

from epikit.engines.chain.drawn_samples import read_drawn_samples
from epikit.engines.chain.laboratory import Laboratory, Place, Testing, after_positive
from epikit.runtime.compile import helper, inlined
from epikit.runtime.draws import binomial, hypergeometric, share_out
from epikit.steps.counts import Context, anyone_in
from epikit.steps.pool_counts import read_pools
from epikit.steps.tally import Now, count_round, count_samples, count_tests, samples_today
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import positive_chance
from epikit.tables.measures.testing import (
    Candidates,
    Round,
    carry_estimate,
    errors_of,
    plan_round,
    record_estimate,
)


@inlined
def _retest(context: Context, testing: Testing, programme: int, place: Place, now: Now) -> int:
    """Retest those to whom a programme owes it, as far as its capacity goes, and return the number of tests."""
    statuses, (counts, sampled) = context.detection.statuses, place
    routine, is_for = testing.programmes.routines[programme], testing.programmes.is_for[programme]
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
                    counts[status, group, state] -= tested
                    if routine.stores_samples:
                        # They stay among the counts, as they may be due in today's round too.
                        counts[statuses[status].once_retested, group, state] += tested
                        continue
                    count_samples(context.tally, now, group, tested)
                    chance = positive_chance(testing.assays, assay, testing.assays.detectability[assay, state])
                    positive = binomial(context.stream, tested, chance)
                    sampled[after_positive(context, testing.assays, assay, after, state), group, state] += positive
                    sampled[after.if_negative, group, state] += tested - positive
    count_tests(context.tally, now, assay, tests)
    return tests


@inlined
def _count_free(context: Context, testing: Testing, programme: int, counts: np.ndarray, lab: Laboratory) -> None:
    """Fill `lab.free` with the number of people whom a programme can sample, by class."""
    sample_class, is_for = testing.sample_class[programme], testing.programmes.is_for[programme]
    lab.free.fill(0)
    for status in range(len(counts)):
        if context.detection.statuses[status].sampled and anyone_in(counts, status):
            for (group, state), people in np.ndenumerate(counts[status]):
                if sample_class[state] != NONE and is_for[group]:
                    lab.free[sample_class[state]] += people


@inlined
def _note_positive_pools(
    context: Context, testing: Testing, programme: int, place: Place, lab: Laboratory, plan: Round, now: Now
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
                if people > 0 and sample_class != NONE and testing.programmes.is_for[programme, group]:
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
                        target = after_positive(context, testing.assays, assay, after, state)
                    counts[status, group, state] -= flagged
                    sampled[target, group, state] += flagged


@helper
def take_samples(
    context: Context, testing: Testing, counts: np.ndarray, sampled: np.ndarray, lab: Laboratory, now: Now
) -> None:
    """Take each programme's retests, and then its routine round if one is due."""
    place = Place(counts, sampled)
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
        kept, estimates = testing.programmes.kept[programme], lab.estimates[programme]
        plan = plan_round(routine, kept, now.day, estimates, Candidates(free, detectable), retests)
        if len(testing.assays.loads) or (routine.stores_samples and plan.needs_retest):
            positive = read_drawn_samples(context, testing, programme, place, lab.drawn, plan, now)
        else:
            share_out(context.stream, lab.free, plan.samples, lab.samples.taken)
            positive = read_pools(context.stream, errors_of(routine), lab.samples, plan.size)
            _note_positive_pools(context, testing, programme, place, lab, plan, now)
        record_estimate(routine, kept, now.day, estimates, plan, positive)
        count_round(context.tally, now, routine.assay, plan)
