"""The testing programme."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from epikit.base import checks, limits
from epikit.base.errors import ScenarioError, listing
from epikit.pooling.assay import Assay
from epikit.pooling.sizes import largest_pool
from epikit.scenario.keys.reading import Count, Day, Probabilities, Probability, Record, Size, Wait, one_or_several
from epikit.scenario.measures.assays import AssayKeys, Delay, assay_named

Rounds = Annotated[int, BeforeValidator(checks.whole(1, limits.DAYS))]


WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_NAMES = dict(
    zip(("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"), WEEKDAYS, strict=True)
)
_OF_AN_ASSAY = ("sensitivity", "specificity", "delay")


def _weekdays(value: Any) -> tuple[str, ...]:
    names = [_NAMES.get(name, name) for name in (str(item).casefold() for item in one_or_several(value))]
    if not names or not set(names) <= set(WEEKDAYS):
        raise ValueError(f"it must list days from {listing(WEEKDAYS)}, as in [mon,thu].")
    return tuple(names)


def _pool_size(value: Any) -> int | str:
    try:
        return value if value in ("auto", "adaptive") else checks.whole(1, limits.POOL_SIZE)(value)
    except ValueError:
        raise ValueError(f"it must be auto, adaptive or a whole number from 1 to {limits.POOL_SIZE:,}.") from None


class Individual(Record):
    sensitivity: Probabilities = 1
    specificity: Probabilities = 1
    every: Rounds = 2
    start: Day = 1
    rounds: Rounds | None = None
    delay: Delay = 0.5
    coverage: Probabilities = 1
    capacity: Count | None = None
    isolation_days: Wait = 7
    assay: str | None = None
    confirm: str | None = None
    stagger: bool = False
    weekdays: Annotated[tuple[str, ...], BeforeValidator(_weekdays)] | None = None
    participation: Probability = 1


class Programme(Individual):
    """Pooled testing. Individual testing is the same with pools of 1."""

    errors: Literal["per_test", "per_sample"] = "per_test"
    dilution: Probability = 0
    pool_size: Annotated[int | str, BeforeValidator(_pool_size)] = "auto"
    max_pool_size: Size | None = None
    min_sensitivity: Probability | None = None

    @property
    def pool_assay(self) -> Assay:
        # The largest pool follows the sensitivity where that has a floor, so then Assay must refuse several.
        sensitivity = self.sensitivity if self.min_sensitivity else float(self.sensitivity)
        return Assay(sensitivity, float(self.specificity), self.errors, self.dilution)

    @property
    def largest_pool(self) -> int | None:
        if isinstance(self.pool_size, int) and self.max_pool_size is None and not self.min_sensitivity:
            return None  # a given size needs no cap, even with dilution
        return largest_pool(self.pool_assay, self.max_pool_size, self.min_sensitivity, "testing.")


PROGRAMMES: dict[str, type[Record]] = {"none": Record, "individual": Individual, "pooled": Programme}


def replaced_keys(testing: Mapping[str, Any]) -> dict[str, str]:
    """The keys that have no effect, each with the key that takes its place."""
    replaced = dict.fromkeys(_OF_AN_ASSAY if testing.get("assay") else (), "assay")
    return replaced | ({"every": "weekdays"} if testing.get("weekdays") else {})


def build_programme(
    keys: Record, people: int, assays: Mapping[str, AssayKeys], typed: Collection[str]
) -> Programme | None:
    """`typed` are the keys that the user has set: an option's own values give way without a word."""
    if not isinstance(keys, Individual):
        return None
    programme = keys if isinstance(keys, Programme) else Programme.model_construct(**dict(keys), pool_size=1)
    for name, other in replaced_keys(dict(keys)).items():
        if f"testing.{name}" in typed:
            instead = f"Set assays.{keys.assay}.{name}" if other == "assay" else "Keep one"
            raise ScenarioError(f"testing.{name} has no effect, because testing.{other} takes its place. {instead}.")
    if keys.confirm:
        assay_named(keys.confirm, assays, "testing.confirm")
    if keys.assay:
        assay = assay_named(keys.assay, assays, "testing.assay")
        programme = programme.model_copy(update={name: getattr(assay, name) for name in _OF_AN_ASSAY})
    largest, size = programme.largest_pool, programme.pool_size
    if isinstance(size, int) and size > people:
        raise ScenarioError(f"testing.pool_size is {size:,}, but there are only {people:,} people. Lower it.")
    if isinstance(size, int) and size > (largest or size):
        limit = "max_pool_size" if largest == programme.max_pool_size else "min_sensitivity"
        raise ScenarioError(f"testing.pool_size is {size:,}, but testing.{limit} allows {largest:,}. Change one.")
    return programme
