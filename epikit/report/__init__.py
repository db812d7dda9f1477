"""Report a result from its dataset alone: a summary, CSV files, figures and an HTML page."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import xarray as xr

from epikit.base.errors import ScenarioError, listing, suggestion
from epikit.report.common import canvas
from epikit.report.common.csv_tables import write_csv
from epikit.report.contents import Contents
from epikit.report.views import VIEWS
from epikit.report.writers.page import page, template
from epikit.report.writers.summary import Summary, as_text, contents, render_figures, wrapped
from epikit.results.files import RESULT, whole_file, write_text
from epikit.results.folder import as_dataset
from epikit.results.jobs import Select

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Result = xr.Dataset | str | os.PathLike[str]
_PAGE = "report.html"
# Every file name that a report may write into a run's folder.
OUTPUTS = {
    RESULT,
    _PAGE,
    "summary.txt",
    "summary.csv",
    "comparison.png",
    "answer.png",
    "averted.png",
    "choice.csv",
    "delays.csv",
    "frontier.png",
} | {f"{name}.png" for view in VIEWS for name in view.figures}
OUTPUTS |= {f"{name}.csv" for view in VIEWS for name in view.csv_tables}


def plot(result: Result, name: str | None = None) -> Figure:
    """Return a result's main figure, or the one that a run saves as `name`.png."""
    figures = contents(as_dataset(result)).figures
    if name is not None and name not in figures:
        raise ScenarioError(f"This result has no figure {name}. {suggestion(name, figures)}")
    with canvas.style():
        wanted = (draw() for title, draw in figures.items() if name in (None, title))
        figure = next(filter(None, wanted), None)
        if figure is None:
            raise ScenarioError(f"This result holds nothing for {name or 'a figure'} to show. Plot it with xarray.")
        if characters := canvas.prepare_text(figure):
            warnings.warn(canvas.font_note(characters), stacklevel=2)
    return figure


def summary(result: Result) -> Summary:
    """Return a result's report. `str()` gives its text, a notebook shows it all, and `.save(path)` writes HTML."""
    return Summary(as_dataset(result))


def load_writers() -> None:
    """Load what figures and pages need, so that forked copies of this process need not each do so."""
    canvas.load()
    template()


class Report(NamedTuple):
    """All that is written beside a result."""

    contents: Contents
    images: dict[str, bytes] | None  # by name; None if no figures are wanted, and so no page
    font_note: str = ""


def make_report(dataset: xr.Dataset, *, figures: bool, select: Select | None = None) -> Report:
    """Work out a result's report and draw its figures. `select` gives the jobs of a sweep that is not in memory."""
    report = contents(dataset, select)
    return Report(report, *render_figures(report)) if figures else Report(report, None)


def write_report(dataset: xr.Dataset, made: Report, folder: Path, command: str = "") -> str:
    """Write the files beside a saved result, and return the summary for the terminal."""
    report, images, note = made
    names = [RESULT, "summary.txt"]
    for name, frame in report.csv_tables.items():
        names.append(f"{name}.csv")
        write_csv(frame, folder / names[-1])
    for name, content in report.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_text(folder / name, content)
    for name, image in (images or {}).items():
        names.append(f"{name}.png")
        with whole_file(folder / names[-1]) as partial:
            partial.write_bytes(image)
    if images is not None:
        names.insert(0, _PAGE)
        write_text(folder / _PAGE, page(dataset, report, images, command, standalone=True))
    for name in OUTPUTS - set(names):  # left by an earlier run in this folder
        (folder / name).unlink(missing_ok=True)
    shown_folder = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
    files = f"Files in {shown_folder}\n{wrapped(listing(names), '  ', '  ')}"
    ending = f"Note: {note}" if note else "", report.next_steps(shown_folder), files
    write_text(folder / "summary.txt", as_text(report, *ending))
    return as_text(report, *ending, other_notes_in="summary.txt")
