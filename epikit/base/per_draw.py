"""Numbers and tables with a value for each of several value sets, so that one structure is compiled for them all."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np


class Several(float):
    """As a plain number it is the mean, which serves to tell whether a setting is in force.

    Checks refuse it, except those of the keys whose tables read it with `each`.
    """

    values: np.ndarray

    def __new__(cls, values: np.ndarray) -> "Several":
        several = super().__new__(cls, values.mean())
        several.values = values
        return several

    def checked(self, check: Callable[[Any], Any]) -> "Several":
        """It takes the type that the check returns, so that kernels see one type."""
        check(self.values.min().item())
        return Several(self.values.astype(type(check(self.values.max().item()))))


class OneAtATime(Exception):
    """An engine cannot run these value sets together."""


def each(value: Any) -> Any:
    """A number as it is, or the sets' values as a column, which broadcasts against values by group."""
    return value.values[:, None] if isinstance(value, Several) else value


def real(value: Any) -> float:
    """For a kernel's bundle: a float, or several from a number or an array by set."""
    value = flat(value) if isinstance(value, np.ndarray) else value
    return Several(value) if isinstance(value, np.ndarray) else value if isinstance(value, Several) else float(value)


def flat(value: Any) -> Any:
    """A number, or an array by set."""
    values = np.ravel(each(value))
    return values.item() if values.size == 1 else values


def side_by_side(values: list[Any]) -> np.ndarray:
    """Numbers or arrays, along a new last axis."""
    if any(isinstance(value, np.ndarray) for value in values):
        return np.stack(np.broadcast_arrays(*values), axis=-1)
    return np.array(values, float)


def columns(values: np.ndarray) -> list[Any]:
    """Along the last axis. They are plain numbers, which are far quicker, unless the rows differ."""
    values = np.asarray(values)
    rows = values.reshape(-1, values.shape[-1]) if values.size else values.reshape(1, 0)
    return rows[0].tolist() if len(rows) == 1 or (rows == rows[0]).all() else list(np.moveaxis(values, -1, 0))


def some(weight: Any) -> bool:
    return bool(weight.any() if isinstance(weight, np.ndarray) else weight)


class _BySet(np.ndarray):
    """A table whose first axis is the value set."""


def by_set(table: np.ndarray, ndim: int) -> np.ndarray:
    """Mark a table for `picker`, if it has one axis more than the `ndim` that kernels expect."""
    table = np.ascontiguousarray(table)
    return table.view(_BySet) if table.ndim > ndim else table


def table_of(rows: list[tuple[Any, ...]], dtype: np.dtype) -> np.ndarray:
    """An array of records, by set if any value is."""
    several = [(row, name, value) for row, cells in enumerate(rows) for name, value in _several_in(cells, dtype)]
    table = np.array(rows, dtype)
    if several:
        table = np.tile(table, (len(several[0][2].values), 1))
    for row, name, value in several:
        table[name][:, row] = value.values
    return by_set(table, 1)


def _several_in(cells: tuple[Any, ...], dtype: np.dtype) -> list[tuple[str, Several]]:
    return [(name, value) for name, value in zip(dtype.names or (), cells, strict=True) if isinstance(value, Several)]


def picker(bundle: Any) -> Callable[[int], Any] | None:
    """A function from a set's number to these nested named tuples as that set has them; None if all sets agree."""
    if isinstance(bundle, Several):
        return bundle.values.tolist().__getitem__
    if isinstance(bundle, _BySet):
        return np.asarray(bundle).__getitem__
    if not isinstance(bundle, tuple):
        return None
    parts = [(place, pick) for place, part in enumerate(bundle) if (pick := picker(part))]
    return functools.partial(_picked, bundle, parts) if parts else None


def _picked(bundle: tuple[Any, ...], parts: list[tuple[int, Callable[[int], Any]]], number: int) -> Any:
    fields = list(bundle)
    for place, pick in parts:
        fields[place] = pick(number)
    return tuple.__new__(type(bundle), fields)


def of_set(bundle: Any, number: int) -> Any:
    pick = picker(bundle)
    return pick(number) if pick else bundle
