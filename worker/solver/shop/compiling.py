"""Compile every kernel before a search begins, so that it counts against no limit, and only one process does it."""

import fcntl
import hashlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from worker.solver.shop import compiled, heaps, pricing, tabu
from worker.solver.shop.data import JOB, MACHINE, OPTION, PERIOD, Shop, empty_plan
from worker.solver.shop.dispatching import PREFERENCE, Rule, empty_floor
from worker.solver.shop.graph import NODE, Graph
from worker.solver.shop.neighbours import Mix
from worker.solver.shop.pressures import Energy
from worker.solver.shop.tidying import GAP
from worker.solver.shop.trials import trials_on
from worker.solver.shop.windows import WINDOW


def is_done() -> bool:
    """Whether this process, or the cache, has all the machine code."""
    if compiled.CACHE_FOLDER and _marker(compiled.CACHE_FOLDER).exists():
        return True
    return all(entry.signatures for entry, _ in _sample_calls())


def compile_all(on_step: Callable[[], object]) -> None:
    """Fill the cache. `on_step` is called before each step, and may raise to give up."""
    with _turn(on_step):
        for entry, arguments in _sample_calls():
            if not entry.signatures:
                on_step()
                entry.compile(tuple(map(entry.typeof_pyval, arguments)))
        if compiled.CACHE_FOLDER:
            _marker(compiled.CACHE_FOLDER).touch()


def _marker(folder: Path) -> Path:
    """Numba keeps code apart for each place of the source, version of Python and processor, and so does this."""
    kind = repr([__file__, sys.version, compiled.processor()])
    return folder / f"complete-{hashlib.sha256(kind.encode(errors='replace')).hexdigest()[:16]}"


@contextmanager
def _turn(on_wait: Callable[[], object]) -> Iterator[None]:
    """Wait for any other process that is compiling. What it has done is then only loaded."""
    if compiled.CACHE_FOLDER is None:
        yield
        return
    with (compiled.CACHE_FOLDER / "lock").open("a") as lock:
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                on_wait()
                time.sleep(0.1)
        yield


def _sample_calls() -> list[tuple[Any, tuple[object, ...]]]:
    """Each compiled function, with arguments of the types that a search gives it."""
    indexes = np.zeros(0, np.int32)
    floats = np.zeros(0)
    arrays: list[Any] = [np.zeros(0, record) for record in (JOB, OPTION, MACHINE, PERIOD)] + [indexes] * 8
    shop = Shop._make([*arrays, 0, 0.0, 0, 0.0, 0.0, 0.0, 0.0])
    plan = empty_plan(shop)
    trials = trials_on(shop, plan)
    windows = np.zeros(0, WINDOW)
    gaps = np.zeros(0, GAP)
    rule = Rule(np.zeros(0, PREFERENCE), False, False, 0.0)
    tables = [np.zeros(0, record) for record in (pricing.DEMAND, pricing.BOOKING, pricing.OFFER)]
    market = pricing.Market._make([floats, np.zeros(0, pricing.SELLER), *[floats] * 5, *tables, floats, floats, 0.0])
    graph = Graph(np.zeros(0, NODE), indexes, floats, floats, indexes)
    walk = tabu.Walk(np.zeros(0, tabu.STATE), indexes, indexes, indexes, np.zeros(0, tabu.PLACE))
    return [
        (compiled.place, (shop, plan, 0, 0)),
        (compiled.run_times, (shop, indexes, floats)),
        (compiled.score, (shop, plan, 0.0)),
        (compiled.dispatch, (shop, plan, rule, empty_floor(shop))),
        (compiled.forward, (shop, windows)),
        (compiled.backward, (shop, windows, 0.0)),
        (compiled.first_overload, (floats, floats, floats, np.zeros(0, heaps.ENTRY), np.zeros(0, heaps.HEAP))),
        (compiled.bargain, (shop, market, _of_zeros(pricing.Terms), indexes)),
        (compiled.link_all, (shop, graph)),
        (compiled.walk_on, (shop, graph, walk, 0, 0)),
        (compiled.keep_if_no_worse, (shop, trials)),
        (compiled.anneal, (shop, trials, plan, _of_zeros(Energy), _of_zeros(Mix), 0.0, 0)),
        (compiled.trim_resources, (shop, trials, 0, 0, floats, floats)),
        (compiled.follow_the_list, (shop, trials, 0, 0, indexes)),
        (compiled.list_gaps, (shop, plan, gaps, indexes)),
        (compiled.fill_gaps, (shop, trials, 0, 0, gaps, indexes, indexes)),
    ]


def _of_zeros(tuple_class: Any) -> object:
    return tuple_class._make([0.0] * len(tuple_class._fields))
