"""Run folders: the `latest` link, and the jobs inside a sweep's folder."""

import json
import os
import secrets
from pathlib import Path
from typing import Any

import xarray as xr

from epikit.errors import ScenarioError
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
    finally:
        link.unlink(missing_ok=True)


def write_plan(folder: Path, swept: dict[str, list[Any]], configs: list[str]) -> None:
    """Record a sweep's jobs before they run, so that whatever finishes can be merged."""
    write_text(folder / PLAN, json.dumps({"swept": swept, "configs": configs}, ensure_ascii=False))
    (folder / RESULT).unlink(missing_ok=True)


def gather(folder: Path) -> Sweep:
    """The jobs of a sweep's folder, finished or not."""
    try:
        plan = json.loads((folder / PLAN).read_text(encoding="utf-8"))
        sweep = Sweep(plan["swept"], plan["configs"])
    except (ValueError, KeyError, TypeError):
        raise ScenarioError(f"{folder / PLAN} is damaged. Load the jobs' folders one by one.") from None
    for job, config in enumerate(sweep.configs):
        failure, result = folder / str(job) / ERROR, folder / str(job) / RESULT
        sweep.errors[job] = failure.read_text(encoding="utf-8").strip() if failure.exists() else "It did not finish."
        if result.exists():
            try:
                with opened(result) as dataset:
                    if dataset.attrs.get("config") == config:  # and not left by an earlier sweep in this folder
                        sweep.add(job, dataset)
                        del sweep.errors[job]
            except ScenarioError as error:
                sweep.errors[job] = str(error)
    return sweep


def read_job(folder: Path, job: int) -> xr.Dataset:
    return read(folder / str(job) / RESULT)


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a result: a run's folder, or its result.nc. An interrupted sweep's finished jobs are merged."""
    place = Path(path).expanduser()
    if place.name == LATEST.name and place.is_file() and place.stat().st_size < 4096:
        place = place.parent / place.read_text(encoding="utf-8", errors="replace").strip()
    if not place.is_dir():
        return read(place)
    if (place / RESULT).exists() or not (place / PLAN).exists():
        return read(place / RESULT)
    sweep = gather(place)
    if not sweep.finished:
        raise ScenarioError(f"No job of the sweep in {place} has finished. Run it again.")
    return sweep.in_memory(lambda job: read_job(place, job))
