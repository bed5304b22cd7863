import os
import subprocess
import sys
from itertools import count, islice

import pytest

from benchmarks.plants import plant
from tests.support.requests import solved
from tests.support.shops import endless_shop, job, shop
from tests.worker.solver.shop.support import instance_of
from worker.solver.shop import compiling, jit, stopping
from worker.solver.shop.first_plans.priority_rules import first_plan
from worker.solver.shop.lagrangian.heuristic import LagrangianHeuristic

pytestmark = pytest.mark.usefixtures("compiled_search")


def test_the_same_request_gives_the_same_plan_and_more_time_a_better_one(monkeypatch):
    monkeypatch.setattr(stopping, "CLOCK_FACTOR", 1e6)  # However busy this computer is.
    short, again, longer = (solved(plant(300) | {"time_limit": limit}).result for limit in (0.05, 0.05, 1))
    assert short == again
    assert short.stopped_by == "time_limit"
    assert (longer.max_cost, longer.total_cost) < (short.max_cost, short.total_cost)
    assert short.max_cost <= short.as_listed.max_cost


def test_prices_make_the_order_that_takes_most_of_the_bottleneck_give_way():
    """Only the small ones can be on time, but the list and the least slack both put the large one first."""
    small = [job(f"S{number}", "M", 1, deadline=45) for number in range(45)]
    others = [job("OVERDUE", "N", 1, deadline=-39), job("UNDATED", "M", 30)]
    data = instance_of(shop(job("LARGE", "M", 20, deadline=45), *small, *others)).shop
    first = first_plan(data)
    heuristic = LagrangianHeuristic(data, first, cost_bound=40.0, stop=stopping.Stop(1), seed=0)
    assert first.totals[0].total_cost == 40 + sum(range(21))
    assert min(plan.totals[0].total_cost for plan in islice(heuristic.plans(), 30)) == 40 + 20


def test_a_search_stops_when_nothing_is_left_to_gain_or_it_has_long_gained_nothing():
    on_time = shop(job("A", "M", 1, deadline=5), job("B", "M", 1, deadline=5), time_limit=600)
    assert solved(on_time).result.stopped_by == "proof"
    assert solved(shop(job("A", "M", 1), job("B", "M", 1), time_limit=10)).result.stopped_by == "no_gain"


def test_the_clock_stops_a_search_on_a_slow_computer_and_the_result_says_so(monkeypatch):
    minutes = count(step=60)
    monkeypatch.setattr(stopping, "monotonic", lambda: next(minutes))
    result = solved(endless_shop()).result
    assert (result.stopped_by, [warning.code for warning in result.warnings]) == ("clock", ["search_cut_short"])


def test_machine_code_is_cached_in_the_first_folder_that_is_safe_and_can_be_written(tmp_path):
    def folder_with(preferred):
        script = "from worker.solver.shop import compiling; print(compiling.cache_folder(), compiling.is_done())"
        env = os.environ | {"NUMBA_CACHE_DIR": str(preferred)}
        folder, is_done = subprocess.check_output([sys.executable, "-c", script], env=env, text=True).split()
        return folder.startswith(str(preferred)), is_done

    (tmp_path / "a-file").touch()
    (tmp_path / "anyones").mkdir()
    (tmp_path / "anyones").chmod(0o777)
    assert folder_with(tmp_path / "new") == (True, "False")
    assert folder_with(tmp_path / "a-file" / "below")[0] is False
    assert folder_with(tmp_path / "anyones")[0] is False


def test_every_entry_point_is_compiled_before_a_search_begins():
    assert compiling.sample_calls().keys() == jit.ENTRY_POINTS
