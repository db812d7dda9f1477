"""One round of screening on counts. The steps are numbered as in docs/pooling.md."""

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
def _infect(stream: Stream, now: np.void, chance: float) -> None:
    infected = binomial(stream, now["NS"], chance)
    now["NS"] -= infected
    now["NI"] += infected
    now["infections"] += infected


@helper
def _recover(stream: Stream, now: np.void, chance: float, waiting: int) -> int:
    """`waiting` of the held cases await a retest. Returns how many of those are still infected."""
    early = binomial(stream, waiting, chance)
    held = early + binomial(stream, now["QI"] - waiting, chance)
    free = binomial(stream, now["NI"], chance)
    now["QI"] -= held
    now["QS"] += held
    now["NI"] -= free
    now["NS"] += free
    return waiting - early


@helper
def _compound(stream: Stream, plan: Plan, now: np.void, days: float, waiting: int) -> int:
    """Whole days, and then the fraction left. Takes and returns `waiting` as `_recover` does."""
    while days > 0 and now["QI"] + now["NI"] > 0:
        step = min(days, 1.0)
        days -= step
        # Powers, so that cases multiply by 1 + infections - recovery a day wherever the delays cut the days.
        staying = (1 - plan.recovery_per_day) ** step
        growth = (1 - plan.recovery_per_day + plan.infections_per_day) ** step
        exposures = (growth - staying) * now["NI"]
        waiting = _recover(stream, now, 1 - staying, waiting)
        if now["NS"] > 0:
            _infect(stream, now, -math.expm1(-exposures / now["NS"]))
    return waiting


@helper
def _wait(stream: Stream, plan: Plan, now: np.void, days: float, waiting: int) -> tuple[int, bool]:
    """Let days pass. Returns `waiting` as `_recover` does, and whether the linear chance of infection passed 1."""
    now["held_days"] += (now["QI"] + now["QS"]) * days
    if now["compounded"]:
        return _compound(stream, plan, now, days, waiting), False
    chance = plan.infections_per_day * days * now["NI"] / now["NS"] if now["NS"] > 0 else 0.0
    _infect(stream, now, chance)
    return waiting, chance > 1


@inlined
def _move(now: np.void, held_infected: int, held_clean: int) -> None:
    """Hold people, or with negative numbers let them go."""
    now["QI"] += held_infected
    now["NI"] -= held_infected
    now["QS"] += held_clean
    now["NS"] -= held_clean


@inlined
def _begin_round(before: np.void, now: np.void, compounded: bool) -> None:
    now["QI"], now["QS"], now["NI"], now["NS"] = before["QI"], before["QS"], before["NI"], before["NS"]
    now["infections"] = now["tests"] = now["quarantines"] = now["healthy_held"] = now["pool_size"] = 0
    now["held_days"], now["compounded"] = 0.0, compounded


@helper
def _run_round(stream: Stream, plan: Plan, samples: Samples, now: np.void, estimate: float) -> tuple[float, bool]:
    """Returns the prevalence as this round's pools tell it, and whether a linear chance of infection passed 1."""
    errors = plan.pools.errors
    _, overrun_before = _wait(stream, plan, now, plan.delay, 0)  # 1

    infected = clean = 0  # 2
    people = now["NI"] + now["NS"]
    if people > 0:
        size = choose_pool_size(plan.pools, people, now["NI"] / people, estimate)
        samples.taken[INFECTED], samples.taken[CLEAN] = now["NI"], now["NS"]
        positive = read_pools(stream, errors, samples, size)
        infected, clean = samples.flagged[INFECTED], samples.flagged[CLEAN]
        _move(now, infected, clean)
        now["pool_size"], now["tests"] = size, -(-people // size)
        now["quarantines"], now["healthy_held"] = infected + clean, clean
        estimate = estimate_from_round(errors, positive, now["tests"], size)

    retests = infected + clean
    infected, overrun_during = _wait(stream, plan, now, plan.delay, infected)  # 3

    now["tests"] += retests  # 4
    missed = binomial(stream, infected, 1 - errors.sensitivity)
    _move(now, -missed, -binomial(stream, retests - infected, errors.specificity))

    _, overrun_after = _wait(stream, plan, now, plan.every - 2 * plan.delay, 0)  # 5

    if not now["compounded"]:  # 6
        _recover(stream, now, plan.recovery_per_day * plan.every, 0)

    now["tests"] += now["QI"] + now["QS"]  # 7
    _move(now, 0, -binomial(stream, now["QS"], errors.specificity))
    return estimate, overrun_before or overrun_during or overrun_after


@kernel
def simulate(batch: Batch, seeds: np.ndarray, plan: Plan, rounds: np.ndarray, stream: Stream, samples: Samples) -> None:
    """`rounds` is by replicate and round, with round 0 filled in."""
    for replicate in range(batch.first, batch.last):
        begin_stream(stream, seeds, replicate)
        estimate = np.nan
        for index in range(1, rounds.shape[1]):
            if batch.interrupted[0]:
                return
            before, now = rounds[replicate, index - 1], rounds[replicate, index]
            _begin_round(before, now, plan.compound or before["compounded"])
            if plan.stop_when_over and now["QI"] + now["NI"] == 0:
                _move(now, 0, -now["QS"])
                continue
            latest, overrun = _run_round(stream, plan, samples, now, estimate)
            if overrun:
                _begin_round(before, now, True)
                latest, _ = _run_round(stream, plan, samples, now, estimate)
            estimate = latest
