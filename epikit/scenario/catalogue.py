"""Every key of a scenario, by its dotted name."""

import functools
from collections.abc import Iterable, Iterator, Mapping

from epikit.scenario.disease.language import DiseaseKeys, ModelKeys
from epikit.scenario.keys.composition import CompositionRules, Varied
from epikit.scenario.keys.declaration import DAY_OR_DATE, PARTS, Key, Record, keys_under
from epikit.scenario.measures.assays import AssayKeys
from epikit.scenario.measures.control import Control
from epikit.scenario.measures.testing import PROGRAMMES
from epikit.scenario.pool_models import Pooling, Screening
from epikit.scenario.population.kinds import POPULATIONS
from epikit.scenario.settings import PIECES, Settings

MODELS: dict[str, type[ModelKeys]] = {"disease": DiseaseKeys, "pooling": Pooling, "screening": Screening}

# For each group that has a key `kind`, the record of each kind. The first is the default.
KINDS: dict[str, Mapping[str, type[Record]]] = {"model": MODELS, "population": POPULATIONS, "testing": PROGRAMMES}


def scenario_keys() -> Iterator[tuple[str, Key]]:
    """Yield each key with its declaration, once for each kind that has it. NAME stands for a name of the user's."""
    yield from keys_under(Settings)
    for group, kinds in KINDS.items():
        for record in kinds.values():
            yield from keys_under(record, f"{group}.")
    yield from keys_under(Control, "control.")
    yield from keys_under(AssayKeys, "assays.NAME.")


def declaration_at(key: str) -> Key | None:
    """Find the declaration of a key as it stands in a config, or None if there is no such key.

    `control.reduce.0.by` and `control.reduce.parts.north.by` find that of `control.reduce.by`. One group's value, as in
    `population.immune.65+`, finds that of the whole key.
    """
    group, *path = key.split(".")
    if group in KINDS:
        return next(filter(None, (_declaration_in(record, path) for record in KINDS[group].values())), None)
    if group == "control":
        return _declaration_in(Control, path)
    if group == "assays":
        return _declaration_in(AssayKeys, path[1:])
    return _declaration_in(Settings, [group, *path])


def is_day(key: str) -> bool:
    """Tell whether a key's value is a point in time, and so may be typed or shown as a date."""
    declared = declaration_at(key)
    return bool(declared and declared.unit == DAY_OR_DATE)


def _declaration_in(record: type[Record], path: list[str]) -> Key | None:
    """Find the declaration at a path of names under a record, or None."""
    declared = record.declared_keys().get(path[0]) if path else None
    if declared and path[0] == PARTS and path[2:]:
        return _declaration_in(record, path[2:])
    if declared is None or declared.record is None:
        return declared
    rest = path[1:]
    if rest and (declared.named or rest[0].isdecimal()):
        rest = rest[1:]  # a name of the user's, or a position in a list
    return _declaration_in(declared.record, rest) if rest else declared


@functools.cache
def _scenario_rules() -> CompositionRules:
    draws = CompositionRules(varied=(Varied("uncertain"),), paths=("uncertain.draws",))
    labels = CompositionRules(texts=tuple(f"{piece}.label" for piece in PIECES))
    return CompositionRules.of(scenario_keys()) + draws + labels


def with_scenario_rules(of_tasks: Iterable[CompositionRules]) -> CompositionRules:
    """Add the rules of some tasks to those of the scenario's own keys."""
    return sum(of_tasks, _scenario_rules())
