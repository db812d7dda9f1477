"""Choose the rows that are fitted, where the epidemic was already under way when they begin.

A model starts with its first cases all at one stage, and with nobody waiting to be reported. It takes some weeks to
forget that, so it runs for a lead-in before the first fitted row.
"""

import datetime
import math
from dataclasses import dataclass, replace

import numpy as np

from epikit.base import checks
from epikit.base.constants import WEEK
from epikit.base.notes import Note
from epikit.scenario.disease.disease import Disease
from epikit.scenario.keys.types import day_of
from epikit.scenario.scenario import Scenario
from epikit.tasks.fit.keys import FitKeys
from epikit.tasks.fit.observations import Signal, Source, day_before_rows, first_day

_SHORTEST_LEAD_IN, _LONGEST_LEAD_IN = 14, 56  # days, before any reporting delay is added
_UNDER_WAY = 5  # counts a day
_LEAST_FITTED = 28  # days that are kept, though they had no case


@dataclass(frozen=True)
class Window:
    """The fitted rows, on the model's days."""

    signals: list[Signal]
    lead_in: int = 0  # days from day 0 to the first fitted row, where the epidemic is under way
    shift: int = 0  # days by which day 0 was moved on


def choose(
    fit: FitKeys, sources: list[Source], scenario: Scenario, *, start_is_estimated: bool
) -> tuple[Window, datetime.date | None, list[Note]]:
    """Return the rows to fit, on the model's days, with the date of day 0 and notes on both."""
    dated, start_date = sources[0].series.dated, scenario.start_date
    # Day 0 can be moved up to the recent rows only if the state on that day is estimated.
    moves_day_0 = fit.recent and start_is_estimated and start_date is None
    if dated and start_date is None:
        start_date = day_before_rows(sources) if moves_day_0 else first_day(sources)
    until = None
    if fit.until is not None:
        until = checks.checked(lambda day: day_of(day, start_date), fit.until, "task.until")
    signals = [source.on_model_days(start_date, until) for source in sources]
    if not isinstance(scenario.model, Disease):
        return Window(signals), start_date, []
    lead_in = _lead_in_days(scenario.model, signals)
    if fit.recent and moves_day_0 and (dated or not has_days_of_its_own(scenario)):
        fitted = _before_recent_rows(signals, fit.recent, lead_in, fit.changes_every or WEEK)
    else:
        fitted = _from_fixed_start(signals, fit.recent, lead_in, start_is_estimated=start_is_estimated)
    start_date = start_date and start_date + datetime.timedelta(fitted.shift)
    day_0, notes = start_date or f"day {fitted.shift}", []
    if fitted.lead_in:
        text = f"The model starts on {day_0}, and runs for a lead-in of {fitted.lead_in} days before any fitted row."
        notes.append(Note.info("start_date", text))
    elif start_date != scenario.start_date:
        text = f"No start_date was given, so day 0, with the first cases, is {start_date}."
        notes.append(Note.info("start_date", text))
    return fitted, start_date, notes


def has_days_of_its_own(scenario: Scenario) -> bool:
    """Return whether the scenario may name a day, whose meaning would change if day 0 were moved."""
    if not isinstance(scenario.model, Disease):
        return True
    return bool(scenario.measures or scenario.model.timeline or any(scenario.imports))


def _lead_in_days(disease: Disease, signals: list[Signal]) -> int:
    """Return the sum of the disease's mean stays, within bounds, plus nearly all of the longest reporting delay."""
    course = sum(
        _mean_stay(disease, name) for name, each in disease.compartments.items() if each.infected and not each.variant
    )
    delays = [delay.mean + 2 * delay.sd for signal in signals if (delay := signal.keys.delay)]
    return math.ceil(np.clip(course, _SHORTEST_LEAD_IN, _LONGEST_LEAD_IN) + max(delays, default=0))


def _mean_stay(disease: Disease, compartment: str) -> float:
    rates = [
        1 / exit_.value.max() if exit_.kind in ("mean_days", "fixed_days") else exit_.value.min()
        for exit_ in disease.exits(compartment)
        if not exit_.by_contact and exit_.value.any()
    ]
    return 1 / sum(rates) if sum(rates) else 0.0


def _before_recent_rows(signals: list[Signal], recent: int, lead_in: int, step: int) -> Window:
    """Put day 0 a lead-in before the last `recent` days, and a whole number of `step`s before the last count."""
    last_day = _last_day(signals)
    recent_rows = [signal.rows.where(signal.rows.since >= last_day - recent) for signal in signals]
    first_row = min((int(rows.since[0]) for rows in recent_rows if len(rows.day)), default=last_day)
    first_case = min((int(day) for rows in recent_rows for day in rows.since[rows.counts > 0][:1]), default=last_day)
    # A model without chance cannot stay at 0 for weeks and then grow, so a long wait for the first case is left out.
    first = max(first_row, min(first_case, last_day - _LEAST_FITTED))
    shift = last_day - math.ceil((last_day - first + lead_in) / step) * step
    return Window([_from_day(signal, first).counted_from(shift) for signal in signals], first - shift, shift)


def _from_fixed_start(signals: list[Signal], recent: int | None, lead_in: int, *, start_is_estimated: bool) -> Window:
    """Keep day 0, and leave out the rows of a lead-in if the data show the epidemic under way by then.

    Where the number of first cases is estimated, they are all who were infected on day 0, and not that day's count.
    """
    last_day = _last_day(signals)
    is_under_way = start_is_estimated and any(map(_is_under_way, signals))
    lead_in = min(lead_in, last_day // 3) if is_under_way else 0
    first = max(lead_in if is_under_way else -1, last_day - recent if recent else -1)
    return Window(
        [
            _from_day(signal, max(first, 0) if start_is_estimated and signal.is_incidence else first)
            for signal in signals
        ],
        lead_in,
    )


def _is_under_way(signal: Signal) -> bool:
    """Return whether the last count before the model's first is a large one."""
    before = signal.history.where(signal.history.since < (0 if signal.is_incidence else -1))
    return bool(len(before.day) and before.counts[-1] >= _UNDER_WAY * (before.day[-1] - before.since[-1]))


def _last_day(signals: list[Signal]) -> int:
    return max(int(signal.rows.day[-1]) for signal in signals)


def _from_day(signal: Signal, day: int) -> Signal:
    return replace(signal, rows=signal.rows.where(signal.rows.since >= day))
