"""Arithmetic and conditions typed by users. They are parsed against a whitelist and never executed."""

import ast
import functools
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epikit import limits
from epikit.errors import ScenarioError, shown, suggestion

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_LOGIC: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
}
_ONLY_ARITHMETIC = "a formula may hold only numbers, names, + - * / ** and brackets."


@dataclass(frozen=True)
class Formula:
    key: str
    text: str
    names: frozenset[str]
    root: ast.expr

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The value, for numbers or arrays by name."""
        known = {unicodedata.normalize("NFKC", name): value for name, value in values.items()}
        if unknown := sorted(self.names - known.keys()):
            mend = suggestion(unknown[0], values)
            raise ScenarioError(f"{self.key} is {shown(self.text)}, but {unknown[0]} is not known. {mend}")
        with np.errstate(all="ignore"):
            return _evaluate(self.root, known)

    def margin(self, values: Mapping[str, Any]) -> float:
        """By how much a single comparison holds, on average; negative where it fails."""
        if not isinstance(self.root, ast.Compare):
            return 0.0
        left, right = (replace(self, root=side).evaluate(values) for side in (self.root.left, self.root.comparators[0]))
        gaps = {ast.Gt: left - right, ast.GtE: left - right, ast.Eq: -abs(left - right), ast.NotEq: abs(left - right)}
        return float(np.nan_to_num(np.mean(gaps.get(type(self.root.ops[0]), right - left)), nan=-np.inf))

    def compared_with(self, name: str) -> list[float]:
        """The plain numbers that stand in a comparison with a name."""
        sides = [_parts(node)[1] for node in ast.walk(self.root) if isinstance(node, ast.Compare)]
        beside = [side for group in sides if name in map(_name, group) for side in group]
        return [float(_evaluate(side, {})) for side in beside if isinstance(side, ast.Constant)]


def of_key(key: str, *, negated: bool) -> Formula:
    """A config key's value as a formula, whatever characters the key has."""
    name = ast.Name(key)
    return Formula(key, "-" * negated + key, frozenset([key]), ast.UnaryOp(ast.USub(), name) if negated else name)


@functools.lru_cache(maxsize=1024)
def parse(text: str, key: str, *, condition: bool = False) -> Formula:
    """Read arithmetic, or with `condition` a comparison, that stands at `key` in the config."""
    names: set[str] = set()
    try:
        if len(text) > limits.FORMULA_LENGTH:
            raise ValueError(f"a formula has at most {limits.FORMULA_LENGTH} characters. Use parameters.")
        root = _syntax(text)
        if _is_condition(root, names, 0) != condition:
            raise ValueError("it must be a condition, such as attack_rate < 0.1." if condition else _ONLY_ARITHMETIC)
    except ValueError as error:
        raise ScenarioError(f"{key} is {shown(text)}, but {error}") from None
    return Formula(key, text, frozenset(names), root)


def _syntax(text: str) -> ast.expr:
    try:
        with warnings.catch_warnings(action="ignore"):
            # Python would drop whatever follows a #.
            root = ast.parse(" ".join(text.replace("#", "?").split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        mend = "write a percentage as a share, such as 0.05." if "%" in text else _ONLY_ARITHMETIC
        raise ValueError(f"it cannot be read: {mend}") from None
    return root


def _name(node: ast.expr) -> str | None:
    """A plain or dotted name. The dots are part of the name: no attribute is ever looked up."""
    parts = []
    while isinstance(node, ast.Attribute):
        parts.append(node.attr)
        node = node.value
    return ".".join([node.id, *reversed(parts)]) if isinstance(node, ast.Name) else None


def _parts(node: ast.expr) -> tuple[list[type], list[ast.expr]]:
    """A node's operators and operands."""
    match node:
        case ast.UnaryOp(op, operand):
            return [type(op)], [operand]
        case ast.BinOp(left, op, right):
            return [type(op)], [left, right]
        case ast.BoolOp(op, operands):
            return [type(op)], operands
        case ast.Compare(left, ops, others):
            return [type(op) for op in ops], [left, *others]
        case ast.Call():
            raise ValueError(f"it calls a function, and {_ONLY_ARITHMETIC}")
        case ast.Tuple():
            raise ValueError("it has a comma. Write numbers as in 1000.5.")
    raise ValueError(_ONLY_ARITHMETIC)


def _is_condition(node: ast.expr, names: set[str], depth: int) -> bool:
    """Check a node and gather its names."""
    if depth > limits.FORMULA_DEPTH:
        raise ValueError(f"a formula nests at most {limits.FORMULA_DEPTH} deep. Use parameters.")
    if name := _name(node):
        names.add(name)
        return False
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        return False
    operators, operands = _parts(node)
    if ast.BitXor in operators:
        raise ValueError("a power is written **, not ^.")
    if any(operator not in _ARITHMETIC | _LOGIC for operator in operators):
        raise ValueError(_ONLY_ARITHMETIC)
    joins_conditions = operators[0] in (ast.And, ast.Or, ast.Not)
    if any(_is_condition(operand, names, depth + 1) != joins_conditions for operand in operands):
        raise ValueError("and, or and not join comparisons, and everything else joins numbers.")
    return operators[0] in _LOGIC


def _evaluate(node: ast.expr, values: Mapping[str, Any]) -> Any:
    # All arithmetic is in floats, so that 9**9**9 overflows at once and does not fill the memory.
    if name := _name(node):
        return np.asarray(values[name], dtype=float)
    if isinstance(node, ast.Constant):
        return np.float64(str(node.value))
    operators, operands = _parts(node)
    results = [_evaluate(operand, values) for operand in operands]
    if isinstance(node, ast.Compare):
        tests = (_LOGIC[op](*results[index : index + 2]) for index, op in enumerate(operators))
        return functools.reduce(np.logical_and, tests)
    function = (_ARITHMETIC | _LOGIC)[operators[0]]
    return function(results[0]) if len(results) == 1 else functools.reduce(function, results)
