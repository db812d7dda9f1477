"""A fit's forecast, in words and as quantiles."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.tree import Tree
from epikit.report.common.statistics import Statistic, band
from epikit.report.common.words import amount, date_of, percent, short_day, table
from epikit.report.fit.figures import each_series
from epikit.results.stamp import config_of
from epikit.results.statistics import QUANTILES, is_whole, weeks_of

_SCORES = ("forecast_coverage", "forecast_score", "baseline_score")
_RISING = 1.1  # an R whose growth shows within weeks


def _counts_people(dataset: xr.Dataset) -> bool:
    return bool(dataset["of_people"])


def blocks(dataset: xr.Dataset) -> list[str]:
    if "forecast" not in dataset:
        return []
    parts = [block for name, series in each_series(dataset).items() for block in _of_series(name, series)]
    assumed = "goes on drifting as it has, with no trend" if "drift_step" in dataset else "never changes"
    config = config_of(dataset)
    stated = ["season", *["transmission_factor"] * ("drift_step" not in dataset)]
    if any((config.get("control") or {}).values()) or any(map(config["model"].get, stated)):
        assumed += " but for the scenario's own measures and seasons"
    assumed = f"The forecast assumes that transmission {assumed}, and that reporting stays as it is."
    return [*parts, assumed + _reaction(dataset, config["task"])]


def _reaction(dataset: xr.Dataset, task: Tree) -> str:
    if days := task.get("growth_halves_in"):
        return (
            f" It also assumes that people react to any rise, and halve its growth in about {days:g} days. "
            "If they do not, the forecast is too low."
        )
    if "reproduction" in dataset and dataset["reproduction"].sel(model_day=int(dataset["day"][-1])).median() > _RISING:
        return (
            " So it carries today's growth on, which can be far too high if people react to the rise. "
            f"To allow for that, set task.growth_halves_in={max(7, task['changes_every'])}."
        )
    return ""


def _of_series(name: str, series: xr.Dataset) -> list[str]:
    days, counts = series["forecast_day"].values, series["forecast"].values
    later = series["observed_later"].values if "observed_later" in series else np.full(len(days), np.nan)

    def over(values: np.ndarray, span: slice) -> np.ndarray:
        """New cases add up. People in a state are those of the last day."""
        return values[..., span][..., -1] if _counts_people(series) else values[..., span].sum(axis=-1)

    def reported(span: slice) -> float:
        whole = "later_row_ends" in series and is_whole(span, later, series["later_row_ends"].values)
        return float(over(later, span)) if whole or _counts_people(series) else math.nan

    low, median, high = (amount(round(value)) for value in band(over(counts, np.s_[:])))
    when = "on" if _counts_people(series) else f"in the {len(days)} days to"
    text = f"Forecast{f' of {name}' * bool(name)}: {median} {when} {short_day(series, days[-1])}"
    text += f" (90% range {low} to {high})."
    if math.isfinite(seen := reported(slice(0, len(days)))):
        text += f" There were {amount(round(seen))}."
    rows = []
    for week in weeks_of(len(days)):
        low, median, high = (amount(round(value)) for value in band(over(counts, week)))
        seen = reported(week)
        rows.append(
            [short_day(series, days[week][-1]), median, f"{low} to {high}", amount(round(seen)) if seen >= 0 else ""]
        )
    header = [
        "on" if _counts_people(series) else "week to",
        f"{name}, median" if name else "median",
        "90% range",
        "reported" * bool(np.isfinite(later).any()),
    ]
    return [text + _skill(series), table(header, rows) if len(rows) > 1 else ""]


def _skill(series: xr.Dataset) -> str:
    coverage, score, baseline = (float(series.get(name, math.nan)) for name in _SCORES)
    text = f" Its 90% ranges hold {percent(coverage, 0)} of the later counts." if coverage >= 0 else ""
    if score >= 0:
        verdict = "better than" if score < baseline else "no better than"
        last = "count" if _counts_people(series) else "week"
        text += f" Its score, {amount(score)}, is {verdict} the {amount(baseline)} of repeating the last {last}."
    return text


def statistics(dataset: xr.Dataset) -> list[Statistic]:
    return [
        Statistic(
            f"{score}{f'.{name}' * bool(name)}", f"{score.replace('_', ' ')} {name}".strip(), "1", float(series[score])
        )
        for name, series in each_series(dataset).items()
        for score in _SCORES
        if score in series
    ]


def sheet(dataset: xr.Dataset) -> pd.DataFrame | None:
    """Quantiles for each day, and for each week's total."""
    if "forecast" not in dataset:
        return None
    parts = []
    for name, series in each_series(dataset).items():
        days, counts = series["forecast_day"].values, series["forecast"].values
        spans = [slice(day, day + 1) for day in range(len(days))]
        spans += [] if _counts_people(series) or len(days) == 1 else weeks_of(len(days))
        quantiles = np.quantile([counts[:, span].sum(axis=1) for span in spans], QUANTILES, axis=1)
        ends = days[[span.stop - 1 for span in spans]]
        columns: dict[str, object] = {"series": name} if name else {}
        columns |= {"day": ends} | ({"date": date_of(dataset, ends)} if "date" in dataset.coords else {})
        columns |= {"days_covered": [span.stop - span.start for span in spans]}
        parts.append(
            pd.DataFrame(columns | {f"q{level:g}": own for level, own in zip(QUANTILES, quantiles, strict=True)})
        )
    return pd.concat(parts, ignore_index=True)
