"""What a search needs from composition, so that the task itself never composes."""

import itertools
import re
from collections.abc import Callable, Mapping
from typing import Any

from epikit.errors import ScenarioError
from epikit.scenario.settings import GROUPS
from epikit.tree import Tree, as_overrides, leaves, merged, value_at, with_values


def with_search_choices(tree: Tree, values: Mapping[str, Any], compose: Callable[[Mapping[str, Any]], Tree]) -> Tree:
    """Store a whole config for each choice of options that is searched over, as `task.choices`."""
    vary = value_at(tree, "task.vary")
    if vary is None and isinstance(default := value_at(tree, "model.search.vary"), dict):
        # What the user has set stays set.
        given = with_values({}, {key: value for key, value in values.items() if key not in GROUPS})
        vary = {key: item for key, item in default.items() if key not in values and value_at(given, key) is None}
        tree = merged(tree, {"model": {"search": {"vary": vary}}})
    if not isinstance(vary, dict):
        return tree
    groups = {key: item for key, item in vary.items() if key in GROUPS[:4] and isinstance(item, list | str)}
    scenario_values = {key: value for key, value in values.items() if key.split(".")[0] != "task"} | {
        "task": "simulate"
    }
    choices = {}
    for options in itertools.product(*(item if isinstance(item, list) else [item] for item in groups.values())):
        if choice := dict(zip(groups, options, strict=True)):
            choices[as_overrides(choice)] = compose(scenario_values | choice)
    return with_values(tree, {"task.choices": choices}) if choices else tree


def check_no_stale_references(unresolved: Tree) -> None:
    """A task changes keys after interpolation, so a reference to a changed key would keep the old value."""
    changed = str([value_at(unresolved, key) for key in ("task.vary", "task.estimate", "model.search.vary")])
    for leaf in leaves(unresolved):
        for name in re.findall(r"\$\{[\w.]*?(\w+)\}", leaf) if isinstance(leaf, str) else ():
            if re.search(rf"['.]{name}'", changed) or (name == "r0" and value_at(unresolved, "task.kind") == "fit"):
                raise ScenarioError(
                    f"{leaf} would not follow {name} as the task changes it. Use a formula: drop the ${{}}."
                )
