"""Notes for the user on surprises that show only once a scenario is compiled into tables."""

from collections.abc import Iterator

import numpy as np

from epikit.base.errors import ScenarioError
from epikit.base.notes import Note
from epikit.base.per_draw import CannotBatch
from epikit.scenario.disease.disease import Disease, Transition
from epikit.scenario.scenario import Scenario
from epikit.tables.disease.states import CompiledDisease
from epikit.tables.measures.detection import FREE
from epikit.tables.outbreak import Cases
from epikit.tables.reproduction.case_chain import ENDLESS, ChainState

_DAILY, _CONTINUOUS = "in daily steps (engine=chain or agent)", "in continuous time (engine=exact or ode)"
# The ratios between daily steps and continuous time above which a difference gets a note.
_NOTABLE_R_RATIO, _NOTABLE_STAY_RATIO = 1.1, 1.02
_OfDraw = tuple[int, Note]  # a note, after the number of the draw that it is about


def caveats(scenario: Scenario, cases: Cases) -> list[list[Note]]:
    """List each draw's notes on side effects of moving found cases, and on what depends on how time is treated."""
    found: list[_OfDraw] = []
    if scenario.finds_cases and scenario.found_to and scenario.disease.first("dead"):
        found += _changed_chance_of_death(scenario, cases)
    if cases.continuous:
        found += _erlang_stays(scenario)
    if not scenario.population.network and _daily_and_continuous_can_differ(scenario):
        found += _daily_versus_continuous(scenario, cases)
    notes: list[list[Note]] = [[] for _ in range(scenario.draws)]
    for draw, note in found:
        notes[draw].append(note)
    return notes


def _by_group(values: np.ndarray, draw: int) -> np.ndarray:
    """Return one draw's values by group, from an array that may be by draw too."""
    return values[draw % len(values)] if values.ndim > 1 else values


def _erlang_stays(scenario: Scenario) -> Iterator[_OfDraw]:
    """Tell of the Erlang stays that replace those given by `sd_days`."""
    timed = [each for each in scenario.disease.transitions if each.sd_days is not None and not each.copy_of]
    for draw in range(scenario.draws if timed else 0):
        stays = "; ".join(_nearest_stay(transition, draw) for transition in timed)
        text = f"In continuous time a stay is the nearest Erlang one, with the same mean: {stays}."
        yield draw, Note.info("model.transitions", text)


def _nearest_stay(transition: Transition, draw: int) -> str:
    """Describe a transition's Erlang stay, for the group in which it fits worst."""
    assert transition.sd_days is not None
    mean, stages, wanted = (_by_group(each, draw) for each in (transition.value, transition.stages, transition.sd_days))
    sd = mean / np.sqrt(stages)
    worst = np.abs(sd - wanted).argmax()
    return f"{transition.name} has {stages[worst]} stage(s) and sd {sd[worst]:.3g} for {wanted[worst]:.3g}"


def _entry_state(compiled: CompiledDisease, compartment: str) -> int | None:
    """Return the state in which a stay in the compartment begins, or None if nobody reaches it."""
    states = np.flatnonzero(compiled.tables.states["compartment"] == compiled.compartments.index(compartment))
    return int(states[0]) if states.size else None


def _changed_chance_of_death(scenario: Scenario, cases: Cases) -> Iterator[_OfDraw]:
    """Warn if a case's chance of death changes when they are found and moved to `model.found_to`."""
    tables, ward = cases.one_level.tables, str(scenario.found_to)
    case_chain = cases.chain_without_isolation
    originals = {name: each for name, each in scenario.disease.compartments.items() if not each.copy_of}
    names = [name for name, compartment in originals.items() if compartment.at_large or name == ward]
    entries = {
        name: ChainState(FREE, state) for name in names if (state := _entry_state(cases.one_level, name)) is not None
    }
    paths = case_chain.paths(entries.values(), tables.states["infected"])
    dying = np.zeros((*tables.progression.shape[:-1], len(paths.nodes)))
    for index, chain_state in enumerate(paths.nodes):
        for step in case_chain.by_progression(chain_state):
            dying[..., index] += step.weight * tables.states["dead"][step.target.state]
    in_the_end = paths.ahead(dying)
    for draw in range(scenario.draws if ward in entries else 0):
        chances = {name: _by_group(in_the_end[..., paths.nodes.index(entry)], draw) for name, entry in entries.items()}
        gaps = {name: np.abs(chance - chances[ward]) for name, chance in chances.items()}
        name = max(gaps, key=lambda name: gaps[name].max().round(12))
        group = int(gaps[name].round(12).argmax())
        if gaps[name][group] > 1e-9:
            who = f" in the group {scenario.population.groups[group]}" if np.ptp(gaps[name]) > 1e-9 else ""
            text = (
                f"Being found changes the chance of death: for a new case in {name}{who} it is "
                f"{100 * chances[name][group]:.3g}%, and in {ward} {100 * chances[ward][group]:.3g}%. "
                "If isolation does not do that, set model.found_to=none."
            )
            yield draw, Note.caution("model.found_to", text)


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


def _daily_versus_continuous(scenario: Scenario, cases: Cases) -> Iterator[_OfDraw]:
    """Compile the scenario with time treated the other way, and warn if R or a mean stay differs notably."""
    try:
        other = cases.in_the_other_time(scenario)
    except ScenarioError:
        if scenario.draws > 1:
            raise CannotBatch from None  # it may be refused for some of the draws only
        return
    times = (_CONTINUOUS, _DAILY) if cases.continuous else (_DAILY, _CONTINUOUS)
    kinds = {"R with isolation": "controlled_reproduction"} if scenario.control.isolate else {}
    numbers = {
        label: [np.ravel(getattr(each.transmission, name)).tolist() for each in (cases, other)]
        for label, name in (kinds | {"R": "basic_reproduction"}).items()
    }
    stays = {
        name: (_mean_stay(cases, name), _mean_stay(other, name)) for name in _with_competing_exits(scenario.disease)
    }
    for draw in range(scenario.draws):
        for label, both in numbers.items():
            ours, theirs = (by_draw[draw % len(by_draw)] for by_draw in both)
            if max(ours, theirs) > _NOTABLE_R_RATIO * min(ours, theirs):
                yield draw, _on_reproduction(label, ours, theirs, *times)
                break
        for name, (here, there) in stays.items():
            for note in _on_stay(name, _by_group(here, draw), _by_group(there, draw), *times):
                yield draw, note


def _on_reproduction(label: str, ours: float, theirs: float, here: str, there: str) -> Note:
    text = (
        f"{label} is {ours:.3g} {here}, but {theirs:.3g} {there}. In daily steps a case meets others for "
        "whole days; in continuous time they may recover or be found within hours."
    )
    if (ours > 1) == (theirs > 1):
        return Note.info("engine", text)
    return Note.caution("engine", f"The verdict may depend on how time is counted. {text}")


def _on_stay(compartment: str, ours: np.ndarray, theirs: np.ndarray, here: str, there: str) -> Iterator[Note]:
    """Warn if the mean stays, which are by group, differ notably."""
    ours, theirs = np.broadcast_arrays(ours, theirs)
    ratio = np.maximum(ours, theirs) / np.minimum(ours, theirs)
    group = ratio.round(12).argmax()
    if ratio[group] > _NOTABLE_STAY_RATIO and ours[group] < ENDLESS:
        yield Note.caution(
            "model.transitions",
            f"The exits from {compartment} compete, so the mean stay there is {ours[group]:.3g} days {here}, and "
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
