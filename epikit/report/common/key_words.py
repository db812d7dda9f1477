"""Name a config key, and its values, in words."""

from typing import Any

from epikit.base.errors import listing
from epikit.base.tree import label
from epikit.report.common import measure_words, testing_words
from epikit.report.common.measures import switch_of
from epikit.report.common.words import counted, number, percent
from epikit.scenario.catalogue import declaration_at, is_day
from epikit.scenario.keys.declaration import PARTS
from epikit.scenario.measure_keys import MeasureKey, measure_key

_OTHER_NOUNS = {"control": "measures", "task.reporting": "share of cases reported", "uncertain.draws": "table of draws"}
_POOL_SIZES = {"auto": "pools of the best size", "adaptive": "pools that adapt their size"}
_IF_NULL = {
    "when": "{measure} whatever the counts",
    "repeat": "{measure} without breaks",
    "stop": "{measure} with no end",
    "moves": "{measure} without a treatment",
    "when.until_below": "lifting {measure} at the level that starts it",
    PARTS: "{measure} without parts",
}


def whole_percent(share: float) -> str:
    """Format a share that the user typed, with the digits that they gave it."""
    return f"{100 * share:.6g}%" if share >= 0.01 or share == 0 else percent(share)


def _measure_key(key: str) -> MeasureKey | None:
    """Split a declared key that lies within a measure."""
    split = measure_key(key)
    return split if split and (split.own or split.part) and declaration_at(key) else None


def _of_part(text: str, split: MeasureKey | None) -> str:
    return f"{text} ({split.part})" if split and split.part else text


def _of_variant(text: str, key: str) -> str:
    """Add the name of the variant that a key belongs to, if any."""
    return f"{text} ({key.split('.')[2]})" if key.startswith("model.variants.") else text


def key_in_words(key: str) -> str:
    """Name a key without an article: by its declared noun, or else as `control.trace.delay` by "trace delay"."""
    declared, split = declaration_at(key), _measure_key(key)
    if noun := _OTHER_NOUNS.get(key) or (declared and declared.noun):
        measure = measure_words.called(split.kind) if split else ""
        return _of_variant(_of_part(noun.format(measure=measure), split), key)
    if key.startswith("model.variants.") and key.count(".") > 2:
        return _of_variant(key.split(".", 3)[3].removeprefix("parameters.").replace(".", " ").replace("_", " "), key)
    if split:
        key = f"{split.measure}.{split.own}".rstrip(".")
    for prefix in ("control.", "model.parameters.", "model.", "assays.", "task."):
        key = key.removeprefix(prefix)
    return "R0" if key == "r0" else _of_part(key.replace(".", " ").replace("_", " "), split)


def value_in_words(key: str, value: Any) -> str:
    """Write a key's value with its unit: a share as a percentage, and days as days."""
    declared, split = declaration_at(key), _measure_key(key)
    if split and split.own in ("who", "when.among"):
        return measure_words.who(value)
    if split and split.own.startswith(("who.", "when.among.")):
        return measure_words.who({key.rpartition(".")[2]: value})
    if split and split.own == "when.watch":
        return measure_words.watched(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return ", ".join(map(label, value)) if isinstance(value, list) else label(value).strip("[]")
    if is_day(key):
        return f"day {value:g}"
    if declared and declared.bounds and declared.bounds.is_share and not key.startswith("model.parameters"):
        return whole_percent(value)
    return counted(value, "day") if declared and declared.unit == "days" and key != "days" else number(value, 4)


def _as_a_whole(split: MeasureKey, value: Any) -> str:
    """Write a value of a measure's key that is null or a whole mapping, or nothing if it needs no words of its own."""
    measure = measure_words.called(split.kind)
    if not split.own:
        return f"no {measure.removeprefix('the ')}" if value is None else measure
    if value is None:
        return _IF_NULL.get(split.own, "").format(measure=measure)
    if not isinstance(value, dict):
        return ""
    if split.own == "when" and (when := switch_of({"when": value})):
        return f"{measure} {measure_words.switch(when)}"
    if split.own == "repeat":
        return f"{measure} {measure_words.rota(value)}"
    if split.own == PARTS:
        return f"{measure} in the parts {listing(name for name in value if value[name] is not None)}"
    return f"{measure} with a treatment" if split.own == "moves" else ""


def setting_in_words(key: str, *values: Any) -> str:
    """Write a key and its value as words, as in "testing every 3 days". Several values are alternatives."""
    # Numbers are stored as text where they stand beside a word, such as auto.
    values = tuple(int(value) if isinstance(value, str) and value.isdecimal() else value for value in values)
    declared, split = declaration_at(key), _measure_key(key)
    if split and any(_as_a_whole(split, value) for value in values):
        if len(values) > 1:
            return listing(dict.fromkeys(setting_in_words(key, value) for value in values), "or")
        return _of_part(_as_a_whole(split, values[0]), split)
    if split and all(wordings := [testing_words.wording(split.own, value) for value in values]):
        return _of_part(listing((each.in_titles for each in wordings if each), "or"), split)
    if split and split.own == "pool_size" and len(values) == 1 and values[0] in _POOL_SIZES:
        return _of_part(_POOL_SIZES[values[0]], split)
    text = listing((value_in_words(key, value) for value in values), "or")
    if not (declared and "{}" in declared.in_titles):
        return text if key in ("control", "uncertain.draws") else f"{key_in_words(key)} {text}"
    text = declared.in_titles.format(text, measure=measure_words.called(split.kind) if split else "")
    if values == (1,):
        text = text.removesuffix("s") if text.startswith("1 ") else text.replace("every 1 day", "every day")
    return _of_variant(_of_part(text, split), key)
