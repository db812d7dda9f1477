"""Tell which measure and which part a dotted key belongs to."""

import difflib
import re
from collections.abc import Iterator
from typing import NamedTuple

from epikit.base.tree import Tree, value_at
from epikit.scenario.keys.declaration import PARTS

_MEASURE_KEY = re.compile(rf"(testing|control\.([^.]+)(?:\.\d+)?)(?:\.{PARTS}\.([^.]+))?(?:\.(.+))?")
_ALIKE = 0.75  # the similarity of two names at which one is taken for a slip: staf and staff, but not north and south


class MeasureKey(NamedTuple):
    """A key such as `control.reduce.0.parts.north.when.above`, in its pieces."""

    measure: str  # control.reduce.0
    kind: str  # reduce
    part: str  # north; empty if it is the measure's own key
    own: str  # when.above; empty for a whole measure or part

    @property
    def owner(self) -> str:
        """The key of the part, or else of the measure."""
        return f"{self.measure}.{PARTS}.{self.part}" if self.part else self.measure


def measure_key(key: str) -> MeasureKey | None:
    """Split a key, or return None if it belongs to no measure."""
    if not (match := _MEASURE_KEY.fullmatch(key)):
        return None
    measure, kind, part, own = match.groups("")
    return MeasureKey(measure, kind or "testing", part, own)


def measures_by_key(config: Tree) -> Iterator[tuple[str, Tree]]:
    """Yield each measure that a config states, with the key at which it stands. The config need not be valid."""
    control = config.get("control")
    stated = {"testing": config.get("testing")} if value_at(config, "testing.kind") not in (None, "none") else {}
    for kind, given in control.items() if isinstance(control, dict) else ():
        if isinstance(given, list):
            stated |= {f"control.{kind}.{index}": entry for index, entry in enumerate(given)}
        else:
            stated[f"control.{kind}"] = given
    yield from ((key, given) for key, given in stated.items() if isinstance(given, dict))


def part_names(config: Tree) -> dict[str, list[str]]:
    """Name the parts, null or not, of each measure that has some, by the measure's key."""
    parts = {key: given.get(PARTS) for key, given in measures_by_key(config)}
    return {key: list(map(str, named)) for key, named in parts.items() if isinstance(named, dict)}


def part_meant(typed: str, names: list[str]) -> str | None:
    """Return the part for whose name `typed` looks like a slip, or None."""
    by_folded = {name.casefold(): name for name in names}
    near = [] if typed in names else difflib.get_close_matches(typed.casefold(), by_folded, 1, _ALIKE)
    return by_folded[near[0]] if near else None
