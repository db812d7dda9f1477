"""The testing programme."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from epikit import checks, limits
from epikit.errors import ScenarioError
from epikit.pooling.assay import Assay
from epikit.pooling.sizes import largest_pool
from epikit.scenario.fields import Count, Day, Probability, Record, Size, Wait

Rounds = Annotated[int, BeforeValidator(checks.whole(1, limits.DAYS))]


def _delay(value: Any) -> float:
    if (days := checks.non_negative(value)) > limits.WAIT_DAYS:
        raise ValueError(f"it is in days, and at most {limits.WAIT_DAYS}.")
    return days


def _pool_size(value: Any) -> int | str:
    try:
        return value if value in ("auto", "adaptive") else checks.whole(1, limits.POOL_SIZE)(value)
    except ValueError:
        raise ValueError(f"it must be auto, adaptive or a whole number from 1 to {limits.POOL_SIZE:,}.") from None


class Individual(Record):
    sensitivity: Probability = 1
    specificity: Probability = 1
    every: Rounds = 2
    start: Day = 1
    rounds: Rounds | None = None
    delay: Annotated[float, BeforeValidator(_delay)] = 0.5
    coverage: Probability = 1
    capacity: Count | None = None
    isolation_days: Wait = 7


class Programme(Individual):
    """Pooled testing. Individual testing is the same with pools of 1."""

    errors: Literal["per_test", "per_sample"] = "per_test"
    dilution: Probability = 0
    pool_size: Annotated[int | str, BeforeValidator(_pool_size)] = "auto"
    max_pool_size: Size | None = None
    min_sensitivity: Probability | None = None

    @property
    def assay(self) -> Assay:
        return Assay(self.sensitivity, self.specificity, self.errors, self.dilution)

    @property
    def largest_pool(self) -> int | None:
        if isinstance(self.pool_size, int) and self.max_pool_size is None and not self.min_sensitivity:
            return None  # a given size needs no cap, even with dilution
        return largest_pool(self.assay, self.max_pool_size, self.min_sensitivity, "testing.")


PROGRAMMES: dict[str, type[Record]] = {"none": Record, "individual": Individual, "pooled": Programme}


def build_programme(keys: Record, people: int) -> Programme | None:
    if not isinstance(keys, Individual):
        return None
    programme = keys if isinstance(keys, Programme) else Programme.model_construct(**dict(keys), pool_size=1)
    largest, size = programme.largest_pool, programme.pool_size
    if isinstance(size, int) and size > people:
        raise ScenarioError(f"testing.pool_size is {size:,}, but there are only {people:,} people. Lower it.")
    if isinstance(size, int) and size > (largest or size):
        limit = "max_pool_size" if largest == programme.max_pool_size else "min_sensitivity"
        raise ScenarioError(f"testing.pool_size is {size:,}, but testing.{limit} allows {largest:,}. Change one.")
    return programme
