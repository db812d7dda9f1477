"""Read a pyramid that has its ages in coded headings, such as T_00_19, F_60plus or age20."""

import itertools
import re
from dataclasses import replace
from typing import NamedTuple

from epikit.base.errors import ScenarioError
from epikit.inputs.tables.grid import Row
from epikit.inputs.tables.layout import heading
from epikit.inputs.tables.reshape import melted
from epikit.inputs.tables.table import Table

_SEX_OF_WORD = {
    **dict.fromkeys(("t", "total", "both"), "both"),
    **dict.fromkeys(("m", "male", "males", "men"), "male"),
    **dict.fromkeys(("f", "female", "females", "women"), "female"),
}
_WORD = "|".join([*_SEX_OF_WORD, "age[sd]?", "alter", "pop(ulation)?", "people", "persons", "y(ears?|rs)?"])
_CODED = re.compile(
    rf"(?P<before>(({_WORD})_?)*)(?P<under>(under|lt|u)_?)?(?P<over>(over|ge)_?)?(?P<first>\d{{1,3}})"
    rf"(_?(to)?_?(?<!\d)(?P<last>\d{{1,3}})|_?(?P<plus>plus|p|(and_|or_)?(over|older|above|more|up)))?"
    rf"(?P<after>(_({_WORD}))*)"
)


class _Band(NamedTuple):
    first: int
    last: int | None  # None where the heading gives only the first age
    label: str
    sex: str
    column: int


def with_a_row_for_each_age(table: Table) -> Table | None:
    """Return the table with a row for each age group, or None unless its headings are coded ages.

    The columns for both sexes are used if there are any, and otherwise those of men and of women.
    """
    bands = [band for column in range(table.width) if (band := _band(table.name(column), column))]
    if len({band.first for band in bands}) < 3:
        return None
    others = [column for column in range(table.width) if column not in {band.column for band in bands}]
    for_both = [band for band in bands if band.sex == "both"]
    bands = for_both if len(for_both) > 2 else [band for band in bands if band.sex != "both"]
    for sex in dict.fromkeys(band.sex for band in bands):
        _check_ages(table, [band for band in bands if band.sex == sex], others)
    table.remarks.append(f"ages from the headings {table.name(bands[0].column)} to {table.name(bands[-1].column)}")
    long = melted(table, [band.column for band in bands], ("age_group", "people"))
    # In each row, the band's label replaces its heading, and the sex comes in a further column.
    rows = [
        Row(line, [*cells[:-2], band.label, cells[-1], band.sex])
        for (line, cells), band in zip(long.rows, itertools.cycle(bands))
    ]
    return replace(long, header=[*(long.header or ()), "sex"], rows=rows)


def _band(name: str, column: int) -> _Band | None:
    """Return the ages and sex that a heading stands for, or None."""
    match = _CODED.fullmatch(heading(name.replace("+", "plus").replace("<", "_under")))
    if not match:
        return None
    words = re.findall(r"females?|males?|women|men|(?<![a-z])[tmf](?![a-z])", f"{match['before']}_{match['after']}")
    sex, first = _SEX_OF_WORD[words[0]] if words else "both", int(match["first"])
    if match["under"]:
        return _Band(0, first - 1, f"0-{first - 1}", sex, column)
    if match["last"]:
        return _Band(first, int(match["last"]), f"{first}-{int(match['last'])}", sex, column)
    if match["plus"] or match["over"]:
        return _Band(first, 999, f"{first}+", sex, column)
    return _Band(first, None, str(first), sex, column)


def _check_ages(table: Table, bands: list[_Band], others: list[int]) -> None:
    """Refuse bands that overlap or leave a gap, and a heading that begins as theirs do but was not understood."""
    bands = sorted(bands, key=lambda band: band.first)
    for one, other in itertools.pairwise(bands):
        if one.first == other.first or (one.last is not None and other.first - one.last not in (0, 1)):
            raise ScenarioError(
                f"{table.file.name} has the ages {table.name(one.column)} and then {table.name(other.column)}, which "
                "overlap or leave a gap. Keep one column for each age."
            )
    prefix = re.split(r"\d", heading(table.name(bands[1].column)))[0]
    for name in map(table.name, others):
        if prefix and re.match(rf"{prefix}\D*\d{{1,3}}(?!\d)", heading(name)):
            raise ScenarioError(
                f"{table.file.name} has a column {name}, whose ages are unclear. "
                f"Name it as in {prefix}20_39 or {prefix}80plus, or remove it."
            )
