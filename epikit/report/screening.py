"""The summary and figures of repeated rounds of screening."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epikit.base.notes import Level
from epikit.report.common import costs, names, policy_words
from epikit.report.common.answer import Answer, Headline, count_headline
from epikit.report.common.canvas import (
    BLACK,
    BLUE,
    GREEN,
    ORANGE,
    RED,
    draw_band,
    draw_runs,
    grid,
    label,
    legend,
    panels,
    panels_side_by_side,
)
from epikit.report.common.comparison import job_legend, job_styles
from epikit.report.common.statistics import Statistic, band, population_size, share, statistics, statistics_table
from epikit.report.common.view import JobSummary, View
from epikit.report.common.words import amount, counted, percent
from epikit.results.notes import notes_of
from epikit.results.stamp import config_of
from epikit.scenario.pool_models import CLEARED_SHARE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TOTALS = ("total_infections", "total_tests", "total_quarantines", "held_days", "missed_at_end")
_STATES = {
    "NI": ("Infected, at large", RED),
    "QI": ("Infected, isolated", ORANGE),
    "QS": ("Healthy, quarantined", BLUE),
    "NS": ("Healthy, free", GREEN),
}


def _cases_at_large(dataset: xr.Dataset) -> np.ndarray:
    """Return the number of people who are infected and not isolated, by run and round."""
    return dataset["people"].sel(compartment="NI").values


def clearing_round(dataset: xr.Dataset) -> int | None:
    """Return the first round after which no case is at large with 95% probability, or None if none is."""
    cleared = np.flatnonzero((_cases_at_large(dataset) == 0).mean(axis=0) >= CLEARED_SHARE)
    return int(cleared[0]) if cleared.size else None


def _statistics(dataset: xr.Dataset) -> list[Statistic]:
    rounds = clearing_round(dataset)

    def until_clear(name: str) -> float:
        return math.nan if rounds is None else float(dataset[name][:, : rounds + 1].sum("day").mean())

    days = math.nan if rounds is None else float(dataset["day"][rounds])
    return [
        Statistic(
            "rounds_to_clear",
            "rounds until no case is at large in 95% of runs",
            "rounds",
            math.nan if rounds is None else rounds,
        ),
        Statistic("days_to_clear", "days until then", "day", days),
        Statistic("tests_to_clear", "tests until then", "tests", until_clear("tests")),
        Statistic("healthy_held_to_clear", "healthy people held until then", "people", until_clear("healthy_held")),
        share("cleared_share", "share of runs with no case at large at the end", _cases_at_large(dataset)[:, -1] == 0),
        *statistics(dataset, _TOTALS),
    ]


def _advice(dataset: xr.Dataset) -> str:
    """Suggest how to clear the cases. More rounds help only while the cases at large are falling."""
    median = np.median(_cases_at_large(dataset), axis=0)
    if median[-1] < median[0] and median[-1] <= median[(len(median) - 1) // 2]:
        return "Test more often or for longer."
    return "The cases at large are not falling, so test more often or with a more sensitive assay."


def _verdict(dataset: xr.Dataset, values: dict[str, float]) -> str:
    """Say whether and when no case is left at large."""
    people, runs = counted(population_size(dataset), "person", "people"), counted(dataset.sizes["replicate"], "run")
    if clearing_round(dataset) == 0:
        return f"No case is at large among the {people} even before the first round."
    if clearing_round(dataset) is None:
        return (
            f"Screening does not clear the {people} in {counted(dataset.sizes['day'] - 1, 'round')}: "
            f"{percent(values['cleared_share'])} of runs end with no case at large, where 95% should. The median run "
            f"ends with {amount(np.median(_cases_at_large(dataset)[:, -1]))} at large. {_advice(dataset)}"
        )
    text = (
        f"After {counted(values['rounds_to_clear'], 'round')}, {counted(values['days_to_clear'], 'day')} "
        f"and {counted(round(values['tests_to_clear']), 'test')}, no case is left at large among the {people}, "
        f"in at least 95% of {runs}."
    )
    if _depends_on_rule(dataset):
        return f"This answer may be too hopeful, as it rests on a coarse rule of spread. {text}"
    return text


def _depends_on_rule(dataset: xr.Dataset) -> bool:
    """Return whether the engine found that compounding the spread day by day gives another answer."""
    return any(note.subject == "model.compound" and note.level is Level.CAUTION for note in notes_of(dataset))


def _answer(dataset: xr.Dataset) -> Answer:
    values = {statistic.name: statistic.mean for statistic in _statistics(dataset)}
    cleared, all_rounds = clearing_round(dataset), dataset.sizes["day"] - 1
    rounds = all_rounds if cleared is None else cleared
    tests, held = (round(float(dataset[name][:, : rounds + 1].sum("day").mean())) for name in ("tests", "healthy_held"))
    at_first, at_last = np.median(_cases_at_large(dataset)[:, [0, -1]], axis=0)
    against, burden, headlines = "", "", []
    if rounds:
        against = (
            f"It starts with {counted(at_first, 'case')} at large. Testing everyone one by one for "
            f"{counted(rounds, 'round')} would take {counted(rounds * population_size(dataset), 'test')}."
        )
        burden = (
            f"In {counted(rounds, 'round')} it uses {counted(tests, 'test')}, and healthy people are quarantined "
            f"for a retest {counted(held, 'time')}."
        )
        if cleared is None:
            outcome = count_headline(amount(at_last), f"cases still at large after {counted(rounds, 'round')}")
        else:
            hope = ", by a hopeful rule" if _depends_on_rule(dataset) else ""
            outcome = Headline(counted(values["days_to_clear"], "day"), f"until no case is at large{hope}")
        headlines = [
            outcome,
            count_headline(f"{rounds:,}", "rounds of testing"),
            count_headline(amount(tests), "tests"),
            count_headline(amount(held), "quarantines of healthy people"),
        ]
    if cost := costs.sentence(dataset):
        burden += f" {cost}"
        if rounds < all_rounds and not config_of(dataset).get("stop_when_over"):
            burden += f" That pays for all {counted(all_rounds, 'round')} that were run."
    parts = {
        "Does it clear the cases?": _verdict(dataset, values),
        "Against what?": against,
        "What does it cost?": burden.strip(),
    }
    tested_with = policy_words.testing(config_of(dataset))
    return Answer(names.title(dataset, f"do {tested_with} find every case?"), parts, headlines)


def _text(dataset: xr.Dataset) -> list[str]:
    rounds = counted(dataset.sizes["day"] - 1, "round")
    return [statistics_table(statistics(dataset, _TOTALS)), f"The table counts all {rounds}."]


def _rounds_shown(dataset: xr.Dataset) -> int:
    """Return how many rounds a figure shows: a little past the clearing round, or all if there is none."""
    rounds = clearing_round(dataset)
    return dataset.sizes["day"] if rounds is None else max(rounds + 3, 6)


def _counts_axis(axes: Axes) -> None:
    """Make the y axis logarithmic, but with room for zero."""
    axes.set_yscale("symlog", linthresh=1, linscale=0.4)


def at_large(dataset: xr.Dataset) -> Figure:
    """Draw the cases at large after each round, and mark the round that clears them."""
    figure, (axes,) = panels(height=3.6)
    runs = _cases_at_large(dataset)[:, : _rounds_shown(dataset)]
    draw_runs(axes, np.arange(runs.shape[1]), runs, RED)
    if rounds := clearing_round(dataset):
        axes.axvline(rounds, color=BLACK, linestyle=":", label="none left in 95% of runs")
    _counts_axis(axes)
    label(axes, "Cases still at large", "End of round", "People")
    if len(runs) > 1 or rounds:
        legend(axes)
    return figure


def states(dataset: xr.Dataset) -> Figure:
    """Draw the number of people in each of the four states, round by round."""
    figure, axes = grid(2, 2, 3.2, 2.3)
    people = dataset["people"][:, : _rounds_shown(dataset)]
    for panel, (name, (title, colour)) in zip(axes, _STATES.items(), strict=True):
        runs = people.sel(compartment=name).values
        draw_runs(panel, np.arange(runs.shape[1]), runs, colour)
        if name == "NI":
            _counts_axis(panel)
        if not runs.any():
            panel.set(ylim=(0, 1), yticks=[0, 1])
        label(panel, title, "End of round", "People", from_zero=name != "NS")
    return figure


def effort(dataset: xr.Dataset) -> Figure:
    """Draw the tests and the pool size of each round."""
    figure, axes = panels_side_by_side(2, height=2.6)
    for panel, (name, title, unit) in zip(
        axes, [("tests", "Tests", "Tests a round"), ("pool_size", "Pool size", "Samples")], strict=True
    ):
        runs = dataset[name].values[:, 1 : _rounds_shown(dataset)]
        draw_runs(panel, 1 + np.arange(runs.shape[1]), runs, BLUE)
        label(panel, title, "Round", unit)
    return figure


def _plot_data(dataset: xr.Dataset) -> xr.Dataset:
    """Return the bands of cases at large and of cumulative tests, for a sweep's comparison figure."""
    shown = _rounds_shown(dataset)
    curves = {"at_large": _cases_at_large(dataset), "tests": dataset["tests"].values.cumsum(axis=1)}
    variables = {name: (("band", "day"), band(runs[:, :shown])) for name, runs in curves.items()}
    return xr.Dataset(variables, {"day": dataset["day"].values[:shown]})


def _compare(jobs: list[JobSummary]) -> Figure:
    figure, (cases, tests) = panels(2, height=2.2)
    for job, line in zip(jobs, job_styles(jobs), strict=True):
        draw_band(cases, job.plot_data["day"].values, job.plot_data["at_large"].values, job.name, **line)
        draw_band(tests, job.plot_data["day"].values, job.plot_data["tests"].values, **line)
    _counts_axis(cases)
    label(cases, "Infected and at large: median and 90% band", "Day", "People")
    totals = [float(job.plot_data["tests"][1, -1]) for job in jobs]
    log_scale = max(totals) > 10 * min(totals) > 0  # a plan that never clears would flatten the others
    if log_scale:
        tests.set_yscale("log", nonpositive="mask")
    label(tests, "Tests so far", "Day", "Tests", from_zero=not log_scale)
    job_legend(cases, jobs)
    return figure


VIEW = View(
    required_variables=("people", "healthy_held", "tests", "pool_size"),
    answer=_answer,
    text=_text,
    statistics=_statistics,
    headings={
        "rounds_to_clear": "rounds to clear",
        "days_to_clear": "days",
        "tests_to_clear": "tests",
        "healthy_held_to_clear": "healthy held",
        "cleared_share": "clear at the end",
    },
    figures={"at_large": at_large, "states": states, "costs": effort},
    plot_data=_plot_data,
    compare=_compare,
)
