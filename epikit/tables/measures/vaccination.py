"""Who gets the day's doses."""

import functools
from typing import NamedTuple

import numpy as np

from epikit.base.per_draw import CannotBatch
from epikit.runtime.compile import helper, inlined, record
from epikit.runtime.draws import binomial, hypergeometric, whole
from epikit.runtime.streams import Stream
from epikit.scenario.groups import groups_by_name
from epikit.scenario.measures.vaccination import Vaccinate
from epikit.scenario.population.population import Population
from epikit.scenario.scenario import Scenario
from epikit.tables.choices import NONE
from epikit.tables.measures.numbering import measure_index
from epikit.tables.measures.segments import Segments


@functools.cache
def queue_of(counts: type) -> np.dtype:
    """Return the record type of a segment's queue for doses, with numbers of the type `counts`.

    Willingness shows in nothing but taking a dose, so it is enough to know how many are willing. `yesterday` is the
    eligible who were left after the last doses, `given` is all doses so far, and `doses` is today's.
    """
    return record(eligible=counts, yesterday=counts, willing=counts, given=counts, doses=counts)


# How a segment is vaccinated.
DOSING = record(
    campaign=np.int64,  # NONE: it gets no doses
    turn=np.int64,  # segments with the same turn in a campaign are vaccinated together, at random
    efficacy=np.float64,
    accepting=np.float64,  # the share of those not vaccinated on day 0 who would take a dose
    most=np.float64,  # the doses that its coverage leaves room for
)


class Vaccination(NamedTuple):
    """The vaccination campaigns as kernels read them. Each part is a campaign, for people of its own."""

    measures: np.ndarray  # by campaign
    doses: np.ndarray  # by campaign and day, while it is in force
    dosing: np.ndarray  # DOSING by segment


def vaccination_table(scenario: Scenario, segments: Segments) -> Vaccination:
    campaigns = list(scenario.of_kind(Vaccinate).values())
    doses, dosing = np.zeros((len(campaigns), scenario.days + 1), np.int64), np.zeros(len(segments), DOSING)
    dosing["campaign"] = NONE
    for index, (campaign, named) in enumerate(
        zip(campaigns, segments.named_by([each.who for each in campaigns]), strict=True)
    ):
        per_day = max(1, scenario.population.size // 100) if campaign.per_day is None else campaign.per_day
        for day, number in (per_day if isinstance(per_day, dict) else {0: per_day}).items():
            doses[index, max(day, 1) :] = number  # day 0 is the initial state
        dosing[named] = _dosing(index, campaign, scenario.population, segments)[named]
    return Vaccination(np.array([measure_index(scenario, each) for each in campaigns], np.int64), doses, dosing)


def _dosing(index: int, campaign: Vaccinate, population: Population, segments: Segments) -> np.ndarray:
    """Return a DOSING for each segment, as if the campaign were for all of them."""
    if np.ndim(population.vaccinated) > 1 and np.any(population.vaccinated):
        raise CannotBatch  # the doses that are left to give would differ by draw
    group, sizes, dosing = segments.group, segments.sizes, np.zeros(len(segments), DOSING)
    order = list(dict.fromkeys(campaign.order or ()))
    turn, named = np.full(len(population.group_sizes), len(order)), groups_by_name(population.groups)
    # A group's own place in the order wins over its region's or its band's, and of those two the earlier does.
    for name in sorted(order, key=lambda name: (name in population.groups, -order.index(name))):
        turn[named[name]] = order.index(name)
    coverage = campaign.coverage_of(population.groups)[group]
    share_of_group = sizes / np.maximum(population.group_sizes[group], 1)
    vaccinated = np.atleast_2d(population.vaccinated + 0 * population.group_sizes)[0, group] * share_of_group
    room = np.maximum(np.round(coverage * sizes) - vaccinated, 0)
    dosing["campaign"], dosing["efficacy"] = index, campaign.efficacy
    dosing["turn"] = np.unique(turn[group], return_inverse=True)[1]
    dosing["accepting"] = np.where(coverage < 1, room / np.maximum(sizes - vaccinated, 1), 1)
    dosing["most"] = np.where(coverage < 1, room, np.inf)
    return dosing


@inlined
def _doses_today(vaccination: Vaccination, campaign: int, day: int, in_force: np.ndarray) -> int:
    return vaccination.doses[campaign, day] if in_force[vaccination.measures[campaign]] else 0


@inlined
def vaccinates_on(vaccination: Vaccination, day: int, in_force: np.ndarray) -> bool:
    doses = 0
    for campaign in range(len(vaccination.measures)):
        doses += _doses_today(vaccination, campaign, day, in_force)
    return doses > 0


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


@inlined
def _share_campaign(stream: Stream, dosing: np.ndarray, campaign: int, doses_left: int, queues: np.ndarray) -> None:
    """Share one campaign's doses among its segments, turn by turn."""
    for segment, queue in enumerate(queues):
        if dosing[segment].campaign == campaign:
            _count_willing(stream, queue, dosing[segment].accepting, dosing[segment].most)
    for turn in range(len(queues)):
        people = 0
        for segment, queue in enumerate(queues):
            if dosing[segment].campaign == campaign and dosing[segment].turn == turn:
                people += queue.willing
        given = min(doses_left, people)
        doses_left -= given
        for segment, queue in enumerate(queues):
            if dosing[segment].campaign == campaign and dosing[segment].turn == turn:
                queue.doses = hypergeometric(stream, queue.willing, people, given)
                people -= queue.willing
                given -= queue.doses
        if doses_left == 0:
            break
    for segment, queue in enumerate(queues):
        if dosing[segment].campaign == campaign:
            queue.willing -= queue.doses
            queue.given += queue.doses
            queue.yesterday = queue.eligible - queue.doses


@helper
def share_doses(stream: Stream, vaccination: Vaccination, day: int, in_force: np.ndarray, queues: np.ndarray) -> None:
    """Share the day's doses among the segments: from each queue's `eligible`, fill in its `doses`."""
    for queue in queues:
        queue.doses = 0
    for campaign in range(len(vaccination.measures)):
        doses = _doses_today(vaccination, campaign, day, in_force)
        if doses > 0:
            _share_campaign(stream, vaccination.dosing, campaign, doses, queues)
