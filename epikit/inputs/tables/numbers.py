"""Numbers as people write them, with either decimal mark and with thousands separators."""

import math
import re
import unicodedata
from collections.abc import Iterable

from epikit.inputs.tables.grid import Stored

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "-", "–", "—", "--", ".", "?", "k.a.", "无"}
)

_MARKS = {"point": (".", ","), "comma": (",", ".")}
_NUMBER = r"[-+]?((\d+|[1-9]\d{0,2}(GROUPS|([ '’]\d{3})+)(?!.*[eE]))(MARK\d*)?|MARK\d+)([eE][-+]?\d+)? ?%?"
_PATTERNS = {
    "point": re.compile(_NUMBER.replace("MARK", r"\.").replace("GROUPS", r"(,\d{2,3})*,\d{3}"), re.ASCII),
    "comma": re.compile(_NUMBER.replace("MARK", ",").replace("GROUPS", r"(\.\d{3})+"), re.ASCII),
}


def plain(text: str) -> str:
    """Without full-width forms, and without the marks by which spreadsheets force a cell to be text."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def to_number(text: str, decimal: str) -> float | None:
    if isinstance(text, Stored) or (text.isascii() and text.isdigit()):
        value = float(text)
    elif len(text := plain(text)) < 100 and _PATTERNS[decimal].fullmatch(text):
        mark, thousands = _MARKS[decimal]
        value = float(re.sub(rf"[ '’%\{thousands}]", "", text).replace(mark, ".")) / (100 if "%" in text else 1)
    else:
        return None
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    return any(to_number(text, decimal) is not None for decimal in _MARKS)


def decimal_mark(texts: Iterable[str], separator: str, *, counts: bool) -> str | None:
    """The decimal mark that these cells use, or None if that is in doubt.

    Only cells like 1.234 or 1,234 can be in doubt. `counts` says that they may well be thousands.
    """
    votes = dict.fromkeys(_MARKS, 0)
    doubtful = []
    for text in texts:
        point, comma = to_number(text, "point"), to_number(text, "comma")
        if (point is None) != (comma is None):
            votes["point" if comma is None else "comma"] += 1
        elif point != comma:
            doubtful.append(plain(text))
    if any(votes.values()) or not doubtful:
        return max(votes, key=lambda mark: votes[mark])
    with_commas = any("," in text for text in doubtful)
    if not counts:
        return "comma" if with_commas else "point"
    # Semicolons separate columns just where the comma is the decimal mark.
    if with_commas == (separator == ";") or (len(doubtful) > 2 and all(text.endswith("000") for text in doubtful)):
        return None
    return "point" if with_commas else "comma"
