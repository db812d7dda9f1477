"""The chance that a case ever infects one partner, whom they meet in a weekly or other cycle of days.

From a node of the case chain on a day of the cycle, it is that day's chance, plus tomorrow's if the partner escapes
today. So the nodes are taken in turn, each after those that it leads to.
"""

import graphlib
from typing import NamedTuple

import numpy as np

from epikit.runtime.compile import for_types_of, helper, inlined, kernel
from epikit.tables.choices import NONE
from epikit.tables.reproduction.case_chain import Paths

_LONGEST_COURSE = 20_000  # days; a stay without end counts as this long
_WAYS_AT_ONCE = 64  # so that the work stays in the processor's cache
_SETTLED = 1e-12  # the relative change at which passes over a chain with loops stop


class Layout(NamedTuple):
    """The steps among the nodes of a case chain, without their chances."""

    order: np.ndarray  # of the nodes: each comes after those that it leads to, unless there are loops
    first_step: np.ndarray  # by node, and one more: where its steps begin in `steps`
    steps: np.ndarray  # indices into the arrays of `Paths`, for those that stay among the nodes
    targets: np.ndarray  # beside `steps`
    passes: int  # the most that are needed: one, unless there are loops


class CaseCourse(NamedTuple):
    """What becomes of one type of case."""

    layout: Layout
    entry: np.ndarray  # by node: the share of new cases who begin there
    chances: np.ndarray  # by step of `Paths`: of taking it on one day
    staying: np.ndarray  # by node: the chance of taking none
    kind: np.ndarray  # by node: nodes of one kind shed alike


class _Workspace(NamedTuple):
    ahead: np.ndarray  # by node, day of the cycle and way: the chance of infecting the partner from that morning on
    onward: np.ndarray  # by day and way: the part of one node's chance that comes from its steps


def layout_of(paths: Paths) -> Layout:
    inside = np.flatnonzero(paths.target != NONE)
    steps, nodes = inside[paths.source[inside].argsort(kind="stable")], len(paths.nodes)
    first_step, targets = np.searchsorted(paths.source[steps], np.arange(nodes + 1)), paths.target[steps]
    leads_to = {node: targets[first_step[node] : first_step[node + 1]].tolist() for node in range(nodes)}
    try:
        order, passes = list(graphlib.TopologicalSorter(leads_to).static_order()), 1
    except graphlib.CycleError:
        order, passes = list(reversed(range(nodes))), _LONGEST_COURSE
    return Layout(np.array(order, np.int64), first_step, steps, targets, passes)


def course_of(paths: Paths, layout: Layout, entry: np.ndarray, chances: np.ndarray, kind: np.ndarray) -> CaseCourse:
    staying = np.clip(1 - np.bincount(paths.source, chances, len(paths.nodes)), 0, 1 - 1 / _LONGEST_COURSE)
    return CaseCourse(layout, np.array(entry, float), np.array(chances, float), staying, np.array(kind, np.int64))


def chance_of_infecting(course: CaseCourse, today: np.ndarray) -> np.ndarray:
    """Return the chance by way of meeting, averaged over the day of the cycle on which the case begins.

    `today` is the chance on one day, by kind of node, day of the cycle and way of meeting.
    """
    _, days, ways = today.shape
    width = min(ways, _WAYS_AT_ONCE)
    work = _Workspace(np.zeros((len(course.entry), days, width)), np.zeros((days, width)))
    arguments = course, np.ascontiguousarray(today), work, np.zeros(ways)
    for_types_of(_add_chances, arguments)(*arguments)
    return arguments[-1] / days


@inlined
def _take_steps(course: CaseCourse, node: int, work: _Workspace, ways: int) -> None:
    """Fill `work.onward` with tomorrow's chance from the nodes that this one leads to, each by its step's chance."""
    layout, days = course.layout, len(work.onward)
    for day in range(days):
        onward = work.onward[day]
        for way in range(ways):
            onward[way] = 0
        for index in range(layout.first_step[node], layout.first_step[node + 1]):
            chance, tomorrow = course.chances[layout.steps[index]], work.ahead[layout.targets[index], (day + 1) % days]
            for way in range(ways):
                onward[way] += chance * tomorrow[way]


@inlined
def _add_staying(staying: float, today: np.ndarray, first: int, onward: np.ndarray, ways: int) -> None:
    """Add to `onward` tomorrow's chance for a case who stays in the node, which sums a geometric series of cycles."""
    for way in range(ways):
        in_cycle = ended = 0.0  # the chances, within one cycle, of infecting and of no longer being where they began
        for day in range(len(onward) - 1, -1, -1):
            chance = today[day, first + way]
            in_cycle = chance + (1 - chance) * (onward[day, way] + staying * in_cycle)
            ended = chance + (1 - chance) * (1 - staying + staying * ended)
        tomorrow = in_cycle / ended
        for day in range(len(onward) - 1, -1, -1):
            onward[day, way] += staying * tomorrow
            tomorrow = today[day, first + way] + (1 - today[day, first + way]) * onward[day, way]


@helper
def _pass_over_nodes(course: CaseCourse, today: np.ndarray, first: int, work: _Workspace, ways: int) -> None:
    """Update `work.ahead` for the `ways` of meeting that begin with `first`."""
    for node in course.layout.order:
        _take_steps(course, node, work, ways)
        if course.staying[node] > _SETTLED:
            _add_staying(course.staying[node], today[course.kind[node]], first, work.onward, ways)
        for day in range(len(work.onward)):
            chances, onward, ahead = today[course.kind[node], day][first:], work.onward[day], work.ahead[node, day]
            for way in range(ways):
                ahead[way] = chances[way] + (1 - chances[way]) * onward[way]


@kernel
def _add_chances(course: CaseCourse, today: np.ndarray, work: _Workspace, totals: np.ndarray) -> None:
    """Add to `totals` each way's chance from the entry nodes, on every day of the cycle."""
    for first in range(0, len(totals), _WAYS_AT_ONCE):
        ways, summed = min(_WAYS_AT_ONCE, len(totals) - first), 0.0
        if course.layout.passes == 1:
            _pass_over_nodes(course, today, first, work, ways)
        else:
            work.ahead.fill(0)
            for _ in range(course.layout.passes):  # the chances only grow, so their sum shows when they have settled
                _pass_over_nodes(course, today, first, work, ways)
                before, summed = summed, 0.0
                for chance in work.ahead.flat:
                    summed += chance
                if summed - before <= _SETTLED * summed:
                    break
        for node, share in enumerate(course.entry):
            for day in range(len(work.onward) if share > 0 else 0):
                for way in range(ways):
                    totals[first + way] += share * work.ahead[node, day, way]
