"""Record who infected whom and by which force, for tracing where there is no network, and for the line list."""

from typing import NamedTuple

import numpy as np

from epikit.engines.agent.offspring import passes_thinning
from epikit.engines.agent.state import group_of, listed
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World
from epikit.runtime.compile import helper, inlined
from epikit.runtime.streams import Stream, happens, uniform
from epikit.tables.choices import NONE

AT_RANDOM = -2  # a source that is one of all the infectious, by their parts in the force


class Threat(NamedTuple):
    """The hazard of infection that one person meets, and where it comes from."""

    hazard: float  # an upper bound: that for the most susceptible who keep all their contacts
    force: int
    layer: int  # NONE: from outside, which no hold stops
    source: int  # a person, AT_RANDOM, or NONE from outside


@inlined
def forget_lineage(work: Workspace) -> None:
    for link in work.lineage.links:
        link.source = link.first_infected = NONE


@helper
def _draw_source(world: World, work: Workspace, group: int, stream: Stream) -> int:
    """Where people mix at random, draw who has exposed someone in a group, by their parts in its force."""
    active, running = listed(work.crowd.active), work.lineage.running
    if work.lineage.running_for[0] != group:
        work.lineage.running_for[0], total = group, 0.0
        for position, person in enumerate(active):
            total += work.lineage.shed[position] * work.mixing[group, group_of(world.people.group, work.crowd, person)]
            running[position] = total
    threshold, low, high = uniform(stream) * running[len(active) - 1], 0, len(active) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if running[middle] <= threshold else (low, middle)
    return active[low]


@inlined
def _credit(world: World, work: Workspace, person: int, threat: Threat) -> None:
    """Make a threat the one that counts for an exposed person.

    A source is never drawn from the disease's stream, so the epidemic is the same whether or not it is known.
    """
    exposure, source = work.lineage.exposures[person], threat.source
    if source == AT_RANDOM:
        source = NONE
        if len(work.lineage.shed):
            stream = work.policy_stream if len(work.lineage.links) else work.lineage.stream
            source = _draw_source(world, work, group_of(world.people.group, work.crowd, person), stream)
    exposure.source, exposure.layer, exposure.force = source, threat.layer, threat.force


@helper
def note_exposure(world: World, work: Workspace, person: int, threat: Threat) -> None:
    """Record the first thing that has exposed a person today."""
    exposure = work.lineage.exposures[person]
    exposure.last_force, exposure.forces, exposure.sources = threat.force, 1, 1
    _credit(world, work, person, threat)


@helper
def contest_exposure(world: World, work: Workspace, person: int, threat: Threat, share: float) -> None:
    """Let a further threat compete for someone who is exposed already. They meet `share` of its hazard.

    Each force that reaches them is as likely to be the one that infects them. For the line list, so is each source of
    that force, unless tracing has already settled on the first.
    """
    exposure, lineage = work.lineage.exposures[person], work.lineage
    if exposure.last_force != threat.force:
        if passes_thinning(work.stream, threat.hazard, share):
            exposure.last_force = threat.force
            exposure.forces += 1
            if happens(work.stream, 1 / exposure.forces):
                exposure.sources = 1
                _credit(world, work, person, threat)
        return
    is_for_the_line_list = exposure.force == threat.force and len(lineage.row_of) > 0 and len(lineage.links) == 0
    if is_for_the_line_list and passes_thinning(lineage.stream, threat.hazard, share):
        exposure.sources += 1
        if happens(lineage.stream, 1 / exposure.sources):
            _credit(world, work, person, threat)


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
