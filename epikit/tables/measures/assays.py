"""The assays in use, for every kind of test, and the moments at which results count."""

from typing import NamedTuple

import numpy as np

from epikit.base.per_draw import record_table
from epikit.pooling.core import AssayErrors
from epikit.pooling.loads import UNDETECTABLE, chance_above, detectability_of
from epikit.runtime.compile import helper, inlined, record
from epikit.scenario.measures.testing import Programme, assay_names
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import NONE
from epikit.tables.measures.pools import reading_chance

# The wait is in half days from the morning of the sample: 0 is that morning, and 1 that evening.
ASSAY = record(sensitivity=np.float64, specificity=np.float64, wait=np.int64, limit=np.float64, limit_sd=np.float64)


class Assays(NamedTuple):
    kinds: np.ndarray  # ASSAY
    detectability: np.ndarray  # by assay and state
    loads: np.ndarray  # by state: the mean viral load, or NO_VIRUS. It is empty for a model without loads
    load_sd: float  # by which the loads of one state's people differ


for _rule in (chance_above, detectability_of):  # let kernels call them
    helper(_rule)


def assay_table(scenario: Scenario) -> np.ndarray:
    """Return an ASSAY for each assay in use, in the order of `Scenario.assays`."""
    rows = [
        (
            assay.sensitivity,
            assay.specificity,
            0 if assay.before_contacts else evening(int(assay.delay)),
            assay.limit or 0,
            assay.limit_sd,
        )
        for assay in scenario.assays.values()
    ]
    return record_table(rows, ASSAY)


def assay_index(scenario: Scenario, name: str | None) -> int:
    return NONE if name is None else list(scenario.assays).index(name)


def routine_assays(scenario: Scenario) -> list[tuple[int, int]]:
    """Return for each programme the indices of the assay of a round and of that of a retest."""
    programmes = scenario.of_kind(Programme)
    return [
        (assay_index(scenario, assay), assay_index(scenario, programmes[name].confirm or assay))
        for name, assay in assay_names(programmes).items()
    ]


@inlined
def morning(day: int) -> int:
    """Return a day's morning as a time in half days."""
    return 2 * day


@inlined
def evening(day: int) -> int:
    """Return a day's evening as a time in half days."""
    return 2 * day + 1


@inlined
def positive_chance(assays: Assays, assay: int, detectability: float) -> float:
    """Return the chance that a sample of this detectability reads positive, when it is tested alone."""
    kind = assays.kinds[assay]
    return reading_chance(AssayErrors(kind.sensitivity, kind.specificity, False, 0.0), 1, detectability)


@inlined
def detectability_of_load(assays: Assays, assay: int, load: float) -> float:
    """Return the detectability of a sample or a pool whose load is known."""
    return detectability_of(load, assays.kinds[assay].limit, assays.kinds[assay].limit_sd)


@inlined
def detectability_again(at_first: float, alone: float, was_detectable: bool) -> float:
    """Return a stored sample's detectability in its retest, in a model without loads.

    `at_first` and `alone` are its detectability to the two assays. One draw settles both, so with one assay the answer
    is 1 or next to nothing: only a sample without virus has 0.
    """
    if alone == 0:
        return 0.0
    if was_detectable:
        return min(alone / at_first, 1.0)
    return max((alone - at_first) / (1 - at_first), UNDETECTABLE) if at_first < 1 else 1.0
