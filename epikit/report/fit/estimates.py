"""A fit's estimates, as statistics and in words."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from epikit.base.tree import dotted, value_at
from epikit.report.common import key_words
from epikit.report.common.statistics import Statistic
from epikit.report.common.words import number, short_day
from epikit.results.stamp import config_of
from epikit.scenario.catalogue import is_day


def estimates(dataset: xr.Dataset) -> list[Statistic]:
    """Return each estimate with its interval.

    The knots of a drift are left out, since R over time shows them. So are the values with which a forecast's lead-in
    begins, which say nothing of the epidemic, unless the user asked for them.
    """
    config = config_of(dataset)
    asked = dict(dotted(value_at(config, "task.estimate") or {})) | dict(dotted(config.get("uncertain") or {}))
    is_forecast = value_at(config, "task.kind") == "forecast" and "drift_step" in dataset
    columns = (dataset[name].values.tolist() for name in ("parameter", "estimate", "lower", "upper"))
    return [
        Statistic(key, key, "1", best, math.nan, low, high, "95% confidence")
        for key, best, low, high in zip(*columns, strict=True)
        if not ("drift_step" in dataset and key.startswith("model.transmission_factor."))
        if key in asked or not (is_forecast and key in ("r0", "population.infected"))
    ]


def key_in_words(key: str) -> str:
    """Name an estimated key. That of one series among several is followed by the series' name."""
    if not key.startswith("task.series."):
        return "R0" if key == "r0" else f"the {key_words.key_in_words(key)}"
    series, _, own_key = key.removeprefix("task.series.").partition(".")
    return f"the {key_words.key_in_words(f'task.{own_key}')} ({series.replace('_', ' ')})"


def value_in_words(dataset: xr.Dataset, key: str, value: float) -> str:
    """Write an estimate for a sentence: to three figures, with its unit."""
    if is_day(key):
        return short_day(dataset, value)
    rounded = float(f"{value:.3g}")
    return key_words.whole_percent(rounded) if key.endswith(".reporting") else key_words.value_in_words(key, rounded)


def value_text(dataset: xr.Dataset, key: str, value: float) -> str:
    """Write an estimate for a table, in the key's own unit."""
    return short_day(dataset, value) if is_day(key) else number(value, 4)


def disagreements(dataset: xr.Dataset) -> Iterator[str]:
    """Yield a sentence for each key whose posterior spills out of its profile interval, as with few counts."""
    if "posterior" not in dataset:
        return
    for estimate in estimates(dataset):
        draws = dataset["posterior"].sel(parameter=estimate.name).values
        if np.mean((draws < estimate.low) | (draws > estimate.high)) > 0.1:
            low, high = (value_in_words(dataset, estimate.name, end) for end in np.quantile(draws, [0.025, 0.975]))
            name = key_in_words(estimate.name)
            yield f"The sampler puts {name} at {low} to {high} instead, and forecasts use that range."
