"""The health office's standings and their rules, as tables."""

import typing
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epikit.base.graphs import reachable
from epikit.base.per_draw import mark_by_draw
from epikit.runtime.compile import record
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import OPTION, choice_tables
from epikit.tables.measures.contacts import share_kept
from epikit.tables.measures.detection_rules import DetectionRules, DetectionStatus, Result
from epikit.tables.measures.numbering import measure_index
from epikit.tables.measures.spells import ISOLATION, Spells

FREE = 0  # the standing of those with whom the office has no business

STATUS = record(
    reason=np.int32,  # for being held, or NONE
    when_well=np.int32,
    when_confined=np.int32,
    # After a sample, by the result that it will give.
    if_doubtful=np.int32,
    if_true=np.int32,
    if_false=np.int32,
    if_negative=np.int32,
    unknown=np.bool_,  # isolation can notice a case of this standing
    sampled=np.bool_,  # in routine rounds
    owed_retest=np.bool_,
)
OUTCOME = record(**OPTION, target=np.int32, finds=np.bool_, begins_spell=np.bool_)


class Detection(NamedTuple):
    statuses: np.ndarray  # STANDING; the unknown come first, so that one pass upwards meets those whom it notices
    kept: np.ndarray  # by standing and layer: the share of contacts that go on
    # The events, each a CHOICE by standing.
    noticed: np.ndarray
    morning: np.ndarray
    evening: np.ndarray
    outcomes: np.ndarray  # OUTCOME
    first_cases: int  # their standing on day 0
    measure: int  # isolation, which notices cases only while it is in force


def compile_detection(scenario: Scenario, spells: Spells, *, continuous: bool) -> Detection:
    rules, results, isolate = DetectionRules(scenario, spells), typing.get_args(Result), scenario.control.isolate
    first = DetectionStatus(first_day=bool(continuous and isolate and isolate.daily.changed()))
    events = (rules.noticed, rules.morning, rules.evening)
    outcomes_of = {}

    def neighbours(status: DetectionStatus) -> Iterator[DetectionStatus]:
        outcomes_of[status] = [event(status) for event in events]
        yield from (outcome.status for outcomes in outcomes_of[status] for outcome in outcomes)
        yield from (rules.sampled(status, result) for result in results)
        yield from (rules.well(status), rules.confined(status))

    statuses = sorted(reachable([DetectionStatus(), first], neighbours), key=lambda status: not outcomes_of[status][0])
    index = {status: position for position, status in enumerate(statuses)}
    rows = [
        (
            status.reason,
            index[rules.well(status)],
            index[rules.confined(status)],
            *(index[rules.sampled(status, result)] for result in results),
            bool(outcomes_of[status][0]),
            not (status.held or status.found),
            status.owed_retest,
        )
        for status in statuses
    ]
    kept = share_kept(spells.kept[[ISOLATION]], np.array([[status.held] for status in statuses]))

    options = [(status, outcomes_of[status][event]) for event in range(len(events)) for status in statuses]
    choices, outcomes = choice_tables([[outcome.chance for outcome in choice] for _, choice in options], OUTCOME)
    if outcomes.ndim > 1:  # an event always has an outcome, so only the shares differ by set
        choices, outcomes = choices[0, 0].copy(), mark_by_draw(outcomes[:, 0], 1)
    ends = [(source, outcome) for source, choice in options for outcome in choice]
    outcomes["target"] = [index[outcome.status] for _, outcome in ends]
    outcomes["finds"] = [outcome.finds for _, outcome in ends]
    outcomes["begins_spell"] = [end.status.held and not source.held and not end.finds for source, end in ends]
    noticed, morning, evening = choices.reshape(len(events), -1)
    measure = measure_index(scenario, isolate)
    return Detection(np.array(rows, STATUS), kept, noticed, morning, evening, outcomes, index[first], measure)
