"""`uncertain.draws`: rows of values that belong together, from a fit or from a table."""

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
_ROW_NUMBERS = ("", "draw", "index", "Unnamed: 0")


@dataclass(frozen=True)
class DrawTable:
    columns: dict[str, np.ndarray]
    name: str
    inputs: dict[str, str]
    past: FittedPast | None  # if they are a fit's

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def read_draws(name: object, reading: Reading, config: Tree) -> DrawTable:
    if not isinstance(name, str):
        raise ScenarioError(f"{KEY} must name a fit's folder, or a table with a column for each key.")
    of_a_fit = Path(name).is_dir() or name.endswith(".nc") or Path(name).name == "latest"
    columns, inputs, past = _of_fit(name) if of_a_fit else (*_of_table(open_file(name, reading)), None)
    if past:
        columns = {own: item for key, item in columns.items() if (own := past.key_in(config, key))}
    # Whole numbers stay whole, for the keys that take only those.
    columns = {key: item if (item % 1).any() else item.astype(np.int64) for key, item in columns.items()}
    if not columns:
        raise ScenarioError(f"{name} has draws for no key of the scenario. Remove {KEY}.")
    return DrawTable(columns, Path(name).name, inputs, past)


def _of_fit(name: str) -> tuple[dict[str, np.ndarray], dict[str, str], FittedPast]:
    from epikit.results.folder import load

    fit = load(name)
    if "posterior" not in fit or fit["posterior"].dims != ("draw", "parameter"):
        raise ScenarioError(f"{name} holds no single fit with draws. Run task=fit, and name its folder in {KEY}.")
    draws = fit["posterior"].values
    keys = enumerate(fit["parameter"].values.tolist())
    columns = {key: draws[:, place] for place, key in keys if not key.startswith("task.")}
    past = FittedPast(from_yaml(fit["fitted_config"].item(), "The fitted config"), int(fit["day"][-1]))
    return columns, {name: hashlib.sha256(draws.tobytes()).hexdigest()}, past


@functools.lru_cache(maxsize=2)
def _of_table(file: File) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    table = read_table(file, ["r0", "draw"])
    table.check_widths()
    if not table.header:
        raise ScenarioError(f"{file.name} has no header. Name each column after its key, as in r0.")
    used = [column for column, name in enumerate(table.header) if name not in _ROW_NUMBERS]
    if len({table.header[column] for column in used}) < len(used):
        raise ScenarioError(f"{file.name} has two columns of one name. Keep one for each key.")
    columns = zip((table.header[column] for column in used), table.numbers(used).T, strict=True) if used else ()
    return dict(columns), {file.name: file.sha256}
