"""The screening engine's kernel: each round on counts of people.

The steps are numbered as in docs/methods/screening.md.
"""

import math
from typing import NamedTuple

import numpy as np

from epikit.runtime.compile import helper, inlined, kernel, record
from epikit.runtime.draws import binomial
from epikit.runtime.parallel import Batch
from epikit.runtime.streams import Stream, begin_stream
from epikit.steps.pool_counts import Samples, read_pools
from epikit.tables.measures.pools import Pools, choose_pool_size, estimate_from_round

INFECTED, CLEAN = range(2)  # the classes of samples

# The state at the end of a round (held Q or not N, infected I or susceptible S), and what the round took.
ROUND = record(
    QI=np.int64,
    QS=np.int64,
    NI=np.int64,
    NS=np.int64,
    infections=np.int64,
    tests=np.int64,
    quarantines=np.int64,
    healthy_held=np.int64,
    pool_size=np.int64,
    held_days=np.float64,
    compounded=np.bool_,
)


class Plan(NamedTuple):
    pools: Pools
    every: float  # days
    delay: float  # days
    infections_per_day: float
    recovery_per_day: float
    compound: bool
    stop_when_over: bool


@inlined
def _infect(stream: Stream, current: np.void, chance: float) -> None:
    """Infect each free susceptible person with this chance."""
    infected = binomial(stream, current["NS"], chance)
    current["NS"] -= infected
    current["NI"] += infected
    current["infections"] += infected


@helper
def _recover(stream: Stream, current: np.void, chance: float, waiting: int) -> int:
    """Let each case recover with this chance.

    `waiting` of the held cases await a retest. Return how many of those are still infected.
    """
    early = binomial(stream, waiting, chance)
    held = early + binomial(stream, current["QI"] - waiting, chance)
    free = binomial(stream, current["NI"], chance)
    current["QI"] -= held
    current["QS"] += held
    current["NI"] -= free
    current["NS"] += free
    return waiting - early


@helper
def _compound(stream: Stream, plan: Plan, current: np.void, days: float, waiting: int) -> int:
    """Infect and recover day by day, and then for the fraction left. Take and return `waiting` as `_recover` does."""
    while days > 0 and current["QI"] + current["NI"] > 0:
        step = min(days, 1.0)
        days -= step
        # Powers, so that cases multiply by 1 + infections - recovery a day wherever the delays cut the days.
        staying = (1 - plan.recovery_per_day) ** step
        growth = (1 - plan.recovery_per_day + plan.infections_per_day) ** step
        exposures = (growth - staying) * current["NI"]
        waiting = _recover(stream, current, 1 - staying, waiting)
        if current["NS"] > 0:
            _infect(stream, current, -math.expm1(-exposures / current["NS"]))
    return waiting


@helper
def _wait(stream: Stream, plan: Plan, current: np.void, days: float, waiting: int) -> tuple[int, bool]:
    """Let days pass. Return `waiting` as `_recover` does, and whether the linear chance of infection passed 1."""
    current["held_days"] += (current["QI"] + current["QS"]) * days
    if current["compounded"]:
        return _compound(stream, plan, current, days, waiting), False
    chance = plan.infections_per_day * days * current["NI"] / current["NS"] if current["NS"] > 0 else 0.0
    _infect(stream, current, chance)
    return waiting, chance > 1


@inlined
def _hold(current: np.void, held_infected: int, held_clean: int) -> None:
    """Hold people, or with negative numbers let them go."""
    current["QI"] += held_infected
    current["NI"] -= held_infected
    current["QS"] += held_clean
    current["NS"] -= held_clean


@inlined
def _begin_round(before: np.void, current: np.void, compounded: bool) -> None:
    """Start a round from the people of the one before, with its own counts at zero."""
    current["QI"], current["QS"], current["NI"], current["NS"] = before["QI"], before["QS"], before["NI"], before["NS"]
    current["infections"] = current["tests"] = current["quarantines"] = current["healthy_held"] = current[
        "pool_size"
    ] = 0
    current["held_days"], current["compounded"] = 0.0, compounded


@helper
def _run_round(stream: Stream, plan: Plan, samples: Samples, current: np.void, estimate: float) -> tuple[float, bool]:
    """Run one round. Return the prevalence that its pools estimate, and whether a linear chance passed 1."""
    errors = plan.pools.errors
    _, overrun_before = _wait(stream, plan, current, plan.delay, 0)  # 1

    infected = clean = 0  # 2
    people = current["NI"] + current["NS"]
    if people > 0:
        size = choose_pool_size(plan.pools, people, current["NI"] / people, estimate)
        samples.taken[INFECTED], samples.taken[CLEAN] = current["NI"], current["NS"]
        positive = read_pools(stream, errors, samples, size)
        infected, clean = samples.flagged[INFECTED], samples.flagged[CLEAN]
        _hold(current, infected, clean)
        current["pool_size"], current["tests"] = size, -(-people // size)
        current["quarantines"], current["healthy_held"] = infected + clean, clean
        estimate = estimate_from_round(errors, positive, current["tests"], size)

    retests = infected + clean
    infected, overrun_during = _wait(stream, plan, current, plan.delay, infected)  # 3

    current["tests"] += retests  # 4
    missed = binomial(stream, infected, 1 - errors.sensitivity)
    _hold(current, -missed, -binomial(stream, retests - infected, errors.specificity))

    _, overrun_after = _wait(stream, plan, current, plan.every - 2 * plan.delay, 0)  # 5

    if not current["compounded"]:  # 6
        _recover(stream, current, plan.recovery_per_day * plan.every, 0)

    current["tests"] += current["QI"] + current["QS"]  # 7
    _hold(current, 0, -binomial(stream, current["QS"], errors.specificity))
    return estimate, overrun_before or overrun_during or overrun_after


@kernel
def simulate(batch: Batch, seeds: np.ndarray, plan: Plan, rounds: np.ndarray, stream: Stream, samples: Samples) -> None:
    """Run a batch of replicates. `rounds` is by replicate and round, with round 0 filled in."""
    for replicate in range(batch.first, batch.last):
        begin_stream(stream, seeds, replicate)
        estimate = np.nan
        for index in range(1, rounds.shape[1]):
            if batch.interrupted[0]:
                return
            before, current = rounds[replicate, index - 1], rounds[replicate, index]
            _begin_round(before, current, plan.compound or before["compounded"])
            if plan.stop_when_over and current["QI"] + current["NI"] == 0:
                _hold(current, 0, -current["QS"])
                continue
            latest, overrun = _run_round(stream, plan, samples, current, estimate)
            if overrun:  # the linear rule has failed: run the round again, compounded
                _begin_round(before, current, True)
                latest, _ = _run_round(stream, plan, samples, current, estimate)
            estimate = latest
