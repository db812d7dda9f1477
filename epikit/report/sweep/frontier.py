"""The figure of a choice: infections averted against extra cost."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from epikit.base.tree import as_overrides
from epikit.report.common import canvas
from epikit.report.sweep.choice import MOST_SETTINGS, Choice, efficient_frontier

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 400


def figure(found: list[Choice]) -> Figure:
    found = found[:MOST_SETTINGS]
    columns = min(len(found), 2)
    drawn, panels = canvas.panels(columns, -(-len(found) // columns), width=6.4, height=4.4)
    for unused in panels[len(found) :]:
        unused.remove()
    for axes, choice in zip(panels, found, strict=False):
        assert choice.costs is not None
        averted, extra = choice.found["infections_averted"], choice.found["extra_cost"]
        path, few = efficient_frontier(averted, extra), len(averted) <= len(canvas.COLOURS)
        axes.plot(averted[path], extra[path], color=canvas.GREY, linewidth=1.2, label="efficient frontier", zorder=3)
        for option, name in enumerate(choice.names):
            named = few or option in path[: len(canvas.COLOURS)]
            colour = canvas.COLOURS[option if few else path.index(option)] if named else "#BBBBBB"
            cloud = choice.infections[0] - choice.infections[option], choice.costs[option] - choice.costs[0]
            axes.scatter(cloud[0][:_MOST_POINTS], cloud[1][:_MOST_POINTS], s=5, color=colour, alpha=0.25, linewidths=0)
            dominated = bool(choice.found["dominated"][option])
            mark: Any = {"marker": "X" if dominated else "o", "markersize": 8, "markeredgecolor": "white", "zorder": 4}
            axes.plot(averted[option], extra[option], linestyle="", color=colour, **mark)[0].set_label(
                (name + " (dominated)" * dominated) * named
            )
        axes.axhline(0, color=canvas.BLACK, linewidth=0.5)
        units = choice.jobs[0]["total_cost"].attrs["units"]
        title = f"Against {choice.names[0]}" + ": means and single runs" * (choice.costs.shape[1] > 1)
        title += f"\nwith {as_overrides(choice.setting)}" * bool(choice.setting)
        canvas.label(axes, title, "Infections averted", "Extra cost" + f" ({units})" * (units != "1"), from_zero=False)
        canvas.legend(axes)
    return drawn
