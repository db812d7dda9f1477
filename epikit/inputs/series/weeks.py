"""Find a table's week numbers, and convert them to dates.

ISO weeks end on Sunday. Those of the US CDC end on Saturday, and have another week 1 in some years.
"""

import re
from dataclasses import replace

import numpy as np

from epikit.base.errors import ScenarioError, shown
from epikit.inputs.tables.layout import heading
from epikit.inputs.tables.table import Table

WEEK_HEADING = re.compile(r"week|woche|semaine|semana|(^|_)kw($|_)|周")
_WITH_YEAR = re.compile(r"((?:19|20)\d\d)[-/_ .]?(W|KW|EW)?[- ]?(\d\d?)", re.I)
_YEAR = re.compile(r"year|jahr|annee|年")
_ISO, _CDC = re.compile(r"iso|kw|woche"), re.compile(r"mmwr|cdc|epi_?week")


def week_columns(table: Table) -> list[int]:
    """Return the column of weeks, and that of years if it needs one. Return [] if there are no weeks."""
    names = [heading(table.name(column)) for column in range(table.width)]
    middle_row = replace(table, rows=table.rows[len(table.rows) // 2 :][:1])
    sample_cells = [middle_row.labels(column, required=False)[0] for column in range(table.width)]
    given = [column for role in ("iso_week", "cdc_week") if (column := table.named(role)) is not None]
    year = table.named("year")
    if year is None:
        year = next((column for column, name in enumerate(names) if _YEAR.search(name)), None)
    for column in given or range(table.width):
        is_named_week = (given or WEEK_HEADING.search(names[column])) and "weekly" not in names[column]
        match = _WITH_YEAR.fullmatch(sample_cells[column])
        if match and (match[2] or is_named_week):
            return [column]
        if is_named_week and year is not None and year != column and sample_cells[column].isdecimal():
            return [column, year]
    if given:
        raise ScenarioError(f"{table.file.name} has weeks, but no years. Name their column in files.columns.year.")
    return []


def _system(table: Table, column: int) -> str:
    """Return "iso" or "cdc", from files.columns, the headings or the way the weeks are written."""
    name = heading(table.name(column))
    for system in ("iso", "cdc"):
        if table.named(f"{system}_week") is not None:
            return system
    # ILI is the CDC's own word for influenza-like illness.
    if _CDC.search(name) or "ilitotal" in map(heading, table.header or ()):
        return "cdc"
    if _ISO.search(name) or re.search(r"\d-?K?W", table.texts(column)[0], re.I):
        return "iso"
    raise ScenarioError(
        f"{table.file.name} counts by week. Set files.columns.iso_week={name} if its weeks are ISO's, from Monday "
        f"to Sunday, or files.columns.cdc_week={name} if they run from Sunday to Saturday, as in the Americas."
    )


def week_ends(table: Table, columns: list[int]) -> np.ndarray:
    """Return the last day of each row's week. `columns` come from `week_columns`."""
    from epiweeks import Week

    system, texts = _system(table, columns[0]), table.labels(columns[0])
    if len(columns) > 1:
        texts = [f"{year}-{week}" for week, year in zip(texts, table.labels(columns[1]), strict=True)]
    ends = {}
    for text in dict.fromkeys(texts):
        match = _WITH_YEAR.fullmatch(text)
        try:
            ends[text] = Week(int(match[1]), int(match[3]), system).enddate() if match else None
        except ValueError:
            ends[text] = None
        if ends[text] is None:
            raise table.error(texts.index(text), f"{shown(text)} is no {system.upper()} week. Check files.columns.")
    table.remarks.append(f"{system.upper()} weeks, each dated by its last day")
    return np.array([ends[text] for text in texts], "datetime64[D]")
