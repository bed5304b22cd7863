import os
import random
import subprocess
import sys
from itertools import count, islice, product

import pytest

from benchmarks.plants import plant, tooled_plant
from tests.support.requests import solved
from tests.support.shops import endless_shop, job, shop
from tests.worker.solver.shop.support import instance_of
from worker.solver.shop import compiling, jit, objective, search, stopping
from worker.solver.shop.annealing.energy import Energy
from worker.solver.shop.annealing.metropolis import anneal
from worker.solver.shop.annealing.neighbourhood import Mix
from worker.solver.shop.data import copy_of
from worker.solver.shop.first_plans import priority_rules
from worker.solver.shop.first_plans.priority_rules import first_plan
from worker.solver.shop.incumbent import Incumbent
from worker.solver.shop.lagrangian.heuristic import LagrangianHeuristic
from worker.solver.shop.local_search.incremental import trials_on
from worker.solver.shop.postprocessing.driver import postprocessed

pytestmark = pytest.mark.usefixtures("compiled_search")


def test_the_same_request_gives_the_same_plan_and_more_time_a_better_one(monkeypatch):
    monkeypatch.setattr(stopping, "CLOCK_FACTOR", 1e6)  # However busy this computer is.
    short, again, longer = (solved(plant(300) | {"time_limit": limit}).result for limit in (0.05, 0.05, 1))
    assert short == again
    assert short.stopped_by == "time_limit"
    assert (longer.max_cost, longer.total_cost) < (short.max_cost, short.total_cost)
    assert short.max_cost <= short.as_listed.max_cost


@pytest.mark.parametrize("goal", ["worst_lateness", "total_lateness", "late_orders"])
def test_a_longer_limit_goes_on_from_the_very_plan_that_a_shorter_one_gives(goal, monkeypatch):
    monkeypatch.setattr(stopping, "CLOCK_FACTOR", 1e6)
    monkeypatch.setattr(stopping, "_EPOCH_ENDS", (0.03, 0.1))
    after_each_epoch = []

    def recorded(*arguments):
        plan = postprocessed(*arguments)
        after_each_epoch.append(copy_of(plan))
        return plan

    data = instance_of(tooled_plant(150) | {"goal": goal}).shop
    shorter = [search.solve(data, data.jobs["least"], stopping.Stop(limit)).plan for limit in (0.03, 0.1, 0.2)]
    monkeypatch.setattr(search, "postprocessed", recorded)
    longest = search.solve(data, data.jobs["least"], stopping.Stop(0.25)).plan
    for plan, passed_through in zip([*shorter, longest], after_each_epoch, strict=True):
        assert (plan.slots == passed_through.slots).all()
        assert not objective.is_better(data, plan, longest)


def test_a_restart_that_ends_worse_leaves_the_best_plan_and_never_shows_as_progress():
    data = instance_of(plant(60)).shop
    worse, better = sorted(
        priority_rules.as_listed(data, data.jobs["least"]), key=lambda plan: -plan.totals[0].max_cost
    )
    seen = []
    stop = stopping.Stop(1, lambda _, totals: seen.append(totals.max_cost))
    next(stop.epochs())
    incumbent = Incumbent(data, better, {objective.Figure.MAX_COST: 0.0}, stop)
    with incumbent.restarted_from(worse):
        assert incumbent.may_go_on()
        assert incumbent.best.totals[0].max_cost > better.totals[0].max_cost
    assert (incumbent.best is better, seen) == (True, [better.totals[0].max_cost])


def test_links_count_as_work_so_that_a_shop_with_many_gets_fewer_moves():
    def moves_tried(links):
        first = [job(f"A{number}", f"M{number % 4}", 1 + number % 7) for number in range(100)]
        after = [each["id"] for each in first[:links]]
        data = instance_of(shop(*first, *(each | {"id": f"B{each['id']}", "after": after} for each in first))).shop
        plan = first_plan(data)
        trials = trials_on(data, plan)
        jit.compiled(anneal)(data, trials, plan, Energy(total_cost=1.0), Mix(0.2, 0.0, 0.1), 1.0, 2_000_000)
        return trials.state[0].mark  # It goes up with each job that is shifted.

    assert moves_tried(links=100) < moves_tried(links=1) / 3


def test_giving_up_orders_finds_the_fewest_late_on_many_machines_at_once():
    rng = random.Random(0)
    jobs = [job(f"J{n}", f"M{n % 10}", rng.lognormvariate(0, 1.5), deadline=rng.randint(-10, 150)) for n in range(800)]
    result = solved(shop(*jobs, goal="late_orders", time_limit=0.05)).result
    assert result.late_weight == result.certificate.lower_bound > 50


@pytest.mark.parametrize(
    ("goal", "figure"),
    [("worst_lateness", "max_cost"), ("total_lateness", "total_cost"), ("late_orders", "late_weight")],
)
def test_with_changeovers_tools_and_trades_the_search_is_well_ahead_of_every_priority_rule(goal, figure, monkeypatch):
    monkeypatch.setattr(stopping, "CLOCK_FACTOR", 1e6)
    request = tooled_plant(300, seed=1) | {"goal": goal, "time_limit": 0.5}
    data = instance_of(request).shop
    rules = product(
        [*priority_rules.by_urgency(data, 0.0), *priority_rules.by_size(data)], priority_rules.variants(data)
    )
    by_rules = min(priority_rules.by_priorities(data, *rule).totals[0][figure] for rule in rules)
    assert getattr(solved(request).result, figure) < 0.75 * by_rules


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
