"""Marks for the functions that `compiled` hands to Numba. They allocate nothing, and call only each other."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

# Each marked function, and whether it is to be inlined.
MARKED: dict[Callable[..., Any], bool] = {}


def kernel(function: Function) -> Function:
    """Mark a function as one that compiled code may call."""
    MARKED[function] = False
    return function


def inlined(function: Function) -> Function:
    """As `kernel`, for a small function that is called for every job placed."""
    MARKED[function] = True
    return function
