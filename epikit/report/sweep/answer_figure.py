"""The one figure that shows a sweep's answer: what each option averts, and what it costs."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from epikit.report.common import canvas, names
from epikit.report.common.comparison import draw_statistic
from epikit.report.common.view import JobSummary
from epikit.report.common.words import mean_count
from epikit.report.outbreak import averted
from epikit.report.outbreak.verdict import stays_small
from epikit.report.sweep.answer import leading, reference_of
from epikit.report.sweep.choice import Choice, options_to_describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def figure(jobs: list[JobSummary], choices: list[Choice]) -> Figure:
    """Draw the leading choice, or if there is none, the share infected in each scenario."""
    if not choices:
        chart, (axes,) = canvas.panels(height=3.7)
        draw_statistic(axes, jobs, "attack_rate", "Share infected", "People infected (%)", scale=100)
        return chart
    choice = leading(choices)
    index, reference = reference_of(choice)
    against_nothing = index is None or not choice.jobs[index].attrs["has_policy"]
    options = [option for option in options_to_describe(choice) if not (against_nothing and option == index)]
    if against_nothing:
        title, effects = (
            "Infections averted",
            [averted.by_run(choice.jobs[option], reference).mean() for option in options],
        )
    else:
        title, effects = "Infections", list(choice.infections[options].mean(axis=1))
    panels = [(title, effects), *_cost(choice, options)]
    chart, row = canvas.panels_side_by_side(len(panels), height=min(1.7 + 0.55 * len(options), 4.2))
    small = [stays_small(choice.jobs[option]) for option in options]
    for axes, (heading, values) in zip(row, panels, strict=True):
        _draw_bars(axes, heading, values, small)
    row[0].set_yticks(
        range(len(options)), [textwrap.fill(names.capitalised(choice.names[option]), 24) for option in options]
    )
    chart.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    if choice.setting:
        chart.suptitle(f"With {choice.setting_in_words}", x=0.01, ha="left", fontsize=10)
    return chart


def _cost(choice: Choice, options: list[int]) -> list[tuple[str, list[float]]]:
    """Return the title and values of the panel of cost: money, or else days at home. There may be neither."""
    if choice.costs is not None:
        units = choice.jobs[0]["total_cost"].attrs["units"]
        return [("Total cost" if units == "1" else f"Total cost ({units})", list(choice.costs[options].mean(axis=1)))]
    days = [choice.jobs[option].attrs["days_at_home"] for option in options]
    return [("Days at home a person", days)] if any(days) else []


def _draw_bars(axes: Axes, title: str, values: list[float], small: list[bool]) -> None:
    """Draw a bar for each option with its number, coloured by whether the outbreak stays small."""
    rows, lengths = np.arange(len(values)), np.array(values, float)
    kinds = {
        "the outbreak stays small": (np.array(small), canvas.BLUE),
        "it does not": (~np.array(small), canvas.ORANGE),
    }
    for name, (chosen, colour) in kinds.items():
        if chosen.any():
            name = name if any(small) else "the outbreak does not stay small"
            bars = axes.barh(rows[chosen], lengths[chosen], 0.6, color=colour, label=name)
            texts = [("−" if value < 0 else "") + mean_count(abs(value)) for value in lengths[chosen]]
            axes.bar_label(bars, texts, padding=3)
    reach = np.abs(lengths).max() or 1
    axes.set(title=title, xticks=[], yticks=[], ylim=(len(values) - 0.5, -0.5))
    axes.set_xlim(
        min(lengths.min(), 0) - (0.5 * reach if lengths.min() < 0 else 0), max(lengths.max(), 0) + 0.7 * reach
    )
    axes.spines["bottom"].set_visible(False)
