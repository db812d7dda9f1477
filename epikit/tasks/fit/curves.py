"""The counts that a model expects, for many draws of the unknowns at once."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.tasks.fit.observed import Observed
from epikit.tasks.fit.problem import Problem
from epikit.tasks.fit.reporting import reported
from epikit.tasks.ranges import scenario_with
from epikit.tasks.uncertainty.batches import DrawRunner

_FEW_STRUCTURES = 12  # the widest range of a whole-number key that changes the structure, for runs to count as quick


class Curves:
    """Runs the model up to a last day. A stochastic engine gives the mean of its replicates."""

    def __init__(
        self,
        problem: Problem,
        last_day: int,
        examples: Mapping[str, np.ndarray],
        show: Callable[[int], None],
        *,
        with_reproduction: bool,
    ) -> None:
        self.problem, self._show = problem, show
        self.tried = 0  # the number of draws run so far
        self._days = max(1, last_day) + 1
        self._config = problem.config | ({"days": self._days - 1} if problem.config.get("days") else {})
        scenario, self.engine = scenario_with(self._config, {})
        self._with_reproduction = with_reproduction
        examples = scenario_values(examples)
        to_run = replace(scenario, measure_reproduction=with_reproduction, costs=None)
        self._runner = DrawRunner(self._config, to_run, self.engine, examples)
        spans = {unknown.key: unknown.span for unknown in problem.unknowns}
        # Whole numbers that change the structure come in few combinations, each of which runs together.
        few_structures = all(
            spans[key].whole and spans[key].high - spans[key].low <= _FEW_STRUCTURES
            for key in self._runner.unbatched_keys
            if key in spans
        )
        stepwise = self.engine.name == "ode" and bool(scenario.control.vaccinate)
        # Whether many draws run cheaply in one batch. If not, the fit uses approximations that need fewer runs.
        self.quick = self.engine.deterministic and self.engine.batches_draws and few_structures and not stepwise

    def expected(self, points: np.ndarray) -> np.ndarray:
        """Return a row of expected counts for each point. The row is NaN for values that cannot run."""
        daily = self.daily(self.problem.values(points))
        counts = [signal.rows.totals(series) for signal, series in zip(self.problem.signals, daily, strict=False)]
        return np.concatenate(counts, axis=1)

    def daily(self, values: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        """Return arrays by draw and day: each series as it is reported, and then R if that was asked for."""
        signals, count = self.problem.signals, len(next(iter(values.values())))
        observed = [signal.observed for signal in signals]
        if self._with_reproduction:
            observed.append(Observed("", "reproduction", {}, False))
        series = np.full((len(observed), count, self._days), np.nan)
        run = self._run_deterministic if self.engine.deterministic else self._run_stochastic
        run(scenario_values(values), observed, series)
        self.tried += count
        self._show(self.tried)
        return [
            *(reported(*pair, values) for pair in zip(signals, series, strict=False)),
            *series[len(signals) :],
        ]

    def _run_deterministic(
        self, values: Mapping[str, np.ndarray], observed: list[Observed], series: np.ndarray
    ) -> None:
        """Fill `series`, which is by output, draw and day, running the draws in batches."""
        count = series.shape[1]
        if not values:
            runs = 1  # only the reporting is estimated, so one run serves every draw
        elif self.quick:
            runs = max(count, 2)  # run a lone draw twice, or it would get a different solver from the batches
        else:
            runs = count
        draws = np.arange(runs) % count
        for rows, dataset in self._runner.parts({key: column[draws] for key, column in values.items()}, draws):
            if not isinstance(dataset, ScenarioError):
                series[:, draws[rows] if values else np.s_[:]] = [
                    output.by_day(dataset, self._days) for output in observed
                ]

    def _run_stochastic(self, values: Mapping[str, np.ndarray], observed: list[Observed], series: np.ndarray) -> None:
        """Fill `series`, which is by output, draw and day, with the mean of each draw's replicates."""
        rows = self.problem.signals[0].rows
        for index in range(series.shape[1]):
            try:
                scenario, engine = scenario_with(
                    self._config, {key: column[index].item() for key, column in values.items()}
                )
                dataset = engine.simulate(replace(scenario, measure_reproduction=self._with_reproduction))
            except ScenarioError:
                continue
            # The data are of an outbreak that lasted, so runs that had died out by their peak are left out.
            lasting = ~(dataset.variables["duration"].values <= rows.since[rows.counts.argmax()])
            if not lasting.any():
                lasting = np.ones_like(lasting)
            series[:, index] = [output.by_day(dataset, self._days)[lasting].mean(axis=0) for output in observed]


def scenario_values(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the values of the scenario's keys, leaving out those of the task."""
    return {key: column for key, column in values.items() if not key.startswith("task.")}


def scenario_values_at(problem: Problem, point: np.ndarray) -> dict[str, float]:
    """Return the values of the scenario's keys at one point, as plain numbers."""
    return {key: column.item() for key, column in scenario_values(problem.values(point[None])).items()}
