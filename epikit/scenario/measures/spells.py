"""The terms of a spell, which isolation, tracing and closures share."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from epikit.base import checks
from epikit.base.errors import ScenarioError, suggestion
from epikit.scenario.keys.reading import Day, Probabilities, Record, Span, Wait, one_or_several

STANDARD_LAYERS = ("household", "school", "work", "community")
_OTHER_LAYERS = "default"


def _shares_by_layer(value: Any) -> float | dict[str, float]:
    if not isinstance(value, dict):
        return checks.probability(value)
    return {name: checks.probability(share) for name, share in value.items()}


ByLayer = Annotated[float | dict[str, float], BeforeValidator(_shares_by_layer)]


class Spell(Record):
    start: Day = 0
    days: Wait | None = None
    adherence: Probabilities = 1
    contacts_kept: ByLayer = 0
    exempt: Literal["vaccinated"] | None = None
    test: str | None = None
    test_days: Annotated[tuple[Span, ...], BeforeValidator(one_or_several)] | None = None
    release_on_negative: bool = False

    def faults(self, key: str) -> Iterator[str]:
        """Terms that could have no effect."""
        if self.test and not self.test_days:
            yield f"{key}.test has no days to be taken on. Give {key}.test_days, as in [1,2,3]."
        for name in ("test_days", "release_on_negative"):
            if getattr(self, name) and not self.test:
                yield f"{key}.{name} has no effect without a test. Name an assay in {key}.test, or remove it."
        if self.days == 0:
            for name in {"contacts_kept", "release_on_negative"} & set(self.changed()):
                yield f"{key}.{name} has no effect, because {key}.days is 0 and nobody is held. Remove it."
        elif self.release_on_negative and self.days and max(self.test_days or [0]) > self.days:
            yield (
                f"{key}.release_on_negative has no effect, because the last test comes after the spell's "
                f"{self.days} days. Test sooner, or raise {key}.days."
            )


def by_layer(value: float | dict[str, float], layers: tuple[str, ...], key: str, default: float) -> np.ndarray:
    """A share for each of a population's layers, or for its one kind of contact if it has none."""
    if not isinstance(value, dict):
        return np.full(len(layers) or 1, float(value))
    known = list(dict.fromkeys([*layers, *STANDARD_LAYERS, _OTHER_LAYERS]))
    for name in sorted(value.keys() - set(known)):
        raise ScenarioError(f"{key} names the layer {name}, which is not known. {suggestion(name, known)}")
    return np.array([value.get(name, value.get(_OTHER_LAYERS, default)) for name in layers or [_OTHER_LAYERS]], float)


def layers_passed_over(value: float | dict[str, float], layers: tuple[str, ...]) -> list[str]:
    return [name for name in value if name not in (*layers, _OTHER_LAYERS)] if isinstance(value, dict) else []
