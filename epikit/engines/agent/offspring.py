"""Count how many each case would infect among the people of day 0. reproduction.py makes R from these counts.

These runs differ from ordinary ones in three ways:

- The first cases come from outside, over some days.
- Only some cases are *followed*. The others fall ill, and are found and traced like any, but infect nobody. So the
  outbreak stays small whatever R is.
- A followed case's contacts are counted as they were on day 0, so the count does not fall as people are infected.

In ordinary runs the arrays of `work.census` are empty.
"""

import math
from typing import Any

import numpy as np

from epikit.engines.agent.state import HELD, HOLDS, INFECTS_NOBODY, group_of, listed, unmark
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World, contacts_kept
from epikit.runtime.compile import helper, inlined
from epikit.runtime.streams import Stream, happens, uniform
from epikit.tables.choices import NONE


@inlined
def counts_offspring(work: Workspace) -> bool:
    """Tell whether this run is one that measures R."""
    return len(work.census.people) > 0


@inlined
def passes_thinning(stream: Stream, hazard: float, share: float) -> bool:
    """Draw whether a candidate for exposure at `hazard` is also exposed at `share` of that hazard."""
    # The chance is (1 − exp(−hazard × share)) / (1 − exp(−hazard)).
    return share == 1 or uniform(stream) * math.expm1(-hazard) > math.expm1(-hazard * share)


@inlined
def begin_census(work: Workspace) -> None:
    """Note everyone's state on day 0, and clear the last run's counts."""
    census = work.census
    for person, entry in enumerate(census.people):
        entry.first_state, entry.generation = work.crowd.persons[person].state, NONE
    census.reached_by.fill(NONE)
    for index in np.ndindex(census.generations.shape):
        counts: Any = census.generations[index]
        counts.cases = counts.offspring = counts.unfinished = 0


@inlined
def _counts_of(world: World, work: Workspace, case: int, infected: int) -> Any:
    """Return the GENERATION of a followed case, for offspring in the stratum of the person `infected`."""
    strata, groups = world.census.stratum, world.people.group
    return work.census.generations[work.census.people[case].generation, strata[groups[case]], strata[groups[infected]]]


@helper
def enter_case(world: World, work: Workspace, person: int, source: int) -> None:
    """Give a new case their generation, and draw whether they are followed. All first cases are."""
    census, individual = work.census, work.crowd.persons[person]
    generation = 0 if source == NONE else census.people[source].generation + 1
    census.people[person].generation = generation
    if source == NONE or (generation < len(census.generations) and happens(work.stream, world.census.chance_followed)):
        unmark(individual, INFECTS_NOBODY)
        _counts_of(world, work, person, person).cases += 1
    else:
        individual.marks |= INFECTS_NOBODY


@inlined
def note_treatment(work: Workspace, person: int) -> None:
    """Let someone who is treated before any infection count as they are now: a ring's vaccination lowers R."""
    entry = work.census.people[person]
    if entry.generation == NONE:
        entry.first_state = work.crowd.persons[person].state


@helper
def count_contact(world: World, work: Workspace, person: int, threat: Any, left: float) -> None:
    """Count a candidate for exposure towards their source's offspring, if it would have infected them on day 0.

    Someone who has been infected since stands for a susceptible person, and so does not count as held. `left` is the
    share of the hazard that reductions leave to this pair.
    """
    census, marks, (hazard, force, layer, source) = work.census, work.crowd.persons[person].marks, threat
    entry, group = census.people[person], group_of(world.people.group, work.crowd, person)
    share = (
        left * world.disease.contact[group, force, entry.first_state].weight / world.meetings.most_susceptible[force]
    )
    if marks & HELD and entry.generation == NONE:
        share *= contacts_kept(world, person, marks >> HOLDS, layer)
    if share > 0 and passes_thinning(work.stream, hazard, share) and _is_new_pair(census.reached_by[person], source):
        chance = world.census.chance_infected[group, force, entry.first_state]
        _counts_of(world, work, source, person).offspring += chance


@inlined
def _is_new_pair(sources: np.ndarray, source: int) -> bool:
    """Tell whether `source` is new among the last few who reached a person, and if so put it first among them."""
    for earlier in sources:
        if earlier == source:
            return False
    for slot in range(len(sources) - 1, 0, -1):
        sources[slot] = sources[slot - 1]
    sources[0] = source
    return True


@helper
def end_census(world: World, work: Workspace, replicate: int, day: int) -> bool:
    """Hand in the run's counts and return True, once no followed case can infect any more or the days have run out."""
    census, is_last_day = work.census, day == world.setting.days
    if day < world.census.last_day_of_first_cases:
        return False
    for person in listed(work.crowd.active):
        individual, generation = work.crowd.persons[person], census.people[person].generation
        if generation != NONE and world.census.can_infect[individual.state] and not individual.marks & INFECTS_NOBODY:
            if not is_last_day:
                return False
            _counts_of(world, work, person, person).unfinished += 1
    for index in np.ndindex(census.generations.shape):
        counts: Any = census.generations[index]
        result = world.census.results[replicate][index]
        result.cases, result.offspring, result.unfinished = counts.cases, counts.offspring, counts.unfinished
    return True
