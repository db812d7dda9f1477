"""Where a person stands with the health office, apart from the course of their disease, and how that changes.

These are the rules of isolation and routine testing in a form that can be counted. Only a person's first positive
result counts: samples that they give while waiting for it cost tests and change nothing. So the standings are few.
"""

from typing import Any, Literal, NamedTuple

from epikit.base.per_draw import any_nonzero, of_draw, split_last
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import assay_table
from epikit.tables.measures.spells import FOR_CASE, FOR_FALSE_POSITIVE, FOR_RETEST, ILL, OPEN_ENDED, WAITING, Spells
from epikit.tables.measures.testing import routine_assays

# A positive that needs a retest; or one's own result, and whether it is rightly positive.
Result = Literal["doubtful", "true", "false", "negative"]


class DetectionStatus(NamedTuple):
    found: bool = False  # a known case, who is still infected
    found_in: int = 0  # evenings until a case who has been noticed is found
    result: Result | None = None  # on its way
    result_in: int = 0  # evenings; 0 if it counts this morning
    owed_retest: bool = False
    reason: int = NONE  # of the spell that they keep
    hold: int = 0  # evenings until it ends, or OPEN_ENDED
    first_day: bool = False  # in continuous time, a first case: as in daily steps, found no sooner than evening

    @property
    def held(self) -> bool:
        return self.reason != NONE

    @property
    def released(self) -> "DetectionStatus":
        return self._replace(reason=NONE, hold=0)


class Outcome(NamedTuple):
    chance: Any
    status: DetectionStatus
    finds: bool = False


class DetectionRules:
    """What each event does to a standing."""

    def __init__(self, scenario: Scenario, spells: Spells) -> None:
        self._isolate, self._terms, self._moves = (
            scenario.isolation,
            of_draw(spells.terms, 0),
            scenario.found_to,
        )
        self._adherence = split_last(spells.terms["adherence"][..., None, :])
        self._evenings: list[int] = []  # until the results of a round's test and of a retest count
        if scenario.testing:
            self._evenings = (
                (of_draw(assay_table(scenario), 0)["wait"][list(routine_assays(scenario))] + 1) // 2
            ).tolist()

    def noticed(self, status: DetectionStatus) -> list[Outcome]:
        """In the day, so this evening counts as one."""
        if status.found or status.found_in or not self._isolate.notices:
            return []
        at_once, *later = self._isolate.delays
        outcomes = [outcome._replace(chance=at_once * outcome.chance) for outcome in self._find(ahead=1)]
        outcomes += [Outcome(chance, status._replace(found_in=days + 2)) for days, chance in enumerate(later)]
        return [outcome for outcome in outcomes if any_nonzero(outcome.chance)]

    def sampled(self, status: DetectionStatus, result: Result) -> DetectionStatus:
        """After a sample that will give this result."""
        if not self._evenings:
            return status
        if status.owed_retest and result != "doubtful":
            return status._replace(owed_retest=False, result=result, result_in=self._evenings[1])
        if status.result or status.owed_retest or status.held or status.found or result == "negative":
            return status
        return status._replace(result=result, result_in=self._evenings[0])

    def morning(self, status: DetectionStatus) -> list[Outcome]:
        return self._told(status) if status.result and not status.result_in else [Outcome(1, status)]

    def evening(self, status: DetectionStatus) -> list[Outcome]:
        if status.found_in == 1:
            return self._find()
        waits = {name: getattr(status, name) for name in ("found_in", "result_in", "hold")}
        later = status._replace(first_day=False, **{name: wait - (wait > 0) for name, wait in waits.items()})
        return self.morning(later if later.hold else later.released)

    def well(self, status: DetectionStatus) -> DetectionStatus:
        """On being no longer infected."""
        status = status._replace(found=False, first_day=False)
        return status.released if (status.reason, status.hold) == (ILL, OPEN_ENDED) else status

    def confined(self, status: DetectionStatus) -> DetectionStatus:
        """A compartment that holds people makes tests and their holds pointless."""
        return (
            DetectionStatus(status.found, reason=ILL, hold=status.hold)
            if status.reason == ILL
            else DetectionStatus(status.found)
        )

    def _told(self, status: DetectionStatus) -> list[Outcome]:
        result, status = status.result, status._replace(result=None)
        if result == "true":
            return self._find()
        if result == "negative":
            return [Outcome(1, status.released if status.reason == WAITING else status)]
        if result == "false":
            return self._spell(status, FOR_FALSE_POSITIVE)
        return self._spell(status._replace(owed_retest=True), FOR_RETEST)

    def _find(self, ahead: int = 0) -> list[Outcome]:
        # Where found cases move to a compartment, that holds them, and the office is done with them.
        outcomes = (
            [Outcome(1, DetectionStatus())]
            if self._moves
            else self._spell(DetectionStatus(found=True), FOR_CASE, ahead)
        )
        return [outcome._replace(finds=True) for outcome in outcomes]

    def _spell(self, status: DetectionStatus, row: int, ahead: int = 0) -> list[Outcome]:
        days, reason = (self._terms[name][row].item() for name in ("days", "reason"))
        keeping = self._adherence[row] * (days != 0)
        kept = status._replace(reason=reason, hold=days if days == OPEN_ENDED else days + ahead)
        return [
            outcome
            for outcome in (Outcome(keeping, kept), Outcome(1 - keeping, status.released))
            if any_nonzero(outcome.chance)
        ]
