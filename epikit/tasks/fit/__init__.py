"""`task=fit`: estimate a scenario's values from counts, and forecast them. This module checks the task's keys."""

import contextlib
import datetime
from typing import Annotated, Any

from pydantic import BeforeValidator

from epikit.base import checks, limits
from epikit.base.errors import ScenarioError, suggestion
from epikit.base.notes import Note
from epikit.base.tree import Tree, value_at, with_values
from epikit.inputs.series.counts import read_series
from epikit.inputs.tables.reading import File, open_file
from epikit.scenario.disease.disease import Disease
from epikit.scenario.keys.composition import Varied
from epikit.scenario.keys.declaration import DAY_OR_DATE, REQUIRED, declare
from epikit.scenario.keys.distributions import StatedDistribution
from epikit.scenario.keys.reading import read
from epikit.scenario.keys.types import Positive, Span, Wait, day_of
from epikit.scenario.scenario import Scenario
from epikit.scenario.settings import Settings
from epikit.tasks.fit import drift
from epikit.tasks.fit.observations import SeriesKeys, Signal, Source, first_day
from epikit.tasks.fit.observed import observed_in
from epikit.tasks.fit.problem import Problem
from epikit.tasks.fit.reporting import reporting_keys
from epikit.tasks.fit.unknowns import stated_estimate, unknown_of
from epikit.tasks.job import Job, Task
from epikit.tasks.ranges import scenario_with, varied_keys
from epikit.tasks.uncertainty.uncertain import Uncertainty, stated_uncertainty, typical_values

_DEFAULT_ESTIMATE = {"r0": {"low": 0.5, "high": 20}}
_MOST_KNOTS = 60


class Fit(SeriesKeys, Task):
    varied = (Varied("task.estimate", usual=tuple(_DEFAULT_ESTIMATE)),)

    data: str = declare(REQUIRED, "counts by date or day", unit="file", typed_as="path")
    column: str | None = declare(None, "of the counts; null: the only numeric one", typed_as="text")
    line_list: bool = declare(False, "each row is one case")
    series: dict[str, SeriesKeys] | None = declare(
        None,
        "columns, each with its own `observe`, `likelihood`, `reporting`, `delay`, `weekday`, "
        "`period` and `cumulative`",
    )
    estimate: dict[str, Any] | None = declare(None, "keys to `{low, high}`, or to a prior; null: `r0` from 0.5 to 20")
    until: Any = declare(None, "the last that is fitted; later rows score the forecast", unit=DAY_OR_DATE)
    forecast: Wait = declare(0, "after the last that is fitted", unit="days")
    changes_every: Span | None = declare(None, "between the knots of transmission that drifts", unit="days")
    growth_halves_in: Positive | None = declare(
        None,
        "people react to a rise: while R is above 1, its log halves in this time. At least `task.changes_every`",
        unit="days",
    )
    starts: Annotated[int, BeforeValidator(checks.whole(1, 1000))] = declare(4, "of the optimiser")

    def prepare(self, config: Tree, scenario: Scenario, uncertainty: Uncertainty | None) -> Job:
        file = open_file(self.data, read(Settings, config, "").reading)
        sources, start_date, notes = self._read_sources(file, scenario), scenario.start_date, []
        if start_date is None and sources[0].series.dated:
            start_date = first_day(sources)
            notes.append(
                Note.info("start_date", f"No start_date was given, so day 0, with the first cases, is {start_date}.")
            )
        until = None
        if self.until is not None:
            until = checks.checked(lambda day: day_of(day, start_date), self.until, "task.until")
        signals = [source.on_model_days(start_date, until) for source in sources]
        last_day = max(1, *(int(signal.rows.day[-1]) for signal in signals))
        stated = self._stated_estimates(config, uncertainty, signals, start_date)
        if (counts := sum(len(signal.rows.day) for signal in signals)) < len(stated) + 2:
            raise ScenarioError(
                f"{self.data} has {counts} usable counts, too few for {len(stated)} estimate(s). Give more."
            )

        fit_config = self._config_to_run(config, scenario, signals, last_day) | {
            "start_date": start_date and str(start_date)
        }
        centres = {key: distribution.centre for key, distribution in stated.items() if not key.startswith("task.")}
        fit_config = with_values(fit_config, typical_values(fit_config, centres, "task.estimate"))
        fit_config["engine"] = _engine_to_fit(fit_config)
        problem = Problem(
            config=fit_config,
            saved_engine=scenario.engine if fit_config["engine"] == "difference" else fit_config["engine"],
            requested=[unknown_of(key, distribution, fit_config) for key, distribution in stated.items()],
            drift=drift.Drift(self.changes_every, last_day, self.growth_halves_in) if self.changes_every else None,
            signals=signals,
            named_series=self.series is not None,
            last_day=last_day,
            forecast=self.forecast,
            starts=self.starts,
            default_range=self.estimate is None,
        )
        scenario, engine = scenario_with(fit_config, {})

        def work() -> Any:
            from epikit.tasks.fit.run import run_fit

            return run_fit(problem)

        notes = [*scenario.notes, *(note for signal in signals for note in signal.notes), *notes]
        if "population.infected" not in stated:
            people = scenario.population
            notes.append(
                Note.caution(
                    "population.infected",
                    f"The fit assumes {people.infected:,} infected at the start, among {people.size:,} people.",
                )
            )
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
            sources.append(Source(series, key, keys, observed))
        return sources

    def _stated_estimates(
        self, config: Tree, uncertainty: Uncertainty | None, signals: list[Signal], start_date: datetime.date | None
    ) -> dict[str, StatedDistribution]:
        """Return the range or prior of each key to estimate, from `task.estimate` and from `uncertain`."""
        allowed = [key for signal in signals for key in reporting_keys(signal.key)]
        given = varied_keys(_DEFAULT_ESTIMATE if self.estimate is None else self.estimate, "task.estimate", allowed)
        stated = {key: stated_estimate(key, value, start_date) for key, value in given.items() if value is not None}
        if uncertainty and uncertainty.table:
            raise ScenarioError("uncertain.draws cannot be the prior of a fit. Give each key a distribution.")
        priors = {}
        if uncertainty:
            priors = {key: prior for key, prior in stated_uncertainty(config)[0].items() if key in uncertainty.keys}
        if self.estimate is not None and (in_both := priors.keys() & stated.keys()):
            raise ScenarioError(f"{min(in_both)} is in task.estimate, and is also uncertain. Keep one.")
        if not stated | priors:
            raise ScenarioError("There is nothing to fit. Give task.estimate a key.")
        for key in (key for key in stated if key.endswith(".delay.sd") and key.startswith("task.")):
            mean = key.removesuffix("sd") + "mean"
            if mean not in stated and not value_at(config, key.removesuffix(".sd")):
                raise ScenarioError(f"{key} has no effect without a mean. {suggestion(mean, allowed)}")
        return stated | priors

    def _config_to_run(self, config: Tree, scenario: Scenario, signals: list[Signal], last_day: int) -> Tree:
        """Return the config that the fit runs: long enough, with a key for any drift, and without `uncertain`."""
        config = {key: value for key, value in config.items() if key != "uncertain"}
        if self.growth_halves_in:
            _check_reaction(self.growth_halves_in, self.changes_every, scenario)
        if not isinstance(scenario.model, Disease):
            _check_rounds(self, scenario, signals)
            return config
        if self.changes_every:
            if value_at(config, drift.KEY) is not None:
                raise ScenarioError(f"task.changes_every estimates {drift.KEY}, which the model states. Remove one.")
            if last_day > _MOST_KNOTS * self.changes_every:
                least = -(-last_day // _MOST_KNOTS)  # rounded up
                raise ScenarioError(f"task.changes_every gives over {_MOST_KNOTS} knots. Raise it to {least} or more.")
            config = with_values(config, {drift.KEY: {"0": 1}})
        return config | {"days": max(scenario.days, last_day + self.forecast)}


def _engine_to_fit(config: Tree) -> str:
    """Return the engine to fit with: a deterministic one if possible, with the scenario's daily or continuous time."""
    scenario = scenario_with(config, {})[0]
    transitions = scenario.model.transitions if isinstance(scenario.model, Disease) else ()
    daily = any(transition.kind in ("daily_probability", "fixed_days") for transition in transitions)
    options = {"auto": ["difference"] if daily else ["ode", "difference"], "chain": ["difference"]}
    for name in options.get(scenario.engine, ()):
        with contextlib.suppress(ScenarioError):
            return scenario_with(config, {"engine": name})[1].name
    return scenario.engine


def _check_reaction(days: float, changes_every: int | None, scenario: Scenario) -> None:
    """Check that `task.growth_halves_in`, which is `days`, can be used with this drift and this scenario."""
    if not changes_every or changes_every > days:
        raise ScenarioError(
            f"task.growth_halves_in is {days:g}, but people react only as often as transmission changes. "
            "Set task.changes_every=7, and task.growth_halves_in to at least that."
        )
    if scenario.testing or scenario.control.trace or not scenario.isolation_can_be_counted:
        raise ScenarioError(
            "task.growth_halves_in needs R on each day, which is not known under tests or tracing. "
            "Remove it, or leave those measures to the drift."
        )
    if not scenario.has_daily_reproduction:
        raise ScenarioError(
            "task.growth_halves_in needs R on each day, which is not worked out for regions with over "
            f"{limits.GROUPS_FOR_DAILY_R} groups. Remove it, or join some regions."
        )


def _check_rounds(fit: Fit, scenario: Scenario, signals: list[Signal]) -> None:
    """Check that a fit of `model=screening` uses only what that model has, and counts whole rounds."""
    assert scenario.testing
    if fit.forecast or fit.changes_every or any(signal.keys.delay or signal.keys.weekday for signal in signals):
        raise ScenarioError(
            "model=screening has no forecast, drift, delay or weekdays. Remove them, or choose a disease."
        )
    every = scenario.testing.every
    for signal in signals:
        since, day = signal.rows.since, signal.rows.day
        if (day % every).any() or day[-1] > scenario.days or (signal.is_incidence and (since % every).any()):
            raise ScenarioError(
                f"model=screening counts whole rounds, every {every} days up to day {scenario.days}. Give rows for "
                "those days (with task.period, for infections), or change testing.every or testing.rounds."
            )
