"""Words for retests and for limits of detection, which do not fit a sentence with one gap for the value."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from epikit.base.tree import Tree, value_at
from epikit.report.common.words import amount
from epikit.scenario.measures.assays import SHIPPED_ASSAYS
from epikit.scenario.measures.parts import measures_in


class Wording(NamedTuple):
    in_titles: str
    sentence: str


_WORDINGS: dict[tuple[str, Any], Wording] = {
    ("retest", "same_sample"): Wording("retests of the stored sample", "A retest is made on the stored sample."),
    ("retest", "new_sample"): Wording("retests of a new sample", "A retest is made on a new sample."),
    ("hold_while_waiting", True): Wording(
        "isolation until the retest", "Those who wait for a retest are isolated meanwhile."
    ),
    ("hold_while_waiting", False): Wording(
        "no isolation before the retest", "Those who wait for a retest are free meanwhile."
    ),
}


def wording(name: str, value: Any) -> Wording | None:
    """Return the words for a value of a programme's key, if it has words of its own."""
    return _WORDINGS.get((name, value)) if isinstance(value, str | bool) else None


def has_loads(config: Tree) -> bool:
    return any(keys and keys.get("viral_load") for keys in (value_at(config, "model.compartments") or {}).values())


def limits_of_detection(config: Tree) -> Iterator[tuple[str, str]]:
    """Yield the key and the sentence of the limit of each assay in use, in a model with loads."""
    if not has_loads(config):
        return
    named = (keys.get(key) for keys in measures_in(config).values() for key in ("assay", "test", "confirm"))
    for name in dict.fromkeys(name for name in named if isinstance(name, str)):
        limit = (SHIPPED_ASSAYS.get(name, {}) | (value_at(config, f"assays.{name}") or {})).get("limit")
        if isinstance(limit, int | float):
            yield f"assays.{name}.limit", f"The test named {name} has a limit of {amount(10**limit)} copies a ml."
