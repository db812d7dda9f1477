"""Write and read result files. A file appears whole or not at all."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from epikit.base.errors import ScenarioError
from epikit.base.process_state import process_lock
from epikit.results.schema import FORMAT_VERSION

RESULT = "result.nc"

_CHUNK_VALUES = 1 << 17


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it there once it is written."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except RuntimeError as error:
        if "HDF error" not in str(error):
            raise
        raise OSError(errno.EIO, "the disk is full or failing", str(path)) from error
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


def compression(shape: tuple[int, ...], dtype: np.dtype) -> dict[str, Any]:
    """Return NetCDF's options for cheap compression, in chunks of whole replicates."""
    if dtype.kind not in "iuf" or not shape or 0 in shape:
        return {}
    rows = max(1, min(shape[0], _CHUNK_VALUES // int(np.prod(shape[1:]))))
    return {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": (rows, *shape[1:])}


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a dataset straight to `path`. Counts that are held in 32 bits are stored in 64: see narrow.py."""
    narrow = {
        name: variable
        for name, variable in dataset.data_vars.items()
        if variable.dtype == np.int32 and variable.ndim > 1
    }
    dataset = dataset.drop_vars(narrow)
    encoding = {name: compression(variable.shape, variable.dtype) for name, variable in dataset.data_vars.items()}
    with _small_chunk_cache():
        dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)
        if narrow:
            with netCDF4.Dataset(path, "a") as file:
                for name, variable in narrow.items():
                    _write_widened(file, str(name), variable)


def _write_widened(file: Any, name: str, variable: xr.DataArray) -> None:
    """Write 32-bit counts as 64-bit ones, a chunk at a time. xarray would first copy the whole array."""
    options = compression(variable.shape, variable.dtype)
    stored, rows = file.createVariable(name, np.int64, variable.dims, **options), options["chunksizes"][0]
    stored.setncatts(variable.attrs | ({"coordinates": "date"} if "date" in variable.coords else {}))
    for first in range(0, len(variable), rows):
        stored[first : first + rows] = variable.values[first : first + rows]


def save(dataset: xr.Dataset, path: Path) -> None:
    """Write a result file, whole or not at all."""
    with whole_file(path) as partial:
        write_netcdf(dataset, partial)


@contextmanager
def _small_chunk_cache() -> Iterator[None]:
    """Shrink NetCDF's chunk cache for a while, holding the lock, since the setting is for the whole process.

    We read or write each chunk once. By default every variable would keep up to 64 MB of them.
    """
    with process_lock:
        before = netCDF4.get_chunk_cache()
        netCDF4.set_chunk_cache(8 * _CHUNK_VALUES)
        try:
            yield
        finally:
            netCDF4.set_chunk_cache(*before)


def _is_locked(path: Path) -> bool:
    """Tell whether another program has the file open for writing. Without fcntl, as on Windows, say no."""
    with suppress(ImportError), path.open("rb") as file:
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


@contextmanager
def opened(path: Path) -> Iterator[xr.Dataset]:
    """Open and check a result file. Its variables are read only when they are used."""
    damaged = ScenarioError(f"{path} is damaged or incomplete. Copy it again, or repeat the run.")
    not_a_result = ScenarioError(f"{path} is not an epikit result. Name a run's folder or its {RESULT}.")
    try:
        with path.open("rb") as file:
            signature = file.read(4)
    except OSError as error:
        raise ScenarioError(f"{path} cannot be read: {error.strerror}. Name a run's folder or its {RESULT}.") from None
    if not b"\x89HDF".startswith(signature):  # a file that ends within the signature is found damaged below
        raise damaged if path.name == RESULT and not signature.startswith(b"CDF") else not_a_result
    try:
        with _small_chunk_cache():
            dataset = xr.open_dataset(path, engine="netcdf4", cache=False)
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError):
        in_use = ScenarioError(f"{path} is in use: another program has it open for writing. Close it there.")
        raise in_use if _is_locked(path) else damaged from None
    with dataset:
        version = dataset.attrs.get("format_version")
        if "epikit_version" not in dataset.attrs or not isinstance(version, int | np.integer):
            raise not_a_result
        if version > FORMAT_VERSION:
            raise ScenarioError(
                f"{path} was written by a newer epikit, in format {version}; "
                f"this one reads up to format {FORMAT_VERSION}. Upgrade epikit."
            )
        try:
            yield dataset
        except RuntimeError as error:
            if "NetCDF" not in str(error):
                raise
            raise damaged from None


def read(path: Path) -> xr.Dataset:
    """Read a whole result file into memory."""
    with process_lock, opened(path) as dataset:  # the HDF5 library is not thread-safe
        return dataset.load()
