"""`task=fit` and `task=forecast`: estimate a scenario's values from counts. This module sets the problem up."""

import datetime
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from epikit.base.errors import ScenarioError, suggestion
from epikit.base.notes import Note
from epikit.base.tree import Tree, dotted, value_at, with_values
from epikit.inputs.series.counts import read_series
from epikit.inputs.series.running_totals import is_plainly_cumulative
from epikit.inputs.tables.reading import File, open_file
from epikit.scenario.disease.disease import Disease
from epikit.scenario.keys.composition import Varied
from epikit.scenario.keys.declaration import redeclared
from epikit.scenario.keys.distributions import StatedDistribution
from epikit.scenario.keys.reading import read
from epikit.scenario.keys.types import Span, Wait
from epikit.scenario.scenario import Scenario
from epikit.scenario.settings import Settings
from epikit.tasks.fit import drift, window
from epikit.tasks.fit.engines import engine_for_curve, engine_with_chance
from epikit.tasks.fit.keys import FitKeys, Starts
from epikit.tasks.fit.observations import SeriesKeys, Signal, Source
from epikit.tasks.fit.observed import observed_in
from epikit.tasks.fit.problem import Problem
from epikit.tasks.fit.refusals import check_counts, check_counts_fit_in, check_rounds, checked_reversion
from epikit.tasks.fit.reporting import reporting_keys
from epikit.tasks.fit.small_outbreaks import obstacle_to_chance
from epikit.tasks.fit.unknowns import Unknown, stated_estimate, unknown_of
from epikit.tasks.job import Job, Task
from epikit.tasks.ranges import scenario_with, varied_keys
from epikit.tasks.uncertainty.uncertain import Uncertainty, stated_uncertainty, typical_values

_FIRST_CASES = "population.infected"
_MOST_KNOTS = 60


class Fit(FitKeys, Task):
    varied = (Varied("task.estimate", usual=("r0",)),)
    looks_ahead: ClassVar[bool] = False  # whether it is `task=forecast`

    def prepare(self, config: Tree, scenario: Scenario, uncertainty: Uncertainty | None) -> Job:
        file = open_file(self.data, read(Settings, config, "").reading)
        sources = self._read_sources(file, scenario)
        estimated = self._estimates(config, scenario, [source.key for source in sources])
        start_is_estimated = _FIRST_CASES in (*estimated, *(uncertainty.keys if uncertainty else ()))
        fitted, start_date, notes = window.choose(self, sources, scenario, start_is_estimated=start_is_estimated)
        signals = [_with_weekdays(signal) if self.looks_ahead else signal for signal in fitted.signals]
        stated = self._distributions(estimated, config, uncertainty, start_date)
        check_counts(self, signals, len(stated))
        if self.looks_ahead:
            check_counts_fit_in(scenario, signals)

        last_day, walk = max(1, *(int(signal.rows.day[-1]) for signal in signals)), None
        if every := self.changes_every:
            walk = drift.Drift.after(fitted.lead_in, every, last_day)
        fit_config = self._config_to_run(config, scenario, signals, last_day, walk)
        fit_config["start_date"] = start_date and str(start_date)
        centres = {key: distribution.centre for key, distribution in stated.items() if not key.startswith("task.")}
        fit_config = with_values(fit_config, typical_values(fit_config, centres, "task.estimate"))
        with_chance = engine_with_chance(fit_config)
        fit_config["engine"] = engine_for_curve(fit_config, prefers_days=self.looks_ahead)
        problem = Problem(
            config=fit_config,
            saved_engine=scenario.engine if fit_config["engine"] == "difference" else fit_config["engine"],
            chance=self.chance,
            engine_with_chance=with_chance,
            requested=[self._unknown(key, each, fit_config, uncertainty) for key, each in stated.items()],
            drift=walk,
            reversion=checked_reversion(self, scenario, needs_forecast=not self.looks_ahead),
            signals=signals,
            named_series=self.series is not None,
            last_day=last_day,
            first_day_number=0 if sources[0].series.dated else fitted.shift,
            begins_with_first_case=start_date != scenario.start_date and not window.has_days_of_its_own(scenario),
            forecast=self.forecast,
            starts=self.starts,
            may_cut_r0=not self._states("r0"),
        )
        scenario, engine = scenario_with(fit_config, {})
        if self.chance and (obstacle := obstacle_to_chance(problem)):
            raise ScenarioError(f"task.chance is true, but {obstacle}. Remove one or the other.")

        def work() -> Any:
            from epikit.tasks.fit.run import run_fit

            return run_fit(problem)

        notes = [*scenario.notes, *(note for signal in signals for note in signal.notes), *notes]
        if not start_is_estimated:
            people = scenario.population
            text = f"The fit assumes {people.infected:,} infected at the start, among {people.size:,} people."
            notes.append(Note.caution(_FIRST_CASES, text))
        if self.growth_halves_in and not self.forecast:
            text = "task.growth_halves_in acts only on a forecast, and there is none. Set task.forecast."
            notes.append(Note.caution("task.growth_halves_in", text))
        return Job(config, scenario, engine, work, scenario.population.inputs | {file.name: file.sha256}, tuple(notes))

    def notes_on(self, uncertainty: Uncertainty) -> list[Note]:
        return [Note.info("uncertain", "What is uncertain is estimated too, with its distribution as the prior.")]

    def _read_sources(self, file: File, scenario: Scenario) -> list[Source]:
        """Read each series of counts from the file, with its keys and the model output that it observes."""
        named: dict[str | None, tuple[str, SeriesKeys]] = {self.column: ("task", self)}
        if self.series is not None:
            per_series = (*SeriesKeys.model_fields, "column", "line_list")
            if ignored := [name for name in self.changed() if name in per_series]:
                raise ScenarioError(
                    f"task.{ignored[0]} has no effect beside task.series. Set it for a series, or remove it."
                )
            if not self.series:
                raise ScenarioError(
                    "task.series names no column. Give one, as in task.series.cases.observe=infections."
                )
            named = {column: (f"task.series.{column}", keys) for column, keys in self.series.items()}
        sources = []
        for column, (key, keys) in named.items():
            observed = observed_in(scenario, keys.observe, f"{key}.observe")
            if keys.reporting == 0:
                raise ScenarioError(f"There is nothing to fit. Give {key}.reporting a share above 0.")
            series = read_series(
                file, column, "task.column" if key == "task" else "task.series", line_list=self.line_list
            )
            sources.append(self._with_evident_keys(Source(series, key, keys, observed)))
        return sources

    def _with_evident_keys(self, source: Source) -> Source:
        """Return the series with the keys that its counts make evident. Only a forecast fills any in."""
        return source

    def _usual_estimates(self, scenario: Scenario) -> Tree:
        """Return the ranges that are estimated though `task.estimate` does not name them."""
        return {"r0": {"low": 0.5, "high": 20}} if self.estimate is None else {}

    def _states(self, key: str) -> bool:
        """Return whether `task.estimate` itself names a key."""
        return key in dict(dotted(self.estimate or {}))

    def _estimates(self, config: Tree, scenario: Scenario, series_keys: list[str]) -> Tree:
        """Return the range or prior of each key that the task estimates, as it is written."""
        allowed = [key for series in series_keys for key in reporting_keys(series)]
        given = self._usual_estimates(scenario) | varied_keys(self.estimate or {}, "task.estimate", allowed)
        given = {key: value for key, value in given.items() if value is not None}
        for key in (key for key in given if key.endswith(".delay.sd") and key.startswith("task.")):
            mean = key.removesuffix("sd") + "mean"
            if mean not in given and not value_at(config, key.removesuffix(".sd")):
                raise ScenarioError(f"{key} has no effect without a mean. {suggestion(mean, allowed)}")
        return given

    def _distributions(
        self, estimated: Tree, config: Tree, uncertainty: Uncertainty | None, start_date: datetime.date | None
    ) -> dict[str, StatedDistribution]:
        """Read the range or prior of each key to estimate, and add those of `uncertain`."""
        stated = {key: stated_estimate(key, value, start_date) for key, value in estimated.items()}
        if uncertainty and uncertainty.table:
            raise ScenarioError("uncertain.draws cannot be the prior of a fit. Give each key a distribution.")
        priors = {}
        if uncertainty:
            priors = {key: prior for key, prior in stated_uncertainty(config)[0].items() if key in uncertainty.keys}
        if in_both := list(filter(self._states, priors.keys() & stated.keys())):
            raise ScenarioError(f"{min(in_both)} is in task.estimate, and is also uncertain. Keep one.")
        if not stated | priors:
            raise ScenarioError("There is nothing to fit. Give task.estimate a key.")
        return stated | priors

    def _unknown(self, key: str, stated: StatedDistribution, config: Tree, uncertainty: Uncertainty | None) -> Unknown:
        """Return a key's unknown. The ranges that a forecast adds by itself get a prior that is uniform in the log."""
        unknown = unknown_of(key, stated, config)
        is_the_users = self._states(key) or key in (uncertainty.keys if uncertainty else ())
        return unknown if is_the_users or not self.looks_ahead else unknown.even_in_position()

    def _config_to_run(
        self, config: Tree, scenario: Scenario, signals: list[Signal], last_day: int, walk: drift.Drift | None
    ) -> Tree:
        """Return the config that the fit runs: long enough, with a key for any drift, and without `uncertain`."""
        config = {key: value for key, value in config.items() if key != "uncertain"}
        if not isinstance(scenario.model, Disease):
            check_rounds(self, scenario, signals)
            return config
        if walk:
            if value_at(config, drift.KEY) is not None:
                raise ScenarioError(f"task.changes_every estimates {drift.KEY}, which the model states. Remove one.")
            if len(walk.unknowns) > _MOST_KNOTS:
                least = -(-last_day // _MOST_KNOTS)  # rounded up
                mend = ", or remove start_date" if self.recent and scenario.start_date else ""
                raise ScenarioError(
                    f"task.changes_every gives over {_MOST_KNOTS} knots. Raise it to {least} or more{mend}."
                )
            config = with_values(config, {drift.KEY: walk.fixed_factors})
        return config | {"days": max(scenario.days, last_day + self.forecast)}


class Forecast(Fit):
    """A fit with defaults for the middle of an epidemic."""

    varied = (Varied("task.estimate", usual=("r0", _FIRST_CASES)),)
    looks_ahead = True

    recent: Span | None = redeclared(Fit, "recent", default=70)
    forecast: Wait = redeclared(Fit, "forecast", default=28)
    changes_every: Span | None = redeclared(Fit, "changes_every", default=7)
    reverts: bool = redeclared(Fit, "reverts", default=True)
    starts: Starts = redeclared(Fit, "starts", default=1)

    def _usual_estimates(self, scenario: Scenario) -> Tree:
        """The starting level and R are always estimated, unless `task.estimate` sets them to null."""
        people = scenario.population
        susceptible = int(np.sum(people.group_sizes - people.immune - people.vaccinated))
        return {"r0": {"low": 0.1, "high": 20}, _FIRST_CASES: {"low": 1, "high": max(susceptible // 2, 2)}}

    def _with_evident_keys(self, source: Source) -> Source:
        keys = source.keys
        if keys.cumulative is not None or keys.period is not None or not is_plainly_cumulative(source.series):
            return source
        return replace(source, keys=keys.model_copy(update={"cumulative": True}))


def _with_weekdays(signal: Signal) -> Signal:
    """Switch the weekday effects on, if the series leaves that open and counts days."""
    if signal.keys.weekday is not None or not signal.shows_weekdays:
        return signal
    return replace(signal, keys=signal.keys.model_copy(update={"weekday": True}))
