"""The figure of a choice: infections averted against extra cost."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from epikit.report.common import canvas
from epikit.report.sweep.choice import MOST_SETTINGS, Choice, efficient_frontier

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 400


def figure(choices: list[Choice]) -> Figure:
    """Draw a panel for each setting, with each policy's mean, its single runs and the efficient frontier."""
    choices = choices[:MOST_SETTINGS]
    chart, panels = canvas.panels(len(choices), height=4.4)
    for axes, choice in zip(panels, choices, strict=False):
        assert choice.costs is not None
        averted, extra = choice.comparison["infections_averted"], choice.comparison["extra_cost"]
        path, colour_each = efficient_frontier(averted, extra), len(averted) <= len(canvas.COLOURS)
        axes.plot(averted[path], extra[path], color=canvas.GREY, linewidth=1.2, label="efficient frontier", zorder=3)
        for option, name in enumerate(choice.names):
            named = colour_each or option in path[: len(canvas.COLOURS)]
            colour = canvas.COLOURS[option if colour_each else path.index(option)] if named else "#BBBBBB"
            cloud = choice.infections[0] - choice.infections[option], choice.costs[option] - choice.costs[0]
            axes.scatter(cloud[0][:_MOST_POINTS], cloud[1][:_MOST_POINTS], s=5, color=colour, alpha=0.25, linewidths=0)
            dominated = bool(choice.comparison["dominated"][option]) and not choice.reversals
            mark: Any = {"marker": "X" if dominated else "o", "markersize": 8, "markeredgecolor": "white", "zorder": 4}
            (point,) = axes.plot(averted[option], extra[option], linestyle="", color=colour, **mark)
            if named:
                point.set_label(f"{name} (dominated)" if dominated else name)
        axes.axhline(0, color=canvas.BLACK, linewidth=0.5)
        units = choice.jobs[0]["total_cost"].attrs["units"]
        title = f"Against {choice.names[0]}"
        if choice.costs.shape[1] > 1:
            title += ": means and single runs"
        if choice.setting:
            title += f"\nwith {choice.setting_in_words}"
        cost_label = "Extra cost" if units == "1" else f"Extra cost ({units})"
        canvas.label(axes, title, "Infections averted", cost_label, from_zero=False)
        canvas.legend(axes)
    return chart
