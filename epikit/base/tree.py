"""Work on a config as plain nested dictionaries: get and set dotted keys, merge, and write values as overrides."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from epikit.base.errors import ScenarioError

Tree = dict[str, Any]


@dataclass(frozen=True)
class Deletion:
    """The value that the override `~key` stands for. With `~key=value`, the key must have that value."""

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
        "who",
        "among",
        "moves",
        "regions",
        "pyramid",
        "imports",
    }
)
_DISTRIBUTION_FORMS = ({"low", "high"}, {"mean", "sd"}, {"interval"})
_DISTRIBUTION_KEYS = {"distribution"}.union(*_DISTRIBUTION_FORMS)


def _is_distribution(node: Mapping[str, Any]) -> bool:
    """Tell whether a mapping is a complete distribution, and nothing else."""
    return node.keys() <= _DISTRIBUTION_KEYS and any(form <= node.keys() for form in _DISTRIBUTION_FORMS)


def _holds_more_keys(value: Any) -> bool:
    """Tell whether a value is a mapping of further config keys, and not a distribution.

    This is looser than `_is_distribution`: one plain value under a name such as `low` makes a distribution, so that an
    incomplete one stays whole and can be refused as such.
    """
    if not isinstance(value, dict) or not value:
        return False
    return all(isinstance(child, dict) for name, child in value.items() if name in _DISTRIBUTION_KEYS)


def dotted(node: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each dotted key with its value or distribution, whether typed as {a.b: ...} or as {a: {b: ...}}."""
    for name, value in node.items():
        if _holds_more_keys(value):
            yield from dotted(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def merged(base: Mapping[str, Any], change: Mapping[str, Any]) -> Tree:
    """Return `base` with `change` laid over it. Neither is altered.

    Mappings are merged key by key, except that a whole value or a complete distribution replaces the old one.
    """
    result = dict(base)
    for key, value in change.items():
        old = result.get(key)
        if isinstance(old, dict) and isinstance(value, dict):
            replaces = key in _WHOLE_VALUES or (_is_distribution(value) and _is_distribution(old))
            result[key] = value if replaces else merged(old, value)
        else:
            result[key] = value
    return result


def with_values(tree: Tree, values: Mapping[str, Any]) -> Tree:
    """Return a copy of `tree` with each dotted key set. The scenario's checks refuse keys that do not exist."""
    for key, value in values.items():
        tree = _with_value(tree, key.split("."), value, key)
    return tree


def _with_value(node: Any, path: list[str], value: Any, key: str) -> Any:
    """Return a copy of `node` with the value set or deleted at `path`, which is what remains of the dotted `key`."""
    head, *rest = path
    if isinstance(node, list) and head.isdecimal() and int(head) < len(node):
        index = int(head)
        replacement = _with_value({head: node[index]}, path, value, key)  # empty if the element is deleted
        return [*node[:index], *replacement.values(), *node[index + 1 :]]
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
    return {name: child for name, child in node.items() if name != head}


def value_at(tree: Any, key: str) -> Any:
    """Return the value of a dotted key, or None if it is not set."""
    for part in key.split("."):
        if isinstance(tree, list) and part.isdecimal() and int(part) < len(tree):
            tree = tree[int(part)]
        else:
            tree = tree.get(part) if isinstance(tree, dict) else None
    return tree


def is_under(key: str, others: Iterable[str]) -> bool:
    """Tell whether a dotted key is one of the others, or lies inside one."""
    return any(f"{key}.".startswith(f"{other}.") for other in others)


def leaves(node: Any) -> Iterator[Any]:
    """Yield every value in a tree that is neither a mapping nor a list."""
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from leaves(child)
    else:
        yield node


def label(value: Any) -> str:
    """Write a value as it is typed on the command line."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{label(child)}" for key, child in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(label, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, bool):
        return str(value).lower()
    return "null" if value is None else str(value)


def as_overrides(values: Mapping[str, Any]) -> str:
    """Write values by key as overrides on one line."""
    return " ".join(override_lines(values))


def override_lines(values: Mapping[str, Any]) -> list[str]:
    """Write values by key as a list of overrides."""
    return [f"~{key}" if isinstance(value, Deletion) else f"{key}={label(value)}" for key, value in values.items()]


def job_name(swept: Mapping[str, list[Any]], job: int) -> str:
    """Name a sweep's job by its swept values. The last key changes fastest."""
    job_values = {}
    for key, values in reversed(list(swept.items())):
        job, index = divmod(job, len(values))
        job_values[key] = values[index]
    return as_overrides(dict(reversed(job_values.items())))


def with_leaves(node: Any, change: Callable[[Any], Any]) -> Any:
    """Return a copy of a tree with `change` applied to each leaf."""
    if isinstance(node, dict):
        return {key: with_leaves(child, change) for key, child in node.items()}
    return [with_leaves(child, change) for child in node] if isinstance(node, list) else change(node)


def escaped(node: Any) -> Any:
    """Escape each `${` in a tree, so that Hydra does not interpolate resolved text a second time."""
    return with_leaves(node, lambda leaf: re.sub(r"(\\*)\$\{", r"\1\1\\${", leaf) if isinstance(leaf, str) else leaf)
