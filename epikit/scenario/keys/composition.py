"""What a part of the config says about its own keys, so that composing them needs no knowledge of the part."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Varied:
    """A mapping in the config from other keys to the values that they take in turn."""

    at: str
    usual: tuple[str, ...] = ()  # the keys that vary if the mapping is null
    usual_at: str | None = None  # or where another mapping stands in for it, less the keys that the user has set
    choices_at: str | None = None  # where a whole config is stored for each choice of options that it lists


@dataclass(frozen=True)
class CompositionRules:
    varied: tuple[Varied, ...] = ()
    paths: tuple[str, ...] = ()  # name input files
    texts: tuple[str, ...] = ()  # are taken as typed, as paths are


SCENARIO_KEYS = CompositionRules(
    varied=(Varied("uncertain"),),
    paths=(
        "population.cases",
        "population.contacts",
        "population.roster",
        "population.pyramid",
        "population.matrix",
        "uncertain.draws",
    ),
    texts=("model.note", "population.column", "costs.currency"),
)


def with_scenario_keys(others: Iterable[CompositionRules]) -> CompositionRules:
    parts = [SCENARIO_KEYS, *others]
    return CompositionRules(
        varied=tuple(item for part in parts for item in part.varied),
        paths=tuple(key for part in parts for key in part.paths),
        texts=tuple(key for part in parts for key in part.texts),
    )
