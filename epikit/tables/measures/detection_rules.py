"""A person's detection status (pending results and isolation), and how each event changes it.

The status is separate from the course of their disease. Only a person's first positive result counts: samples that they
give while waiting for it cost tests and change nothing. So the statuses are few.

Isolation has two forms. Here it is rules on a detection status, for the engines that count people and for the R that is
worked out without simulating: both need a small set of statuses, within which people are alike. In
engines/agent/isolation.py it acts on individuals, who have units, contacts and dates of their own, which no such status
can hold. A change to a rule that both have must be made in both.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from epikit.base.per_draw import any_nonzero, of_draw, split_last
from epikit.scenario.measures.testing import Programme
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import NONE
from epikit.tables.measures.assays import assay_table, routine_assays
from epikit.tables.measures.spells import (
    FOR_CASE,
    FOR_FALSE_POSITIVE,
    FOR_RECOVERED,
    FOR_RETEST,
    ILL,
    OPEN_ENDED,
    WAITING,
    Spells,
    first_row_of_programme,
)

# "doubtful" is a positive that needs a retest. The others are final. A positive is "true" from someone who is
# infected, "recovered" from someone whom the test can still detect after their infection, and otherwise "false".
Result = Literal["doubtful", "true", "recovered", "false", "negative"]


class DetectionStatus(NamedTuple):
    """What is known of a person, which results they wait for, and whether they are isolated."""

    found: bool = False  # a known case, who is still infected
    found_in: int = 0  # evenings until a case who has been noticed is found
    result: Result | None = None  # of a sample that has been taken, until it counts
    result_in: int = 0  # evenings until the result counts; 0 if it does this morning
    owed_retest: bool = False
    stored: Result | None = None  # what the retest of their stored sample will give
    programme: int = 0  # whose result or retest they wait for
    reason: int = NONE  # for which they are isolated, or NONE
    hold: int = 0  # evenings until their isolation ends, or OPEN_ENDED
    first_day: bool = False  # in continuous time, a first case: as in daily steps, found no sooner than evening

    @property
    def held(self) -> bool:
        return self.reason != NONE

    @property
    def released(self) -> "DetectionStatus":
        return self._replace(reason=NONE, hold=0)


class Outcome(NamedTuple):
    """One way in which an event can turn out."""

    chance: Any
    status: DetectionStatus
    finds: bool = False  # whether it counts as finding a case


class DetectionRules:
    """What each event does to a detection status."""

    def __init__(self, scenario: Scenario, spells: Spells) -> None:
        self._isolate = scenario.isolation
        self._terms = of_draw(spells.terms, 0)
        self._found_to = scenario.found_to
        self._adherence = split_last(spells.terms["adherence"][..., None, :])
        self._programmes = programmes = list(scenario.of_kind(Programme).values())
        self._first_rows = [first_row_of_programme(scenario, programme) for programme in programmes]
        self._result_waits: list[list[int]] = []  # by programme: evenings until a round's result counts, and a retest's
        self._detects_recovered = any(
            any(compartment.detectability_to(assay))
            for compartment in scenario.disease.compartments.values()
            for assay in scenario.assays
            if not compartment.infected
        )
        if scenario.testing:
            half_days = of_draw(assay_table(scenario), 0)["wait"][np.array(routine_assays(scenario))]
            self._result_waits = ((half_days + 1) // 2).tolist()

    def noticed(self, status: DetectionStatus) -> list[Outcome]:
        """List the outcomes of noticing a case, or none if this status cannot be noticed.

        Noticing happens during the day, so this evening counts as one of any wait.
        """
        if status.found or status.found_in or not self._isolate.notices:
            return []
        at_once, *later = self._isolate.delays
        outcomes = [outcome._replace(chance=at_once * outcome.chance) for outcome in self._find(extra_evenings=1)]
        outcomes += [Outcome(chance, status._replace(found_in=days + 2)) for days, chance in enumerate(later)]
        return [outcome for outcome in outcomes if any_nonzero(outcome.chance)]

    def sampled(self, status: DetectionStatus, result: Result, programme: int) -> DetectionStatus:
        """Return the status after giving a programme a sample that will have this result."""
        result = self._if_possible(result)
        if self._programmes[programme].stores_samples and (result == "doubtful" or status.owed_retest):
            return status  # such samples go through `stored`
        if status.owed_retest and result != "doubtful":
            return status._replace(owed_retest=False, result=result, result_in=self._result_waits[status.programme][1])
        if status.result or status.owed_retest or status.held or status.found or result == "negative":
            return status
        return status._replace(result=result, result_in=self._result_waits[programme][0], programme=programme)

    def stored(self, status: DetectionStatus, result: Result, programme: int) -> DetectionStatus:
        """Return the status after giving a sample whose pool will be positive, and whose own retest gives `result`.

        It takes the place of an earlier stored sample that will be negative, so that waiting for one hides no case.
        """
        takes_over = status.stored == "negative" and result != "negative"
        is_waiting = status.result or status.owed_retest
        if (
            status.held
            or status.found
            or (is_waiting and not takes_over)
            or not self._programmes[programme].stores_samples
        ):
            return status
        return status._replace(
            result="doubtful",
            result_in=self._result_waits[programme][0],
            owed_retest=False,
            stored=self._if_possible(result),
            programme=programme,
        )

    def stored_sample_tested(self, status: DetectionStatus) -> DetectionStatus:
        """Return the status once a stored sample has been tested alone. Its result counts that evening."""
        if not (status.owed_retest and status.stored):
            return status
        result, status = status.stored, status._replace(owed_retest=False, stored=None)
        if result == "negative" and not status.held:  # there is nothing to wait for
            return status._replace(programme=0)
        return status._replace(result=result, result_in=1)

    def _if_possible(self, result: Result) -> Result:
        """Replace a result that cannot happen, to spare the statuses after it."""
        return "false" if result == "recovered" and not self._detects_recovered else result

    def morning(self, status: DetectionStatus) -> list[Outcome]:
        """List the outcomes of a morning, on which any result that is due counts."""
        if status.result and not status.result_in:
            return self._act_on_result(status)
        return [Outcome(1, status)]

    def evening(self, status: DetectionStatus) -> list[Outcome]:
        """List the outcomes of an evening: every wait gets a day shorter, and what is then due happens."""
        if status.found_in == 1:
            return self._find()
        waits = {name: getattr(status, name) for name in ("found_in", "result_in", "hold")}
        later = status._replace(
            first_day=False, **{name: wait - 1 if wait > 0 else wait for name, wait in waits.items()}
        )
        return self.morning(later if later.hold else later.released)

    def well(self, status: DetectionStatus) -> DetectionStatus:
        """Return the status once the person is no longer infected."""
        status = status._replace(found=False, first_day=False)
        return status.released if (status.reason, status.hold) == (ILL, OPEN_ENDED) else status

    def confined(self, status: DetectionStatus) -> DetectionStatus:
        """Return the status on entering a compartment that holds people, where tests and their holds are pointless."""
        if status.reason == ILL:
            return DetectionStatus(status.found, reason=ILL, hold=status.hold)
        return DetectionStatus(status.found)

    def _act_on_result(self, status: DetectionStatus) -> list[Outcome]:
        result, first_row = status.result, self._first_rows[status.programme]
        if result == "doubtful":
            status = status._replace(result=None, owed_retest=True)
            holds = self._programmes[status.programme].hold_while_waiting
            return self._begin_spell(status, FOR_RETEST) if holds else [Outcome(1, status)]
        status = status._replace(result=None, programme=0)
        if result == "true":
            return self._find()
        if result == "negative":
            return [Outcome(1, status.released if status.reason == WAITING else status)]
        return self._begin_spell(status, first_row + (FOR_RECOVERED if result == "recovered" else FOR_FALSE_POSITIVE))

    def _find(self, extra_evenings: int = 0) -> list[Outcome]:
        """List the outcomes of finding a case."""
        if self._found_to:  # the compartment to which they move holds them, so their status is cleared
            outcomes = [Outcome(1, DetectionStatus())]
        else:
            outcomes = self._begin_spell(DetectionStatus(found=True), FOR_CASE, extra_evenings)
        return [outcome._replace(finds=True) for outcome in outcomes]

    def _begin_spell(self, status: DetectionStatus, row: int, extra_evenings: int = 0) -> list[Outcome]:
        """List the outcomes of being asked to isolate, by a row of the spells' table: the person adheres, or not."""
        days, reason = (self._terms[name][row].item() for name in ("days", "reason"))
        adherence = self._adherence[row]
        if days == 0:  # nobody is held; multiplying keeps the shape by draw
            adherence = adherence * 0
        isolated = status._replace(reason=reason, hold=days if days == OPEN_ENDED else days + extra_evenings)
        outcomes = [Outcome(adherence, isolated), Outcome(1 - adherence, status.released)]
        return [outcome for outcome in outcomes if any_nonzero(outcome.chance)]
