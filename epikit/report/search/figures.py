"""The figures of a search: how often each candidate meets the goal, and its cost against each varied key."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from epikit.report.common import key_words
from epikit.report.common.canvas import BLACK, BLUE, COLOURS, GREY, label, panels
from epikit.report.common.names import capitalised
from epikit.report.common.words import percent
from epikit.report.search import cost
from epikit.report.search.candidates import (
    in_words,
    listed_keys,
    names_in_words,
    successful,
    unit_of_level,
    values_of,
    varied_keys,
)
from epikit.results.stamp import config_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES = 7
_MOST_BARS = 8
_SUCCESS = "Runs that meet the goal (%)"
_STAR: dict[str, Any] = {"marker": "*", "markersize": 13, "color": "gold", "mec": BLACK, "linestyle": "", "zorder": 5}
_REQUIRED: dict[str, Any] = {"color": BLACK, "linestyle": ":", "linewidth": 1, "label": "required"}


@dataclass(frozen=True)
class _KeyAxis:
    """A varied key, laid out along an axis."""

    title: str
    positions: np.ndarray  # of each candidate
    ticks: dict[float, str]  # each distinct value in words, by its position
    is_text: bool


def _key_axis(dataset: xr.Dataset, key: str) -> _KeyAxis:
    """Lay a key out: numbers at their values, shares in per cent, and text at 0, 1, 2 ... in order of appearance."""
    values, title, config = varied_keys(dataset)[key], capitalised(key_words.key_in_words(key)), config_of(dataset)
    is_text, one = values.dtype.kind not in "iuf", key_words.value_in_words(key, 1)
    if is_text:
        order = list(dict.fromkeys(values.tolist()))
        positions = np.array([order.index(text) for text in values.tolist()])
    elif one == "100%":
        positions, title = 100 * values, f"{title} (%)"
    else:
        units = {unit_of_level(config, values_of(dataset, each) | {key: 2}, key) for each in range(len(values))}
        unit = "days" if one == "1 day" else units.pop() if len(units) == 1 else ""
        positions, title = values, f"{title} ({unit})" if unit else title
    distinct, firsts = (part.tolist() for part in np.unique(positions, return_index=True))
    ticks = {at: in_words(config, values_of(dataset, first), key) for at, first in zip(distinct, firsts, strict=True)}
    return _KeyAxis(title, positions, ticks, is_text)


def _key_axes(dataset: xr.Dataset) -> list[_KeyAxis]:
    """Lay out every varied key. The one that is best drawn along an axis comes first."""
    keys = [_key_axis(dataset, key) for key in varied_keys(dataset)]
    return sorted(keys, key=lambda key: (key.is_text and len(key.ticks) <= _MOST_LINES, -len(key.ticks)))


def _fit_as_lines(keys: list[_KeyAxis]) -> bool:
    return len(keys) == 1 or (len(keys) == 2 and len(keys[1].ticks) <= _MOST_LINES)


def _meets(dataset: xr.Dataset) -> np.ndarray:
    return np.isin(dataset["candidate"], successful(dataset))


def _starred(dataset: xr.Dataset) -> list[int]:
    """Return the chosen candidate, or none where the cost cannot name a winner."""
    return [int(dataset["chosen_candidate"])] if cost.can_rank(dataset) or not dataset["goal_met"] else []


def success(dataset: xr.Dataset) -> Figure:
    """Draw how often each candidate meets the goal: as bars, along the varied keys, or else against its cost."""
    keys, chance = _key_axes(dataset), 100 * dataset["probability"].values
    if len(listed_keys(dataset)) == len(keys) and len(chance) <= _MOST_BARS:
        return _bars(dataset)
    figure, (axes,) = panels(height=3.9)
    if _fit_as_lines(keys):
        handles = _draw_lines(axes, dataset, keys, chance)
        _label(axes, keys[0], _SUCCESS)
    elif len(keys) == 2:
        _draw_plane(axes, dataset, *keys)
        axes.set_title("Where the goal is met")
        _add_legend(figure, dataset, [])
        return figure
    else:
        handles = []
        _draw_points(axes, dataset, dataset["cost"].values, chance, BLUE)
        axes.set_xscale(_cost_scale(dataset))
        label(axes, "", _cost_title(dataset), _SUCCESS)
    handles.append(axes.axhline(100 * float(dataset["target_probability"]), **_REQUIRED))
    axes.set(ylim=(-4, 106), title="How often each candidate meets the goal")
    _add_legend(figure, dataset, handles)
    return figure


def _bars(dataset: xr.Dataset) -> Figure:
    """Draw a bar for each candidate, the most successful first."""
    from matplotlib.patches import Patch

    order, named = np.argsort(-dataset["probability"].values, kind="stable"), names_in_words(dataset)
    chance, low, high = (100 * dataset[f"probability{end}"].values[order] for end in ("", "_lower", "_upper"))
    figure, (axes,) = panels(height=min(4, 1.6 + 0.45 * len(order)))
    rows = np.arange(len(order))
    axes.barh(rows, chance, 0.6, color=[BLUE if meets else "#BBBBBB" for meets in _meets(dataset)[order]])
    handles: list[Any] = [Patch(color=BLUE, label="meets the goal"), Patch(color="#BBBBBB", label="misses it")]
    handles.append(axes.axvline(100 * float(dataset["target_probability"]), **_REQUIRED))
    if (low < high).any():
        handles.append(axes.hlines(rows, low, high, color=BLACK, linewidth=1, label="95% interval"))
    for row, share in zip(rows.tolist(), chance / 100, strict=True):
        axes.text(102, row, percent(share), va="center")
    axes.set_yticks(rows, [textwrap.fill(capitalised(named[candidate]), 32) for candidate in order])
    axes.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5))
    label(axes, "How often each candidate meets the goal", _SUCCESS, "", from_zero=False)
    figure.legend(handles=handles, loc="outside lower center", ncols=4)
    return figure


def costs(dataset: xr.Dataset) -> Figure:
    """Draw the cost of the candidates: as lines along one key if that is legible, and else in a panel for each key."""
    keys, values, handles = _key_axes(dataset), dataset["cost"].values, []
    if _fit_as_lines(keys):
        figure, grid = panels(height=3.9)
        handles = _draw_lines(grid[0], dataset, keys, values)
    else:
        figure, grid = panels(len(keys), height=2.4)
        for axes, key in zip(grid, keys, strict=True):
            _draw_points(axes, dataset, key.positions, values, BLUE)
    for axes, key in zip(grid, keys, strict=False):
        axes.set_yscale(_cost_scale(dataset))
        _label(axes, key, textwrap.fill(_cost_title(dataset), 32))
    grid[0].set_title("What the search counted for each candidate")
    _add_legend(figure, dataset, handles)
    return figure


def idle(dataset: xr.Dataset) -> list[str]:
    """Name the figure of costs if they are all equal, or only repeat the varied keys."""
    return ["search"] if cost.is_mildness(dataset) or len(set(dataset["cost"].values)) == 1 else []


def _draw_points(axes: Axes, dataset: xr.Dataset, x: np.ndarray, y: np.ndarray, colour: str, shown: Any = True) -> None:
    """Draw the candidates in the mask `shown`: filled if they meet the goal, and the chosen one as a star."""
    meets = _meets(dataset)
    for selected, face, alpha in ((shown & ~meets, "white", 0.6), (shown & meets, colour, 1)):
        axes.plot(x[selected], y[selected], "o", color=colour, mfc=face, alpha=alpha, markersize=4.5)
    for chosen in _starred(dataset):
        if np.broadcast_to(shown, x.shape)[chosen]:
            axes.plot(x[chosen], y[chosen], **_STAR)


def _draw_lines(axes: Axes, dataset: xr.Dataset, keys: list[_KeyAxis], y: np.ndarray) -> list[Any]:
    """Draw `y` along the first key, in a colour for each value of the second. Return the lines for the legend."""
    from matplotlib.lines import Line2D

    along, handles = keys[0], []
    groups: list[tuple[str, np.ndarray]] = [("", np.full(len(along.positions), True))]
    if len(keys) > 1:
        groups = [(text, keys[1].positions == position) for position, text in keys[1].ticks.items()]
    for index, ((name, members), colour) in enumerate(zip(groups, COLOURS, strict=False)):
        x = along.positions + (0.08 * (index - (len(groups) - 1) / 2) if along.is_text else 0)
        order = np.flatnonzero(members)[np.argsort(x[members])]
        if not along.is_text:
            axes.plot(x[order], y[order], color=colour, linewidth=1, alpha=0.6)
        _draw_points(axes, dataset, x, y, colour, members)
        if name:
            handles.append(Line2D([], [], color=colour, label=textwrap.fill(name, 22)))
    return handles


def _draw_plane(axes: Axes, dataset: xr.Dataset, across: _KeyAxis, up: _KeyAxis) -> None:
    """Draw where in the plane of two keys the goal is met."""
    _draw_points(axes, dataset, across.positions, up.positions, BLUE)
    if up.is_text:
        axes.set_yticks(list(up.ticks), list(up.ticks.values()))
    _label(axes, across, up.title)


def _cost_scale(dataset: xr.Dataset) -> str:
    values = dataset["cost"].values[np.isfinite(dataset["cost"].values)]
    return "log" if len(values) and values.max() > 20 * values.min() > 0 else "linear"


def _cost_title(dataset: xr.Dataset) -> str:
    return capitalised(cost.name(dataset))


def _label(axes: Axes, key: _KeyAxis, y: str) -> None:
    label(axes, "", key.title, y, from_zero=False)
    if key.is_text:
        texts = list(key.ticks.values())
        if len(texts) <= _MOST_LINES:
            axes.set_xticks(
                list(key.ticks), [textwrap.fill(text, 66 // len(texts), break_long_words=False) for text in texts]
            )
        else:
            axes.set_xticks(
                list(key.ticks),
                [textwrap.shorten(text, 32, placeholder="…") for text in texts],
                rotation=30,
                ha="right",
            )
        axes.set_xlim(-0.5, len(texts) - 0.5)


def _add_legend(figure: Figure, dataset: xr.Dataset, handles: list[Any]) -> None:
    from matplotlib.lines import Line2D

    marks = [
        Line2D([], [], marker="o", linestyle="", color=GREY, label="meets the goal"),
        Line2D([], [], marker="o", linestyle="", color=GREY, mfc="white", label="misses it"),
    ]
    if _starred(dataset):
        marks.append(Line2D([], [], label="the answer" if dataset["goal_met"] else "nearest", **_STAR))
    figure.legend(handles=[*marks, *handles], loc="outside lower center", ncols=4)
