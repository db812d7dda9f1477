"""Read `uncertain.draws`: joint draws of several keys, from a fit's posterior or from a table."""

import functools
import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.base.tree import Tree
from epikit.base.yaml_text import from_yaml
from epikit.inputs.tables.reading import File, Reading, open_file
from epikit.inputs.tables.table import read_table
from epikit.tasks.uncertainty.fitted_past import FittedPast

KEY = "uncertain.draws"
_ROW_NUMBER_HEADERS = ("", "draw", "index", "Unnamed: 0")  # such columns are ignored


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
        columns = {new_key: column for key, column in columns.items() if (new_key := past.key_in(config, key))}
    else:
        columns, inputs = _read_table_draws(open_file(name, reading))
        past = None
    # Whole numbers stay whole, for the keys that take only those.
    columns = {key: column if (column % 1).any() else column.astype(np.int64) for key, column in columns.items()}
    if not columns:
        raise ScenarioError(f"{name} has draws for no key of the scenario. Remove {KEY}.")
    return DrawTable(columns, Path(name).name, inputs, past)


def _read_fit_draws(name: str) -> tuple[dict[str, np.ndarray], dict[str, str], FittedPast]:
    """Return a fit's draws by scenario key, their SHA-256 by name, and the past that was fitted."""
    from epikit.results.folder import load

    fit = load(name)
    if "posterior" not in fit or fit["posterior"].dims != ("draw", "parameter"):
        raise ScenarioError(f"{name} holds no single fit with draws. Run task=fit, and name its folder in {KEY}.")
    draws = fit["posterior"].values
    keys = enumerate(fit["parameter"].values.tolist())
    columns = {key: draws[:, index] for index, key in keys if not key.startswith("task.")}
    past = FittedPast(from_yaml(fit["fitted_config"].item(), "The fitted config"), int(fit["day"][-1]))
    return columns, {name: hashlib.sha256(draws.tobytes()).hexdigest()}, past


@functools.lru_cache(maxsize=2)
def _read_table_draws(file: File) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """Return a table's columns by key, and its SHA-256 by file name."""
    table = read_table(file, ["r0", "draw"])
    table.check_widths()
    if not table.header:
        raise ScenarioError(f"{file.name} has no header. Name each column after its key, as in r0.")
    used = [column for column, name in enumerate(table.header) if name not in _ROW_NUMBER_HEADERS]
    if len({table.header[column] for column in used}) < len(used):
        raise ScenarioError(f"{file.name} has two columns of one name. Keep one for each key.")
    columns = {}
    if used:
        columns = dict(zip((table.header[column] for column in used), table.numbers(used).T, strict=True))
    return columns, {file.name: file.sha256}
