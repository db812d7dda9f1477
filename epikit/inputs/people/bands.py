"""The labels of age groups."""

import re
from collections.abc import Sequence

import numpy as np

_OLD = 60  # an open band at the end of a matrix begins no sooner


def first_age(label: str) -> float | None:
    """Where an age group begins, if the label is one: 5 for '5-9', and −1 for 'under 5'."""
    if re.match(r"(<|≤|under |unter )\s*\d", label, re.I) or re.fullmatch(r"\d+岁以下", label):
        return -1
    match = re.match(r"(?:ages? |[>≥]=? ?|over |ab |[X\[(])?(\d{1,3})(?!\d|-[A-Za-z]{3}$)", label, re.I)
    return int(match[1]) if match else None


def by_age(labels: Sequence[str]) -> list[int] | None:
    ages = [age for label in labels if (age := first_age(label)) is not None]
    return np.argsort(ages).tolist() if len(set(ages)) == len(labels) else None


def starts(labels: Sequence[str]) -> list[float]:
    return [max(first_age(label) or 0, 0) for label in labels]


def are_row_numbers(labels: Sequence[str]) -> bool:
    return any(sorted(labels) == sorted(map(str, range(first, first + len(labels)))) for first in (0, 1))


def nested(fine: Sequence[str], coarse: Sequence[str]) -> np.ndarray | None:
    """For each fine band, the coarse one that it lies in, if they nest. Both are in order of age."""
    if by_age(fine) is None or by_age(coarse) is None or starts(fine)[0] != starts(coarse)[0]:
        return None
    return (
        np.searchsorted(starts(coarse), starts(fine), "right") - 1 if set(starts(coarse)) <= set(starts(fine)) else None
    )


def usual_bands(count: int, fine: Sequence[str]) -> list[str] | None:
    """For a matrix without labels: bands of five years or of ten, the last one open, if just one of these fits."""
    options = [
        [*(f"{start}-{start + width - 1}" for start in range(0, last, width)), f"{last}+"]
        for width in (5, 10)
        if (last := width * (count - 1)) >= _OLD
    ]
    fitting = [bands for bands in options if nested(fine, bands) is not None]
    return fitting[0] if len(fitting) == 1 else None
