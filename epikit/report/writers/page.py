"""A report as one HTML page that needs no network."""

import base64
import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from epikit.base.errors import listing
from epikit.base.notes import Level
from epikit.report.common.words import Table
from epikit.report.contents import LEADING_REMARKS, Contents, Remark, ScenarioInputs
from epikit.report.writers import assumptions, sources
from epikit.results.stamp import inputs_of

_RERUN = "python -c \"import epikit; print(epikit.summary(epikit.rerun('result.nc')))\""
TEMPLATES = Path(__file__).parent


@functools.cache
def template(name: str = "page.html") -> Any:
    return _environment().get_template(name)


@functools.cache
def _environment() -> Any:
    import jinja2

    loader = jinja2.FileSystemLoader(TEMPLATES)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests["table"] = lambda block: isinstance(block, Table)
    return environment


def page(dataset: xr.Dataset, report: Contents, images: Mapping[str, bytes], command: str, *, standalone: bool) -> str:
    """Return the report as HTML: a complete document if `standalone`, and else a fragment for a notebook."""
    scenarios = report.scenarios
    said_in_full = [remark for remark, brief in _leading(report).items() if brief == _in_full(remark)]
    text: str = template().render(
        _of_first_screen(report, images),
        standalone=standalone,
        details=list(_tables_and_lines(report.details)),
        assumptions=_assumptions(scenarios),
        left_out=report.scenarios_left_out,
        notes=[_in_full(remark) for remark in report.remarks if remark not in said_in_full],
        inputs=list(_inputs(scenarios)),
        files=inputs_of(dataset),
        settings=" ".join(report.settings),
        command=command or _RERUN,
        version=dataset.attrs.get("epikit_version", ""),
    )
    return text


def first_screen(report: Contents, images: Mapping[str, bytes]) -> str:
    """Return the top of the page alone, as HTML for report.css: the answer, its figure and the leading remarks."""
    return str(template("first_screen.html").render(_of_first_screen(report, images)))


def blocks_as_html(blocks: Iterable[str]) -> str:
    """Return tables and paragraphs as the page shows them."""
    return str(template("blocks.html").module.show(list(_tables_and_lines(blocks))))


def _of_first_screen(report: Contents, images: Mapping[str, bytes]) -> dict[str, Any]:
    return {
        "title": report.answer.title,
        "headlines": report.answer.headlines,
        "parts": {question: text.splitlines() for question, text in report.answer.parts.items() if text},
        "leading": [(brief, remark.is_warning) for remark, brief in _leading(report).items()],
        "images": [(name, base64.b64encode(image).decode()) for name, image in images.items()],
    }


def _leading(report: Contents) -> dict[Remark, str]:
    """Return the remarks that stand on the first screen, each with its short form."""
    briefs = ((remark, _brief(remark)) for remark in report.remarks if remark.note.level <= Level.CAUTION)
    return dict([(remark, brief) for remark, brief in briefs if brief][:LEADING_REMARKS])


def _in_full(remark: Remark) -> str:
    return str(remark).removeprefix("Note: ")


def _brief(remark: Remark) -> str:
    """Shorten a remark for the first screen, whose reader types no command. It stands in full further down.

    Brackets that name keys go, and so does everything from the first sentence with a key=value, unless nothing
    of a warning would be left.
    """
    text = re.sub(r" \([^()]*[a-z][=._][a-z][^()]*\)", "", remark.note.text)
    sentences = itertools.takewhile(lambda sentence: not re.search(r"\w=\S", sentence), re.split(r"(?<=\.) ", text))
    text = " ".join(sentences) or (remark.note.text if remark.is_warning else "")
    return text and _in_full(replace(remark, note=replace(remark.note, text=text)))


def _tables_and_lines(blocks: Iterable[str]) -> Iterator[str]:
    """Yield each table whole, and each other block line by line."""
    for block in blocks:
        yield from [block] if isinstance(block, Table) else block.splitlines()


def _assumptions(scenarios: list[ScenarioInputs]) -> dict[str, list[str]]:
    """Return the assumptions by scenario name. Those that all scenarios share are listed once, under ""."""
    by_name = {scenario.name: assumptions.in_words(scenario.config, scenario.varied) for scenario in scenarios}
    first = next(iter(by_name.values()), [])
    shared = [line for line in first if all(line in lines for lines in by_name.values())]
    specific = {name: [line for line in lines if line not in shared] for name, lines in by_name.items()}
    return {name: lines for name, lines in (specific | {"": shared}).items() if lines}


def _inputs(scenarios: list[ScenarioInputs]) -> Iterator[tuple[str, str, str, str]]:
    """Yield the rows of the table of inputs: key, value, source, and the scenarios that have it, unless all do."""
    names_by_row: dict[tuple[str, str, str], list[str]] = {}
    for scenario in scenarios:
        for key, (value, source) in sources.inputs(scenario.config, scenario.varied).items():
            names_by_row.setdefault((key, value, source), []).append(scenario.name)
    for row, names in sorted(names_by_row.items(), key=lambda entry: entry[0][0].partition(".")[0]):
        yield (*row, listing(names, most=4) if len(names) < len(scenarios) else "")
