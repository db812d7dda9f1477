"""Prepare a config for a task that varies some of its keys, so that no task has to compose configs itself."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from epikit.base.errors import ScenarioError
from epikit.base.tree import Tree, as_overrides, dotted, leaves, value_at, with_values
from epikit.scenario.keys.composition import Varied
from epikit.scenario.measure_keys import measure_key, part_meant, part_names
from epikit.scenario.settings import GROUPS, PIECES

Compose = Callable[[Mapping[str, Any]], Tree]


def ready_to_vary(unresolved: Tree, varied: Varied, values: Mapping[str, Any], compose: Compose) -> Tree:
    """Check the keys that a task varies, and store a whole config for each choice of options among them.

    `values` are what the user has set, and `compose` makes a config from other such values. Where the task falls back
    on the usual keys to vary, those that the user has set are left out.
    """
    tree, mapping = unresolved, value_at(unresolved, varied.at)
    if mapping is None and varied.usual_at and isinstance(usual := value_at(tree, varied.usual_at), dict):
        given = with_values({}, {key: value for key, value in values.items() if key not in GROUPS})
        mapping = {key: levels for key, levels in usual.items() if key not in values and value_at(given, key) is None}
        tree = with_values(with_values(tree, {varied.usual_at: None}), {varied.usual_at: mapping})
    _check_no_stale_references(tree, dict.fromkeys(varied.usual) if mapping is None else mapping)
    if isinstance(mapping, dict):
        _check_parts_are_not_mistyped(tree, mapping, varied.at)
    if varied.choices_at and isinstance(mapping, dict) and (configs := _configs_by_choice(mapping, values, compose)):
        tree = with_values(tree, {varied.choices_at: configs})
    return tree


def _configs_by_choice(mapping: Tree, values: Mapping[str, Any], compose: Compose) -> dict[str, Tree]:
    """Compose a config without a task for each combination of the options that the mapping lists."""
    groups = {key: listed for key, listed in mapping.items() if key in PIECES and isinstance(listed, list | str)}
    without_task = {key: value for key, value in values.items() if key.split(".")[0] != "task"} | {"task": None}
    combinations = itertools.product(*(listed if isinstance(listed, list) else [listed] for listed in groups.values()))
    choices = (dict(zip(groups, options, strict=True)) for options in combinations if options)
    return {as_overrides(choice): compose(without_task | choice) for choice in choices}


def _check_parts_are_not_mistyped(tree: Tree, mapping: Tree, where: str) -> None:
    """Refuse a varied key of a part whose name is nearly that of one in the config."""
    for key, _ in dotted(mapping):
        split = measure_key(key)
        if split and split.part and (meant := part_meant(split.part, part_names(tree).get(split.measure, []))):
            raise ScenarioError(
                f"{where} names {key}, but {split.measure} has no part {split.part}. Did you mean {meant}?"
            )


def _last_names(node: Any) -> Iterator[str]:
    """Yield the last part of each dotted key in nested mappings."""
    if isinstance(node, dict):
        for key, child in node.items():
            yield key.rpartition(".")[2]
            yield from _last_names(child)


def _check_no_stale_references(unresolved: Tree, mapping: Any) -> None:
    """Refuse a `${...}` that names a varied key: keys are varied after interpolation, so it would not follow."""
    changed = set(_last_names(mapping))
    if not changed:
        return
    for leaf in leaves(unresolved):
        if not isinstance(leaf, str):
            continue
        for name in re.findall(r"\$\{[\w.]*?(\w+)\}", leaf):
            if name in changed:
                raise ScenarioError(
                    f"{leaf} would not follow {name} as the task changes it. Use a formula: drop the ${{}}."
                )
