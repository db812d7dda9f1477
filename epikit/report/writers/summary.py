"""A result's whole report: as text, as figures and as a page."""

from __future__ import annotations

import functools
import os
import re
import textwrap
import warnings
from pathlib import Path

import xarray as xr

from epikit.base.errors import ScenarioError
from epikit.report.common import canvas
from epikit.report.contents import Contents, of_run
from epikit.report.sweep.contents import of_sweep
from epikit.report.writers.page import page
from epikit.results.files import write_text
from epikit.results.jobs import is_sweep, one_job, swept_dims

_WIDTH = 100


def contents(dataset: xr.Dataset) -> Contents:
    for dim in ("replicate", "group", "compartment", "day"):
        if dim in dataset.coords and dim not in dataset.dims:
            raise ScenarioError(f"A report needs the dimension {dim}. Select with a list, as in isel({dim}=[0]).")
    if not is_sweep(dataset):
        return of_run(dataset)
    return of_sweep(dataset) if swept_dims(dataset) else of_run(one_job(dataset, {}))


class Summary:
    """`str()` gives the text, a notebook shows it with its figures, and `save` writes the page."""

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
        write_text(target, page(self._dataset, self._contents, self._images, "", whole=True))

    def _repr_html_(self) -> str:
        return page(self._dataset, self._contents, self._images, "", whole=False)

    @functools.cached_property
    def _images(self) -> dict[str, bytes]:
        images, note = drawn(self._contents)
        if note:
            warnings.warn(note, stacklevel=4)
        return images


def drawn(report: Contents) -> tuple[dict[str, bytes], str]:
    """The figures as PNG, and a note if characters are missing from them."""
    images, undrawable = {}, ""
    for name, draw in report.figures.items():
        with canvas.style():
            if figure := draw():
                undrawable += canvas.finish(figure)
                images[name] = canvas.png(figure)
    return images, undrawable and canvas.font_note(undrawable)


def as_text(report: Contents, *more: str) -> str:
    scenario = "Scenario\n" + wrapped(" ".join(report.settings), "  ", "  ")
    blocks = filter(None, [*report.findings, "\n".join(map(str, report.remarks)), scenario, *more])
    text = "\n\n".join("\n".join(map(_line, block.splitlines())) for block in blocks)
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text) + "\n"  # a label must not steer the terminal


def _line(text: str) -> str:
    """Tables and commands are indented, and stay as they are."""
    return text if text.startswith("  ") else wrapped(text, "", "  " * text.startswith("- "))


def wrapped(text: str, first: str, later: str) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=later, break_long_words=False, break_on_hyphens=False
    )
