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
    def plain(job: int) -> Job | None:
        """Return the checked job, or None if it is refused or is more than one call of an engine."""
        try:
            checked = check(configs[job])
        except Exception:  # it fails again when it is run alone, and is reported then
            return None
        return checked if _is_plain_simulation(checked) else None

    def may_share(least: int, greatest: int) -> bool:
        one, other = plain(least), plain(greatest)
        return bool(one and other and _are_alike(one, other))

    for row in _rows(swept):
        jobs = [job for job in row if job in configs]
        if len(jobs) < _FEWEST or not (plain(jobs[0]) or plain(jobs[-1])):
            continue
        for ran in run_together({job: configs[job] for job in jobs}, may_share=may_share, fewest=_FEWEST):
            least = plain(ran.first)
            assert least
            work = functools.partial(with_notes_on_runs, ran.dataset, least.scenario, least.engine)
            yield ran.number, replace(least, config=configs[ran.number] | {without_policy.KEY: False}, work=work).run()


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
