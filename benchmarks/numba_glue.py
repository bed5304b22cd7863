"""What each of our additions to Numba gains: the time to compile the search, and to run it, without that one.

    python -m benchmarks.numba_glue

Each row is a process of its own with an empty cache. Times are CPU seconds, that of searching the least of three,
and all rows must find the same plans.
"""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.report import print_table

LEFT_OUT = ("nothing", "lean_arrays", "WideningDispatcher", "InnerCompiler")


def measure(left_out: str) -> None:
    from numba.core.compiler import Compiler
    from numba.core.registry import CPUDispatcher

    from api_schemas import parse_request
    from benchmarks.plants import plant, tooled_plant
    from worker import library
    from worker.solver.shop import compiling, stopping
    from worker.solver.shop.jit import dispatchers, lean_arrays

    if left_out == "lean_arrays":
        lean_arrays.use_in = lambda _: None
    elif left_out != "nothing":
        setattr(dispatchers, left_out, {"WideningDispatcher": CPUDispatcher, "InnerCompiler": Compiler}[left_out])
    stopping.CLOCK_FACTOR = 1000
    requests = [parse_request(request | {"time_limit": 1}) for request in (plant(300), tooled_plant(1_000))]
    start = time.process_time()
    compiling.compile_all(lambda: None)
    compiling_time = time.process_time() - start
    search_times = []
    for _ in range(3):
        start = time.process_time()
        total = sum(library.solve(request).result.total_cost for request in requests)
        search_times.append(time.process_time() - start)
    print(compiling_time, min(search_times), total)


def in_new_process(left_out: str) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "benchmarks.numba_glue", left_out]
        printed = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, text=True)
    return [float(word) for word in printed.split()]


def main() -> None:
    figures = {name: in_new_process(name) for name in LEFT_OUT}
    usual_compiling, usual_search, usual_total = figures["nothing"]
    assert all(total == usual_total for _, _, total in figures.values())
    rows = [
        [
            name,
            f"{compiling:.0f}",
            f"{compiling / usual_compiling:.2f}",
            f"{search:.1f}",
            f"{search / usual_search:.2f}",
        ]
        for name, (compiling, search, _) in figures.items()
    ]
    print_table(["Without", "Compiling, s", "×", "Searching, s", "×"], rows)


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1])
    else:
        main()
