"""A spell is a time of isolation or quarantine. Isolation, tracing and closures share its terms."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, PlainValidator

from epikit.base.checks import PROBABILITY
from epikit.base.errors import ScenarioError, suggestion
from epikit.scenario.keys.declaration import ITS_MEASURE, declare, redeclared
from epikit.scenario.keys.types import Day, Probability, Span, Wait, Who, one_or_several
from epikit.scenario.measures.measure import Measure

STANDARD_LAYERS = ("household", "school", "work", "community")
_OTHER_LAYERS = "default"


def _shares_by_layer(value: Any) -> float | dict[str, float]:
    if not isinstance(value, dict):
        return PROBABILITY(value)
    return {name: PROBABILITY(share) for name, share in value.items()}


ByLayer = Annotated[float | dict[str, float], BeforeValidator(_shares_by_layer), PROBABILITY]


def _moves(value: Any) -> dict[str, dict[str, float]]:
    """Read moves as shares by source and destination. If the source is no destination, those who are left stay."""
    if not isinstance(value, dict) or not value or not all(isinstance(to, str | dict) and to for to in value.values()):
        raise ValueError("it must map compartments to destinations, as in {S: V, E: {R: 0.9, E: 0.1}}.")
    moves = {}
    for source, to in value.items():
        try:
            shares = {to: 1.0} if isinstance(to, str) else {str(name): PROBABILITY(to[name]) for name in to}
        except ValueError as error:
            raise ValueError(f"in the shares from {source}, {error}") from None
        left = 1 - sum(shares.values())
        if left < -1e-6 or (left > 1e-6 and source in shares):
            raise ValueError(
                f"the shares from {source} sum to {1 - left:g}. Make them sum to 1, or give only those who leave."
            )
        moves[str(source)] = ({str(source): left} if left > 1e-6 else {}) | shares
    return moves


class Spell(Measure):
    """A measure that isolates or quarantines people, and the terms on which it does."""

    who: Who | None = redeclared(Measure, "who", needs="who_in_spells")
    start: Day = redeclared(Measure, "start", default=0, needs="case_files")
    days: Wait | None = declare(
        14,
        "the length of the isolation or quarantine",
        unit="days",
        needs=ITS_MEASURE,
        sentence="{measure} lasts {} days.",
    )
    adherence: Probability = declare(
        1,
        "that someone who is asked to isolate or quarantine does so",
        unit="chance",
        needs="adherence",
        batched=True,
        sentence="{measure} is kept by {:%} of those who are asked.",
    )
    contacts_kept: ByLayer = declare(
        0,
        "of contacts that go on meanwhile; or a share for each layer",
        unit="share",
        needs="adherence",
        sentence="{measure} leaves people {:%} of their contacts.",
    )
    exempt: Literal["vaccinated"] | None = declare(
        None,
        "`vaccinated`: they are not asked to keep it",
        needs="case_files",
        sentence="{measure} does not apply to the {}.",
    )
    test: str | None = declare(
        None, "the assay of tests during the period", needs="case_files", sentence="{measure} comes with tests ({})."
    )
    test_days: Annotated[tuple[Span, ...], BeforeValidator(one_or_several)] | None = declare(
        None,
        "of the period, on which those tests are taken",
        unit="days",
        needs="case_files",
        sentence="{measure} has its tests on these days: {}.",
    )
    test_adherence: Probability | None = declare(
        None,
        "of taking those tests, drawn apart from adherence; null: just those who adhere take them",
        unit="chance",
        needs="test_adherence",
        sentence="{measure} has its tests taken by {:%} of those who are asked.",
    )
    release_on_negative: bool = declare(
        False,
        "the period ends once its last test is negative",
        needs="case_files",
        sentence="{measure} ends early after a negative test.",
    )
    moves: Annotated[dict[str, dict[str, float]], PlainValidator(_moves), PROBABILITY] | None = declare(
        None,
        "between compartments, for those who adhere, on the first evening: `{S: V, E: {R: 0.9}}`",
        unit="shares",
        needs="moves",
        sentence="{measure} comes with a treatment, which moves {:moves}.",
        noun="effect of the treatment",
        in_titles="a treatment that works for {}",
    )

    def faults(self, key: str) -> Iterator[str]:
        """Yield a message for each term that could have no effect. `key` is the measure's own."""
        if self.test and not self.test_days:
            yield f"{key}.test has no days to be taken on. Give {key}.test_days, as in [1,2,3]."
        for name in ("test_days", "test_adherence", "release_on_negative"):
            if name in self.changed() and not self.test:
                yield f"{key}.{name} has no effect without a test. Name an assay in {key}.test, or remove it."
        if self.release_on_negative and self.days and max(self.test_days or [0]) > self.days:
            yield (
                f"{key}.release_on_negative has no effect, because the last test comes after the spell's "
                f"{self.days} days. Test sooner, or raise {key}.days."
            )


def by_layer(value: float | dict[str, float], layers: tuple[str, ...], key: str, default: float) -> np.ndarray:
    """Return a share for each of a population's layers, or for its one kind of contact if it has no layers."""
    if not isinstance(value, dict):
        return np.full(len(layers) or 1, float(value))
    known = list(dict.fromkeys([*layers, *STANDARD_LAYERS, _OTHER_LAYERS]))
    if unknown := sorted(value.keys() - set(known)):
        raise ScenarioError(f"{key} names the layer {unknown[0]}, which is not known. {suggestion(unknown[0], known)}")
    return np.array([value.get(name, value.get(_OTHER_LAYERS, default)) for name in layers or [_OTHER_LAYERS]], float)


def layers_passed_over(value: float | dict[str, float], layers: tuple[str, ...]) -> list[str]:
    """Name the layers that a value by layer mentions, and the population lacks."""
    return [name for name in value if name not in (*layers, _OTHER_LAYERS)] if isinstance(value, dict) else []
