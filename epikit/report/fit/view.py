"""The summary and the saved config of a fit."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from epikit.base.tree import escaped, value_at
from epikit.base.yaml_text import from_yaml, to_yaml
from epikit.report.common.statistics import statistics
from epikit.report.common.view import View
from epikit.report.common.words import date_of, table
from epikit.report.fit import csv_tables, doubts, forecast
from epikit.report.fit import figures as fit_figures
from epikit.report.fit.answer import answer, closeness
from epikit.report.fit.estimates import disagreements, estimates, value_text
from epikit.results.fits import last_fitted_day
from epikit.results.stamp import config_of

_CUTS = "control.reduce.by=0,0.3,0.6"
_CONFIG_GROUPS = ("population", "testing", "control")


def _method(dataset: xr.Dataset) -> str:
    """Name the likelihood, and say whether the sampler has converged."""
    if "outbreaks_simulated" in dataset:
        return (
            f"The estimates are the medians of the {dataset.sizes['draw']:,} outbreaks, among "
            f"{int(dataset['outbreaks_simulated']):,} simulated, that are most like the counts. "
            "To fit the model's curve instead, set task.chance=false."
        )
    sentences = []
    if "series" not in dataset.dims:
        likelihood = (value_at(config_of(dataset), "task.likelihood") or "negative_binomial").replace("_", " ")
        sentences.append(f"The likelihood is {likelihood}.")
    if "converged" in dataset:
        r_hat, effective = float(dataset["r_hat"].max()), float(dataset["effective_draws"].min())
        effective = min(effective, float(dataset.get("effective_tail_draws", dataset["effective_draws"]).min()))
        evidence = f"R-hat is at most {r_hat:.3f}, with at least {effective:,.0f} effective draws"
        if dataset["converged"]:
            sentences.append(f"The sampler has converged: {evidence}.")
        else:
            sentences.append(f"The sampler has not converged: {evidence}. Estimate fewer keys, or give them priors.")
    return " ".join(sentences)


def _text(dataset: xr.Dataset) -> list[str]:
    rows = [
        [
            estimate.name,
            *(value_text(dataset, estimate.name, value) for value in (estimate.mean, estimate.low, estimate.high)),
        ]
        for estimate in estimates(dataset)
    ]
    estimated = table(["", "estimate", "95% interval from", "to"], rows) if rows else ""
    if "forecast" not in dataset:
        return [estimated, _method(dataset)]
    # The answer of a forecast has no room for the fit itself.
    about_fit = [closeness(dataset), *(disagreements(dataset) if "reproduction" in dataset else ())]
    about = " ".join([*about_fit, _method(dataset)]).strip()
    return list(filter(None, [*forecast.tables(dataset), estimated, forecast.details(dataset), about]))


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
    command += f" days={max(200, 2 * last_fitted_day(dataset))}"
    if dataset.attrs.get("engine") == "difference" and config.get("engine") != "difference":
        command += " engine=difference"  # or each run would go its own way from the first cases
    is_small = "outbreaks_simulated" in dataset
    purpose = "simulate more outbreaks like this one, each from its first cases" if is_small else "run it onwards"
    text = " ".join(["The fitted scenario is saved.", *_how_it_differs(dataset), f"To {purpose}:\n  {command}"])
    if value_at(config, "control.reduce") or value_at(config, "control.isolate"):
        return text
    control = "'control=[fitted,lockdown]'" if any((config.get("control") or {}).values()) else "control=lockdown"
    sweep = f"{command.replace('epikit', 'epikit -m', 1)} {control}"
    if is_small:
        return f"{text}\nTo compare cuts in contacts in those:\n  {sweep} control.reduce.start=1 {_CUTS}"
    next_day = last_fitted_day(dataset) + 1
    start = str(date_of(dataset, next_day))[:10] if "date" in dataset.coords else next_day
    sweep += f" control.reduce.start={start} {_CUTS}"
    return f"{text}\nTo compare cuts in contacts that start after the last count:\n  {sweep}"


def _how_it_differs(dataset: xr.Dataset) -> Iterator[str]:
    """Say where the fitted scenario is not what the answer has shown."""
    if day_0 := int(dataset["day"][-1]) - last_fitted_day(dataset):
        yield f"Its day 0 is day {day_0} of your file."
    if "forecast" in dataset and forecast.pulls_towards_1(config_of(dataset)):
        yield "Unlike the forecast, it carries today's R on."


VIEW = View(
    required_variables=("estimate", "lower", "upper", "fitted_config"),
    answer=answer,
    text=_text,
    statistics=lambda dataset: (
        estimates(dataset) + statistics(dataset, ["basic_reproduction"]) + forecast.statistics(dataset)
    ),
    figures={"fit": fit_figures.fit, "reproduction": fit_figures.reproduction},
    warnings=lambda dataset: list(doubts.warnings(dataset)),
    csv_tables={
        "daily": csv_tables.daily,
        "forecast": csv_tables.forecast,
        "hub": csv_tables.hub,
        "reproduction": csv_tables.reproduction,
    },
    files=_config_files,
    next_steps=_next_steps,
    changed_keys=lambda dataset: dataset["parameter"].values.tolist(),
)
