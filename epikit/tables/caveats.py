"""Notes for the user on surprises that show only once a scenario is compiled into tables."""

from collections.abc import Iterator

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.base.notes import Note
from epikit.scenario.disease.disease import Disease
from epikit.scenario.scenario import Scenario
from epikit.tables.disease.states import CompiledDisease
from epikit.tables.measures.detection import FREE
from epikit.tables.outbreak import Cases, compile_cases
from epikit.tables.reproduction.case_chain import ENDLESS, ChainState

_DAILY, _CONTINUOUS = "in daily steps (engine=chain or agent)", "in continuous time (engine=exact or ode)"
# The ratios between daily steps and continuous time above which a difference gets a note.
_NOTABLE_R_RATIO, _NOTABLE_STAY_RATIO = 1.1, 1.02


def caveats(scenario: Scenario, cases: Cases) -> Iterator[Note]:
    """Yield notes on side effects of moving found cases, and on what depends on how the engine treats time."""
    if scenario.finds_cases and scenario.found_to and scenario.disease.first("dead"):
        yield from _changed_chance_of_death(scenario, cases)
    if cases.continuous and (stays := list(_erlang_stays(scenario.disease))):
        yield Note.info(
            "model.transitions",
            f"In continuous time a stay is the nearest Erlang one, with the same mean: {'; '.join(stays)}.",
        )
    if not scenario.population.network and _daily_and_continuous_can_differ(scenario):
        yield from _daily_versus_continuous(scenario, cases)


def _erlang_stays(disease: Disease) -> Iterator[str]:
    """Describe the Erlang stay that replaces each stay given by `sd_days`, for the group in which it fits worst."""
    for transition in disease.transitions:
        if transition.sd_days is not None and not transition.copy_of:
            sd = transition.value / np.sqrt(transition.stages)
            worst = np.abs(sd - transition.sd_days).argmax()
            stages, wanted_sd = transition.stages[worst], transition.sd_days[worst]
            yield f"{transition.name} has {stages} stage(s) and sd {sd[worst]:.3g} for {wanted_sd:.3g}"


def _entry_state(compiled: CompiledDisease, compartment: str) -> int | None:
    """Return the state in which a stay in the compartment begins, or None if nobody reaches it."""
    states = np.flatnonzero(compiled.tables.states["compartment"] == compiled.compartments.index(compartment))
    return int(states[0]) if states.size else None


def _changed_chance_of_death(scenario: Scenario, cases: Cases) -> Iterator[Note]:
    """Warn if a case's chance of death changes when they are found and moved to `model.found_to`."""
    tables, ward = cases.one_level.tables, str(scenario.found_to)
    case_chain = cases.chain_without_isolation
    originals = {name: each for name, each in scenario.disease.compartments.items() if not each.copy_of}
    names = [name for name, compartment in originals.items() if compartment.at_large or name == ward]
    entries = {
        name: ChainState(FREE, state) for name in names if (state := _entry_state(cases.one_level, name)) is not None
    }
    paths = case_chain.paths(entries.values(), tables.states["infected"])
    dying = np.zeros((len(tables.progression), len(paths.nodes)))
    for index, chain_state in enumerate(paths.nodes):
        for step in case_chain.by_progression(chain_state):
            dying[:, index] += step.weight * tables.states["dead"][step.target.state]
    chances = {name: paths.ahead(dying)[:, paths.nodes.index(chain_state)] for name, chain_state in entries.items()}
    if ward not in chances:
        return
    gaps = {name: np.abs(chance - chances[ward]) for name, chance in chances.items()}
    name = max(gaps, key=lambda name: gaps[name].max())
    group = int(gaps[name].argmax())
    if gaps[name][group] > 1e-9:
        who = f" in the group {scenario.population.groups[group]}" if np.ptp(gaps[name]) > 1e-9 else ""
        yield Note.caution(
            "model.found_to",
            f"Being found changes the chance of death: for a new case in {name}{who} it is "
            f"{100 * chances[name][group]:.3g}%, and in {ward} {100 * chances[ward][group]:.3g}%. "
            "If isolation does not do that, set model.found_to=none.",
        )


def _with_competing_exits(disease: Disease) -> list[str]:
    """List the compartments that have several exits, of which one states a mean stay."""
    kinds = {
        name: [transition.kind for transition in disease.exits(name) if not transition.by_contact]
        for name in disease.compartments
    }
    return [name for name, exit_kinds in kinds.items() if len(exit_kinds) > 1 and "mean_days" in exit_kinds]


def _daily_and_continuous_can_differ(scenario: Scenario) -> bool:
    """Tell whether the scenario runs both in daily steps and in continuous time, and may come out differently.

    It cannot differ if all that it states is mean stays, each the only exit from its compartment.
    """
    disease = scenario.disease
    by_day = any(len(compartment.infectiousness) > 1 for compartment in disease.compartments.values())
    timed = scenario.isolation.timed or not scenario.isolation_can_be_counted
    if by_day or timed or any(transition.convention for transition in disease.transitions):
        return False
    by_hazard = any(transition.kind in ("rate", "daily_probability") for transition in disease.transitions)
    return bool(scenario.control.isolate or _with_competing_exits(disease) or (by_hazard and disease.r0 is None))


def _daily_versus_continuous(scenario: Scenario, cases: Cases) -> Iterator[Note]:
    """Compile the scenario with time treated the other way, and warn if R or a mean stay differs notably."""
    here, there = (_CONTINUOUS, _DAILY) if cases.continuous else (_DAILY, _CONTINUOUS)
    try:
        other = compile_cases(scenario, cases.measures, continuous=not cases.continuous)
    except ScenarioError:
        return
    for label, name in (("R with isolation", "controlled_reproduction"), ("R", "basic_reproduction")):
        ours, theirs = getattr(cases.transmission, name), getattr(other.transmission, name)
        if max(ours, theirs) > _NOTABLE_R_RATIO * min(ours, theirs) and (label == "R" or scenario.control.isolate):
            text = (
                f"{label} is {ours:.3g} {here}, but {theirs:.3g} {there}. In daily steps a case meets others for "
                "whole days; in continuous time they may recover or be found within hours."
            )
            if (ours > 1) == (theirs > 1):
                yield Note.info("engine", text)
            else:
                yield Note.caution("engine", f"The verdict may depend on how time is counted. {text}")
            break
    for name in _with_competing_exits(scenario.disease):
        ours, theirs = np.broadcast_arrays(_mean_stay(cases, name), _mean_stay(other, name))
        ratio = np.maximum(ours, theirs) / np.minimum(ours, theirs)
        group = ratio.argmax()
        if ratio[group] > _NOTABLE_STAY_RATIO and ours[group] < ENDLESS:
            yield Note.caution(
                "model.transitions",
                f"The exits from {name} compete, so the mean stay there is {ours[group]:.3g} days {here}, and "
                f"{theirs[group]:.3g} {there}. For one stay in both, use one transition with shares.",
            )


def _mean_stay(cases: Cases, compartment: str) -> np.ndarray:
    """Return the mean days in a compartment by group, without isolation. It is 1 if nobody reaches it."""
    compiled = cases.one_level
    if (state := _entry_state(compiled, compartment)) is None:
        return np.ones(1)
    within = compiled.tables.states["compartment"] == compiled.compartments.index(compartment)
    paths = cases.chain_without_isolation.paths([ChainState(FREE, state)], within)
    return np.atleast_1d(paths.ahead(np.ones(len(paths.nodes)))[..., 0])


def deterministic_caveats(scenario: Scenario, infected: np.ndarray) -> Iterator[Note]:
    """Yield notes for a deterministic engine, which has fractions of people. `infected` is by day."""
    lowest = np.minimum.accumulate(infected)
    comes_from_outside = scenario.disease.outside_rate or any(scenario.imports)
    if not comes_from_outside and (waves := np.flatnonzero((lowest < 1) & (infected >= 2))).size:
        day = int(infected[: waves[-1]].argmin())
        if infected[day] > 0:
            yield Note.caution(
                "engine",
                f"A wave grows from {infected[day]:.2g} infected people on day {day}. Among real people the outbreak "
                "could have ended there, unless cases came from outside: try an engine with chance, or "
                "model.outside_rate.",
            )
    if scenario.disease.dispersion:
        yield Note.unused(
            "model.dispersion",
            f"model.dispersion changes how runs differ by chance, and so nothing in engine={scenario.engine}.",
        )
