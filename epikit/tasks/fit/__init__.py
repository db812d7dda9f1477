"""`task=fit` and `task=forecast`: estimate a scenario's values from counts. This module checks the tasks' keys."""

import datetime
from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator

from epikit.base import checks, limits
from epikit.base.constants import WEEK
from epikit.base.errors import ScenarioError, suggestion
from epikit.base.notes import Note
from epikit.base.tree import Tree, dotted, value_at, with_values
from epikit.inputs.series.counts import read_series
from epikit.inputs.series.running_totals import is_plainly_cumulative
from epikit.inputs.tables.reading import File, open_file
from epikit.scenario.disease.disease import Disease
from epikit.scenario.keys.composition import Varied
from epikit.scenario.keys.declaration import DAY_OR_DATE, REQUIRED, declare, redeclared
from epikit.scenario.keys.distributions import StatedDistribution
from epikit.scenario.keys.reading import read
from epikit.scenario.keys.types import Positive, Span, Wait, day_of
from epikit.scenario.scenario import Scenario
from epikit.scenario.settings import Settings
from epikit.tasks.fit import drift, window
from epikit.tasks.fit.engines import engine_for_curve, engine_with_chance
from epikit.tasks.fit.observations import SeriesKeys, Signal, Source, day_before_rows, first_day
from epikit.tasks.fit.observed import observed_in
from epikit.tasks.fit.problem import Problem
from epikit.tasks.fit.reporting import reporting_keys
from epikit.tasks.fit.reversion import RISE_HALVES_IN, Reversion
from epikit.tasks.fit.small_outbreaks import obstacle_to_chance
from epikit.tasks.fit.unknowns import Unknown, stated_estimate, unknown_of
from epikit.tasks.job import Job, Task
from epikit.tasks.ranges import scenario_with, varied_keys
from epikit.tasks.uncertainty.uncertain import Uncertainty, stated_uncertainty, typical_values

Starts = Annotated[int, BeforeValidator(checks.whole(1, 1000))]

_FIRST_CASES = "population.infected"
_MOST_KNOTS = 60


class Fit(SeriesKeys, Task):
    varied = (Varied("task.estimate", usual=("r0",)),)
    looks_ahead: ClassVar[bool] = False  # whether it is `task=forecast`

    data: str = declare(REQUIRED, "counts by date or day", unit="file", typed_as="path")
    column: str | None = declare(None, "of the counts; null: the only numeric one", typed_as="text")
    line_list: bool = declare(False, "each row is one case")
    series: dict[str, SeriesKeys] | None = declare(
        None,
        "columns, each with its own `observe`, `likelihood`, `reporting`, `delay`, `weekday`, "
        "`period` and `cumulative`",
    )
    estimate: dict[str, Any] | None = declare(
        None,
        "keys to `{low, high}`, or to a prior; null: `r0` from 0.5 to 20. "
        "`forecast` adds `r0` and `population.infected`, unless they are null here",
    )
    until: Any = declare(None, "the last that is fitted; later rows score the forecast", unit=DAY_OR_DATE)
    recent: Span | None = declare(
        None, "that are fitted, up to the last report; null: all. 70 under `forecast`", unit="days"
    )
    forecast: Wait = declare(0, "after the last that is fitted; 28 under `forecast`", unit="days")
    changes_every: Span | None = declare(
        None, "between the knots of transmission that drifts; 7 under `forecast`", unit="days"
    )
    reverts: bool = declare(False, "in the forecast, R tends back towards 1; true under `forecast`")
    growth_halves_in: Positive | None = declare(
        None, "in the forecast, people react to a rise: while R is above 1, its log halves in this time", unit="days"
    )
    chance: bool | None = declare(
        None, "allow for the outbreak's chance course, by simulating many; null: where the outbreak is small"
    )
    starts: Starts = declare(4, "of the optimiser; 1 under `forecast`")

    def prepare(self, config: Tree, scenario: Scenario, uncertainty: Uncertainty | None) -> Job:
        file = open_file(self.data, read(Settings, config, "").reading)
        sources = self._read_sources(file, scenario)
        estimated = self._estimates(config, scenario, [source.key for source in sources])
        start_is_estimated = _FIRST_CASES in (*estimated, *(uncertainty.keys if uncertainty else ()))
        fitted, start_date, notes = self._window(sources, scenario, start_is_estimated=start_is_estimated)
        signals = [_with_weekdays(signal) if self.looks_ahead else signal for signal in fitted.signals]
        stated = self._distributions(estimated, config, uncertainty, start_date)
        self._check_counts(scenario, signals, len(stated))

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
            reversion=self._reversion(scenario),
            signals=signals,
            named_series=self.series is not None,
            last_day=last_day,
            first_day_number=0 if sources[0].series.dated else fitted.shift,
            begins_with_first_case=start_date != scenario.start_date and not _has_days_of_its_own(scenario),
            forecast=self.forecast,
            starts=self.starts,
            default_range=not self._states("r0"),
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
            sources.append(self._as_stated_or_plain(Source(series, key, keys, observed)))
        return sources

    def _as_stated_or_plain(self, source: Source) -> Source:
        """Return the series with any keys that it needs, and that are plain from its counts."""
        return source

    def _window(
        self, sources: list[Source], scenario: Scenario, *, start_is_estimated: bool
    ) -> tuple[window.Window, datetime.date | None, list[Note]]:
        """Return the rows to fit, on the model's days, with the date of day 0 and notes on both."""
        dated, start_date = sources[0].series.dated, scenario.start_date
        # Day 0 can be moved up to the recent rows only if the state on that day is estimated.
        moves_day_0 = self.recent and start_is_estimated and start_date is None
        if dated and start_date is None:
            start_date = day_before_rows(sources) if moves_day_0 else first_day(sources)
        until = None
        if self.until is not None:
            until = checks.checked(lambda day: day_of(day, start_date), self.until, "task.until")
        signals = [source.on_model_days(start_date, until) for source in sources]
        if not isinstance(scenario.model, Disease):
            return window.Window(signals), start_date, []
        lead_in = window.lead_in_days(scenario.model, signals)
        if self.recent and moves_day_0 and (dated or not _has_days_of_its_own(scenario)):
            fitted = window.before_recent_rows(signals, self.recent, lead_in, self.changes_every or WEEK)
        else:
            fitted = window.from_fixed_start(signals, self.recent, lead_in, start_is_estimated=start_is_estimated)
        start_date = start_date and start_date + datetime.timedelta(fitted.shift)
        day_0, notes = start_date or f"day {fitted.shift}", []
        if fitted.lead_in:
            text = (
                f"The model starts on {day_0}, and runs for a lead-in of {fitted.lead_in} days before any fitted row."
            )
            notes.append(Note.info("start_date", text))
        elif start_date != scenario.start_date:
            text = f"No start_date was given, so day 0, with the first cases, is {start_date}."
            notes.append(Note.info("start_date", text))
        return fitted, start_date, notes

    def _check_counts(self, scenario: Scenario, signals: list[Signal], estimates: int) -> None:
        mend = "Give more, or raise task.recent." if self.recent else "Give more."
        for signal in signals:
            if not len(signal.rows.day):
                raise ScenarioError(f"{signal.column} has no count in the days that are fitted. {mend}")
        if (counts := sum(len(signal.rows.day) for signal in signals)) < estimates + 2:
            raise ScenarioError(f"{self.data} has {counts} usable counts, too few for {estimates} estimate(s). {mend}")
        if self.looks_ahead:
            _check_counts_fit_in(scenario, signals)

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
        """Return a key's unknown. A forecast's own ranges span powers of ten, each of which is as likely."""
        unknown = unknown_of(key, stated, config)
        is_the_users = self._states(key) or key in (uncertainty.keys if uncertainty else ())
        return unknown if is_the_users or not self.looks_ahead else unknown.even_in_position()

    def _reversion(self, scenario: Scenario) -> Reversion | None:
        """Return what the forecast assumes about R, after checking that this drift and this scenario allow it."""
        if not (self.reverts or self.growth_halves_in):
            return None
        key, without = (
            ("task.growth_halves_in", "Remove it") if self.growth_halves_in else ("task.reverts", "Set it to false")
        )
        if not self.changes_every:
            raise ScenarioError(
                f"{key} acts on transmission that drifts. Set task.changes_every=7. Or: {without.lower()}."
            )
        if self.reverts and not self.forecast and not self.looks_ahead:
            raise ScenarioError("task.reverts acts only on a forecast, and there is none. Set task.forecast.")
        if scenario.testing or scenario.control.trace or not scenario.isolation_can_be_counted:
            raise ScenarioError(
                f"{key} needs R on each day, which is not known under tests or tracing. "
                f"{without}, or leave those measures to the drift."
            )
        if not scenario.has_daily_reproduction:
            raise ScenarioError(
                f"{key} needs R on each day, which is not worked out for regions with over "
                f"{limits.GROUPS_FOR_DAILY_R} groups. {without}, or join some regions."
            )
        return Reversion(self.growth_halves_in or RISE_HALVES_IN, self.reverts)

    def _config_to_run(
        self, config: Tree, scenario: Scenario, signals: list[Signal], last_day: int, walk: drift.Drift | None
    ) -> Tree:
        """Return the config that the fit runs: long enough, with a key for any drift, and without `uncertain`."""
        config = {key: value for key, value in config.items() if key != "uncertain"}
        if not isinstance(scenario.model, Disease):
            _check_rounds(self, scenario, signals)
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

    def _as_stated_or_plain(self, source: Source) -> Source:
        keys = source.keys
        if keys.cumulative is not None or keys.period is not None or not is_plainly_cumulative(source.series):
            return source
        return replace(source, keys=keys.model_copy(update={"cumulative": True}))


def _with_weekdays(signal: Signal) -> Signal:
    """Switch the weekday effects on, if the series leaves that open and counts days."""
    if signal.keys.weekday is not None or not signal.shows_weekdays:
        return signal
    return replace(signal, keys=signal.keys.model_copy(update={"weekday": True}))


def _has_days_of_its_own(scenario: Scenario) -> bool:
    """Return whether the scenario may name a day, whose meaning would change if day 0 were moved."""
    if not isinstance(scenario.model, Disease):
        return True
    return bool(scenario.measures or scenario.model.timeline or any(scenario.imports))


def _check_counts_fit_in(scenario: Scenario, signals: list[Signal]) -> None:
    size = scenario.population.size
    for signal in signals:
        counts = signal.rows.counts
        if (most := counts.sum() if signal.is_incidence else counts.max()) > size * signal.keys.reporting:
            raise ScenarioError(
                f"{signal.column} counts {most:,.0f} in the fitted days, too many for {size:,} people"
                f"{f' of whom {signal.keys.reporting:.0%} are reported' if signal.keys.reporting < 1 else ''}. "
                "Set population.size to the number of people whom the counts cover."
            )


def _check_rounds(fit: Fit, scenario: Scenario, signals: list[Signal]) -> None:
    """Check that a fit of `model=screening` uses only what that model has, and counts whole rounds."""
    assert scenario.testing
    if (
        fit.forecast
        or fit.changes_every
        or fit.recent
        or any(signal.keys.delay or signal.keys.weekday for signal in signals)
    ):
        raise ScenarioError(
            "model=screening has no forecast, drift, recent days, delay or weekdays. Remove them, or choose a disease."
        )
    every = scenario.testing.every
    for signal in signals:
        since, day = signal.rows.since, signal.rows.day
        if (day % every).any() or day[-1] > scenario.days or (signal.is_incidence and (since % every).any()):
            raise ScenarioError(
                f"model=screening counts whole rounds, every {every} days up to day {scenario.days}. Give rows for "
                "those days (with task.period, for infections), or change testing.every or testing.rounds."
            )
