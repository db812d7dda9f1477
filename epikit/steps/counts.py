"""Steps shared by the engines that count people by standing, group and state."""

from typing import Any, NamedTuple

import numpy as np

from epikit.runtime.compile import inlined
from epikit.runtime.draws import NO_CHANCE, binomial
from epikit.runtime.streams import Stream, streams
from epikit.scenario.scenario import Scenario
from epikit.steps.tally import Now, Tally, count_found, count_held, count_move
from epikit.tables.choices import NONE
from epikit.tables.disease.states import DiseaseTables
from epikit.tables.measures.detection import FREE, Office
from epikit.tables.outbreak import Setting, draw_first_cases


class Cohort(NamedTuple):
    """People who are alike."""

    people: int
    standing: int
    group: int
    state: int


class Given(NamedTuple):
    """What all threads of an engine on counts share."""

    disease: DiseaseTables
    office: Office
    setting: Setting
    tally: Tally


class Books(NamedTuple):
    """What a step on counts reads, and where it writes."""

    stream: Stream
    disease: DiseaseTables
    office: Office
    tally: Tally


def seeds_of(scenario: Scenario, *, in_the_mean: bool = False) -> np.ndarray:
    """The stream of each run."""
    if in_the_mean:
        return np.tile(NO_CHANCE, (1 if scenario.sets is None else len(scenario.sets), 1))
    return streams(scenario.seed, scenario.replicates, numbers=scenario.sets)


@inlined
def anyone_in(counts: np.ndarray, standing: int) -> bool:
    """Most standings are empty on most days, and this look is far quicker than a pass over them."""
    if standing == FREE:
        return True
    anyone = 0
    for people in counts[standing].flat:
        anyone += people
    return anyone != 0


@inlined
def notices(office: Office, standing: int, now: Now) -> bool:
    return office.standings[standing].unknown and now.day >= office.start


@inlined
def befall(books: Books, event: Any, cohort: Cohort, stayers: np.ndarray, movers: np.ndarray, now: Now) -> None:
    """Share a cohort among the outcomes of an event of the office. Found cases who change state go to `movers`."""
    facts, people = books.disease.states[cohort.state], cohort.people
    for index in range(event.first, event.last):
        outcome = books.office.outcomes[index]
        taking = binomial(books.stream, people, outcome.share_of_rest)
        people -= taking
        books.tally.quarantines[now.row] += taking * outcome.begins_spell
        standing = outcome.target if facts.infected else books.office.standings[outcome.target].when_well
        if outcome.finds:
            count_found(books.tally, now, facts, taking)
        if outcome.finds and facts.once_found != cohort.state:
            movers[standing, cohort.group, facts.once_found] += taking
        else:
            stayers[standing, cohort.group, cohort.state] += taking


@inlined
def take_choice(books: Books, choice: Any, cohort: Cohort, into: np.ndarray, now: Now) -> None:
    """Share a cohort among a choice's moves, notice some on arrival, and add them to the counts `into`."""
    people, group, office = cohort.people, cohort.group, books.office
    for index in range(choice.first, choice.last):
        if people == 0:
            break
        move = books.disease.moves[group, index]
        moved = binomial(books.stream, people, move.share_of_rest)
        people -= moved
        count_move(books.tally, now, move, group, moved)
        standing = cohort.standing
        if standing != FREE and not books.disease.states[move.target].infected:
            standing = office.standings[standing].when_well
        if move.notice > 0 and notices(office, standing, now):
            noticed = binomial(books.stream, moved, move.notice)
            moved -= noticed
            befall(books, office.noticed[standing], Cohort(noticed, standing, group, move.target), into, into, now)
        into[standing, group, move.target] += moved


@inlined
def seed_counts(books: Books, setting: Setting, counts: np.ndarray, cases: np.ndarray, now: Now) -> None:
    """Fill `counts` with day 0. `cases` is scratch space, by group."""
    disease = books.disease
    counts.fill(0)
    draw_first_cases(books.stream, setting, cases)
    for group in range(len(cases)):
        people = cases[group]
        for state in range(len(disease.states)):
            counts[FREE, group, state] = setting.before[group, state]
        counts[FREE, group, disease.start] -= people
        for move in disease.moves[group, disease.seeding[group].first : disease.seeding[group].last]:
            moved = binomial(books.stream, people, move.share_of_rest)
            people -= moved
            count_move(books.tally, now, move, group, moved)
            counts[books.office.first_cases, group, move.target] += moved


@inlined
def record_counts(states: np.ndarray, counts: np.ndarray, office_reason: int, tally: Tally, now: Now) -> int:
    """Add `counts`, by group and state, to the day's tally. Returns how many are infected and not held."""
    infected = held = at_large = 0
    for index in range(len(states)):
        state = states[index]
        people = 0
        for group in range(len(counts)):
            tally.people[now.row, state.compartment, group] += counts[group, index]
            people += counts[group, index]
        reason = state.reason if state.confined else office_reason
        is_held = reason != NONE
        count_held(tally, now, reason, people)
        infected += people * state.infected
        held += people * is_held
        at_large += people * (state.infected and not is_held)
    tally.infected[now.row] += infected
    tally.held[now.row] += held
    return at_large


@inlined
def record_day(books: Books, counts: np.ndarray, now: Now) -> bool:
    """Returns whether the office has business with anyone."""
    at_large, busy = 0, False
    for standing in range(len(counts)):
        if anyone_in(counts, standing):
            reason = books.office.standings[standing].reason
            at_large += record_counts(books.disease.states, counts[standing], reason, books.tally, now)
            busy = standing != FREE
    books.tally.missed_at_end[now.replicate] = at_large
    return busy
