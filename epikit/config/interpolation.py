"""Resolve `${...}` in a config, with OmegaConf.

Hydra's resolvers would be registered for the whole process, so we rewrite `${now:...}` and `${hydra:...}` ourselves.
"""

import datetime
import re
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from epikit.base.errors import ScenarioError
from epikit.base.tree import Tree, leaves, with_leaves

_MISSING = "???"


def resolved(tree: Tree, hydra: Tree, now: datetime.datetime) -> Tree:
    """Return the tree with its interpolations resolved. `hydra` holds what `${hydra:...}` can name."""
    if not any(isinstance(leaf, str) and ("${" in leaf or leaf == _MISSING) for leaf in leaves(tree)):
        return tree

    def without_hydra_resolvers(leaf: Any) -> Any:
        if not isinstance(leaf, str):
            return leaf
        leaf = re.sub(r"(?<!\\)\$\{now:([^${}]*)\}", lambda match: now.strftime(match[1].strip("'\"")), leaf)
        return re.sub(r"(?<!\\)\$\{hydra:", "${hydra.", leaf)

    try:
        config = OmegaConf.create(with_leaves(tree, without_hydra_resolvers) | {"hydra": hydra})
        plain: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        cause = str(error).splitlines()[0]
        hint = "Give it a value." if "mandatory" in cause else "For the characters themselves, write \\${."
        if "'hydra." in cause:
            hint = "A scenario can name job.num, job.id, job.name, runtime.cwd and runtime.choices."
        raise ScenarioError(f"{error.full_key}: {cause}. {hint}") from None
    return {key: value for key, value in plain.items() if key != "hydra"}
