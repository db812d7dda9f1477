"""Fit a small outbreak by simulating many, since its counts stray from any curve together and not day by day."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from epikit.base.constants import WEEK
from epikit.base.errors import ScenarioError
from epikit.tasks.fit.curves import scenario_values
from epikit.tasks.fit.matching import Shapes, nearest, smooth_share
from epikit.tasks.fit.problem import Problem
from epikit.tasks.fit.reporting import draw_reports
from epikit.tasks.ranges import scenario_with
from epikit.tasks.uncertainty.batches import DrawRunner

MOST_INFECTIONS = 1000  # of a small outbreak

_MOST_INDIVIDUALS = 20_000  # for an engine that follows each infection, and so takes longer for more people
_ROUNDS = (4000, 4000, 24_000)  # outbreaks simulated; each round narrows the ranges for the next
_KEPT_SHARE = 0.04  # of a round that only narrows the ranges
_MARGIN = 0.25  # added to each end of a narrowed range, as a share of its width
_NOTICED = 10  # cases: an outbreak with fewer is taken to be too small for anyone to fit it
_LEAST_NOTICED = 0.1  # a lower chance of reaching that many counts as this
_DISTINCT_VALUES = 100  # in a round, of the keys whose draws cannot run together
_LONGEST_WAIT = 35  # days from day 0 to the first report, where day 0 is unknown
_MOST_LIKE = 100  # outbreaks that make the fitted curve and its band


@dataclass(frozen=True)
class Outbreaks:
    """Simulated outbreaks."""

    points: np.ndarray  # by outbreak and unknown
    reports: list[np.ndarray]  # for each series, by outbreak and day


@dataclass(frozen=True)
class Matches:
    """What the outbreaks that are like the counts tell."""

    points: np.ndarray  # the posterior, by draw and unknown
    pasts: list[np.ndarray]  # for each series: the counts of the most alike, by outbreak and row
    futures: list[np.ndarray]  # for each series: a forecast by draw and day
    are_alike: bool  # whether the counts could pass for one of them
    simulated: int


def obstacle_to_chance(problem: Problem) -> str:
    """Say what keeps this fit from simulating outbreaks, or nothing if it can."""
    if problem.engine_with_chance is None:
        return "this model or engine cannot simulate them"
    if problem.drift:
        return "transmission drifts (task.changes_every)"
    for signal in problem.signals:
        if signal.keys.weekday:
            return f"reporting differs by weekday ({signal.key}.weekday)"
        if signal.keys.likelihood == "least_squares":
            return f"{signal.key}.likelihood is least_squares"
        if (signal.rows.counts % 1).any():
            return f"the counts of {signal.column} are not whole numbers"
    return ""


def is_quick_to_simulate(problem: Problem, size: int) -> bool:
    return problem.engine_with_chance == "chain" or size <= _MOST_INDIVIDUALS


def match_outbreaks(
    problem: Problem, draws: int, generator: np.random.Generator, show: Callable[[int], None]
) -> Matches:
    """Simulate outbreaks from the priors, in ever narrower ranges, and keep those that are like the counts."""
    lows, highs, simulated = np.zeros(len(problem.unknowns)), np.ones(len(problem.unknowns)), 0
    noticed: tuple[np.ndarray, np.ndarray] | None = None  # the last round's points, and whether each was large enough
    for round_, count in enumerate(_ROUNDS, 1):
        points = _draw_points(problem, (lows, highs), count, noticed, generator)
        outbreaks = _simulate(problem, points, np.arange(simulated, simulated + count), generator)
        show(simulated := simulated + count)
        counts = [signal.rows.totals(series) for signal, series in zip(problem.signals, outbreaks.reports, strict=True)]
        shapes = Shapes.of([(signal.rows, each) for signal, each in zip(problem.signals, counts, strict=True)])
        if round_ < len(_ROUNDS):
            noticed = outbreaks.points, np.hstack(counts).sum(axis=1) >= min(_NOTICED, problem.counts.sum() / 2)
            kept = outbreaks.points[shapes.matched(outbreaks.points, round(_KEPT_SHARE * count))[0]]
            margin = _MARGIN * np.ptp(kept, axis=0)
            lows, highs = np.maximum(kept.min(axis=0) - margin, 0), np.minimum(kept.max(axis=0) + margin, 1)
    chosen, adjusted = shapes.matched(outbreaks.points, draws)
    most_like = _most_like(problem, counts)
    return Matches(
        points=generator.permutation(1 - np.abs(1 - np.abs(adjusted))).clip(0, 1),  # reflected into the ranges
        pasts=[each[most_like] for each in counts],
        futures=_futures(problem, outbreaks, shapes, draws, generator) if problem.forecast else [],
        are_alike=shapes.strangeness(chosen) < 1,
        simulated=simulated,
    )


def _draw_points(
    problem: Problem,
    ranges: tuple[np.ndarray, np.ndarray],
    count: int,
    noticed: tuple[np.ndarray, np.ndarray] | None,
    generator: np.random.Generator,
) -> np.ndarray:
    """Draw points from the priors within `ranges`, and more of those whose outbreaks are seldom `noticed`.

    Nobody fits an outbreak that died out at once. That this one did not is therefore no sign of a high R0.
    """
    most = round(count / _LEAST_NOTICED)
    each = zip(problem.unknowns, *ranges, strict=True)
    points = np.column_stack([unknown.draw_positions(low, high, most, generator) for unknown, low, high in each])
    if noticed is None:
        return points[:count]
    weights = 1 / np.clip(smooth_share(*noticed, points), _LEAST_NOTICED, 1)
    return np.asarray(generator.choice(points, count, p=weights / weights.sum()))


def _simulate(problem: Problem, points: np.ndarray, streams: np.ndarray, generator: np.random.Generator) -> Outbreaks:
    """Simulate an outbreak and its reports for each point. Those whose values cannot run are left out."""
    aligning = problem.begins_with_first_case and all(each.observed.name != "infections" for each in problem.signals)
    days = problem.last_day + problem.forecast + (_LONGEST_WAIT if aligning else 0)
    config = problem.config | {"engine": problem.engine_with_chance, "days": days}
    scenario, engine = scenario_with(config, {})
    runner = DrawRunner(config, replace(scenario, costs=None), engine, scenario_values(problem.example_values))
    apart = [index for index, unknown in enumerate(problem.unknowns) if unknown.key in runner.unbatched_keys]
    points[:, apart] = points[np.arange(len(points)) % _DISTINCT_VALUES][:, apart]
    series = np.full((len(problem.signals), len(points), days + 1), np.nan)
    for rows, dataset in runner.parts(scenario_values(problem.values(points)), streams):
        if not isinstance(dataset, ScenarioError):
            series[:, rows] = [signal.observed.by_day(dataset, days + 1) for signal in problem.signals]
    ran = np.isfinite(series).all(axis=(0, 2))
    if ran.mean() < 0.25:
        raise ScenarioError("Few values in task.estimate can run together. Narrow the ranges.")
    values = problem.values(points[ran])
    pairs = zip(problem.signals, series[:, ran], strict=True)
    reports = [draw_reports(signal, daily, values, generator) for signal, daily in pairs]
    return Outbreaks(points[ran], _aligned(problem, reports, generator) if aligning else reports)


def _aligned(problem: Problem, reports: list[np.ndarray], generator: np.random.Generator) -> list[np.ndarray]:
    """Move each outbreak in time, so that its first report falls in the data's first row with a case."""
    with_cases = [signal.rows.where(signal.rows.counts > 0) for signal in problem.signals]
    first = min((rows for rows in with_cases if len(rows.day)), key=lambda rows: rows.day[0])
    first_report = (np.sum(reports, axis=0) > 0).argmax(axis=1)
    too_late_by = first_report - generator.integers(first.since[0] + 1, first.day[0] + 1, len(first_report))
    days = np.arange(problem.last_day + problem.forecast + 1) + np.minimum(too_late_by, _LONGEST_WAIT)[:, None]
    return [np.take_along_axis(series, days.clip(0), axis=1) * (days >= 0) for series in reports]


def _most_like(problem: Problem, counts: list[np.ndarray]) -> np.ndarray:
    """Return the outbreaks whose running totals keep closest to the data's. Each of `counts` is one series."""
    gaps = [
        np.sqrt(each.cumsum(axis=1)) - np.sqrt(signal.rows.counts.cumsum())
        for signal, each in zip(problem.signals, counts, strict=True)
    ]
    return nearest(np.hstack(gaps), _MOST_LIKE)


def _futures(
    problem: Problem, outbreaks: Outbreaks, shapes: Shapes, draws: int, generator: np.random.Generator
) -> list[np.ndarray]:
    """Return how the outbreaks went on whose past says what the counts say about the next week, and about the rest."""
    futures = [series[:, problem.last_day + 1 :].astype(float) for series in outbreaks.reports]
    totals = [np.log1p(future[:, :days].sum(axis=1)) for future in futures for days in (WEEK, problem.forecast)]
    chosen = generator.permutation(shapes.matched(np.column_stack(totals), draws // 2)[0].repeat(2))
    return [future[chosen] for future in futures]
