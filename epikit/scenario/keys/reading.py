"""Read a part of the config into its record, and turn pydantic's errors into short messages."""

import datetime
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from epikit.base.errors import ScenarioError, listing, shown, suggestion
from epikit.scenario.keys.declaration import Record

R = TypeVar("R", bound=Record)

_NOT_KEYS = {
    "prevalence": "Give population.size and population.infected.",
    "hydra": "Hydra's settings go on the command line, as in hydra.run.dir=FOLDER.",
}
_EXPECTED = {
    "bool": "true or false",
    "string": "text",
    "dict": "a mapping, as in {name: value}",
    "model": "a mapping, as in {key: value}",
    "tuple": "a list",
    "list": "a list",
}


def read(record: type[R], data: Any, key: str, start_date: datetime.date | None = None) -> R:
    """Check `data`, which stands at the dotted `key` of the config."""
    try:
        return record.model_validate(data, context={"start_date": start_date})
    except ValidationError as error:
        raise ScenarioError(*(_explain(finding, record, data, key) for finding in error.errors())) from None


def read_kind(kinds: Mapping[str, type[R]], data: Any, key: str, start_date: datetime.date | None = None) -> R:
    """Check `data` as the record that its `kind` names; the first one by default."""
    if not isinstance(data, dict):
        raise ScenarioError(f"{key} is {shown(data)}, but it must be a mapping. Choose one with {key}=NAME.")
    kind = data.get("kind", next(iter(kinds)))
    if not isinstance(kind, str) or kind not in kinds:
        raise ScenarioError(f"{key}.kind is {shown(kind)}, which is not known. {suggestion(kind, kinds)}")
    record = kinds[kind]
    problems = []
    for name in sorted(data.keys() - {"kind", *record.declared_keys()}):
        if owners := [other for other in kinds if name in kinds[other].declared_keys()]:
            its_keys = f", whose keys are {listing(record.declared_keys(), most=8)}" if record.declared_keys() else ""
            problems.append(
                f"{key}.{name} has no effect when {key}.kind is {kind}{its_keys}. "
                f"It belongs to {listing(owners, 'or')}: choose another {key}, or remove it."
            )
    if problems:
        raise ScenarioError(*problems)
    return read(record, {name: value for name, value in data.items() if name != "kind"}, key, start_date)


def _misplaced(key: str, config: Mapping[str, Any]) -> str | None:
    """Suggest the right key for a top-level one that belongs elsewhere, such as `size` or `population_size`."""
    for group, keys in config.items():
        if not isinstance(keys, dict) or group in (key, "chosen"):
            continue
        for name in keys:
            if key in (name, f"{group}_{name}"):
                return f"Did you mean {group}.{name}?"
    return _NOT_KEYS.get(key)


def _explain(finding: Mapping[str, Any], record: type[Record], data: Any, prefix: str) -> str:
    """Word one of pydantic's errors as a message that gives the key, the value and the correction."""
    kind, value = finding["type"], finding["input"]
    path: list[Any] = []
    whole_config = data
    for part in finding["loc"]:
        if isinstance(part, str) or isinstance(data, list):  # one item typed for a list has no index
            path.append(part)
            if isinstance(data, dict):
                data = data.get(part)
            elif isinstance(part, int):
                data = data[part]
            else:
                data = None
    key = ".".join(map(str, [prefix, *path] if prefix else path))
    if kind == "extra_forbidden":
        for part in path[:-1]:
            if part in record.declared_keys():
                record = record.declared_keys()[part].record or record
        if not prefix and len(path) == 1 and (mend := _misplaced(key, whole_config)):
            return f"{key} is not a key. {mend}"
        return f"{key} is not a key. {suggestion(path[-1], record.declared_keys())}"
    if kind == "missing" or (value is None and kind != "value_error"):
        return f"{key} is missing. Give it a value."
    if kind == "literal_error":
        choices = finding["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{key} is {shown(value)}, which is not known. {suggestion(value, choices)}"
    if kind == "value_error" and isinstance(finding["ctx"]["error"], ScenarioError):
        return str(finding["ctx"]["error"])
    if kind == "value_error":
        return f"{key} is {shown(value)}, but {finding['ctx']['error']}"
    expected = _EXPECTED.get(kind.split("_")[0])
    return f"{key} is {shown(value)}, but " + (f"it must be {expected}." if expected else f"{finding['msg']}.")
