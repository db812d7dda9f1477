"""A report as one HTML page that needs no network."""

import base64
import functools
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from epikit.base.errors import listing
from epikit.report.common.words import Table
from epikit.report.contents import Contents, Setup
from epikit.report.writers import assumptions, sources
from epikit.results.stamp import inputs_of

_RERUN = "python -c \"import epikit; print(epikit.summary(epikit.rerun('result.nc')))\""


@functools.cache
def _template() -> Any:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests["table"] = lambda block: isinstance(block, Table)
    return environment.get_template("page.html")


def page(dataset: xr.Dataset, report: Contents, images: Mapping[str, bytes], command: str, *, whole: bool) -> str:
    """`whole` is a file of its own; otherwise it is a part of a notebook."""
    setups = report.setups
    notes = [remark for remark in report.remarks if remark.kind == "Note"]
    text: str = _template().render(
        whole=whole,
        answer=list(_parts(report.answer)),
        warnings=[str(remark) for remark in report.remarks if remark not in notes],
        details=list(_parts(block for block in report.findings if block not in report.answer)),
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        assumptions=_assumptions(setups),
        left_out=report.setups_left_out,
        notes=[f"({note.scenarios}): {note.text}" if note.scenarios else note.text for note in notes],
        inputs=list(_inputs(setups)),
        files=inputs_of(dataset),
        settings=" ".join(report.settings),
        command=command or _RERUN,
        version=dataset.attrs.get("epikit_version", ""),
    )
    return text


def _parts(blocks: Iterable[str]) -> Iterator[str]:
    """Tables, and lines of text."""
    for block in blocks:
        yield from [block] if isinstance(block, Table) else block.splitlines()


def _assumptions(setups: list[Setup]) -> dict[str, list[str]]:
    """What all scenarios share, under no name, and then what is each one's own."""
    told = {setup.name: assumptions.in_words(setup.config, setup.varied) for setup in setups}
    shared = [line for line in next(iter(told.values()), []) if all(line in own for own in told.values())]
    own = {name: [line for line in lines if line not in shared] for name, lines in told.items()}
    return {name: lines for name, lines in (own | {"": shared}).items() if lines}


def _inputs(setups: list[Setup]) -> Iterator[tuple[str, str, str, str]]:
    """Key, value, source, and the scenarios that have it, unless all do."""
    users: dict[tuple[str, str, str], list[str]] = {}
    for setup in setups:
        for key, (value, source) in sources.inputs(setup.config, setup.varied).items():
            users.setdefault((key, value, source), []).append(setup.name)
    for row, names in sorted(users.items(), key=lambda item: item[0][0].partition(".")[0]):
        yield (*row, listing(names, most=4) if len(names) < len(setups) else "")
