"""The numbers that a key of a config allows. A model's parameter has no declaration, so its uses decide."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from epikit.base.checks import ANY_NUMBER, Bounds
from epikit.base.errors import ScenarioError
from epikit.base.graphs import reachable
from epikit.base.per_draw import PerDraw
from epikit.base.tree import Tree, leaves, value_at, with_values
from epikit.scenario.catalogue import declaration_at
from epikit.scenario.disease.quantities import Quantities
from epikit.scenario.keys.formula import parse
from epikit.scenario.validation.check import check_scenario

_PARAMETERS = "model.parameters"
_DISTANCES = np.geomspace(1e-12, 1e12, 500)  # from a parameter's value, at which its bounds are looked for


def takes_whole_numbers(config: Tree, key: str) -> bool:
    """Tell whether a key takes only whole numbers. The config need not be valid yet."""
    if _is_parameter(key):
        return any(bounds.whole for _, bounds in _uses_of(config, key))
    declared = declaration_at(key)
    return bool(declared and declared.bounds and declared.bounds.whole)


def bounds_at(config: Tree, key: str) -> Bounds:
    """Return the bounds of a key in a valid config.

    Those of a parameter are the values around its own at which every formula that uses it stays within the bounds of
    its key. With `D: ifr / 0.03` as a share, `ifr` runs from 0 to 0.03.
    """
    if not _is_parameter(key):
        declared = declaration_at(key)
        return (declared and declared.bounds) or ANY_NUMBER
    groups, uses = check_scenario(config).population.groups, list(_uses_of(config, key))

    def are_allowed(values: np.ndarray) -> np.ndarray:
        parameters = value_at(with_values(config, {key: PerDraw(values)}), _PARAMETERS)
        numbers = Quantities(parameters, config.get("r0"), groups, must_be_finite=False)
        allowed = np.ones(len(values), bool)
        for formula, bounds in uses:
            allowed &= bounds.contains(numbers.evaluate(formula, key)).all(axis=-1)
        return allowed

    def limit_towards(direction: int) -> float:
        """Return the furthest allowed value below (−1) or above (+1) the parameter's present one."""
        value = value_at(config, key)
        tried = value + direction * np.append(0, _DISTANCES)
        for _ in range(3):  # each pass looks more closely between the last allowed value and the first that is not
            if (allowed := are_allowed(tried)).all():
                return direction * math.inf
            first_refused = max(int(allowed.argmin()), 1)
            tried = np.linspace(tried[first_refused - 1], tried[first_refused], len(_DISTANCES))
        return float(tried[0])

    return Bounds(limit_towards(-1), limit_towards(1), whole=any(bounds.whole for _, bounds in uses))


def _is_parameter(key: str) -> bool:
    return key.startswith(f"{_PARAMETERS}.")


def _uses_of(config: Tree, key: str) -> Iterator[tuple[str, Bounds]]:
    """Yield each formula of the model that depends on a parameter, with the bounds of the key where it stands."""
    parameters = value_at(config, _PARAMETERS)
    names_used_by = (
        {name: _names_in(value) for name, value in parameters.items()} if isinstance(parameters, dict) else {}
    )
    dependent = reachable(
        [key.split(".")[2]], lambda name: (other for other in names_used_by if name in names_used_by[other])
    )
    for where, text in _texts_in(config.get("model"), "model"):
        declared = declaration_at(where)
        names_a_compartment = where.endswith((".to", "model.initial"))
        if declared and declared.bounds and not names_a_compartment and _names_in(text) & set(dependent):
            yield text, declared.bounds


def _texts_in(node: Any, where: str) -> Iterator[tuple[str, str]]:
    """Yield every string in a part of the config, with its dotted key."""
    if isinstance(node, str):
        yield where, node
    elif isinstance(node, dict | list):
        for name, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _texts_in(child, f"{where}.{name}")


def _names_in(value: Any) -> set[str]:
    """Return the names in a formula, or in those of a list or a mapping. The scenario's checks report faulty ones."""
    try:
        return {name for text in leaves(value) if isinstance(text, str) for name in parse(text, "").names}
    except ScenarioError:
        return set()
