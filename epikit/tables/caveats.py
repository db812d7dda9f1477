"""What the tables show about a scenario that its author may not expect."""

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
_R_APART, _STAYS_APART = 1.1, 1.02  # the ratios from which a difference is told


def caveats(scenario: Scenario, cases: Cases) -> Iterator[Note]:
    if scenario.finds_cases and scenario.found_to and scenario.disease.first("dead"):
        yield from _changed_chance_of_death(scenario, cases)
    if cases.continuous and (stays := list(_erlang_stays(scenario.disease))):
        yield Note.info(
            "model.transitions",
            f"In continuous time a stay is the nearest Erlang one, with the same mean: {'; '.join(stays)}.",
        )
    if not scenario.population.network and _can_differ_by_convention(scenario):
        yield from _conventions_of_time(scenario, cases)


def _erlang_stays(disease: Disease) -> Iterator[str]:
    for item in disease.transitions:
        if item.sd_days is not None:
            sd = item.value / np.sqrt(item.stages)
            worst = np.abs(sd - item.sd_days).argmax()
            yield f"{item.name} has {item.stages[worst]} stage(s) and sd {sd[worst]:.3g} for {item.sd_days[worst]:.3g}"


def _entry(compiled: CompiledDisease, compartment: str) -> int | None:
    """The state in which a stay begins, if anyone reaches it."""
    states = np.flatnonzero(compiled.tables.states["compartment"] == compiled.compartments.index(compartment))
    return int(states[0]) if states.size else None


def _changed_chance_of_death(scenario: Scenario, cases: Cases) -> Iterator[Note]:
    tables, ward = cases.plain.tables, str(scenario.found_to)
    case_chain = cases.chain_without_isolation()
    names = [name for name, item in scenario.disease.compartments.items() if item.at_large or name == ward]
    entries = {name: ChainState(FREE, state) for name in names if (state := _entry(cases.plain, name)) is not None}
    paths = case_chain.paths(entries.values(), tables.states["infected"])
    dying = np.zeros((len(tables.contact), len(paths.nodes)))
    for index, place in enumerate(paths.nodes):
        for step in case_chain.by_progression(place):
            dying[:, index] += step.weight * tables.states["dead"][step.target.state]
    chances = {name: paths.ahead(dying)[:, paths.nodes.index(place)] for name, place in entries.items()}
    if ward not in chances:
        return
    gaps = {name: np.abs(chance - chances[ward]) for name, chance in chances.items()}
    name = max(gaps, key=lambda name: gaps[name].max())
    if gaps[name][group := int(gaps[name].argmax())] > 1e-9:
        who = f" in the group {scenario.population.groups[group]}" if np.ptp(gaps[name]) > 1e-9 else ""
        yield Note.caution(
            "model.found_to",
            f"Being found changes the chance of death: for a new case in {name}{who} it is "
            f"{100 * chances[name][group]:.3g}%, and in {ward} {100 * chances[ward][group]:.3g}%. "
            "If isolation does not do that, set model.found_to=none.",
        )


def _competing(disease: Disease) -> list[str]:
    """The compartments with several exits, of which one promises a mean stay."""
    kinds = {name: [item.kind for item in disease.exits(name) if not item.by_contact] for name in disease.compartments}
    return [name for name, own in kinds.items() if len(own) > 1 and "mean_days" in own]


def _can_differ_by_convention(scenario: Scenario) -> bool:
    """Whether the disease runs in both, and is stated in more than lone mean stays."""
    disease = scenario.disease
    by_day = any(len(item.infectiousness) > 1 for item in disease.compartments.values())
    timed = scenario.control.isolate and (scenario.control.isolate.timed or not scenario.isolation_can_be_counted)
    if by_day or timed or any(item.convention for item in disease.transitions):
        return False
    by_hazard = any(item.kind in ("rate", "daily_probability") for item in disease.transitions)
    return bool(scenario.control.isolate or _competing(disease) or (by_hazard and disease.r0 is None))


def _conventions_of_time(scenario: Scenario, cases: Cases) -> Iterator[Note]:
    here, there = (_CONTINUOUS, _DAILY) if cases.continuous else (_DAILY, _CONTINUOUS)
    try:
        other = compile_cases(scenario, cases.spells, continuous=not cases.continuous)
    except ScenarioError:
        return
    for label, name in (("R with isolation", "controlled_reproduction"), ("R", "basic_reproduction")):
        ours, theirs = getattr(cases.transmission, name), getattr(other.transmission, name)
        if max(ours, theirs) > _R_APART * min(ours, theirs) and (label == "R" or scenario.control.isolate):
            yield Note.caution(
                "engine",
                f"{label} is {ours:.3g} {here}, but {theirs:.3g} {there}. In daily steps a case meets others for "
                "whole days; in continuous time they may recover or be found within hours.",
            )
            break
    for name in _competing(scenario.disease):
        ours, theirs = np.broadcast_arrays(_mean_stay(cases, name), _mean_stay(other, name))
        ratio = np.maximum(ours, theirs) / np.minimum(ours, theirs)
        if ratio[group := ratio.argmax()] > _STAYS_APART and ours[group] < ENDLESS:
            yield Note.caution(
                "model.transitions",
                f"The exits from {name} compete, so the mean stay there is {ours[group]:.3g} days {here}, and "
                f"{theirs[group]:.3g} {there}. For one stay in both, use one transition with shares.",
            )


def _mean_stay(cases: Cases, compartment: str) -> np.ndarray:
    compiled = cases.plain
    if (state := _entry(compiled, compartment)) is None:
        return np.ones(1)
    within = compiled.tables.states["compartment"] == compiled.compartments.index(compartment)
    paths = cases.chain_without_isolation().paths([ChainState(FREE, state)], within)
    return np.atleast_1d(paths.ahead(np.ones(len(paths.nodes)))[..., 0])


def without_chance(scenario: Scenario, infected: np.ndarray) -> Iterator[Note]:
    """For an engine with fractions of people. `infected` is by day."""
    lowest = np.minimum.accumulate(infected)
    if not scenario.disease.outside_rate and (waves := np.flatnonzero((lowest < 1) & (infected >= 2))).size:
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
