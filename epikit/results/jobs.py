"""Recognise a merged sweep, and take single jobs out of it."""

import datetime
import functools
import json
from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from epikit.results.stamp import config_of, with_dates

Select = Callable[[Mapping[str, int]], xr.Dataset]  # does what `isel` does, with an index for each swept dimension

JOB_VARIABLES = ("job_config", "job_notes", "job_note_records", "job_error")
# These are NaN where the day never comes. A job that has the second variable has the first too, even if it is all NaN.
_MAY_BE_EMPTY = {"duration": "infected", "day_full": "capacity"}


def is_sweep(dataset: xr.Dataset) -> bool:
    return "job_config" in dataset


def dimension_of(key: str) -> str:
    """Return the name that a swept key has as a dimension."""
    return key.replace(".", "_").replace("/", "_")


def swept_dims(dataset: xr.Dataset) -> list[str]:
    """Return the dimensions of a sweep's swept keys, except those that have been selected away."""
    return [dim for dim in json.loads(dataset.attrs["sweep"]) if dim in dataset.dims]


def one_job(dataset: xr.Dataset, position: Mapping[str, int]) -> xr.Dataset:
    """Return a job as it was before the merge. `position` gives its index along each swept dimension."""
    return as_before_merging(dataset.isel(position))


def as_before_merging(selected: xr.Dataset) -> xr.Dataset:
    """Rid a job that was selected from a sweep of the gaps that other jobs' shapes left in it."""
    job = selected.drop_vars(json.loads(selected.attrs["sweep"]), errors="ignore").compute()
    attrs = {key: value for key, value in job.attrs.items() if key != "sweep"}
    attrs |= {"config": str(job["job_config"].item()), "notes": str(job["job_notes"].item())}
    if "job_note_records" in job:  # older files lack it
        attrs["note_records"] = str(job["job_note_records"].item())
    job = job.drop_vars(JOB_VARIABLES, errors="ignore")
    has_value = {name: _has_value(variable) for name, variable in job.variables.items() if name in job.data_vars}
    names = [name for name in has_value if has_value[name].any()]
    for name, companion in _MAY_BE_EMPTY.items():
        if companion in names and name in has_value and name not in names:
            names.append(name)
    # Along each dimension, keep the labels at which some variable has a value.
    used = {}
    for dim in job[names].dims:
        masks = [has_value[name] for name in names if dim in has_value[name].dims]
        used[dim] = functools.reduce(np.logical_or, [mask.any(set(mask.dims) - {dim}).values for mask in masks])
    job = job[names].isel({dim: mask for dim, mask in used.items() if not mask.all()})
    if "group" in job.dims and "group_attack_rate" not in job:
        job = job.squeeze("group", drop=True)
    job.attrs = attrs
    start_date = None if "date" in job.coords else config_of(job).get("start_date")
    return with_dates(job, datetime.date.fromisoformat(str(start_date)) if start_date else None)


def _has_value(variable: xr.Variable) -> xr.Variable:
    """Flag the values that are no gap. Whole numbers have none, so a flag that broadcasts stands for them all."""
    if variable.dtype.kind in "iub" and variable.size:
        return xr.Variable(variable.dims, np.ones([1] * variable.ndim, bool))
    return variable.notnull() & (variable != "" if variable.dtype.kind in "OU" else True)
