"""Estimate a run's memory before it starts, and refuse what cannot fit."""

import contextlib
import functools
import os

from epikit.base import limits
from epikit.base.cores import memory_limits, thread_count
from epikit.base.errors import ScenarioError
from epikit.engines.registry import Engine
from epikit.scenario.disease.disease import Disease
from epikit.scenario.measures.quarantine import Close, Trace
from epikit.scenario.measures.testing import Programme
from epikit.scenario.scenario import Scenario

_PROGRAM = 4e8  # bytes of Python and its libraries
_BYTES_AT_ONCE = 1e8  # for one batch of draws
_MOST_CONTACTS = 4e9  # indices into a list of contacts have 32 bits


@functools.cache
def available_bytes() -> float:
    """Return the memory that a run may use: the machine's, or any lower cap on this process, less the program."""
    caps: list[float] = [*memory_limits()]
    with contextlib.suppress(ImportError, AttributeError, ValueError):
        import resource

        caps.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        # A cap on address space also counts what libraries reserve and never use.
        caps += [cap - 1e9 for cap in resource.getrlimit(resource.RLIMIT_AS)[:1] if cap > 0]
    return max(min(caps, default=32e9) - _PROGRAM, 1e8)


def _bytes_for_each_replicate(scenario: Scenario) -> float:
    """Estimate the bytes of a replicate's rows of the result, and of the copies that a report makes."""
    if not isinstance(scenario.model, Disease):
        return 8 * 30 * (1 + scenario.days / (scenario.testing.every if scenario.testing else 1))
    groups, compartments = len(scenario.population.group_sizes), len(scenario.model.compartments) + 1
    columns = (compartments + 1) * groups + len(scenario.model.transitions) + 3 * compartments + 10
    return 8 * columns * (scenario.days + 1) + 300


def _bytes_for_individuals(scenario: Scenario, threads: int) -> float:
    """Estimate the bytes of the agent engine's network and arrays by person."""
    population, traces = scenario.population, scenario.of_kind(Trace).values()
    per_person = 24 + 8 * len(scenario.of_kind(Close)) + 8 * len(scenario.of_kind(Programme))  # in each thread
    if scenario.testing or scenario.control.spells:
        per_person += 36 + 16 * len(scenario.control.spells)
    if scenario.record_infections or len(scenario.disease.forces) > 1:
        per_person += 36
    if traces:
        lookback, delay = max(trace.lookback for trace in traces), max(trace.delay for trace in traces)
        per_person += 28 + (lookback if population.network else 44) + 6 * (delay + 1) * len(traces)
    network = 9 * population.network.contacts + 60 * population.size if population.network else 0
    return network + population.size * (8 + per_person * threads)


def _bytes_for_tables(scenario: Scenario, engine: Engine) -> float:
    """Estimate the bytes of the tables by state and group."""
    if not isinstance(scenario.model, Disease):
        return 0
    stages = {transition.source: 1 for transition in scenario.model.transitions}
    for transition in scenario.model.transitions:
        stages[transition.source] = max(stages[transition.source], int(transition.stages.max()))
    states, groups = 2 * sum(stages.values()) + 2, len(scenario.population.group_sizes)
    if "short_stays" in engine.abilities:  # in continuous time there are matrices over all cells and events
        return 8 * 3 * (2 * states * groups) ** 2
    return 8 * states * (5 * states + groups**2)


def draws_at_once(scenario: Scenario) -> int:
    """Return how many draws to run in one batch, so that their tables and their rows of the result stay small."""
    disease, population = scenario.disease, scenario.population
    stays = [
        transition.stages if transition.sd_days is None else transition.value + 6 * transition.sd_days
        for transition in disease.transitions
    ]
    states = sum(int(days.max()) for days in stays) * (10 if disease.dispersion else 1)
    chain_states = min(states * (4 if scenario.control.isolate else 1), 300)
    groups, layers = len(population.group_sizes), len(population.layers) or 1
    matrices = 0 if population.network else 16 * layers * (chain_states**2 + chain_states * groups)  # for R, by draw
    tables = groups * (matrices + 400 * states)
    return max(int(_BYTES_AT_ONCE / (tables + scenario.runs_per_draw * _bytes_for_each_replicate(scenario))), 2)


def check_memory(scenario: Scenario, engine: Engine) -> None:
    """Refuse a scenario that cannot fit in memory, and say what would."""
    available, size, network = available_bytes(), scenario.population.size, scenario.population.network
    if scenario.draw_streams is not None:
        replicates = len(scenario.draw_streams)
    else:
        replicates = 1 if engine.deterministic else scenario.replicates
    fixed = _bytes_for_tables(scenario, engine)
    if fixed > available:
        raise ScenarioError(f"{_too_much(fixed, available)} Use fewer stages or groups, or engine=chain.")
    if "network" in engine.abilities:
        people = _bytes_for_individuals(scenario, thread_count(scenario.threads, replicates))
        excess = max(
            people / (available - fixed), size / limits.INDIVIDUALS, network.contacts / _MOST_CONTACTS if network else 0
        )
        if excess > 1:
            raise ScenarioError(
                f"population.size is {size:,}. {_too_much(people, available)} About {_round_down(size / excess):,} "
                "individuals would fit; engine=chain runs a well-mixed population of any size."
            )
        fixed += people
    per_replicate = _bytes_for_each_replicate(scenario)
    if scenario.draw_streams is not None:
        per_replicate *= 2  # the batches' results, and then the whole that joins them
    if fixed + per_replicate * replicates > available:
        fitting = _round_down((available - fixed) / per_replicate)
        mend = f"About {fitting:,} replicates would fit, or more with fewer days." if fitting else "Lower days."
        raise ScenarioError(
            f"replicates is {replicates:,}. {_too_much(fixed + per_replicate * replicates, available)} {mend}"
        )


def _too_much(needed: float, available: float) -> str:
    return f"That needs about {needed / 1e9:,.1f} GB of memory, and there are {available / 1e9:,.1f}."


def _round_down(value: float) -> int:
    """Round down to two significant digits."""
    scale = 10 ** max(len(str(int(value))) - 2, 0)
    return int(value) // scale * scale
