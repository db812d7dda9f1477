"""The tasks: simulate a scenario, search for a policy, fit to data, or rank the uncertain inputs."""

from dataclasses import replace

from epikit.base.errors import Problems, ScenarioError
from epikit.base.tree import Tree, leaves
from epikit.inputs.tables.reading import Account
from epikit.scenario.keys.reading import read, read_kind
from epikit.scenario.settings import Settings
from epikit.scenario.validation.check import check_scenario
from epikit.tasks import without_policy
from epikit.tasks.fit import Fit, Forecast
from epikit.tasks.job import Job, Task
from epikit.tasks.search import Search
from epikit.tasks.simulate import Simulate
from epikit.tasks.uncertainty.sensitivity import Sensitivity
from epikit.tasks.uncertainty.uncertain import read_uncertainty

TASKS: dict[str, type[Task]] = {
    "simulate": Simulate,
    "search": Search,
    "fit": Fit,
    "forecast": Forecast,
    "sensitivity": Sensitivity,
}
TASK_KEYS = {kind: task.composition_rules() for kind, task in TASKS.items()}


def prepare(config: Tree, *, compare_by_default: bool = False) -> Job:
    """Check the whole config and return its job, before anything runs or is written.

    With `compare_by_default`, a simulation with a policy is compared with doing nothing, unless the config says no.
    """
    problems = Problems()
    with problems.gathering():
        uncertainty = read_uncertainty(config)
        scenario = check_scenario(uncertainty.centre if uncertainty else config)
    with problems.gathering():
        task = read_kind(TASKS, config.get("task") or {}, "task")
    problems.raise_any()
    if scenario.record_infections and not isinstance(task, Simulate):
        raise ScenarioError("record_infections is for task=simulate, and has no effect here. Set it to 0.")
    compared = without_policy.is_compared(
        config, scenario, simulates=isinstance(task, Simulate), by_default=compare_by_default
    )
    job = task.prepare(config | {without_policy.KEY: compared}, scenario, uncertainty)
    if uncertainty:
        job = replace(job, inputs={**job.inputs, **uncertainty.inputs}, notes=(*task.notes_on(uncertainty), *job.notes))
    if uncertainty and uncertainty.table and (past := uncertainty.table.past):
        job = replace(job, notes=(*job.notes, *past.notes_on_run(scenario, deterministic=job.engine.deterministic)))
    _check_file_keys_are_used(config, job)
    return job


def _check_file_keys_are_used(config: Tree, job: Job) -> None:
    """Refuse a key under `files` that no file of this run needs."""
    # files.encoding also applies to YAML files, so it has an effect even in a run that reads no table.
    files = {key: value for key, value in (config.get("files") or {}).items() if key != "encoding"}
    if not any(leaves(files)):
        return
    if not job.inputs:
        raise ScenarioError("The keys under files have no effect, because this run reads no file. Remove them.")
    used = {key for note in (*job.notes, *job.scenario.notes) if isinstance(note, Account) for key in note.answers}
    unused = [key for key in read(Settings, config, "").reading.answers if key not in used]
    if unused:
        raise ScenarioError(
            f"{unused[0]} has no effect: no file of this run has such a column, or a use for it. Check its name."
        )
