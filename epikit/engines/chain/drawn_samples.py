"""A round in which each sample's strength is drawn first: for viral loads, and for samples that are stored.

A sample is strong enough to make its pool positive, or too weak, or without virus. Those three classes are pooled, and
a stored sample's retest then goes by the same draw. With loads, a sample is judged as if it were alone in its pool: the
copies of several weak samples are not added up.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from epikit.base.notes import Note
from epikit.engines.chain.laboratory import Drawn, Place, Testing, after_positive
from epikit.pooling.loads import UNDETECTABLE, chance_above
from epikit.runtime.compile import helper, inlined, int64
from epikit.runtime.draws import binomial, hypergeometric, share_out
from epikit.steps.counts import Cohort, Context, anyone_in
from epikit.steps.pool_counts import read_pools
from epikit.steps.tally import Now, Tally, count_positives, count_samples
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import Assays, detectability_again, positive_chance
from epikit.tables.measures.testing import Round, errors_of

_ENOUGH, _TOO_WEAK, _NO_VIRUS = range(3)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)  # for a mean over a normal distribution
_RARELY = 0.1  # missed samples a test


def notes_on_weak_samples(tally: Tally, rows: slice) -> Iterator[Note]:
    """Warn if the samples that pools have missed were so many that they must often have been in one pool."""
    missed = tally.missed[rows, :1].ravel()  # counted as samples; empty without loads
    if missed.size and (missed**2 / np.maximum(tally.tests[rows], 1)).sum() > _RARELY * missed.sum():
        yield Note.warning(
            "engine",
            "Pools often hold several weak samples, whose copies engine=chain does not add up. "
            "So it has pools miss more than they would. engine=agent adds them.",
        )


@inlined
def _strength_by_load(assays: Assays, routine: Any, state: int, size: int, strength: Any) -> None:
    """Fill in a state's STRENGTH from its load. The two tests read the same load, and err independently."""
    first, retest, load = assays.kinds[routine.assay], assays.kinds[routine.retest_assay], assays.loads[state]
    limit_in_pool = first.limit + math.log10(size)
    in_pool = both = 0.0
    for index, node in enumerate(_NODES):
        own_load = load + node * assays.load_sd
        chance = _WEIGHTS[index] * chance_above(own_load, limit_in_pool, first.limit_sd)
        in_pool, both = in_pool + chance, both + chance * chance_above(own_load, retest.limit, retest.limit_sd)
    strength.enough = chance_above(load, limit_in_pool, math.hypot(first.limit_sd, assays.load_sd))
    strength.alone_if_enough = max(both / in_pool, UNDETECTABLE) if in_pool > 0 else 1.0
    only_alone = assays.detectability[routine.retest_assay, state] - strength.enough * strength.alone_if_enough
    strength.alone_if_not = min(max(only_alone / max(1 - strength.enough, 1e-12), UNDETECTABLE), 1.0)


@helper
def _fill_strengths(assays: Assays, routine: Any, size: int, strengths: np.ndarray) -> None:
    for state, strength in enumerate(strengths):
        at_first, alone = assays.detectability[routine.assay, state], assays.detectability[routine.retest_assay, state]
        if len(assays.loads) and at_first > 0:
            _strength_by_load(assays, routine, state, size, strength)
        else:
            strength.enough = at_first
            strength.alone_if_enough = detectability_again(at_first, alone, at_first > 0)
            strength.alone_if_not = detectability_again(at_first, alone, False)


@inlined
def _weaker_class(assays: Assays, assay: int, state: int) -> int:
    """Return the class of a state's samples that are not strong enough."""
    return _TOO_WEAK if assays.detectability[assay, state] > 0 else _NO_VIRUS


@inlined
def _can_be_sampled(testing: Testing, programme: int, group: int, state: int) -> bool:
    return testing.sample_class[programme, state] != NONE and testing.programmes.is_for[programme, group]


@inlined
def _draw_strengths(context: Context, testing: Testing, programme: int, counts: np.ndarray, drawn: Drawn) -> None:
    """Draw how many of the people who can be sampled are in each class."""
    assay = testing.programmes.routines[programme].assay
    drawn.free.fill(0)
    for status in range(len(counts)):
        if context.detection.statuses[status].sampled and anyone_in(counts, status):
            for (group, state), people in np.ndenumerate(counts[status]):
                if people > 0 and _can_be_sampled(testing, programme, group, state):
                    enough = binomial(context.stream, people, drawn.strengths[programme, state].enough)
                    drawn.enough[status, group, state] = enough
                    drawn.free[_ENOUGH] += enough
                    drawn.free[_weaker_class(testing.assays, assay, state)] += people - enough


@inlined
def _flag(
    context: Context, testing: Testing, programme: int, flagged: Cohort, alone: float, plan: Round, place: Place
) -> None:
    """Give people in positive pools their new status. `alone` is the detectability of their sample in a retest."""
    people, status, group, state = flagged
    routine, after = testing.programmes.routines[programme], context.detection.after_sample[programme, status]
    place.counts[status, group, state] -= people
    if plan.needs_retest and routine.stores_samples:
        stored, assay = context.detection.after_storing[programme, status], routine.retest_assay
        positive = binomial(context.stream, people, positive_chance(testing.assays, assay, alone))
        place.sampled[after_positive(context, testing.assays, assay, stored, state), group, state] += positive
        place.sampled[stored.if_negative, group, state] += people - positive
    elif context.detection.statuses[status].owed_retest:
        place.sampled[status, group, state] += people
    elif plan.needs_retest:
        place.sampled[after.if_doubtful, group, state] += people
    else:
        place.sampled[after_positive(context, testing.assays, routine.assay, after, state), group, state] += people


@inlined
def _count_class(
    context: Context, testing: Testing, programme: int, cohort: Cohort, alone: float, shares: Any, now: Now
) -> None:
    """Count the mean samples of some people of one class. `shares` of that class were sampled, and were missed."""
    count_samples(context.tally, now, cohort.group, cohort.people * shares.sampled)
    if len(testing.programmes.weights) and alone > 0:
        retest = testing.assays.kinds[testing.programmes.routines[programme].retest_assay]
        positives = cohort.people * retest.sensitivity * alone
        weights = testing.programmes.weights[cohort.state]
        count_positives(context.tally, now, weights, positives * shares.sampled, positives * shares.missed)


@helper
def read_drawn_samples(
    context: Context, testing: Testing, programme: int, place: Place, drawn: Drawn, plan: Round, now: Now
) -> int:
    """Take a round's samples, give those in positive pools their new status, and return the number of such pools."""
    routine, samples, counts = testing.programmes.routines[programme], drawn.samples, place.counts
    if drawn.for_size[programme] != plan.size:
        _fill_strengths(testing.assays, routine, plan.size, drawn.strengths[programme])
        drawn.for_size[programme] = plan.size
    _draw_strengths(context, testing, programme, counts, drawn)
    share_out(context.stream, drawn.free, plan.samples, samples.taken)
    for index, shares in enumerate(drawn.shares):
        shares.sampled = samples.taken[index] / max(drawn.free[index], 1)
    positive_pools = read_pools(context.stream, errors_of(routine), samples, plan.size)
    for index, shares in enumerate(drawn.shares):
        shares.missed = shares.sampled - samples.flagged[index] / max(drawn.free[index], 1) if plan.size > 1 else 0.0

    for status in range(len(counts)):
        if not (context.detection.statuses[status].sampled and anyone_in(counts, status)):
            continue
        for (group, state), people in np.ndenumerate(counts[status]):
            if people == 0 or not _can_be_sampled(testing, programme, group, state):
                continue
            strength, enough = drawn.strengths[programme, state], drawn.enough[status, group, state]
            weaker = _weaker_class(testing.assays, routine.assay, state)
            for of_class, index, alone in (
                (enough, int64(_ENOUGH), strength.alone_if_enough),
                (people - enough, int64(weaker), strength.alone_if_not),
            ):
                if of_class > 0:
                    _count_class(
                        context,
                        testing,
                        programme,
                        Cohort(of_class, status, group, state),
                        alone,
                        drawn.shares[index],
                        now,
                    )
                    flagged = hypergeometric(context.stream, of_class, drawn.free[index], samples.flagged[index])
                    drawn.free[index] -= of_class
                    samples.flagged[index] -= flagged
                    _flag(context, testing, programme, Cohort(flagged, status, group, state), alone, plan, place)
    return positive_pools
