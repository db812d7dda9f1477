"""Run what the command line asks for, and write its folder."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from epikit.config.compose import Composer
from epikit.config.overrides import Request
from epikit.cores import sharing_cores
from epikit.errors import ScenarioError, cause_of
from epikit.progress import progress
from epikit.scenario.fields import read
from epikit.scenario.settings import Settings
from epikit.tasks import prepare
from epikit.tasks.job import Job
from epikit.tree import Tree, job_name, label, to_yaml

if TYPE_CHECKING:
    import xarray as xr

    from epikit.cli.hydra_app import HydraApp

# Datasets, reports and Hydra's launchers are imported only once the config has passed its checks,
# so that a mistake is reported at once.


@dataclass(frozen=True)
class Launch:
    composer: Composer
    request: Request
    typed: list[str]
    for_hydra: list[str]

    def single(self) -> str:
        job = prepare(self.composer.compose(self.request.values, self.request.added))
        hydra = self._hydra([job], sweeping=False)
        dataset = job.run()
        hydra.record(self.typed, job.config)
        summary = _write(dataset, job.config, hydra.folder)
        _point_latest_at(hydra.folder)
        return summary

    def sweep(self) -> tuple[str, bool]:
        """The summary, and whether every job finished."""
        configs, refusals, examples = self._check_jobs()
        hydra = self._hydra(examples, sweeping=True)
        from epikit.report import OUTPUTS
        from epikit.results.folder import set_aside, write_plan

        hydra.folder.mkdir(parents=True, exist_ok=True)
        set_aside(hydra.folder, OUTPUTS)
        write_plan(hydra.folder, self.request.swept, [to_yaml(config) if config else "" for config in configs])
        names = [tuple(f"{key}={label(value)}" for key, value in job.items()) for job in self.request.jobs()]
        work = functools.partial(_run_job, configs, refusals, hydra.folder, hydra.cores_for_each(len(configs)))
        try:
            if not hydra.launches_in_process:
                _compile_engines(examples)
            with _watching(hydra.folder, len(configs)):
                hydra.launch(dict(zip(names, configs, strict=True)), work)
        except KeyboardInterrupt:
            print(f"epikit: finished jobs are kept; epikit.load({str(hydra.folder)!r}) merges them.", file=sys.stderr)
            raise
        except Exception as error:
            print(f"epikit: the launcher stopped: {cause_of(error)}", file=sys.stderr)
        figures = any(_wants_figures(config) for job, config in enumerate(configs) if job not in refusals)
        return self._merge(hydra.folder, figures)

    def _hydra(self, jobs: list[Job], *, sweeping: bool) -> HydraApp:
        from epikit.cli.hydra_app import HydraApp
        from epikit.report import OUTPUTS
        from epikit.results.folder import check_is_ours

        hydra = HydraApp(
            self.for_hydra, self.composer.config_dir, sweeping=sweeping, typed=self.typed, config=jobs[0].config
        )
        check_is_ours(hydra.folder, OUTPUTS, (path for job in jobs for path in job.inputs))
        return hydra

    def _check_jobs(self) -> tuple[list[Tree], dict[int, str], list[Job]]:
        """The configs, why some are refused, and a job for each engine and input. One job that can run is enough."""
        examples: dict[tuple[str, ...], Job] = {}
        configs: list[Tree] = []
        errors: dict[int, ScenarioError] = {}
        for job, values in enumerate(self.request.jobs()):
            configs.append({})
            try:
                configs[job] = self.composer.compose(values, self.request.added)
                checked = prepare(configs[job])
                examples.setdefault((checked.engine.name, *checked.inputs), checked)
            except ScenarioError as error:
                errors[job] = error
        if len(errors) == len(configs):
            raise ScenarioError(*dict.fromkeys(line for error in errors.values() for line in error.problems))
        return configs, {job: str(error) for job, error in errors.items()}, list(examples.values())

    def _merge(self, folder: Path, figures: bool) -> tuple[str, bool]:
        from epikit.report import write_report
        from epikit.results.files import RESULT, opened
        from epikit.results.folder import gather, read_job

        sweep = gather(folder)
        for job, cause in sweep.errors.items():
            print(f"epikit: job {job} ({job_name(self.request.swept, job)}) failed: {cause}", file=sys.stderr)
        if not sweep.finished:
            return "", False
        sweep.to_file(functools.partial(read_job, folder), folder / RESULT)
        with opened(folder / RESULT) as dataset:
            summary = write_report(dataset, folder, figures=figures)
        _point_latest_at(folder)
        return summary, not sweep.errors


def _compile_engines(examples: list[Job]) -> None:
    """Fill the cache once, or every worker would compile the same kernels at the same time."""
    for job in {job.engine.name: job for job in examples}.values():
        with contextlib.suppress(ScenarioError):
            job.engine.simulate(dataclasses.replace(job.scenario, replicates=1, days=1))


@contextlib.contextmanager
def _watching(folder: Path, jobs: int) -> Iterator[None]:
    """Show progress by counting the jobs' summaries, which works wherever the jobs run."""
    over = threading.Event()

    def watch() -> None:
        while not over.wait(0.5):
            show(sum(1 for _ in folder.glob("*/summary.txt")))

    with progress("Sweeping", jobs) as show:
        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            over.set()
            watcher.join()


def _run_job(configs: list[Tree], refusals: dict[int, str], sweep_folder: Path, cores: int | None, job: int) -> None:
    from epikit.results.files import write_text
    from epikit.results.folder import ERROR

    folder = sweep_folder / str(job)
    try:
        if job in refusals:
            raise ScenarioError(refusals[job])
        with sharing_cores(cores):
            _write(prepare(configs[job]).run(), configs[job], folder)
    except Exception as error:
        write_text(folder / ERROR, f"{cause_of(error)}\n")


def _wants_figures(config: Tree) -> bool:
    return read(Settings, config, "").figures


def _write(dataset: xr.Dataset, config: Tree, folder: Path) -> str:
    from epikit.report import write_report
    from epikit.results.files import RESULT, save

    save(dataset, folder / RESULT)
    return write_report(dataset, folder, figures=_wants_figures(config))


def _point_latest_at(folder: Path) -> None:
    from epikit.results.folder import LATEST, point_latest_at

    try:
        point_latest_at(folder)
    except OSError as error:
        print(f"epikit: {LATEST} is not updated: {error.strerror}.", file=sys.stderr)
