"""The counts that a model expects, for many sets of values at once."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from epikit.base.errors import ScenarioError
from epikit.base.tree import with_values
from epikit.tasks.fit.observed import Observed
from epikit.tasks.fit.problem import Problem
from epikit.tasks.fit.reporting import reported
from epikit.tasks.ranges import scenario_with
from epikit.tasks.uncertainty.batches import DrawRunner

_FEW_STRUCTURES = 12


class Curves:
    """Up to a last day. An engine with chance gives the mean of its replicates."""

    def __init__(
        self,
        problem: Problem,
        last_day: int,
        examples: Mapping[str, np.ndarray],
        show: Callable[[int], None],
        *,
        with_reproduction: bool,
    ) -> None:
        self.problem, self.tried, self._show, self._days = problem, 0, show, max(1, last_day) + 1
        self._config = problem.config | ({"days": self._days - 1} if problem.config.get("days") else {})
        scenario, self.engine = scenario_with(self._config, {})
        self._scenario, self._with_reproduction = scenario, with_reproduction
        examples = _of_scenario(examples)
        measuring = replace(scenario, measure_reproduction=with_reproduction, costs=None)
        self._sets = DrawRunner(self._config, measuring, self.engine, examples)
        spans = {item.key: item.span for item in problem.unknowns}
        # Whole numbers that change the structure come in few combinations, each of which runs together.
        few = all(
            spans[key].whole and spans[key].high - spans[key].low <= _FEW_STRUCTURES
            for key in self._sets.apart
            if key in spans
        )
        stepwise = self.engine.name == "ode" and bool(scenario.control.vaccinate)
        self.quick = self.engine.deterministic and self.engine.batches_draws and few and not stepwise

    def expected(self, points: np.ndarray) -> np.ndarray:
        """By point: each count, and then R on the problem's `reaction_days`. It is NaN for values that cannot run."""
        daily = self.daily(self.problem.values(points))
        counts = [signal.rows.of(own) for signal, own in zip(self.problem.signals, daily, strict=False)]
        return np.concatenate([*counts, daily[-1][:, self.problem.reaction_days]], axis=1)

    def daily(self, values: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        """By set and day: each series as it is reported, and then R if that was asked for."""
        signals, count = self.problem.signals, len(next(iter(values.values())))
        observed = [signal.observed for signal in signals]
        observed += [Observed("", "reproduction", {}, False)] * self._with_reproduction
        series = np.full((len(observed), count, self._days), np.nan)
        run = self._without_chance if self.engine.deterministic else self._with_chance
        run(_of_scenario(values), observed, series)
        self.tried += count
        self._show(self.tried)
        weekday = self._scenario.first_weekday
        return [
            *(reported(*pair, values, weekday) for pair in zip(signals, series, strict=False)),
            *series[len(signals) :],
        ]

    def _without_chance(self, values: Mapping[str, np.ndarray], observed: list[Observed], series: np.ndarray) -> None:
        count = series.shape[1]
        # A lone set would have another solver than the others.
        twice = np.arange(max(count, 1 + self.quick) if values else 1) % count
        for rows, dataset in self._sets.parts({key: own[twice] for key, own in values.items()}, twice):
            if not isinstance(dataset, ScenarioError):
                series[:, twice[rows] if values else np.s_[:]] = [self._by_day(dataset, item) for item in observed]

    def _with_chance(self, values: Mapping[str, np.ndarray], observed: list[Observed], series: np.ndarray) -> None:
        rows = self.problem.signals[0].rows
        for index in range(series.shape[1]):
            try:
                scenario, engine = scenario_with(
                    with_values(self._config, {key: own[index].item() for key, own in values.items()}), {}
                )
                dataset = engine.simulate(replace(scenario, measure_reproduction=self._with_reproduction))
            except ScenarioError:
                continue
            # The data are of an outbreak that lasted, so runs that had died out by their peak are left out.
            lasting = ~(dataset.variables["duration"].values <= rows.since[rows.counts.argmax()])
            series[:, index] = [self._by_day(dataset, item)[lasting | ~lasting.any()].mean(axis=0) for item in observed]

    def _by_day(self, dataset: xr.Dataset, observed: Observed) -> np.ndarray:
        """By replicate and day."""
        days = dataset.variables["day"].values
        daily = np.zeros((dataset.sizes["replicate"], self._days))
        if observed.variable not in dataset.variables:
            return daily * np.nan
        variable = dataset.variables[observed.variable]
        values, kept = variable.values, days < self._days
        for dim, names in observed.selection.items():
            places = [place for place, name in enumerate(dataset.variables[dim].values) if name in names]
            values = values.take(places, variable.dims.index(dim))
        daily[:, days[kept]] = values.reshape(*values.shape[:2], -1).sum(axis=2)[:, kept]
        return daily


def _of_scenario(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {key: own for key, own in values.items() if not key.startswith("task.")}
