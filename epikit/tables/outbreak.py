"""Everything that the disease engines read, in one bundle."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epikit.base.per_draw import mark_by_draw
from epikit.base.remembered import remembered
from epikit.runtime.compile import helper, inlined
from epikit.runtime.draws import share_out
from epikit.runtime.streams import Stream
from epikit.scenario.disease.seasons import Timeline
from epikit.scenario.scenario import Scenario
from epikit.tables.disease.dispersion import ONE_LEVEL, Levels, levels_of
from epikit.tables.disease.load_levels import load_levels_of, no_load_levels
from epikit.tables.disease.states import CompiledDisease, compile_disease
from epikit.tables.imports import Arrivals, arrivals_of
from epikit.tables.measures.assays import Assays, assay_table
from epikit.tables.measures.contacts import Reductions, reductions_of
from epikit.tables.measures.detection import Detection, compile_detection
from epikit.tables.measures.schedule import Schedule, schedule_of
from epikit.tables.measures.segments import Segments, segments_of
from epikit.tables.measures.spells import Spells, compile_spells
from epikit.tables.reproduction.case_chain import CaseChain
from epikit.tables.reproduction.transmission import Spread, Transmission, meetings_of, spread_of, transmission


class Setting(NamedTuple):
    """The people, their mixing and the calendar of a run. Any of the values may differ by draw."""

    before_first_cases: np.ndarray  # by group and state: everyone, before the first cases
    susceptible: np.ndarray  # by group: those of them among whom the first cases are
    cases_by_group: np.ndarray  # first cases whose group is given
    cases_anywhere: int  # first cases drawn from all the susceptible
    mixing: np.ndarray  # by sublayer: the force on group a from a unit of infectiousness in group b
    factors: np.ndarray  # of transmission, by day
    outside_rate: float
    arrivals: Arrivals
    schedule: Schedule
    reductions: Reductions
    days: int
    stop_when_over: bool


@dataclass(frozen=True)
class MeasureTables:
    """The tables of the measures that do not depend on the disease."""

    segments: Segments
    spells: Spells
    reductions: Reductions


@dataclass(frozen=True)
class _Course:
    """What becomes of a case, either in daily steps or in continuous time, whatever the transmission rate."""

    one_level: CompiledDisease  # with all cases at one level of infectiousness
    levels: Levels
    measures: MeasureTables
    detection: Detection
    spread: Spread
    continuous: bool
    chain_without_isolation: CaseChain


@dataclass(frozen=True)
class Cases(_Course):
    """What becomes of a case, and how many they infect."""

    transmission: Transmission
    courses: Callable[[bool], _Course]  # the course, by whether time is continuous

    def in_the_other_time(self, scenario: Scenario) -> "Cases":
        """Return the scenario's cases in continuous time if these are in daily steps, and the other way round."""
        return _cases_of(scenario, self.courses, not self.continuous)


@dataclass(frozen=True)
class Outbreak(Cases):
    """All the tables of a scenario, or of a batch of its draws."""

    disease: CompiledDisease
    assays: Assays
    timeline: Timeline
    setting: Setting
    draws: int  # how many run together


def compile_cases(scenario: Scenario, *, continuous: bool) -> Cases:
    """Work out what becomes of a case, and how many they infect."""
    is_batch = scenario.draw_streams is not None
    courses = _courses(scenario) if is_batch else _remembered_courses(_with_only_the_course(scenario))
    return _cases_of(scenario, courses, continuous)


def _cases_of(scenario: Scenario, courses: Callable[[bool], _Course], continuous: bool) -> Cases:
    course = courses(continuous)
    return Cases(**vars(course), transmission=transmission(scenario, course.spread), courses=courses)


def _courses(scenario: Scenario) -> Callable[[bool], _Course]:
    """Return a function that compiles the course once for each kind of time."""
    segments = segments_of(scenario)
    measures = MeasureTables(segments, compile_spells(scenario), reductions_of(scenario, segments))
    return functools.cache(functools.partial(_compile_course, scenario, measures))


_remembered_courses = remembered(2)(_courses)  # with the policy, and without it


def _with_only_the_course(scenario: Scenario) -> Scenario:
    """Blank what has no bearing on the course of a case, so that scenarios that differ only there share tables."""
    disease = replace(scenario.disease, r0=None, transmission_rate=None, transmission_per_second=None, notes=())
    return replace(scenario, model=disease, days=0, replicates=0, seed=0, costs=None, notes=(), explain=False)


def _compile_course(scenario: Scenario, measures: MeasureTables, continuous: bool) -> _Course:
    one_level = compile_disease(
        scenario, *ONE_LEVEL, no_load_levels(scenario.disease.viral_load_sd), continuous=continuous
    )
    detection = compile_detection(scenario, measures.spells, measures.reductions, continuous=continuous)
    chain = CaseChain(one_level.tables, detection, continuous=continuous, isolating=False)
    levels = levels_of(scenario, chain)
    meetings = meetings_of(scenario.population, measures.segments, measures.reductions)
    spread = spread_of(scenario, one_level.tables, detection, levels, meetings, continuous=continuous)
    return _Course(one_level, levels, measures, detection, spread, continuous, chain)


def compile_outbreak(
    scenario: Scenario, *, continuous: bool, deterministic: bool = False, load_levels: bool = False
) -> Outbreak:
    """Compile a scenario into all of its tables.

    `deterministic` is for a deterministic engine, where cases' levels of infectiousness average out. `load_levels` is
    for an engine on counts, whose states must hold how far an infection lies from the mean loads.
    """
    population, timeline = scenario.population, scenario.disease.timeline
    cases = compile_cases(scenario, continuous=continuous)
    disease = cases.one_level
    load_sd = scenario.disease.viral_load_sd
    by_load = load_levels_of(load_sd) if load_levels and scenario.assays else no_load_levels(load_sd)
    if (cases.levels is not ONE_LEVEL or len(by_load.shares)) and not deterministic:
        disease = compile_disease(scenario, *cases.levels, by_load, continuous=continuous)
    assays = Assays(assay_table(scenario), disease.detectability, disease.loads, float(by_load.fresh_sd))
    groups_given = isinstance(population.first_cases, np.ndarray)
    # In continuous time a day runs from the evening before, and takes the factor of its middle.
    times = np.arange(scenario.days + 1) - (0.5 if continuous else 0.0)
    setting = Setting(
        before_first_cases=mark_by_draw(disease.before_first_cases, 2),
        susceptible=mark_by_draw(disease.before_first_cases[..., disease.tables.start].copy(), 1),
        cases_by_group=np.zeros(len(population.group_sizes), np.int64)
        + (population.first_cases if groups_given else 0),
        cases_anywhere=0 if groups_given else population.first_cases,
        mixing=mark_by_draw(np.multiply.outer(cases.transmission.rate, cases.transmission.mixing), 3),
        factors=mark_by_draw(timeline(times), 1),
        outside_rate=scenario.disease.outside_rate,
        arrivals=arrivals_of(scenario),
        schedule=schedule_of(scenario, cases.measures.segments),
        reductions=cases.measures.reductions,
        days=scenario.days,
        stop_when_over=scenario.stop_when_over,
    )
    return Outbreak(
        **vars(cases), disease=disease, assays=assays, timeline=timeline, setting=setting, draws=scenario.draws
    )


@inlined
def count_first_cases(setting: Setting) -> int:
    people = setting.cases_anywhere
    for cases in setting.cases_by_group:
        people += cases
    return people


@helper
def draw_first_cases(stream: Stream, setting: Setting, cases: np.ndarray) -> None:
    """Put the number of first cases of each group in `cases`."""
    share_out(stream, setting.susceptible, setting.cases_anywhere, cases)
    for group in range(len(cases)):
        cases[group] += setting.cases_by_group[group]
