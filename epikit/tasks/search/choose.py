"""Try candidates on shared random numbers, then confirm the cheapest on fresh ones."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from epikit.base.errors import ScenarioError
from epikit.base.tree import with_values
from epikit.runtime.streams import derived_seed
from epikit.scenario.keys.formula import Formula, of_keys
from epikit.tasks.ranges import within
from epikit.tasks.search.lattice import Lattice, Outcome, Point, first_points
from epikit.tasks.search.problem import Problem
from epikit.tasks.search.trial import Refused, Trial, run_trial

Place = tuple[int, Point]  # a line, and a point in its ranges

_MOST_CONFIRMATIONS = 12
# Nothing is known of the cost of values that cannot go together, so those beside them may be cheaper.
_REFUSED = Outcome(meets=False, cost=-math.inf, probability=-1, margin=-1)


class Chooser:
    def __init__(self, problem: Problem, show: Callable[[int], None]) -> None:
        self.problem, self.show = problem, show
        self.trials: dict[Place, Trial] = {}
        self.refused: dict[Place, ScenarioError] = {}
        self._outcomes: dict[Place, Outcome] = {}
        self._unconfirmed: set[Place] = set()
        self._cautious = False  # whether the whole interval of a candidate's probability must reach the target
        steps, lines = [axis.steps for axis in problem.axes], range(len(problem.lines))
        for line in lines:
            for point in first_points(steps):
                trial = self._trial((line, point))
                if trial and problem.minimize:
                    trial.cost(problem.minimize)  # a mistake in the formula is reported at once
        if not self.trials:
            raise within("task.vary", next(iter(self.refused.values())))
        self.minimize = problem.minimize or self._cost_of_ranges()
        self.lattices = [
            Lattice(steps, functools.partial(self.outcome, line), functools.partial(self._between, line))
            for line in lines
        ]

    def _trial(self, place: Place) -> Trial | None:
        if place not in self.trials and place not in self.refused:
            values, config = self.problem.lines[place[0]]
            along = {axis.key: axis.value(step) for axis, step in zip(self.problem.axes, place[1], strict=True)}
            try:
                self.trials[place] = run_trial(self.problem, values | along, with_values(config, along))
            except Refused as error:
                self.refused[place] = error
                return None
            self.show(len(self.trials))
        return self.trials.get(place)

    def _cost_of_ranges(self) -> Formula:
        """Each range's key costs more in the direction in which it helps. Of several, each range counts alike."""
        divisors = {}
        for index, axis in enumerate(self.problem.axes):
            # Trials that differ in this key alone, from its low end to its high end.
            rows: dict[Place, list[Trial]] = {}
            for (line, point), trial in sorted(self.trials.items()):
                rows.setdefault((line, point[:index] + point[index + 1 :]), []).append(trial)
            gain = (
                sum(row[-1].probability - row[0].probability for row in rows.values()),
                sum(row[-1].margin - row[0].margin for row in rows.values()),
            )
            width = axis.span.high - axis.span.low if len(self.problem.axes) > 1 else 1
            divisors[axis.key] = -width if gain < (0, 0) else width
        return of_keys(divisors)

    def outcome(self, line: int, point: Point) -> Outcome:
        place = line, point
        if place not in self._outcomes:
            if not (trial := self._trial(place)):
                return _REFUSED
            chance = trial.interval[0] if self._cautious else trial.probability
            meets = chance >= self.problem.probability and place not in self._unconfirmed
            self._outcomes[place] = Outcome(meets, trial.cost(self.minimize), trial.probability, trial.margin)
        return self._outcomes[place]

    def _between(self, line: int, points: Iterable[Point]) -> bool:
        """Whether each part that the goal needs holds at one of these points, though all hold at none."""
        trials = [trial for point in points if (trial := self.trials.get((line, point)))]

        def suffice(some: list[Trial]) -> bool:
            best = some[0].goal.joined(lambda part: max(trial.shares[part] for trial in some))
            return bool(best >= self.problem.probability)

        return bool(trials) and suffice(trials) and not any(suffice([trial]) for trial in trials)

    def _best(self) -> Place:
        # The most hopeful lines go first, so that the others have most to beat.
        ranks = {lattice: lattice.judge(lattice.best()).rank for lattice in self.lattices}
        to_beat = min(ranks.values())
        for lattice in sorted(ranks, key=ranks.__getitem__) if self.problem.axes else ():
            to_beat = lattice.refine(to_beat)
        return min(sorted(self.trials), key=lambda place: self.outcome(*place).rank)

    def _confirm(self, place: Place, attempt: int) -> Trial:
        trial = self.trials[place]
        config = with_values(trial.config, {"seed": derived_seed(self.problem.seed, 2**16 + attempt)})
        return run_trial(replace(self.problem, goals=[trial.goal]), trial.values, config, explain=True)

    def choose(self) -> tuple[Place, Trial]:
        """The winner, or the nearest miss, and its runs on fresh random numbers."""
        for attempt in range(_MOST_CONFIRMATIONS):
            # After several failures to confirm, leave a margin.
            self._cautious = attempt >= _MOST_CONFIRMATIONS // 2 and any(
                trial.interval[0] >= self.problem.probability and place not in self._unconfirmed
                for place, trial in self.trials.items()
            )
            self._outcomes.clear()
            winner = self._best()
            if not self.outcome(*winner).meets:
                break
            if self.outcome(*winner).cost == math.inf:
                raise ScenarioError(
                    "task.minimize has no value in some runs, as duration has none in unfinished ones. Raise days."
                )
            fresh = self._confirm(winner, attempt)
            if fresh.probability >= self.problem.probability:
                return winner, fresh
            self._unconfirmed.add(winner)
        nearest = max(
            sorted(self.trials), key=lambda place: (self.trials[place].probability, self.trials[place].margin)
        )
        return nearest, self._confirm(nearest, _MOST_CONFIRMATIONS)
