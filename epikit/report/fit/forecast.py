"""A fit's forecast, in words and as quantiles."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from epikit.base.tree import value_at
from epikit.report.common.answer import Headline
from epikit.report.common.statistics import Statistic, band
from epikit.report.common.words import amount, counted, date_of, percent, short_day, table
from epikit.report.fit.series import days_per_count, each_series, of_series, what_is_counted
from epikit.results.stamp import config_of
from epikit.results.statistics import QUANTILES, is_whole, weeks_of

_SCORES = ("forecast_coverage", "forecast_score", "baseline_score")
_RISING = 1.1  # an R whose growth shows within weeks


def _is_prevalence(dataset: xr.Dataset) -> bool:
    """Return whether the counts are of people in a state, and not of new events."""
    return bool(dataset["of_people"])


def _count_over(series: xr.Dataset, values: np.ndarray, span: slice) -> np.ndarray:
    """Return the count for a span of days: the sum of new events, or the last day's number of people."""
    return values[..., span][..., -1] if _is_prevalence(series) else values[..., span].sum(axis=-1)


def _whole_span(series: xr.Dataset) -> slice:
    return slice(0, series.sizes["forecast_day"])


def _predicted(series: xr.Dataset, span: slice) -> np.ndarray:
    """Return the low end, the median and the high end of the forecast for a span of days."""
    return band(_count_over(series, series["forecast"].values, span)).round()


def _reported(series: xr.Dataset, span: slice) -> float:
    """Return the count that was later reported for a span of days, or NaN if the data do not give it."""
    if "observed_later" not in series:
        return math.nan
    later = series["observed_later"].values
    covered = "later_row_ends" in series and is_whole(span, later, series["later_row_ends"].values)
    return float(_count_over(series, later, span).round()) if covered or _is_prevalence(series) else math.nan


def _when(series: xr.Dataset) -> str:
    days = series["forecast_day"].values
    last = short_day(series, days[-1])
    return f"on {last}" if _is_prevalence(series) or len(days) == 1 else f"in the {len(days)} days to {last}"


def misses(dataset: xr.Dataset) -> Iterator[str]:
    """Yield a sentence for each series whose later count fell outside the forecast's range."""
    for name, series in each_series(dataset).items():
        (low, _, high), actual = _predicted(series, _whole_span(series)), _reported(series, _whole_span(series))
        if actual < low or actual > high:
            yield f"The forecast{of_series(name)} turned out too {'high' if actual < low else 'low'}."


def totals(dataset: xr.Dataset) -> Iterator[str]:
    """Yield each series' forecast, and then what was reported if that is known."""
    for name, series in each_series(dataset).items():
        low, median, high = _predicted(series, _whole_span(series))
        yield (
            f"The forecast is {amount(median)} {what_is_counted(dataset, name)} {_when(series)} "
            f"(90% range {amount(low)} to {amount(high)})."
        )
        if math.isfinite(actual := _reported(series, _whole_span(series))):
            yield f"There were {amount(actual)}, {'within' if low <= actual <= high else 'outside'} that range."


def headlines(dataset: xr.Dataset) -> list[Headline]:
    """Return each series' forecast. An only series also gets what was reported."""
    if "forecast" not in dataset:
        return []
    shown = []
    for name, series in each_series(dataset).items():
        low, median, high = map(amount, _predicted(series, _whole_span(series)))
        what = what_is_counted(dataset, name)
        shown.append(Headline(median, f"{what} forecast {_when(series)} ({low} to {high})"))
        if not name and math.isfinite(actual := _reported(series, _whole_span(series))):
            shown.append(Headline(amount(actual), "were then reported"))
    return shown


def _scores(series: xr.Dataset) -> list[float]:
    """Return the coverage, the score and the baseline's score. Those that are missing are NaN."""
    return [float(series.get(name, math.nan)) for name in _SCORES]


def _baseline(series: xr.Dataset) -> str:
    return "repeating the last count" if _is_prevalence(series) else "repeating the last week"


def checks(dataset: xr.Dataset) -> Iterator[str]:
    """Yield how each forecast did beside the baseline, or the last count where there is nothing to score it by."""
    for name, series in each_series(dataset).items():
        coverage, score, baseline = _scores(series)
        if score >= 0:
            verdict = "better than" if score < baseline else "no better than"
            yield f"On later counts, the forecast{of_series(name)} did {verdict} {_baseline(series)}."
        else:
            days = days_per_count(series)
            span = "on" if days == 1 or _is_prevalence(series) else f"for about {counted(days, 'day')} to"
            last = f"{span} {short_day(series, int(series['day'][-1]))}"
            yield f"The last count{of_series(name)}, {last}, was {amount(float(series['observed'][-1]))}."
        if coverage >= 0:
            yield f"The 90% ranges hold {percent(coverage, 0)} of the later counts."
    if "forecast_coverage" not in dataset or dataset["forecast_coverage"].isnull().all():
        yield "There are no later counts to check the forecast against."


def _carries_growth_on(dataset: xr.Dataset) -> bool:
    """Return whether the outbreak is growing, and nobody is assumed to react to that."""
    if "reproduction" not in dataset or value_at(config_of(dataset), "task.growth_halves_in"):
        return False
    return bool(dataset["reproduction"].sel(model_day=int(dataset["day"][-1])).median() > _RISING)


def assumptions(dataset: xr.Dataset) -> str:
    """Say what the forecast assumes about transmission, reporting, and people's reaction to a rise."""
    drifts = "drift_step" in dataset
    transmission = "goes on drifting as it has, with no trend" if drifts else "never changes"
    config = config_of(dataset)
    # With a drift, transmission_factor holds the fitted knots and is not something that the user stated.
    time_varying_keys = ["season"] if drifts else ["season", "transmission_factor"]
    if any((config.get("control") or {}).values()) or any(map(config["model"].get, time_varying_keys)):
        transmission += " but for the scenario's own measures and seasons"
    text = f"The forecast assumes that transmission {transmission}, and that reporting stays as it is."
    if days := config["task"].get("growth_halves_in"):
        return (
            f"{text} It also assumes that people react to any rise, and halve its growth in about {days:g} days. "
            "If they do not, the forecast is too low."
        )
    if _carries_growth_on(dataset):
        return f"{text} So it carries today's growth on, which can be far too high if people react to the rise."
    return text


def tables(dataset: xr.Dataset) -> Iterator[str]:
    """Yield a table by week for each series, if the forecast is of more than one."""
    weeks = weeks_of(dataset.sizes["forecast_day"])
    if len(weeks) < 2:
        return
    for name, series in each_series(dataset).items():
        rows = []
        for week in weeks:
            low, median, high = map(amount, _predicted(series, week))
            actual, last = _reported(series, week), series["forecast_day"].values[week][-1]
            rows.append([short_day(series, last), median, f"{low} to {high}", amount(actual) if actual >= 0 else ""])
        header = [
            "on" if _is_prevalence(series) else "week to",
            f"{name}, median" if name else "median",
            "90% range",
            "reported" if any(row[-1] for row in rows) else "",
        ]
        yield table(header, rows)


def details(dataset: xr.Dataset) -> str:
    """Give the scores, and the key that allows for people's reaction where that matters."""
    sentences = []
    for name, series in each_series(dataset).items():
        _, score, baseline = _scores(series)
        if score >= 0:
            sentences.append(
                f"The forecast{of_series(name)} scores {amount(score)}, and {_baseline(series)} {amount(baseline)}; "
                "less is better."
            )
    if _carries_growth_on(dataset):
        days = max(7, config_of(dataset)["task"]["changes_every"])
        sentences.append(f"To allow for people's reaction to a rise, set task.growth_halves_in={days}.")
    return " ".join(sentences)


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
