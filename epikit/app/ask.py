"""Read a study's `ask` into the fields of its page."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from epikit.app.fields import AS_IN_THE_STUDY, ChoiceField, Field, NumberField, Option
from epikit.base import checks
from epikit.base.checks import Bounds
from epikit.base.errors import Problems, ScenarioError, shown
from epikit.base.tree import Tree, label, value_at
from epikit.config.study import has_use_for
from epikit.report.common import names, policy_words
from epikit.report.common.key_words import key_in_words, value_in_words
from epikit.scenario.catalogue import declaration_at, is_day
from epikit.scenario.key_bounds import bounds_at
from epikit.scenario.keys.declaration import DAY_OR_DATE, Record, declare
from epikit.scenario.keys.reading import read
from epikit.scenario.keys.types import day_of
from epikit.scenario.measure_keys import measure_key
from epikit.scenario.measures.assays import SHIPPED_ASSAYS
from epikit.scenario.settings import ASK, PIECES

Number = Annotated[float, BeforeValidator(checks.number)]
WithPiece = Callable[[str, Any], Tree]  # the study's config, with a piece replaced by an option
_USUAL_KEYS = ("r0", "population.size", "population.infected")  # asked where a study has no `ask`
_UNITS_ON_THE_PAGE = {DAY_OR_DATE: "(day)", "chance": "", "share": "", "people or file": "people"}


class Question(Record):
    label: str | None = declare(None, "beside the field; null: the key in words")
    unit: str | None = declare(None, "after the number; null: the key's own")
    low: Number | None = declare(None, "the least that the page takes; null: the key's own bound")
    high: Number | None = declare(None, "the most")
    choices: list[Any] | None = declare(None, "a choice of values, or of options for a piece")


def questions_in(node: Any, key: str = "") -> Iterator[tuple[str, Tree]]:
    """Yield each key of an `ask` with what it states, whether that is written as {a.b: ...} or as {a: {b: ...}}."""
    if not isinstance(node or {}, dict):
        raise ScenarioError(f"ask is {shown(node)}, but it must map keys to fields, as in {{r0: {{low: 1, high: 5}}}}.")
    within = {
        name: child
        for name, child in (node or {}).items()
        if not key or isinstance(child, dict) or (child is None and name not in Question.model_fields)
    }
    own = {name: child for name, child in (node or {}).items() if name not in within}
    if key and (own or not within):
        yield key, own
    for name, child in within.items():
        if not isinstance(child or {}, dict):
            raise ScenarioError(f"ask.{name} is {shown(child)}, but it must be a mapping, as in {{low: 1, high: 5}}.")
        yield from questions_in(child, f"{key}.{name}".lstrip("."))


def simulates(config: Tree) -> bool:
    return value_at(config, "task.kind") in (None, "simulate")


def usual_questions(config: Tree) -> dict[str, Tree]:
    """Return what to ask of a study that does not say."""
    if not simulates(config) or config.get("uncertain"):
        return {}
    return {key: {} for key in _USUAL_KEYS if _is_number(value_at(config, key))}


def read_fields(stated: Mapping[str, Tree], config: Tree, with_piece: WithPiece) -> list[Field]:
    """Return a field for each question. `config` is the study's own, and has passed its checks."""
    problems, fields, questions = Problems(), [], {}
    for key, given in stated.items():
        with problems.gathering():
            questions[key] = read(Question, given, f"{ASK}.{key}")
    problems.raise_any()
    others = [with_piece(key, option) for key in questions if key in PIECES for option in questions[key].choices or ()]
    for key, question in questions.items():
        with problems.gathering():
            fields.append(_field(key, question, [config, *others], with_piece))
    problems.raise_any()
    return fields


def _field(key: str, question: Question, configs: list[Tree], with_piece: WithPiece) -> Field:
    """Make one key's field. It starts as the first of `configs` that has a use for the key has it."""
    name = question.label or names.capitalised(key_in_words(key))
    if question.choices is not None and (unused := {"low", "high", "unit"} & set(question.changed())):
        raise ScenarioError(f"ask.{key}.{min(unused)} has no effect beside choices. Remove one of them.")
    if key in PIECES:
        return _piece_field(key, name, question.choices or [], configs[0], with_piece)
    if declaration_at(key) is None or key in ("task", ASK):
        raise ScenarioError(f"ask names {key}, which is not a key that it can set. --cfg job shows the study's keys.")
    config = next((config for config in configs if has_use_for(config, key)), None)
    if config is None:
        raise ScenarioError(f"ask names {key}, but neither the study nor a choice has its measure. Add the measure.")
    start = value_in_force(config, key)
    if question.choices is not None or isinstance(start, bool):
        values = [start, *(question.choices if question.choices is not None else [True, False])]
        return _value_field(key, name, values)
    return _number_field(key, name, question, config, start)


def value_in_force(config: Tree, key: str) -> Any:
    """Return a key's value: as stated, as a part inherits it, as an assay is shipped, or by default. Or None."""
    split, declared = measure_key(key), declaration_at(key)
    candidates = [
        value_at(config, key),
        value_at(config, f"{split.measure}.{split.own}") if split and split.part else None,
        value_at({"assays": SHIPPED_ASSAYS}, key),
        declared.default if declared and isinstance(declared.default, int | float | str) else None,
    ]
    value = next((candidate for candidate in candidates if candidate is not None), None)
    if is_day(key) and isinstance(value, str):
        return day_of(value, checks.date(config["start_date"]) if config.get("start_date") else None)
    return value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _number_field(key: str, name: str, question: Question, config: Tree, start: Any) -> NumberField:
    declared = declaration_at(key)
    assert declared is not None
    is_parameter = key.startswith("model.parameters.")
    may_be_unset = declared.bounds and not (is_parameter or declared.typed_as)
    if not (_is_number(start) or (start is None and may_be_unset)):
        raise ScenarioError(
            f"ask names {key}, which is {shown(label(start))} and not one number. Give it a number, or list choices."
        )
    own = bounds_at(config, key)
    bounds = _narrowed(own, question, key)
    if start is not None and not bounds.contains(start):
        raise ScenarioError(f"{key} is {shown(start)}, but ask.{key} takes only values {bounds}. Widen low or high.")
    is_percent = own.is_share and own.low >= 0 and question.unit in (None, "%")
    unit = "" if is_parameter else _UNITS_ON_THE_PAGE.get(declared.unit, declared.unit)
    if unit == "money":
        unit = label(value_at(config, "costs.currency") or "")
    if question.unit is not None:
        unit = question.unit
    text = AS_IN_THE_STUDY if start is None else label(start)
    return NumberField(key, name, "%" if is_percent else unit, bounds, is_percent, text)


def _narrowed(own: Bounds, question: Question, key: str) -> Bounds:
    """Return a key's bounds, with those ends that the question states."""
    bounds = dataclasses.replace(own, complaint="")
    if question.low is not None:
        bounds = dataclasses.replace(
            bounds, low=checks.checked(own, question.low, f"ask.{key}.low"), excludes_low=False
        )
    if question.high is not None:
        bounds = dataclasses.replace(bounds, high=checks.checked(own, question.high, f"ask.{key}.high"))
    if bounds.low >= bounds.high:
        raise ScenarioError(f"ask.{key} leaves nothing to choose. Make low less than high.")
    return bounds


def _value_field(key: str, name: str, values: list[Any]) -> ChoiceField:
    """Make a choice among a key's values. The first is the study's own, which keeps its place if it is listed again."""
    start, *listed = values
    if not listed:
        raise ScenarioError(f"ask.{key}.choices is empty. List some values.")
    offered = listed if label(start) in map(label, listed) else values
    options = {
        label(value): Option(value, "none" if value is None else value_in_words(key, value)) for value in offered
    }
    return ChoiceField(key, name, options, label(start))


def _piece_field(piece: str, name: str, choices: list[Any], config: Tree, with_piece: WithPiece) -> ChoiceField:
    """Make a choice among a piece's options. The study's own piece comes first, unless it is one of them."""
    if not choices or any(isinstance(choice, dict) or choice is None for choice in choices):
        raise ScenarioError(f"ask.{piece} needs the names of options, as in {piece}: {{choices: [NAME, NAME]}}.")
    configs = {label(choice): with_piece(piece, choice) for choice in choices}
    options = {label(choice): Option(choice, _piece_in_words(piece, configs[label(choice)])) for choice in choices}
    start = next((text for text, other in configs.items() if other.get(piece) == config.get(piece)), AS_IN_THE_STUDY)
    if start == AS_IN_THE_STUDY:
        words = _piece_in_words(piece, config)
        if any(option.label == words for option in options.values()):
            words += ", as in the study"
        options = {start: Option(None, words)} | options
    return ChoiceField(piece, name, options, start)


def _piece_in_words(piece: str, config: Tree) -> str:
    words = {
        "model": names.disease(config),
        "population": names.population(config),
        "testing": policy_words.testing(config).name or "no routine tests",
        "control": policy_words.control(config).name or policy_words.NO_POLICY,
    }
    return names.capitalised(words[piece])
