"""Run one job of the command line, and write its folder."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import TYPE_CHECKING

from epikit.base.cores import sharing_cores
from epikit.base.errors import ScenarioError, cause_of
from epikit.base.side_work import SideWork, meanwhile
from epikit.base.tree import Tree, escaped
from epikit.engines.memory import available_bytes
from epikit.scenario.keys.reading import read
from epikit.scenario.settings import Settings
from epikit.tasks import prepare
from epikit.tasks.job import Job

if TYPE_CHECKING:
    import xarray as xr

_ROOM_FOR_A_FOLDER = 8  # times the bytes of its result: for that, a report's copies of it, and a wide margin
_MOST_BYTES_KEPT, _MOST_SHARE_KEPT = 6e8, 0.05  # of a sweep's results in memory; the second is a share of all memory


def planned_config(sweep_folder: Path, overrides: Sequence[str]) -> Tree:
    """Look up the config of the job with these overrides in the sweep's plan, escaped for Hydra."""
    from epikit.results.folder import read_plan

    plan = read_plan(sweep_folder)
    return escaped(plan.config(plan.job_with(overrides)))


class Writer:
    """Writes the folders of jobs that run in this process, each on another core while the next job runs.

    It keeps the first results for the merge, as reading them back takes longer than making them did.
    """

    def __init__(self, side: SideWork) -> None:
        self.kept: dict[int, xr.Dataset] = {}
        self._side, self._bytes_left = side, min(_MOST_BYTES_KEPT, available_bytes() * _MOST_SHARE_KEPT)

    def start(self, job: int, dataset: xr.Dataset, config: Tree, folder: Path) -> None:
        from epikit.report import load_writers

        if wants_figures(config):
            load_writers()
        size = max(dataset.nbytes, 1)
        if size <= self._bytes_left:
            self.kept[job], self._bytes_left = dataset, self._bytes_left - size
        room = int(available_bytes() / (_ROOM_FOR_A_FOLDER * size))
        writing = self._side.start(functools.partial(write_folder, dataset, config, folder), at_most=room)
        writing.add_done_callback(functools.partial(_record_outcome, folder))


def run_planned_job(sweep_folder: Path, cores: int | None, writer: Writer | None, job: int) -> str:
    """Run one job of a sweep, and return its summary, unless a `writer` takes over its result.

    A failure is written to a file for the merge, and raised for Hydra's callbacks.
    """
    from epikit.results.folder import read_plan

    folder, plan = sweep_folder / str(job), read_plan(sweep_folder)
    try:
        if plan.refusals[job]:
            raise ScenarioError(plan.refusals[job])
        config = plan.config(job)
        with sharing_cores(cores):
            dataset = run_for_file(prepare(config))
            if writer is None:
                return write_folder(dataset, config, folder)
            writer.start(job, dataset, config, folder)
            return ""
    except Exception as error:
        _record_failure(folder, error)
        raise ScenarioError(cause_of(error)) from None


def _record_outcome(folder: Path, writing: Future[str]) -> None:
    if error := writing.exception():
        _record_failure(folder, error)


def _record_failure(folder: Path, error: BaseException) -> None:
    from epikit.results.files import write_text
    from epikit.results.folder import ERROR

    write_text(folder / ERROR, f"{cause_of(error)}\n")


def run_for_file(job: Job) -> xr.Dataset:
    """Run a job whose result goes straight to a file, so that large counts can be held in 32 bits."""
    from epikit.results.narrow import for_a_file

    with for_a_file():
        return job.run()


def wants_figures(config: Tree) -> bool:
    return read(Settings, config, "").figures


def write_folder(dataset: xr.Dataset, config: Tree, folder: Path, command: str = "") -> str:
    """Save a result and its report, and return the summary."""
    from epikit.report import make_report, write_report
    from epikit.results.files import RESULT, save

    is_large = _ROOM_FOR_A_FOLDER * dataset.nbytes > available_bytes()
    with meanwhile(functools.partial(save, dataset, folder / RESULT), in_place=is_large):
        report = make_report(dataset, figures=wants_figures(config))
    return write_report(dataset, report, folder, command)
