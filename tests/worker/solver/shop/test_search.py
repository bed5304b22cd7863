import os
import subprocess
import sys
from itertools import count

import numpy as np
import pytest
from pytest import approx

from api_schemas import parse_request
from benchmarks.plants import plant
from tests.support.requests import solved
from tests.support.shops import endless_shop, job, shop
from worker.planning.content import content_of
from worker.planning.shop.instance import Instance
from worker.planning.shop.jobs import ShopJobs
from worker.solver.shop import compiled, first_plans, placing, stopping
from worker.solver.shop.data import NONE, copy_of
from worker.solver.shop.goals import Goals
from worker.solver.shop.trials import trials_on

pytestmark = pytest.mark.usefixtures("compiled_search")


@pytest.mark.parametrize("seed", range(6))
def test_placing_only_from_a_moves_first_edit_gives_what_placing_the_whole_plan_anew_does(seed):
    data = Instance(ShopJobs(content_of(parse_request(plant(60, seed))))).shop
    best = first_plans.first_plan(data)
    goal = Goals(data, best, 0.0).goal("total_cost", best, round_number=0)
    trials = trials_on(best, seed)
    sequences = set()
    for _ in range(300):
        compiled.anneal(data, trials, best, goal.energy, 10 * goal.temperature, 1)  # one trial
        anew = copy_of(trials.current)
        placing.clear(data, anew)
        assert compiled.place(data, anew, 0, len(data.jobs)) == NONE
        compiled.score(data, anew, goal.energy.target)
        for figure in ("start", "end", "setup", "previous"):
            np.testing.assert_allclose(trials.current.slots[figure], anew.slots[figure])
        for figure in ("max_cost", "total_cost", "resource", "setup"):
            assert trials.current.totals[0][figure] == approx(anew.totals[0][figure])
        sequences.add(trials.current.sequence.tobytes())
    assert len(sequences) > 30


def test_the_same_request_gives_the_same_plan_and_more_time_a_better_one(monkeypatch):
    monkeypatch.setattr(stopping, "CLOCK_FACTOR", 1e6)  # However busy this computer is.
    short, again, longer = (solved(plant(300) | {"time_limit": limit}).result for limit in (0.05, 0.05, 1))
    assert short == again
    assert short.stopped_by == "time_limit"
    assert (longer.max_cost, longer.total_cost) < (short.max_cost, short.total_cost)
    assert short.max_cost <= short.as_listed.max_cost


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
        script = "from worker.solver.shop import compiled, compiling; print(compiled.CACHE_FOLDER, compiling.is_done())"
        env = os.environ | {"NUMBA_CACHE_DIR": str(preferred)}
        folder, is_done = subprocess.check_output([sys.executable, "-c", script], env=env, text=True).split()
        return folder.startswith(str(preferred)), is_done

    (tmp_path / "a-file").touch()
    (tmp_path / "anyones").mkdir()
    (tmp_path / "anyones").chmod(0o777)
    assert folder_with(tmp_path / "new") == (True, "False")
    assert folder_with(tmp_path / "a-file" / "below")[0] is False
    assert folder_with(tmp_path / "anyones")[0] is False
