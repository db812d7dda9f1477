"""A config as plain nested dictionaries: dotted keys, and merging."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from epikit.base.errors import ScenarioError

Tree = dict[str, Any]


@dataclass(frozen=True)
class Deletion:
    """What `~key` gives a key. With `~key=value`, the key must have that value."""

    expected: tuple[Any, ...] = ()


# These mappings are one value, such as a set of shares: a new one replaces the old.
_WHOLE_VALUES = frozenset(
    {
        "to",
        "initial",
        "infected",
        "classes",
        "vary",
        "estimate",
        "per_day",
        "transmission_factor",
        "contacts_kept",
        "success",
    }
)
_DISTRIBUTION_FORMS = ({"low", "high"}, {"mean", "sd"}, {"interval"})
_OF_A_DISTRIBUTION = {"distribution"}.union(*_DISTRIBUTION_FORMS)


def _is_distribution(node: Mapping[str, Any]) -> bool:
    return node.keys() <= _OF_A_DISTRIBUTION and any(form <= node.keys() for form in _DISTRIBUTION_FORMS)


def dotted(node: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Keys and the values or distributions given for them, whether typed as {a.b: ...} or as {a: {b: ...}}."""
    for name, value in node.items():
        own = [item for part, item in value.items() if part in _OF_A_DISTRIBUTION] if isinstance(value, dict) else []
        if isinstance(value, dict) and value and all(isinstance(item, dict) for item in own):
            yield from dotted(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def merged(base: Mapping[str, Any], change: Mapping[str, Any]) -> Tree:
    """`base` with `change` laid over it. Neither is altered."""
    result = dict(base)
    for key, value in change.items():
        old = result.get(key)
        mergeable = isinstance(old, dict) and isinstance(value, dict) and key not in _WHOLE_VALUES
        mergeable = mergeable and not (_is_distribution(value) and _is_distribution(old or {}))
        result[key] = merged(old or {}, value) if mergeable else value
    return result


def with_values(tree: Tree, values: Mapping[str, Any]) -> Tree:
    """A copy of `tree` with each dotted key set. The scenario's checks refuse keys that do not exist."""
    for key, value in values.items():
        tree = _with_value(tree, key.split("."), value, key)
    return tree


def _with_value(node: Any, path: list[str], value: Any, key: str) -> Any:
    head, *rest = path
    if isinstance(node, list) and head.isdecimal() and int(head) < len(node):
        item = _with_value({head: node[int(head)]}, path, value, key)
        return [*node[: int(head)], *item.values(), *node[int(head) + 1 :]]
    if node is not None and not isinstance(node, dict):
        parent = ".".join(key.split(".")[: -len(path)])
        raise ScenarioError(f"{key} is not a key: {parent} has no part named {head}. Set {parent} whole.")
    node = node or {}
    if rest:
        return {**node, head: _with_value(node.get(head), rest, value, key)}
    if not isinstance(value, Deletion):
        return merged(node, {head: value})
    if head not in node:
        raise ScenarioError(f"{key} cannot be deleted, because it is not set.")
    if value.expected not in ((), (node[head],)):
        raise ScenarioError(f"{key} cannot be deleted, because it is {label(node[head])}. Write ~{key} alone.")
    return {name: item for name, item in node.items() if name != head}


def value_at(tree: Any, key: str) -> Any:
    """The value of a dotted key, or None."""
    for part in key.split("."):
        if isinstance(tree, list) and part.isdecimal() and int(part) < len(tree):
            tree = tree[int(part)]
        else:
            tree = tree.get(part) if isinstance(tree, dict) else None
    return tree


def is_under(key: str, others: Iterable[str]) -> bool:
    """Whether it is one of these keys, or a part of one."""
    return any(f"{key}.".startswith(f"{other}.") for other in others)


def leaves(node: Any) -> Iterator[Any]:
    if isinstance(node, dict | list):
        for item in node.values() if isinstance(node, dict) else node:
            yield from leaves(item)
    else:
        yield node


def label(value: Any) -> str:
    """A value as it is typed on the command line."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{label(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(label, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def as_overrides(values: Mapping[str, Any]) -> str:
    return " ".join(override_lines(values))


def override_lines(values: Mapping[str, Any]) -> list[str]:
    return [f"~{key}" if isinstance(value, Deletion) else f"{key}={label(value)}" for key, value in values.items()]


def job_name(swept: Mapping[str, list[Any]], job: int) -> str:
    """The swept values of a sweep's job. The last key changes fastest."""
    place = {}
    for key, values in reversed(list(swept.items())):
        job, index = divmod(job, len(values))
        place[key] = values[index]
    return as_overrides(dict(reversed(place.items())))


def with_leaves(node: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(node, dict):
        return {key: with_leaves(item, change) for key, item in node.items()}
    return [with_leaves(item, change) for item in node] if isinstance(node, list) else change(node)


def escaped(node: Any) -> Any:
    """For Hydra to read: text that is already resolved must not be interpolated a second time."""
    return with_leaves(node, lambda leaf: re.sub(r"(\\*)\$\{", r"\1\1\\${", leaf) if isinstance(leaf, str) else leaf)
