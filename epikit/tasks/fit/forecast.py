"""Draw a forecast's counts, and score them against the rows that were held back from the fit."""

import itertools
from typing import Any

import numpy as np

from epikit.base.constants import WEEK
from epikit.results.statistics import QUANTILES, is_whole, weeks_of
from epikit.tasks.fit.likelihood import Noise
from epikit.tasks.fit.observations import Rows, Signal

_BASELINE_DRAWS = 10_000


def draw_forecast(signal: Signal, noise: Noise, means: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Draw reported counts about `means`, which are by draw and day of the forecast."""
    return noise.draw_counts(means, generator, int(np.median(signal.rows.day - signal.rows.since)))


def by_day(rows: Rows, days: np.ndarray) -> np.ndarray:
    """Return each day's even share of its row's count, or NaN for a day that no row covers."""
    if not len(rows.day):
        return np.full(len(days), np.nan)
    row = np.minimum(np.searchsorted(rows.day, days), len(rows.day) - 1)
    covered = (rows.since[row] < days) & (days <= rows.day[row])
    return np.where(covered, (rows.counts / (rows.day - rows.since))[row], np.nan)


def interval_score(draws: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return the weighted interval score (Bracher and others, 2021). For a single number it is the absolute error."""
    errors, levels = truth - np.quantile(draws, QUANTILES, axis=0), np.array(QUANTILES)[:, None]
    return 2 * np.mean(np.maximum(levels * errors, (levels - 1) * errors), axis=0)


def _to_row_ends(weeks: list[slice], row_ends: np.ndarray) -> list[slice]:
    """Extend each week that ends within a row, such as one that a correction has joined, to the end of that row."""
    stops = 1 + np.flatnonzero(row_ends)
    indices = np.unique(np.searchsorted(stops, [week.stop for week in weeks]))
    return list(itertools.starmap(slice, itertools.pairwise([0, *stops[indices[indices < len(stops)]]])))


def _weekly_values(signal: Signal) -> np.ndarray:
    """Return the total of each week up to the last count, or the people at its end. It is NaN where rows are absent."""
    rows = signal.history
    weeks = int(rows.day[-1] - rows.since[0]) // WEEK
    daily = by_day(rows, np.arange(rows.day[-1] - WEEK * weeks, rows.day[-1]) + 1).reshape(weeks, WEEK)
    if signal.is_incidence:
        return daily.sum(axis=1)
    return np.interp(rows.day[-1] - WEEK * np.arange(weeks + 1)[::-1], rows.day, rows.counts)


def hub_baseline(signal: Signal, last: float, weeks_ahead: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Draw the forecast hubs' baseline, by draw and horizon, about `last`: the last week's value.

    At h weeks it adds h of the series' past weekly changes, each up or down at random, and is cut at 0.
    """
    changes = np.diff(_weekly_values(signal))
    changes = changes[np.isfinite(changes)]
    drawn = generator.choice(changes if len(changes) else [0.0], (_BASELINE_DRAWS, weeks_ahead.max()))
    walks = (drawn * generator.choice([-1, 1], drawn.shape)).cumsum(axis=1)[:, weeks_ahead - 1]
    return np.maximum(last + np.concatenate([walks, -walks]), 0)  # mirrored, so that the median is `last` exactly


def score_against_later_rows(
    signal: Signal, forecast: np.ndarray, days: np.ndarray, generator: np.random.Generator
) -> dict[str, Any]:
    """Return the later rows that lie within the forecast, and the forecast's coverage and scores.

    All are NaN without such rows. For counts of events, the scores also need a whole week of them.
    """
    later = signal.later.where((signal.later.since >= days[0] - 1) & (signal.later.day <= days[-1]))
    observed, row_ends = by_day(later, days), np.isin(days, later.day)
    scores = dict.fromkeys(("forecast_coverage", "forecast_score", "baseline_score", "hub_baseline_score"), np.nan)
    if len(later.day):
        draws = later.totals(np.pad(forecast, ((0, 0), (days[0], 0))))
        truth = later.counts
        last, last_days, in_weeks = signal.rows.counts[-1], later.day - days[0] + 1, np.ones(len(truth))
        low, high = np.quantile(draws, [0.05, 0.95], axis=0)
        scores["forecast_coverage"] = np.mean((low <= truth) & (truth <= high))
        if signal.is_incidence:  # score weekly totals, against the daily mean of the last fitted week
            weeks = [week for week in _to_row_ends(weeks_of(len(days)), row_ends) if is_whole(week, observed, row_ends)]
            draws = np.transpose([forecast[:, week].sum(axis=1) for week in weeks])
            truth = np.array([observed[week].sum() for week in weeks])
            last = WEEK * np.nanmean(by_day(signal.rows, signal.rows.day[-1] - np.arange(WEEK)))
            last_days = np.array([week.stop for week in weeks])
            in_weeks = np.array([week.stop - week.start for week in weeks]) / WEEK
        if len(truth):
            scores["forecast_score"] = interval_score(draws, truth).mean()
            scores["baseline_score"] = np.abs(truth - last * in_weeks).mean()
            baseline = hub_baseline(signal, last, np.maximum(np.round(last_days / WEEK).astype(int), 1), generator)
            scores["hub_baseline_score"] = interval_score(baseline * in_weeks, truth).mean()
    by_forecast_day = {"observed_later": observed, "later_row_ends": row_ends}
    return {name: (("forecast_day",), values) for name, values in by_forecast_day.items()} | {
        name: ((), score) for name, score in scores.items()
    }
