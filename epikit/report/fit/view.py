"""The summary and the saved config of a fit."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.errors import listing
from epikit.base.notes import Note
from epikit.base.tree import escaped, value_at
from epikit.base.yaml_text import from_yaml, to_yaml
from epikit.report.common import names
from epikit.report.common.answer import Answer
from epikit.report.common.csv_tables import day_columns
from epikit.report.common.statistics import Statistic, band, statistics
from epikit.report.common.view import View
from epikit.report.common.words import date_of, number, short_day, table
from epikit.report.fit import figures as fit_figures
from epikit.report.fit import forecast
from epikit.report.fit.figures import each_series
from epikit.results.stamp import config_of
from epikit.scenario.catalogue import is_day

_SERIES = ("observed", "fitted", "fitted_lower", "fitted_upper", "count_lower", "count_upper")
_CONFIG_GROUPS = ("population", "testing", "control")


def _estimates(dataset: xr.Dataset) -> list[Statistic]:
    """Return each estimate with its interval. The knots of a drift are left out, since R over time shows them."""
    columns = (dataset[name].values.tolist() for name in ("parameter", "estimate", "lower", "upper"))
    return [
        Statistic(key, key, "1", best, math.nan, low, high, "95% confidence")
        for key, best, low, high in zip(*columns, strict=True)
        if not ("drift_step" in dataset and key.startswith("model.transmission_factor."))
    ]


def _short_name(key: str) -> str:
    """Shorten a key for a sentence: to its last part, or only by its prefix if that part says too little."""
    needs_path = key[-1].isdecimal() or key.startswith(("task.series.", "control.")) or ".delay." in key
    return re.sub(r"^(model|task)\.(parameters\.|series\.)?", "", key) if needs_path else key.rpartition(".")[2]


def _value_text(dataset: xr.Dataset, key: str, value: float) -> str:
    return short_day(dataset, value) if is_day(key) else number(value, 4)


def _of_series(name: str) -> str:
    """Return the words that name a series in a sentence, or nothing for a fit's only series."""
    return f" of {name}" if name else ""


def _convergence(dataset: xr.Dataset) -> str:
    r_hat, effective = float(dataset["r_hat"].max()), float(dataset["effective_draws"].min())
    return f"R-hat is at most {r_hat:.2f}, with at least {effective:,.0f} effective draws"


def _text(dataset: xr.Dataset) -> list[str]:
    estimates, config = _estimates(dataset), config_of(dataset)
    best_values = listing(
        f"{_short_name(estimate.name)} = {_value_text(dataset, estimate.name, estimate.mean)}" for estimate in estimates
    )
    method = "" if "series" in dataset.dims else f" ({str(value_at(config, 'task.likelihood')).replace('_', ' ')})"
    answer = f"The {int(dataset['observed'].count()):,} counts fit best with {best_values}{method}."
    if "reproduction" in dataset:
        last = int(dataset["day"][-1])
        low, median, high = map(number, band(dataset["reproduction"].sel(model_day=last).values))
        answer += f" Transmission drifts, and R on {short_day(dataset, last)} is {median} (90% range {low} to {high})."
        if value_at(config, "task.growth_halves_in"):
            answer += " Counts say little of the last days, so that leans on task.growth_halves_in."
        if "r0" in dataset["parameter"]:
            answer += " r0 is only its level on day 0, of which counts often say little."
    elif "basic_reproduction" in dataset:
        answer += f" R without control is then {number(float(dataset['basic_reproduction']), 4)}."
    rows = [
        [
            estimate.name,
            *(_value_text(dataset, estimate.name, value) for value in (estimate.mean, estimate.low, estimate.high)),
        ]
        for estimate in estimates
    ]
    closeness = [
        f"The fitted counts{_of_series(name)} sum to {number(float(series['fitted'].sum()))} and peak at "
        f"{number(float(series['fitted'].max()))}; the data sum to {number(float(series['observed'].sum()))} "
        f"and peak at {number(float(series['observed'].max()))}."
        for name, series in each_series(dataset).items()
    ]
    convergence_warning = ""
    if dataset.get("converged"):
        closeness.append(f"The sampler has converged: {_convergence(dataset)}.")
    elif "converged" in dataset:
        convergence_warning = (
            f"The fit has not converged, so do not trust its ranges or its forecast: {_convergence(dataset)} for the "
            "keys. Estimate fewer of them, or give them priors."
        )
    return [
        convergence_warning,
        answer,
        *forecast.blocks(dataset),
        table(["", "estimate", "95% interval from", "to"], rows),
        " ".join([*_posterior_disagreements(dataset, estimates), *closeness]),
    ]


def _posterior_disagreements(dataset: xr.Dataset, estimates: list[Statistic]) -> Iterator[str]:
    """Yield a sentence for each key whose posterior spills out of its profile interval, as with few counts."""
    if "posterior" not in dataset:
        return
    for estimate in estimates:
        draws = dataset["posterior"].sel(parameter=estimate.name).values
        if np.mean((draws < estimate.low) | (draws > estimate.high)) > 0.1:
            low, high = (_value_text(dataset, estimate.name, end) for end in np.quantile(draws, [0.025, 0.975]))
            name = _short_name(estimate.name)
            yield f"The sampler gives {name} {low} to {high} instead, and forecasts use that range."


def _fit_warnings(dataset: xr.Dataset) -> Iterator[Note]:
    """Warn of a curve that is far from the counts, and of estimates or intervals that reach a bound."""
    for name, series in each_series(dataset).items():
        observed = series["observed"].values
        error = np.mean((observed - series["fitted"].values) ** 2)
        if error > 0.4 * observed.var() and error > 3 * observed.mean() and not _is_scatter(series):
            yield Note.warning(
                "fitted",
                f"The curve is far from the counts{_of_series(name)}, so do not trust the estimates or "
                "forecast from them. Look at the figure; "
                "then check population.size, or also estimate population.infected or task.reporting.",
            )
    for estimate in _estimates(dataset):
        low, high = (float(dataset[end].sel(parameter=estimate.name)) for end in ("range_low", "range_high"))
        values = np.array([estimate.mean, estimate.low, estimate.high])
        drifts = "drift_step" in dataset  # the best fit then lies anywhere on a ridge, and often at its end
        tolerance = 0.02 if drifts else 1e-3
        at_low, at_high = (np.abs(values - bound) <= tolerance * (abs(bound) or high - low) for bound in (low, high))
        well_determined = not drifts or high - low > 4 * (estimate.high - estimate.low)
        best_at_bound = at_low[0] or at_high[0]
        spans_range = at_low.any() and at_high.any()
        if best_at_bound and well_determined and not spans_range:
            yield Note.warning(
                estimate.name,
                f"The estimate of {estimate.name} sits on a bound of its range, {low:g} to {high:g}. Widen the range.",
            )
        elif at_low.any() or at_high.any():
            yield Note.warning(
                estimate.name,
                f"The data cannot pin down {estimate.name}: its interval reaches a bound. "
                "Fix another value, or widen the range.",
            )


def _is_scatter(series: xr.Dataset) -> bool:
    """Return whether the curve misses single counts, but follows their totals over longer spans."""
    observed, fitted = (
        np.array([part.sum() for part in np.array_split(series[name].values, 5)]) for name in ("observed", "fitted")
    )
    return series.sizes["day"] >= 20 and bool(np.abs(observed - fitted).sum() < 0.15 * observed.sum())


def _daily_csv(dataset: xr.Dataset) -> pd.DataFrame:
    frames = [
        pd.DataFrame(
            ({"series": name} if name else {}) | day_columns(series) | {key: series[key].values for key in _SERIES}
        )
        for name, series in each_series(dataset).items()
    ]
    return pd.concat(frames, ignore_index=True)


def _config_files(dataset: xr.Dataset) -> dict[str, str]:
    """Return the fitted scenario as YAML files: an option `fitted` in each group, so that any can be swapped."""
    config = escaped(from_yaml(dataset["fitted_config"].item(), "The fitted config"))
    files = {f"conf/{group}/fitted.yaml": to_yaml(config.pop(group, None) or {}) for group in _CONFIG_GROUPS}
    defaults = {"defaults": [{f"override /{group}": "fitted"} for group in _CONFIG_GROUPS]}
    return files | {
        "conf/model/fitted.yaml": f"# @package _global_\n# The fitted scenario.\n{to_yaml(defaults | config)}"
    }


def _next_steps(dataset: xr.Dataset, folder: Path) -> str:
    """Return the commands that run the fitted scenario, or compare policies on it."""
    command = f"epikit --config-dir {shlex.quote(str(folder / 'conf'))} model=fitted"
    config = from_yaml(dataset["fitted_config"].item(), "The fitted config")
    if "posterior" in dataset and any(not key.startswith("task.") for key in dataset["parameter"].values):
        command += f" {shlex.quote(f'uncertain.draws={folder}')}"
    if not config.get("days"):
        return (
            f"The fitted scenario is saved. To run it, or to search for a policy:\n  {command}\n  {command} task=search"
        )
    command += f" days={max(200, 2 * int(dataset['day'][-1]))}"
    text = f"The fitted scenario is saved. To run it onwards:\n  {command}"
    if value_at(config, "control.reduce") or value_at(config, "control.isolate"):
        return text
    next_day = int(dataset["day"][-1]) + 1
    start = str(date_of(dataset, next_day))[:10] if "date" in dataset.coords else next_day
    control = "'control=[fitted,lockdown]'" if any((config.get("control") or {}).values()) else "control=lockdown"
    sweep = f"{command.replace('epikit', 'epikit -m', 1)} {control} "
    sweep += f"control.reduce.start={start} control.reduce.by=0,0.3,0.6"
    return f"{text}\nTo compare cuts in contacts that start after the last count:\n  {sweep}"


VIEW = View(
    required_variables=("estimate", "lower", "upper", "fitted_config"),
    answer=lambda dataset: Answer(names.title(dataset, ""), {}),
    text=_text,
    statistics=lambda dataset: (
        _estimates(dataset) + statistics(dataset, ["basic_reproduction"]) + forecast.statistics(dataset)
    ),
    figures={"fit": fit_figures.fit, "reproduction": fit_figures.reproduction},
    warnings=lambda dataset: list(_fit_warnings(dataset)),
    csv_tables={"daily": _daily_csv, "forecast": forecast.csv_table},
    files=_config_files,
    next_steps=_next_steps,
    changed_keys=lambda dataset: dataset["parameter"].values.tolist(),
)
