"""Record who infected whom, which tracing needs where there is no network."""

import numpy as np

from epikit.engines.agent.state import group_of, listed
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
def note_exposure(work: Workspace, position: int, source: int, layer: int) -> None:
    """Record the source of the person at `position` (from 1) in today's list of the exposed, if sources are kept."""
    if len(work.lineage.exposures):
        exposure = work.lineage.exposures[position]
        exposure.source, exposure.layer = source, layer


@helper
def draw_sources(world: World, work: Workspace, layer: int, group: int, first: int) -> None:
    """Where people mix at random, draw a source for each of a group's exposed, from the position `first` on.

    The draws are from the policy's stream, so the epidemic is the same as without them.
    """
    active, total = listed(work.crowd.active), 0.0
    for position, person in enumerate(active):
        total += work.lineage.shed[position] * work.mixing[group, group_of(world.people.group, work.crowd, person)]
        work.lineage.running[position] = total
    for position in range(first, work.crowd.exposed[0] + 1):
        threshold, low, high = uniform(work.policy_stream) * total, 0, len(active) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if work.lineage.running[middle] <= threshold else (low, middle)
        note_exposure(work, position, active[low], layer)


@inlined
def _unlink(links: np.ndarray, person: int) -> None:
    """Take a reinfected person out of the list of those whom their earlier source infected."""
    source = links[links[person].source]
    if source.first_infected == person:
        source.first_infected = links[person].next_infected
        return
    before = links[source.first_infected]
    while before.next_infected != person:
        before = links[before.next_infected]
    before.next_infected = links[person].next_infected


@helper
def link_case(work: Workspace, person: int, source: int, layer: int, day: int) -> None:
    """Record a new infection, and put it first in its source's list. `source` is NONE for one from outside."""
    links, link = work.lineage.links, work.lineage.links[person]
    if link.source != NONE:
        _unlink(links, person)
    link.source, link.day, link.layer = source, day, layer
    if source != NONE:
        link.next_infected, links[source].first_infected = links[source].first_infected, person
