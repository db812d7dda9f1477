"""What a config's compartments tell of the variables that its result will have."""

from epikit.base.tree import Tree, value_at


def has_hospital(config: Tree) -> bool:
    compartments = value_at(config, "model.compartments") or {}
    return any(keys and keys.get("role") == "hospital" for keys in compartments.values())
