"""Steps shared by the engines that count people by detection status, group and state."""

from typing import Any, NamedTuple

import numpy as np

from epikit.runtime.compile import helper, inlined
from epikit.runtime.draws import NO_CHANCE, binomial, hypergeometric
from epikit.runtime.streams import Stream, streams
from epikit.scenario.scenario import Scenario
from epikit.steps.tally import Now, Tally, count_found, count_held, count_move, is_watched, see
from epikit.tables.choices import NONE
from epikit.tables.disease.states import DiseaseTables
from epikit.tables.measures.detection import FREE, Detection
from epikit.tables.measures.watching import SEEN_AS_FOUND
from epikit.tables.outbreak import Setting, draw_first_cases


class Cohort(NamedTuple):
    """A number of people with the same detection status, group and state."""

    people: int
    status: int
    group: int
    state: int


class SharedTables(NamedTuple):
    """What all threads of an engine on counts share."""

    disease: DiseaseTables
    detection: Detection
    setting: Setting
    tally: Tally


class Context(NamedTuple):
    """What a step on counts reads, and where it writes."""

    stream: Stream
    disease: DiseaseTables
    detection: Detection
    tally: Tally


def seeds_of(scenario: Scenario, *, deterministic: bool = False) -> np.ndarray:
    """Return the starting state of each run's random stream, or `NO_CHANCE` for runs in the mean."""
    if deterministic:
        return np.tile(NO_CHANCE, (scenario.draws, 1))
    return streams(scenario.seed, scenario.replicates, numbers=scenario.draw_streams)


@inlined
def anyone_in(counts: np.ndarray, status: int) -> bool:
    """Tell whether a detection status may have people. FREE always counts as having some.

    Most statuses are empty on most days, and this sum is far quicker than a step's pass over them.
    """
    if status == FREE:
        return True
    total = 0
    for people in counts[status].flat:
        total += people
    return total != 0


@inlined
def notices(context: Context, status: int, now: Now) -> bool:
    """Tell whether isolation can notice a case of this status today."""
    return (
        context.detection.statuses[status].can_be_noticed and context.tally.in_force[now.row, context.detection.measure]
    )


@inlined
def apply_detection_event(
    context: Context, event: Any, cohort: Cohort, stayers: np.ndarray, movers: np.ndarray, now: Now
) -> None:
    """Share a cohort among the outcomes of a detection event, such as being noticed or getting a result.

    Found cases who change state are added to `movers`, and all others to `stayers`.
    """
    state_info, people = context.disease.states[cohort.state], cohort.people
    for index in range(event.first, event.last):
        outcome = context.detection.outcomes[index]
        taking = binomial(context.stream, people, outcome.share_of_rest)
        people -= taking
        if outcome.begins_spell:
            context.tally.quarantines[now.row] += taking
        status = outcome.target if state_info.infected else context.detection.statuses[outcome.target].when_well
        if outcome.finds:
            count_found(context.tally, now, state_info, taking)
            see(context.tally, now, SEEN_AS_FOUND, cohort.group, taking)
        if outcome.finds and state_info.once_found != cohort.state:
            movers[status, cohort.group, state_info.once_found] += taking
        else:
            stayers[status, cohort.group, cohort.state] += taking


@inlined
def take_choice(context: Context, choice: Any, cohort: Cohort, into: np.ndarray, now: Now) -> None:
    """Share a cohort among a choice's moves, notice some on arrival, and add them to the counts `into`."""
    people, group, detection = cohort.people, cohort.group, context.detection
    for index in range(choice.first, choice.last):
        if people == 0:
            break
        move = context.disease.moves[group, index]
        moved = binomial(context.stream, people, move.share_of_rest)
        people -= moved
        count_move(context.tally, now, move, group, moved)
        see(context.tally, now, move.seen_as, group, moved)
        status = cohort.status
        if status != FREE and not context.disease.states[move.target].infected:
            status = detection.statuses[status].when_well
        if move.notice > 0 and notices(context, status, now):
            noticed = binomial(context.stream, moved, move.notice)
            moved -= noticed
            apply_detection_event(
                context, detection.noticed[status], Cohort(noticed, status, group, move.target), into, into, now
            )
        into[status, group, move.target] += moved


@helper
def seed_counts(context: Context, setting: Setting, counts: np.ndarray, cases: np.ndarray, now: Now) -> None:
    """Fill `counts` with day 0. `cases` is scratch space, by group."""
    disease = context.disease
    counts.fill(0)
    draw_first_cases(context.stream, setting, cases)
    for group in range(len(cases)):
        people = cases[group]
        for state in range(len(disease.states)):
            counts[FREE, group, state] = setting.before_first_cases[group, state]
        counts[FREE, group, disease.start] -= people
        _infect(context, disease.seeding[group], people, context.detection.first_cases, group, counts, now)


@helper
def _infect(context: Context, choice: Any, people: int, status: int, group: int, counts: np.ndarray, now: Now) -> None:
    """Share first cases or imported ones among a choice's moves, and add them to `counts`. Nobody notices them yet."""
    for move in context.disease.moves[group, choice.first : choice.last]:
        moved = binomial(context.stream, people, move.share_of_rest)
        people -= moved
        count_move(context.tally, now, move, group, moved)
        see(context.tally, now, move.seen_as, group, moved)
        counts[status, group, move.target] += moved


@helper
def bring_in(context: Context, setting: Setting, counts: np.ndarray, now: Now) -> None:
    """Infect this evening's imports, at random among the susceptible of their groups, as far as there are any."""
    states = context.disease.states
    arrivals = setting.arrivals
    for arrival in arrivals.rows[arrivals.first_row[now.day] : arrivals.first_row[now.day + 1]]:
        eligible = 0
        for (_, _, state), people in np.ndenumerate(counts[:, arrival.first_group : arrival.end_group]):
            if states[state].takes_imports:
                eligible += people
        left = min(arrival.people, eligible)
        for (status, offset, state), people in np.ndenumerate(counts[:, arrival.first_group : arrival.end_group]):
            if states[state].takes_imports and people > 0 and left > 0:
                group, taken = arrival.first_group + offset, hypergeometric(context.stream, people, eligible, left)
                eligible -= people
                left -= taken
                counts[status, group, state] -= taken
                _infect(
                    context, context.disease.imported[group, arrival.variant, state], taken, status, group, counts, now
                )


@inlined
def record_counts(states: np.ndarray, counts: np.ndarray, status_reason: int, tally: Tally, now: Now) -> int:
    """Add `counts`, by group and state, to the day's tally. Return how many are infected and not held."""
    infected = held = at_large = 0
    for index in range(len(states)):
        state = states[index]
        people = 0
        for group in range(len(counts)):
            tally.people[now.row, state.compartment, group] += counts[group, index]
            people += counts[group, index]
        reason = state.reason if state.confined else status_reason
        is_held = reason != NONE
        if is_held:
            for group in range(len(counts)):
                count_held(tally, now, reason, group, counts[group, index])
        # Products and not branches: the ODE passes arrays by day, and needs an array back even if nobody counts.
        infected += people * state.infected
        held += people * is_held
        at_large += people * (state.infected and not is_held)
    tally.infected[now.row] += infected
    tally.held[now.row] += held
    return at_large


@inlined
def see_states(states: np.ndarray, counts: np.ndarray, tally: Tally, now: Now) -> None:
    """Add `counts`, by group and state, to the numbers of people that switches watch."""
    for state, state_info in enumerate(states):
        if state_info.seen_as:
            for group in range(len(counts)):
                see(tally, now, state_info.seen_as, group, counts[group, state])


@inlined
def record_day(context: Context, counts: np.ndarray, now: Now) -> bool:
    """Add everyone to the day's tally. Return whether anyone has a detection status other than FREE."""
    at_large, follow_up_goes_on = 0, False
    for status in range(len(counts)):
        if anyone_in(counts, status):
            reason = context.detection.statuses[status].reason
            at_large += record_counts(context.disease.states, counts[status], reason, context.tally, now)
            follow_up_goes_on = status != FREE
            if is_watched(context.tally):
                see_states(context.disease.states, counts[status], context.tally, now)
    context.tally.missed_at_end[now.replicate] = at_large
    return follow_up_goes_on
