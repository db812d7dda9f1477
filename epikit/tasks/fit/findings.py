"""What a fit has found, by either of its two methods, and the dataset that is made of it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from epikit.base.notes import Note
from epikit.base.tree import with_values
from epikit.base.yaml_text import to_yaml
from epikit.results.notes import with_notes
from epikit.results.schema import make_dataset
from epikit.scenario.measures.testing import WEEKDAYS
from epikit.tasks.fit.curves import scenario_values_at
from epikit.tasks.fit.forecast import score_against_later_rows
from epikit.tasks.fit.problem import Problem
from epikit.tasks.fit.reporting import weekday_effects
from epikit.tasks.ranges import scenario_with

_FITTED_NOTE = "The values are a fit's best estimates. Without uncertain.draws, the ranges leave out their uncertainty."
_DRIFT_NOTE = "After the fitted weeks, transmission drifts no further, and R does not tend back towards 1."
_CHANCE_NOTE = "Each run is another outbreak like the fitted one, from its first cases on, and does not continue it."
_BANDS = ("fitted", "fitted_lower", "fitted_upper", "count_lower", "count_upper")


@dataclass(frozen=True)
class SeriesFindings:
    bands: list[np.ndarray]  # by row, in the order of `_BANDS`
    dispersion: float
    forecast: np.ndarray | None  # by draw and day after the last count


@dataclass(frozen=True)
class Findings:
    best: np.ndarray  # a point
    ends: np.ndarray  # two points: the lower and the upper ends of the intervals
    points: np.ndarray  # the posterior's draws
    diagnostics: dict[str, np.ndarray]  # by unknown, under their variables' names
    series: list[SeriesFindings]
    variables: dict[str, Any]  # any others, as the dataset takes them
    notes: list[Note]


def fit_dataset(problem: Problem, findings: Findings, generator: np.random.Generator) -> xr.Dataset:
    """Return the findings as a dataset, with the forecast's scores and the fitted scenario."""
    size, days = len(problem.parameters), np.unique(np.concatenate([signal.rows.day for signal in problem.signals]))
    all_points = np.vstack([findings.best, findings.ends, findings.points])
    estimate, lower, upper, *draws = np.array(list(problem.values(all_points).values()), float)[:size].T
    by_parameter = {
        "estimate": estimate,
        "lower": lower,
        "upper": upper,
        "range_low": [float(unknown.span.low) for unknown in problem.parameters],
        "range_high": [float(unknown.span.high) for unknown in problem.parameters],
        **{name: values[:size] for name, values in findings.diagnostics.items()},
    }
    variables = findings.variables | {name: (("parameter",), values) for name, values in by_parameter.items()}
    variables["posterior"] = (("draw", "parameter"), np.array(draws))
    forecast_days = np.arange(problem.forecast) + problem.last_day + 1
    by_series = [
        _of_series(problem, index, findings, days) | _of_forecast(problem, index, findings, forecast_days, generator)
        for index in range(len(problem.signals))
    ]
    variables |= _stacked(by_series) if problem.named_series else by_series[0]
    variables |= _fitted_scenario(problem, findings.best, by_chance="outbreaks_simulated" in variables)

    coordinates = {
        "parameter": [unknown.key for unknown in problem.parameters],
        "draw": np.arange(len(draws)),
        "day": days + problem.first_day_number,
        "model_day": np.arange(problem.last_day + problem.forecast + 1) + problem.first_day_number,
        "forecast_day": forecast_days + problem.first_day_number,
        "series": [signal.column for signal in problem.signals],
        "weekday": list(WEEKDAYS),
    }
    used = {dim for variable in variables.values() if isinstance(variable, tuple) for dim in variable[0]}
    if problem.first_day_number:
        used.add("model_day")
    dataset = make_dataset(variables, {name: values for name, values in coordinates.items() if name in used})
    return with_notes(dataset, findings.notes)


def _stacked(by_series: list[dict[str, tuple[tuple[str, ...], Any]]]) -> dict[str, Any]:
    """Stack each series' variables along the dimension `series`."""
    return {
        name: ((*dims, "series"), np.stack([part[name][1] for part in by_series], axis=-1))
        for name, (dims, _) in by_series[0].items()
    }


def _of_series(problem: Problem, index: int, findings: Findings, days: np.ndarray) -> dict[str, Any]:
    """Return a series' counts, fitted curve, 95% bands and noise. A day on which it has no row is NaN."""
    signal, found = problem.signals[index], findings.series[index]
    positions = np.searchsorted(days, signal.rows.day)
    by_day, covered = np.full((1 + len(_BANDS), len(days)), np.nan), np.zeros(len(days), int)
    by_day[:, positions], covered[positions] = [signal.rows.counts, *found.bands], signal.rows.day - signal.rows.since
    variables: dict[str, Any] = {
        name: (("day",), values) for name, values in zip(("observed", *_BANDS), by_day, strict=True)
    }
    variables |= {"days_covered": (("day",), covered), "dispersion": ((), found.dispersion)}
    variables["of_people"] = (), not signal.is_incidence
    if any(other.keys.weekday for other in problem.signals):
        effects = weekday_effects(signal, problem.values(findings.best[None]))[0]
        weekday_of_day_0 = scenario_with(problem.config, {})[0].first_weekday - 1 + problem.first_day_number
        variables["weekday_effect"] = (("weekday",), np.roll(effects, weekday_of_day_0))
    return variables


def _of_forecast(
    problem: Problem, index: int, findings: Findings, days: np.ndarray, generator: np.random.Generator
) -> dict[str, Any]:
    """Return a series' forecast, with its scores if any series has later rows."""
    signal, counts = problem.signals[index], findings.series[index].forecast
    if counts is None:
        return {}
    variables: dict[str, Any] = {"forecast": (("draw", "forecast_day"), counts)}
    if any(len(other.later.day) for other in problem.signals):
        variables |= score_against_later_rows(signal, counts, days, generator)
    return variables


def _fitted_scenario(problem: Problem, best: np.ndarray, *, by_chance: bool) -> dict[str, Any]:
    """Return the variables `fitted_config`, the YAML of the best fit's scenario, and its R0 if it has one."""
    fitted = with_values(problem.config, scenario_values_at(problem, best))
    scenario, engine = scenario_with(fitted, {})
    notes = [_CHANCE_NOTE if by_chance else "", _DRIFT_NOTE if problem.drift else "", _FITTED_NOTE]
    notes.append(fitted["model"].get("note"))
    fitted = with_values(fitted, {"model.note": " ".join(filter(None, notes))})
    unwanted = ["task", "chosen", "figures", "threads", "title", "compare_with_nothing"]
    if not scenario.population.inputs:
        unwanted.append("files")
    # The measures may change in the scenarios that build on this one.
    labels = {piece: text for piece, text in (fitted.get("labels") or {}).items() if piece in ("model", "population")}
    fitted = fitted | {"labels": labels}
    saved = {key: value for key, value in fitted.items() if key not in unwanted} | {"engine": problem.saved_engine}
    result = engine.simulate(replace(scenario, replicates=1, days=1) if problem.config.get("days") else scenario)
    reproduction = {"basic_reproduction": result["basic_reproduction"].item()} if "basic_reproduction" in result else {}
    return {"fitted_config": to_yaml(saved), **reproduction}
