"""Gather the `label` of each piece under the top-level key `labels`, and keep only those that are still true.

A label holds no number, so changing a number leaves it true. But that of a testing programme or a control is dropped
once one of its measures is removed, or one of its words, such as the assay, the unit or the people, is changed, be it
only in a part. So is that of a quarantine whose days are set to 0. That of one place is dropped once it has regions,
and a population's name, such as Shanghai, once it has another size than in its own file.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from epikit.base.errors import listing
from epikit.base.tree import Tree, label
from epikit.scenario.catalogue import is_day
from epikit.scenario.keys.declaration import PARTS
from epikit.scenario.measure_keys import measure_key
from epikit.scenario.measures.control import measures_in_words
from epikit.scenario.settings import PIECES

_QUARANTINE_DAYS = ("control.trace.days", "control.close.days")


class Label(NamedTuple):
    piece: str
    text: str
    facts: frozenset[tuple[str, str]]  # what the piece must still hold, for the label to be true

    @property
    def measures(self) -> set[str]:
        return {key.split(".")[1] for key, _ in self.facts}


def _facts(node: Any, key: str) -> Iterator[tuple[str, str]]:
    """Yield each measure of a control, and each key whose value is a word, with that word."""
    if key.endswith((".who", ".among")) and node is not None:
        yield key, label(node)
    elif key in _QUARANTINE_DAYS and node:
        yield key, "some"
    elif isinstance(node, list):
        for entry in node:
            yield from _facts(entry, key)
    elif isinstance(node, dict):
        if key.startswith("control.") and key.count(".") == 1 and node:
            yield key, ""
        for name, child in node.items():
            yield from _facts(child, f"{key}.{name}")
    elif isinstance(node, str) and not is_day(key) and not key.endswith("pool_size") and "${" not in node:
        yield key, node


def facts_of(piece: str, settings: Any, *, is_name: bool = True) -> frozenset[tuple[str, str]]:
    """Return what a label for these settings of a piece claims. That of a model claims nothing.

    That of a population claims to be one place, if its file describes the people and names no regions. With
    `is_name`, it claims the size too.
    """
    if piece == "population" and isinstance(settings, dict):
        is_one_place = not settings.get("regions") and bool({"kind", "size"} & settings.keys())
        facts = [("population.regions", "none")] if is_one_place else []
        if is_name and settings.get("size"):
            facts.append(("population.size", label(settings["size"])))
        return frozenset(facts)
    return frozenset(_facts(settings, piece) if piece in ("testing", "control") else ())


def _is_true(each: Label, tree: Tree) -> bool:
    """Tell whether a piece still holds a label's facts, and no part of it has gone against one."""
    facts = facts_of(each.piece, tree.get(each.piece))
    claimed = {key for key, _ in each.facts}
    of_parts = {
        (f"{split.measure}.{split.own}", word)
        for key, word in facts - each.facts
        if f".{PARTS}." in key and (split := measure_key(key)) and split.part
    }
    return each.facts <= facts and not any(key in claimed for key, _ in of_parts - each.facts)


def without_labels(tree: Tree) -> tuple[Tree, dict[str, str]]:
    """Take the labels out of a tree's pieces. Return the rest, and their texts by piece."""
    texts = {}
    for piece in PIECES:
        if isinstance(tree.get(piece), dict) and "label" in tree[piece]:
            text = tree[piece]["label"]
            texts[piece] = "" if text is None else label(text)
            tree = tree | {piece: {key: value for key, value in tree[piece].items() if key != "label"}}
    return tree, texts


def with_another(labels: list[Label], new: Label) -> list[Label]:
    """Add a later file's label. It replaces its piece's label, or those of the controls whose facts it covers."""
    kept = (old for old in labels if old.piece != new.piece or (new.piece == "control" and not old.facts <= new.facts))
    return [*kept, new]


def with_labels(tree: Tree, of_files: list[Label]) -> Tree:
    """Fill in `labels`, from the labels of the files and from any that are typed."""
    tree, typed = without_labels(tree)
    true = [each for each in of_files if each.text and _is_true(each, tree)]
    texts = {each.piece: each.text for each in true if each.piece != "control"}
    controls = [each for each in true if each.piece == "control"]
    if any(each.facts for each in controls):
        covered = set().union(*(each.measures for each in controls))
        unlabelled = {name: given for name, given in tree["control"].items() if name not in covered}
        texts["control"] = listing([*(each.text for each in controls if each.facts), *measures_in_words(unlabelled)])
    stated = tree.get("labels") or {}
    return tree | {"labels": stated | texts | typed} if isinstance(stated, dict) else tree
