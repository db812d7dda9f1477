"""Checks of single values. Each raises a ValueError that completes the sentence 'KEY is VALUE, but ...'."""

import datetime
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from epikit.base.errors import ScenarioError, shown

T = TypeVar("T")


def number(value: Any) -> float:
    """Return the value as a finite float. True and false are not numbers."""
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError("it must be a number, such as 2 or 0.5.")
    return result


@dataclass(frozen=True)
class Bounds:
    """The numbers that a key allows. Calling it checks a value, and returns it as a float or an int."""

    low: float = -math.inf
    high: float = math.inf
    whole: bool = False
    excludes_low: bool = False
    complaint: str = ""  # replaces the usual words for a number out of bounds

    @property
    def is_share(self) -> bool:
        """Tell whether the key takes fractions, and none above 1."""
        return not self.whole and self.high <= 1

    def contains(self, value: Any) -> Any:
        """Tell whether a number, or each of an array, lies between the bounds. Wholeness is not checked."""
        above_low = value > self.low if self.excludes_low else value >= self.low
        return above_low & (value <= self.high)

    def __call__(self, value: Any) -> Any:
        typed_as_percent = self.is_share and isinstance(value, str) and value.endswith("%")
        result = number(value[:-1] if typed_as_percent else value)
        if typed_as_percent or not self.contains(result) or (self.whole and not result.is_integer()):
            raise ValueError(self.complaint or self._usual_complaint(result))
        if not self.whole:
            return result
        return value if isinstance(value, int) else int(result)  # a float would round a large seed

    def _usual_complaint(self, value: float) -> str:
        if self.is_share:
            hint = f" For {value:g}%, write {value / 100:g}." if 0 <= value <= 100 else ""
            return f"a probability lies between 0 and 1.{hint}"
        if self == NON_NEGATIVE:
            return "it cannot be negative. Write 0 or more."
        return f"it must be {self}."

    def __str__(self) -> str:
        if self.whole:
            return f"a whole number from {self.low:,} to {self.high:,}"
        if self.high < math.inf:
            return f"from {self.low:,g} to {self.high:,g}"
        if self.low > -math.inf:
            return f"above {self.low:g}" if self.excludes_low else f"{self.low:g} or more"
        return "a number"


ANY_NUMBER = Bounds()
PROBABILITY = Bounds(0, 1)
NON_NEGATIVE = Bounds(0)
POSITIVE = Bounds(0, excludes_low=True)


def whole(least: int, most: int) -> Bounds:
    """Return the bounds of a whole number, both included."""
    return Bounds(least, most, whole=True)


def checked(check: Callable[[Any], T], value: Any, key: str) -> T:
    """Apply a check to a key's value, and turn its complaint into a message that names the key."""
    try:
        return check(value)
    except ValueError as error:
        raise ScenarioError(f"{key} is {shown(value)}, but {error}") from None


def date(value: Any) -> datetime.date:
    """Return the value as a date. It must be written year-month-day."""
    try:
        result = datetime.date.fromisoformat(str(value))
    except ValueError:
        raise ValueError("a date is written year-month-day, as in 2022-04-01.") from None
    if not 1700 <= result.year <= 2200:
        raise ValueError("the year must lie between 1700 and 2200.")
    return result
