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


def _is_prevalence(dataset: xr.Dataset) -> bool:
    """Return whether the counts are of people in a state, and not of new events."""
    return bool(dataset["of_people"])


def blocks(dataset: xr.Dataset) -> list[str]:
    """Return the paragraphs and tables of each series' forecast, and then what the forecast assumes."""
    if "forecast" not in dataset:
        return []
    forecasts = [block for name, series in each_series(dataset).items() for block in _series_blocks(name, series)]
    drifts = "drift_step" in dataset
    transmission = "goes on drifting as it has, with no trend" if drifts else "never changes"
    config = config_of(dataset)
    # With a drift, transmission_factor holds the fitted knots and is not something that the user stated.
    time_varying_keys = ["season"] if drifts else ["season", "transmission_factor"]
    if any((config.get("control") or {}).values()) or any(map(config["model"].get, time_varying_keys)):
        transmission += " but for the scenario's own measures and seasons"
    assumption = f"The forecast assumes that transmission {transmission}, and that reporting stays as it is."
    return [*forecasts, assumption + _reaction_sentence(dataset, config["task"])]


def _reaction_sentence(dataset: xr.Dataset, task: Tree) -> str:
    """Say what the forecast assumes about people's reaction to a rise, where that matters."""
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


def _series_blocks(name: str, series: xr.Dataset) -> list[str]:
    """Return a paragraph on one series' forecast, and a table of it by week."""
    days, counts = series["forecast_day"].values, series["forecast"].values
    later = series["observed_later"].values if "observed_later" in series else np.full(len(days), np.nan)

    def count_over(values: np.ndarray, span: slice) -> np.ndarray:
        """Return the count for a span of days: the sum of new events, or the last day's number of people."""
        return values[..., span][..., -1] if _is_prevalence(series) else values[..., span].sum(axis=-1)

    def reported(span: slice) -> float:
        """Return the count that was later reported for a span of days, or NaN if the data do not give it."""
        covered = "later_row_ends" in series and is_whole(span, later, series["later_row_ends"].values)
        return float(count_over(later, span)) if covered or _is_prevalence(series) else math.nan

    low, median, high = (amount(round(value)) for value in band(count_over(counts, np.s_[:])))
    when = "on" if _is_prevalence(series) else f"in the {len(days)} days to"
    heading = f"Forecast of {name}" if name else "Forecast"
    text = f"{heading}: {median} {when} {short_day(series, days[-1])}"
    text += f" (90% range {low} to {high})."
    if math.isfinite(actual := reported(slice(0, len(days)))):
        text += f" There were {amount(round(actual))}."
    rows = []
    for week in weeks_of(len(days)):
        low, median, high = (amount(round(value)) for value in band(count_over(counts, week)))
        actual = reported(week)
        rows.append(
            [
                short_day(series, days[week][-1]),
                median,
                f"{low} to {high}",
                amount(round(actual)) if actual >= 0 else "",
            ]
        )
    header = [
        "on" if _is_prevalence(series) else "week to",
        f"{name}, median" if name else "median",
        "90% range",
        "reported" if np.isfinite(later).any() else "",
    ]
    return [text + _score_sentences(series), table(header, rows) if len(rows) > 1 else ""]


def _score_sentences(series: xr.Dataset) -> str:
    """Say how well the forecast matched the later counts. Scores that are missing (NaN) are left out."""
    coverage, score, baseline = (float(series.get(name, math.nan)) for name in _SCORES)
    text = f" Its 90% ranges hold {percent(coverage, 0)} of the later counts." if coverage >= 0 else ""
    if score >= 0:
        verdict = "better than" if score < baseline else "no better than"
        last = "count" if _is_prevalence(series) else "week"
        text += f" Its score, {amount(score)}, is {verdict} the {amount(baseline)} of repeating the last {last}."
    return text


def statistics(dataset: xr.Dataset) -> list[Statistic]:
    """Return the forecast scores of each series."""
    return [
        Statistic(
            f"{score}.{name}" if name else score, f"{score.replace('_', ' ')} {name}".strip(), "1", float(series[score])
        )
        for name, series in each_series(dataset).items()
        for score in _SCORES
        if score in series
    ]


def csv_table(dataset: xr.Dataset) -> pd.DataFrame | None:
    """Return the forecast's quantiles for each day, and for each week's total."""
    if "forecast" not in dataset:
        return None
    frames = []
    for name, series in each_series(dataset).items():
        days, counts = series["forecast_day"].values, series["forecast"].values
        spans = [slice(day, day + 1) for day in range(len(days))]
        if not _is_prevalence(series) and len(days) > 1:
            spans += weeks_of(len(days))
        quantiles = np.quantile([counts[:, span].sum(axis=1) for span in spans], QUANTILES, axis=1)
        ends = days[[span.stop - 1 for span in spans]]
        columns: dict[str, object] = {"series": name} if name else {}
        columns |= {"day": ends} | ({"date": date_of(dataset, ends)} if "date" in dataset.coords else {})
        columns |= {"days_covered": [span.stop - span.start for span in spans]}
        frames.append(
            pd.DataFrame(columns | {f"q{level:g}": values for level, values in zip(QUANTILES, quantiles, strict=True)})
        )
    return pd.concat(frames, ignore_index=True)
