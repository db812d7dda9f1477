"""The Python interface. Nothing here writes a file."""

import contextlib
import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from epikit.base.errors import ScenarioError, cause_of
from epikit.base.progress import progress
from epikit.base.tree import Tree, job_name
from epikit.base.yaml_text import to_yaml
from epikit.config.compose import Composer
from epikit.config.study import read_study
from epikit.results.folder import as_dataset
from epikit.results.jobs import is_sweep, swept_dims
from epikit.results.merge import Sweep
from epikit.results.stamp import config_of, inputs_of
from epikit.tasks import TASK_KEYS, prepare
from epikit.tasks.job import Job
from epikit.tasks.sweep import jobs_together

PathName = str | os.PathLike[str]


def run(*overrides: str, config_dir: PathName | None = None, **values: Any) -> xr.Dataset:
    """Run one scenario and return its result.

    Settings are overrides as on the command line, keywords, or both:

        epikit.run("control.isolate.at_infection=0.9", model="seiqr", r0=10, control="strict")
    """
    study = read_study(Composer(config_dir, tasks=TASK_KEYS), overrides, values, sweeping=False)
    return prepare(study.config(0, study.request.values)).run()


def sweep(*overrides: str, config_dir: PathName | None = None, **values: Any) -> xr.Dataset:
    """Run every combination of the settings that are lists, and return one merged result.

        epikit.sweep(r0=[2, 5, 10], control=["none", "strict"])

    Each swept key becomes a dimension. A job that fails gives a warning and leaves a gap.
    """
    study = read_study(Composer(config_dir, tasks=TASK_KEYS), overrides, values, sweeping=True)
    jobs = list(enumerate(study.request.jobs()))
    return _run_jobs(study.request.swept, jobs, lambda job: study.config(*job), prepare)


def rerun(result: xr.Dataset | PathName) -> xr.Dataset:
    """Run a result's stored config again. An input file that has changed since is refused."""
    dataset = as_dataset(result)
    if "config" not in dataset.attrs:
        raise ScenarioError("This dataset has no config to run. Pass one from epikit.run or epikit.load.")
    recorded = inputs_of(dataset)

    def prepare_unchanged(config: Tree) -> Job:
        job = prepare(config)
        for path, digest in job.inputs.items():
            if recorded.get(path) != digest:
                raise _ChangedInput(f"{path} has changed since this result was made. Restore it, or use epikit.run.")
        return job

    if not is_sweep(dataset):
        return prepare_unchanged(config_of(dataset)).run()
    dims = swept_dims(dataset)
    swept = {dataset[dim].attrs.get("long_name", dim): dataset[dim].values.tolist() for dim in dims}
    stored = zip(*(dataset[name].transpose(*dims).values.ravel() for name in ("job_config", "job_error")), strict=True)

    def stored_config(job: tuple[str, str]) -> Tree:
        config_text, error = job
        if not config_text:
            raise ScenarioError(error)
        return config_of(xr.Dataset(attrs={"config": config_text}))

    return _run_jobs(swept, list(stored), stored_config, prepare_unchanged)


class _ChangedInput(ScenarioError):
    """An input file has changed since the result was made. Unlike other mistakes, this stops a whole sweep."""


def _run_jobs(
    swept: Mapping[str, list[Any]], jobs: list[Any], compose: Callable[[Any], Tree], check: Callable[[Tree], Job]
) -> xr.Dataset:
    """Compose, check and run each job, and merge the results. A failed job gives a warning, unless all fail."""
    merged = Sweep(swept, [""] * len(jobs))
    configs: dict[int, Tree] = {}
    results: dict[int, xr.Dataset] = {}
    for index, job in enumerate(jobs):
        with contextlib.suppress(Exception):  # it is composed again below, where its error is recorded
            configs[index] = compose(job)
    with progress("Sweeping", len(jobs)) as show_progress:
        for index, result in jobs_together(swept, configs, check):
            results[index] = result
            show_progress(len(results))
        for index, job in enumerate(jobs):
            try:
                if index not in results:
                    results[index] = check(configs.get(index) or compose(job)).run()
            except _ChangedInput:
                raise
            except Exception as error:
                every_job_failed = len(merged.errors) == len(jobs) - 1
                if every_job_failed and not isinstance(error, ScenarioError):
                    raise
                merged.errors[index] = cause_of(error)
                merged.configs[index] = to_yaml(configs[index]) if index in configs else ""
            else:
                merged.configs[index] = results[index].attrs["config"]
                merged.add(index, results[index])
            show_progress(len(results) + len(merged.errors))
    if not results:
        raise ScenarioError(*dict.fromkeys(merged.errors.values()))
    for index, cause in merged.errors.items():
        warnings.warn(f"The job {job_name(swept, index)} failed and leaves a gap: {cause}", stacklevel=3)
    return merged.in_memory(results.pop)
