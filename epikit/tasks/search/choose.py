"""Try candidates on shared random numbers, then confirm the cheapest on fresh ones."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from epikit.base.errors import ScenarioError
from epikit.base.tree import Tree, with_values
from epikit.runtime.streams import derived_seed
from epikit.scenario.keys.formula import Formula, sum_of_keys
from epikit.tasks.ranges import within
from epikit.tasks.search.lattice import Lattice, Outcome, Point, first_points
from epikit.tasks.search.problem import Problem
from epikit.tasks.search.trial import Refused, Trial, run_trial, trials_together

Candidate = tuple[int, Point]  # the index of a combination of listed values, and a point in the ranges

_MOST_CONFIRMATIONS = 12
_FIRST_CONFIRMATION_SEED = 2**16  # each confirmation gets a derived seed, numbered from here
# The cost of values that cannot run together is unknown. It counts as lowest, since their neighbours may be cheaper.
_REFUSED = Outcome(meets=False, cost=-math.inf, probability=-1, margin=-1)


class Chooser:
    """Runs the trials of a search, and remembers them so that no candidate is tried twice."""

    def __init__(self, problem: Problem, show: Callable[[int], None]) -> None:
        self.problem, self.show = problem, show
        self.trials: dict[Candidate, Trial] = {}
        self.refused: dict[Candidate, ScenarioError] = {}
        self._outcomes: dict[Candidate, Outcome] = {}
        self._unconfirmed: set[Candidate] = set()  # winners that then missed the goal on fresh random numbers
        self._cautious = False  # whether the whole interval of a candidate's probability must reach the target
        steps, combinations = [axis.steps for axis in problem.axes], range(len(problem.combinations))
        if not steps:
            self._try_together((combination, ()) for combination in combinations)
        for combination in combinations:
            self._try_points_together(combination, first_points(steps))
            for point in first_points(steps):
                trial = self._trial((combination, point))
                if trial and problem.minimize:
                    trial.cost(problem.minimize)  # a mistake in the formula is reported at once
        if not self.trials:
            raise within("task.vary", next(iter(self.refused.values())))
        self.minimize = problem.minimize or self._cost_of_ranges()
        self.lattices = [
            Lattice(
                steps,
                functools.partial(self.outcome, combination),
                functools.partial(self._try_points_together, combination),
                functools.partial(self._may_hold_between, combination),
            )
            for combination in combinations
        ]

    def _values_and_config(self, candidate: Candidate) -> tuple[Tree, Tree]:
        combination, point = candidate
        values, config = self.problem.combinations[combination]
        range_values = {axis.key: axis.value(step) for axis, step in zip(self.problem.axes, point, strict=True)}
        return values | range_values, with_values(config, range_values)

    def _try_together(self, candidates: Iterable[Candidate]) -> None:
        """Try those of the new candidates that can run in a batch. `_trial` tries the others when they are needed."""
        new = [each for each in candidates if each not in self.trials and each not in self.refused]
        for position, trial in trials_together(self.problem, list(map(self._values_and_config, new))):
            self.trials[new[position]] = trial
            self.show(len(self.trials))

    def _try_points_together(self, combination: int, points: Iterable[Point]) -> None:
        self._try_together((combination, point) for point in points)

    def _trial(self, candidate: Candidate) -> Trial | None:
        """Return a candidate's trial, running it if it is new, or None if the candidate cannot run."""
        if candidate not in self.trials and candidate not in self.refused:
            try:
                self.trials[candidate] = run_trial(self.problem, *self._values_and_config(candidate))
            except Refused as error:
                self.refused[candidate] = error
                return None
            self.show(len(self.trials))
        return self.trials.get(candidate)

    def _cost_of_ranges(self) -> Formula:
        """Return the default cost, in which each range's key costs more in the direction that helps to meet the goal.

        Several ranges count alike: each key is divided by the width of its range.
        """
        divisors = {}
        for index, axis in enumerate(self.problem.axes):
            # Trials that differ in this key alone, from its low end to its high end.
            rows: dict[Candidate, list[Trial]] = {}
            for (combination, point), trial in sorted(self.trials.items()):
                rows.setdefault((combination, point[:index] + point[index + 1 :]), []).append(trial)
            gain = (
                sum(row[-1].probability - row[0].probability for row in rows.values()),
                sum(row[-1].margin - row[0].margin for row in rows.values()),
            )
            width = axis.span.high - axis.span.low if len(self.problem.axes) > 1 else 1
            divisors[axis.key] = -width if gain < (0, 0) else width
        return sum_of_keys(divisors)

    def outcome(self, combination: int, point: Point) -> Outcome:
        """Return whether a candidate meets the goal and at what cost, trying it if it is new."""
        candidate = combination, point
        if candidate not in self._outcomes:
            if not (trial := self._trial(candidate)):
                return _REFUSED
            probability = trial.interval[0] if self._cautious else trial.probability
            meets = probability >= self.problem.probability and candidate not in self._unconfirmed
            self._outcomes[candidate] = Outcome(meets, trial.cost(self.minimize), trial.probability, trial.margin)
        return self._outcomes[candidate]

    def _may_hold_between(self, combination: int, points: Iterable[Point]) -> bool:
        """Return whether each part that the goal needs holds at one of these points, though no point has them all."""
        trials = [trial for point in points if (trial := self.trials.get((combination, point)))]

        def suffice(group: list[Trial]) -> bool:
            best = group[0].goal.joined(lambda part: max(trial.shares[part] for trial in group))
            return bool(best >= self.problem.probability)

        return bool(trials) and suffice(trials) and not any(suffice([trial]) for trial in trials)

    def _best(self) -> Candidate:
        """Refine every lattice, and return the best candidate tried."""
        ranks = {lattice: lattice.judge(lattice.best()).rank for lattice in self.lattices}
        to_beat = min(ranks.values())
        if self.problem.axes:
            # Refine the best lattices first, so that more of the others' cells can be skipped.
            for lattice in sorted(ranks, key=ranks.__getitem__):
                to_beat = lattice.refine(to_beat)
        return min(sorted(self.trials), key=lambda candidate: self.outcome(*candidate).rank)

    def _confirm(self, candidate: Candidate, attempt: int) -> Trial:
        """Run a candidate again, on fresh random numbers."""
        trial = self.trials[candidate]
        config = with_values(
            trial.config, {"seed": derived_seed(self.problem.seed, _FIRST_CONFIRMATION_SEED + attempt)}
        )
        return run_trial(replace(self.problem, goals=[trial.goal]), trial.values, config, explain=True)

    def choose(self) -> tuple[Candidate, Trial]:
        """Return the winner, or else the nearest miss, with its trial on fresh random numbers."""
        for attempt in range(_MOST_CONFIRMATIONS):
            # After several failures to confirm, leave a margin.
            self._cautious = attempt >= _MOST_CONFIRMATIONS // 2 and any(
                trial.interval[0] >= self.problem.probability and candidate not in self._unconfirmed
                for candidate, trial in self.trials.items()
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
            sorted(self.trials),
            key=lambda candidate: (self.trials[candidate].probability, self.trials[candidate].margin),
        )
        return nearest, self._confirm(nearest, _MOST_CONFIRMATIONS)
