"""Run what the command line asks for, and write its folder."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from epikit.base.cores import sharing_cores
from epikit.base.errors import ScenarioError, cause_of
from epikit.base.progress import progress
from epikit.base.tree import Tree, escaped, job_name, override_lines, with_values
from epikit.base.yaml_text import to_yaml
from epikit.config.compose import Composer
from epikit.config.overrides import is_for_hydra, read_request
from epikit.config.study import Study, read_study
from epikit.scenario.keys.reading import read
from epikit.scenario.settings import Settings
from epikit.tasks import prepare
from epikit.tasks.job import Job

if TYPE_CHECKING:
    import xarray as xr

    from epikit.cli.hydra_app import HydraApp

# Datasets, reports and Hydra's launchers are imported only once the config has passed its checks,
# so that a mistake is reported at once.


@dataclass(frozen=True)
class Launch:
    """A run or a sweep as the command line asked for it."""

    study: Study
    typed: list[str]  # the overrides for the job
    hydra_overrides: list[str]
    command: str  # the command line that repeats it

    @classmethod
    def of(cls, composer: Composer, overrides: Sequence[str], *, multirun: bool = False, command: str = "") -> Launch:
        """Separate Hydra's overrides from the job's, and work out whether they ask for a sweep."""
        hydra_overrides = list(filter(is_for_hydra, overrides))
        typed = [text for text in overrides if text not in hydra_overrides]
        about_sweeping = [
            text for text in hydra_overrides if text.lstrip("+").startswith(("hydra.mode=", "hydra.sweeper.params"))
        ]
        hydra = with_values({}, read_request(about_sweeping, {}, sweeping=False).values).get("hydra") or {}
        # This is None if no mode was typed, which leaves it to the chosen files.
        mode_is_multirun = hydra.get("mode") and hydra["mode"] == "MULTIRUN"
        study = read_study(composer, typed, {}, sweeping=multirun or mode_is_multirun, hydra=hydra)
        return cls(study, typed, hydra_overrides, command)

    def run(self) -> tuple[str, bool]:
        """Run it, and return the summary and whether every job finished."""
        return self._run_sweep() if self.study.sweeping else (self._run_single(), True)

    def _run_single(self) -> str:
        job = prepare(self.study.config(0, self.study.request.values), compare_by_default=True)
        hydra = self._set_up_hydra([job])
        # Unless a callback must see it begin, the run goes first: then one that is refused midway writes nothing.
        dataset = None if hydra.has_callbacks else _run_for_file(job)
        summary = hydra.run(
            job.config, lambda: _write_folder(dataset or _run_for_file(job), job.config, hydra.folder, self.command)
        )
        _point_latest_at(hydra.folder)
        return summary

    def _run_sweep(self) -> tuple[str, bool]:
        configs, refusals, examples = self._check_jobs()
        hydra, request = self._set_up_hydra(examples), self.study.request
        from epikit.report import OUTPUTS
        from epikit.results.folder import Plan, set_aside

        hydra.folder.mkdir(parents=True, exist_ok=True)
        set_aside(hydra.folder, OUTPUTS)
        overrides = list(map(override_lines, request.jobs()))
        config_texts = [to_yaml(config) if config else "" for config in configs]
        refusal_texts = [refusals.get(job, "") for job in range(len(configs))]
        Plan(request.swept, config_texts, overrides, refusal_texts).write(hydra.folder)
        work = functools.partial(_run_job, hydra.folder, hydra.cores_for_each(len(configs)))
        with hydra.sweeping(examples[0].config):
            try:
                if not hydra.launches_in_process:
                    _compile_engines(examples)
                with _showing_progress(hydra.folder, len(configs)):
                    hydra.launch(overrides, functools.partial(_planned_config, hydra.folder), work)
            except KeyboardInterrupt:
                message = f"epikit: finished jobs are kept; epikit.load({str(hydra.folder)!r}) merges them."
                print(message, file=sys.stderr)
                raise
            except Exception as error:
                print(f"epikit: the launcher stopped: {cause_of(error)}", file=sys.stderr)
            figures = any(_wants_figures(config) for job, config in enumerate(configs) if job not in refusals)
            return self._merge(hydra.folder, figures)

    def _set_up_hydra(self, jobs: list[Job]) -> HydraApp:
        """Set Hydra up, and check that its output folder holds nothing of the user's that we would overwrite."""
        from epikit.cli.hydra_app import HydraApp
        from epikit.report import OUTPUTS
        from epikit.results.folder import check_safe_to_overwrite

        study = self.study
        hydra = HydraApp(
            self.hydra_overrides,
            study.composer.config_dirs,
            sweeping=study.sweeping,
            typed=self.typed,
            config=jobs[0].config,
            from_files=study.hydra,
        )
        check_safe_to_overwrite(hydra.folder, OUTPUTS, (path for job in jobs for path in job.inputs))
        return hydra

    def _check_jobs(self) -> tuple[list[Tree], dict[int, str], list[Job]]:
        """Compose and check every job of a sweep. Raise only if none can run.

        Return all the configs, the reason for each refused job, and one example job for each engine and set of inputs.
        """
        examples: dict[tuple[str, ...], Job] = {}
        configs: list[Tree] = []
        errors: dict[int, ScenarioError] = {}
        for job, values in enumerate(self.study.request.jobs()):
            configs.append({})
            try:
                configs[job] = self.study.config(job, values)
                checked = prepare(configs[job])
                examples.setdefault((checked.engine.name, *checked.inputs), checked)
            except ScenarioError as error:
                errors[job] = error
        if len(errors) == len(configs):
            raise ScenarioError(*dict.fromkeys(line for error in errors.values() for line in error.problems))
        return configs, {job: str(error) for job, error in errors.items()}, list(examples.values())

    def _merge(self, folder: Path, figures: bool) -> tuple[str, bool]:
        """Merge the finished jobs and write their report. Return the summary and whether every job finished."""
        from epikit.report import write_report
        from epikit.results.files import RESULT, opened
        from epikit.results.folder import gather, read_job

        sweep = gather(folder)
        for job, cause in sweep.errors.items():
            print(f"epikit: job {job} ({job_name(self.study.request.swept, job)}) failed: {cause}", file=sys.stderr)
        if not sweep.finished:
            return "", False
        sweep.to_file(functools.partial(read_job, folder), folder / RESULT)
        with opened(folder / RESULT) as dataset:
            summary = write_report(dataset, folder, figures=figures, command=self.command)
        _point_latest_at(folder)
        return summary, not sweep.errors


def _compile_engines(examples: list[Job]) -> None:
    """Fill the cache once, or every worker would compile the same kernels at the same time."""
    for job in {job.engine.name: job for job in examples}.values():
        with contextlib.suppress(ScenarioError):
            job.engine.simulate(dataclasses.replace(job.scenario, replicates=1, days=1))


@contextlib.contextmanager
def _showing_progress(folder: Path, jobs: int) -> Iterator[None]:
    """Show progress by counting the jobs' summaries, which works wherever the jobs run."""
    stop = threading.Event()

    def watch() -> None:
        while not stop.wait(0.5):
            show(sum(1 for _ in folder.glob("*/summary.txt")))

    with progress("Sweeping", jobs) as show:
        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            stop.set()
            watcher.join()


def _planned_config(sweep_folder: Path, overrides: Sequence[str]) -> Tree:
    """Look up the config of the job with these overrides in the sweep's plan, escaped for Hydra."""
    from epikit.results.folder import read_plan

    plan = read_plan(sweep_folder)
    return escaped(plan.config(plan.job_with(overrides)))


def _run_job(sweep_folder: Path, cores: int | None, job: int) -> str:
    """Run one job of a sweep, and return its summary.

    A failure is written to a file for the merge, and raised for Hydra's callbacks.
    """
    from epikit.results.files import write_text
    from epikit.results.folder import ERROR, read_plan

    folder, plan = sweep_folder / str(job), read_plan(sweep_folder)
    try:
        if plan.refusals[job]:
            raise ScenarioError(plan.refusals[job])
        with sharing_cores(cores):
            return _write_folder(_run_for_file(prepare(plan.config(job))), plan.config(job), folder)
    except Exception as error:
        write_text(folder / ERROR, f"{cause_of(error)}\n")
        raise ScenarioError(cause_of(error)) from None


def _run_for_file(job: Job) -> xr.Dataset:
    """Run a job whose result goes straight to a file, so that large counts can be held in 32 bits."""
    from epikit.results.narrow import for_a_file

    with for_a_file():
        return job.run()


def _wants_figures(config: Tree) -> bool:
    return read(Settings, config, "").figures


def _write_folder(dataset: xr.Dataset, config: Tree, folder: Path, command: str = "") -> str:
    """Save a result and its report, and return the summary."""
    from epikit.report import write_report
    from epikit.results.files import RESULT, save

    save(dataset, folder / RESULT)
    return write_report(dataset, folder, figures=_wants_figures(config), command=command)


def _point_latest_at(folder: Path) -> None:
    """Update runs/latest. If that fails the run still counts, so only print why."""
    from epikit.results.folder import LATEST, point_latest_at

    try:
        point_latest_at(folder)
    except OSError as error:
        print(f"epikit: {LATEST} is not updated: {error.strerror}.", file=sys.stderr)
