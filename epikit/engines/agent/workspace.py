"""What one thread writes to. Arrays for measures that are not in use are empty."""

from typing import NamedTuple

import numpy as np

from epikit.engines.agent.state import PERSON, Crowd
from epikit.engines.agent.world import World
from epikit.runtime.compile import record
from epikit.runtime.parallel import scratch
from epikit.tables.measures.spells import REASONS
from epikit.tables.measures.vaccination import queue_of

# What the office has yet to learn or do about a person. Times are moments, as in tables/assays.py; 0 is never.
FILE = record(
    noticed_at=np.int32,  # when isolation acts on having noticed them
    doubtful_at=np.int32,  # when a positive that needs a retest comes in
    positive_at=np.int32,
    cleared_at=np.int32,  # when a negative retest comes in
    booked_for=np.int32,  # the day on which the calendar names it
    is_dormant=np.bool_,
    dormant_reason=np.int8,  # the reason for which they are held meanwhile, or NONE
    noticed_rightly=np.bool_,
    positive_rightly=np.bool_,
    owed_test=np.bool_,  # for their symptoms
    owed_retest=np.bool_,
)
# A person's spell of one kind. It runs whether or not they keep it.
OWN_SPELL = record(began=np.int32, ends_at=np.int32, tests_until=np.int32, row=np.int32)
# Who infected a person, last time; and those whom they infected, as a chain.
LINK = record(
    source=np.int32, day=np.int32, first_infected=np.int32, next_infected=np.int32, layer=np.int16, generation=np.int16
)
# A person as someone's contact. A trace reads all of this at once, so it lies together.
CONTACT = record(
    seconds=np.float64,  # with the case who is being traced
    reach=np.float64,  # the chance of being reached, by the best layer in which they met
    written_to=np.int32,  # the last day in their ring of holds
    held_since=np.uint8,  # their holds on the days after that
)
PAST = record(day=np.int32, place=np.int32, share=np.float64)
EXPOSURE = record(source=np.int32, layer=np.int32)


class Dormant(NamedTuple):
    first_booked: np.ndarray  # by day: one more than the first person of a chain, or 0
    next_booked: np.ndarray  # by person: likewise, the next in their chain
    files: np.ndarray  # their number
    held_by_reason: np.ndarray
    held_by_state: np.ndarray


class Files(NamedTuple):
    open: np.ndarray  # a list, without those on the shelf
    dormant: Dormant
    files: np.ndarray  # FILE by person
    spells: np.ndarray  # OWN_SPELL by person and kind


class Traces(NamedTuple):
    found_in_unit: np.ndarray
    closed_until: np.ndarray  # by unit
    # The last days, or the next, as rings: day d is row d modulo their length.
    holds: np.ndarray  # by person and day: the high byte of their flags
    remaining: np.ndarray  # by day and layer: the share of contacts that took place
    traced: np.ndarray  # by day, a list of those whom a trace reaches then
    is_traced: np.ndarray  # by day and person
    remembered: np.ndarray  # the last day whose holds are noted
    contacts: np.ndarray  # CONTACT by person
    past: np.ndarray  # PAST, for the days on which one case met the contacts of one sheet
    met: np.ndarray  # a list of one case's contacts


class Lineage(NamedTuple):
    links: np.ndarray  # LINK by person
    exposures: np.ndarray  # EXPOSURE, beside the list of the exposed
    shed: np.ndarray  # beside the list of the active
    running: np.ndarray  # likewise: the force on one group, summed so far


class Laboratory(NamedTuple):
    takers: np.ndarray  # those who take part, one cohort after another
    cohort_starts: np.ndarray
    sampled: np.ndarray  # a list
    estimates: np.ndarray  # of the prevalence, by round


class Workspace(NamedTuple):
    stream: np.ndarray
    policy_stream: np.ndarray  # for draws that must not disturb the disease's
    crowd: Crowd
    detection: Files
    traces: Traces
    lineage: Lineage
    laboratory: Laboratory
    cases: np.ndarray  # by group
    queues: np.ndarray  # for doses, by group
    shedding: np.ndarray  # by layer and group


def new_workspace(world: World) -> Workspace:
    size, groups, layers = len(world.people.group), len(world.setting.before), world.kept.shape[1]
    tracing, units, on_network = world.tracing, len(world.closures.units), len(world.meetings.contacts.sheets) > 0
    traced, tested = size * (tracing.lookback > 0), size * (len(world.routine.days) > 0)
    on_file = size * bool(traced or tested or units or len(world.isolation.delays))
    states = len(world.disease.states)
    linked = size * bool(world.generations.size or (traced and not on_network))

    def people_list(most: int) -> np.ndarray:
        return scratch(most + 1, np.int32)

    return Workspace(
        stream=scratch(4, np.uint64),
        policy_stream=scratch(4, np.uint64),
        crowd=Crowd(
            persons=scratch(size, PERSON),
            counts=scratch((groups, states), np.int64),
            active=people_list(size),
            exposed=people_list(size),
            found=people_list(3 * size),  # by a result in the morning or the evening, and by symptoms in the day
        ),
        detection=Files(
            open=people_list(on_file),
            dormant=Dormant(
                *(scratch(n, np.int32) for n in (world.setting.days + 2, on_file, 1, len(REASONS), states))
            ),
            files=scratch(on_file, FILE),
            spells=scratch((on_file, len(world.spells.kept)), OWN_SPELL),
        ),
        traces=Traces(
            found_in_unit=scratch(units, np.int64),
            closed_until=scratch(units, np.int64),
            holds=scratch((traced * on_network, tracing.lookback), np.uint8),
            remaining=scratch((max(tracing.lookback, 1), layers), np.float64),
            traced=scratch((tracing.delay + 1, traced + 1), np.int32),
            is_traced=scratch((tracing.delay + 1, traced), np.bool_),
            remembered=scratch(1, np.int64),
            contacts=scratch(traced, CONTACT),
            past=scratch(tracing.lookback, PAST),
            met=people_list(traced),
        ),
        lineage=Lineage(
            scratch(linked, LINK),
            scratch(linked + bool(linked), EXPOSURE),
            scratch(linked, np.float64),
            scratch(linked, np.float64),
        ),
        laboratory=Laboratory(
            takers=scratch(tested, np.int32),
            cohort_starts=scratch(world.routine.cohorts + 2, np.int64),
            sampled=people_list(tested),
            estimates=scratch(len(world.routine.days), np.float64),
        ),
        cases=scratch(groups, np.int64),
        queues=scratch(groups, queue_of(np.int64)),
        shedding=scratch((layers, groups), np.float64),
    )
