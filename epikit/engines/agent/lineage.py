"""Who infected whom: for tracing without a network, and for counting generations."""

import numpy as np

from epikit.engines.agent.state import INFECTS_NOBODY, group_of, listed, unmark
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World
from epikit.runtime.compile import helper, inlined
from epikit.runtime.streams import uniform
from epikit.tables.choices import NONE


@inlined
def forget_lineage(work: Workspace) -> None:
    for link in work.lineage.links:
        link.source = link.first_infected = NONE


@inlined
def note_exposure(work: Workspace, place: int, source: int, layer: int) -> None:
    """`place` is that of the exposed person in today's list, from 1."""
    if len(work.lineage.exposures):
        exposure = work.lineage.exposures[place]
        exposure.source, exposure.layer = source, layer


@helper
def draw_sources(world: World, work: Workspace, layer: int, group: int, first: int) -> None:
    """Where people mix at random, give a source to each of a group's exposed from the place `first` on.

    The draws are the policy's, so the epidemic is as without them.
    """
    active, total = listed(work.crowd.active), 0.0
    for place, person in enumerate(active):
        total += (
            work.lineage.shed[place]
            * world.setting.mixing[layer, group, group_of(world.people.group, work.crowd, person)]
        )
        work.lineage.running[place] = total
    for place in range(first, work.crowd.exposed[0] + 1):
        mark, low, high = uniform(work.policy_stream) * total, 0, len(active) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if work.lineage.running[middle] <= mark else (low, middle)
        note_exposure(work, place, active[low], layer)


@inlined
def _unlink(links: np.ndarray, person: int) -> None:
    """From the chain of whoever infected them before."""
    source = links[links[person].source]
    if source.first_infected == person:
        source.first_infected = links[person].next_infected
        return
    before = links[source.first_infected]
    while before.next_infected != person:
        before = links[before.next_infected]
    before.next_infected = links[person].next_infected


@helper
def link_case(work: Workspace, person: int, source: int, layer: int, day: int, counts: np.ndarray) -> None:
    """`counts` is by generation. The last one counted infects nobody, so that the run ends."""
    links, own = work.lineage.links, work.lineage.links[person]
    if own.source != NONE:
        _unlink(links, person)
    own.source, own.day, own.layer, own.generation = source, day, layer, 0
    if source != NONE:
        own.next_infected, links[source].first_infected = links[source].first_infected, person
        own.generation = min(links[source].generation + 1, len(counts) - 1)
    if len(counts):
        counts[own.generation] += 1
        unmark(work.crowd.persons[person], INFECTS_NOBODY)
        if own.generation == len(counts) - 1:
            work.crowd.persons[person].marks |= INFECTS_NOBODY
