"""Kernels: plain functions that Numba can compile. They allocate nothing, and call only each other.

A kernel that is called as it is runs as Python. `compiled(function)` gives its machine code, and only that imports
Numba, through `dispatchers` and `lean_arrays`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

KERNELS: list[Callable[..., Any]] = []
INLINED: set[Callable[..., Any]] = set()
ENTRY_POINTS: set[Callable[..., Any]] = set()
ARRAY_TUPLES: list[type] = []

_IS_INTERPRETED = ContextVar("is_interpreted", default=False)


def kernel(function: Function) -> Function:
    """Mark a function as one that compiled code may call."""
    KERNELS.append(function)
    return function


def inlined(function: Function) -> Function:
    """As `kernel`, for a small function that is called for every job placed."""
    INLINED.add(function)
    return kernel(function)


def entry_point(function: Function) -> Function:
    """As `kernel`, for a function that Python calls too, through `compiled`. `compiling` must list it."""
    ENTRY_POINTS.add(function)
    return kernel(function)


def array_tuple(tuple_class: Class) -> Class:
    """Mark a named tuple of arrays that kernels take. They can only index those arrays, from 0, and measure them."""
    ARRAY_TUPLES.append(tuple_class)
    return tuple_class


def compiled(function: Function) -> Function:
    """An entry point's machine code. Its first call compiles it, or loads it from the cache."""
    return function if _IS_INTERPRETED.get() else cast(Function, _dispatcher(function))


@contextmanager
def interpreted() -> Iterator[None]:
    """Within this, `compiled` gives the plain function. That is some hundred times slower, but need not wait."""
    token = _IS_INTERPRETED.set(True)
    try:
        yield
    finally:
        _IS_INTERPRETED.reset(token)


@cache
def _dispatcher(function: Callable[..., Any]) -> object:
    from worker.solver.shop.jit import dispatchers

    return dispatchers.dispatcher_of(function)
