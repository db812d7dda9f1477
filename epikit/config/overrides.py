"""Read `key=value` overrides. Hydra's grammar comes first; text that it rejects is taken as typed."""

import datetime
import functools
import itertools
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, QuotedString
from hydra.errors import HydraException

from epikit.base import limits
from epikit.base.errors import Problems, ScenarioError, shown
from epikit.base.tree import Deletion, is_under, label, merged
from epikit.base.yaml_text import from_yaml
from epikit.scenario.catalogue import declaration_at, with_scenario_rules
from epikit.scenario.keys.composition import CompositionRules
from epikit.scenario.settings import GROUPS

_KEY = re.compile(r"(~|\+{0,2})([^\s=.][^=]*)")  # a prefix (~, +, ++ or none), and the key


@dataclass(frozen=True)
class Request:
    """What the user asked for: each key's value, and for a sweep the keys that take several."""

    values: dict[str, Any]
    swept: dict[str, list[Any]]
    added: frozenset[str]  # keys typed with a +
    sweeping: bool

    def jobs(self) -> list[dict[str, Any]]:
        """Return the values of each job. The last swept key changes fastest."""
        points = itertools.product(*self.swept.values())
        return [self.values | dict(zip(self.swept, point, strict=True)) for point in points]


def read_request(
    typed: Iterable[str],
    keywords: Mapping[str, Any],
    *,
    sweeping: bool,
    tasks: Mapping[str, CompositionRules] | None = None,
    options: Callable[[str], list[str]] = lambda group: [],
) -> Request:
    """Read typed overrides, then Python keywords. A key given twice takes its last value, but mappings add up.

    `options` lists a group's options, for `glob(*)`.
    """
    given: dict[str, tuple[Any, bool]] = {}  # by key: its value, and whether that is a list of values to sweep
    problems = Problems()
    typed = list(map(str, typed))
    rules = with_scenario_rules((tasks or {}).values())  # the task is not known until the config is composed

    def record(key: str, value: Any, is_swept: bool) -> None:
        # A mapping for a group sets keys inside the chosen option, unless it is a whole disease.
        if key in GROUPS and isinstance(value, dict) and "compartments" not in value:
            given.update({f"{key}.{name}": (part, sweeping and isinstance(part, list)) for name, part in value.items()})
        else:
            before, was_swept = given.get(key, (None, False))
            both_are_mappings = _is_mapping(before, was_swept) and _is_mapping(value, is_swept)
            if both_are_mappings and (is_swept or was_swept):
                problems.add(
                    f"{key} is given twice, and a sweep over one mapping would drop the other. Use dotted keys."
                )
            elif both_are_mappings:
                name = key.rpartition(".")[2]
                value = merged({name: before}, {name: value})[name]
            if not (is_swept and was_swept):  # so that it comes after the keys that it may overwrite
                given.pop(key, None)
            given[key] = value, is_swept

    for text in typed:
        with problems.gathering():
            record(*_read_override(text, sweeping, rules, options))
    for key, value in _to_plain(keywords).items():
        record(key.lstrip("+"), value, sweeping and isinstance(value, list))
    swept = {key: value for key, (value, is_swept) in given.items() if is_swept}
    for key, choices in swept.items():
        if not choices or len({label(choice) for choice in choices}) < len(choices):
            problems.add(f"{key} is swept over {shown(choices)}. Give at least one value, and each only once.")
    if math.prod(map(len, swept.values())) > limits.JOBS:
        problems.add(f"The sweep has more than {limits.JOBS:,} jobs. Give fewer values.")
    problems.raise_any()
    added = frozenset(text.partition("=")[0].lstrip("+") for text in [*typed, *keywords] if text.startswith("+"))
    return Request(_in_order_of_setting(given), swept, added, sweeping)


def _in_order_of_setting(given: Mapping[str, tuple[Any, bool]]) -> dict[str, Any]:
    """Return the values in the order given, except that a swept key comes after any mapping that it lies in.

    Otherwise that mapping could overwrite it, and every job would run with the same value.
    """
    values, keys = {key: value for key, (value, _) in given.items()}, list(given)
    for position, (key, (_, is_swept)) in enumerate(given.items()):
        if is_swept and is_under(key, (later for later in keys[position + 1 :] if _is_mapping(*given[later]))):
            values[key] = values.pop(key)
    return values


def _is_mapping(value: Any, is_swept: bool) -> bool:
    """Tell whether a value is a mapping. A swept key is judged by its first value."""
    return isinstance(value[0] if is_swept and value else value, dict)


def _read_override(
    text: str, sweeping: bool, rules: CompositionRules, options: Callable[[str], list[str]]
) -> tuple[str, Any, bool]:
    """Return an override's key, its value, and whether that is a list of values to sweep."""
    name, equals, value = text.partition("=")
    match = _KEY.fullmatch(name.strip())
    if match and match[1] == "~":
        return match[2], Deletion(tuple(_parse_values(match[2], value)[0]) if equals else ()), False
    if not match or not equals:
        raise ScenarioError(f"{shown(text)} is not an override. Write key=value with no spaces, as in r0=3.")
    key = match[2]
    # A key that takes a path may instead take a mapping from names to paths.
    is_path = f"{key}.".startswith(tuple(f"{path}." for path in rules.paths)) and not key.endswith(".weight")
    is_text = key in rules.texts or (is_path and not re.fullmatch(r"\{.*:.*\}", value))
    if is_path and _gives_numbers(key, value):
        is_text = False
    values, several = _split_text(value, sweeping) if is_text else _parse_values(key, value)
    if values and isinstance(values[0], Glob):
        values = values[0].filter(options(key))
    if not several:
        return key, values[0], False
    if sweeping:
        return key, values, True
    if key.startswith("files.where."):  # a label may have a comma in it, as "Korea, South" has
        return key, value.strip(), False
    # Under a key such as task.vary, several values are a list for the task, and need no sweep.
    if any(key.startswith(f"{varied.at}.") for varied in rules.varied if varied.choices_at or varied.usual):
        return key, values, False
    hint = f"To run each value, sweep: add -m (in Python, epikit.sweep). For a list, write [{value}]."
    if re.fullmatch(r"-?\d+,\d+", value):
        hint = f"For one number, write {value.replace(',', '.')}. To run both values, add -m."
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", value):
        hint = f"For one number, write {value.replace(',', '')}. To run each value, add -m."
    raise ScenarioError(f"{key}={value} has several values. {hint}")


def _gives_numbers(key: str, text: str) -> bool:
    """Tell whether a key that takes a path or numbers, as `population.travel` does, is given numbers."""
    declared = declaration_at(key)
    return bool(declared and declared.bounds and re.fullmatch(r"[-+.,\deE_]*\d|range\(.*\)", text))


def is_for_hydra(text: str) -> bool:
    """Tell whether an override sets one of Hydra's own settings."""
    return text.lstrip("+~").startswith(("hydra.", "hydra/"))


def unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _split_text(text: str, sweeping: bool) -> tuple[list[Any], bool]:
    """Return the values in a text that is taken as typed, and whether there are several.

    Only a sweep splits at commas, and not if the whole text names a file.
    """
    if text == "null":
        return [None], False
    parts = re.findall(r"""'[^']*'(?=,|$)|"[^"]*"(?=,|$)|(?:\$\{[^}]*\}|[^,])+""", text)
    if sweeping and len(parts) > 1 and not os.path.exists(text):  # noqa: PTH110 (any text may come here)
        return [None if part == "null" else unquoted(part) for part in parts], True
    return [unquoted(text)], False


_parser = functools.cache(OverridesParser.create)


@functools.lru_cache(maxsize=256)
def parse_override(text: str) -> Override:
    return _parser().parse_override(text)


def _parse_values(key: str, text: str) -> tuple[list[Any], bool]:
    """Return the values in an override's text, and whether it is a sweep.

    Try Hydra's grammar, then YAML for a list or a mapping, and then plain text.
    """
    if "\\" not in text:
        try:
            override = parse_override(f"key={text}")
            if isinstance(override.value(), Glob):
                return [override.value()], True
            if not override.is_sweep_override():
                return [_to_plain(override.value())], False
            return [_to_plain(value) for value in itertools.islice(override.sweep_iterator(), limits.JOBS + 1)], True
        except (HydraException, RecursionError, ValueError):
            pass
    if text.startswith(("[", "{")):
        return [from_yaml(re.sub(r":(?=\S)", ": ", text), key)], False
    return _split_text(text, sweeping="(" not in text)


def _to_plain(value: Any) -> Any:
    """Convert a value from Python or from Hydra's parser to one that YAML can hold."""
    if type(value) in (str, int, float):
        return value
    if isinstance(value, QuotedString):
        return value.text
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        # A date and time is cut to its date, but for the one key that has a use for the time.
        return {
            str(_to_plain(key)): part.isoformat(timespec="minutes") if _is_moment(key, part) else _to_plain(part)
            for key, part in value.items()
        }
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if value is None or isinstance(value, str | int | float):
        return value
    return [_to_plain(part) for part in value] if isinstance(value, Iterable) else str(value)


def _is_moment(key: Any, value: Any) -> bool:
    return isinstance(value, datetime.datetime) and str(key).rpartition(".")[2] == "starts_at"
