"""Write each infection as a row of the line list.

The recorded runs are made twice, from the same random numbers: the first time tells how many rows each needs.
"""

from typing import Any

from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World
from epikit.runtime.compile import helper, inlined
from epikit.steps.tally import Now
from epikit.tables.choices import NONE
from epikit.tables.measures.noticing import ONSET


@inlined
def is_recorded(work: Workspace) -> bool:
    return len(work.lineage.row_of) > 0


@helper
def record_move(world: World, work: Workspace, person: int, move: Any, now: Now) -> None:
    """Begin a row for a move that infects, as yet without an infector, and note the first onset of symptoms."""
    lineage = work.lineage
    if move.infects:
        lineage.row_of[person], line = lineage.next_row[0], world.line_list.rows[lineage.next_row[0]]
        lineage.next_row[0] += 1
        line.replicate, line.person, line.day, line.generation = now.replicate, person, now.day, 0
        line.group, line.variant = world.people.group[person], move.variant
        line.infector = line.infector_day = line.layer = line.onset_day = line.found_day = NONE
    if move.occasion & ONSET and world.line_list.rows[lineage.row_of[person]].onset_day == NONE:
        world.line_list.rows[lineage.row_of[person]].onset_day = now.day


@helper
def record_infector(world: World, work: Workspace, person: int, source: int, layer: int) -> None:
    """Complete the row of someone who has just been infected by `source`, which is NONE from outside."""
    if source != NONE:
        line, earlier = (
            world.line_list.rows[work.lineage.row_of[person]],
            world.line_list.rows[work.lineage.row_of[source]],
        )
        line.infector, line.infector_day, line.layer, line.generation = (
            source,
            earlier.day,
            layer,
            earlier.generation + 1,
        )


@inlined
def record_found(world: World, work: Workspace, person: int, now: Now) -> None:
    if is_recorded(work) and world.line_list.rows[work.lineage.row_of[person]].found_day == NONE:
        world.line_list.rows[work.lineage.row_of[person]].found_day = now.day
