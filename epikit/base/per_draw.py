"""Numbers and tables that have a value for each of several draws, so that the draws run as one batch.

A draw is one set of values for the uncertain, fitted or swept keys. A batch is checked and compiled into tables once,
with a `PerDraw` in place of each such key's number. A table that depends on one gets the draw as its first axis.
Kernels know nothing of this: `draw_picker` hands them the tables of one draw at a time.
"""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NoReturn

import numpy as np

_must_agree = ContextVar("must_agree", default=False)


class PerDraw:
    """A key's value in each draw of a batch.

    It is not a number, so code that forgets the draws raises a TypeError. Read it with `as_column`.
    """

    __array_ufunc__ = None  # NumPy refuses arithmetic with it too

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    def __bool__(self) -> bool:
        """Tell whether any draw is not 0, which means that the setting is in use."""
        return bool(agreed(as_column(self) != 0).any())

    def __eq__(self, other: object) -> bool:
        """Tell whether it equals the other in every draw."""
        return isinstance(other, PerDraw | int | float) and bool(agreed(as_column(self) == as_column(other)).all())

    def __hash__(self) -> int:
        return hash(self.values.item(0))

    def __reduce__(self) -> NoReturn:
        raise TypeError("What is worked out for a batch is not remembered, as `treated_alike` must see it done.")

    def __repr__(self) -> str:
        return f"{self.values.min():g} to {self.values.max():g}"

    def checked(self, check: Callable[[Any], Any]) -> "PerDraw":
        """Check the least and the greatest draw. All take the type that the check returns, so kernels see one type."""
        check(self.values.min().item())
        values = self.values.astype(type(check(self.values.max().item())))
        for fraction in self.values[values != self.values][:1].tolist():  # among whole numbers
            check(fraction)
        return PerDraw(values)


class CannotBatch(Exception):
    """These draws differ in more than their values, so each must run alone."""


class Disagreement(CannotBatch):
    """Something holds for some draws and not for others. Each of the two kinds may run together."""

    def __init__(self, holds: np.ndarray) -> None:
        self.holds = holds  # by draw


@contextmanager
def treated_alike() -> Iterator[None]:
    """Within this, `agreed` raises `Disagreement` where draws differ, and so does comparing a `PerDraw`.

    So a batch takes just the branches that each of its draws would take alone.
    """
    token = _must_agree.set(True)
    try:
        yield
    finally:
        _must_agree.reset(token)


def agreed(holds: np.ndarray) -> np.ndarray:
    """Return flags on which the code is about to branch, which may be by draw and group. See `treated_alike`."""
    if _must_agree.get() and holds.ndim > 1 and not (is_like_first := (holds == holds[0]).all(axis=1)).all():
        raise Disagreement(is_like_first)
    return holds


def by_run(values: Any, runs: int) -> Any:
    """Repeat an array by draw for each of a draw's runs. What all draws share is returned as it is."""
    return values if not np.ndim(values) or len(values) in (1, runs) else values.repeat(runs // len(values), axis=0)


def as_column(value: Any) -> Any:
    """Return a number as it is, and draws as a column, which broadcasts against values by group."""
    return value.values[:, None] if isinstance(value, PerDraw) else value


def largest(value: Any) -> Any:
    """Return a number as it is, or the greatest of the draws."""
    return value.values.max().item() if isinstance(value, PerDraw) else value


def squeezed(value: Any) -> Any:
    """Return a plain number if there is only one, and otherwise an array by draw."""
    values = np.ravel(as_column(value))
    return values.item() if values.size == 1 else values


def kernel_float(value: Any) -> Any:
    """Prepare a number, or an array by draw, as a field of a kernel's arguments: a float or a `PerDraw`."""
    if isinstance(value, np.ndarray):
        value = squeezed(value)
    if isinstance(value, np.ndarray):
        return PerDraw(value)
    return value if isinstance(value, PerDraw) else float(value)


def stack_last(values: list[Any]) -> np.ndarray:
    """Stack numbers or arrays along a new last axis, broadcasting them first."""
    if any(isinstance(value, np.ndarray) for value in values):
        return np.stack(np.broadcast_arrays(*values), axis=-1)
    return np.array(values, float)


def split_last(values: np.ndarray) -> list[Any]:
    """Split an array along its last axis. If all rows are alike the parts are plain numbers, which are far quicker."""
    values = np.asarray(values)
    if values.size == values.shape[-1]:
        return values.ravel().tolist()
    rows = values.reshape(-1, values.shape[-1]) if values.size else values.reshape(1, 0)
    return rows[0].tolist() if (rows == rows[0]).all() else list(np.moveaxis(values, -1, 0))


def any_nonzero(weight: Any) -> bool:
    """Tell whether a number, or any number of an array, is not 0."""
    return bool(weight.any() if isinstance(weight, np.ndarray) else weight)


class _ByDraw(np.ndarray):
    """A table whose first axis is the draw."""


def mark_by_draw(table: np.ndarray, ndim: int) -> np.ndarray:
    """Mark a table for `draw_picker`, if it has one axis more than the `ndim` that kernels expect."""
    table = np.ascontiguousarray(table)
    return table.view(_ByDraw) if table.ndim > ndim else table


def record_table(rows: list[tuple[Any, ...]], dtype: np.dtype) -> np.ndarray:
    """Make an array of records from rows of values. It is by draw if any value is a `PerDraw`."""
    drawn = [
        (row, name, value.values)
        for row, cells in enumerate(rows)
        for name, value in zip(dtype.names or (), cells, strict=True)
        if isinstance(value, PerDraw)
    ]
    if not drawn:
        return np.array(rows, dtype)
    table = np.tile(np.array([tuple(map(largest, cells)) for cells in rows], dtype), (len(drawn[0][2]), 1))
    for row, name, values in drawn:
        table[name][:, row] = values
    return mark_by_draw(table, 1)


def draw_picker(bundle: Any) -> Callable[[int], Any] | None:
    """Return a function from a draw's number to these nested named tuples as that draw has them.

    It is None if nothing in them differs by draw.
    """
    if isinstance(bundle, PerDraw):
        return bundle.values.tolist().__getitem__
    if isinstance(bundle, _ByDraw):
        return np.asarray(bundle).__getitem__
    if not isinstance(bundle, tuple):
        return None
    pickers = [(index, pick) for index, part in enumerate(bundle) if (pick := draw_picker(part))]
    return functools.partial(_picked, bundle, pickers) if pickers else None


def _picked(bundle: tuple[Any, ...], pickers: list[tuple[int, Callable[[int], Any]]], draw: int) -> Any:
    fields = list(bundle)
    for index, pick in pickers:
        fields[index] = pick(draw)
    return tuple.__new__(type(bundle), fields)


def of_draw(bundle: Any, draw: int) -> Any:
    """Return a table, or nested named tuples of them, as one draw has it."""
    pick = draw_picker(bundle)
    return pick(draw) if pick else bundle
