"""A result's whole report: as text, as figures and as a page."""

from __future__ import annotations

import functools
import os
import re
import textwrap
import warnings
from pathlib import Path

import xarray as xr
from rich.cells import cell_len

from epikit.base.errors import ScenarioError
from epikit.base.side_work import SideWork, usable_cores
from epikit.report.common import canvas
from epikit.report.common.words import counted
from epikit.report.contents import LEADING_REMARKS, Contents, of_run
from epikit.report.sweep.contents import of_sweep
from epikit.report.writers.page import page
from epikit.results.files import write_text
from epikit.results.jobs import Select, as_before_merging, is_sweep, swept_dims

_WIDTH = 100


def contents(dataset: xr.Dataset, select: Select | None = None) -> Contents:
    """Return the contents of the report of a run or a sweep. With `select`, a sweep may lack its jobs' data."""
    for dim in ("replicate", "group", "compartment", "day"):
        if dim in dataset.coords and dim not in dataset.dims:
            raise ScenarioError(f"A report needs the dimension {dim}. Select with a list, as in isel({dim}=[0]).")
    if not is_sweep(dataset):
        return of_run(dataset)
    select = select or dataset.isel
    return of_sweep(dataset, select) if swept_dims(dataset) else of_run(as_before_merging(select({})))


class Summary:
    """A result's report. `str()` gives the text, a notebook shows it with figures, and `save` writes the page."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset, self._contents = dataset, contents(dataset)

    def __str__(self) -> str:
        return as_text(self._contents)

    __repr__ = __str__

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML file that needs no network."""
        target = Path(path).expanduser()
        if target.suffix.lower() not in (".html", ".htm"):
            raise ScenarioError(f"{target} is no name for a page. End it with .html; str() gives the text.")
        target.parent.mkdir(parents=True, exist_ok=True)
        write_text(target, page(self._dataset, self._contents, self._images, "", standalone=True))

    def _repr_html_(self) -> str:
        return page(self._dataset, self._contents, self._images, "", standalone=False)

    @functools.cached_property
    def _images(self) -> dict[str, bytes]:
        images, note = render_figures(self._contents)
        if note:
            warnings.warn(note, stacklevel=4)
        return images


def render_figures(report: Contents) -> tuple[dict[str, bytes], str]:
    """Return each figure as PNG by name, and a note if no font has some of their characters."""
    names = [name for name in report.figures if name not in report.idle_figures]
    cores = max(min(usable_cores(), len(names)), 1)
    canvas.load()
    with SideWork() as side:
        others = [side.start(functools.partial(_render, report, names[core::cores])) for core in range(1, cores)]
        rendered = _render(report, names[::cores])
    for other in others:
        rendered |= other.result()
    drawn = {name: rendered[name] for name in names if name in rendered}
    undrawable = "".join(characters for _, characters in drawn.values())
    return {name: image for name, (image, _) in drawn.items()}, canvas.font_note(undrawable) if undrawable else ""


def render_first_figure(report: Contents) -> dict[str, bytes]:
    """Return the figure that stands with the answer, as PNG by name. There may be none."""
    for name in report.figures:
        if name not in report.idle_figures and (rendered := _render(report, [name])):
            return {name: rendered[name][0]}
    return {}


def _render(report: Contents, names: list[str]) -> dict[str, tuple[bytes, str]]:
    """Return those of the named figures that show something, each as PNG and the characters that no font has."""
    rendered = {}
    for name in names:
        with canvas.style():
            if figure := report.figures[name]():
                undrawable = canvas.prepare_text(figure)
                rendered[name] = canvas.png(figure), undrawable
    return rendered


def as_text(report: Contents, *more: str, other_notes_in: str = "") -> str:
    """Return the report as text for a terminal, followed by the paragraphs in `more`.

    With `other_notes_in`, the name of a file, the notes after the leading ones are left to that file.
    """
    leading, others = report.remarks[:LEADING_REMARKS], report.remarks[LEADING_REMARKS:]
    other_notes = "\n".join(["Other notes", *(f"- {str(remark).removeprefix('Note: ')}" for remark in others)])
    if other_notes_in:
        other_notes = f"{other_notes_in} has {counted(len(others), 'more note')}."
    title = wrapped(" ".join(report.answer.title.split()), "", "")
    blocks = filter(
        None,
        [
            f"{title}\n{'=' * max(map(cell_len, title.splitlines()), default=0)}",
            *report.answer.paragraphs,
            *report.details,
            "\n".join(map(str, leading)),
            other_notes if others else "",
            "Scenario\n" + wrapped(" ".join(report.settings), "  ", "  "),
            *more,
        ],
    )
    text = "\n\n".join("\n".join(map(_wrap_line, block.splitlines())) for block in blocks)
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text) + "\n"  # a label must not steer the terminal


def _wrap_line(text: str) -> str:
    """Wrap a line of prose. Tables and commands are indented, and stay as they are."""
    if text.startswith("  "):
        return text
    return wrapped(text, "", "  " if text.startswith("- ") else "")


def wrapped(text: str, first_indent: str, later_indent: str) -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=first_indent,
        subsequent_indent=later_indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
