"""Step 1 on individuals: tests for symptoms, tests during a spell, retests and routine rounds."""

import numpy as np

from epikit.engines.agent.dormant import open_file
from epikit.engines.agent.state import FOUND, HELD, KNOWN, NOTICED, ON_FILE, keep_at_random, listed, push, unmark
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World
from epikit.runtime.compile import helper, inlined
from epikit.runtime.prefetch import prefetch
from epikit.runtime.streams import below, happens
from epikit.steps.tally import Now, Tally, count_round, count_tests, samples_today
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import morning, positive_chance
from epikit.tables.measures.pools import reading_chance
from epikit.tables.measures.spells import ISOLATION
from epikit.tables.measures.testing import note_round, plan_round


@inlined
def _result_at(world: World, assay: int, now: Now) -> int:
    return morning(now.day) + world.assays.kinds[assay].wait


@inlined
def _note_positive(world: World, work: Workspace, person: int, moment: int) -> None:
    """Only the first to come in counts. It is right or wrong by the state at sampling."""
    file = work.detection.files[person]
    if not 0 < file.positive_at <= moment:
        file.positive_at, file.positive_rightly = (
            moment,
            world.disease.states[work.crowd.persons[person].state].infected,
        )
        open_file(work, person)


@inlined
def _tests_positive(world: World, work: Workspace, person: int, assay: int, tally: Tally, now: Now) -> bool:
    count_tests(tally, now, assay, 1)
    return happens(work.policy_stream, positive_chance(world.assays, assay, work.crowd.persons[person].state))


@helper
def take_owed_tests(world: World, work: Workspace, tally: Tally, now: Now) -> None:
    for person in listed(work.detection.open):
        own, file = work.crowd.persons[person], work.detection.files[person]
        if file.owed_test:
            file.owed_test = False
            if _tests_positive(world, work, person, world.isolation.confirm, tally, now):
                _note_positive(world, work, person, _result_at(world, world.isolation.confirm, now))
            else:
                unmark(own, NOTICED)
        for kind, spell in enumerate(work.detection.spells[person]):
            if (
                spell.tests_until < now.day
                or spell.row == NONE
                or not world.spells.tests[spell.row, now.day - spell.began]
            ):
                continue
            if kind != ISOLATION and own.marks & KNOWN:
                continue
            terms = world.spells.terms[spell.row]
            if not _tests_positive(world, work, person, terms.assay, tally, now):
                if terms.releases and now.day == spell.tests_until:
                    spell.ends_at = min(spell.ends_at, _result_at(world, terms.assay, now))
            elif kind != ISOLATION:
                _note_positive(world, work, person, _result_at(world, terms.assay, now))


@helper
def enrol(world: World, work: Workspace) -> None:
    """Draw who takes part, and on which day. Each cohort keeps the order in which people are pooled."""
    lab, routine = work.laboratory, world.routine
    order = world.people.pool_order if len(world.people.pool_order) else world.people.by_group
    cohorts, starts = lab.sampled[1:], lab.cohort_starts
    starts.fill(0)
    for place in range(len(order)):
        cohorts[place] = NONE
        if happens(work.policy_stream, routine.participation):
            cohorts[place] = below(work.policy_stream, routine.cohorts) if routine.cohorts > 1 else 0
            starts[cohorts[place] + 2] += 1
    for cohort in range(routine.cohorts):
        starts[cohort + 2] += starts[cohort + 1]
    for place, person in enumerate(order):
        if cohorts[place] != NONE:  # filling moves each cohort's start from one entry further on into its own
            lab.takers[starts[cohorts[place] + 1]] = person
            starts[cohorts[place] + 1] += 1


@inlined
def _retest(world: World, work: Workspace, tally: Tally, now: Now) -> int:
    queue, assay = work.laboratory.sampled, world.routine.retest_assay
    queue[0] = 0
    for person in listed(work.detection.open):
        if work.detection.files[person].owed_retest:
            push(queue, person)
    keep_at_random(work.policy_stream, queue, world.routine.capacity)
    for person in listed(queue):
        work.detection.files[person].owed_retest = False
        if _tests_positive(world, work, person, assay, tally, now):
            _note_positive(world, work, person, _result_at(world, assay, now))
        else:
            work.detection.files[person].cleared_at = _result_at(world, assay, now)
    return int(queue[0])


@inlined
def _is_free(world: World, work: Workspace, person: int) -> bool:
    own = work.crowd.persons[person]
    return not own.marks & (HELD | FOUND) and not world.disease.states[own.state].dead


@inlined
def _count_free(world: World, work: Workspace) -> tuple[int, float]:
    """Among everyone, with their summed detectability. Whoever is held or found is on file, or else active."""
    states, detectability = world.disease.states, world.assays.detectability[world.routine.assay]
    free, detectable = 0, 0.0
    for (_, state), people in np.ndenumerate(work.crowd.counts):
        free += people * (not states[state].dead)
        detectable += people * detectability[state] * (not states[state].dead)
    for state, people in enumerate(work.detection.dormant.held_by_state):
        free -= people
        detectable -= people * detectability[state]
    for on_file, people in ((ON_FILE, listed(work.detection.open)), (0, listed(work.crowd.active))):
        for person in people:
            own = work.crowd.persons[person]
            if own.marks & (HELD | FOUND) and own.marks & ON_FILE == on_file and not states[own.state].dead:
                free -= 1
                detectable -= detectability[own.state]
    return free, detectable if detectable > 1e-6 else 0.0


@inlined
def _draw_free(world: World, work: Workspace, wanted: int) -> None:
    """List so many of the free, in random order, by shuffling the takers no further than is needed."""
    lab, place = work.laboratory, 0
    lab.sampled[0] = 0
    while lab.sampled[0] < wanted:
        first, place = place, place + wanted - lab.sampled[0]
        for own in range(first, place):
            other = own + below(work.policy_stream, len(lab.takers) - own)
            lab.takers[other], lab.takers[own] = lab.takers[own], lab.takers[other]
            prefetch(work.crowd.persons, lab.takers[own])
        for person in lab.takers[first:place]:
            if _is_free(world, work, person):
                push(lab.sampled, person)


@inlined
def _list_free(world: World, work: Workspace, cohort: int) -> float:
    """List those who can be sampled, and return their summed detectability."""
    lab, detectability = work.laboratory, world.assays.detectability[world.routine.assay]
    free, detectable = 0, 0.0
    for person in lab.takers[lab.cohort_starts[cohort] : lab.cohort_starts[cohort + 1]]:
        if _is_free(world, work, person):
            free += 1
            lab.sampled[free] = person
            detectable += detectability[work.crowd.persons[person].state]
    lab.sampled[0] = free
    return detectable


@inlined
def _reads_positive(world: World, work: Workspace, pool: np.ndarray, size: int) -> bool:
    errors, strongest = world.routine.pools.errors, 0.0
    for person in pool:
        detectability = world.assays.detectability[world.routine.assay, work.crowd.persons[person].state]
        strongest = max(strongest, detectability)
        if errors.per_sample and happens(work.policy_stream, reading_chance(errors, size, detectability)):
            return True
    return not errors.per_sample and happens(work.policy_stream, reading_chance(errors, size, strongest))


@inlined
def _flag(world: World, work: Workspace, person: int, needs_retest: bool, now: Now) -> None:
    file, moment = work.detection.files[person], _result_at(world, world.routine.assay, now)
    if file.doubtful_at or file.owed_retest or file.cleared_at:
        return
    if not needs_retest:
        _note_positive(world, work, person, moment)
    elif not file.positive_at:
        file.doubtful_at = moment
        open_file(work, person)


@helper
def take_samples(world: World, work: Workspace, tally: Tally, now: Now) -> None:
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
        for index in range(len(sampled)):
            other = below(stream, index + 1)
            sampled[index], sampled[other] = sampled[other], sampled[index]
    positive = 0
    for first in range(0, plan.samples, plan.size):
        pool = sampled[first : first + plan.size]
        if _reads_positive(world, work, pool, plan.size):
            positive += 1
            for person in pool:
                _flag(world, work, person, plan.needs_retest, now)
    note_round(routine, now.day, lab.estimates, plan, positive)
    count_round(tally, now, routine.assay, plan)
