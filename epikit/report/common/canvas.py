"""The style and drawing helpers that all figures share. Matplotlib is imported when the first is drawn."""

from __future__ import annotations

import functools
import importlib
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from epikit.base.process_state import ignoring, process_lock
from epikit.report.common.statistics import band
from epikit.results.files import whole_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under every common colour blindness.
BLUE, RED, GREEN, ORANGE, SKY, BLACK, GREY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9", "#000000", "#888888"
COLOURS = (BLUE, RED, GREEN, ORANGE, "#CC79A7", BLACK, SKY, GREY)
DASHES = ("-", "--", ":", "-.")
MARKERS = dict(zip(DASHES, "os^D", strict=True))

_MOST_SINGLE_RUNS = 40
_WIDTH = 6.4  # inches
_FONT = "DejaVu Sans"
_STYLE: Any = {
    "font.family": _FONT,
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.edgecolor": "none",
    "legend.framealpha": 0.85,
    "legend.fontsize": 9,
}


@contextmanager
def style() -> Iterator[None]:
    """Apply epikit's Matplotlib style. Its settings are global to the process, so a lock is held meanwhile."""
    import matplotlib

    with process_lock, matplotlib.rc_context(_STYLE):
        yield


def load() -> None:
    """Import Matplotlib and open the font now, so that forked copies of this process need not each do so."""
    importlib.import_module("matplotlib.figure")
    importlib.import_module("matplotlib.backends.backend_agg")
    _missing_glyphs(frozenset("×"), None)


def panels(count: int = 1, height: float = 3.4) -> tuple[Figure, list[Axes]]:
    """Return a new figure and its panels, one below the other. `height` is that of one panel, in inches.

    All figures of a report are equally wide, so that the page shows them with one size of type.
    """
    return grid(1, count, _WIDTH, height)


def panels_side_by_side(count: int, height: float = 3.4) -> tuple[Figure, list[Axes]]:
    """Return a figure of the usual width, with a row of narrow panels."""
    return grid(count, 1, _WIDTH / count, height)


def grid(columns: int, rows: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """Return a new figure and its panels, row by row. `width` and `height` are those of one panel, in inches."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width * columns, height * rows), dpi=150, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def line_style(index: int) -> dict[str, Any]:
    """Return the colour and dashes of the line with this index. The dashes change when the colours run out."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index // len(COLOURS) % len(DASHES)]}


def _tick_label(top: float, value: float, position: object = None) -> str:
    """Format a tick, in millions or billions if it or `top`, the largest value on the axis, is that large."""
    for size, suffix in ((1e9, " bn"), (1e6, " M")):
        if max(top, abs(value)) >= size and value:
            return f"{value / size:.6g}{suffix}"
    return f"{value:,.6g}"


def label(axes: Axes, title: str, x: str, y: str, *, from_zero: bool = True) -> None:
    """Set a panel's title and axis labels, and give its numeric axes round, readable ticks."""
    from matplotlib.ticker import LogLocator, MaxNLocator

    axes.set(title=title, xlabel=x, ylabel=y)
    for axis in (axes.xaxis, axes.yaxis):
        if type(axis.get_major_formatter()).__name__ in ("ScalarFormatter", "LogFormatterSciNotation"):
            low, high = axis.get_view_interval()
            axis.set_major_formatter(functools.partial(_tick_label, high if axis.get_scale() == "linear" else 0))
            axis.set_minor_formatter("")
            if axis.get_scale() == "log" and high < 300 * low:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 10 * low else (1, 2, 3, 4, 5, 7)))
            if axis.get_scale() == "linear":
                whole_numbers = bool(high - low > 2)
                axis.set_major_locator(MaxNLocator(nbins=6, steps=[1, 2, 5, 10], integer=whole_numbers))
    if from_zero:
        axes.set_ylim(bottom=0)


def date_axis(axes: Axes) -> None:
    """Format an x axis whose values are dates."""
    from matplotlib.dates import AutoDateLocator, DateFormatter, num2date

    axes.xaxis.set(major_locator=AutoDateLocator(minticks=3, maxticks=6), major_formatter=DateFormatter("%d %b"))
    axes.set_xlabel(f"Date, from {num2date(axes.dataLim.x0):%d %B %Y}")


def label_days(axes: Axes, dataset: xr.Dataset, title: str, y: str, *, from_zero: bool = True) -> None:
    """Label a panel that is drawn against days. Its ticks show dates if the run has them."""
    from matplotlib.dates import AutoDateLocator, date2num, num2date

    label(axes, title, "Day", y, from_zero=from_zero)
    if "date" in dataset.coords:
        start = date2num(dataset["date"].values[0]) - dataset["day"].item(0)
        low, high = axes.get_xlim()
        ticks = AutoDateLocator(minticks=3, maxticks=7).tick_values(num2date(start + low), num2date(start + high))
        ticks = [tick for tick in ticks if low <= tick - start <= high and tick % 1 == 0]
        date_format = "%b %Y" if high - low > 400 else "%d %b"
        axes.set_xticks(np.subtract(ticks, start), [f"{num2date(tick):{date_format}}".lstrip("0") for tick in ticks])
        axes.set_xlabel(f"Date, from {num2date(start):%d %B %Y}".replace(" 0", " "))


def legend(axes: Axes, **options: Any) -> None:
    """Add a legend of everything in the panel that was given a label."""
    # Matplotlib would leave out a user's label that starts with an underscore, so the labels are set afterwards.
    artists: list[Any] = [*axes.lines, *axes.collections, *axes.patches, *axes.containers]
    named = [artist for artist in artists if not re.match(r"_(child|container|nolegend)|$", artist.get_label() or "")]
    box = axes.legend(named, ["label"] * len(named), **options)
    for text, artist in zip(box.get_texts(), named, strict=True):
        text.set_text(artist.get_label())


def draw_band(axes: Axes, x: np.ndarray, limits: np.ndarray, name: str = "", shade: float = 0.2, **line: Any) -> None:
    """Draw a line in a shaded band. The rows of `limits` are the lower edge, the line and the upper edge."""
    low, middle, high = limits
    axes.fill_between(x, low, high, color=line["color"], alpha=shade, linewidth=0)
    axes.plot(x, middle, linewidth=1.8, label=name, **line)
    axes.margins(x=0)


def draw_runs(axes: Axes, x: np.ndarray, runs: np.ndarray, colour: str) -> None:
    """Draw single runs as thin lines, under their median and its 90% band."""
    from matplotlib.collections import LineCollection

    if len(runs) > 1:
        lines = [np.column_stack([x, run]) for run in runs[:_MOST_SINGLE_RUNS]]
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.4, alpha=0.3, label="single runs"))
    draw_band(axes, x, band(runs), "median, 90% band" if len(runs) > 1 else "", color=colour)


def prepare_text(figure: Figure) -> str:
    """Make users' text appear as typed, in a font that has it. Return the characters that no font has."""
    from matplotlib.text import Text

    undrawable: set[str] = set()
    for text in figure.findobj(Text):
        if "$" in text.get_text():
            text.set_parse_math(False)
        if missing := _missing_glyphs(frozenset(text.get_text()) - {"\n"}, None):
            family = _font_with(missing)
            text.set_fontfamily([_FONT, family] if family else [_FONT])
            if not family:
                undrawable |= missing
    figure._repr_png_ = functools.partial(png, figure)  # type: ignore[attr-defined]  # for notebooks
    return "".join(sorted(undrawable))


def font_note(characters: str) -> str:
    """Return the note that tells the user that no font has these characters."""
    return (
        f"No installed font has {''.join(dict.fromkeys(characters))[:8]}, so the figures show boxes there. "
        "Install one (Noto Sans CJK, for Chinese) and delete Matplotlib's font cache."
    )


def _missing_glyphs(characters: frozenset[str], font_file: str | None) -> frozenset[str]:
    """Return the characters that a font lacks. None stands for the default font."""
    from matplotlib import font_manager

    wanted = [character for character in characters if not character.isascii()]
    if not wanted:
        return frozenset()
    font = font_manager.get_font(font_file or font_manager.findfont(_FONT))
    return frozenset(character for character in wanted if not font.get_char_index(ord(character)))


@functools.lru_cache(maxsize=256)
def _font_with(characters: frozenset[str]) -> str | None:
    """Return the name of an installed font that has all these characters, if there is one."""
    from matplotlib import font_manager

    for font in font_manager.fontManager.ttflist:
        usable = "Last Resort" not in font.name and Path(font.fname).exists()
        if usable and not _missing_glyphs(characters, font.fname):
            return font.name
    return None


def png(figure: Figure) -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    content = io.BytesIO()
    with ignoring(UserWarning, "Glyph .* missing|Matplotlib currently does not support|constrained_layout"):
        # With a layout engine, `savefig` draws the whole figure twice. So lay it out first, and save it without one.
        if layout := figure.get_layout_engine():
            FigureCanvasAgg(figure)
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(content, format="png", pil_kwargs={"compress_level": 3})
        figure.set_layout_engine(layout)
    return content.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    content = png(figure)
    with whole_file(path) as partial:
        partial.write_bytes(content)
