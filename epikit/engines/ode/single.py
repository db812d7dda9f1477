"""Solve the ODE once with LSODA, from one change in the measures to the next. `ode` says why there are two solvers."""

from typing import Any

import numpy as np

from epikit.base.constants import NOBODY
from epikit.engines.ode.solver import Solver
from epikit.runtime.compile import for_types_of, kernel
from epikit.runtime.draws import NO_CHANCE
from epikit.scenario.scenario import Scenario
from epikit.steps.counts import Context, record_counts
from epikit.steps.doses import Doses, vaccinate
from epikit.steps.events import count_event, end_first_day
from epikit.steps.tally import Now, Tally, new_tally
from epikit.tables.events import Channels, channels_of
from epikit.tables.measures.contacts import fill_remaining
from epikit.tables.measures.detection import FREE
from epikit.tables.measures.schedule import NO_TRIGGER, switch_measures
from epikit.tables.measures.vaccination import Vaccination, queue_of, vaccinates_on, vaccination_table
from epikit.tables.outbreak import Outbreak, Setting, count_first_cases


def solve_one(scenario: Scenario, outbreak: Outbreak) -> Tally:
    disease, setting, channels = outbreak.disease.tables, outbreak.setting, channels_of(outbreak)
    tally, solver = new_tally(outbreak, 1, np.float64), Solver(outbreak, channels)
    context = Context(NO_CHANCE, disease, outbreak.detection, tally)
    doses = Doses(vaccination_table(scenario), np.zeros(len(setting.before_first_cases), queue_of(np.float64)))
    counts = np.zeros((setting.days + 1, len(outbreak.detection.statuses), *disease.contact.shape))
    cells = counts.reshape(len(counts), -1)  # the same numbers, by day and cell
    events = np.zeros((setting.days + 1, len(channels.events)))  # how many of each happen on each day
    remaining = np.ones(len(channels.force))

    _seed(context, setting, channels, counts[0])
    switch_measures(setting.schedule, 0, count_first_cases(setting), tally.in_force[0])
    breaks, day = _breaks(setting, channels, doses.plan), 1
    while day <= setting.days:
        infected = counts[day - 1][..., disease.states["infected"]].sum()
        if setting.stop_when_over and infected < NOBODY:
            break
        end = int(breaks[np.searchsorted(breaks, day, side="right")])
        _switch_measures_on(setting, tally, day, end, infected)
        fill_remaining(setting.reductions, tally.in_force[day], remaining)
        cells[day:end] = cells[day - 1]
        cells[day:end, solver.cells], events[day:end] = solver.advance(cells[day - 1], remaining, day - 1, end - day)
        evening = Now(0, end - 1, end - 1, False)
        if day == 1:
            end_first_day(context, channels, cells[1], evening)
        if vaccinates_on(doses.plan, evening.day, tally.in_force[evening.day]):
            arguments = context, doses, counts[evening.day], evening
            for_types_of(_vaccinate, arguments)(*arguments)
        day = end

    _record(context, channels, counts[:day], events[:day])
    if day <= setting.days:  # the run is over, and keeps its state on the days that are left
        _switch_measures_on(setting, tally, day, setting.days + 1, infected)
        tally.people[day:], tally.infected[day:] = tally.people[day - 1], tally.infected[day - 1]
    return tally


def _seed(context: Context, setting: Setting, channels: Channels, counts: np.ndarray) -> None:
    """Fill `counts` with day 0. The first cases are spread over the groups in proportion to their susceptible."""
    cases = setting.cases_by_group + setting.cases_anywhere * setting.susceptible / max(setting.susceptible.sum(), 1)
    seeding = channels.first_cases
    counts.flat[seeding["target"]] = cases[seeding["group"]] * seeding["weight"]
    counts[FREE] += setting.before_first_cases
    counts[FREE, :, context.disease.start] -= cases
    context.tally.infections[0] = context.tally.ever_infected[0] = cases


def _breaks(setting: Setting, channels: Channels, vaccination: Vaccination) -> np.ndarray:
    """List the days on whose mornings the solver must start afresh, and last the day after the end."""
    schedule = setting.schedule
    breaks = np.zeros(setting.days + 2, bool)
    if setting.stop_when_over or (schedule.triggers != NO_TRIGGER).any():
        breaks[:] = True  # each morning's number infected may change what happens
    reducing = schedule.calendar[:, setting.reductions["measure"]]
    breaks[1:-1] |= (reducing[1:] != reducing[:-1]).any(axis=1)
    if len(vaccination.doses):
        breaks[1:] |= schedule.calendar[:, vaccination.measure] & (vaccination.doses > 0)
    if len(channels.first_evening):
        breaks[2] = True
    breaks[-1] = True
    return np.flatnonzero(breaks)


def _switch_measures_on(setting: Setting, tally: Tally, first_day: int, end: int, infected: float) -> None:
    """Record the measures in force from `first_day` to the day before `end`."""
    days: Any = slice(first_day, end)
    switch_measures(setting.schedule, days, infected, tally.in_force[days].T)


@kernel
def _vaccinate(context: Context, doses: Doses, counts: np.ndarray, now: Now) -> None:
    """Give the evening's doses. This is only an entry point from Python to the compiled step."""
    vaccinate(context, doses, counts, now)


def _record(context: Context, channels: Channels, counts: np.ndarray, events: np.ndarray) -> None:
    """Count the events and the people of all days at once. Both arrays are by day."""
    days: Any = slice(len(counts))
    now = Now(0, days, days, False)
    for event, by_day in zip(channels.events, events.T, strict=True):
        count_event(context, event, by_day, now)
    for status, by_day in zip(context.detection.statuses, np.moveaxis(counts, 0, -1), strict=True):
        at_large: Any = record_counts(context.disease.states, by_day, status.reason, context.tally, now)
        context.tally.missed_at_end[0] += at_large[-1]
