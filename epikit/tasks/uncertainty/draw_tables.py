"""Read `uncertain.draws`: joint draws of several keys, from a fit's posterior or from a table."""

import functools
import hashlib
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from epikit.base import checks
from epikit.base.errors import ScenarioError, listing
from epikit.base.tree import Tree
from epikit.base.yaml_text import from_yaml
from epikit.inputs.tables.grid import read_grid
from epikit.inputs.tables.layout import heading
from epikit.inputs.tables.reading import File, Reading, open_file
from epikit.inputs.tables.table import Table, read_table
from epikit.scenario.catalogue import is_day
from epikit.scenario.measure_keys import measures_by_key
from epikit.tasks.uncertainty.fitted_past import FittedPast

KEY = "uncertain.draws"
# The columns in which pandas, R, ArviZ and Stan number the draws or describe the sampler. They are ignored.
_BOOKKEEPING = re.compile(
    r"|\.?(draw|chain|iter|iteration|sample|index|row)|Unnamed: [\d.]+|X(\.\d+)?|\.\.\.\d+|level_\d|\w+__"
    r"|\('(sample_stats|log_likelihood|posterior_predictive)', .*\)"
)
_STATISTIC = re.compile(
    r"(count|mean|average|median|mode|std|sd|stdev|std\.? ?dev|se|sem|var|variance|min(imum)?|max(imum)?|lower|upper"
    r"|(1st|3rd) qu|q\d[\d.]*|(hdi|eti|ci)_.*)\.?( *:.*)?",
    re.I,
)
_EXCEL_DATES = (36_526, 55_000)  # its day numbers for the years 2000 to 2050
_OF_POSTERIOR = re.compile(r"\('posterior', '(.*)'\)")  # as ArviZ heads a column when it writes several groups


@dataclass(frozen=True)
class DrawTable:
    """Joint draws, with a column for each config key and a row for each draw."""

    columns: dict[str, np.ndarray]
    name: str
    inputs: dict[str, str]
    past: FittedPast | None  # None unless the draws come from a fit

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def read_draws(name: object, reading: Reading, config: Tree) -> DrawTable:
    """Read the draws of the fit or the table that `name` points to."""
    if not isinstance(name, str):
        raise ScenarioError(f"{KEY} must name a fit's folder, or a table with a column for each key.")
    if Path(name).is_dir() or name.endswith(".nc") or Path(name).name == "latest":
        columns, inputs, past = _read_fit_draws(name)
        matched = {new_key: column for key, column in columns.items() if (new_key := past.key_in(config, key))}
        # A fit of measures alone has no match in the runs without a policy. There its draws stay, and are unused.
        if matched or any(measures_by_key(config)):
            columns = matched
    else:
        columns, inputs = _read_table_draws(open_file(name, reading))
        columns = {key: _as_numbers(column, key, name, config) for key, column in columns.items()}
        past = None
    # Whole numbers stay whole, for the keys that take only those.
    columns = {key: column if (column % 1).any() else column.astype(np.int64) for key, column in columns.items()}
    if not columns:
        raise ScenarioError(f"{name} has draws for no key of the scenario. Remove {KEY}.")
    return DrawTable(columns, Path(name).name, inputs, past)


def _read_fit_draws(name: str) -> tuple[dict[str, np.ndarray], dict[str, str], FittedPast]:
    """Return a fit's draws by scenario key, their SHA-256 by name, and the past that was fitted."""
    from epikit.results.fits import last_fitted_day
    from epikit.results.folder import load

    fit = load(name)
    if "posterior" not in fit or fit["posterior"].dims != ("draw", "parameter"):
        raise ScenarioError(f"{name} holds no single fit with draws. Run task=fit, and name its folder in {KEY}.")
    draws = fit["posterior"].values
    keys = enumerate(fit["parameter"].values.tolist())
    columns = {key: draws[:, index] for index, key in keys if not key.startswith("task.")}
    last_day = 0 if "outbreaks_simulated" in fit else last_fitted_day(fit)
    past = FittedPast(from_yaml(fit["fitted_config"].item(), "The fitted config"), last_day)
    return columns, {name: hashlib.sha256(draws.tobytes()).hexdigest()}, past


@functools.lru_cache(maxsize=2)
def _read_table_draws(file: File) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """Return a table's columns of numbers or dates by key, and its SHA-256 by file name."""
    table = _with_header(read_table(file, ["r0", "draw"]))
    table.check_widths()
    _refuse_summary(table)
    keys = {
        column: _OF_POSTERIOR.sub(r"\1", name)
        for column, name in enumerate(table.header or ())
        if not _BOOKKEEPING.fullmatch(name)
    }
    if len(set(keys.values())) < len(keys):
        raise ScenarioError(f"{file.name} has two columns of one name. Keep one for each key.")
    for key in keys.values():
        if key != "r0" and heading(key) in ("r0", "r_0"):
            raise ScenarioError(f"{file.name} has a column {key}, but the key is r0. Rename the column to r0.")
    dated = [column for column in keys if table.is_dated(column) and not table.is_numeric(column)]
    columns = {column: table.times(column).astype("datetime64[D]") for column in dated}
    if numeric := [column for column in keys if column not in dated]:
        columns |= dict(zip(numeric, table.numbers(numeric).T, strict=True))
    return {key: columns[column] for column, key in keys.items()}, {file.name: file.sha256}


def _refuse_summary(table: Table) -> None:
    """Refuse a table whose rows or columns are statistics of draws, as those of pandas' describe() are."""
    names = table.header or []
    cells = [*names, *dict.fromkeys(cell for row in table.rows for cell in row.cells if cell[:1].isalpha())]
    statistics = [cell for cell in cells if _STATISTIC.fullmatch(cell)]
    for column, name in enumerate(names):
        labels = table.texts(column)
        if _BOOKKEEPING.fullmatch(name) and not name.endswith("__") and _are_quantiles(labels):
            statistics += labels
    if statistics:
        raise ScenarioError(
            f"{table.file.name} holds a summary ({listing(statistics, most=4)}), and statistics are no draws. "
            "Save only the draws themselves, one to a row, or give each key a distribution under uncertain."
        )


def _are_quantiles(labels: list[str]) -> bool:
    """Return whether row names are levels such as 2.5% or 0.975, and not numbers of rows."""
    return any(re.fullmatch(r"[\d.,]+ ?%|0[.,]\d*[1-9]\d*", label) for label in labels)


def _with_header(table: Table) -> Table:
    """Return the table with its header, also where row names have no heading and so it looks like a title."""
    width = max(len(row.cells) for row in table.rows)
    if table.header and len(table.header) >= width:
        return table
    file, first = table.file, table.rows[0]
    rows = read_grid(file.content, file.name, file.reading.sheet, file.reading.encoding).rows
    above = [row.cells for row in rows if row.line < first.line]
    names = table.header or (above[-1] if above else [])
    has_row_names = all(text.isdecimal() for text in table.texts(0)) and len(set(table.texts(0))) == len(table.rows)
    if names and len(names) == width:
        return replace(table, header=names)
    # With commas, a row that is one cell too long may be a number with a decimal comma.
    if names and len(names) == width - 1 and has_row_names and table.separator != ",":
        return replace(table, header=["", *names])
    if not table.header:
        raise ScenarioError(f"{file.name} has no header. Name each column after its key, as in r0.")
    return table


def _as_numbers(column: np.ndarray, key: str, source: str, config: Tree) -> np.ndarray:
    """Return a column of numbers as it is, and one of dates as days since start_date."""
    if column.dtype.kind != "M":
        if is_day(key) and column.min() > _EXCEL_DATES[0] and column.max() < _EXCEL_DATES[1]:
            raise ScenarioError(
                f"{source} has {column[0]:g} under {key}, which seems to be one of Excel's dates. "
                "Write it as in 2023-01-10, or as a day number from day 0."
            )
        return column
    if not is_day(key):
        raise ScenarioError(f"{source} has dates under {key}, which is no key that takes a date. Correct the column.")
    if config.get("start_date") is None:
        raise ScenarioError(
            f"{source} has dates under {key}. Set start_date to the date of day 0, or give day numbers."
        )
    start = np.datetime64(checks.date(config["start_date"]), "D")
    if column.min() < start:
        raise ScenarioError(f"{source} has {column.min()} under {key}, before start_date. Set an earlier start_date.")
    return (column - start).astype(float)
