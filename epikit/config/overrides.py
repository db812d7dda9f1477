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
from epikit.base.tree import Deletion, label, merged
from epikit.base.yaml_text import from_yaml
from epikit.scenario.catalogue import with_scenario_rules
from epikit.scenario.keys.composition import CompositionRules
from epikit.scenario.settings import GROUPS

_KEY = re.compile(r"(~|\+{0,2})([^\s=.][^=]*)")


@dataclass(frozen=True)
class Request:
    """What the user asked for: each key's value, and for a sweep the keys that take several."""

    values: dict[str, Any]
    swept: dict[str, list[Any]]
    added: frozenset[str]  # keys typed with a +
    sweeping: bool

    def jobs(self) -> list[dict[str, Any]]:
        """The values of each job. The last swept key changes fastest."""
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
    given: dict[str, tuple[Any, bool]] = {}
    problems = Problems()
    typed = list(map(str, typed))
    declared = with_scenario_rules((tasks or {}).values())  # the task is not known until the config is composed

    def note(key: str, value: Any, several: bool) -> None:
        # A mapping for a group sets keys inside the chosen option, unless it is a whole disease.
        if key in GROUPS and isinstance(value, dict) and "compartments" not in value:
            given.update({f"{key}.{name}": (item, sweeping and isinstance(item, list)) for name, item in value.items()})
        else:
            before, was_swept = given.get(key, (None, False))
            mappings = [
                isinstance(own[0] if many and own else own, dict)
                for own, many in ((before, was_swept), (value, several))
            ]
            if all(mappings) and (several or was_swept):
                problems.add(
                    f"{key} is given twice, and a sweep over one mapping would drop the other. Use dotted keys."
                )
            elif all(mappings):
                name = key.rpartition(".")[2]
                value = merged({name: before}, {name: value})[name]
            if not (several and was_swept):  # so that it comes after the keys that it may overwrite
                given.pop(key, None)
            given[key] = value, several

    for text in typed:
        with problems.gathering():
            note(*_read(text, sweeping, declared, options))
    for key, value in _plain(keywords).items():
        note(key.lstrip("+"), value, sweeping and isinstance(value, list))
    swept = {key: value for key, (value, several) in given.items() if several}
    for key, choices in swept.items():
        if not choices or len({label(choice) for choice in choices}) < len(choices):
            problems.add(f"{key} is swept over {shown(choices)}. Give at least one value, and each only once.")
    if math.prod(map(len, swept.values())) > limits.JOBS:
        problems.add(f"The sweep has more than {limits.JOBS:,} jobs. Give fewer values.")
    problems.raise_any()
    added = frozenset(text.partition("=")[0].lstrip("+") for text in [*typed, *keywords] if text.startswith("+"))
    return Request({key: value for key, (value, _) in given.items()}, swept, added, sweeping)


def _read(
    text: str, sweeping: bool, declared: CompositionRules, options: Callable[[str], list[str]]
) -> tuple[str, Any, bool]:
    name, equals, value = str(text).partition("=")
    match = _KEY.fullmatch(name.strip())
    if match and match[1] == "~":
        return match[2], Deletion(tuple(_values(match[2], value)[0]) if equals else ()), False
    if not match or not equals:
        raise ScenarioError(f"{shown(text)} is not an override. Write key=value with no spaces, as in r0=3.")
    key = match[2]
    # A key for files may map names to several.
    is_path = f"{key}.".startswith(tuple(f"{path}." for path in declared.paths)) and not key.endswith(".weight")
    is_text = key in declared.texts or (is_path and not re.fullmatch(r"\{.*:.*\}", value))
    values, several = _text_values(value, sweeping) if is_text else _values(key, value)
    if values and isinstance(values[0], Glob):
        values = values[0].filter(options(key))
    if not several:
        return key, values[0], False
    if sweeping:
        return key, values, True
    if any(key.startswith(f"{varied.at}.") for varied in declared.varied if varied.choices_at or varied.usual):
        return key, values, False
    mend = f"To run each value, sweep: add -m (in Python, epikit.sweep). For a list, write [{value}]."
    if re.fullmatch(r"-?\d+,\d+", value):
        mend = f"For one number, write {value.replace(',', '.')}. To run both values, add -m."
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", value):
        mend = f"For one number, write {value.replace(',', '')}. To run each value, add -m."
    raise ScenarioError(f"{key}={value} has several values. {mend}")


def is_for_hydra(text: str) -> bool:
    return text.lstrip("+~").startswith(("hydra.", "hydra/"))


def unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _text_values(text: str, sweeping: bool) -> tuple[list[Any], bool]:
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


def _values(key: str, text: str) -> tuple[list[Any], bool]:
    if "\\" not in text:
        try:
            override = parse_override(f"key={text}")
            if isinstance(override.value(), Glob):
                return [override.value()], True
            if not override.is_sweep_override():
                return [_plain(override.value())], False
            return [_plain(item) for item in itertools.islice(override.sweep_iterator(), limits.JOBS + 1)], True
        except (HydraException, RecursionError, ValueError):
            pass
    if text.startswith(("[", "{")):
        return [from_yaml(re.sub(r":(?=\S)", ": ", text), key)], False
    return _text_values(text, sweeping="(" not in text)


def _plain(value: Any) -> Any:
    """Python's and Hydra's values as those that YAML can hold."""
    if isinstance(value, QuotedString):
        return value.text
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(_plain(key)): _plain(item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if value is None or isinstance(value, str | int | float):
        return value
    return [_plain(item) for item in value] if isinstance(value, Iterable) else str(value)
