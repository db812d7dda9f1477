"""The fields of the page. Each turns the text of a request into a value that the study allows, or refuses it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from epikit.base.checks import Bounds
from epikit.base.errors import ScenarioError
from epikit.base.tree import label

AS_IN_THE_STUDY = ""  # the text of a field that leaves its key as the study has it
_NUMBER = re.compile(r"-?(\d{1,20}(\.\d{0,30})?|\.\d{1,30})([eE][-+]?\d{1,2})?", re.ASCII)
_MOST_STEPS = 100  # of a slider with even steps
_WIDE = 50  # the ratio of a slider's ends from which its steps grow with the value
_ROUND_DIGITS = (*range(10, 20), *range(20, 50, 2), *range(50, 100, 5))


class Refusal(ScenarioError):
    """A value that the page does not take. `key` is the field beside which the message belongs, if that is known."""

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class NumberField:
    key: str
    label: str
    unit: str
    bounds: Bounds
    is_percent: bool  # whether a share is shown as a percentage. An address holds the share
    start: str  # the study's value as text

    def checked(self, text: str) -> str:
        """Return the usual spelling of a text, or refuse it."""
        if text == self.start:
            return text
        value = float(text) if _NUMBER.fullmatch(text) else math.nan
        if not self.bounds.contains(value) or (self.bounds.whole and not value.is_integer()):
            raise Refusal(f"{self.label} must be {self._allowed()}.", self.key)
        return label(value + 0.0)  # the sum turns −0 into 0

    def value(self, text: str) -> float:
        return int(float(text)) if self.bounds.whole else float(text)

    def in_words(self, text: str) -> str:
        if text == AS_IN_THE_STUDY:
            return "not set"
        unit = "day" if self.unit == "days" and float(text) == 1 else self.unit
        return self._shown(float(text)) + ("" if self.is_percent else f" {unit}".rstrip())

    def _shown(self, value: float) -> str:
        return f"{100 * value:.10g}%" if self.is_percent else f"{value:,.12g}"

    def _allowed(self) -> str:
        if self.is_percent:
            return f"from {self._shown(self.bounds.low)} to {self._shown(self.bounds.high)}"
        return str(self.bounds)

    def stops(self) -> list[float]:
        """Return the round values at which a slider stops, or none if the bounds are too far apart for a slider."""
        low, high = self.bounds.low, self.bounds.high
        if not (math.isfinite(high - low) and high < 10**9 and low < high):
            return []
        if low > 0 and high / low >= _WIDE and not self.is_percent:
            powers = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)))
            values = [digits * 10.0**power for power in powers for digits in _ROUND_DIGITS]
        else:
            step = _round_step((high - low) / _MOST_STEPS)
            values = [step * index for index in range(math.floor(low / step), math.ceil(high / step))]
        rounded = {float(label(float(value))) for value in (low, high, *values)}
        allowed = (value for value in rounded if value.is_integer() or not self.bounds.whole)
        return sorted(filter(self.bounds.contains, allowed))


def _round_step(least: float) -> float:
    """Return the smallest of 1, 2 or 5 times a power of ten that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least * (1 - 1e-9))


class Option(NamedTuple):
    value: Any  # from the study's own file, and never from a request
    label: str


@dataclass(frozen=True)
class ChoiceField:
    key: str
    label: str
    options: Mapping[str, Option]  # by their text in an address
    start: str

    def checked(self, text: str) -> str:
        if text not in self.options:
            raise Refusal(f"{self.label} must be one of its choices.", self.key)
        return text

    def value(self, text: str) -> Any:
        return self.options[text].value

    def in_words(self, text: str) -> str:
        return self.options[text].label


Field = NumberField | ChoiceField
