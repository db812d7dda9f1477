"""The numbers of a disease: formulas over its parameters, which may differ by group."""

import contextlib
import keyword
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from epikit.base import checks
from epikit.base.checks import Bounds
from epikit.base.errors import ScenarioError, shown
from epikit.base.per_draw import PerDraw, agreed, as_column, stack_last
from epikit.scenario.groups import by_group
from epikit.scenario.keys.formula import parse

DEFAULT_R0 = 2.0


class Quantities:
    """Evaluates a disease's numbers, and notes which parameters they use."""

    def __init__(
        self, parameters: Mapping[str, Any], r0: float | None, groups: tuple[str, ...], *, must_be_finite: bool = True
    ) -> None:
        for name in parameters:
            if not name.isidentifier() or keyword.iskeyword(name) or name == "r0":
                mend = "Set r0 as a top-level key." if name == "r0" else "Use one word, such as latent_days."
                raise ScenarioError(f"model.parameters.{name} cannot be a parameter's name. {mend}")
        self.parameters = {unicodedata.normalize("NFKC", name): value for name, value in parameters.items()}
        self.groups, self._must_be_finite = groups, must_be_finite
        self.used: set[str] = set()
        self._values: dict[str, Any] = {"r0": DEFAULT_R0 if r0 is None else as_column(r0)}
        self._unfinished: list[str] = []

    def for_groups(self, value: Any, key: str, bounds: Bounds) -> np.ndarray:
        """Return a checked number for each group (one if there are no groups), and by draw if draws differ."""
        results = self.evaluate(value, key)
        to_check = results.tolist() if results.ndim == 1 else (results.min(), results.max())
        for result in to_check:
            try:
                bounds(result)
                if bounds.whole and results.ndim > 1:
                    raise ValueError("a whole number is part of the structure.")
            except ValueError as error:
                worked_out = "" if shown(value) == shown(result) else f" (that is {shown(result)})"
                raise ScenarioError(f"{key} is {shown(value)}{worked_out}, but {error}") from None
        if results.ndim > 1:  # a move that never happens, or always does, gives the model another structure
            agreed(np.hstack([results == 0, results == 1]))
        return results

    def for_all(self, value: Any, key: str, bounds: Bounds) -> Any:
        """Return one checked number for all groups, which may be a `PerDraw`."""
        if type(value) in (int, float):  # as most are, and arrays would take ten times as long
            with contextlib.suppress(ValueError):  # the long way words the refusal
                return float(bounds(value))
        results = self.for_groups(value, key, bounds)
        if (results != results[..., :1]).any():
            raise ScenarioError(f"{key} cannot differ by group. Give one number.")
        return PerDraw(results[:, 0]) if results.ndim > 1 else float(results[0])

    def single(self, value: Any, key: str, bounds: Bounds) -> float:
        """Return one checked number for all groups and all draws."""
        return checks.checked(checks.number, self.for_all(value, key, bounds), key)

    def evaluate(self, value: Any, key: str) -> np.ndarray:
        """Work out a number or a formula for each group, and for each draw if they differ. Bounds are not checked."""
        if isinstance(value, list | dict):
            group_values = by_group(value, self.groups, key)
            distinct = {id(each): each for each in group_values}  # with regions, many groups share a value
            by_value = {identity: self.evaluate(each, key) for identity, each in distinct.items()}
            return stack_last([by_value[id(each)][..., group] for group, each in enumerate(group_values)])
        try:
            result = as_column(value) if isinstance(value, PerDraw) else checks.number(value)
        except ValueError as error:
            if not isinstance(value, str):
                raise ScenarioError(f"{key} is {shown(value)}, but {error}") from None
            formula = parse(value, key)
            self.used |= formula.names
            for name in formula.names & self.parameters.keys():
                self._work_out(name)
            result = formula.evaluate(dict.fromkeys(self.parameters) | self._values)
        results = result + np.zeros(len(self.groups) or 1)
        if self._must_be_finite and not np.isfinite(results).all():
            raise ScenarioError(f"{key} is {shown(value)}, which is too large or undefined. Check its arithmetic.")
        return results

    def _work_out(self, name: str) -> None:
        """Evaluate a parameter and remember its value, refusing one that depends on itself."""
        if name in self._unfinished:
            raise ScenarioError(f"model.parameters.{name} depends on itself. Give it a number.")
        if name not in self._values:
            self._unfinished.append(name)
            try:
                self._values[name] = self.evaluate(self.parameters[name], f"model.parameters.{name}")
            except RecursionError:
                raise ScenarioError("model.parameters refer to each other too deeply. Use numbers.") from None
            finally:
                self._unfinished.pop()
