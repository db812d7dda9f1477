"""Who gets the day's doses."""

import functools
from typing import NamedTuple

import numpy as np

from epikit.runtime.compile import helper, inlined, record
from epikit.runtime.draws import binomial, hypergeometric, whole
from epikit.runtime.streams import Stream
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import NONE
from epikit.tables.measures.numbering import measure_index


@functools.cache
def queue_of(counts: type) -> np.dtype:
    """Return the record type of a group's queue for doses, with numbers of the type `counts`.

    Willingness shows in nothing but taking a dose, so it is enough to know how many are willing. `yesterday` is the
    eligible who were left after the last doses, `given` is all doses so far, and `doses` is today's.
    """
    return record(eligible=counts, yesterday=counts, willing=counts, given=counts, doses=counts)


class Vaccination(NamedTuple):
    """The vaccination campaign as kernels read it."""

    measure: int  # NONE: no vaccination
    doses: np.ndarray  # by day, while it is in force
    efficacy: float
    turn: np.ndarray  # by group; those with the same turn are vaccinated together, at random
    accepting: np.ndarray  # by group: the share of those not vaccinated on day 0 who would take a dose
    most: np.ndarray  # by group: the doses that its coverage leaves room for


def vaccination_table(scenario: Scenario) -> Vaccination:
    vaccinate, population = scenario.control.vaccinate, scenario.population
    order = list(dict.fromkeys(vaccinate.order or ())) if vaccinate else []
    turn = np.array([order.index(name) if name in order else len(order) for name in population.groups or [None]])
    if vaccinate is None:
        return Vaccination(NONE, np.zeros(0, np.int64), 0.0, turn, np.ones(len(turn)), np.ones(len(turn)))
    schedule = vaccinate.per_day or max(1, population.size // 100)
    doses = np.zeros(scenario.days + 1, np.int64)
    doses_from_day = schedule if isinstance(schedule, dict) else {0: schedule}
    for day, number in doses_from_day.items():
        doses[max(day, 0) :] = number
    doses[0] = 0  # day 0 is the initial state
    coverage, sizes = vaccinate.coverage_of(population.groups), population.group_sizes
    room = np.maximum(np.round(coverage * sizes) - population.vaccinated, 0)
    accepting = np.where(coverage < 1, room / np.maximum(sizes - population.vaccinated, 1), 1)
    return Vaccination(
        measure_index(scenario, vaccinate),
        doses,
        float(vaccinate.efficacy or 0),
        turn,
        accepting,
        np.where(coverage < 1, room, np.inf),
    )


@inlined
def vaccinates_on(vaccination: Vaccination, day: int, in_force: np.ndarray) -> bool:
    return vaccination.measure != NONE and in_force[vaccination.measure] and vaccination.doses[day] > 0


@inlined
def count_unvaccinated(states: np.ndarray, counts: np.ndarray) -> int:
    """Count the susceptible people in `counts`, which is by state, who have had no dose."""
    people = 0
    for state in range(len(states)):
        if states[state].once_dosed != NONE:
            people += counts[state]
    return people


@inlined
def empty_queues(queues: np.ndarray) -> None:
    for queue in queues:
        queue.yesterday = queue.willing = queue.given = 0


@inlined
def _count_willing(stream: Stream, queue: np.void, accepting: float, most: float) -> None:
    """Update how many of a queue are willing, now that the number of eligible people has changed.

    Those who have left the eligible were willing or not at random, and so are those who have joined them.
    """
    joined = queue["eligible"] - queue["yesterday"]
    if joined <= 0:
        queue["willing"] = hypergeometric(stream, queue["willing"], queue["yesterday"], queue["eligible"])
    elif queue["yesterday"] + queue["given"] == 0:
        queue["willing"] = whole(stream, accepting * joined)
    else:
        queue["willing"] += binomial(stream, joined, accepting)
    queue["willing"] = whole(stream, min(queue["willing"], most - queue["given"]))


@helper
def share_doses(stream: Stream, vaccination: Vaccination, day: int, queues: np.ndarray) -> None:
    """Share the day's doses among the groups, turn by turn: from each queue's `eligible`, fill in its `doses`."""
    for group, queue in enumerate(queues):
        _count_willing(stream, queue, vaccination.accepting[group], vaccination.most[group])
        queue.doses = 0
    doses_left = vaccination.doses[day]
    for turn in range(len(queues) + 1):
        people = 0
        for group, queue in enumerate(queues):
            if vaccination.turn[group] == turn:
                people += queue.willing
        given = min(doses_left, people)
        doses_left -= given
        for group, queue in enumerate(queues):
            if vaccination.turn[group] == turn:
                queue.doses = hypergeometric(stream, queue.willing, people, given)
                people -= queue.willing
                given -= queue.doses
        if doses_left == 0:
            break
    for queue in queues:
        queue.willing -= queue.doses
        queue.given += queue.doses
        queue.yesterday = queue.eligible - queue.doses
