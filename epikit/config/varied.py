"""What varied keys need from composition, so that a task never composes."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from epikit.base.errors import ScenarioError
from epikit.base.tree import Tree, as_overrides, leaves, value_at, with_values
from epikit.scenario.keys.composition import Varied
from epikit.scenario.settings import GROUPS, PIECES

Compose = Callable[[Mapping[str, Any]], Tree]


def ready_to_vary(unresolved: Tree, varied: Varied, values: Mapping[str, Any], compose: Compose) -> Tree:
    """`values` are what the user has set, and `compose` makes a config from other such values."""
    tree, mapping = unresolved, value_at(unresolved, varied.at)
    if mapping is None and varied.usual_at and isinstance(usual := value_at(tree, varied.usual_at), dict):
        given = with_values({}, {key: value for key, value in values.items() if key not in GROUPS})
        mapping = {key: item for key, item in usual.items() if key not in values and value_at(given, key) is None}
        tree = with_values(with_values(tree, {varied.usual_at: None}), {varied.usual_at: mapping})
    _check_no_stale_references(tree, dict.fromkeys(varied.usual) if mapping is None else mapping)
    if varied.choices_at and isinstance(mapping, dict) and (choices := _choices(mapping, values, compose)):
        tree = with_values(tree, {varied.choices_at: choices})
    return tree


def _choices(mapping: Tree, values: Mapping[str, Any], compose: Compose) -> dict[str, Tree]:
    """A config without a task for each combination of the options that the mapping lists."""
    groups = {key: item for key, item in mapping.items() if key in PIECES and isinstance(item, list | str)}
    without_task = {key: value for key, value in values.items() if key.split(".")[0] != "task"} | {"task": None}
    combinations = itertools.product(*(item if isinstance(item, list) else [item] for item in groups.values()))
    choices = (dict(zip(groups, options, strict=True)) for options in combinations if options)
    return {as_overrides(choice): compose(without_task | choice) for choice in choices}


def _last_names(node: Any) -> Iterator[str]:
    for key, item in node.items() if isinstance(node, dict) else ():
        yield key.rpartition(".")[2]
        yield from _last_names(item)


def _check_no_stale_references(unresolved: Tree, mapping: Any) -> None:
    """Keys are varied after interpolation, so a reference to one would keep the old value."""
    changed = set(_last_names(mapping))
    for leaf in leaves(unresolved) if changed else ():
        for name in re.findall(r"\$\{[\w.]*?(\w+)\}", leaf) if isinstance(leaf, str) else ():
            if name in changed:
                raise ScenarioError(
                    f"{leaf} would not follow {name} as the task changes it. Use a formula: drop the ${{}}."
                )
