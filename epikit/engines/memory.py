"""Estimate a run's memory before it starts, and refuse what cannot fit."""

import contextlib
import functools
import os

from epikit.base import limits
from epikit.base.cores import memory_limits, thread_count
from epikit.base.errors import ScenarioError
from epikit.engines.registry import Engine
from epikit.scenario.disease.disease import Disease
from epikit.scenario.scenario import Scenario

_PROGRAM = 4e8  # bytes of Python and its libraries
_BYTES_AT_ONCE = 1e8
_MOST_CONTACTS = 4e9  # places in a list of contacts have 32 bits


@functools.cache
def available_bytes() -> float:
    """The least of the machine's memory and any cap on this process."""
    caps: list[float] = [*memory_limits()]
    with contextlib.suppress(ImportError, AttributeError, ValueError):
        import resource

        caps.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        # A cap on address space also counts what libraries reserve and never use.
        caps += [cap - 1e9 for cap in resource.getrlimit(resource.RLIMIT_AS)[:1] if cap > 0]
    return max(min(caps, default=32e9) - _PROGRAM, 1e8)


def _bytes_for_each_replicate(scenario: Scenario) -> float:
    """Its rows of the result, and the copies that a report makes."""
    if not isinstance(scenario.model, Disease):
        return 8 * 30 * (1 + scenario.days / (scenario.testing.every if scenario.testing else 1))
    groups, compartments = len(scenario.population.group_sizes), len(scenario.model.compartments) + 1
    columns = (compartments + 1) * groups + len(scenario.model.transitions) + 3 * compartments + 10
    return 8 * columns * (scenario.days + 1) + 300


def _bytes_for_individuals(scenario: Scenario, threads: int) -> float:
    population, trace = scenario.population, scenario.control.trace
    each = 24 + 8 * bool(scenario.testing) + 8 * len(scenario.control.close)
    each += 36 + 16 * len(scenario.control.spells) if scenario.testing or scenario.control.spells else 0
    each += 28 + (trace.lookback if population.network else 44) + 5 * (trace.delay + 1) if trace else 0
    network = 9 * population.network.contacts + 60 * population.size if population.network else 0
    return network + population.size * (8 + each * threads)


def _bytes_for_tables(scenario: Scenario, engine: Engine) -> float:
    if not isinstance(scenario.model, Disease):
        return 0
    stages = {item.source: 1 for item in scenario.model.transitions}
    for item in scenario.model.transitions:
        stages[item.source] = max(stages[item.source], int(item.stages.max()))
    states, groups = 2 * sum(stages.values()) + 2, len(scenario.population.group_sizes)
    # In continuous time there are matrices over all cells and events.
    return (
        8 * 3 * (2 * states * groups) ** 2
        if "short_stays" in engine.abilities
        else 8 * states * (5 * states + groups**2)
    )


def draws_at_once(scenario: Scenario) -> int:
    """So many value sets that their tables and their rows of the result stay small."""
    disease, population = scenario.disease, scenario.population
    stays = [item.stages if item.sd_days is None else item.value + 6 * item.sd_days for item in disease.transitions]
    states = sum(int(days.max()) for days in stays) * (10 if disease.dispersion else 1)
    places = min(states * (4 if scenario.control.isolate else 1), 300)
    groups, layers = len(population.group_sizes), len(population.layers) or 1
    matrices = 0 if population.network else 16 * layers * (places**2 + places * groups)  # for R, by set
    tables = groups * (matrices + 400 * states)
    return max(int(_BYTES_AT_ONCE / (tables + _bytes_for_each_replicate(scenario))), 2)


def check_memory(scenario: Scenario, engine: Engine) -> None:
    room, size, network = available_bytes(), scenario.population.size, scenario.population.network
    replicates = (
        len(scenario.draw_streams)
        if scenario.draw_streams is not None
        else 1
        if engine.deterministic
        else scenario.replicates
    )
    fixed = _bytes_for_tables(scenario, engine)
    if fixed > room:
        raise ScenarioError(f"{_too_much(fixed, room)} Use fewer stages or groups, or engine=chain.")
    if "network" in engine.abilities:
        people = _bytes_for_individuals(scenario, thread_count(scenario.threads, replicates))
        excess = max(
            people / (room - fixed), size / limits.INDIVIDUALS, network.contacts / _MOST_CONTACTS if network else 0
        )
        if excess > 1:
            raise ScenarioError(
                f"population.size is {size:,}. {_too_much(people, room)} About {_round_down(size / excess):,} "
                "individuals would fit; engine=chain runs a well-mixed population of any size."
            )
        fixed += people
    each = _bytes_for_each_replicate(scenario) * (
        1 if scenario.draw_streams is None else 2
    )  # parts, and then the whole
    if fixed + each * replicates > room:
        fitting = _round_down((room - fixed) / each)
        mend = f"About {fitting:,} replicates would fit, or more with fewer days." if fitting else "Lower days."
        raise ScenarioError(f"replicates is {replicates:,}. {_too_much(fixed + each * replicates, room)} {mend}")


def _too_much(needed: float, room: float) -> str:
    return f"That needs about {needed / 1e9:,.1f} GB of memory, and there are {room / 1e9:,.1f}."


def _round_down(value: float) -> int:
    """To two digits."""
    scale = 10 ** max(len(str(int(value))) - 2, 0)
    return int(value) // scale * scale
