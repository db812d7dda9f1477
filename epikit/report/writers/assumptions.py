"""A config's main assumptions, in the sentences that its keys declare."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from epikit.base.errors import listing
from epikit.base.tree import Tree, dotted, is_under, label, value_at
from epikit.report.common.words import number, percent
from epikit.scenario.catalogue import KINDS
from epikit.scenario.keys.declaration import Key, Record
from epikit.scenario.measures.control import Control
from epikit.scenario.measures.measure import Measure
from epikit.scenario.settings import Settings


def in_words(config: Tree, varied: Collection[str]) -> list[str]:
    """Return a sentence for each assumption. `varied` are the keys whose values in the config were not used."""
    unused = [*varied, *_unused_keys(config)]
    sentences = [sentence for key, sentence in _sentences(config) if not is_under(key, unused)]
    if not any((config.get("control") or {}).values()) and not any(key.startswith("control") for key in unused):
        sentences.append("Apart from any routine testing, no measure is added to the disease's own course.")
    if varied:
        sentences.append(f"These inputs take many values, and not one: {listing(varied, most=8)}.")
    return sentences


def _unused_keys(config: Tree) -> list[str]:
    """Name the keys that a config holds, though its kind of model or task does not read them."""
    kind = value_at(config, "model.kind")
    if kind in ("pooling", "screening"):
        testing = KINDS["testing"]["pooled"].declared_keys()
        return ["days", "control", *(f"testing.{name}" for name in testing if kind not in testing[name].pool_models)]
    return ["days"] if value_at(config, "task.kind") == "fit" else []


def _sentences(config: Tree) -> Iterator[tuple[str, str]]:
    """Yield each key that has something to say, with its sentence."""
    for group in ("population", "model", "testing"):
        kinds = KINDS[group]
        record = kinds.get(value_at(config, f"{group}.kind"), next(iter(kinds.values())))
        yield from _sentences_of(record, config.get(group), f"{group}.")
    yield from _sentences_of(Control, config.get("control"), "control.")
    yield from _sentences_of(Settings, config, "")


def _sentences_of(record: type[Record], given: Any, prefix: str, measure: str = "") -> Iterator[tuple[str, str]]:
    """Yield the key and the sentence of each value in use in one record, and in the records nested in it."""
    if isinstance(given, list):  # a measure that is given several times
        for index, entry in enumerate(given):
            yield from _sentences_of(record, entry, f"{prefix}{index}.")
    if not isinstance(given, dict):
        return
    measure = record.called if issubclass(record, Measure) else measure
    for name, declared in record.declared_keys().items():
        if declared.record and not declared.named:
            yield from _sentences_of(declared.record, given.get(name), f"{prefix}{name}.", measure)
        elif declared.sentence and _is_in_use(given.get(name), declared) and not given.get(declared.replaced_by):
            yield prefix + name, declared.sentence.format(_Value(given[name]), measure=measure)


def _is_in_use(value: Any, declared: Key) -> bool:
    """Return whether a value is worth a sentence: it is not null, nor a default of 0 or false left unchanged."""
    return value is not None and bool(value or value != declared.default)


@dataclass(frozen=True)
class _Value:
    """A key's value, written in the form that its sentence asks for."""

    value: Any

    def __format__(self, form: str) -> str:
        if isinstance(self.value, Mapping):
            return ", ".join(f"{_Value(entry):{form}} ({name})" for name, entry in dotted(self.value))
        if isinstance(self.value, list):
            return ", ".join(format(_Value(entry), form) for entry in self.value)
        if not isinstance(self.value, int | float):
            return label(self.value)
        if form == "%":
            return f"{100 * self.value:.6g}%" if self.value >= 0.01 else percent(self.value)
        return f"day {self.value:g}" if form == "day" else number(self.value, 6)
