"""Describe the errors of a laboratory test, and check the arguments of the pooling functions."""

from dataclasses import dataclass
from typing import Any, Literal

from epikit.base import checks, limits
from epikit.base.errors import ScenarioError
from epikit.pooling.core import AssayErrors


@dataclass(frozen=True)
class Assay:
    """A laboratory test.

    With `errors="per_test"`, a pool that holds a case reads positive with the sensitivity, and one
    that holds none with 1 − specificity. With `"per_sample"`, each sample errs on its own, and a pool
    is positive if any sample is. `dilution` is the share of sensitivity lost at each doubling of the pool.
    """

    sensitivity: float = 1.0
    specificity: float = 1.0
    errors: Literal["per_test", "per_sample"] = "per_test"
    dilution: float = 0.0

    def __post_init__(self) -> None:
        for name in ("sensitivity", "specificity", "dilution"):
            object.__setattr__(self, name, probability(name, getattr(self, name)))
        if self.errors not in ("per_test", "per_sample"):
            raise ScenarioError(f"errors is {self.errors}, but it must be per_test or per_sample.")

    def strong_share(self, size: Any) -> Any:
        """Return the share of cases whose sample is strong enough for a pool of this size: all, without Ct values."""
        return 1.0

    @property
    def for_kernels(self) -> AssayErrors:
        """Return the same assay as a named tuple of numbers, which kernels can read."""
        return AssayErrors(self.sensitivity, self.specificity, self.errors == "per_sample", self.dilution)


def probability(name: str, value: float) -> float:
    """Return the value if it lies between 0 and 1, or else raise an error that names the argument."""
    return checks.checked(checks.PROBABILITY, value, name)


def count(name: str, value: float, least: int = 1, most: int = limits.PEOPLE) -> int:
    """Return the value if it is a whole number within the bounds, or else raise an error that names the argument."""
    return checks.checked(checks.whole(least, most), value, name)


PERFECT = Assay()
