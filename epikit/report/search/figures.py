"""The figure of a search: cost against each varied key."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from epikit.base.tree import label as value_text
from epikit.report.common.canvas import BLACK, BLUE, COLOURS, GREY, label, panels
from epikit.report.search.candidates import meets_goal, name_of, varied_keys

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES = 7
_MOST_COLUMNS = 3
_STAR: dict[str, Any] = {"marker": "*", "markersize": 13, "color": "gold", "mec": BLACK, "linestyle": "", "zorder": 5}


@dataclass(frozen=True)
class _KeyAxis:
    """A varied key, laid out along an axis."""

    name: str
    positions: np.ndarray  # of each candidate
    ticks: dict[float, str]  # each distinct value, by its position
    is_text: bool


def _key_axis(name: str, values: np.ndarray) -> _KeyAxis:
    """Lay a key out: numbers lie at their values, and text at 0, 1, 2 ... in order of appearance."""
    if values.dtype.kind in "iuf":
        return _KeyAxis(name, values, {value: value_text(value) for value in np.unique(values).tolist()}, is_text=False)
    order = {text: position for position, text in enumerate(dict.fromkeys(values.tolist()))}
    positions = np.array([order[text] for text in values.tolist()])
    return _KeyAxis(name, positions, {position: text for text, position in order.items()}, is_text=True)


def search_figure(dataset: xr.Dataset) -> Figure:
    """Draw the candidates: as lines along one key if that is legible, and else in a panel for each key."""
    keys = [_key_axis(name, values) for name, values in varied_keys(dataset).items()]
    # The key that is best drawn along an axis comes first.
    keys.sort(key=lambda key: (key.is_text and len(key.ticks) <= _MOST_LINES, -len(key.ticks)))
    as_lines = len(keys) == 1 or (len(keys) == 2 and len(keys[1].ticks) <= _MOST_LINES)
    if as_lines:
        panel_count = 2  # cost, and chance of success
    elif len(keys) == 2:
        panel_count = 3  # each key, and the plane of both
    else:
        panel_count = len(keys)
    columns = 2 if panel_count == 4 else min(panel_count, _MOST_COLUMNS)
    figure, grid = panels(panel_count, height=4.1)
    for spare in grid[panel_count:]:
        spare.remove()
    if as_lines:
        handles = _draw_lines(*grid, dataset=dataset, keys=keys)
    else:
        handles = []
        for axes, key in zip(grid, keys, strict=False):
            _draw_points(axes, dataset, key.positions, dataset["cost"].values, BLUE)
            _label_cost(axes, dataset, key)
        if len(keys) == 2:
            _draw_plane(grid[2], dataset, *keys)
    _add_title_and_legend(figure, dataset, handles)
    return figure


def _draw_points(axes: Axes, dataset: xr.Dataset, x: np.ndarray, y: np.ndarray, colour: str, shown: Any = True) -> None:
    """Draw the candidates in the mask `shown`: filled if they meet the goal, and the chosen one as a star."""
    meets = meets_goal(dataset)
    for selected, face, alpha in ((shown & ~meets, "white", 0.6), (shown & meets, colour, 1)):
        axes.plot(x[selected], y[selected], "o", color=colour, mfc=face, alpha=alpha, markersize=4.5)
    chosen = int(dataset["chosen_candidate"])
    if np.broadcast_to(shown, x.shape)[chosen]:
        axes.plot(x[chosen], y[chosen], **_STAR)


def _draw_lines(cost_axes: Axes, chance_axes: Axes, *, dataset: xr.Dataset, keys: list[_KeyAxis]) -> list[Any]:
    """Draw cost and success along the first key, in a colour for each value of the second.

    Return the lines for the legend.
    """
    from matplotlib.lines import Line2D

    along, handles = keys[0], []
    groups: list[tuple[str, np.ndarray]] = [("", np.full(len(along.positions), True))]
    if len(keys) > 1:
        groups = [(f"{keys[1].name}={text}", keys[1].positions == position) for position, text in keys[1].ticks.items()]
    chance, low, high = (100 * dataset[f"probability{end}"].values for end in ("", "_lower", "_upper"))
    for index, ((name, members), colour) in enumerate(zip(groups, COLOURS, strict=False)):
        x = along.positions + (0.08 * (index - (len(groups) - 1) / 2) if along.is_text else 0)
        order = np.flatnonzero(members)[np.argsort(x[members])]
        chance_axes.vlines(x[order], low[order], high[order], color=colour, linewidth=0.8)
        for axes, y in ((cost_axes, dataset["cost"].values), (chance_axes, chance)):
            if not along.is_text:
                axes.plot(x[order], y[order], color=colour, linewidth=1, alpha=0.6)
            _draw_points(axes, dataset, x, y, colour, members)
        if name:
            handles.append(Line2D([], [], color=colour, label=name))
    required = 100 * float(dataset["target_probability"])
    handles.append(chance_axes.axhline(required, color=BLACK, linestyle=":", linewidth=1, label="required"))
    chance_axes.set_ylim(-4, 104)
    _label_cost(cost_axes, dataset, along)
    has_intervals = bool((low < high).any())
    _label(chance_axes, along, "Runs that meet the goal (%)" + (",\nwith 95% intervals" if has_intervals else ""))
    return handles


def _draw_plane(axes: Axes, dataset: xr.Dataset, across: _KeyAxis, up: _KeyAxis) -> None:
    """Draw where in the plane of two keys the goal is met, and at what cost."""
    meets, chosen = meets_goal(dataset), int(dataset["chosen_candidate"])
    axes.plot(across.positions[~meets], up.positions[~meets], "o", color=GREY, mfc="white", markersize=3.5, alpha=0.6)
    if (priced := meets & np.isfinite(dataset["cost"].values)).any():
        cost = dataset["cost"].values[priced]
        dots = axes.scatter(across.positions[priced], up.positions[priced], 20, cost, norm=_cost_scale(cost), zorder=3)
        bar = axes.figure.colorbar(dots).ax
        label(bar, "", "", "Cost", from_zero=False)
        bar.set_xticks([])
    axes.plot(across.positions[chosen], up.positions[chosen], **_STAR)
    if up.is_text:
        axes.set_yticks(list(up.ticks), list(up.ticks.values()))
    _label(axes, across, up.name)


def _cost_scale(cost: np.ndarray) -> str:
    return "log" if cost.max() > 20 * cost.min() > 0 else "linear"


def _label_cost(axes: Axes, dataset: xr.Dataset, key: _KeyAxis) -> None:
    cost = dataset["cost"].values[np.isfinite(dataset["cost"].values)]
    if len(cost) and dataset["minimize"].item() != key.name:
        axes.set_yscale(_cost_scale(cost))
    _label(axes, key, textwrap.fill(f"Cost: {dataset['minimize'].item()}", 48, break_long_words=False))


def _label(axes: Axes, key: _KeyAxis, y: str) -> None:
    label(axes, "", key.name, y, from_zero=False)
    if key.is_text:
        crowded = len(key.ticks) * max(map(len, key.ticks.values())) > 48
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
        axes.set_xticks(list(key.ticks), list(key.ticks.values()), **slant)
        axes.set_xlim(-0.5, len(key.ticks) - 0.5)


def _add_title_and_legend(figure: Figure, dataset: xr.Dataset, handles: list[Any]) -> None:
    from matplotlib.lines import Line2D

    title = "Winner" if dataset["goal_met"] else "Nearest"
    heading = f"Goal: {dataset['goal'].item()}\n{title}: {name_of(dataset, int(dataset['chosen_candidate']))}"
    lines = (textwrap.fill(line, 110, break_long_words=False) for line in heading.splitlines())
    figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=10)
    marks = [
        Line2D([], [], marker="o", linestyle="", color=GREY, label="meets the goal"),
        Line2D([], [], marker="o", linestyle="", color=GREY, mfc="white", label="misses it"),
        Line2D([], [], label=title.lower(), **_STAR),
    ]
    figure.legend(handles=[*marks, *handles], loc="outside lower center", ncols=4)
