"""Name a config's policy for a title: its testing and its measures, with the details that most define them."""

from collections.abc import Collection
from typing import Any, NamedTuple

from epikit.base.errors import listing
from epikit.base.tree import Tree, label, value_at
from epikit.report.common import measure_words, place_words
from epikit.report.common.key_words import value_in_words, whole_percent
from epikit.report.common.measures import VARIED, is_switched, kind_of, marked, names_people, of_kind, switch_of
from epikit.scenario.keys.declaration import PARTS
from epikit.scenario.keys.types import one_or_several
from epikit.scenario.measure_keys import measure_key
from epikit.scenario.measures.control import measures_in_words
from epikit.scenario.measures.measure import part_of
from epikit.scenario.measures.parts import measures_in
from epikit.scenario.population.regions import TRAVEL

NO_POLICY = "no measures"
_MOST_PARTS = 3  # of one measure, that are each described
_WORDS_OF_LABELS = {"who", "when", "when.watch", "when.among", "assay", "kind"}
_SHORT_NAMES = {
    "isolate": "isolation",
    "close": "closures",
    "trace": "tracing",
    "reduce": "contacts cut",
    "vaccinate": "doses",
}


class Words(NamedTuple):
    """The name of a part of a policy, which is empty if there is none, and its details. `str` joins them."""

    name: str
    details: str = ""

    def __str__(self) -> str:
        return self.name + self.details


def has_testing(config: Tree) -> bool:
    return value_at(config, "testing.kind") not in (None, "none")


def has_policy(config: Tree) -> bool:
    return has_testing(config) or bool(measures_in_words(config.get("control") or {}))


def _known(keys: Tree, name: str) -> Any:
    """Return a key's value, or None if it takes many."""
    return None if keys.get(name) is VARIED else keys.get(name)


def _described(config: Tree, kind: str, varied: Collection[str]) -> dict[str, Tree]:
    """Return the measures or parts of a kind, or none if it varies which of them there are."""
    splits = [split for key in varied if (split := measure_key(key)) and split.kind == kind and key != "testing"]
    return {} if any(split.own in ("", PARTS) for split in splits) else of_kind(marked(config, varied), kind)


def _label(config: Tree, piece: str, varied: Collection[str]) -> str:
    """Return a piece's label, unless a key varies whose word the label may state."""
    owns = {split.own for key in varied if key.startswith(f"{piece}.") and (split := measure_key(key))}
    return "" if owns & _WORDS_OF_LABELS else value_at(config, f"labels.{piece}") or ""


def _timing(name: str, keys: Tree) -> list[str]:
    """Say when a measure is in force."""
    clauses = [measure_words.switch(when)] if (when := switch_of(keys)) else []
    if isinstance(keys.get("repeat"), dict) and value_at(keys, "repeat.days_off") != 0:
        clauses.append(measure_words.rota(keys["repeat"]))
    start, stop = _known(keys, "start"), _known(keys, "stop")
    if start not in (None, 0, 1) and (kind_of(name) in ("isolate", "reduce") or part_of(name) or stop or clauses):
        clauses.append(f"{'not before' if when else 'from'} {value_in_words('testing.start', start)}")
    if stop:
        clauses.append(f"{'not after' if when else 'until'} {value_in_words('testing.stop', stop)}")
    return clauses


def _kind_of_test(keys: Tree) -> str:
    pooled = "pooled" if keys["kind"] == "pooled" and keys.get("pool_size") != 1 else "routine"
    return " ".join(filter(None, [pooled, label(_known(keys, "assay") or ""), "tests"]))


def _how_often(name: str, keys: Tree) -> str:
    if VARIED in (keys.get("every"), keys.get("weekdays")):
        return "at various intervals" if part_of(name) else ""  # or it would seem to share the next part's
    if keys.get("rounds") == 1:
        return "once"
    if keys.get("weekdays"):
        return f"on {listing(str(day).capitalize() for day in one_or_several(keys['weekdays']))}"
    if every := keys.get("every"):
        return "every day" if every == 1 else f"every {every} days"
    return ""


def _programme(name: str, keys: Tree, *, with_test: bool) -> str:
    """Say whom a programme or a part tests, and when."""
    has_people = part_of(name) or (names_people(keys) and keys["who"] is not VARIED)
    whom = measure_words.for_whom(name, keys) if has_people else ""
    if isinstance(coverage := keys.get("coverage"), int | float) and coverage < 1:
        whom = f"{whom} ({whole_percent(coverage)} of them)" if whom else f"of {whole_percent(coverage)} of people"
    if with_test and (test := _kind_of_test(keys).removeprefix("routine ")) != "tests":
        whom += f" ({test.removesuffix(' tests')})"
    schedule, timing = " ".join(filter(None, [whom, _how_often(name, keys)])), _timing(name, keys)
    if switch_of(keys) and (rounds := _known(keys, "rounds") or 0) > 1:
        timing.append(f"for at most {rounds} rounds")
    gap = ", " if timing and timing[0][0].isdecimal() else " "  # a rota's number must not follow the interval's
    return gap.join(filter(None, [schedule, ", ".join(timing)]))


def testing(config: Tree, varied: Collection[str] = ()) -> Words:
    """Name the testing programme, with whom it tests and how often."""
    if not has_testing(config):
        return Words("")
    kinds = {_kind_of_test(keys) for keys in of_kind(marked(config, varied), "testing").values()}
    name = _label(config, "testing", varied) or (min(kinds) if len(kinds) == 1 else "routine tests")
    programmes = _described(config, "testing", varied)
    if len(programmes) > _MOST_PARTS:
        return Words(name, f" in {len(programmes)} parts")
    details = listing(_programme(each, keys, with_test=len(kinds) > 1) for each, keys in programmes.items())
    return Words(name, f" {details}" if details else "")


def _measure(name: str, keys: Tree, *, is_alone: bool) -> str:
    """Give the details of a measure or a part. Where they could be taken for another's, its name comes first."""
    kind, clauses = kind_of(name), _timing(name, keys)
    if part_of(name):
        clauses.insert(0, measure_words.for_whom(name, keys))
    elif names_people(keys) and keys["who"] is not VARIED:
        clauses.insert(0, f"only {measure_words.for_whom(name, keys)}")
    if _known(keys, "moves"):
        clauses.insert(0, "with a treatment")
    if kind == "reduce" and (by := _known(keys, "by")) is not None and (by or clauses):
        layers = one_or_several(_known(keys, "layers"))
        what = "travel" if layers == [TRAVEL] else f"{listing(layers)} contacts".lstrip()
        return ", ".join([f"{what} cut by {whole_percent(by)}", *clauses])
    is_named = bool(clauses) and (kind == "isolate" or not is_alone)
    days = _known(keys, "days") if kind in ("close", "trace") else None
    length = [value_in_words(f"control.{kind}.days", days)] if days else []
    if keys.get("counted_from") == "exposure":
        length = [f"{length[0] if length else 'counted'} from the last contact"]
    text = ", ".join([*clauses, *length])
    return f"{_SHORT_NAMES[kind]} {text}" if is_named else text


def control(config: Tree, varied: Collection[str] = ()) -> Words:
    """Name the measures, with the numbers that most define them."""
    measures = measures_in_words(config.get("control") or {})
    if not measures:
        return Words("")
    details = []
    for kind, short_name in _SHORT_NAMES.items():
        versions = _described(config, kind, varied)
        if len(versions) > _MOST_PARTS and any(map(part_of, versions)):
            details.append(f"{short_name} in {len(versions)} parts")
        elif len(versions) == 1 or any(
            part_of(name) or names_people(keys) or is_switched(keys) for name, keys in versions.items()
        ):
            texts = [_measure(name, keys, is_alone=len(measures) == 1) for name, keys in versions.items()]
            if len(texts) > 1 and not any("," in text for text in texts):
                texts = [listing([texts[0], *(text.removeprefix(f"{short_name} ") for text in texts[1:] if text)])]
            details += texts
    text = place_words.as_cordon("; ".join(filter(None, details)), config, varied)
    name = place_words.as_cordon(_label(config, "control", varied) or listing(measures), config, varied)
    return Words(name, f" ({text})" if text else "")


def policy(config: Tree, varied: Collection[str] = ()) -> str:
    """Name testing and the measures together."""
    both = (testing(config, varied), control(config, varied))
    return ", with ".join(str(words) for words in both if words.name) or NO_POLICY


def is_targeted(config: Tree) -> bool:
    """Tell whether any measure has parts, or is for only some of the people."""
    return any(part_of(name) or names_people(keys) for name, keys in measures_in(config).items())
