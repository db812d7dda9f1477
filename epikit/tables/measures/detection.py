"""Number the detection statuses of detection_rules.py, and compile their rules into tables."""

import typing
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from epikit.base.graphs import reachable
from epikit.base.per_draw import mark_by_draw
from epikit.runtime.compile import record
from epikit.scenario.measures.testing import Programme
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import OPTION, choice_tables
from epikit.tables.measures.contacts import Reductions, share_kept
from epikit.tables.measures.detection_rules import DetectionRules, DetectionStatus, Result
from epikit.tables.measures.numbering import measure_index
from epikit.tables.measures.spells import ISOLATION, Spells

FREE = 0  # the status of those who are not noticed, not held and not waiting for a result

STATUS = record(
    reason=np.int32,  # for being held, or NONE
    when_well=np.int32,  # the next status, once no longer infected
    when_confined=np.int32,  # the next status, on entering a compartment that holds people
    once_retested=np.int32,  # the next status, when their stored sample is tested
    can_be_noticed=np.bool_,  # isolation can notice a case with this status
    sampled=np.bool_,  # in routine rounds
    owed_retest=np.bool_,
)
# The next status after a sample, by the result that it will give.
_RESULTS = typing.get_args(Result)
AFTER_SAMPLE = record(**{f"if_{result}": np.int32 for result in _RESULTS})
OUTCOME = record(**OPTION, target=np.int32, finds=np.bool_, begins_spell=np.bool_)


class Detection(NamedTuple):
    """Detection and isolation as the kernels that count people read them."""

    statuses: np.ndarray  # STATUS; those that can be noticed come first, so one pass meets whom it notices
    after_sample: np.ndarray  # AFTER_SAMPLE by programme and status
    after_storing: np.ndarray  # likewise, for a sample in a positive pool, by the result of its own retest
    contacts_kept: np.ndarray  # by status and layer: the share of contacts that go on
    # The events, each a CHOICE by status.
    noticed: np.ndarray
    morning: np.ndarray
    evening: np.ndarray
    outcomes: np.ndarray  # OUTCOME
    first_cases: int  # their status on day 0
    measure: int  # isolation, which notices cases only while it is in force


# Where nobody is ever found, the tables depend only on the number of layers. Small runs spend much time making them.
_WITHOUT_DETECTION: dict[int, Detection] = {}


def compile_detection(scenario: Scenario, spells: Spells, reductions: Reductions, *, continuous: bool) -> Detection:
    """Number every detection status that a person can reach, and tabulate what each event does to it."""
    if scenario.testing or scenario.control.isolate:
        return _tabulate(scenario, spells, reductions, continuous=continuous)
    layers = reductions.covers.shape[1]
    if layers not in _WITHOUT_DETECTION:
        _WITHOUT_DETECTION[layers] = _tabulate(scenario, spells, reductions, continuous=continuous)
    return _WITHOUT_DETECTION[layers]


def _tabulate(scenario: Scenario, spells: Spells, reductions: Reductions, *, continuous: bool) -> Detection:
    rules, isolate = DetectionRules(scenario, spells), scenario.isolation
    programmes = range(len(scenario.of_kind(Programme)))
    first_case_status = DetectionStatus(first_day=bool(continuous and isolate.daily.changed()))
    events = (rules.noticed, rules.morning, rules.evening)
    outcomes_of = {}

    def after_storing(status: DetectionStatus, result: Result, programme: int) -> DetectionStatus:
        return status if result == "doubtful" else rules.stored(status, result, programme)  # a retest is final

    def neighbours(status: DetectionStatus) -> Iterator[DetectionStatus]:
        outcomes_of[status] = [event(status) for event in events]
        yield from (outcome.status for outcomes in outcomes_of[status] for outcome in outcomes)
        for after in (rules.sampled, after_storing):
            yield from (after(status, result, programme) for programme in programmes for result in _RESULTS)
        yield from (rules.well(status), rules.confined(status), rules.stored_sample_tested(status))

    def can_be_noticed(status: DetectionStatus) -> bool:
        on_notice, _, _ = outcomes_of[status]
        return bool(on_notice)

    statuses = reachable([DetectionStatus(), first_case_status], neighbours)
    statuses.sort(key=lambda status: not can_be_noticed(status))
    index = {status: position for position, status in enumerate(statuses)}
    rows = [
        (
            status.reason,
            index[rules.well(status)],
            index[rules.confined(status)],
            index[rules.stored_sample_tested(status)],
            can_be_noticed(status),
            not (status.held or status.found),
            status.owed_retest,
        )
        for status in statuses
    ]

    def by_result(after: Callable[[DetectionStatus, Result, int], DetectionStatus]) -> np.ndarray:
        table = np.zeros((len(programmes), len(statuses)), AFTER_SAMPLE)
        for programme in programmes:
            table[programme] = [
                tuple(index[after(each, result, programme)] for result in _RESULTS) for each in statuses
            ]
        return table

    kept = share_kept(spells.contacts_kept[0, [ISOLATION]], np.array([[status.held] for status in statuses]))
    kept = kept.repeat(reductions.kinds_of_pair, axis=1)

    options = [(status, outcomes_of[status][event]) for event in range(len(events)) for status in statuses]
    choices, outcomes = choice_tables([[outcome.chance for outcome in choice] for _, choice in options], OUTCOME)
    if outcomes.ndim > 1:  # an event always has an outcome, so only the shares differ by draw
        choices, outcomes = choices[0, 0].copy(), mark_by_draw(outcomes[:, 0], 1)
    all_outcomes = [(source, outcome) for source, choice in options for outcome in choice]
    outcomes["target"] = [index[outcome.status] for _, outcome in all_outcomes]
    outcomes["finds"] = [outcome.finds for _, outcome in all_outcomes]
    outcomes["begins_spell"] = [
        outcome.status.held and not source.held and not outcome.finds for source, outcome in all_outcomes
    ]
    noticed, morning, evening = choices.reshape(len(events), -1)
    measure = measure_index(scenario, isolate)
    return Detection(
        np.array(rows, STATUS),
        by_result(rules.sampled),
        by_result(after_storing),
        kept,
        noticed,
        morning,
        evening,
        outcomes,
        index[first_case_status],
        measure,
    )
