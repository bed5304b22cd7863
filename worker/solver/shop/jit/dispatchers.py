"""Hands the kernels to Numba.

The three subclasses override parts of Numba that are not public. docs/search.md says what each gains, and how to move
to a new version of Numba.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typing.templates import infer_global

from worker.solver.shop import jit
from worker.solver.shop.jit import lean_arrays
from worker.solver.shop.jit.caching import cache_folder

# Kernels allocate nothing, so they can do without the counting of references, which would take half their time.
_OPTIONS = {"nopython": True, "nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_DISPATCHERS: dict[Callable[..., Any], object] = {}  # Numba itself holds them only weakly.


class WideningDispatcher(CPUDispatcher):  # type: ignore[misc]
    """Numba would compile a function anew for each width of integer and each constant that it is called with."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain = [numba.types.unliteral(each) for each in args]
        widened = [numba.int64 if isinstance(each, numba.types.Integer) else each for each in plain]
        return super().get_call_template(tuple(widened), kws)


class _UnoptimisedLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Numba would optimise each kernel and make machine code of it, and again as part of each that calls it."""

    codegen = SimpleNamespace(set_env=lambda *_: None)  # There is no machine code to write anything into.

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class InnerCompiler(Compiler):  # type: ignore[misc]
    """Compiles a kernel that only other kernels call into an `_UnoptimisedLibrary`."""

    def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
        super().__init__(typing, target, _UnoptimisedLibrary(target.codegen(), "kernel"), *others)


def dispatcher_of(entry_point: Callable[..., Any]) -> Any:
    """What compiles and calls an entry point. All that has been marked so far is made known to Numba first."""
    assert entry_point in jit.ENTRY_POINTS
    for tuple_class in jit.ARRAY_TUPLES:
        lean_arrays.use_in(tuple_class)
    for function in jit.KERNELS:
        if function not in _DISPATCHERS:
            _declare(function)
    return _DISPATCHERS[entry_point]


def processor() -> object:
    """What machine code is made for."""
    return cpu_target.target_context.codegen().magic_tuple()


def _declare(function: Callable[..., Any]) -> None:
    """From here on, compiled code that calls the plain function calls its machine code."""
    is_entry_point = function in jit.ENTRY_POINTS
    options = _OPTIONS | {"forceinline": function in jit.INLINED, "no_cpython_wrapper": not is_entry_point}
    compiler = Compiler if is_entry_point else InnerCompiler
    dispatcher = WideningDispatcher(function, targetoptions=options, pipeline_class=compiler)
    infer_global(function, numba.types.Dispatcher(dispatcher))
    if is_entry_point and cache_folder():
        _enable_caching(dispatcher)
    _DISPATCHERS[function] = dispatcher


def _enable_caching(dispatcher: Any) -> None:
    """Numba reads the cache's folder from its settings, which are put back for any program that we are a part of."""
    usual_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = usual_folder
