"""Checks of single values. Each ValueError completes the sentence 'KEY is VALUE, but ...'."""

import datetime
import math
from collections.abc import Callable
from typing import Any, TypeVar

from epikit.base.errors import ScenarioError, shown
from epikit.base.per_draw import PerDraw

T = TypeVar("T")


def number(value: Any) -> float:
    try:
        result = math.nan if isinstance(value, bool | PerDraw) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError("it must be a number, such as 2 or 0.5.")
    return result


def probability(value: Any) -> float:
    percent = isinstance(value, str) and value.endswith("%")
    result = number(value[:-1] if percent else value)
    if percent or not 0 <= result <= 1:
        mend = f" For {result:g}%, write {result / 100:g}." if 0 <= result <= 100 else ""
        raise ValueError(f"a probability lies between 0 and 1.{mend}")
    return result


def non_negative(value: Any) -> float:
    if (result := number(value)) < 0:
        raise ValueError("it cannot be negative. Write 0 or more.")
    return result


def positive(value: Any) -> float:
    if (result := number(value)) <= 0:
        raise ValueError("it must be above 0.")
    return result


def whole(least: int, most: int) -> Callable[[Any], int]:
    def check(value: Any) -> int:
        result = number(value)
        if not result.is_integer() or not least <= result <= most:
            raise ValueError(f"it must be a whole number from {least:,} to {most:,}.")
        return value if isinstance(value, int) else int(result)

    return check


def checked(check: Callable[[Any], T], value: Any, key: str) -> T:
    try:
        return check(value)
    except ValueError as error:
        raise ScenarioError(f"{key} is {shown(value)}, but {error}") from None


def date(value: Any) -> datetime.date:
    try:
        result = datetime.date.fromisoformat(str(value))
    except ValueError:
        raise ValueError("a date is written year-month-day, as in 2022-04-01.") from None
    if not 1700 <= result.year <= 2200:
        raise ValueError("the year must lie between 1700 and 2200.")
    return result
