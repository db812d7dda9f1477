"""Expand a measure's `parts` into whole measures, each with the measure's other keys as its defaults."""

from collections.abc import Callable, Iterable, Iterator

from epikit.base import limits
from epikit.base.errors import Problems, ScenarioError, shown
from epikit.base.tree import Tree, merged, value_at
from epikit.scenario.keys.declaration import PARTS
from epikit.scenario.keys.types import one_or_several
from epikit.scenario.measures.measure import M
from epikit.scenario.measures.testing import PROGRAMMES

# A key that a part states displaces the inherited key that says the same thing in another way.
_DISPLACES = {"every": "weekdays", "when": "trigger", "trigger": "when"}


def has_parts(given: object) -> bool:
    return isinstance(given, dict) and given.get(PARTS) is not None


def stated_parts(given: Tree) -> dict[str, Tree]:
    """Return each part's own keys, by its name. A part that is null, or otherwise no mapping, is passed over."""
    parts = given.get(PARTS)
    return {str(name): own for name, own in parts.items() if isinstance(own, dict)} if isinstance(parts, dict) else {}


def with_defaults(given: Tree, own: Tree) -> Tree:
    """Return all the keys of a part: its `own`, laid over those of the measure that is `given`."""
    displaced = {PARTS, *(other for key, other in _DISPLACES.items() if own.get(key) is not None)}
    if value_at(own, "when.watch"):  # the levels and days of another count would make no sense
        displaced.add("when")
    if isinstance(kind := own.get("kind"), str) and kind in PROGRAMMES:  # individual tests inherit no pool size
        displaced |= given.keys() - PROGRAMMES[kind].declared_keys().keys()
    return merged({key: value for key, value in given.items() if key not in displaced}, own)


def measures_by_name(config: Tree) -> Iterator[tuple[str, Tree]]:
    """Yield each measure of a valid config, with its name in results. One with parts is yielded whole.

    The only entry of a list is named `reduce`, though `measures_by_key` finds it at `control.reduce.0`.
    """
    if value_at(config, "testing.kind") not in (None, "none"):
        yield "testing", config["testing"]
    for kind, given in (config.get("control") or {}).items():
        entries = one_or_several(given)
        yield from ((kind if len(entries) == 1 else f"{kind}.{index}", entry) for index, entry in enumerate(entries))


def measures_in(config: Tree) -> dict[str, Tree]:
    """Return the keys of each measure or part that runs under a valid config, by its name in results."""
    return expanded(measures_by_name(config), joined_by=".")


def expanded(stated: Iterable[tuple[str, Tree]], joined_by: str) -> dict[str, Tree]:
    """Replace each measure that has parts by those parts. `joined_by` stands between its name and a part's."""
    measures: dict[str, Tree] = {}
    for name, given in stated:
        parts = {f"{name}{joined_by}{part}": with_defaults(given, own) for part, own in stated_parts(given).items()}
        measures |= parts or {name: given}
    return measures


def read_with_parts(read_one: Callable[[Tree, str], M], given: Tree, key: str) -> M:
    """Check a measure that has parts, and each of them. `read_one` checks the keys that stand at a dotted key."""
    parts = {name: with_defaults(given, own) for name, own in _checked_parts(given, key).items()}
    # The measure itself does not run, so it may leave to its parts the keys that are required.
    shared = {name: value for name, value in given.items() if name not in (PARTS, "when", "repeat")}
    if key.startswith("control.reduce") and shared.get("by") is None:
        shared["by"] = 0
    measure, problems, checked = read_one(shared, key), Problems(), {}
    for name, keys in parts.items():
        with problems.gathering():
            checked[name] = read_one(keys, f"{key}.{PARTS}.{name}")
    problems.raise_any()
    return measure.model_copy(update={PARTS: checked})


def _checked_parts(given: Tree, key: str) -> dict[str, Tree]:
    """Return each part's own keys, or raise if `parts` does not have the form of names to keys."""
    key = f"{key}.{PARTS}"
    if not isinstance(given[PARTS], dict):
        raise ScenarioError(f"{key} is {shown(given[PARTS])}, but it must map names to keys, as in {{staff: {{...}}}}.")
    parts = {str(name): own for name, own in given[PARTS].items() if own is not None}  # null removes a part
    if not 0 < len(parts) <= limits.PARTS:
        raise ScenarioError(f"{key} has {len(parts)} parts. Give 1 to {limits.PARTS}, or write {key}=null.")
    for name, own in parts.items():
        if name.isdecimal() or "." in name or not name:
            raise ScenarioError(f"{key} has a part named {shown(name)}. Give it a word for a name, without a dot.")
        if not isinstance(own, dict):
            raise ScenarioError(f"{key}.{name} is {shown(own)}, but it must be a mapping, as in {{who: {name}}}.")
        if own.get(PARTS) is not None:
            raise ScenarioError(f"{key}.{name} has parts of its own. List them all under {key}.")
        if own.get("kind") == "none":
            raise ScenarioError(f"{key}.{name}.kind is none. To remove the part, write {key}.{name}=null.")
    return parts
