"""Run the jobs of a sweep together, along the key that has the most numbers.

A job's checks may give it notes of its own. Each note begins or ends at a threshold, or at a value that `treated_alike`
sets apart. So where the least and the greatest value get the same notes, all between them do, and need no checks of
their own. The notes that quote what a job's tables or runs give are made for each.
"""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from epikit.base.errors import ScenarioError
from epikit.base.tree import Tree, value_at
from epikit.engines.abilities import needs
from epikit.tasks import without_policy
from epikit.tasks.job import Job
from epikit.tasks.simulate import with_notes_on_runs
from epikit.tasks.together import is_batchable_number, run_together

_FEWEST = 6  # jobs for which a batch is worth the checks of its two ends


def jobs_together(
    swept: Mapping[str, list[Any]], configs: Mapping[int, Tree], check: Callable[[Tree], Job]
) -> Iterator[tuple[int, xr.Dataset]]:
    """Yield the number and the result of each job that can run together with others. `configs` is by job."""

    @functools.cache
    def checked(job: int) -> Job | None:
        try:
            return check(configs[job])
        except ScenarioError:
            return None

    waiting = [[job for job in row if job in configs] for row in reversed(_rows(swept))]
    while waiting:
        if len(jobs := waiting.pop()) < _FEWEST:
            continue
        least, greatest = checked(jobs[0]), checked(jobs[-1])
        if not any(end and _is_plain_simulation(end) for end in (least, greatest)):
            continue
        if not (least and greatest and _are_alike(least, greatest)):
            waiting += [jobs[len(jobs) // 2 :], jobs[: len(jobs) // 2]]
            continue
        for job, dataset, *_ in run_together({job: configs[job] for job in jobs}):
            work = functools.partial(with_notes_on_runs, dataset, least.scenario, least.engine)
            yield job, replace(least, config=configs[job] | {without_policy.KEY: False}, work=work).run()


def _rows(swept: Mapping[str, list[Any]]) -> list[list[int]]:
    """List the sets of jobs that differ in one number alone, each from its least value to its greatest."""
    if not swept:
        return []
    in_order = [
        sorted((index for index, value in enumerate(values) if is_batchable_number(value)), key=values.__getitem__)
        for values in swept.values()
    ]
    axis = int(np.argmax(list(map(len, in_order))))
    shape = list(map(len, swept.values()))
    jobs = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), axis, -1).reshape(-1, shape[axis])
    rows: list[list[int]] = jobs[:, in_order[axis]].tolist()
    return rows


def _is_plain_simulation(job: Job) -> bool:
    """Tell whether a job is one call of an engine that batches, with no further runs and no R for other dates."""
    scenario, config = job.scenario, job.config
    if value_at(config, "task.kind") != "simulate" or config.get(without_policy.KEY) or not job.engine.batches_exactly:
        return False
    if scenario.policy_can_be_counted:
        return not (scenario.isolation.start > 1 or scenario.isolation.stop is not None)
    return not scenario.measure_reproduction


def _are_alike(one: Job, other: Job) -> bool:
    """Tell whether two jobs get the same notes from their checks, and use the same abilities of an engine."""
    return one.notes == other.notes and needs(one.scenario).keys() == needs(other.scenario).keys()
