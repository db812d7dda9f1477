"""The tables and the scratch space of routine testing on counts of people."""

from typing import Any, NamedTuple

import numpy as np

from epikit.pooling.loads import UNDETECTABLE
from epikit.runtime.compile import inlined, record
from epikit.runtime.parallel import scratch
from epikit.scenario.scenario import Scenario
from epikit.steps.counts import Context
from epikit.steps.pool_counts import Samples, new_samples
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import Assays, routine_assays
from epikit.tables.measures.spells import FOR_CASE, FOR_RECOVERED, spell_for_positive
from epikit.tables.measures.testing import Programmes, programmes_of
from epikit.tables.outbreak import Outbreak

# For a sample from one state: the chance that it is strong enough for its pool, and its detectability alone if it is
# and if it is not. See drawn_samples.py.
STRENGTH = record(enough=np.float64, alone_if_enough=np.float64, alone_if_not=np.float64)
# Of the people in one class: the share who were sampled, and the share who were sampled into a negative pool.
SHARES = record(sampled=np.float64, missed=np.float64)


class Drawn(NamedTuple):
    """For rounds in which each sample's strength is drawn."""

    strengths: np.ndarray  # STRENGTH by programme and state
    for_size: np.ndarray  # by programme: the pool size for which those were last worked out
    enough: np.ndarray  # by detection status, group and state: the people whose sample is strong enough
    free: np.ndarray  # by class: enough, too weak, and without virus
    shares: np.ndarray  # SHARES by class
    samples: Samples


class Laboratory(NamedTuple):
    free: np.ndarray  # by class: those who can be sampled
    samples: Samples
    estimates: np.ndarray  # of the prevalence, by programme and day
    drawn: Drawn


class Testing(NamedTuple):
    """The programmes, which are for different groups. To each, states of equal detectability are a class."""

    assays: Assays
    programmes: Programmes
    sample_class: np.ndarray  # by programme and state; NONE for the confined and the dead
    detectability: np.ndarray  # by programme and class. A programme with fewer classes leaves its first ones empty
    results_in_the_morning: bool


def testing_of(scenario: Scenario, outbreak: Outbreak) -> Testing:
    states, assays = outbreak.disease.tables.states, routine_assays(scenario)
    classified = [np.unique(-outbreak.assays.detectability[assay], return_inverse=True) for assay, _ in assays]
    most = max(len(levels) for levels, _ in classified)
    sample_class = [classes + most - len(levels) for levels, classes in classified]
    return Testing(
        outbreak.assays,
        programmes_of(scenario, outbreak),
        np.where(states["confined"] | states["dead"], NONE, sample_class),
        np.array([[1.0] * (most - len(levels)) + list(-levels) for levels, _ in classified]),
        any(assay.before_contacts for assay in scenario.assays.values()),
    )


def new_laboratory(testing: Testing, shape: tuple[int, int, int], days: int) -> Laboratory:
    """Make one thread's arrays for testing. `shape` is that of the counts."""
    programmes, classes = testing.detectability.shape
    samples = new_samples(scratch(classes, np.float64))
    drawn = Drawn(
        strengths=scratch((programmes, shape[-1]), STRENGTH),
        for_size=scratch(programmes, np.int64),
        enough=scratch(shape, np.int64),
        free=scratch(3, np.int64),
        shares=scratch(3, SHARES),
        samples=new_samples(np.array([1, UNDETECTABLE, 0])),
    )
    return Laboratory(scratch(classes, np.int64), samples, scratch((programmes, days + 1), np.float64), drawn)


class Place(NamedTuple):
    """Where people are before and after they give a sample."""

    counts: np.ndarray
    sampled: np.ndarray


@inlined
def after_positive(context: Context, assays: Assays, assay: int, after: Any, state: int) -> int:
    """Return the status of someone whose sample will be their final positive result. `after` is an AFTER_SAMPLE."""
    purpose = spell_for_positive(assays, assay, context.disease.states, state)
    if purpose == FOR_CASE:
        return after.if_true
    return after.if_recovered if purpose == FOR_RECOVERED else after.if_false
