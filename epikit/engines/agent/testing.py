"""Step 1 of the day, on individuals: tests for symptoms, tests during a spell, retests and routine rounds."""

from typing import Any

import numpy as np

from epikit.engines.agent.samples import expect_positive, note_positive, read_round, result_at, tests_positive
from epikit.engines.agent.state import FOUND, HAS_RECORD, HELD, KNOWN, keep_at_random, listed, push
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World, isolation_of, segment_of
from epikit.runtime.compile import helper, inlined
from epikit.runtime.prefetch import prefetch
from epikit.runtime.streams import below, uniform
from epikit.steps.tally import Now, Tally, count_round, count_samples, count_tests, samples_today
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import evening
from epikit.tables.measures.spells import ISOLATION
from epikit.tables.measures.testing import Candidates, carry_estimate, plan_round, record_estimate


@helper
def take_owed_tests(world: World, work: Workspace, tally: Tally, now: Now) -> None:
    """Take today's tests that confirm symptoms, and those that a spell prescribes."""
    for person in listed(work.detection.awake):
        individual, record = work.crowd.persons[person], work.detection.records[person]
        if record.owed_test:
            record.owed_test, assay = False, world.isolation.versions[isolation_of(world, person)].confirm
            if tests_positive(world, work, person, assay, tally, now):
                note_positive(world, work, person, assay, NONE, now)
            else:
                record.is_noticed = False
        for kind, spell in enumerate(work.detection.spells[person]):
            has_tests_left = spell.tests_until >= now.day and spell.takes_tests
            if not (has_tests_left and (spell.is_owed_test or world.spells.tests[spell.row, now.day - spell.began])):
                continue
            spell.is_owed_test = False
            if kind != ISOLATION and individual.marks & KNOWN:
                continue
            terms = world.spells.terms[spell.row]
            if not tests_positive(world, work, person, terms.assay, tally, now):
                if terms.releases and now.day == spell.tests_until:
                    spell.ends_at = min(spell.ends_at, result_at(world, terms.assay, now))
            elif kind != ISOLATION:
                note_positive(world, work, person, terms.assay, NONE, now)


@inlined
def _enrol_in(world: World, work: Workspace, programme: int) -> None:
    """List who takes part in one programme, and draw their days. Each cohort keeps the order of pooling."""
    lab, routine, is_for = work.laboratory, world.testing.routines[programme], world.testing.is_for[programme]
    order = world.people.pool_order if len(world.people.pool_order) else world.people.by_group
    # A counting sort by cohort. The list of the sampled is not in use yet, and lends its space.
    cohorts, starts = lab.sampled[1:], lab.cohort_starts[programme]
    starts.fill(0)
    for position, person in enumerate(order):
        cohorts[position], takes_part = NONE, routine.participation > 0 and is_for[segment_of(world.people, person)]
        if len(lab.reluctance):
            if programme == 0:  # a person's reluctance is the same towards all programmes
                lab.reluctance[person] = uniform(work.policy_stream)
            takes_part &= lab.reluctance[person] < routine.participation
        if takes_part:
            cohorts[position] = below(work.policy_stream, routine.cohorts) if routine.cohorts > 1 else 0
            starts[cohorts[position] + 2] += 1
    for cohort in range(routine.cohorts):
        starts[cohort + 2] += starts[cohort + 1]
    for position, person in enumerate(order):
        if cohorts[position] != NONE:  # filling moves each cohort's start from one entry further on into its own
            lab.participants[programme, starts[cohorts[position] + 1]] = person
            starts[cohorts[position] + 1] += 1


@helper
def enrol(world: World, work: Workspace) -> None:
    """Draw who takes part in routine testing, and on which day."""
    for programme in range(len(world.testing.routines)):
        _enrol_in(world, work, programme)


@inlined
def _test_stored_sample(work: Workspace, person: int, programme: int, assay: int, tally: Tally, now: Now) -> None:
    """Count the retest of a stored sample, whose result was drawn with its pool's. It counts this evening."""
    record = work.detection.records[person]
    count_tests(tally, now, assay, 1)
    if record.stored_purpose == NONE:
        record.cleared_at = evening(now.day)
    else:
        expect_positive(work, person, evening(now.day), record.stored_purpose, programme)


@inlined
def _retest(world: World, work: Workspace, programme: int, tally: Tally, now: Now) -> int:
    """Retest those to whom a programme owes it, as far as its capacity goes, and return the number of tests."""
    queue, routine = work.laboratory.sampled, world.testing.routines[programme]
    queue[0] = 0
    for person in listed(work.detection.awake):
        record = work.detection.records[person]
        if record.owed_retest and record.retested_by == programme:
            push(queue, person)
    keep_at_random(work.policy_stream, queue, routine.capacity)
    for person in listed(queue):
        work.detection.records[person].owed_retest = False
        if routine.stores_samples:
            _test_stored_sample(work, person, programme, routine.retest_assay, tally, now)
        elif tests_positive(world, work, person, routine.retest_assay, tally, now):
            note_positive(world, work, person, routine.retest_assay, programme, now)
        else:
            work.detection.records[person].cleared_at = result_at(world, routine.retest_assay, now)
    return int(queue[0])


@inlined
def _is_free(world: World, work: Workspace, person: int) -> bool:
    """Tell whether a person can be sampled: alive, and neither held nor found."""
    individual = work.crowd.persons[person]
    return not individual.marks & (HELD | FOUND) and not world.disease.states[individual.state].dead


@inlined
def _count_free(world: World, work: Workspace, assay: int) -> tuple[int, float]:
    """Return how many can be sampled, and their summed detectability, without a pass over everyone.

    Start from the living, and subtract the held and the found, who all have a record or are active.
    """
    states, detectability = world.disease.states, world.assays.detectability[assay]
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
def _draw_free(world: World, work: Workspace, participants: np.ndarray, wanted: int) -> None:
    """List `wanted` free people in random order, by shuffling the participants no further than is needed."""
    lab, last = work.laboratory, 0
    lab.sampled[0] = 0
    while lab.sampled[0] < wanted:
        first, last = last, last + wanted - lab.sampled[0]
        others = lab.sampled[1 + lab.sampled[0] : 1 + wanted]  # the list's free end lends its space
        for position in range(first, last):
            others[position - first] = position + below(work.policy_stream, len(participants) - position)
            prefetch(participants, others[position - first])
        for position in range(first, last):
            other = others[position - first]
            participants[other], participants[position] = participants[position], participants[other]
            prefetch(work.crowd.persons, participants[position])
            prefetch(world.people.group, participants[position])
        for person in participants[first:last]:
            if _is_free(world, work, person):
                push(lab.sampled, person)


@inlined
def _list_free(world: World, work: Workspace, programme: int, progress: Any) -> float:
    """List those of a programme's cohorts of today who can be sampled, and return their summed detectability."""
    lab, routine = work.laboratory, world.testing.routines[programme]
    detectability = world.assays.detectability[routine.assay]
    free, detectable, starts = 0, 0.0, lab.cohort_starts[programme]
    for sampling_day in range(progress.sampling_days - progress.taken_at_once, progress.sampling_days):
        cohort = sampling_day % routine.cohorts
        for person in lab.participants[programme, starts[cohort] : starts[cohort + 1]]:
            if _is_free(world, work, person):
                free += 1
                lab.sampled[free] = person
                detectable += detectability[work.crowd.persons[person].state]
    lab.sampled[0] = free
    return detectable


@inlined
def _count_by_group(world: World, work: Workspace, sampled: np.ndarray, tally: Tally, now: Now) -> None:
    """Count a round's samples by group."""
    if len(work.cases) > 1:
        work.cases.fill(0)
        for person in sampled:
            work.cases[world.people.group[person]] += 1
    else:
        work.cases[0] = len(sampled)
    for group, samples in enumerate(work.cases):
        count_samples(tally, now, group, samples)


@inlined
def _take_round(world: World, work: Workspace, programme: int, retests: int, tally: Tally, now: Now) -> None:
    """Choose who is sampled in a programme's round, and pool and test their samples."""
    routine, lab, stream = world.testing.routines[programme], work.laboratory, work.policy_stream
    samples_few, kept, estimates = world.samples_few[programme], world.testing.kept[programme], lab.estimates[programme]
    if samples_few:
        free, detectable = _count_free(world, work, routine.assay)
    else:
        detectable = _list_free(world, work, programme, tally.progress[now.replicate, routine.measure])
        free = int(lab.sampled[0])
    plan = plan_round(routine, kept, now.day, estimates, Candidates(free, detectable), retests)
    if samples_few:
        _draw_free(world, work, lab.participants[programme], plan.samples)
    keep_at_random(stream, lab.sampled, plan.samples)
    sampled = listed(lab.sampled)
    if plan.size > 1 and len(world.people.pool_order) == 0 and not samples_few:
        for index in range(len(sampled)):  # shuffle, for random pools
            other = below(stream, index + 1)
            sampled[index], sampled[other] = sampled[other], sampled[index]
    positive_pools = read_round(world, work, programme, sampled, plan, tally, now)
    record_estimate(routine, kept, now.day, estimates, plan, positive_pools)
    count_round(tally, now, routine.assay, plan)
    _count_by_group(world, work, sampled, tally, now)


@helper
def take_samples(world: World, work: Workspace, tally: Tally, now: Now) -> None:
    """Take each programme's retests, and then its routine round if one is due."""
    for programme, routine in enumerate(world.testing.routines):
        retests = _retest(world, work, programme, tally, now) if routine.confirms or routine.pool_size != 1 else 0
        carry_estimate(now.day, work.laboratory.estimates[programme])
        if samples_today(routine, tally, now):
            _take_round(world, work, programme, retests, tally, now)
