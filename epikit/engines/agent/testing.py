"""Step 1 of the day, on individuals: tests for symptoms, tests during a spell, retests and routine rounds."""

import numpy as np

from epikit.engines.agent.dormant import ensure_record
from epikit.engines.agent.state import FOUND, HAS_RECORD, HELD, KNOWN, NEVER_FOUND, keep_at_random, listed, push
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World
from epikit.runtime.compile import helper, inlined
from epikit.runtime.prefetch import prefetch
from epikit.runtime.streams import below, happens
from epikit.steps.tally import Now, Tally, count_round, count_tests, samples_today
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import morning, positive_chance
from epikit.tables.measures.pools import reading_chance
from epikit.tables.measures.spells import FOR_CASE, FOR_RECOVERED, ISOLATION, spell_for_positive
from epikit.tables.measures.testing import plan_round, record_estimate


@inlined
def _result_at(world: World, assay: int, now: Now) -> int:
    """Return the moment at which the result of this morning's sample counts."""
    return morning(now.day) + world.assays.kinds[assay].wait


@inlined
def _note_positive(world: World, work: Workspace, person: int, assay: int, on_suspicion: bool, now: Now) -> None:
    """Record that this morning's sample will give a final positive result. Only the first to come in counts.

    A test for symptoms or during a quarantine is `on_suspicion`. It finds a case even if they have just recovered, as
    long as that infection has not been found before.
    """
    individual, record, moment = (
        work.crowd.persons[person],
        work.detection.records[person],
        _result_at(world, assay, now),
    )
    if not 0 < record.positive_at <= moment:
        row = spell_for_positive(world.assays, assay, world.disease.states, individual.state)
        if row == FOR_RECOVERED and on_suspicion and individual.marks & NEVER_FOUND:
            row = FOR_CASE
        record.positive_at, record.positive_row = moment, row
        ensure_record(work, person)


@inlined
def _tests_positive(world: World, work: Workspace, person: int, assay: int, tally: Tally, now: Now) -> bool:
    """Count one test of a person, and draw whether it is positive."""
    count_tests(tally, now, assay, 1)
    return happens(work.policy_stream, positive_chance(world.assays, assay, work.crowd.persons[person].state))


@helper
def take_owed_tests(world: World, work: Workspace, tally: Tally, now: Now) -> None:
    """Take today's tests that confirm symptoms, and those that a spell prescribes."""
    for person in listed(work.detection.awake):
        individual, record = work.crowd.persons[person], work.detection.records[person]
        if record.owed_test:
            record.owed_test = False
            if _tests_positive(world, work, person, world.isolation.confirm, tally, now):
                _note_positive(world, work, person, world.isolation.confirm, True, now)
            else:
                record.is_noticed = False
        for kind, spell in enumerate(work.detection.spells[person]):
            has_tests_left = spell.tests_until >= now.day and spell.takes_tests
            if not (has_tests_left and world.spells.tests[spell.row, now.day - spell.began]):
                continue
            if kind != ISOLATION and individual.marks & KNOWN:
                continue
            terms = world.spells.terms[spell.row]
            if not _tests_positive(world, work, person, terms.assay, tally, now):
                if terms.releases and now.day == spell.tests_until:
                    spell.ends_at = min(spell.ends_at, _result_at(world, terms.assay, now))
            elif kind != ISOLATION:
                _note_positive(world, work, person, terms.assay, True, now)


@helper
def enrol(world: World, work: Workspace) -> None:
    """Draw who takes part in routine testing, and on which day. Each cohort keeps the order of pooling."""
    lab, routine = work.laboratory, world.routine
    order = world.people.pool_order if len(world.people.pool_order) else world.people.by_group
    # A counting sort by cohort. The list of the sampled is not in use yet, and lends its space.
    cohorts, starts = lab.sampled[1:], lab.cohort_starts
    starts.fill(0)
    for position in range(len(order)):
        cohorts[position] = NONE
        if happens(work.policy_stream, routine.participation):
            cohorts[position] = below(work.policy_stream, routine.cohorts) if routine.cohorts > 1 else 0
            starts[cohorts[position] + 2] += 1
    for cohort in range(routine.cohorts):
        starts[cohort + 2] += starts[cohort + 1]
    for position, person in enumerate(order):
        if cohorts[position] != NONE:  # filling moves each cohort's start from one entry further on into its own
            lab.participants[starts[cohorts[position] + 1]] = person
            starts[cohorts[position] + 1] += 1


@inlined
def _retest(world: World, work: Workspace, tally: Tally, now: Now) -> int:
    """Retest those who are owed it, as far as the capacity goes, and return the number of tests."""
    queue, assay = work.laboratory.sampled, world.routine.retest_assay
    queue[0] = 0
    for person in listed(work.detection.awake):
        if work.detection.records[person].owed_retest:
            push(queue, person)
    keep_at_random(work.policy_stream, queue, world.routine.capacity)
    for person in listed(queue):
        work.detection.records[person].owed_retest = False
        if _tests_positive(world, work, person, assay, tally, now):
            _note_positive(world, work, person, assay, False, now)
        else:
            work.detection.records[person].cleared_at = _result_at(world, assay, now)
    return int(queue[0])


@inlined
def _is_free(world: World, work: Workspace, person: int) -> bool:
    """Tell whether a person can be sampled: alive, and neither held nor found."""
    individual = work.crowd.persons[person]
    return not individual.marks & (HELD | FOUND) and not world.disease.states[individual.state].dead


@inlined
def _count_free(world: World, work: Workspace) -> tuple[int, float]:
    """Return how many can be sampled, and their summed detectability, without a pass over everyone.

    Start from the living, and subtract the held and the found, who all have a record or are active.
    """
    states, detectability = world.disease.states, world.assays.detectability[world.routine.assay]
    free, detectable = 0, 0.0
    for (_, state), people in np.ndenumerate(work.crowd.counts):
        if not states[state].dead:
            free += people
            detectable += people * detectability[state]
    for state, people in enumerate(work.detection.dormant.held_by_state):
        free -= people
        detectable -= people * detectability[state]
    # Someone in both lists is subtracted once: among the active, only those without a record count.
    for record_mark, people in ((HAS_RECORD, listed(work.detection.awake)), (0, listed(work.crowd.active))):
        for person in people:
            individual = work.crowd.persons[person]
            if (
                individual.marks & (HELD | FOUND)
                and (individual.marks & HAS_RECORD) == record_mark
                and not states[individual.state].dead
            ):
                free -= 1
                detectable -= detectability[individual.state]
    return free, detectable if detectable > 1e-6 else 0.0  # the subtractions leave a rounding error


@inlined
def _draw_free(world: World, work: Workspace, wanted: int) -> None:
    """List `wanted` free people in random order, by shuffling the participants no further than is needed."""
    lab, last = work.laboratory, 0
    lab.sampled[0] = 0
    while lab.sampled[0] < wanted:
        first, last = last, last + wanted - lab.sampled[0]
        for position in range(first, last):
            other = position + below(work.policy_stream, len(lab.participants) - position)
            lab.participants[other], lab.participants[position] = lab.participants[position], lab.participants[other]
            prefetch(work.crowd.persons, lab.participants[position])
        for person in lab.participants[first:last]:
            if _is_free(world, work, person):
                push(lab.sampled, person)


@inlined
def _list_free(world: World, work: Workspace, cohort: int) -> float:
    """List those of a cohort who can be sampled, and return their summed detectability."""
    lab, detectability = work.laboratory, world.assays.detectability[world.routine.assay]
    free, detectable = 0, 0.0
    for person in lab.participants[lab.cohort_starts[cohort] : lab.cohort_starts[cohort + 1]]:
        if _is_free(world, work, person):
            free += 1
            lab.sampled[free] = person
            detectable += detectability[work.crowd.persons[person].state]
    lab.sampled[0] = free
    return detectable


@inlined
def _reads_positive(world: World, work: Workspace, pool: np.ndarray, size: int) -> bool:
    """Draw whether a pool tests positive. `size` is the planned pool size, which sets the dilution."""
    errors, strongest = world.routine.pools.errors, 0.0
    for person in pool:
        detectability = world.assays.detectability[world.routine.assay, work.crowd.persons[person].state]
        strongest = max(strongest, detectability)
        if errors.per_sample and happens(work.policy_stream, reading_chance(errors, size, detectability)):
            return True
    return not errors.per_sample and happens(work.policy_stream, reading_chance(errors, size, strongest))


@inlined
def _note_positive_pool(world: World, work: Workspace, person: int, needs_retest: bool, now: Now) -> None:
    """Record the coming result for a member of a positive pool, unless a retest of theirs is under way."""
    record, moment = work.detection.records[person], _result_at(world, world.routine.assay, now)
    if record.doubtful_at or record.owed_retest or record.cleared_at:
        return
    if not needs_retest:
        _note_positive(world, work, person, world.routine.assay, False, now)
    elif not record.positive_at:
        record.doubtful_at = moment
        ensure_record(work, person)


@helper
def take_samples(world: World, work: Workspace, tally: Tally, now: Now) -> None:
    """Take the morning's retests, and then the routine round if one is due."""
    routine, lab, stream = world.routine, work.laboratory, work.policy_stream
    retests = _retest(world, work, tally, now)
    if not samples_today(routine, tally, now):
        return
    if world.samples_few:
        free, detectable = _count_free(world, work)
    else:
        detectable = _list_free(world, work, routine.days[now.day].cohort)
        free = int(lab.sampled[0])
    plan = plan_round(routine, now.day, lab.estimates, free, detectable, retests)
    if world.samples_few:
        _draw_free(world, work, plan.samples)
    keep_at_random(stream, lab.sampled, plan.samples)
    sampled = listed(lab.sampled)
    if plan.size > 1 and len(world.people.pool_order) == 0 and not world.samples_few:
        for index in range(len(sampled)):  # shuffle, for random pools
            other = below(stream, index + 1)
            sampled[index], sampled[other] = sampled[other], sampled[index]
    positive_pools = 0
    for first in range(0, plan.samples, plan.size):
        pool = sampled[first : first + plan.size]
        if _reads_positive(world, work, pool, plan.size):
            positive_pools += 1
            for person in pool:
                _note_positive_pool(world, work, person, plan.needs_retest, now)
    record_estimate(routine, now.day, lab.estimates, plan, positive_pools)
    count_round(tally, now, routine.assay, plan)
