"""Merge a sweep's jobs into one dataset, in memory or job by job on disk."""

import datetime
import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from epikit.base.errors import ScenarioError
from epikit.results.files import compression, whole_file, write_netcdf
from epikit.results.jobs import JOB_VARIABLES, Select, dimension_of
from epikit.results.schema import attributes, describe, label_array
from epikit.results.stamp import inputs_of, with_dates

_SHARED_ATTRIBUTES = ("Conventions", "format_version", "epikit_version", "config")  # taken from the first job


@dataclass
class _Variable:
    """What is known so far of one variable of the merged dataset, without the swept dimensions."""

    dims: tuple[str, ...]
    dtype: np.dtype
    attrs: dict[str, Any]
    value_count: int = 0  # over all jobs; fewer than the merged variable's size means gaps


@dataclass
class Sweep:
    """The layout of a merged dataset, gathered job by job."""

    swept: Mapping[str, list[Any]]
    configs: list[str]
    errors: dict[int, str] = field(default_factory=dict)
    _notes: dict[int, str] = field(default_factory=dict)
    _note_records: dict[int, str] = field(default_factory=dict)
    _labels: dict[str, dict[Any, None]] = field(default_factory=dict)
    _variables: dict[str, _Variable] = field(default_factory=dict)
    _start_dates: set[datetime.date | None] = field(default_factory=set)
    _some_ungrouped: bool = False  # jobs without groups are stored under the group "all"
    _of_groups: dict[str, dict[str, str]] = field(default_factory=dict)  # for `region` and `age`: each group's label
    _inputs: dict[str, str] = field(default_factory=dict)
    _attrs: dict[str, Any] = field(default_factory=dict)
    _last_read: dict[str, tuple[Any, list[Any]]] = field(default_factory=dict)  # by dimension: a coordinate, its labels

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.swept.values()))

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(map(dimension_of, self.swept))

    @property
    def finished(self) -> list[int]:
        return list(self._notes)

    def add(self, job: int, dataset: xr.Dataset) -> None:
        """Note what a job holds, without reading its data."""
        self._notes[job], self._note_records[job] = dataset.attrs["notes"], dataset.attrs.get("note_records", "")
        self._attrs = self._attrs or {key: dataset.attrs[key] for key in _SHARED_ATTRIBUTES if key in dataset.attrs}
        self._inputs |= inputs_of(dataset)
        for dim in dataset.dims:
            self._labels.setdefault(str(dim), {}).update(dict.fromkeys(self._labels_of(dataset, str(dim))))
        for name in ("region", "age"):
            if name in dataset.coords:
                by_group = zip(_labels(dataset, "group"), _labels(dataset, name), strict=True)
                self._of_groups.setdefault(name, {}).update(by_group)
        self._start_dates.add(_start_date(dataset))
        for name in map(str, dataset.data_vars):
            variable = dataset.variables[name]
            dtype = np.dtype(object) if variable.dtype.kind in "OUT" else variable.dtype
            if not (known := self._variables.get(name)):
                known = self._variables[name] = _Variable((), dtype, dict(variable.attrs))
            if (known.dims, known.dtype) != (variable.dims, dtype):
                known.dims = tuple(dict.fromkeys([*known.dims, *map(str, variable.dims)]))
                known.dtype = np.result_type(known.dtype, dtype)
            known.value_count += variable.size
        self._some_ungrouped |= "people" in dataset and "group" not in dataset.dims

    def _labels_of(self, dataset: xr.Dataset, dim: str) -> list[Any]:
        """Return a job's labels along a dimension. They are slow to read, and the jobs of one batch share them."""
        coordinate = dataset.variables.get(dim)
        if coordinate is None or self._last_read.get(dim, (None,))[0] is not coordinate:
            self._last_read[dim] = coordinate, _labels(dataset, dim)
        return self._last_read[dim][1]

    def in_memory(self, job_dataset: Callable[[int], xr.Dataset]) -> xr.Dataset:
        """Return the merged dataset. `job_dataset` gives the result of a job by its number."""
        frame = self.frame()
        arrays = {name: _gaps(shape, dtype) for name, shape, dtype in self._layout(frame)}
        self._fill(arrays, frame, job_dataset)
        variables = {
            name: (self.dims + variable.dims, arrays[name], variable.attrs)
            for name, variable in self._variables.items()
        }
        return frame.assign(variables)

    def to_file(self, job_dataset: Callable[[int], xr.Dataset], path: Path) -> None:
        """Write the merged dataset to a file, with only one job in memory at a time."""
        frame = self.frame()
        with whole_file(path) as partial:
            write_netcdf(frame, partial)
            with netCDF4.Dataset(partial, "a") as file:
                for name, shape, dtype in self._layout(frame):
                    variable = self._variables[name]
                    options = compression(shape[len(self.dims) :], dtype)
                    if options:
                        options["chunksizes"] = (1,) * len(self.dims) + options["chunksizes"]
                        options["chunk_cache"] = 1 << 20
                    if dtype.kind == "f":
                        options["fill_value"] = np.nan
                    # NetCDF has no booleans. xarray reads bytes with the attribute dtype="bool" as booleans.
                    stored_type: Any = {"O": str, "b": np.int8}.get(dtype.kind, dtype)
                    attrs = variable.attrs | ({"dtype": "bool"} if dtype.kind == "b" else {})
                    file.createVariable(name, stored_type, self.dims + variable.dims, **options).setncatts(attrs)
                self._fill(file.variables, frame, job_dataset)

    def selecting(self, job_dataset: Callable[[int], xr.Dataset]) -> Select:
        """Return a function that selects a finished job as the merged dataset would, but reads only that job."""
        frame = self.frame()
        padded = self._padding(frame)

        def select(position: Mapping[str, int]) -> xr.Dataset:
            job = int(np.ravel_multi_index([position[dim] for dim in self.dims], self.shape)) if self.dims else 0
            values, known = dict(padded(job_dataset(job))), self._variables.items()
            return frame.isel(position).assign(
                {name: (variable.dims, values[name], variable.attrs) for name, variable in known if name in values}
            )

        return select

    def frame(self) -> xr.Dataset:
        """Return the merged dataset without the jobs' data: coordinates, attributes, configs, notes and errors."""
        if clashes := self._variables.keys() & {*self._labels, *self.dims}:
            name = next(iter(clashes))
            raise ScenarioError(
                f"These jobs cannot be merged: {name} is a dimension in some and a variable in others. "
                "Sweep them apart."
            )
        labels = {dim: list(values) for dim, values in self._labels.items()}
        if self._some_ungrouped and "group" in labels:
            labels["group"] = list(dict.fromkeys([*labels["group"], "all"]))
        coordinates: dict[str, Any] = {
            dim: (dim, label_array(values), attributes(dim) | {"long_name": key})
            for dim, (key, values) in zip(self.dims, self.swept.items(), strict=True)
        }
        for dim, values in labels.items():
            coordinates[dim] = np.array(values if values and isinstance(values[0], str) else sorted(values))
        for name, of_group in self._of_groups.items():
            coordinates[name] = ("group", [of_group.get(group, "") for group in labels["group"]])
        jobs = range(len(self.configs))
        by_job = (self._notes, self._note_records, self.errors)
        texts = [self.configs, *([text.get(job, "") for job in jobs] for text in by_job)]
        variables = {
            name: (self.dims, np.array(text, dtype=object).reshape(self.shape))
            for name, text in zip(JOB_VARIABLES, texts, strict=True)
        }
        attrs = self._attrs | {"sweep": json.dumps(self.dims), "input_sha256": json.dumps(self._inputs)}
        start_date = next(iter(self._start_dates)) if len(self._start_dates) == 1 else None
        return describe(with_dates(xr.Dataset(variables, coordinates, attrs), start_date))

    def _layout(self, frame: xr.Dataset) -> Iterator[tuple[str, tuple[int, ...], np.dtype]]:
        """Yield each variable's name, merged shape and type. Integers stay so unless there are gaps, which are NaN."""
        for name, variable in self._variables.items():
            shape = tuple(frame.sizes[dim] for dim in self.dims + variable.dims)
            needs_nan = variable.value_count < math.prod(shape) and variable.dtype.kind != "O"
            yield name, shape, np.dtype(float) if needs_nan else variable.dtype

    def _fill(self, targets: Mapping[str, Any], frame: xr.Dataset, job_dataset: Callable[[int], xr.Dataset]) -> None:
        """Copy each finished job's values into `targets`, which are NumPy arrays or NetCDF variables by name."""
        padded = self._padding(frame)
        for job in self.finished:
            job_index = np.unravel_index(job, self.shape)
            for name, values in padded(job_dataset(job)):
                targets[name][(*job_index, ...) if values.ndim or not job_index else job_index] = values[()]

    def _padding(self, frame: xr.Dataset) -> Callable[[xr.Dataset], Iterator[tuple[str, np.ndarray]]]:
        """Return a function that yields each variable of a job by name, in the merged shape and type."""
        layout = {name: (shape[len(self.dims) :], dtype) for name, shape, dtype in self._layout(frame)}
        labels = {str(dim): _labels(frame, str(dim)) for dim in frame.dims if dim not in self.dims}
        index_of = {dim: {value: index for index, value in enumerate(values)} for dim, values in labels.items()}

        def padded(dataset: xr.Dataset) -> Iterator[tuple[str, np.ndarray]]:
            own = {dim: self._labels_of(dataset, dim) for dim in labels if dim in dataset.dims}
            if "all" in labels.get("group", ()):
                own.setdefault("group", ["all"])
            # Along these dimensions the job has only some of the merged labels, or has them in another order.
            moved = {dim: [index_of[dim][label] for label in own[dim]] for dim in own if own[dim] != labels[dim]}
            for name in map(str, dataset.data_vars):
                variable, dims = dataset.variables[name], self._variables[name].dims
                shape, dtype = layout[name]
                values = (variable if variable.dims == dims else variable.set_dims(dims)).values
                if values.shape != shape or not moved.keys().isdisjoint(dims):
                    rows = [moved.get(dim, range(size)) for dim, size in zip(dims, shape, strict=True)]
                    with_gaps = _gaps(shape, dtype)
                    with_gaps[np.ix_(*rows)] = values
                    values = with_gaps
                yield name, values.astype(dtype, copy=False)

        return padded


def _labels(dataset: xr.Dataset, dim: str) -> list[Any]:
    """Return the labels along a dimension, or its indices if it has none."""
    if dim not in dataset.variables:
        return list(range(dataset.sizes[dim]))
    values = dataset.variables[dim].values
    return list(values.astype("datetime64[s]")) if values.dtype.kind == "M" else values.tolist()


def _start_date(dataset: xr.Dataset) -> datetime.date | None:
    """Return the date of day 0, if the days have dates."""
    if "date" not in dataset.coords or "date" in dataset.dims:
        return None
    start = dataset["date"].values[0] - np.timedelta64(dataset["day"].item(0), "D")
    return start.astype("datetime64[D]").item()


def _gaps(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Return an array that holds nothing yet."""
    return np.full(shape, np.nan if dtype.kind == "f" else "", dtype) if dtype.kind in "fO" else np.zeros(shape, dtype)
