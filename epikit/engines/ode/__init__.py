"""The deterministic limit, solved by SciPy's LSODA."""

import numpy as np
import xarray as xr

from epikit.base.constants import NOBODY
from epikit.engines.abilities import CONTINUOUS_TIME, VACCINATION
from epikit.engines.ode.batch import solve_draws
from epikit.engines.ode.solver import Solver
from epikit.engines.registry import register
from epikit.scenario.scenario import Scenario
from epikit.steps.dataset import outbreak_dataset
from epikit.steps.tally import Tally, new_tally
from epikit.tables.choices import NONE
from epikit.tables.disease.states import DiseaseTables
from epikit.tables.events import channels_of
from epikit.tables.measures.contacts import fill_remaining
from epikit.tables.measures.detection import FREE
from epikit.tables.measures.vaccination import Vaccination, vaccinates_on, vaccination_table
from epikit.tables.outbreak import Outbreak, compile_outbreak


@register("ode", abilities=CONTINUOUS_TIME | VACCINATION, deterministic=True)
def ode(scenario: Scenario) -> xr.Dataset:
    outbreak = compile_outbreak(scenario, continuous=True, in_the_mean=True)
    tally = solve_draws(scenario, outbreak) if outbreak.draws > 1 else _solve(outbreak, vaccination_table(scenario))
    return outbreak_dataset(scenario, outbreak, tally)


def _solve(outbreak: Outbreak, vaccination: Vaccination) -> Tally:
    disease, setting, channels = outbreak.disease.tables, outbreak.setting, channels_of(outbreak)
    tally, solver = new_tally(outbreak, 1, np.float64), Solver(outbreak, channels)
    counts = np.zeros((setting.days + 1, len(outbreak.detection.statuses), *disease.contact.shape))
    cells = counts.reshape(len(counts), -1)
    events = np.concatenate([channels.events, channels.first_evening], dtype=channels.events.dtype)
    fired = np.zeros((setting.days + 1, len(events)))

    cases = setting.cases_by_group + setting.cases_anywhere * setting.susceptible / max(setting.susceptible.sum(), 1)
    seeding = channels.first_cases
    cells[0, seeding["target"]] = cases[seeding["group"]] * seeding["weight"]
    counts[0, FREE] += setting.before
    counts[0, FREE, :, disease.start] -= cases
    tally.infections[0] = tally.ever_infected[0] = cases

    watching = setting.stop_when_over or (setting.reductions["trigger"] >= 0).any()
    day, remaining, queues = 1, np.ones(len(channels.force)), _Queues(disease, vaccination)
    while day <= setting.days:
        morning = counts[day - 1][..., disease.states["infected"]].sum()
        if setting.stop_when_over and morning < NOBODY:
            counts[day:] = counts[day - 1]
            break
        # Solve in one go up to the next day on which something may change.
        changes = [*setting.reductions["start"], *setting.reductions["stop"] + 1, setting.days + 1]
        changes += [*(day + 1 + np.flatnonzero(vaccination.doses[day:])[:1])] + [day + 1] * int(watching)
        end = min(change for change in [*changes, *[2] * len(channels.first_evening)] if change > day)
        fill_remaining(setting.reductions, day, morning, remaining)
        cells[day:end] = cells[day - 1]
        cells[day:end, solver.cells], fired[day:end, : len(channels.events)] = solver.advance(
            cells[day - 1], remaining, day - 1, end - day
        )
        for index, event in enumerate(channels.first_evening if day == 1 else (), len(channels.events)):
            fired[1, index] = cells[1, event["source"]] * event["weight"]
            cells[1, [event["source"], event["target"]]] += -fired[1, index], fired[1, index]
        if vaccinates_on(vaccination, end - 1):
            doses = tally.vaccinations[end - 1] = queues.vaccinate(end - 1, counts[end - 1])
            tally.flow[end - 1, disease.vaccination_flow] = vaccination.efficacy * doses
        day = end
    _record(outbreak, events, counts, fired, day, tally)
    return tally


class _Queues:
    """The mean of what tables/vaccination.py draws. Arrays are by group."""

    def __init__(self, disease: DiseaseTables, vaccination: Vaccination) -> None:
        self.states, self.plan = disease.states, vaccination
        self.yesterday, self.willing, self.given = np.zeros((3, len(vaccination.turn)))

    def vaccinate(self, day: int, counts: np.ndarray) -> float:
        """Give one evening's doses to `counts`, by standing, group and state, and return their number."""
        plan, states = self.plan, np.flatnonzero(self.states["once_dosed"] != NONE)
        eligible = counts[..., states].sum(axis=(0, 2))
        self.willing *= np.minimum(eligible, self.yesterday) / np.maximum(self.yesterday, 1e-300)
        self.willing += plan.accepting * np.maximum(eligible - self.yesterday, 0)
        self.willing = np.clip(plan.most - self.given, 0, self.willing)
        by_turn = np.bincount(plan.turn, self.willing)
        served = np.clip(plan.doses[day] - (by_turn.cumsum() - by_turn), 0, by_turn) / np.maximum(by_turn, 1e-300)
        doses = self.willing * served[plan.turn]
        for state in states:
            given = counts[..., state] * np.minimum(doses / np.maximum(eligible, 1e-300), 1)
            counts[..., state] -= given
            counts[..., self.states["once_protected"][state]] += plan.efficacy * given
            counts[..., self.states["once_dosed"][state]] += (1 - plan.efficacy) * given
        self.yesterday, self.willing, self.given = eligible - doses, self.willing - doses, self.given + doses
        return float(doses.sum())


def _record(
    outbreak: Outbreak, events: np.ndarray, counts: np.ndarray, fired: np.ndarray, days: int, tally: Tally
) -> None:
    """Nobody is held after the first `days`, when the run was over."""

    def flags(column: np.ndarray, size: int) -> np.ndarray:
        return column[:, None] == np.arange(size)

    states, (_, compartments, groups), flows = outbreak.disease.tables.states, tally.people.shape, tally.flow.shape[1]
    reasons = np.where(states["confined"], states["reason"], outbreak.detection.statuses["reason"][:, None])
    by_place, held = counts.sum(axis=2), reasons != NONE
    finds = events["found_in"] != NONE
    found_flow = np.where(finds, states["found_flow"][events["found_in"]], NONE)
    tally.people[:] = (counts.sum(axis=1) @ flags(states["compartment"], compartments)).transpose(0, 2, 1)
    tally.infected[:] = by_place.sum(axis=1) @ states["infected"]
    tally.held[:days] = by_place[:days, held].sum(axis=1)
    tally.held_days[:] = np.bincount(reasons[held], by_place[:days, held].sum(axis=0), tally.held_days.shape[1])
    tally.missed_at_end[:] = by_place[-1, states["infected"] & ~held].sum()
    tally.found[:] = fired @ finds
    tally.flow[:] += fired @ (flags(events["flow"], flows) | flags(found_flow, flows))
    tally.branch_flow[:] = fired @ flags(events["branch"], tally.branch_flow.shape[1])
    tally.infections[:] += (fired * events["infects"]) @ flags(events["group"], groups)
    tally.ever_infected[:] += (fired.sum(axis=0) * events["first_infection"]) @ flags(events["group"], groups)
