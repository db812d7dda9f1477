"""Find the cheapest point that meets a goal on a lattice, without trying every point.

The lattice is cut into cells, whose corners are tried. The largest cell that may hold a better point than the best
so far is halved, until there is none. With one range and a goal that holds from some point on, that is bisection.
SciPy's optimisers need a smooth constraint or thousands of trials; here a goal holds or not, and a trial takes seconds.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

Point = tuple[int, ...]  # steps along each range
Cell = tuple[tuple[int, int], ...]  # its first and last step along each
Rank = tuple[bool, float, float]  # lower is better: see `Outcome.rank`

# The parts into which each range is cut, by the number of ranges: (everywhere, wherever a cheaper point could be).
_PARTS = {1: (4, 8), 2: (4, 8), 3: (2, 4)}
_FEWEST_PARTS = (2, 2)  # for more ranges
# A lattice has this many trials times the square of the number of ranges. Then only cells at the best point are halved.
_TRIALS = 80
# Between tried points, cost or margin is assumed to improve by at most this many times its change to a neighbour.
_MOST_GAIN = 2


@dataclass(frozen=True)
class Outcome:
    """How one point did: whether it meets the goal, its cost, its share of successful runs and its margin."""

    meets: bool
    cost: float
    probability: float
    margin: float

    @cached_property
    def rank_if_met(self) -> Rank:
        """The rank if the goal were met: cheapest first, and at equal cost the one that meets it most narrowly."""
        return False, self.cost, self.margin

    @cached_property
    def rank(self) -> Rank:
        """The key that sorts points from best to worst. Those that miss the goal come last, the nearest miss first."""
        return self.rank_if_met if self.meets else (True, -self.probability, -self.margin)


def first_points(steps: Sequence[int]) -> list[Point]:
    """Return the coarse grid with which a search starts, given the number of steps in each range."""
    return list(itertools.product(*_cuts(steps)))


def _cuts(steps: Sequence[int]) -> list[list[int]]:
    """Return, for each range, the steps at which the coarse grid cuts it."""
    parts = _PARTS.get(len(steps), _FEWEST_PARTS)[0]
    return [sorted({last * part // parts for part in range(parts + 1)}) for last in steps]


def _contains(cell: Cell, point: Point) -> bool:
    return all(low <= step <= high for (low, high), step in zip(cell, point, strict=True))


class Lattice:
    """The tried points and the cells of the ranges, for one combination of listed values."""

    def __init__(
        self,
        steps: Sequence[int],
        judge: Callable[[Point], Outcome],
        try_together: Callable[[Iterable[Point]], None],
        may_hold_between: Callable[[Iterable[Point]], bool],
    ) -> None:
        """Start with the coarse grid.

        `judge` tries a point or recalls it, and `try_together` is told of points that will all be judged.
        `may_hold_between` says whether the goal may hold amid points that miss it.
        """
        self.steps, self.judge = steps, judge
        self.try_together, self.may_hold_between = try_together, may_hold_between
        self.points = set(first_points(steps))
        cells = itertools.product(*(itertools.pairwise(cuts) for cuts in _cuts(steps)))
        # Each cell, with the tried points that lie in it or on its boundary.
        self.cells: dict[Cell, set[Point]] = {cell: set(itertools.product(*cell)) for cell in cells}
        self.cut_short = False  # whether cells that may hold a better point were left for want of trials

    def best(self) -> Point:
        return min(sorted(self.points), key=lambda point: self.judge(point).rank)

    def refine(self, to_beat: Rank) -> Rank:
        """Look for a point that ranks before `to_beat`, and return the better of the two ranks."""
        while True:
            best = self.best()
            to_beat = min(to_beat, self.judge(best).rank)
            cells = self._promising(to_beat)
            if len(self.points) > _TRIALS * len(self.steps) ** 2:
                self.cut_short |= any(best not in self.cells[cell] for cell in cells)
                cells = [cell for cell in cells if best in self.cells[cell]]
            if not cells:
                return to_beat
            self._halve(max(cells, key=lambda cell: max(self._widths(cell))))

    def _widths(self, cell: Cell) -> list[float]:
        """Return a cell's widths as shares of the ranges, with 0 where no step lies inside."""
        return [
            (high - low) / last if high - low > 1 else 0.0 for (low, high), last in zip(cell, self.steps, strict=True)
        ]

    def _halve(self, cell: Cell) -> None:
        """Split a cell across its widest side, and add the new corners to the points."""
        widths, known = self._widths(cell), self.cells.pop(cell)
        axis = widths.index(max(widths))
        low, high = cell[axis]
        middle = (low + high) // 2
        halves = [(*cell[:axis], side, *cell[axis + 1 :]) for side in ((low, middle), (middle, high))]
        self.cells |= {half: {point for point in known if _contains(half, point)} for half in halves}
        new_points = sorted(set(itertools.product(*halves[0])) - self.points)
        self.try_together(new_points)
        for point in new_points:
            self.points.add(point)
            for other, points in self.cells.items():
                if _contains(other, point):
                    points.add(point)

    def _promising(self, to_beat: Rank) -> list[Cell]:
        """Return the cells that can be halved and may hold a point that ranks before `to_beat`."""
        outcomes = {point: self.judge(point) for point in self.points}
        neighbours: dict[Point, set[Point]] = defaultdict(set)
        for points in self.cells.values():
            for point in points:
                neighbours[point] |= points
        peaks = {point for point, near in neighbours.items() if _is_peak(point, near, outcomes, to_beat)}
        has_best_point = any(outcome.rank == to_beat for outcome in outcomes.values())
        parts = _PARTS.get(len(self.steps), _FEWEST_PARTS)[1]

        def promises(cell: Cell, points: set[Point]) -> bool:
            wide = any(high - low > math.ceil(last / parts) for (low, high), last in zip(cell, self.steps, strict=True))
            if (wide and has_best_point) or any(outcomes[point].meets for point in points & peaks):
                return True
            if all(outcomes[point].rank_if_met >= to_beat for point in points):
                return False
            return (
                wide
                or any(point in peaks or outcomes[point].meets for point in points)
                or self.may_hold_between(points)
            )

        return [cell for cell, points in self.cells.items() if any(self._widths(cell)) and promises(cell, points)]


def _is_peak(point: Point, neighbours: set[Point], outcomes: dict[Point, Outcome], to_beat: Rank) -> bool:
    """Return whether a point is cheaper than its neighbours, or a nearer miss, by enough that one beside it may win."""
    outcome, near = outcomes[point], [outcomes[other] for other in neighbours]
    ranks = [other.rank_if_met if outcome.meets else other.rank for other in near]
    # Of points that tie, as they do along a key without effect, the first stands for all.
    if min(zip(ranks, neighbours, strict=True)) != (outcome.rank, point) or outcome.rank == max(ranks):
        return False
    if outcome.rank == to_beat:
        return True
    if outcome.meets:
        return outcome.cost - _MOST_GAIN * (max(other.cost for other in near) - outcome.cost) < to_beat[1]
    return outcome.margin + _MOST_GAIN * (outcome.margin - min(other.margin for other in near)) >= 0
