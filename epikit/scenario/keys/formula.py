"""Arithmetic and conditions typed by users. They are parsed against a whitelist and never executed."""

import ast
import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epikit.base import limits
from epikit.base.errors import ScenarioError, shown, suggestion
from epikit.base.process_state import ignoring

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_JOINS = (ast.And, ast.Or, ast.Not)
_ZERO = ast.Constant(0)
_ONLY_ARITHMETIC = "a formula may hold only numbers, names, + - * / ** and brackets."


@dataclass(frozen=True)
class Formula:
    """A parsed expression or condition, with its text and its key for messages."""

    key: str
    text: str
    names: frozenset[str]
    root: ast.expr
    is_condition: bool = False

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """Return the formula's value, given a number or an array for each name."""
        known = {unicodedata.normalize("NFKC", name): value for name, value in values.items()}
        if unknown := sorted(self.names - known.keys()):
            mend = suggestion(unknown[0], values)
            raise ScenarioError(f"{self.key} is {shown(self.text)}, but {unknown[0]} is not known. {mend}")
        if self.is_condition:
            return self.joined(lambda part: part.holds(known))
        with np.errstate(all="ignore"):
            return _evaluate(self.root, known)

    def joined(self, judge: Callable[["Comparison"], Any]) -> Any:
        """Combine what `judge` gives for each comparison: the least for `and`, and the greatest for `or`."""

        def value(node: ast.expr, negated: bool) -> Any:
            match node:
                case ast.UnaryOp(ast.Not(), operand):
                    return value(operand, not negated)
                case ast.BoolOp(op, operands):
                    needs_all, parts = isinstance(op, ast.And), [value(operand, negated) for operand in operands]
                case _:
                    needs_all, parts = True, [judge(part) for part in self._comparisons_at(node, negated)]
            # A negation is passed down to the comparisons, so it swaps `and` and `or` (De Morgan's laws).
            return functools.reduce(np.minimum if needs_all != negated else np.maximum, parts)

        return value(self.root, False)

    def comparisons(self) -> list["Comparison"]:
        """List the comparisons that a condition is made of."""
        collected = []

        def collect(part: Comparison) -> bool:
            collected.append(part)
            return True

        self.joined(collect)
        return collected

    def _comparisons_at(self, node: ast.expr, negated: bool) -> list["Comparison"]:
        """Split a chain such as `a < b < c` into its comparisons. A bare name is compared with 0."""
        operators, operands = _parts(node) if isinstance(node, ast.Compare) else ([ast.NotEq], [node, _ZERO])
        sides = [replace(self, root=side, names=frozenset(_names(side)), is_condition=False) for side in operands]
        return [
            Comparison(left, operator, right, negated)
            for operator, (left, right) in zip(operators, itertools.pairwise(sides), strict=True)
        ]

    def compared_with(self, name: str) -> list[float]:
        """List the plain numbers that stand in a comparison with a name."""
        sides = [_parts(node)[1] for node in ast.walk(self.root) if isinstance(node, ast.Compare)]
        beside = [side for group in sides if name in map(_name, group) for side in group]
        return [float(_evaluate(side, {})) for side in beside if isinstance(side, ast.Constant)]


@dataclass(frozen=True)
class Comparison:
    """The smallest part of a condition. A bare name stands for `name != 0`."""

    left: Formula
    operator: type
    right: Formula
    negated: bool

    @property
    def is_equality(self) -> bool:
        return self.operator is (ast.NotEq if self.negated else ast.Eq)

    def holds(self, values: Mapping[str, Any]) -> Any:
        """Tell where the comparison is true. Where a side is NaN, neither it nor its negation holds."""
        left, right = self.left.evaluate(values), self.right.evaluate(values)
        is_bare_name = self.right.root is _ZERO
        for name in self.left.names:
            if is_bare_name and not is_true_or_false(values.get(name)):
                raise ScenarioError(
                    f"{self.left.key} is {shown(self.left.text)}, but {name} is a number where there must be a "
                    f"condition. Compare it, as in {name} < 0.1."
                )
        return (_COMPARISONS[self.operator](left, right) != self.negated) & ~np.isnan(left) & ~np.isnan(right)


def is_true_or_false(value: Any) -> bool:
    return bool(np.asarray(value).dtype == bool)


def sum_of_keys(divisors: Mapping[str, float]) -> Formula:
    """Build the formula that sums config keys' values, each over its divisor, whatever characters the keys have."""
    terms: list[ast.expr] = [
        ast.BinOp(ast.Name(key), ast.Div(), ast.Constant(divisor)) for key, divisor in divisors.items()
    ]
    words = []
    for key, divisor in divisors.items():
        sign = "-" if divisor < 0 else "+"
        words.append(f"{sign} {key}" if abs(divisor) == 1 else f"{sign} {key} / {abs(divisor):g}")
    text = re.sub(r"^\+ |(?<=^-) ", "", " ".join(words))  # "+ a" begins as "a", and "- a" as "-a"
    return Formula(text, text, frozenset(divisors), functools.reduce(lambda a, b: ast.BinOp(a, ast.Add(), b), terms))


@functools.lru_cache(maxsize=1024)
def parse(text: str, key: str, *, condition: bool = False) -> Formula:
    """Read arithmetic, or with `condition` a condition, that stands at `key` in the config."""
    try:
        if len(text) > limits.FORMULA_LENGTH:
            raise ValueError(f"a formula has at most {limits.FORMULA_LENGTH} characters. Use parameters.")
        root = _syntax(text)
        if not _can_be(root, 0, condition=condition):
            raise ValueError("it must be a condition, such as attack_rate < 0.1." if condition else _ONLY_ARITHMETIC)
    except ValueError as error:
        raise ScenarioError(f"{key} is {shown(text)}, but {error}") from None
    return Formula(key, text, frozenset(_names(root)), root, condition)


def _syntax(text: str) -> ast.expr:
    """Parse text into Python's syntax tree, or raise a ValueError that suggests a correction."""
    try:
        with ignoring(SyntaxWarning), ignoring(DeprecationWarning, "invalid"):
            # Python would drop whatever follows a #.
            root = ast.parse(" ".join(text.replace("#", "?").split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        mend = "write a percentage as a share, such as 0.05." if "%" in text else _ONLY_ARITHMETIC
        raise ValueError(f"it cannot be read: {mend}") from None
    return root


def _name(node: ast.expr) -> str | None:
    """Return a node's plain or dotted name, or None. The dots are part of the name: no attribute is looked up."""
    parts = []
    while isinstance(node, ast.Attribute):
        parts.append(node.attr)
        node = node.value
    return ".".join([node.id, *reversed(parts)]) if isinstance(node, ast.Name) else None


def _parts(node: ast.expr) -> tuple[list[type], list[ast.expr]]:
    """Return a node's operators and operands, or raise a ValueError if it is of a kind that is not allowed."""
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


def _names(node: ast.expr) -> Iterator[str]:
    if name := _name(node):
        yield name
    elif not isinstance(node, ast.Constant):
        for operand in _parts(node)[1]:
            yield from _names(operand)


def _can_be(node: ast.expr, depth: int, *, condition: bool) -> bool:
    """Check a node, and say whether it can stand for a condition, or else for a number. A name can for both."""
    if depth > limits.FORMULA_DEPTH:
        raise ValueError(f"a formula nests at most {limits.FORMULA_DEPTH} deep. Use parameters.")
    if _name(node):
        return True
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        return not condition
    operators, operands = _parts(node)
    if ast.BitXor in operators:
        raise ValueError("a power is written **, not ^.")
    if any(operator not in (*_ARITHMETIC, *_COMPARISONS, *_JOINS) for operator in operators):
        raise ValueError(_ONLY_ARITHMETIC)
    if not all(_can_be(operand, depth + 1, condition=operators[0] in _JOINS) for operand in operands):
        raise ValueError("and, or and not join conditions, and everything else joins numbers.")
    return (operators[0] not in _ARITHMETIC) == condition


def _evaluate(node: ast.expr, values: Mapping[str, Any]) -> Any:
    # All arithmetic is in floats, so that 9**9**9 overflows at once and does not fill the memory.
    if name := _name(node):
        return np.asarray(values[name], dtype=float)
    if isinstance(node, ast.Constant):
        return np.float64(str(node.value))
    (operator,), operands = _parts(node)
    return _ARITHMETIC[operator](*(_evaluate(operand, values) for operand in operands))
