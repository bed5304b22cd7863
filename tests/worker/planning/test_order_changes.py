"""What a comparison of two shops says of their orders."""

import pytest

from api_schemas import parse_request
from tests.support.requests import solved
from tests.support.shops import daily, job, shop
from worker.planning.comparison import Version, compare
from worker.presentation import change_text

pytestmark = pytest.mark.usefixtures("compiled_search")


def compared(*requests):
    return compare(*(Version(parse_request(request), solved(request)) for request in requests))


def shifts(changes):
    return [(change.after.name, change.ships_later, change.lateness_change) for change in changes]


def test_a_rush_order_gains_and_the_one_that_it_overtakes_loses():
    first = job("A", "SAW", 3, deadline=4)
    other = job("C", "MILL", 1)
    comparison = compared(
        shop(first, job("B", "SAW", 2, deadline=9), other), shop(first, job("B", "SAW", 2, deadline=2), other)
    )
    orders = comparison.orders
    assert (shifts(orders.gained), shifts(orders.lost)) == ([("B", -3, 0)], [("A", 2, 1)])
    assert (orders.orders_unchanged, orders.jobs_moved, orders.jobs_kept) == (1, 2, 3)
    table = change_text.change_table(orders.lost, comparison.after.result)
    assert table.rows == [["A", "5", "2 later", "late by 1, was not late"]]


@pytest.mark.parametrize(("time", "deadline"), [(6, 9), (4, 1)])
def test_an_order_that_is_better_in_one_way_and_worse_in_another_is_no_gain(time, deadline):
    orders = compared(shop(job("A", "SAW", 5, deadline=3)), shop(job("A", "SAW", time, deadline=deadline))).orders
    assert (orders.orders_gained, orders.orders_lost) == (0, 1)


def test_a_plan_from_a_later_start_is_compared_by_real_instants():
    monday = shop(job("done", "SAW", 2), job("long", "MILL", 12, deadline="2027-03-01"), **daily(6, 14))
    rest = job("long", "MILL", 4 * 60, running=True, deadline="2027-03-01")
    tuesday = shop(rest, job("new", "SAW", 60), **daily(6, 14))
    comparison = compared(monday, tuesday | {"start_at": "2027-03-02T06:00", "time_unit": "minutes"})
    orders = comparison.orders
    assert (orders.gained, orders.lost, orders.orders_unchanged, orders.jobs_moved) == ([], [], 1, 0)
    assert ([order.name for order in orders.new], [order.name for order in orders.gone]) == (["new"], ["done"])
    assert change_text.gone_word(orders) == "Finished"
    assert not {"makespan", "due_at"} & {change.field for change in comparison.plan.fields}


def test_an_order_that_a_what_if_drops_is_not_called_finished():
    orders = compared(shop(job("A", "SAW", 1), job("B", "MILL", 1)), shop(job("A", "SAW", 1))).orders
    assert (orders.orders_gone, change_text.gone_word(orders)) == (1, "Taken out")


def test_one_machines_plan_that_is_carried_on_as_a_shop_is_unchanged():
    jobs = [{"id": "A", "nominal_time": 12, "max_resource": 1, "deadline": "2027-03-01"}]
    exact = {"jobs": jobs, "problem": "P1", **daily(6, 14)}
    orders = compared(exact, exact | {"shop": True}).orders
    assert (orders.orders_unchanged, orders.jobs_moved) == (1, 0)


@pytest.mark.parametrize(("stopped_by", "is_cautioned"), [("time_limit", True), ("no_gain", False)])
def test_a_what_if_on_a_plan_whose_search_was_cut_off_says_that_searching_again_may_be_the_cause(
    stopped_by, is_cautioned
):
    first = job("A", "SAW", 3, deadline=4)
    comparison = compared(shop(first, job("B", "SAW", 2, deadline=9)), shop(first, job("B", "SAW", 2, deadline=2)))
    comparison.after.replay_of = comparison.before.request_id
    comparison.before.result.stopped_by = stopped_by
    assert bool(change_text.caution(comparison)) == is_cautioned


def test_the_goal_pools_changeovers_efficiency_and_needs_are_compared_one_by_one():
    first = job("A", "SAW", 3, deadline=1, family="red", needs={"mould": 1})
    entry = {"from": "red", "to": "red", "time": 1}
    before = shop(first, changeovers=[entry, entry | {"machine": "SAW"}], pools={"mould": {}})
    after = shop(
        first | {"needs": {"mould": 2}},
        goal="late_orders",
        changeovers=[entry | {"machine": "SAW", "time": 2}, entry],
        pools={"mould": {"count": 2}},
        machines={"SAW": {"efficiency": 0.5}},
    )
    comparison = compared(before, after)
    assert {change.field: (change.before, change.after) for change in comparison.input.fields} == {
        "goal": ("worst_lateness", "late_orders"),
        "pools.mould.count": (None, 2),
        "changeovers.red to red on SAW": (1, 2),
        "machines.SAW.efficiency": (None, 0.5),
    }
    assert [(change.field, change.after) for change in comparison.input.jobs[0].fields] == [("needs.mould", 2)]
    assert "late_weight" in {change.field for change in comparison.plan.fields}


def test_of_a_whole_new_matrix_of_changeovers_only_the_first_are_listed():
    matrix = [{"from": f"F{row}", "to": f"F{column}", "time": 1} for row in range(12) for column in range(12)]
    fields = compared(shop(job("A", "SAW", 3)), shop(job("A", "SAW", 3), changeovers=matrix)).input.fields
    assert (len(fields), fields[-1].after) == (101, "44 more differ")
