"""A disease in continuous time, as a list of the events that can happen to a person."""

import math
import weakref
from typing import NamedTuple

import numpy as np

from epikit.base.graphs import reachable
from epikit.base.per_draw import mark_by_draw, of_draw, stack_last
from epikit.runtime.compile import record
from epikit.tables.choices import NONE
from epikit.tables.disease.states import CompiledDisease, DiseaseTables
from epikit.tables.measures.detection import FREE, Detection
from epikit.tables.measures.watching import SEEN_AS_FOUND
from epikit.tables.outbreak import Outbreak
from epikit.tables.reproduction.case_chain import CaseChain, ChainState, Step

# A cell is a flat index into the counts by detection status, group and state. An event's rate is its weight times
# the people in its source cell, and for one by contact also times the force on them.
CHANNEL = record(
    weight=np.float64,
    source=np.uint32,
    target=np.uint32,
    group=np.int32,
    flow=np.int32,
    branch=np.int32,
    found_in=np.int32,  # the state in which it finds a case, or NONE
    force=np.int8,  # that it feels, if it is by contact
    variant=np.int8,
    seen_as=np.int8,  # see measures/watching.py
    by_contact=np.bool_,
    from_outside=np.bool_,  # whether it also feels `outside_rate`
    infects=np.bool_,
    first_infection=np.bool_,
)
# The columns that an event takes from its move, each with its value for an event that is no move.
_OF_THE_MOVE = {"flow": NONE, "branch": NONE, "infects": False, "first_infection": False, "seen_as": 0, "variant": 0}


class Channels(NamedTuple):
    """The events of one scenario, as the engines in continuous time read them."""

    events: np.ndarray  # CHANNEL, with hazards for weights; those by contact come first
    first_cases: np.ndarray  # CHANNEL, with shares for weights
    first_evening: np.ndarray  # CHANNEL, each with its share of those whom the ones before it have left
    force: np.ndarray  # by layer, event by contact and cell: the force from one person, before the day's factor
    shedding: np.ndarray  # the cells whose people have any force


# Calls that differ only in their transmission rate share a compiled disease, and the detection that was made with it.
_EVENTS: weakref.WeakKeyDictionary[CompiledDisease, tuple[np.ndarray, ...]] = weakref.WeakKeyDictionary()


def channels_of(outbreak: Outbreak) -> Channels:
    """Return the events that can happen, with the forces that those by contact feel."""
    disease, detection = outbreak.disease.tables, outbreak.detection
    shape = (len(detection.statuses), *disease.progression.shape[-2:])
    if outbreak.disease not in _EVENTS:
        _EVENTS[outbreak.disease] = _list_events(disease, detection)
    events, first_cases, first_evening = _EVENTS[outbreak.disease]

    # force = mixing of the two groups × the share of contacts that each of the two people keeps × infectiousness
    exposed = of_draw(events, 0)[: np.count_nonzero(of_draw(events, 0)["by_contact"])]
    exposed_status = exposed["source"] // (shape[1] * shape[2])
    contacts_kept = detection.contacts_kept.T  # by layer and status
    mixing = np.asarray(outbreak.setting.mixing)[..., exposed["group"], :]
    mixing = mixing * contacts_kept[:, exposed_status, None]
    shed = np.asarray(disease.felt)[..., exposed["force"], :][..., None, :, None, None, :]
    # The axes: any draw, layer, event, and then the status, group and state of the infectious person.
    force = mixing[..., None, :, None] * contacts_kept[:, None, :, None, None] * shed
    force = mark_by_draw(force.reshape(*force.shape[:-3], math.prod(shape)), 3)
    shedding = np.flatnonzero(np.asarray(force).reshape(-1, force.shape[-1]).any(axis=0)).astype(np.uint32)
    return Channels(events, first_cases, first_evening, force, shedding)


def _list_events(disease: DiseaseTables, detection: Detection) -> tuple[np.ndarray, ...]:
    """Return the first three tables of `Channels`, for each group and each pair of detection status and state."""
    case_chain = CaseChain(disease, detection, continuous=True)
    shape = (len(detection.statuses), *disease.progression.shape[-2:])
    by_contact: list[tuple[ChainState, Step]] = []
    others: list[tuple[ChainState, Step]] = []
    first_evening: list[tuple[ChainState, Step]] = []
    force_of_move: dict[int, int] = {}

    def neighbours(source: ChainState) -> list[ChainState]:
        """Record the steps from a chain state, and return where they lead."""
        by_force = [case_chain.by_contact(source, force) for force in range(len(disease.forces))]
        force_of_move.update((step.move, force) for force, steps in enumerate(by_force) for step in steps)
        steps_by_kind = (
            [step for steps in by_force for step in steps],
            case_chain.by_progression(source),
            case_chain.first_evening(source),
        )
        for gathered, steps in zip((by_contact, others, first_evening), steps_by_kind, strict=True):
            gathered.extend((source, step) for step in steps)
        return [step.target for steps in steps_by_kind for step in steps]

    def channel_table(steps: list[tuple[ChainState, Step]], contact_steps: int = 0) -> np.ndarray:
        """Return a CHANNEL for each group and step. The first `contact_steps` steps are by contact."""
        if not steps:
            return np.zeros(0, CHANNEL)
        weights = stack_last([step.weight for _, step in steps])
        rows = np.zeros((*weights.shape[:-2], shape[1], len(steps)), CHANNEL)
        rows["group"] = group = np.arange(shape[1])[:, None]
        for name, chain_states in (
            ("source", [source for source, _ in steps]),
            ("target", [step.target for _, step in steps]),
        ):
            status, state = np.transpose(chain_states)
            rows[name] = np.ravel_multi_index((status, group, state), shape)
        rows["weight"] = weights
        rows["found_in"] = [step.found_in for _, step in steps]
        rows["by_contact"] = np.arange(len(steps)) < contact_steps
        move = np.array([step.move for _, step in steps])
        moves, is_no_move = of_draw(disease.moves, 0).take(move, axis=1), move == NONE
        for name, otherwise in _OF_THE_MOVE.items():
            rows[name] = np.where(is_no_move, otherwise, moves[name])
        rows["force"] = forces = [force_of_move.get(step.move, 0) for _, step in steps]
        rows["from_outside"] = disease.forces["from_outside"][forces]
        rows["seen_as"] |= np.where(rows["found_in"] == NONE, 0, SEEN_AS_FOUND).astype(np.int8)
        return mark_by_draw(rows.reshape(*rows.shape[:-2], -1), 1)

    first_cases = [(ChainState(FREE, disease.start), step) for step in case_chain.first_cases()]
    uninfected = [ChainState(FREE, state) for state in np.flatnonzero(~disease.states["infected"]).tolist()]
    reachable([*uninfected, *(step.target for _, step in first_cases), *case_chain.imported()], neighbours)
    events = channel_table(sorted(by_contact, key=_source_order) + sorted(others, key=_source_order), len(by_contact))
    can_happen = (np.atleast_2d(events["weight"]) > 0).any(axis=0)  # in any draw
    events = events.compress(can_happen, axis=-1)
    contact_first = np.argsort(~of_draw(events, 0)["by_contact"], kind="stable")
    events = mark_by_draw(events.take(contact_first, axis=-1), 1)
    return events, channel_table(first_cases), channel_table(first_evening)


def _source_order(event: tuple[ChainState, Step]) -> tuple[int, int]:
    source, _ = event
    return source.state, source.status
