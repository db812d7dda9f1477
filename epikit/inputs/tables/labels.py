"""Match the labels in `files.where` to those of a file, and word the advice where they do not match."""

import difflib
import re
import shlex
from collections.abc import Collection

from epikit.base.errors import listing, suggestion
from epikit.inputs.tables.layout import heading
from epikit.inputs.tables.numbers import normalized_cell

_ALIKE = 0.75  # labels that are less alike than this, as North and South are, are no misspelling


def folded(label: str) -> str:
    """Normalize a label, so that case and a final full stop do not matter."""
    return normalized_cell(label).casefold().rstrip(".")


def where_setting(column_name: str, label: str) -> str:
    """Return the setting that keeps the rows with this label, as it is typed in a shell."""
    if re.fullmatch(r"null|[\[{].*|\+[\d.]+|-?\d*\.\d*0|[\d.]+e\d+|\d+(_\d+)+", label, re.I):
        label = f'"{label}"'  # or else it would be read as a list, or as a number that is written otherwise
    return shlex.quote(f"files.where.{heading(column_name)}={label}")


def advice_on_label(column_name: str, typed: str, labels: Collection[str]) -> str:
    """Return a sentence that leads from a label that the file lacks to one that it has.

    A label with all the typed words comes before one that is spelled alike, which may be another country.
    """
    longer = [label for label in labels if _words(typed) and _words(typed) <= _words(label)]
    if longer:
        return f"Did you mean {listing(longer, 'or', most=6)}? Write {where_setting(column_name, longer[0])}."
    if "," in typed and {folded(part.strip()) for part in typed.split(",")} <= set(map(folded, labels)):
        return f"For several, write {shlex.quote(f'files.where.{heading(column_name)}=[{typed}]')}, or sweep with -m."
    filled = list(filter(None, labels))
    if filled and not difflib.get_close_matches(folded(typed), list(map(folded, filled)), cutoff=_ALIKE):
        return f"Choose from {listing(filled, 'or')}."
    return suggestion(typed, filled)


def _words(label: str) -> set[str]:
    """Return a label's words, without the zeros that pad a code."""
    return {word.lstrip("0") or "0" for word in re.findall(r"[^\W_]+", folded(label))}
