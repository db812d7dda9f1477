"""A sweep's scenarios, variant by variant."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from epikit.report.common import canvas
from epikit.report.common.names import capitalised
from epikit.report.common.statistics import band
from epikit.report.common.view import JobSummary
from epikit.report.common.words import percent, table
from epikit.report.outbreak import variants
from epikit.report.outbreak.variants import Fate
from epikit.report.sweep.choice import MOST_DESCRIBED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 30


def _of_variants(jobs: list[JobSummary]) -> list[tuple[JobSummary, Fate]]:
    return [(job, fate) for job in jobs for fate in job.outcomes.attrs["variants"][1:]]


def parts(jobs: list[JobSummary]) -> dict[str, str]:
    """Return the question on variants with its answer: a line for each scenario and variant."""
    if not (pairs := _of_variants(jobs)):
        return {}
    lines = [
        f"- {capitalised(job.name)}: the variant “{fate.name}” {variants.takeover(fate)}, "
        f"with {variants.infections_in_words(fate)}."
        for job, fate in pairs[:MOST_DESCRIBED]
    ]
    if len(pairs) > len(lines):
        lines.append(f"The table of variants has the other {len(pairs) - len(lines)}.")
    return {variants.question(len({fate.name for _, fate in pairs})): "\n".join(lines)}


def tables(jobs: list[JobSummary]) -> list[str]:
    """Return a table with a row for each scenario and variant, and its caption."""
    pairs = [(job, fate) for job in jobs for fate in job.outcomes.attrs["variants"]]
    if not pairs:
        return []
    rows = [[job.name, fate.name, *variants.cells(fate)] for job, fate in pairs[:_MOST_ROWS]]
    rest = f" These are the first {_MOST_ROWS}; summary.csv has all." if len(pairs) > _MOST_ROWS else ""
    return [table(["", "variant", *variants.HEADINGS], rows, 2), variants.caption([fate for _, fate in pairs]) + rest]


def figure(jobs: list[JobSummary]) -> Figure | None:
    """Draw the day on which each variant takes over in each scenario, if any does."""
    pairs = _of_variants(jobs)[:_MOST_ROWS]
    if not any(fate.takes_over.any() for _, fate in pairs):
        return None
    names = list(dict.fromkeys(fate.name for _, fate in pairs))
    chart, (axes,) = canvas.panels(height=1.3 + 0.42 * len(pairs))
    for row, (job, fate) in enumerate(pairs):
        text = f"{capitalised(job.name)}: “{fate.name}”, in {percent(fate.takes_over.mean(), 0)} of runs"
        axes.text(0.01, row - 0.2, text, transform=axes.get_yaxis_transform(), fontsize=8.5, in_layout=False)
        if fate.takes_over.any():
            low, median, high = band(fate.takeover_day[fate.takes_over])
            colour = canvas.line_style(1 + names.index(fate.name))["color"]
            axes.errorbar(median, row + 0.1, xerr=np.array([[median - low], [high - median]]), fmt="o", color=colour)
    axes.set(ylim=(len(pairs) - 0.5, -0.7))
    axes.set_xlim(left=0)
    canvas.label(axes, "When it takes over, where it does: median and 90% range", "Day", "", from_zero=False)
    axes.set_yticks([])
    return chart
