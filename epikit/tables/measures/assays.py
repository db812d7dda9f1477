"""The assays in use, for every kind of test, and the moments at which results count."""

from typing import NamedTuple

import numpy as np

from epikit.base.per_draw import record_table
from epikit.pooling.core import AssayErrors
from epikit.runtime.compile import inlined, record
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import NONE
from epikit.tables.measures.pools import reading_chance

# The wait is in half days from the morning of the sample: 0 is that morning, and 1 that evening.
ASSAY = record(sensitivity=np.float64, specificity=np.float64, wait=np.int64)


class Assays(NamedTuple):
    kinds: np.ndarray  # ASSAY
    detectability: np.ndarray  # by assay and state


def assay_table(scenario: Scenario) -> np.ndarray:
    """Return an ASSAY for each assay in use, in the order of `Scenario.assays`."""
    rows = [
        (assay.sensitivity, assay.specificity, 0 if assay.before_contacts else evening(int(assay.delay)))
        for assay in scenario.assays.values()
    ]
    return record_table(rows, ASSAY)


def assay_index(scenario: Scenario, name: str | None) -> int:
    return NONE if name is None else list(scenario.assays).index(name)


@inlined
def morning(day: int) -> int:
    """Return a day's morning as a time in half days."""
    return 2 * day


@inlined
def evening(day: int) -> int:
    """Return a day's evening as a time in half days."""
    return 2 * day + 1


@inlined
def positive_chance(assays: Assays, assay: int, state: int) -> float:
    """Return the chance that a sample from someone in this state reads positive, when it is tested alone."""
    kind = assays.kinds[assay]
    return reading_chance(
        AssayErrors(kind.sensitivity, kind.specificity, False, 0.0), 1, assays.detectability[assay, state]
    )
