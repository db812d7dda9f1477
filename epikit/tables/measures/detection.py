"""The health office's standings and their rules, as tables."""

import typing
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epikit.base.graphs import reachable
from epikit.base.per_draw import by_set
from epikit.runtime.compile import record
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import OPTION, choice_tables
from epikit.tables.measures.contacts import share_kept
from epikit.tables.measures.detection_rules import Result, Rules, Standing
from epikit.tables.measures.spells import ISOLATION, Spells

FREE = 0  # the standing of those with whom the office has no business

STANDING = record(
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


class Office(NamedTuple):
    standings: np.ndarray  # STANDING; the unknown come first, so that one pass upwards meets those whom it notices
    kept: np.ndarray  # by standing and layer: the share of contacts that go on
    # The events, each a CHOICE by standing.
    noticed: np.ndarray
    morning: np.ndarray
    evening: np.ndarray
    outcomes: np.ndarray  # OUTCOME
    first_cases: int  # their standing on day 0
    start: int  # the first day on which isolation notices cases


def compile_office(scenario: Scenario, spells: Spells, *, continuous: bool) -> Office:
    rules, results, isolate = Rules(scenario, spells), typing.get_args(Result), scenario.control.isolate
    first = Standing(first_day=bool(continuous and isolate and isolate.daily.changed()))
    events = (rules.noticed, rules.morning, rules.evening)
    outcomes_of = {}

    def neighbours(standing: Standing) -> Iterator[Standing]:
        outcomes_of[standing] = [event(standing) for event in events]
        yield from (outcome.standing for outcomes in outcomes_of[standing] for outcome in outcomes)
        yield from (rules.sampled(standing, result) for result in results)
        yield from (rules.well(standing), rules.confined(standing))

    standings = sorted(reachable([Standing(), first], neighbours), key=lambda standing: not outcomes_of[standing][0])
    index = {standing: position for position, standing in enumerate(standings)}
    rows = [
        (
            standing.reason,
            index[rules.well(standing)],
            index[rules.confined(standing)],
            *(index[rules.sampled(standing, result)] for result in results),
            bool(outcomes_of[standing][0]),
            not (standing.held or standing.found),
            standing.owed_retest,
        )
        for standing in standings
    ]
    kept = share_kept(spells.kept[[ISOLATION]], np.array([[standing.held] for standing in standings]))

    options = [(standing, outcomes_of[standing][event]) for event in range(len(events)) for standing in standings]
    choices, outcomes = choice_tables([[outcome.chance for outcome in choice] for _, choice in options], OUTCOME)
    if outcomes.ndim > 1:  # an event always has an outcome, so only the shares differ by set
        choices, outcomes = choices[0, 0].copy(), by_set(outcomes[:, 0], 1)
    ends = [(source, outcome) for source, choice in options for outcome in choice]
    outcomes["target"] = [index[outcome.standing] for _, outcome in ends]
    outcomes["finds"] = [outcome.finds for _, outcome in ends]
    outcomes["begins_spell"] = [end.standing.held and not source.held and not end.finds for source, end in ends]
    noticed, morning, evening = choices.reshape(len(events), -1)
    start = isolate.start if isolate else 0
    return Office(np.array(rows, STANDING), kept, noticed, morning, evening, outcomes, index[first], start)
