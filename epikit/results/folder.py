"""Run folders: the `latest` link, and the jobs inside a sweep's folder."""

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
    """Hydra's record may be switched off, so a result counts too."""
    if any((folder / name).exists() for name in (".hydra", PLAN)) or (
        folder.name.isdecimal() and (folder / ERROR).exists()
    ):
        return True
    try:
        with opened(folder / RESULT):
            return True
    except ScenarioError:
        return False


def check_is_ours(folder: Path, outputs: Collection[str], inputs: Iterable[str]) -> None:
    """Refuse a folder in which a run would overwrite what no earlier run wrote."""
    at_risk = [
        Path(name).name for name in inputs if Path(name).resolve() in {folder.resolve() / own for own in outputs}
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
    if _followed(LATEST).resolve() == folder.resolve():
        point_latest_at(previous)


def _followed(place: Path) -> Path:
    if place.name == LATEST.name and place.is_file() and place.stat().st_size < 4096:
        return place.parent / place.read_text(encoding="utf-8", errors="replace").strip()
    return place


@dataclass(frozen=True)
class Plan:
    """A sweep's jobs, written before they run: each finds its config there, and whatever finishes can be merged."""

    swept: dict[str, list[Any]]
    configs: list[str]
    overrides: list[list[str]] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)

    def write(self, folder: Path) -> None:
        write_text(folder / PLAN, json.dumps(vars(self), ensure_ascii=False))

    def config(self, job: int) -> Tree:
        return _parsed(self.configs[job])

    def job_with(self, overrides: Sequence[str]) -> int:
        return self._numbers[tuple(overrides)]

    @functools.cached_property
    def _numbers(self) -> dict[tuple[str, ...], int]:
        return {tuple(own): job for job, own in enumerate(self.overrides)}


@functools.lru_cache(maxsize=1)
def _parsed(config: str) -> Tree:
    return from_yaml(config, "A job's config") or {}


def read_plan(folder: Path) -> Plan:
    status = (folder / PLAN).stat()
    return _read_plan(folder / PLAN, (status.st_ino, status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=1)
def _read_plan(path: Path, version: tuple[int, ...]) -> Plan:
    try:
        return Plan(**json.loads(path.read_text(encoding="utf-8")))
    except (ValueError, TypeError):
        raise ScenarioError(f"{path} is damaged. Load the jobs' folders one by one.") from None


def gather(folder: Path) -> Sweep:
    """The jobs of a sweep's folder, finished or not."""
    plan = read_plan(folder)
    sweep = Sweep(plan.swept, plan.configs)
    for job in range(len(sweep.configs)):
        failure, result = folder / str(job) / ERROR, folder / str(job) / RESULT
        sweep.errors[job] = failure.read_text(encoding="utf-8").strip() if failure.exists() else "It did not finish."
        if result.exists():
            try:
                with opened(result) as dataset:
                    sweep.add(job, dataset)
                if not failure.exists():  # it may have failed later, in writing its report
                    del sweep.errors[job]
            except ScenarioError as error:
                sweep.errors[job] = str(error)
    return sweep


def read_job(folder: Path, job: int) -> xr.Dataset:
    return read(folder / str(job) / RESULT)


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a result: a run's folder, or its result.nc. An interrupted sweep's finished jobs are merged."""
    place = _followed(Path(path).expanduser())
    if not place.is_dir():
        return read(place)
    if (place / RESULT).exists() or not (place / PLAN).exists():
        return read(place / RESULT)
    sweep = gather(place)
    if not sweep.finished:
        raise ScenarioError(f"No job of the sweep in {place} has finished. Run it again.")
    return sweep.in_memory(lambda job: read_job(place, job))


def as_dataset(result: xr.Dataset | str | os.PathLike[str]) -> xr.Dataset:
    return result if isinstance(result, xr.Dataset) else load(result)
