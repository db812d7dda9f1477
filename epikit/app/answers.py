"""Run a page's scenario, and write what the page shows or offers to download. All words are the report's own."""

import functools
from typing import Any, NamedTuple

import xarray as xr

from epikit.app.calculator import Calculator, Texts
from epikit.app.fields import Refusal
from epikit.base.errors import ScenarioError
from epikit.base.tree import escaped, merged
from epikit.base.yaml_text import to_yaml
from epikit.report.common import names
from epikit.report.common.words import table
from epikit.report.contents import Contents
from epikit.report.sweep.contents import side_by_side
from epikit.report.writers.page import blocks_as_html, first_screen, page
from epikit.report.writers.summary import contents, render_figures, render_first_figure

CONFIG_FILE = "scenario.yaml"
_COMMAND = f"epikit --config-dir . --config-name {CONFIG_FILE}"
_PINNED, _NOW = "Pinned", "Now"


class _Run(NamedTuple):
    dataset: xr.Dataset
    report: Contents
    first_screen: str


@functools.lru_cache(maxsize=3)  # the pinned scenario, the present one, and the one before it
def _run(calculator: Calculator, query: str) -> _Run:
    dataset = calculator.job(calculator.read_query(query)).run()
    report = contents(dataset)
    return _Run(dataset, report, first_screen(report, render_first_figure(report)))


def answer(calculator: Calculator, texts: Texts, pinned: Texts | None) -> dict[str, Any]:
    """Return the first screen and the notes, and with another scenario pinned, its own and the two side by side."""
    comparison, pinned_answer = ("", "") if pinned is None or pinned == texts else _beside(calculator, pinned, texts)
    run = _run(calculator, calculator.query(texts))
    notes = [remark.note for remark in run.report.remarks]
    return {
        "title": run.report.answer.title,
        "answer": run.first_screen,
        "notes": blocks_as_html(f"- {note.text}" for note in notes),
        "fieldNotes": calculator.notes_by_key(notes),
        "comparison": comparison,
        "pinnedAnswer": pinned_answer,
    }


def _beside(calculator: Calculator, pinned: Texts, texts: Texts) -> tuple[str, str]:
    """Return the table of the pinned scenario and the present one, and the pinned one's first screen."""
    earlier, run = _pinned_run(calculator, pinned), _run(calculator, calculator.query(texts))
    statistics, caption = side_by_side({_PINNED: earlier.dataset, _NOW: run.dataset})
    rows = [*_differences(calculator, pinned, texts), *statistics.rows]
    return blocks_as_html([table(statistics.header, rows), caption]), earlier.first_screen


def _pinned_run(calculator: Calculator, pinned: Texts) -> _Run:
    try:
        return _run(calculator, calculator.query(pinned))
    except ScenarioError as error:
        raise Refusal(f"The pinned scenario cannot run: {calculator.refusal(error)} Unpin it.") from None


def _differences(calculator: Calculator, *scenarios: Texts) -> list[list[str]]:
    """Return a row for each field in which the scenarios differ."""
    columns = [calculator.in_words(texts) for texts in scenarios]
    rows = [[field.label, *(words[key] for words in columns)] for key, field in calculator.fields.items()]
    return [row for row in rows if len(set(row[1:])) > 1]


def report_page(calculator: Calculator, texts: Texts) -> str:
    """Return the whole report, as the command line writes it."""
    run = _run(calculator, calculator.query(texts))
    command = f"{_COMMAND}  # beside the config that the app offers with this report"
    return page(run.dataset, run.report, render_figures(run.report)[0], command, standalone=True)


def config_text(calculator: Calculator, texts: Texts) -> str:
    """Return a main config that holds the whole scenario, and so depends on no option's file."""
    config = calculator.job(texts).config
    # A disease without a label is named after its option, which such a config does not choose.
    config = merged(config, {"labels": {"model": names.disease(config)}})
    whole = {key: value for key, value in config.items() if key != "chosen"}
    return f"# To run it: {_COMMAND}\n{to_yaml(escaped(whole))}"
