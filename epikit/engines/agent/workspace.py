"""The arrays that one thread of the agent kernel writes to. Those of measures that are not in use are empty."""

from typing import NamedTuple

import numpy as np

from epikit.engines.agent.state import PERSON, Crowd
from epikit.engines.agent.world import GENERATION, World
from epikit.runtime.compile import record
from epikit.runtime.parallel import scratch
from epikit.tables.measures.spells import REASONS
from epikit.tables.measures.vaccination import queue_of

# A person's pending results and owed tests. It is in use while they have the mark HAS_RECORD, and blank otherwise.
# Times are moments, which count half days (see `morning` and `evening` in tables/measures/assays.py); 0 is never.
DETECTION_RECORD = record(
    noticed_at=np.int32,  # when isolation acts on having noticed them
    doubtful_at=np.int32,  # when a positive that needs a retest comes in
    positive_at=np.int32,  # when a final positive comes in
    cleared_at=np.int32,  # when a negative retest comes in
    booked_for=np.int32,  # the day on which the record is booked to wake, or 0
    is_dormant=np.bool_,
    dormant_reason=np.int8,  # the reason for which they are held while dormant, or NONE
    noticed_rightly=np.bool_,  # they were infected when noticed
    positive_row=np.int8,  # the row of the spell to which that positive leads
    is_noticed=np.bool_,  # by isolation, which is waiting out its delay or a confirming test
    owed_test=np.bool_,  # for their symptoms
    owed_retest=np.bool_,
)
# A person's spell of one kind. It runs whether or not they adhere to it.
PERSON_SPELL = record(
    began=np.int32,  # a day
    ends_at=np.int32,  # a moment, or 0 if it is not running
    tests_until=np.int32,  # the day of its last test, or 0
    row=np.int32,  # of the table of spells, or NONE if they neither keep it nor take its tests
    takes_tests=np.bool_,
)
# Who infected a person, last time; and those whom they infected, as a linked list.
LINK = record(source=np.int32, day=np.int32, first_infected=np.int32, next_infected=np.int32, layer=np.int16)
# A person as someone's contact. A trace reads all of this at once, so it lies together.
CONTACT = record(
    seconds=np.float64,  # with the case who is being traced
    reach=np.float64,  # the chance of being reached, by the best layer in which they met
    written_to=np.int32,  # the last day that is written in their ring buffer of holds
    held_since=np.uint8,  # their holds on the days after that
)
# A day that a trace looks back on: its slot in the ring buffers, and the share of the case's contacts that took place.
PAST = record(day=np.int32, slot=np.int32, share=np.float64)
EXPOSURE = record(source=np.int32, layer=np.int32)
# A person in the runs that measure R: their state on day 0, and the generation of their infection or NONE.
CENSUS_ENTRY = record(first_state=np.int16, generation=np.int16)

# A case is counted twice for one contact only if this many other followed cases reach that contact in between.
_SOURCES_REMEMBERED = 4


class Dormant(NamedTuple):
    """When each dormant record wakes, and how many people are held meanwhile. See dormant.py."""

    first_booked: np.ndarray  # by day: 1 + the first person in the linked list of those to wake, or 0
    next_booked: np.ndarray  # by person: 1 + the next person in that list, or 0
    total: np.ndarray  # one entry: the number of dormant records
    held_by_reason: np.ndarray
    held_by_state: np.ndarray


class DetectionRecords(NamedTuple):
    """Everyone's pending results, owed tests and spells."""

    awake: np.ndarray  # a list of those whose record is in use and not dormant
    dormant: Dormant
    records: np.ndarray  # DETECTION_RECORD by person
    spells: np.ndarray  # PERSON_SPELL by person and kind


class Traces(NamedTuple):
    """The state of closures and of contact tracing."""

    found_in_unit: np.ndarray  # by unit: cases found since it last closed
    closed_until: np.ndarray  # by unit
    # The last days, or the next, as ring buffers: day d is in slot d modulo their length.
    holds: np.ndarray  # by person and day: the high byte of their marks
    remaining: np.ndarray  # by day and layer: the share of contacts that took place
    traced: np.ndarray  # by day, a list of those whom a trace reaches then
    is_traced: np.ndarray  # by day and person
    remembered: np.ndarray  # the last day whose holds are recorded
    contacts: np.ndarray  # CONTACT by person
    past: np.ndarray  # PAST, for the days on which one case met the people of one contact set
    met: np.ndarray  # a list of one case's contacts


class Lineage(NamedTuple):
    """Who infected whom. See lineage.py."""

    links: np.ndarray  # LINK by person
    exposures: np.ndarray  # EXPOSURE, beside the list of the exposed
    shed: np.ndarray  # beside the list of the active
    running: np.ndarray  # likewise: the force on one group, summed so far


class Census(NamedTuple):
    """What a run that measures R has counted so far. See offspring.py."""

    people: np.ndarray  # CENSUS_ENTRY by person
    reached_by: np.ndarray  # by person: the last few followed cases who would have infected them
    generations: np.ndarray  # GENERATION


class Laboratory(NamedTuple):
    """The state of routine testing."""

    participants: np.ndarray  # in routine testing, one cohort after another
    cohort_starts: np.ndarray
    sampled: np.ndarray  # a list
    estimates: np.ndarray  # of the prevalence, by round


class Workspace(NamedTuple):
    stream: np.ndarray
    policy_stream: np.ndarray  # for the draws of control measures, so that they leave the disease's unchanged
    crowd: Crowd
    detection: DetectionRecords
    traces: Traces
    lineage: Lineage
    census: Census
    laboratory: Laboratory
    cases: np.ndarray  # by group
    queues: np.ndarray  # for doses, by group
    shedding: np.ndarray  # by layer and group


def new_workspace(world: World) -> Workspace:
    size, groups, layers = len(world.people.group), len(world.setting.before_first_cases), world.contacts_kept.shape[1]
    tracing, units, on_network = world.tracing, len(world.closures.units), len(world.meetings.contacts.sets) > 0
    states = len(world.disease.states)
    # The length of each set of arrays by person: everyone, or nobody if the scenario does not need it.
    traced = size if tracing.lookback > 0 else 0
    tested = size if len(world.routine.days) > 0 else 0
    recorded = size if traced or tested or units or len(world.isolation.delays) else 0
    linked = traced if not on_network else 0
    counted = size if world.census.results.size else 0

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
        detection=DetectionRecords(
            awake=people_list(recorded),
            dormant=Dormant(
                first_booked=scratch(world.setting.days + 2, np.int32),
                next_booked=scratch(recorded, np.int32),
                total=scratch(1, np.int32),
                held_by_reason=scratch(len(REASONS), np.int32),
                held_by_state=scratch(states, np.int32),
            ),
            records=scratch(recorded, DETECTION_RECORD),
            spells=scratch((recorded, len(world.spells.contacts_kept)), PERSON_SPELL),
        ),
        traces=Traces(
            found_in_unit=scratch(units, np.int64),
            closed_until=scratch(units, np.int64),
            holds=scratch((traced if on_network else 0, tracing.lookback), np.uint8),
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
            scratch(size + 1 if linked or counted else 0, EXPOSURE),
            scratch(linked, np.float64),
            scratch(linked, np.float64),
        ),
        census=Census(
            people=scratch(counted, CENSUS_ENTRY),
            reached_by=scratch((counted, _SOURCES_REMEMBERED), np.int32),
            generations=scratch(world.census.results.shape[1], GENERATION),
        ),
        laboratory=Laboratory(
            participants=scratch(tested, np.int32),
            cohort_starts=scratch(world.routine.cohorts + 2, np.int64),
            sampled=people_list(tested),
            estimates=scratch(len(world.routine.days), np.float64),
        ),
        cases=scratch(groups, np.int64),
        queues=scratch(groups, queue_of(np.int64)),
        shedding=scratch((layers, groups), np.float64),
    )
