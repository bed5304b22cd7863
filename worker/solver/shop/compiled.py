"""The kernels that Python calls, compiled by Numba. No other module imports it.

Machine code is cached in the first of several folders that can be written. Numba takes a cache for current while the
one file that defines a function is unchanged, although the function holds code from others. So the folder is named
after all of this package's source.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typing.templates import infer_global

from worker.solver.shop import (
    annealing,
    data,
    dispatching,
    graph,
    kernels,
    lean_arrays,
    placing,
    pricing,
    scoring,
    tabu,
    tidying,
    trials,
    windows,
)
from worker.solver.shop.kernels import Function

# Kernels allocate nothing, so they can do without the counting of references, which would take half their time.
_OPTIONS = {"nopython": True, "nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_DECLARED: dict[Callable[..., Any], object] = {}  # Numba itself holds them only weakly.
_PACKAGE = Path(__file__).parent


def _candidate_folders() -> Iterator[Path]:
    if os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(os.environ["NUMBA_CACHE_DIR"])
    yield _PACKAGE / "__pycache__"
    yield Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or "~/.cache"), "duesolve")  # noqa: PTH111
    yield Path(tempfile.gettempdir(), f"duesolve-{os.getuid()}")


def _cache_folder() -> Path | None:
    source = hashlib.sha256(numba.__version__.encode())
    for path in sorted(_PACKAGE.glob("*.py")):
        source.update(path.read_bytes())
    for parent in _candidate_folders():
        folder = parent / f"search-{source.hexdigest()[:16]}"
        with suppress(OSError):
            if parent.is_absolute():
                parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                # Loading a cache runs what is in it, so it must lie where no other user can write.
                if parent.lstat().st_uid == os.getuid() and not parent.stat().st_mode & 0o002:
                    folder.mkdir(exist_ok=True)
                    tempfile.TemporaryFile(dir=folder).close()
                    return folder
    return None


CACHE_FOLDER = _cache_folder()


def processor() -> object:
    """What machine code is made for."""
    return cpu_target.target_context.codegen().magic_tuple()


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """Numba would compile a function anew for each width of integer and each constant that it is called with."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain = [numba.types.unliteral(each) for each in args]
        widened = [numba.int64 if isinstance(each, numba.types.Integer) else each for each in plain]
        return super().get_call_template(tuple(widened), kws)


class _Unfinished(JITCodeLibrary):  # type: ignore[misc]
    """Numba would optimise each kernel and make machine code of it, and again as part of each that calls it."""

    codegen = SimpleNamespace(set_env=lambda *_: None)  # There is no machine code to write anything into.

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _InnerCompiler(Compiler):  # type: ignore[misc]
    """For a kernel that only other kernels call."""

    def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
        super().__init__(typing, target, _Unfinished(target.codegen(), "kernel"), *others)


def _declare(function: Callable[..., Any], is_entry: bool) -> _Kernel:
    """From here on, compiled code that calls the plain function calls its machine code."""
    options = _OPTIONS | {"forceinline": kernels.MARKED[function], "no_cpython_wrapper": not is_entry}
    dispatcher = _Kernel(function, targetoptions=options, pipeline_class=Compiler if is_entry else _InnerCompiler)
    infer_global(function, numba.types.Dispatcher(dispatcher))
    _DECLARED[function] = dispatcher
    return dispatcher


def _entry(function: Function) -> Function:
    """Numba reads the cache's folder from its settings, which are put back for any program that we are a part of."""
    dispatcher = _declare(function, is_entry=True)
    if CACHE_FOLDER:
        usual_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(CACHE_FOLDER)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual_folder
    return cast(Function, dispatcher)


for _tuple in (
    data.Shop,
    data.Plan,
    trials.Trials,
    dispatching.Floor,
    dispatching.Rule,
    pricing.Market,
    graph.Graph,
    tabu.Walk,
):
    lean_arrays.use_in(_tuple)

place = _entry(placing.place)
run_times = _entry(placing.run_times)
score = _entry(scoring.score)
dispatch = _entry(dispatching.dispatch)
bargain = _entry(pricing.bargain)
link_all = _entry(graph.link_all)
walk_on = _entry(tabu.walk_on)
anneal = _entry(annealing.anneal)
forward = _entry(windows.forward)
backward = _entry(windows.backward)
first_overload = _entry(windows.first_overload)
keep_if_no_worse = _entry(tidying.keep_if_no_worse)
trim_resources = _entry(tidying.trim_resources)
follow_the_list = _entry(tidying.follow_the_list)
list_gaps = _entry(tidying.list_gaps)
fill_gaps = _entry(tidying.fill_gaps)

for _function in kernels.MARKED.keys() - _DECLARED.keys():
    _declare(_function, is_entry=False)
