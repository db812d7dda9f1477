"""Numbers and tables with a value for each of several value sets, so that one structure is compiled for them all."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np


class PerDraw(float):
    """As a plain number it is the mean, which serves to tell whether a setting is in force.

    Checks refuse it, except those of the keys whose tables read it with `as_column`.
    """

    values: np.ndarray

    def __new__(cls, values: np.ndarray) -> "PerDraw":
        several = super().__new__(cls, values.mean())
        several.values = values
        return several

    def checked(self, check: Callable[[Any], Any]) -> "PerDraw":
        """It takes the type that the check returns, so that kernels see one type."""
        check(self.values.min().item())
        return PerDraw(self.values.astype(type(check(self.values.max().item()))))


class CannotBatch(Exception):
    """An engine cannot run these value sets together."""


def as_column(value: Any) -> Any:
    """A number as it is, or the sets' values as a column, which broadcasts against values by group."""
    return value.values[:, None] if isinstance(value, PerDraw) else value


def kernel_float(value: Any) -> float:
    """For a kernel's bundle: a float, or several from a number or an array by set."""
    value = squeezed(value) if isinstance(value, np.ndarray) else value
    return PerDraw(value) if isinstance(value, np.ndarray) else value if isinstance(value, PerDraw) else float(value)


def squeezed(value: Any) -> Any:
    """A number, or an array by set."""
    values = np.ravel(as_column(value))
    return values.item() if values.size == 1 else values


def stack_last(values: list[Any]) -> np.ndarray:
    """Numbers or arrays, along a new last axis."""
    if any(isinstance(value, np.ndarray) for value in values):
        return np.stack(np.broadcast_arrays(*values), axis=-1)
    return np.array(values, float)


def split_last(values: np.ndarray) -> list[Any]:
    """Along the last axis. They are plain numbers, which are far quicker, unless the rows differ."""
    values = np.asarray(values)
    rows = values.reshape(-1, values.shape[-1]) if values.size else values.reshape(1, 0)
    return rows[0].tolist() if len(rows) == 1 or (rows == rows[0]).all() else list(np.moveaxis(values, -1, 0))


def any_nonzero(weight: Any) -> bool:
    return bool(weight.any() if isinstance(weight, np.ndarray) else weight)


class _ByDraw(np.ndarray):
    """A table whose first axis is the value set."""


def mark_by_draw(table: np.ndarray, ndim: int) -> np.ndarray:
    """Mark a table for `draw_picker`, if it has one axis more than the `ndim` that kernels expect."""
    table = np.ascontiguousarray(table)
    return table.view(_ByDraw) if table.ndim > ndim else table


def record_table(rows: list[tuple[Any, ...]], dtype: np.dtype) -> np.ndarray:
    """An array of records, by set if any value is."""
    several = [(row, name, value) for row, cells in enumerate(rows) for name, value in _several_in(cells, dtype)]
    table = np.array(rows, dtype)
    if several:
        table = np.tile(table, (len(several[0][2].values), 1))
    for row, name, value in several:
        table[name][:, row] = value.values
    return mark_by_draw(table, 1)


def _several_in(cells: tuple[Any, ...], dtype: np.dtype) -> list[tuple[str, PerDraw]]:
    return [(name, value) for name, value in zip(dtype.names or (), cells, strict=True) if isinstance(value, PerDraw)]


def draw_picker(bundle: Any) -> Callable[[int], Any] | None:
    """A function from a set's number to these nested named tuples as that set has them; None if all sets agree."""
    if isinstance(bundle, PerDraw):
        return bundle.values.tolist().__getitem__
    if isinstance(bundle, _ByDraw):
        return np.asarray(bundle).__getitem__
    if not isinstance(bundle, tuple):
        return None
    parts = [(place, pick) for place, part in enumerate(bundle) if (pick := draw_picker(part))]
    return functools.partial(_picked, bundle, parts) if parts else None


def _picked(bundle: tuple[Any, ...], parts: list[tuple[int, Callable[[int], Any]]], number: int) -> Any:
    fields = list(bundle)
    for place, pick in parts:
        fields[place] = pick(number)
    return tuple.__new__(type(bundle), fields)


def of_draw(bundle: Any, number: int) -> Any:
    pick = draw_picker(bundle)
    return pick(number) if pick else bundle
