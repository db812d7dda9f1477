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
    positive_purpose=np.int8,  # of the spell to which that final positive leads
    stored_purpose=np.int8,  # likewise for the retest of their stored sample; NONE if that will be negative
    dormant_group=np.int16,
    is_dormant=np.bool_,
    dormant_reason=np.int8,  # the reason for which they are held while dormant, or NONE
    noticed_rightly=np.bool_,  # they were infected when noticed
    positive_by=np.int8,  # the programme that gives the final positive, or NONE
    retested_by=np.int8,  # the programme that owes them a retest
    is_noticed=np.bool_,  # by isolation, which is waiting out its delay or a confirming test
    owed_test=np.bool_,  # for their symptoms
    owed_retest=np.bool_,
)
# A person's spell of one kind. It runs whether or not they adhere to it.
PERSON_SPELL = record(
    began=np.int32,  # the day from which it is counted
    ends_at=np.int32,  # a moment, or 0 if it is not running
    tests_until=np.int32,  # the day of its last test, or 0
    row=np.int32,  # of the table of spells, or NONE if they neither keep it nor take its tests
    purpose=np.int8,  # of an isolation that they keep or take the tests of; otherwise NONE
    takes_tests=np.bool_,
    is_owed_test=np.bool_,  # one whose day had passed before the spell began
    is_owed_treatment=np.bool_,
)
# Who infected a person, last time; and those whom they infected, as a linked list.
LINK = record(source=np.int32, day=np.int32, first_infected=np.int32, next_infected=np.int32, layer=np.int16)
# A person as someone's contact. A trace reads all of this at once, so it lies together.
CONTACT = record(
    seconds=np.float64,  # with the case who is being traced
    reach=np.float64,  # the chance of being reached, by the best layer in which they met
    written_to=np.int32,  # the last day that is written in their ring buffer of holds
    days_ago=np.int16,  # when they last met that case
    reluctance=np.int8,  # how many parts of tracing have too low an uptake to include them
    held_since=np.uint8,  # their holds on the days after `written_to`
)
# A day that a trace looks back on: its slot in the ring buffers, and the share of the case's contacts that took place.
PAST = record(day=np.int32, slot=np.int32, share=np.float64)
# What has exposed a person today. Where several things have, each is as likely to count: see lineage.py.
EXPOSURE = record(
    source=np.int32,
    layer=np.int16,
    force=np.int8,
    last_force=np.int8,  # the last that has reached them, whether or not it counts
    forces=np.int16,  # how many forces have reached them
    sources=np.int16,  # how many sources of the force that counts have reached them
)
# A person in the runs that measure R: their state on day 0, and the generation of their infection or NONE.
CENSUS_ENTRY = record(first_state=np.int16, generation=np.int16)

# A case is counted twice for one contact only if this many other followed cases reach that contact in between.
_SOURCES_REMEMBERED = 4


class Dormant(NamedTuple):
    """When each dormant record wakes, and how many people are held meanwhile. See dormant.py."""

    first_booked: np.ndarray  # by day: 1 + the first person in the linked list of those to wake, or 0
    next_booked: np.ndarray  # by person: 1 + the next person in that list, or 0
    total: np.ndarray  # one entry: the number of dormant records
    held_by_reason: np.ndarray  # by group and reason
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
    remaining: np.ndarray  # by day and sublayer: the share of contacts that took place
    traced: np.ndarray  # by part and day, a list of those whom a trace reaches then
    days_passed: np.ndarray  # by part, day and person: of their spell by then, or NONE if they are not in that list
    remembered: np.ndarray  # the last day whose holds are recorded
    contacts: np.ndarray  # CONTACT by person
    past: np.ndarray  # PAST, for the days on which one case met the people of one contact set
    cases: np.ndarray  # a list of those whom one part traces today
    met: np.ndarray  # a list of one case's contacts
    # Without a network, these give each part of tracing the same contacts of a case.
    stream: np.ndarray
    key_of_day: np.ndarray  # one entry


class Lineage(NamedTuple):
    """Who infected whom. See lineage.py."""

    links: np.ndarray  # LINK by person
    exposures: np.ndarray  # EXPOSURE by person
    shed: np.ndarray  # beside the list of the active: what each adds to the force
    running: np.ndarray  # likewise: the force on one group, summed so far
    running_for: np.ndarray  # one entry: that group, or NONE if the sums are out of date
    # For the line list.
    stream: np.ndarray  # for the draws that only it needs
    row_of: np.ndarray  # by person: that of their last infection
    next_row: np.ndarray  # one entry


class Census(NamedTuple):
    """What a run that measures R has counted so far. See offspring.py."""

    people: np.ndarray  # CENSUS_ENTRY by person
    reached_by: np.ndarray  # by person: the last few followed cases who would have infected them
    generations: np.ndarray  # GENERATION by generation and two strata


class Laboratory(NamedTuple):
    """The state of testing."""

    reluctance: np.ndarray  # by person: they take part if this is below the participation. Empty if that is 0 or 1
    participants: np.ndarray  # by programme: those who take part, one cohort after another
    cohort_starts: np.ndarray  # by programme and cohort
    sampled: np.ndarray  # a list
    load_offsets: np.ndarray  # by person: how far their last infection lies from the mean loads. Empty without loads
    detectable: np.ndarray  # flags, beside the members of a pool whose samples are stored
    estimates: np.ndarray  # of the prevalence, by programme and day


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
    queues: np.ndarray  # for doses, by segment
    shedding: np.ndarray  # by group, in one layer
    # What today's reductions leave in the layer that is being simulated.
    mixing: np.ndarray  # without a network: the force on group a from a unit of infectiousness in group b
    left: np.ndarray  # on a network, by kind of pair: their share of contact, relative to the highest


def new_workspace(world: World) -> Workspace:
    size, groups = len(world.people.group), len(world.setting.cases_by_group)
    units, on_network = len(world.closures.units), len(world.meetings.contacts.sets) > 0
    states, reductions = len(world.disease.states), world.setting.reductions
    parts, routines = world.tracing.parts, world.testing.routines
    lookback, days_ahead = int(parts["lookback"].max(initial=0)), int(parts["delay"].max(initial=0)) + 1
    # The length of each set of arrays by person: everyone, or nobody if the scenario does not need it.
    traced = size if len(parts) else 0
    tested = size if len(routines) else 0
    recorded = size if traced or tested or units or world.isolation.notices else 0
    linked = traced if not on_network else 0
    listed = size if len(world.line_list.first_row) else 0
    drawn = max(linked, listed) if not on_network else 0  # those for whom an infector is drawn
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
            shedding=people_list(size if on_network else 0),
            exposed=people_list(size),
            found=people_list(4 * size),  # by a result in the morning or the evening, by symptoms, and by a treatment
        ),
        detection=DetectionRecords(
            awake=people_list(recorded),
            dormant=Dormant(
                first_booked=scratch(world.setting.days + 2, np.int32),
                next_booked=scratch(recorded, np.int32),
                total=scratch(1, np.int32),
                held_by_reason=scratch((groups, len(REASONS)), np.int32),
                held_by_state=scratch(states, np.int32),
            ),
            records=scratch(recorded, DETECTION_RECORD),
            spells=scratch((recorded, world.spells.contacts_kept.shape[1]), PERSON_SPELL),
        ),
        traces=Traces(
            found_in_unit=scratch(units, np.int64),
            closed_until=scratch(units, np.int64),
            holds=scratch((traced if on_network else 0, lookback), np.uint8),
            remaining=scratch((max(lookback, 1), reductions.covers.shape[1]), np.float64),
            traced=scratch((len(parts), days_ahead, traced + 1), np.int32),
            days_passed=scratch((len(parts), days_ahead, traced), np.int16),
            remembered=scratch(1, np.int64),
            contacts=scratch(traced, CONTACT),
            past=scratch(lookback, PAST),
            cases=people_list(4 * traced),
            met=people_list(traced),
            stream=scratch(4, np.uint64),
            key_of_day=scratch(1, np.uint64),
        ),
        lineage=Lineage(
            links=scratch(linked, LINK),
            exposures=scratch(size if linked or counted or listed or len(world.disease.forces) > 1 else 0, EXPOSURE),
            shed=scratch(drawn, np.float64),
            running=scratch(drawn, np.float64),
            running_for=scratch(1, np.int64),
            stream=scratch(4, np.uint64),
            row_of=scratch(listed, np.int64),
            next_row=scratch(1, np.int64),
        ),
        census=Census(
            people=scratch(counted, CENSUS_ENTRY),
            reached_by=scratch((counted, _SOURCES_REMEMBERED), np.int32),
            generations=scratch(world.census.results.shape[1:], GENERATION),
        ),
        laboratory=Laboratory(
            reluctance=scratch(size if (routines["participation"] % 1).any() else 0, np.float64),
            participants=scratch((len(routines), tested), np.int32),
            cohort_starts=scratch((len(routines), int(routines["cohorts"].max(initial=0)) + 2), np.int64),
            sampled=people_list(tested),
            load_offsets=scratch(size if len(world.assays.loads) else 0, np.float32),
            detectable=scratch(tested, np.bool_),
            estimates=scratch((len(routines), world.setting.days + 1), np.float64),
        ),
        cases=scratch(groups, np.int64),
        queues=scratch(len(world.vaccination.dosing), queue_of(np.int64)),
        shedding=scratch(groups, np.float64),
        mixing=scratch(world.setting.mixing.shape[1:], np.float64),
        left=scratch(reductions.kinds_of_pair if on_network else 0, np.float64),
    )
