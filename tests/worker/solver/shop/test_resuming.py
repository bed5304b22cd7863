"""A search that starts from an earlier plan, and one that must keep promises."""

import random

import numpy as np
import pytest
from pytest import approx

from api_schemas import ShopJob, parse_request
from benchmarks.plants import plant
from tests.support.requests import solved
from tests.support.shops import daily, job, shop
from tests.worker.solver.shop.support import choices_of, instance_of, valid_shops
from worker.checker.shop.rules import Rules
from worker.checker.shop.statement import Statement
from worker.planning.shop.describing import describe_plan
from worker.planning.shop.resuming import placed_plan, scattered_ends
from worker.solver.shop import compiling, objective, search
from worker.solver.shop.data import with_promises
from worker.solver.shop.first_plans.warm_start import CHOICE, resumed_plan
from worker.solver.shop.stopping import Stop

pytestmark = pytest.mark.usefixtures("compiled_search")


def searched(data, start, time_limit=0.05):
    return search.solve(data, data.jobs["least"], Stop(time_limit), start=start).plan


def broken_rules(request, instance, plan):
    rows = [ShopJob.model_validate(row) for row in describe_plan(instance, plan)[1].rows()]
    return list(Rules(Statement(parse_request(request)), rows).errors())


def without_limits(request):
    return {name: value for name, value in request.items() if name != "cost_limit"} | {"time_limit": 0.02}


@pytest.mark.parametrize("request_", valid_shops(range(3000, 3060), most_jobs=30))
def test_an_earlier_plan_keeps_its_times_and_any_choices_at_all_are_repaired(request_):
    request_ = without_limits(request_)
    result = solved(request_).result
    if result is None:
        return
    instance = instance_of(request_)
    data = instance.shop
    start = choices_of(instance, result.schedule)
    resumed = resumed_plan(data, start)
    assert resumed.slots["end"][start["job"]] == approx([row.completion for row in result.schedule])
    assert objective.rank(data, searched(data, start, 1e-4).totals[0], resumed.totals[0]) <= 0

    rng = random.Random(len(start))
    some = rng.sample(range(len(start)), rng.randint(0, len(start)))
    wild = [(each, rng.randint(-1, len(data.machines) - 1), rng.randint(-1, 2), rng.randint(0, 5)) for each in some]
    repaired = resumed_plan(data, np.array(wild, CHOICE))
    assert broken_rules(request_, instance, repaired) == []
    assert repaired.totals[0].resource <= data.objective.budget


def test_an_earlier_plan_stays_as_it_is_unless_another_is_better():
    def starts(deadline_of_a):
        data = instance_of(shop(job("A", "M", 1, deadline=deadline_of_a), job("B", "M", 1), job("C", "M", 1))).shop
        backwards = np.array([(2, 0, 0, 1), (1, 0, 0, 1), (0, 0, 0, 1)], CHOICE)
        return searched(data, backwards).slots["start"].tolist()

    assert starts(deadline_of_a=3) == [2, 1, 0]
    assert starts(deadline_of_a=1) == [0, 2, 1]


def test_a_new_job_goes_ahead_of_all_whose_promises_allow_it():
    data = instance_of(shop(job("A", "M", 2, wait=1), job("B", "M", 2), job("NEW", "M", 1, deadline=0))).shop
    start = np.array([(0, 0, 0, 1), (1, 0, 0, 1)], CHOICE)
    promised = with_promises(data, np.array([3.5, 5, np.inf]))
    assert searched(promised, start).slots["start"].tolist() == [0, 3, 2]


@pytest.mark.parametrize("seed", range(3))
def test_a_new_order_in_a_plant_is_done_sooner_than_at_the_end_and_breaks_no_promise(seed):
    request = plant(200, seed) | {"time_limit": 0.1}
    rows = solved(request).result.schedule
    done_by = {row.id: max(row.completion + row.wait, row.deadline) for row in rows if row.deadline is not None}
    old = [{name: value for name, value in each.items() if name != "deadline"} for each in request["jobs"]]
    new = [job("N1", "M1", 1, order="N"), job("N2", "M2", 1, order="N", deadline=0)]
    request["jobs"] = old + new
    instance = instance_of(request)
    latest_ends = np.array([done_by.get(job_id, np.inf) for job_id in instance.jobs.ids])
    data = with_promises(instance.shop, latest_ends)
    start = choices_of(instance, rows)

    plan = searched(data, start, 0.3)
    assert broken_rules(request, instance, plan) == []
    assert (plan.slots["end"] + data.jobs["wait"] <= latest_ends + 1e-6).all()
    assert plan.totals[0].max_cost < resumed_plan(data, start).totals[0].max_cost


@pytest.mark.parametrize("is_compiled", [True, False])
def test_a_plan_is_placed_with_scattered_times_as_far_ahead_as_they_reach(is_compiled, monkeypatch):
    monkeypatch.setattr(compiling, "is_done", lambda: is_compiled)
    jobs = [job("A", "M", 3, fixed_time=1, order="O", wait=1), job("B", "N", 2, order="O")]
    instance = instance_of(shop(*jobs, crew=1, **daily(4, 12)))
    plan = placed_plan(instance)
    ends = scattered_ends(instance, plan, np.array([[1, 1], [0.125, 2], [200, 1]]))
    assert ends.tolist() == [[4, 7], [0.5, 5.5], [99 * 24 + 8, 100 * 24 + 2]]
    assert plan.slots["end"].tolist() == [4, 7]
