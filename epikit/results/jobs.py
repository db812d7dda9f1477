"""The jobs inside a merged sweep."""

import datetime
import json
from collections.abc import Mapping

import numpy as np
import xarray as xr

from epikit.results.stamp import config_of, with_dates

JOB_VARIABLES = ("job_config", "job_notes", "job_note_records", "job_error")
# These are NaN where the day never comes, which is no gap if the job has the other variable.
_MAY_BE_EMPTY = {"duration": "infected", "day_full": "capacity"}


def is_sweep(dataset: xr.Dataset) -> bool:
    return "job_config" in dataset


def swept_dims(dataset: xr.Dataset) -> list[str]:
    """Those of a sweep's dimensions that have not been selected away."""
    return [dim for dim in json.loads(dataset.attrs["sweep"]) if dim in dataset.dims]


def one_job(dataset: xr.Dataset, place: Mapping[str, int]) -> xr.Dataset:
    """A job of a merged sweep as it was before: without the gaps that other jobs' shapes left in it."""
    job = dataset.isel(place).drop_vars(json.loads(dataset.attrs["sweep"]), errors="ignore").compute()
    attrs = {key: value for key, value in job.attrs.items() if key != "sweep"}
    attrs |= {"config": str(job["job_config"].item()), "notes": str(job["job_notes"].item())}
    if "job_note_records" in job:  # older files lack it
        attrs["note_records"] = str(job["job_note_records"].item())
    job = job.drop_vars(JOB_VARIABLES, errors="ignore")
    present = {
        name: item.notnull() & (item != "" if item.dtype.kind in "OU" else True)
        for name, item in job.variables.items()
        if name in job.data_vars
    }
    kept = [name for name in present if present[name].any()]
    kept += [
        name for name, witness in _MAY_BE_EMPTY.items() if witness in kept and name in present and name not in kept
    ]
    used = {
        dim: np.any(
            [present[name].any(set(present[name].dims) - {dim}) for name in kept if dim in present[name].dims], axis=0
        )
        for dim in job[kept].dims
    }
    job = job[kept].isel({dim: mask for dim, mask in used.items() if not mask.all()})
    if "group" in job.dims and "group_attack_rate" not in job:
        job = job.squeeze("group", drop=True)
    job.attrs = attrs
    start_date = None if "date" in job.coords else config_of(job).get("start_date")
    return with_dates(job, datetime.date.fromisoformat(str(start_date)) if start_date else None)
