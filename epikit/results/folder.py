"""Manage run folders: the `latest` link, a sweep's plan and job folders, and loading a result from either kind."""

import functools
import json
import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from epikit.base.errors import ScenarioError
from epikit.base.tree import Tree
from epikit.base.yaml_text import from_yaml
from epikit.results.files import RESULT, opened, read, write_text
from epikit.results.merge import Sweep

LATEST = Path("runs/latest")
PLAN = "sweep.json"
ERROR = "error.txt"


def point_latest_at(folder: Path) -> None:
    """Make runs/latest lead to this folder."""
    LATEST.parent.mkdir(exist_ok=True)
    runs, target = LATEST.parent.resolve(), folder.resolve()
    if target == LATEST.resolve():
        return
    if target.is_relative_to(runs):
        target = target.relative_to(runs)  # so that the runs folder can be moved
    link = LATEST.with_name(f".latest.{secrets.token_hex(4)}")
    try:
        link.symlink_to(target, target_is_directory=True)
    except OSError:  # where links cannot be made, a one-line file names the folder
        write_text(LATEST, f"{target}\n")
        return
    try:
        link.replace(LATEST)
    except PermissionError:  # Windows does not replace a link to a folder
        if not LATEST.is_symlink():
            raise
        LATEST.unlink()
        link.replace(LATEST)
    finally:
        link.unlink(missing_ok=True)


def _holds_a_run(folder: Path) -> bool:
    """Tell whether epikit has run in this folder. Hydra's record may be switched off, so a result counts too."""
    has_record = any((folder / name).exists() for name in (".hydra", PLAN))
    if has_record or (folder.name.isdecimal() and (folder / ERROR).exists()):  # the latter is a sweep's failed job
        return True
    try:
        with opened(folder / RESULT):
            return True
    except ScenarioError:
        return False


def check_safe_to_overwrite(folder: Path, outputs: Collection[str], inputs: Iterable[str]) -> None:
    """Refuse a folder in which a run would overwrite what no earlier run wrote."""
    at_risk = [
        Path(name).name for name in inputs if Path(name).resolve() in {folder.resolve() / output for output in outputs}
    ]
    if not _holds_a_run(folder):
        at_risk += [name for name in outputs if (folder / name).exists()]
    if at_risk:
        raise ScenarioError(
            f"A run in {folder} would overwrite your {at_risk[0]}. Choose another folder with hydra.run.dir."
        )


def set_aside(folder: Path, outputs: Collection[str]) -> None:
    """Move an earlier run into `previous`: its jobs must not pass for new ones, nor be lost to an interruption."""
    if not (folder / RESULT).exists() and not (folder / PLAN).exists():
        return
    previous = folder / "previous"
    if (previous / RESULT).exists() or (previous / PLAN).exists():
        shutil.rmtree(previous)
    previous.mkdir(exist_ok=True)
    for path in list(folder.iterdir()):
        if path.name in (*outputs, PLAN) or (path.name.isdecimal() and _holds_a_run(path)):
            path.replace(previous / path.name)
    if _follow_latest_file(LATEST).resolve() == folder.resolve():
        point_latest_at(previous)


def _follow_latest_file(path: Path) -> Path:
    """Return the folder that `latest` names if it is a one-line file and not a link, or else the path as it is."""
    if path.name == LATEST.name and path.is_file() and path.stat().st_size < 4096:
        return path.parent / path.read_text(encoding="utf-8", errors="replace").strip()
    return path


@dataclass(frozen=True)
class Plan:
    """A sweep's jobs, written before they run: each finds its config there, and whatever finishes can be merged."""

    swept: dict[str, list[Any]]
    # The rest are by job.
    configs: list[str]  # as YAML
    overrides: list[list[str]] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)  # why it cannot run, or ""

    def write(self, folder: Path) -> None:
        write_text(folder / PLAN, json.dumps(vars(self), ensure_ascii=False))

    def config(self, job: int) -> Tree:
        return _parse_config(self.configs[job])

    def job_with(self, overrides: Sequence[str]) -> int:
        """Return the number of the job that has these overrides."""
        return self._job_by_overrides[tuple(overrides)]

    @functools.cached_property
    def _job_by_overrides(self) -> dict[tuple[str, ...], int]:
        return {tuple(overrides): job for job, overrides in enumerate(self.overrides)}


@functools.lru_cache(maxsize=1)
def _parse_config(config: str) -> Tree:
    return from_yaml(config, "A job's config") or {}


def read_plan(folder: Path) -> Plan:
    """Read a sweep's plan. It is cached until the file changes, since every job asks for it."""
    status = (folder / PLAN).stat()
    return _read_plan(folder / PLAN, (status.st_ino, status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=1)
def _read_plan(path: Path, version: tuple[int, ...]) -> Plan:
    """Parse a plan. `version` serves only as part of the cache's key."""
    try:
        return Plan(**json.loads(path.read_text(encoding="utf-8")))
    except (ValueError, TypeError):
        raise ScenarioError(f"{path} is damaged. Load the jobs' folders one by one.") from None


def gather(folder: Path) -> Sweep:
    """Collect the layout of each finished job in a sweep's folder, and the error of each other job."""
    plan = read_plan(folder)
    sweep = Sweep(plan.swept, plan.configs)
    for job in range(len(sweep.configs)):
        error_file, result_file = folder / str(job) / ERROR, folder / str(job) / RESULT
        sweep.errors[job] = (
            error_file.read_text(encoding="utf-8").strip() if error_file.exists() else "It did not finish."
        )
        if result_file.exists():
            try:
                with opened(result_file) as dataset:
                    sweep.add(job, dataset)
                if not error_file.exists():  # it may have failed later, in writing its report
                    del sweep.errors[job]
            except ScenarioError as error:
                sweep.errors[job] = str(error)
    return sweep


def read_job(folder: Path, job: int) -> xr.Dataset:
    return read(folder / str(job) / RESULT)


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a result: a run's folder, or its result.nc. An interrupted sweep's finished jobs are merged."""
    location = _follow_latest_file(Path(path).expanduser())
    if not location.is_dir():
        return read(location)
    if (location / RESULT).exists() or not (location / PLAN).exists():
        return read(location / RESULT)
    sweep = gather(location)
    if not sweep.finished:
        raise ScenarioError(f"No job of the sweep in {location} has finished. Run it again.")
    return sweep.in_memory(lambda job: read_job(location, job))


def as_dataset(result: xr.Dataset | str | os.PathLike[str]) -> xr.Dataset:
    return result if isinstance(result, xr.Dataset) else load(result)
