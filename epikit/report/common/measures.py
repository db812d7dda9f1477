"""What reports ask about the measures and parts that run under a config."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from epikit.base.tree import Tree, is_under, value_at, with_values
from epikit.scenario.keys.declaration import PARTS
from epikit.scenario.measure_keys import measure_key
from epikit.scenario.measures.parts import measures_in
from epikit.scenario.measures.timing import When

VARIED: Any = object()  # stands for the value of a key that takes many
_INSIDE_PEOPLE = re.compile(r"((?<=\.who)|(?<=\.among))\..*")
_COUNTED_IN_R = ("testing", "isolate", "trace", "reduce")


def kind_of(name: str) -> str:
    """Return `reduce` for `reduce`, `reduce.0` or `reduce.north`."""
    return name.partition(".")[0]


def of_kind(config: Tree, *kinds: str) -> dict[str, Tree]:
    """Return the keys of each measure or part of these kinds, by its name in results."""
    return {name: keys for name, keys in measures_in(config).items() if kind_of(name) in kinds}


def with_measure_values(config: Tree, values: Mapping[str, Any]) -> Tree:
    """Set those of the values that lie within a measure or a part of the config, so that its parts inherit them."""
    within = {}
    for key, value in values.items():
        split = measure_key(key)
        if split and split.own not in ("", PARTS) and isinstance(value_at(config, split.owner), dict):
            within[key] = value
    return with_values(
        config, {key: value for key, value in within.items() if not is_under(key, within.keys() - {key})}
    )


def marked(config: Tree, varied: Collection[str]) -> Tree:
    """Return the config with `VARIED` in place of its measures' values that were not used."""
    return with_measure_values(config, {_INSIDE_PEOPLE.sub("", key): VARIED for key in varied})


def switch_of(keys: Tree) -> Tree | None:
    """Return all keys of a measure's `when`, or None if it has none.

    This is `when` as the scenario reads it, with `trigger` as a short form, but any value may be `VARIED`.
    """
    when = keys.get("when") if keys.get("trigger") is None else {"watch": "infected", "above": keys["trigger"]}
    if not isinstance(when, dict):
        return None
    return {name: declared.default for name, declared in When.declared_keys().items()} | {"above": VARIED} | when


def is_switched(keys: Tree) -> bool:
    """Tell whether a measure goes on and off, by a count or by a rota."""
    return bool(switch_of(keys) or (keys.get("repeat") and value_at(keys, "repeat.days_off") != 0))


def switched_in_r(config: Tree) -> list[str]:
    """Name the measures that go on and off, of the kinds that R under the policy counts."""
    return [name for name, keys in of_kind(config, *_COUNTED_IN_R).items() if is_switched(keys)]


def names_people(keys: Tree) -> bool:
    """Tell whether a measure is for only some of the people."""
    return keys.get("who") not in (None, "everyone", ["everyone"])
