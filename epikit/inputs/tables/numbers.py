"""Parse numbers in the forms that people write: with either decimal mark, and with thousands separators."""

import math
import re
import unicodedata
from collections.abc import Iterable

from epikit.inputs.tables.grid import WorkbookNumber

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "-", "–", "—", "--", ".", "?", "k.a.", "无"}
)

_MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, and the thousands separator
_NUMBER = r"[-+]?((\d+|[1-9]\d{0,2}(GROUPS|([ '’]\d{3})+)(?!.*[eE]))(MARK\d*)?|MARK\d+)([eE][-+]?\d+)? ?%?"
_PATTERNS = {
    "point": re.compile(_NUMBER.replace("MARK", r"\.").replace("GROUPS", r"(,\d{2,3})*,\d{3}"), re.ASCII),
    "comma": re.compile(_NUMBER.replace("MARK", ",").replace("GROUPS", r"(\.\d{3})+"), re.ASCII),
}


def normalized_cell(text: str) -> str:
    """Replace full-width characters, and remove the marks by which spreadsheets force a cell to be text."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def to_number(text: str, decimal: str) -> float | None:
    """Parse a finite number whose `decimal` mark is "point" or "comma", or return None. 5% gives 0.05."""
    if isinstance(text, WorkbookNumber) or (text.isascii() and text.isdigit()):
        value = float(text)
    elif len(text := normalized_cell(text)) < 100 and _PATTERNS[decimal].fullmatch(text):
        mark, thousands = _MARKS[decimal]
        value = float(re.sub(rf"[ '’%\{thousands}]", "", text).replace(mark, ".")) / (100 if "%" in text else 1)
    else:
        return None
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    return any(to_number(text, decimal) is not None for decimal in _MARKS)


def decimal_mark(texts: Iterable[str], separator: str, *, counts: bool) -> str | None:
    """Return the decimal mark that these cells use, or None if they are ambiguous.

    Only cells like 1.234 or 1,234 can be ambiguous. `counts` says that they may well be thousands.
    """
    votes = dict.fromkeys(_MARKS, 0)
    ambiguous = []
    for text in texts:
        point, comma = to_number(text, "point"), to_number(text, "comma")
        if (point is None) != (comma is None):
            votes["point" if comma is None else "comma"] += 1
        elif point != comma:
            ambiguous.append(normalized_cell(text))
    if any(votes.values()) or not ambiguous:
        return max(votes, key=lambda mark: votes[mark])
    with_commas = any("," in text for text in ambiguous)
    if not counts:
        return "comma" if with_commas else "point"
    # Semicolons separate columns just where the comma is the decimal mark.
    if with_commas == (separator == ";") or (len(ambiguous) > 2 and all(text.endswith("000") for text in ambiguous)):
        return None
    return "point" if with_commas else "comma"
