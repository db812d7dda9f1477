"""Move a person by one of the disease's choices: on infection, by progression, or through a treatment."""

from typing import Any

from epikit.engines.agent.line_list import is_recorded, record_move
from epikit.engines.agent.offspring import counts_offspring, note_treatment
from epikit.engines.agent.state import DOSED, NEVER_FOUND, group_of, listed, set_state
from epikit.engines.agent.workspace import Workspace
from epikit.engines.agent.world import World, segment_of
from epikit.runtime.compile import helper, inlined
from epikit.runtime.streams import Stream, happens, normal
from epikit.steps.tally import Now, Tally, count_move, is_watched, see


@inlined
def take_choice(
    stream: Stream, world: World, work: Workspace, choice: Any, person: int, group: int, tally: Tally, now: Now
) -> int:
    """Draw one of a choice's moves and apply it. Return the occasion that it gives isolation to notice the person."""
    disease, index = world.disease, choice.first
    while not happens(stream, disease.moves[group, index].share_of_rest):
        index += 1
    move = disease.moves[group, index]
    count_move(tally, now, move, group, 1)
    if is_watched(tally):
        see(tally, now, move.seen_as, segment_of(world.people, person), 1)
    if move.infects:
        work.crowd.persons[person].marks |= NEVER_FOUND
        # Only tests see the load, so it is drawn from the policy's stream.
        if len(work.laboratory.load_offsets) and world.assays.load_sd > 0:
            work.laboratory.load_offsets[person] = world.assays.load_sd * normal(work.policy_stream)
    if is_recorded(work):
        record_move(world, work, person, move, now)
    set_state(disease, work.crowd, person, group, move.target)
    return move.occasion


@inlined
def _treat(world: World, work: Workspace, person: int, treatment: int, tally: Tally, now: Now) -> None:
    individual, states = work.crowd.persons[person], world.disease.states
    if states[individual.state].dead:
        return
    tally.treatments[now.row] += 1
    group = group_of(world.people.group, work.crowd, person)
    choice = world.disease.treatment[group, treatment, individual.state]
    if choice.first < choice.last:
        take_choice(work.policy_stream, world, work, choice, person, group, tally, now)
        if states[individual.state].dosed:
            individual.marks |= DOSED
        if counts_offspring(work):
            note_treatment(work, person)


@helper
def give_treatments(world: World, work: Workspace, tally: Tally, now: Now) -> None:
    """Make the moves of the spells that have begun today. Those people's records are all awake."""
    for person in listed(work.detection.awake):
        for spell in work.detection.spells[person]:
            if spell.is_owed_treatment:
                spell.is_owed_treatment = False
                _treat(world, work, person, world.spells.terms[spell.row].treatment, tally, now)
