"""Solve the ODE once with LSODA, from one change in the measures to the next. `ode` says why there are two solvers."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from epikit.engines.ode.solver import Solver
from epikit.runtime.compile import for_types_of, kernel
from epikit.runtime.draws import NO_CHANCE
from epikit.scenario.measures.timing import WATCHES
from epikit.scenario.population.population import Population
from epikit.scenario.scenario import Scenario
from epikit.steps.counts import Context, bring_in, record_counts
from epikit.steps.doses import Doses, vaccinate
from epikit.steps.events import count_event, end_first_day
from epikit.steps.tally import Now, Tally, begin_day, is_over, is_watched, new_tally
from epikit.tables.events import Channels, channels_of
from epikit.tables.imports import anyone_arrives
from epikit.tables.measures.contacts import fill_remaining
from epikit.tables.measures.detection import FREE
from epikit.tables.measures.vaccination import Vaccination, queue_of, vaccinates_on, vaccination_table
from epikit.tables.outbreak import Outbreak, Setting


def solve_one(scenario: Scenario, outbreak: Outbreak) -> Tally:
    disease, setting, channels = outbreak.disease.tables, outbreak.setting, channels_of(outbreak)
    tally, solver = new_tally(outbreak, 1, np.float64), Solver(outbreak, channels)
    context = Context(NO_CHANCE, disease, outbreak.detection, tally)
    doses = Doses(
        vaccination_table(scenario, outbreak.measures.segments),
        np.zeros(len(setting.before_first_cases), queue_of(np.float64)),
    )
    counts = np.zeros((setting.days + 1, len(outbreak.detection.statuses), *disease.progression.shape))
    cells = counts.reshape(len(counts), -1)  # the same numbers, by day and cell
    events = np.zeros((setting.days + 1, len(channels.events)))  # how many of each happen on each day
    remaining = np.ones(len(channels.force))

    _seed(context, scenario.population, setting, channels, counts[0])
    bring_in(context, setting, counts[0], begin_day(setting, tally, 0, 0))
    see_day = _day_watcher(context, channels) if is_watched(tally) else None
    breaks, day = _breaks(setting, channels, doses.plan), 1
    while day <= setting.days:
        if see_day:
            see_day(counts[day - 1], events[day - 1])
        if setting.stop_when_over and is_over(setting, day - 1, counts[day - 1][..., disease.states["infected"]].sum()):
            break
        end = int(breaks[np.searchsorted(breaks, day, side="right")])
        _record_in_force(setting, tally, day, end)
        if day == 1 or (tally.in_force[day] != tally.in_force[day - 1]).any():
            fill_remaining(setting.reductions, tally.in_force[day], remaining)
        cells[day:end] = cells[day - 1]
        cells[day:end, solver.cells], events[day:end] = solver.advance(cells[day - 1], remaining, day - 1, end - day)
        evening = Now(0, end - 1, end - 1, False)
        if day == 1:
            end_first_day(context, channels, cells[1], evening)
        if anyone_arrives(setting.arrivals, evening.day):
            bring_in(context, setting, counts[evening.day], evening)
        if scenario.control.vaccinate and vaccinates_on(doses.plan, evening.day, tally.in_force[evening.day]):
            arguments = context, doses, counts[evening.day], evening
            for_types_of(_vaccinate, arguments)(*arguments)
        day = end

    unwatched = context._replace(tally=tally._replace(seen=tally.seen[:0]))  # the switches have seen these days
    _record_days(unwatched, channels, counts[:day], events[:day])
    if day <= setting.days:  # the run is over, and keeps its state on the days that are left
        _record_in_force(setting, tally, day, setting.days + 1)
        tally.people[day:], tally.infected[day:] = tally.people[day - 1], tally.infected[day - 1]
    return tally


def _seed(context: Context, population: Population, setting: Setting, channels: Channels, counts: np.ndarray) -> None:
    """Fill `counts` with day 0."""
    cases, seeding = population.mean_first_cases, channels.first_cases
    counts.flat[seeding["target"]] = cases[seeding["group"]] * seeding["weight"]
    counts[FREE] += setting.before_first_cases
    counts[FREE, :, context.disease.start] -= cases
    context.tally.infections[0] = context.tally.ever_infected[0] = cases
    context.tally.variant_infections[0, :1] = cases.sum()
    if is_watched(context.tally):
        context.tally.seen[0, WATCHES.index("infections")] = cases


def _breaks(setting: Setting, channels: Channels, vaccination: Vaccination) -> np.ndarray:
    """List the days on whose mornings the solver must start afresh, and last the day after the end."""
    schedule = setting.schedule
    breaks = np.zeros(setting.days + 2, bool)
    if setting.stop_when_over or len(schedule.switches):
        breaks[:] = True  # each morning's counts may change what happens
    reducing = schedule.calendar[:, setting.reductions.terms["measure"]]
    breaks[1:-1] |= (reducing[1:] != reducing[:-1]).any(axis=1)
    if len(vaccination.doses):
        breaks[1:] |= (schedule.calendar[:, vaccination.measures] & (vaccination.doses.T > 0)).any(axis=1)
    breaks[1:] |= np.diff(setting.arrivals.first_row) > 0
    if len(channels.first_evening):
        breaks[2] = True
    breaks[-1] = True
    return np.flatnonzero(breaks)


def _record_in_force(setting: Setting, tally: Tally, first_day: int, end: int) -> None:
    """Record the measures in force from `first_day` to the day before `end`. With no switch, the calendar tells."""
    if is_watched(tally):
        for day in range(first_day, end):
            begin_day(setting, tally, 0, day)
    else:
        tally.in_force[first_day:end] = setting.schedule.calendar[first_day:end]


def _day_watcher(context: Context, channels: Channels) -> Callable[[np.ndarray, np.ndarray], None]:
    """Return a function that hands a day's evening counts and events to the switches: `see` on whole arrays."""
    watches, groups = np.arange(len(WATCHES))[:, None], context.tally.seen.shape[2]
    of_states = (context.disease.states["seen_as"] >> watches & 1).astype(float)
    of_events = (channels.events["seen_as"] >> watches & 1).astype(float)
    in_group = (channels.events["group"][:, None] == np.arange(groups)).astype(float)

    def see_day(counts: np.ndarray, events: np.ndarray) -> None:
        context.tally.seen[0] += of_states @ counts.sum(axis=0).T + (of_events * events) @ in_group

    return see_day


@kernel
def _vaccinate(context: Context, doses: Doses, counts: np.ndarray, now: Now) -> None:
    """Give the evening's doses. This is only an entry point from Python to the compiled step."""
    vaccinate(context, doses, counts, now)


def _record_days(context: Context, channels: Channels, counts: np.ndarray, events: np.ndarray) -> None:
    """Count the events and the people of all days at once. Both arrays are by day."""
    days: Any = slice(len(counts))
    now = Now(0, days, days, False)
    for event, by_day in zip(_rows(channels.events), events.T, strict=True):
        count_event(context, event, by_day, now)
    states: Any = _rows(context.disease.states)
    for status, by_day in zip(context.detection.statuses, np.moveaxis(counts, 0, -1), strict=True):
        at_large: Any = record_counts(states, by_day, status.reason, context.tally, now)
        context.tally.missed_at_end[0] += at_large[-1]


def _rows(table: np.ndarray) -> list[SimpleNamespace]:
    """Return a table's rows as plain objects, whose columns Python reads far faster than a record's."""
    return [SimpleNamespace(**dict(zip(table.dtype.names or (), row, strict=True))) for row in table.tolist()]
