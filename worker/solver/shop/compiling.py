"""Compile every kernel before a search begins, so that it counts against no limit, and only one process does it."""

import fcntl
import hashlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from worker.solver.shop import heaps, objective, rules, serial_schedule, time_windows
from worker.solver.shop.annealing import metropolis
from worker.solver.shop.annealing.energy import Energy
from worker.solver.shop.annealing.neighbourhood import Mix
from worker.solver.shop.bound import preemptive
from worker.solver.shop.data import CHANGEOVER, DEMAND, JOB, MACHINE, OPTION, PERIOD, RENEWABLE, Shop, empty_plan
from worker.solver.shop.first_plans import dispatching
from worker.solver.shop.jit import compiled
from worker.solver.shop.jit.caching import cache_folder
from worker.solver.shop.lagrangian import subproblem
from worker.solver.shop.local_search.incremental import trials_on
from worker.solver.shop.postprocessing import gaps, ties
from worker.solver.shop.tabu import graph, steps


def is_done() -> bool:
    """Whether this process, or the cache, has all the machine code."""
    folder = cache_folder()
    if folder and _marker(folder).exists():
        return True
    return all(dispatcher.signatures for dispatcher, _ in _dispatchers())


def compile_all(on_step: Callable[[], object]) -> None:
    """Fill the cache. `on_step` is called before each step, and may raise to give up."""
    folder = cache_folder()
    with _turn(folder, on_step):
        for dispatcher, arguments in _dispatchers():
            if not dispatcher.signatures:
                on_step()
                dispatcher.compile(tuple(map(dispatcher.typeof_pyval, arguments)))
        if folder:
            _marker(folder).touch()


@cache
def _marker(folder: Path) -> Path:
    """Numba keeps code apart for each place of the source, version of Python and processor, and so does this."""
    from worker.solver.shop.jit.dispatchers import processor

    kind = repr([__file__, sys.version, processor()])
    return folder / f"complete-{hashlib.sha256(kind.encode(errors='replace')).hexdigest()[:16]}"


@contextmanager
def _turn(folder: Path | None, on_wait: Callable[[], object]) -> Iterator[None]:
    """Wait for any other process that is compiling. What it has done is then only loaded."""
    if folder is None:
        yield
        return
    with (folder / "lock").open("a") as lock:
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                on_wait()
                time.sleep(0.1)
        yield


def _dispatchers() -> list[tuple[Any, tuple[object, ...]]]:
    return [(compiled(function), arguments) for function, arguments in sample_calls().items()]


def sample_calls() -> dict[Callable[..., Any], tuple[object, ...]]:
    """Each entry point, with arguments of the types that a search gives it."""
    indexes = np.zeros(0, np.int32)
    floats = np.zeros(0)
    shop = _empty_shop()
    plan = empty_plan(shop)
    trials = trials_on(shop, plan)
    windows = _none(time_windows.WINDOW)
    rule = dispatching.Rule(_none(dispatching.PREFERENCE), False, False, 0.0)
    tables = map(_none, (subproblem.ORDER, subproblem.BOOKING, subproblem.CHEAPEST_MODE))
    relaxation = subproblem.Relaxation._make(
        [floats, _none(subproblem.RESOURCE), *[floats] * 5, *tables, *[floats] * 3, 0.0]
    )
    nodes = graph.Graph(_none(graph.NODE), indexes, floats, floats, indexes)
    walk = steps.Walk(_none(steps.STATE), indexes, indexes, indexes, _none(steps.PLACE))
    return {
        serial_schedule.place_all: (shop, plan),
        rules.run_times: (shop, indexes, floats),
        objective.score: (shop, plan, 0.0, 0.0),
        dispatching.dispatch: (shop, plan, rule, dispatching.first_state(shop)),
        time_windows.forward: (shop, windows),
        time_windows.backward: (shop, windows, 0.0),
        preemptive.first_overload: (floats, floats, floats, _none(heaps.ENTRY), _none(heaps.HEAP)),
        subproblem.iterate: (shop, relaxation, _of_zeros(subproblem.Terms), indexes),
        graph.link_all: (shop, nodes),
        steps.walk_on: (shop, nodes, walk, 0, 0),
        ties.keep_if_no_worse: (shop, trials),
        metropolis.anneal: (shop, trials, plan, _of_zeros(Energy), _of_zeros(Mix), 0.0, 0),
        ties.trim_resources: (shop, trials, 0, 0, floats, floats),
        ties.follow_the_list: (shop, trials, 0, 0, indexes),
        gaps.list_gaps: (shop, plan, _none(gaps.GAP), indexes),
        gaps.fill_gaps: (shop, trials, 0, 0, _none(gaps.GAP), indexes, indexes),
    }


def _empty_shop() -> Shop:
    tables = map(_none, (JOB, OPTION, MACHINE, PERIOD, RENEWABLE, DEMAND, CHANGEOVER))
    indexes = [np.zeros(0, np.int32)] * 8
    return Shop._make([*tables, *indexes, objective.ranked_by(objective.LEAST_WORST_COST), 0, 0.0, 0.0, 0.0])


def _none(record: np.dtype[Any]) -> Any:
    return np.zeros(0, record)


def _of_zeros(tuple_class: Any) -> object:
    return tuple_class._make([0.0] * len(tuple_class._fields))
