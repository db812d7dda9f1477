"""Parse, sort and match the labels of age groups (bands), such as 0-4 or 65+."""

import re
from collections.abc import Sequence

import numpy as np

_LOWEST_OPEN_AGE = 60  # the open band at the end of a matrix, such as 75+, begins at this age or later
_SPAN = re.compile(
    r"(aged?|ages)?((?P<under><|≤|<=|under|unter)|(?P<above>>|over)|(?P<from>≥|>=|ab))?(?P<first>\d{1,3})"
    r"((-|–|—|~|_|to|bis)(?P<last>\d{1,3}))?(years?|yrs?|y|jahre|岁)?"
    r"(?P<plus>\+|plus|(and|or)(over|older|above|more)|及?以上)?(years?|yrs?|岁)?"
)


def first_age(label: str) -> float | None:
    """Return the age at which a band begins: 5 for '5-9', and −1 for 'under 5'. Return None if it is no band."""
    if re.match(r"(<|≤|under |unter )\s*\d", label, re.I) or re.fullmatch(r"\d+岁以下", label):
        return -1
    match = re.match(r"(?:ages? |[>≥]=? ?|over |ab |[X\[(])?(\d{1,3})(?!\d|-[A-Za-z]{3}$)", label, re.I)
    return int(match[1]) if match else None


def spans(labels: Sequence[str]) -> list[tuple[float, float, str]]:
    """Return the first age, the last age and the label of each band that is plainly in years, youngest first."""
    found: list[tuple[float, float, str]] = []
    for label in labels:
        if match := _SPAN.fullmatch("".join(label.casefold().split())):
            age = int(match["first"])
            if match["under"]:
                found.append((0, age, label))
            elif match["above"]:
                found.append((age + 0.5, np.inf, label))  # "over 60" may follow 59 or 60
            elif match["from"] or match["plus"]:
                found.append((age, np.inf, label))
            else:
                found.append((age, int(match["last"] or age), label))
    return sorted(found)


def by_age(labels: Sequence[str]) -> list[int] | None:
    """Return the indices that sort the labels by age, or None unless they are all bands with different starts."""
    ages = [age for label in labels if (age := first_age(label)) is not None]
    return np.argsort(ages).tolist() if len(set(ages)) == len(labels) else None


def starts(labels: Sequence[str]) -> list[float]:
    """Return the age at which each band begins, with 0 for 'under 5' and for a label that is no band."""
    return [max(first_age(label) or 0, 0) for label in labels]


def are_row_numbers(labels: Sequence[str]) -> bool:
    """Return whether the labels only count up from 0 or from 1, in any order."""
    return any(sorted(labels) == sorted(map(str, range(first, first + len(labels)))) for first in (0, 1))


def nested(fine: Sequence[str], coarse: Sequence[str]) -> np.ndarray | None:
    """Return the index of the coarse band that each fine band lies in, or None if they do not nest.

    Both must be in order of age.
    """
    if by_age(fine) is None or by_age(coarse) is None or starts(fine)[0] != starts(coarse)[0]:
        return None
    if not set(starts(coarse)) <= set(starts(fine)):
        return None
    return np.searchsorted(starts(coarse), starts(fine), "right") - 1


def usual_bands(count: int, fine: Sequence[str]) -> list[str] | None:
    """Guess the bands of a matrix without labels: five years or ten, the last one open.

    Return None unless the `fine` bands nest in exactly one of these two.
    """
    options = [
        [*(f"{start}-{start + width - 1}" for start in range(0, last, width)), f"{last}+"]
        for width in (5, 10)
        if (last := width * (count - 1)) >= _LOWEST_OPEN_AGE
    ]
    fitting = [bands for bands in options if nested(fine, bands) is not None]
    return fitting[0] if len(fitting) == 1 else None
