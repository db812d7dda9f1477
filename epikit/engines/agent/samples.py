"""Read individuals' samples, alone or in a pool, and note in their records the results that are to come."""

import math
from typing import Any

import numpy as np

from epikit.engines.agent.dormant import ensure_record
from epikit.engines.agent.state import NEVER_FOUND, group_of
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World
from epikit.pooling.loads import NO_VIRUS, UNDETECTABLE
from epikit.runtime.compile import helper, inlined
from epikit.runtime.streams import happens
from epikit.steps.tally import Now, Tally, count_positives, count_samples, count_tests
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import detectability_again, detectability_of_load, morning, positive_chance
from epikit.tables.measures.pools import reading_chance
from epikit.tables.measures.spells import FOR_CASE, FOR_RECOVERED, spell_for_positive
from epikit.tables.measures.testing import Round, errors_of


@inlined
def result_at(world: World, assay: int, now: Now) -> int:
    """Return the moment at which the result of this morning's sample counts."""
    return morning(now.day) + world.assays.kinds[assay].wait


@inlined
def _load_of(world: World, work: Workspace, person: int) -> float:
    load = world.assays.loads[work.crowd.persons[person].state]
    return load if load == NO_VIRUS else load + work.laboratory.load_offsets[person]


@inlined
def _detectability(world: World, work: Workspace, person: int, assay: int) -> float:
    """Return the detectability of a person's sample, when it is tested alone."""
    if len(world.assays.loads):
        return detectability_of_load(world.assays, assay, _load_of(world, work, person))
    return world.assays.detectability[assay, work.crowd.persons[person].state]


@inlined
def tests_positive(world: World, work: Workspace, person: int, assay: int, tally: Tally, now: Now) -> bool:
    """Count one test of a new sample, and draw whether it is positive."""
    count_tests(tally, now, assay, 1)
    count_samples(tally, now, group_of(world.people.group, work.crowd, person), 1.0)
    return happens(work.policy_stream, positive_chance(world.assays, assay, _detectability(world, work, person, assay)))


@inlined
def expect_positive(work: Workspace, person: int, moment: int, purpose: int, programme: int) -> None:
    """Record a final positive result that will come in. Only the first to come in counts."""
    record = work.detection.records[person]
    if not 0 < record.positive_at <= moment:
        record.positive_at, record.positive_purpose, record.positive_by = moment, purpose, programme
        ensure_record(work, person)


@inlined
def note_positive(world: World, work: Workspace, person: int, assay: int, programme: int, now: Now) -> None:
    """Record that this morning's sample will give a final positive result.

    A test for symptoms or during a quarantine has NONE for its `programme`. It finds a case even if they have just
    recovered, as long as that infection has not been found before.
    """
    individual = work.crowd.persons[person]
    purpose = spell_for_positive(world.assays, assay, world.disease.states, individual.state)
    if programme == NONE and purpose == FOR_RECOVERED and individual.marks & NEVER_FOUND:
        purpose = FOR_CASE
    expect_positive(work, person, result_at(world, assay, now), purpose, programme)


@inlined
def _reads_by_load(world: World, work: Workspace, assay: int, pool: np.ndarray) -> bool:
    """Draw whether a pool tests positive. Its load is that of the mean of its samples' copies."""
    copies = 0.0
    for person in pool:
        load = _load_of(world, work, person)
        if load != NO_VIRUS:
            copies += 10.0**load
    load = math.log10(copies / len(pool)) if copies > 0 else NO_VIRUS
    return happens(
        work.policy_stream, positive_chance(world.assays, assay, detectability_of_load(world.assays, assay, load))
    )


@inlined
def _reads_by_detectability(world: World, work: Workspace, routine: Any, pool: np.ndarray, plan: Round) -> bool:
    """Draw whether a pool tests positive, in a model without loads. The planned size sets the dilution.

    Whether a sample that is stored is detectable is drawn here, once for both of its tests.
    """
    errors, stores = errors_of(routine), routine.stores_samples and plan.needs_retest
    strongest, is_positive = 0.0, False
    for position, person in enumerate(pool):
        detectability = world.assays.detectability[routine.assay, work.crowd.persons[person].state]
        if stores and detectability > 0:
            work.laboratory.detectable[position] = happens(work.policy_stream, detectability)
            detectability = 1.0 if work.laboratory.detectable[position] else UNDETECTABLE
        strongest = max(strongest, detectability)
        if errors.per_sample and not is_positive:
            is_positive = happens(work.policy_stream, reading_chance(errors, plan.size, detectability))
    return (
        is_positive if errors.per_sample else happens(work.policy_stream, reading_chance(errors, plan.size, strongest))
    )


@inlined
def _stored_result(world: World, work: Workspace, routine: Any, person: int, position: int) -> int:
    """Draw the retest of a stored sample. Return the purpose of the spell to which it leads, or NONE if negative."""
    assay, state = routine.retest_assay, work.crowd.persons[person].state
    detectability = _detectability(world, work, person, assay)
    if len(world.assays.loads) == 0:
        at_first = world.assays.detectability[routine.assay, state]
        detectability = detectability_again(
            at_first, detectability, at_first > 0 and work.laboratory.detectable[position]
        )
    if happens(work.policy_stream, positive_chance(world.assays, assay, detectability)):
        return spell_for_positive(world.assays, assay, world.disease.states, state)
    return NONE


@inlined
def _expect_retest(work: Workspace, person: int, programme: int, moment: int, stored: int, stores: bool) -> None:
    """Record a positive result that will need a retest. `stored` is the outcome of that, if the programme `stores`.

    Beside an earlier positive that is still under way, it counts only if it is another programme's and comes in sooner.
    But a stored sample that will be negative gives way to one that will not, so that waiting for it hides no case.
    """
    record = work.detection.records[person]
    is_same = record.retested_by == programme
    if record.positive_at and not (moment < record.positive_at and NONE != record.positive_by != programme):
        return
    if record.doubtful_at or record.owed_retest:
        takes_over = stores and is_same and record.stored_purpose == NONE and stored != NONE
        if not (takes_over or moment < record.doubtful_at):
            return
    elif record.cleared_at and is_same and not stores:
        return
    record.doubtful_at, record.owed_retest = moment, False
    record.retested_by, record.stored_purpose = programme, stored
    ensure_record(work, person)


@helper
def _note_positive_pool(world: World, work: Workspace, programme: int, pool: np.ndarray, plan: Round, now: Now) -> None:
    """Record the coming result for each member of a positive pool."""
    routine = world.testing.routines[programme]
    moment, stores = result_at(world, routine.assay, now), routine.stores_samples
    for position, person in enumerate(pool):
        record = work.detection.records[person]
        if plan.needs_retest:
            stored = _stored_result(world, work, routine, person, position) if stores else NONE
            _expect_retest(work, person, programme, moment, stored, stores)
        elif record.retested_by != programme or not (record.doubtful_at or record.owed_retest or record.cleared_at):
            note_positive(world, work, person, routine.assay, programme, now)


@inlined
def _count_positives(
    world: World, work: Workspace, assay: int, pool: np.ndarray, missed: bool, tally: Tally, now: Now
) -> None:
    """Count the chance of each of a pool's samples to be positive alone, and whether the pool has `missed` them."""
    for person in pool:
        state = work.crowd.persons[person].state
        if world.assays.loads[state] != NO_VIRUS:
            chance = positive_chance(world.assays, assay, _detectability(world, work, person, assay))
            count_positives(tally, now, world.testing.weights[state], chance, chance if missed else 0.0)


@inlined
def read_round(
    world: World, work: Workspace, programme: int, sampled: np.ndarray, plan: Round, tally: Tally, now: Now
) -> int:
    """Pool a round's samples in their order, test the pools, and return how many are positive."""
    routine, positive_pools = world.testing.routines[programme], 0
    for first in range(0, plan.samples, plan.size):
        pool = sampled[first : first + plan.size]
        if len(world.assays.loads):
            is_positive = _reads_by_load(world, work, routine.assay, pool)
        else:
            is_positive = _reads_by_detectability(world, work, routine, pool, plan)
        if len(world.testing.weights):
            _count_positives(world, work, routine.retest_assay, pool, plan.size > 1 and not is_positive, tally, now)
        if is_positive:
            positive_pools += 1
            _note_positive_pool(world, work, programme, pool, plan, now)
    return positive_pools
