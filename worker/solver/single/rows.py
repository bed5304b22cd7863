"""Operations on each row of a stack, whose result for one row does not depend on the others.

Given a single instance's arrays, they return a scalar where a stack gets a column.
"""

from dataclasses import fields, is_dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from worker.solver.arrays import Flags, Floats, Order
from worker.solver.single.model import PerInstance

Stacked = TypeVar("Stacked")


def row_sum(values: NDArray[Any]) -> PerInstance:
    """NumPy sums a contiguous row in the same order whatever lies beside it, which is not so for a column."""
    return _reduce(np.add, values)


def row_min(values: Floats) -> PerInstance:
    """Each row's least entry."""
    return _reduce(np.minimum, values)


def row_max(values: Floats) -> PerInstance:
    """Each row's greatest entry."""
    return _reduce(np.maximum, values)


def row_all(flags: Flags) -> PerInstance:
    """Whether all of each row's flags are set."""
    return _reduce(np.logical_and, flags)


def row_any(flags: Flags) -> PerInstance:
    """Whether any of each row's flags is set."""
    return _reduce(np.logical_or, flags)


def row_argmin(values: Floats) -> PerInstance:
    """The place of each row's first least entry."""
    return values.argmin(axis=-1, keepdims=values.ndim > 1)


def row_argmax(values: Floats | Flags) -> PerInstance:
    """The place of each row's first greatest entry."""
    return values.argmax(axis=-1, keepdims=values.ndim > 1)


def row_ends(values: Floats) -> tuple[PerInstance, PerInstance]:
    """Each row's first entry and its last."""
    if values.ndim == 1:
        return values[0], values[-1]
    return values[:, :1], values[:, -1:]


def pick(values: NDArray[Any], places: Order) -> NDArray[Any]:
    """From each row, the entries at that row's places."""
    if values.ndim == 1:
        return values[places]
    return values.take(_flat_places(values, places))


def put(values: NDArray[Any], places: Order, new_values: PerInstance) -> None:
    """In each row, replace the entries at that row's places."""
    if values.ndim == 1:
        values[places] = new_values
    else:
        values.put(_flat_places(values, places), new_values)


def choose(flag: PerInstance, if_set: PerInstance, otherwise: PerInstance) -> PerInstance:
    """For each instance, one of two figures or rows."""
    if flag.ndim == 0:
        return if_set if flag else otherwise
    return np.where(flag, if_set, otherwise)


def rows_where(flag: PerInstance) -> list[int]:
    """The instances whose flag is set."""
    if flag.ndim == 0:
        return [0] if flag else []
    rows: list[int] = flag.nonzero()[0].tolist()
    return rows


def select_rows(stacked: Stacked, rows: list[int] | int) -> Stacked:
    """The part of an array, or of each array in a named tuple or dataclass, that belongs to some instances."""
    places = np.array(rows) if isinstance(rows, list) else rows

    def select(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value[places]
        if isinstance(value, tuple):
            return type(value)(*map(select, value))
        return value

    if is_dataclass(stacked) and not isinstance(stacked, type):
        return replace(stacked, **{field.name: select(getattr(stacked, field.name)) for field in fields(stacked)})
    selected: Stacked = select(stacked)
    return selected


def _reduce(operation: np.ufunc, values: NDArray[Any]) -> PerInstance:
    return operation.reduce(values, axis=-1, keepdims=values.ndim > 1)


def _flat_places(values: NDArray[Any], places: Order) -> Order:
    flat_places: Order = places + _row_starts(*values.shape)
    return flat_places


@lru_cache(maxsize=64)
def _row_starts(row_count: int, width: int) -> Order:
    return np.arange(0, row_count * width, width)[:, None]
