"""Read the Ct values of a laboratory's positives, and say what was left out."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from epikit.base.errors import ScenarioError, shown
from epikit.inputs.ct import wells
from epikit.inputs.ct.export import is_negative, read_export
from epikit.inputs.tables.numbers import is_number
from epikit.inputs.tables.reading import Account, File
from epikit.inputs.tables.table import Table

_LOWEST, _HIGHEST = 2, 60  # cycles: no instrument reads a Ct outside these
_LAST_CYCLES = (40, 45, 50)  # of usual runs; some instruments write this number for a negative


@dataclass(frozen=True)
class CtValues:
    """Every Ct value of a file, also those above the limit."""

    ct: np.ndarray
    lines: np.ndarray  # where each stands in the file
    account: Account
    inputs: dict[str, str]  # the SHA-256 of the file


@functools.lru_cache(maxsize=4)  # each draw of an uncertain key asks for the file again
def read_ct_values(file: File, limit: float) -> CtValues:
    """Read a table in which at least one Ct value is at most `limit`."""
    table, column = read_export(file)
    ct = _cycles(table, column)
    has_ct = ct > 0
    wells.check_targets(table, has_ct.tolist())
    controls = wells.check_controls(table, has_ct.tolist())
    out_of_range = np.flatnonzero((ct != 0) & ((ct < _LOWEST) | (ct > _HIGHEST)))
    if out_of_range.size:
        row = int(out_of_range[0])
        raise table.error(
            row,
            f"{table.name(column)} is {table.texts(column)[row]}, but a Ct lies between {_LOWEST} and {_HIGHEST}. "
            "Correct it, or write Undetermined for a negative.",
        )
    positives = int((has_ct & (ct <= limit)).sum())
    if not has_ct.any():
        raise ScenarioError(
            f"{file.name} has no positive Ct value: every row of {table.name(column)} is negative or empty. "
            "Give a table with the Ct values of positive samples."
        )
    if not positives:
        raise ScenarioError(
            f"{file.name} has no positive Ct value: its lowest is {ct[has_ct].min():g}, and testing.ct_limit is "
            f"{limit:g}. Raise the limit, or give a table of positive samples."
        )
    table.doubts += wells.repeated_samples(table, has_ct.tolist())
    if (last := ct.max()) in _LAST_CYCLES and last <= limit and (count := (ct == last).sum()) > 1:
        table.doubts.append(
            f"{count:,} values of exactly {last:g} count as positives: if they stand for negatives, "
            f"set testing.ct_limit={last - 0.01:g}"
        )
    account = table.account(
        [column],
        f"{positives:,} positive",
        f"{(~has_ct).sum() - len(controls):,} negative and {has_ct.sum() - positives:,} above the Ct limit of "
        f"{limit:g}, which are left out",
        f"control or omitted wells left out: {len(controls):,}" if controls else "",
    )
    lines = np.array([row.line for row in table.rows])
    return CtValues(ct[has_ct], lines[has_ct], account, {file.name: file.sha256})


def _cycles(table: Table, column: int) -> np.ndarray:
    """Return the column's numbers, with 0 for a negative."""
    texts = table.texts(column)
    rows = [row for row, text in enumerate(texts) if not is_negative(text)]
    if (row := next((row for row in rows if not is_number(texts[row])), None)) is not None:
        raise table.error(
            row,
            f"{table.name(column)} is {shown(texts[row])}, which is neither a number nor a known word for a negative. "
            "Write its Ct value or Undetermined, or remove the row.",
        )
    ct = np.zeros(len(texts))
    if rows:
        ct[rows] = replace(table, rows=[table.rows[row] for row in rows]).numbers([column], signed=True)[:, 0]
    return ct
