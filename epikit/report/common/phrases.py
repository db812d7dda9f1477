"""Goals and formulas in words, for the answers of searches, fits and sensitivity analyses."""

import ast

from epikit.report.common import key_words
from epikit.report.common.words import number
from epikit.results.schema import DESCRIPTIONS
from epikit.scenario.keys.formula import parse

_VARIABLES = {
    "attack_rate": "the share infected",
    "basic_reproduction": "R without measures",
    "controlled_reproduction": "R under isolation",
    "days_kept_in": "days isolated or quarantined",
    "days_reduced": "person-days of contact removed",
    "held_days": "days isolated or quarantined",
    "missed_at_end": "cases at large at the end",
    "peak_in_hospital": "the peak number in hospital",
    "peak_infected": "the peak number infected",
    "policy_reproduction": "R under the policy",
}
# For each true-or-false variable: the words if it is true, and if it is false.
_VERDICTS = {
    "takes_off": ("an outbreak that takes off", "no outbreak that takes off"),
    "growing": ("infections still rising at the end", "no rise in infections at the end"),
    "unfinished": ("someone still infected at the end", "nobody infected at the end"),
}
_RELATIONS: dict[type, str] = {
    ast.Lt: "below",
    ast.LtE: "at most",
    ast.Gt: "above",
    ast.GtE: "at least",
    ast.Eq: "exactly",
    ast.NotEq: "other than",
}
_MIRRORED: dict[type, type] = {ast.Lt: ast.Gt, ast.LtE: ast.GtE, ast.Gt: ast.Lt, ast.GtE: ast.LtE}
_NEGATED: dict[type, type] = {
    ast.Lt: ast.GtE,
    ast.LtE: ast.Gt,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
}
_OPERATORS: dict[type, str] = {
    ast.Add: "plus",
    ast.Sub: "minus",
    ast.Mult: "times",
    ast.Div: "divided by",
    ast.Pow: "to the power",
}


def quantity(text: str) -> str:
    """Write arithmetic as words, as in "tests plus 2 times deaths"."""
    return _quantity(parse(text, "A formula").root)


def condition(text: str) -> str:
    """Write a condition as what must be found, as in "the share infected below 10%"."""
    return _condition(parse(text, "A condition", condition=True).root, negated=False)


def is_verdict(text: str) -> bool:
    """Return whether a formula is the name of a true-or-false variable."""
    return text.strip() in _VERDICTS


def _name(node: ast.expr) -> str:
    """Return the dotted name that a node stands for, or "" if it is no name."""
    return ast.unparse(node) if isinstance(node, ast.Name | ast.Attribute) else ""


def _quantity(node: ast.expr) -> str:
    match node:
        case ast.Constant(int() | float() as value):
            return number(value, 6)
        case ast.UnaryOp(ast.USub(), operand):
            return f"minus {_operand(operand)}"
        case ast.UnaryOp(_, operand):
            return _quantity(operand)
        case ast.BinOp(left, ast.Add(), right):
            return f"{_quantity(left)} plus {_quantity(right)}"
        case ast.BinOp(left, operator, right):
            return f"{_operand(left)} {_OPERATORS[type(operator)]} {_operand(right)}"
    name = _name(node)
    if name in _VERDICTS:
        return f"whether there is {_VERDICTS[name][0]}"
    if name in _VARIABLES:
        return _VARIABLES[name]
    return DESCRIPTIONS[name][0] if name in DESCRIPTIONS else key_words.key_in_words(name)


def _operand(node: ast.expr) -> str:
    return f"({_quantity(node)})" if isinstance(node, ast.BinOp) else _quantity(node)


def _condition(node: ast.expr, *, negated: bool, nested: bool = False) -> str:
    """Write a condition. A negation is passed down to its comparisons, by De Morgan's laws."""
    match node:
        case ast.UnaryOp(ast.Not(), operand):
            return _condition(operand, negated=not negated, nested=nested)
        case ast.BoolOp(operator, operands):
            needs_all = isinstance(operator, ast.And)
            parts = [_condition(operand, negated=negated, nested=True) for operand in operands]
        case ast.Compare(first, relations, others):
            needs_all = True
            parts = [
                _comparison(left, _NEGATED[type(relation)] if negated else type(relation), right)
                for left, relation, right in zip([first, *others], relations, others, strict=False)
            ]
        case _:
            words = _quantity(node)
            if_true, if_false = _VERDICTS.get(_name(node), (words, f"not {words}"))
            return if_false if negated else if_true
    text = (" and " if needs_all != negated else " or ").join(parts)
    return f"({text})" if nested and len(parts) > 1 else text


def _comparison(left: ast.expr, relation: type, right: ast.expr) -> str:
    if isinstance(left, ast.Constant):
        left, relation, right = right, _MIRRORED.get(relation, relation), left
    name, bound = _name(left), _plain_number(right)
    if relation is ast.Eq and bound == 0 and name in _VERDICTS:
        return _VERDICTS[name][1]
    if relation is ast.Eq and bound == 0 and (name == "missed_at_end" or name.startswith("total_")):
        return f"no {_quantity(left)}"
    if bound is None:
        return f"{_quantity(left)} {_RELATIONS[relation]} {_quantity(right)}"
    bound_text = key_words.whole_percent(bound) if name == "attack_rate" else number(bound, 6)
    return f"{_quantity(left)} {_RELATIONS[relation]} {bound_text}"


def _plain_number(node: ast.expr) -> float | None:
    """Return the value of arithmetic on numbers alone, or None if it names something."""
    if any(isinstance(part, ast.Name) for part in ast.walk(node)):
        return None
    return float(parse(ast.unparse(node), "A bound").evaluate({}))
