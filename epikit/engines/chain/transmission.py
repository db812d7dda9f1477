"""Step 2 of the day, on counts of people: the forces of infection, and whom they infect."""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from epikit.base.per_draw import mark_by_draw
from epikit.runtime.compile import compiled_as, helper, inlined
from epikit.runtime.draws import binomial
from epikit.steps.counts import Cohort, Context, anyone_in, take_choice
from epikit.steps.tally import Now
from epikit.tables.measures.detection import FREE
from epikit.tables.outbreak import Setting


class Workspace(NamedTuple):
    stream: np.ndarray
    counts: np.ndarray  # by detection status, group and state
    evening: np.ndarray  # the same, as the day's moves arrive
    cases: np.ndarray  # by group
    shedding: np.ndarray  # by force, layer and group
    remaining: np.ndarray  # by layer: the share of contacts that the day's reductions leave
    pressure: np.ndarray  # by force, layer and group: the force on someone who keeps all their contacts
    forces: np.ndarray  # by force: on the people of one group and detection status
    has_several_forces: bool | None  # None and not False, so that the loops over one force are compiled away


@compiled_as(
    lambda several, forces: (
        (lambda several, forces: 1) if several == types.none else lambda several, forces: len(forces)
    )
)
def _count_unless_one(several: bool | None, forces: np.ndarray) -> int:
    """Return the number of forces. In a kernel that is the constant 1 if `several` is None."""
    return len(forces)


@inlined
def count_forces(work: Workspace) -> int:
    return _count_unless_one(work.has_several_forces, work.forces)


class Mixing(NamedTuple):
    """`Setting.mixing` in the order in which a day reads it. Many groups meet only a few others in a layer."""

    onto: np.ndarray  # by layer, infectious group and exposed group
    ends: np.ndarray  # by layer and infectious group: the first group that it meets, and the one after the last


def mixing_of(setting: Setting) -> Mixing:
    onto = np.asarray(setting.mixing).swapaxes(-1, -2)
    meets = (onto != 0).reshape(-1, *onto.shape[-3:]).any(axis=0)
    first, end = meets.argmax(axis=2), meets.shape[2] - meets[..., ::-1].argmax(axis=2)
    return Mixing(mark_by_draw(onto, 3), np.stack([first, np.where(meets.any(axis=2), end, 0)], axis=2))


@inlined
def sum_shedding(context: Context, work: Workspace) -> None:
    """Sum what everyone adds to each force, by layer and group, after the holds of their detection status."""
    felt = context.disease.felt
    for status in range(len(work.counts)):
        if not anyone_in(work.counts, status):
            continue
        for force in range(count_forces(work)):
            for group in range(len(work.cases)):
                shedding = 0.0
                for state in range(felt.shape[1]):
                    shedding += work.counts[status, group, state] * felt[force, state]
                for layer in range(len(work.remaining)):
                    earlier = 0.0 if status == FREE else work.shedding[force, layer, group]
                    kept = context.detection.contacts_kept[status, layer]
                    work.shedding[force, layer, group] = earlier + shedding * kept


@helper
def _spread_shedding(mixing: Mixing, layer: int, shedding: np.ndarray, pressure: np.ndarray) -> None:
    """Fill `pressure` with a layer's force on each group, from each group's `shedding`."""
    pressure.fill(0)
    for other, shed in enumerate(shedding):
        if shed != 0:
            first, end = mixing.ends[layer, other]
            onto, on_those = mixing.onto[layer, other, first:end], pressure[first:end]
            for group in range(len(onto)):
                on_those[group] += onto[group] * shed


@inlined
def fill_pressure(mixing: Mixing, work: Workspace) -> None:
    for force in range(count_forces(work)):
        for layer in range(len(work.remaining)):
            if len(work.cases) == 1:  # the usual case, in which a call would cost more than the work
                work.pressure[force, layer, 0] = mixing.onto[layer, 0, 0] * work.shedding[force, layer, 0]
            else:
                _spread_shedding(mixing, layer, work.shedding[force, layer], work.pressure[force, layer])


@inlined
def expose(context: Context, work: Workspace, cohort: Cohort, now: Now) -> int:
    """Draw who of a cohort is infected and by which force, as the forces compete. Return how many are."""
    people, status, group, state = cohort
    contact, hazard = context.disease.contact, 0.0
    for force in range(count_forces(work)):
        hazard += contact[group, force, state].weight * work.forces[force]
    if not hazard > 0:
        return 0
    infected = left = binomial(context.stream, people, -math.expm1(-hazard))
    for force in range(count_forces(work)):
        by_this = left
        if force + 1 < count_forces(work):
            own, later = contact[group, force, state].weight * work.forces[force], 0.0
            for other in range(force + 1, count_forces(work)):
                later += contact[group, other, state].weight * work.forces[other]
            by_this = binomial(context.stream, left, own / (own + later) if later > 0 else 1.0)
        take_choice(context, contact[group, force, state], Cohort(by_this, status, group, state), work.evening, now)
        left -= by_this
    return infected
