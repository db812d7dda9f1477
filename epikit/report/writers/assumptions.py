"""A config's main assumptions, in the sentences that its keys declare."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from epikit.base.errors import listing
from epikit.base.tree import Tree, dotted, is_under, label, value_at
from epikit.report.common import measure_words, place_words, testing_words, variants
from epikit.report.common.key_words import whole_percent
from epikit.report.common.measures import VARIED, kind_of, marked, switch_of
from epikit.report.common.words import number
from epikit.scenario.catalogue import KINDS
from epikit.scenario.keys.declaration import PARTS, Key, Record
from epikit.scenario.measure_keys import measures_by_key
from epikit.scenario.measures.parts import has_parts, stated_parts, with_defaults
from epikit.scenario.settings import Settings


def in_words(config: Tree, varied: Collection[str]) -> list[str]:
    """Return a sentence for each assumption. `varied` are the keys whose values in the config were not used."""
    unused = [*varied, *_unused_keys(config)]
    of_places = dict(place_words.sentences(config, varied))
    declared = [(key, sentence) for key, sentence in _sentences(marked(config, varied)) if key not in of_places]
    sentences = [sentence for key, sentence in [*of_places.items(), *declared] if not is_under(key, unused)]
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
    unused = ["testing.errors"] if testing_words.has_loads(config) else []
    return [*unused, "days"] if value_at(config, "task.kind") in ("fit", "forecast") else unused


def _sentences(config: Tree) -> Iterator[tuple[str, str]]:
    """Yield each key that has something to say, with its sentence."""
    for group in ("population", "model"):
        kinds = KINDS[group]
        record = kinds.get(value_at(config, f"{group}.kind"), next(iter(kinds.values())))
        yield from _sentences_of(record, config.get(group), f"{group}.")
    for name, given in variants.stated(config).items():
        yield from _of_variant(name, given)
    for key, given in measures_by_key(config):
        yield from _of_parts(key, given) if has_parts(given) else _of_measure(key, given)
    yield from testing_words.limits_of_detection(config)
    yield from _sentences_of(Settings, config, "")


def _of_variant(name: str, given: Tree) -> Iterator[tuple[str, str]]:
    key, variant = f"model.variants.{name}", f"The variant “{name}”"
    yield (
        f"{key}.transmission",
        f"{variant} is {_Value(given.get('transmission', 1))} times as transmissible as the original.",
    )
    yield (
        f"{key}.escape",
        f"{variant} escapes {_Value(given.get('escape', 0)):%} of the protection from earlier infections and vaccines.",
    )
    if given.get("imports"):
        arrivals = (
            f"{_Value(people)} on {'day ' if str(day).isdecimal() else ''}{day}"
            for day, people in given["imports"].items()
        )
        yield f"{key}.imports", f"{variant} is brought in from outside: {listing(arrivals, most=8)}."
    for parameter, value in (given.get("parameters") or {}).items():
        yield (
            f"{key}.parameters.{parameter}",
            f"{variant} has its own “{parameter.replace('_', ' ')}”: {_Value(value)}.",
        )


def _of_measure(key: str, given: Tree) -> Iterator[tuple[str, str]]:
    """Yield the sentences of a measure or a part. Its `when` and its `repeat` have one each."""
    record = measure_words.record_of(kind_of(key.removeprefix("control.")))
    yield from _sentences_of(record, given, f"{key}.", record.called)
    if isinstance(given.get("repeat"), dict):
        yield f"{key}.repeat", f"{record.called} follows a rota: {measure_words.rota(given['repeat'])}."
    if given.get("when") and (when := switch_of(given)):
        yield f"{key}.when", measure_words.switch_sentence(record.called, when)


def _of_parts(key: str, given: Tree) -> Iterator[tuple[str, str]]:
    """Yield the sentences that hold for all of a measure's parts, and then a line for each with its others."""
    parts = stated_parts(given)
    by_part = {name: list(_of_measure(key, with_defaults(given, own))) for name, own in parts.items()}
    shared = [pair for pair in next(iter(by_part.values()), []) if all(pair in pairs for pairs in by_part.values())]
    yield from _of_measure(key, {PARTS: parts})
    yield from ((f"{key}.{PARTS}", sentence) for _, sentence in shared)
    measure = measure_words.called(kind_of(key.removeprefix("control.")))
    for name, pairs in by_part.items():
        if own := [pair[1] for pair in pairs if pair not in shared]:
            yield f"{key}.{PARTS}.{name}", f"In the part “{name}” of {measure}: {' '.join(own)}"


def _sentences_of(record: type[Record], given: Any, prefix: str, measure: str = "") -> Iterator[tuple[str, str]]:
    """Yield the key and the sentence of each value in use in one record, and in the records nested in it."""
    if isinstance(given, list):
        for index, entry in enumerate(given):
            yield from _sentences_of(record, entry, f"{prefix}{index}.")
    if not isinstance(given, dict):
        return
    for name, declared in record.declared_keys().items():
        if declared.record and not declared.named:
            yield from _sentences_of(declared.record, given.get(name), f"{prefix}{name}.", measure)
        elif wording := testing_words.wording(name, given.get(name)):
            yield prefix + name, wording.sentence
        elif declared.sentence and _is_in_use(given.get(name), declared) and not given.get(declared.replaced_by):
            yield prefix + name, declared.sentence.format(_Value(given[name]), measure=measure)


def _is_in_use(value: Any, declared: Key) -> bool:
    """Return whether a value is worth a sentence: it is not null, nor a default of 0 or false left unchanged."""
    return value not in (None, VARIED) and bool(value or value != declared.default)


@dataclass(frozen=True)
class _Value:
    """A key's value, written in the form that its sentence asks for."""

    value: Any

    def __format__(self, form: str) -> str:
        if self.value is VARIED:
            return "a varying share" if form == "%" else "a varying number"
        if form == "who":
            return measure_words.who(self.value, most=20)
        if form == "names":
            return listing(self.value)
        if form == "moves":
            return listing(_moves(self.value))
        if isinstance(self.value, Mapping):
            return ", ".join(f"{_Value(entry):{form}} ({name})" for name, entry in dotted(self.value))
        if isinstance(self.value, list):
            return ", ".join(format(_Value(entry), form) for entry in self.value)
        if not isinstance(self.value, int | float):
            return label(self.value)
        if form == "%":
            return whole_percent(self.value)
        return f"day {self.value:g}" if form == "day" else number(self.value, 6)


def _moves(moves: Tree) -> Iterator[str]:
    """Describe each move between compartments, as in "90% of those in E to R"."""
    for source, to in moves.items():
        for destination, share in to.items() if isinstance(to, dict) else [(to, 1)]:
            if destination != source:
                yield f"{_Value(share):%} of those in {source} to {destination}"
