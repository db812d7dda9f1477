"""Run what the command line asks for, and write its folder."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from epikit.base.cores import sharing_cores
from epikit.base.errors import ScenarioError, cause_of
from epikit.base.progress import progress
from epikit.base.side_work import SideWork, meanwhile
from epikit.base.tree import Tree, job_name, override_lines, with_values
from epikit.base.yaml_text import to_yaml
from epikit.cli.jobs import Writer, planned_config, run_for_file, run_planned_job, wants_figures, write_folder
from epikit.config.compose import Composer
from epikit.config.overrides import is_for_hydra, read_request
from epikit.config.study import Study, read_study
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
        with sharing_cores(job.scenario.threads):
            # Unless a callback must see it begin, the run goes first: then one that is refused midway writes nothing.
            dataset = None if hydra.has_callbacks else run_for_file(job)
            summary = hydra.run(
                job.config, lambda: write_folder(dataset or run_for_file(job), job.config, hydra.folder, self.command)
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
        threads = examples[0].scenario.threads
        with hydra.sweeping(examples[0].config), sharing_cores(threads):
            side = SideWork()
            writer = Writer(side)
            try:
                if not hydra.launches_in_process:
                    _compile_engines(examples)
                with _showing_progress(hydra.folder, len(configs)), side:
                    # A callback expects a job's files when the job ends.
                    may_write_later = hydra.launches_in_process and not hydra.has_callbacks
                    cores = hydra.cores_for_each(len(configs)) or threads
                    work = functools.partial(run_planned_job, hydra.folder, cores, writer if may_write_later else None)
                    hydra.launch(overrides, functools.partial(planned_config, hydra.folder), work)
            except KeyboardInterrupt:
                message = f"epikit: finished jobs are kept; epikit.load({str(hydra.folder)!r}) merges them."
                print(message, file=sys.stderr)
                raise
            except Exception as error:
                print(f"epikit: the launcher stopped: {cause_of(error)}", file=sys.stderr)
            figures = any(wants_figures(config) for job, config in enumerate(configs) if job not in refusals)
            return self._merge(hydra.folder, writer.kept, figures)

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

    def _merge(self, folder: Path, in_memory: Mapping[int, xr.Dataset], figures: bool) -> tuple[str, bool]:
        """Merge the finished jobs and write their report. Return the summary and whether every job finished."""
        from epikit.report import make_report, write_report
        from epikit.results.files import RESULT
        from epikit.results.folder import gather, read_job

        sweep = gather(folder)
        for job, cause in sweep.errors.items():
            print(f"epikit: job {job} ({job_name(self.study.request.swept, job)}) failed: {cause}", file=sys.stderr)
        if not sweep.finished:
            return "", False

        def job_dataset(job: int) -> xr.Dataset:
            return in_memory[job] if job in in_memory else read_job(folder, job)

        frame = sweep.frame()
        with meanwhile(lambda: sweep.to_file(job_dataset, folder / RESULT)):
            report = make_report(frame, figures=figures, select=sweep.selecting(job_dataset))
        summary = write_report(frame, report, folder, self.command)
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


def _point_latest_at(folder: Path) -> None:
    """Update runs/latest. If that fails the run still counts, so only print why."""
    from epikit.results.folder import LATEST, point_latest_at

    try:
        point_latest_at(folder)
    except OSError as error:
        print(f"epikit: {LATEST} is not updated: {error.strerror}.", file=sys.stderr)
