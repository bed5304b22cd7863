"""A plan's orders, what they wait for, and the load."""

import pytest
from pytest import approx

from api_schemas import Summary, parse_request
from api_schemas.order_rows import OrderKey, orders_of
from api_schemas.orders import OrderFilter
from tests.support.requests import paper, solved, week
from tests.support.shops import daily, example_plant, job, random_shop, shop, with_goal_and_rules
from worker import library
from worker.planning.content import content_of
from worker.planning.insight.load import load_of
from worker.planning.insight.timeline import Timeline
from worker.planning.insight.waits import explain
from worker.presentation import answers
from worker.presentation.order_text import OrderStory

pytestmark = pytest.mark.usefixtures("compiled_search")


class Plan:
    def __init__(self, request, record=None):
        record = record or solved(request)
        self.result = record.result
        self.summary = Summary.model_validate(record, from_attributes=True)
        self.timeline = Timeline(content_of(parse_request(request)), record.result)
        self.load = load_of(self.timeline, self.summary)

    def explain(self, name, is_lone_job=True):
        return explain(self.timeline, OrderKey(name, is_lone_job), self.summary)

    def waits(self, name, is_lone_job=True):
        found = self.explain(name, is_lone_job).waits
        return [(wait.kind, wait.machine, wait.blocking_job, approx(wait.length)) for wait in found]


def test_a_queue_and_the_nights_are_told_apart():
    first = job("A", "SAW", 10, pinned=True)
    plan = Plan(shop(first, job("B-1", "SAW", 7, order="B", wait=3), job("B-2", "MILL", 1, order="B"), **daily(6, 14)))
    assert plan.waits("B", is_lone_job=False) == [
        ("closed", "SAW", None, 2 + 16 + 16),
        ("station", "SAW", "A", 10),
        ("outside", "SAW", None, 3),
    ]
    story = OrderStory(plan.explain("B", is_lone_job=False))
    assert story.outcome() == "It ships on Wed 2027-03-03 11:00, and has no deadline."
    assert story.main_reason() == "Closed hours aside, it waits longest for SAW: 10 working hours."
    assert story.steps()[0].reasons == [
        "Stands still for 1 d 10 h while SAW is closed.",
        "Waits 10 working hours for SAW, which does A first.",
        "Is followed by a wait of 3 h that needs no machine.",
    ]


def test_a_free_machine_without_people_is_a_wait_for_the_crew():
    plan = Plan(shop(job("A", "SAW", 4, deadline=4), job("B", "MILL", 2, deadline=9), crew=1))
    assert plan.waits("B") == [("crew", "MILL", "A", 4)]


def test_a_gap_ahead_of_the_queue_counts_against_the_crew_if_nobody_is_free_in_it():
    jobs = [job("A", "SAW", 4, deadline=4), job("B", "MILL", 2, deadline=6), job("C", "MILL", 1, deadline=9)]
    assert Plan(shop(*jobs, crew=1)).waits("C") == [("crew", "MILL", None, 4), ("station", "MILL", "B", 2)]


def test_an_earliest_start_another_order_and_a_pin_are_named():
    plan = Plan(
        shop(
            job("A", "SAW", 2, earliest_start=3),
            job("B", "MILL", 1, after=["A"], pinned=True),
            job("C", "MILL", 1),
            machines={"MILL": {"count": 2}},
        )
    )
    assert plan.waits("A") == [("earliest_start", "SAW", None, 3)]
    assert plan.waits("B") == [("other_order", "MILL", "A", 5)]
    assert plan.waits("C") == [("pin", "MILL", "B", 5)]


def test_only_the_branch_that_comes_last_sets_the_date():
    branches = [job("quick", "SAW", 1, order="A"), job("slow", "MILL", 5, order="A", after=[])]
    plan = Plan(shop(*branches, job("join", "WELD", 1, order="A", after=["quick", "slow"])))
    explanation = plan.explain("A", is_lone_job=False)
    assert (explanation.path, explanation.work, explanation.waits) == (["slow", "join"], 6, [])


def test_an_order_that_is_late_midway_says_so():
    plan = Plan(shop(job("A-1", "SAW", 3, order="A", deadline=1), job("A-2", "SAW", 4, order="A", deadline=20)))
    story = OrderStory(plan.explain("A", is_lone_job=False))
    assert story.outcome() == "It ships at 7. On the way, job A-1 misses its deadline of 1 by 2."


def test_work_and_waits_account_for_every_moment_of_any_order():
    kinds = set()
    for seed in range(120):
        request = random_shop(seed, most_jobs=14) | {"time_limit": 0.01}
        try:
            record = library.solve(parse_request(request))
        except ValueError:
            continue
        if record.result is None:
            continue
        plan = Plan(request, record)
        rows = {row.id: row for row in record.result.schedule}
        orders = orders_of(record.result)
        assert sum(order.cost for order in orders) == approx(record.result.total_cost)
        assert sum(order.lateness > 0 for order in orders) == (record.result.late_orders or 0)
        for order in orders:
            explanation = plan.explain(order.name, order.is_lone_job)
            last = rows[order.job_id]
            total = explanation.work + sum(wait.length for wait in explanation.waits)
            assert total == approx(last.completion + last.wait), seed
            for wait in explanation.waits:
                kinds.add(wait.kind)
                if wait.kind == "station":
                    own, other = rows[wait.job_id], rows[wait.blocking_job]
                    assert (other.machine, other.station) == (own.machine, own.station), seed
                    assert other.completion <= own.start + 1e-9, seed
        for machine in plan.load.machines:
            work = sum(row.processing_time for row in rows.values() if row.machine == machine.machine)
            assert sum(machine.load) == approx(work), seed
            assert all(load <= capacity + 1e-9 for load, capacity in zip(machine.load, machine.capacity, strict=True))
    assert kinds == {"station", "crew", "closed", "earliest_start", "outside", "other_order", "pin"}


def test_a_plan_for_one_machine_is_explained_by_the_clock_too():
    plan = Plan(week())
    last = plan.result.schedule[-1]
    explanation = plan.explain(last.id)
    assert sum(wait.length for wait in explanation.waits if wait.kind == "station") == approx(last.start)
    by_the_clock = (last.completion_at - plan.result.schedule[0].start_at).total_seconds() / 3600
    assert explanation.work + sum(wait.length for wait in explanation.waits) == approx(by_the_clock)
    assert (plan.load.machines[0].load, plan.load.machines[0].capacity) == ([approx(plan.result.makespan)], [70])


@pytest.mark.parametrize(
    "changes",
    [
        {"jobs": [1e300, 1]},
        {"jobs": [6e9, 1], "start_at": "2027-01-18T06:20Z", "time_unit": "hours"},
        {"start_at": "9999-12-30T06:00Z", "time_unit": "seconds"},
        {"start_at": "0001-01-02T06:00+05:00", "time_unit": "days"},
    ],
)
def test_a_plan_of_any_length_has_a_load_and_explanations(changes):
    plan = Plan(paper(**changes))
    assert len(plan.load.periods) <= 106
    assert sum(plan.load.machines[0].load) == approx(plan.result.makespan)
    assert len(plan.waits(plan.result.schedule[-1].id)) == len(plan.result.schedule) - 1


def test_load_is_split_at_mondays_and_capacity_follows_hours_stations_and_clock_changes():
    calendar = {"time_zone": "Europe/Berlin", "shifts": [{"days": ["mon", "fri"], "from": "06:00", "to": "14:00"}]}
    machines = {"SAW": {"count": 2}, "OVEN": {"unattended": True, "shifts": [{"from": "00:00", "to": "24:00"}]}}
    jobs = [job("A", "SAW", 11, nominal_resource=2), job("B", "OVEN", 1)]
    request = shop(*jobs, start_at="2027-03-26T06:00", time_unit="hours", calendar=calendar, machines=machines, crew=3)
    load = Plan(request).load
    oven, saw = load.machines
    assert [period.start_at.isoformat() for period in load.periods] == [
        "2027-03-26T06:00:00+01:00",
        "2027-03-29T00:00:00+02:00",
    ]
    assert (saw.load, saw.capacity, saw.utilisation) == ([8, 3], [16, 32], 0.5)
    assert (oven.load, oven.capacity) == ([1, 0], [18 + 24 + 23, 168])
    assert (load.crew.load, load.crew.capacity) == ([16, 6], [24, 48])


def test_an_order_that_ships_after_the_clocks_change_has_the_new_local_time():
    request = shop(job("A", "SAW", 1, wait=48), **daily(6, 14, time_zone="Europe/Berlin"))
    [order] = orders_of(solved(request | {"start_at": "2027-03-26T06:00"}).result)
    assert order.ships_at.isoformat() == "2027-03-28T08:00:00+02:00"


def test_a_search_takes_parts_of_words_from_any_of_an_orders_jobs():
    result = solved(example_plant()).result

    def found(**wanted):
        return sorted(order.name for order in orders_of(result, OrderFilter(**wanted)))

    assert found(search="RA") == ["B", "D"]  # Frame and Bracket
    assert found(search="ra d-3") == ["D"]
    assert found(search="part") == []
    assert found(late=True) == [orders_of(result)[0].name]


def test_a_job_without_an_order_is_not_part_of_the_order_with_its_name():
    result = solved(shop(job("A", "SAW", 1), job("A-1", "SAW", 2, order="A"))).result
    assert {(order.name, order.is_lone_job) for order in orders_of(result)} == {("A", True), ("A", False)}


def test_the_busiest_machine_is_only_the_likely_bottleneck():
    late = Plan(shop(*(job(name, "SAW", 4, deadline=10) for name in "ABC"), job("D", "MILL", 1)))
    assert answers.bottleneck(late.load)[:2] == ("Bottleneck", "SAW")
    assert answers.better_plan(late.summary).value == "Not in worst lateness"
    on_time = Plan(shop(job("A", "SAW", 4, deadline=10), job("D", "MILL", 1)))
    assert answers.bottleneck(on_time.load)[:2] == ("Likely bottleneck", "SAW")


def test_with_no_deadlines_a_route_is_the_bottleneck_only_if_it_explains_nearly_all_of_the_worst_cost():
    route = [job("A-1", "SAW", 4, order="A"), job("A-2", "MILL", 8, order="A")]
    load = Plan(shop(*route, job("B", "SAW", 1))).load
    assert answers.bottleneck(load)[:2] == ("Bottleneck", "The route to A-2")

    load.plan.result.max_cost = 20  # The route explains 12 hours of these.
    assert answers.bottleneck(load)[:2] == ("Likely bottleneck", "MILL")


def test_the_bottleneck_is_what_the_late_orders_wait_for_and_not_an_overdue_route_or_the_fullest_machine():
    queued = [job(name, "SAW", 4, deadline=4) for name in "ABC"]
    plan = Plan(shop(job("old", "DRILL", 1, deadline=-500), job("long", "OVEN", 90, deadline=100), *queued))
    assert plan.result.certificate.bottleneck.job_id == "old"
    detail = "2 of the 3 late orders wait for it, 12 in all. Busiest overall: OVEN, at 100%."
    assert answers.bottleneck(plan.load) == ("Bottleneck", "SAW", detail)
    assert answers.overdue_text(plan.load.late_orders) == "1 was overdue from the start."
    assert OrderStory(plan.explain("old")).outcome().endswith("It was overdue from the start.")
    assert "overdue" not in OrderStory(plan.explain("C")).outcome()


def test_late_orders_may_wait_for_people_a_tool_or_no_queue_at_all():
    def named(*jobs, **fields):
        return answers.bottleneck(Plan(shop(*jobs, **fields)).load).value

    assert named(job("A", "SAW", 4, deadline=4), job("B", "MILL", 4, deadline=4), crew=1) == "The crew"
    assert named(*(job(name, name, 4, deadline=4, needs={"mould": 1}) for name in "AB")) == "mould"
    late_material = job("A", "SAW", 4, deadline=4, earliest_start=100)
    assert named(late_material, job("B", "SAW", 101, pinned=True)) == "No queue"
    queued = [job(name, "MILL", 2, deadline=2) for name in "CD"]
    assert named(late_material, *queued) == "MILL"


def test_a_wait_for_a_tool_names_it_and_the_load_shows_it():
    moulded = {"needs": {"mould 7": 1, "setters": 1}}
    jobs = job("A", "P1", 10, pinned=True, deadline=0, **moulded), job("B", "P2", 2, **moulded)
    plan = Plan(shop(*jobs, pools={"setters": {"count": 2, "people": True}}, **daily(6, 14)))
    [_, wait] = plan.explain("B").waits
    assert (wait.kind, wait.pool, wait.blocking_job, wait.length) == ("pool", "mould 7", "A", 10)
    story = OrderStory(plan.explain("B"))
    assert story.main_reason() == "Closed hours aside, it waits longest for mould 7: 10 working hours."
    loads = [(pool.pool, pool.people, pool.count, pool.load, pool.utilisation) for pool in plan.load.pools]
    assert loads == [("mould 7", False, 1, [12], 1), ("setters", True, 2, [12], 0.5)]


@pytest.mark.parametrize("seed", range(30))
def test_with_pools_too_the_waits_add_up_and_no_load_is_above_its_capacity(seed):
    request = with_goal_and_rules(random_shop(seed, most_jobs=20), seed) | {"time_limit": 0.02}
    request["jobs"] = [each | {"running": False, "pinned": False, "ahead_of": None} for each in request["jobs"]]
    plan = Plan({name: value for name, value in request.items() if name not in ("cost_limit", "resource_budget")})
    for order in orders_of(plan.result):
        explanation = plan.explain(order.name, order.is_lone_job)
        done = plan.timeline.done[plan.timeline.row_of[order.job_id]]
        assert explanation.work + sum(wait.length for wait in explanation.waits) == approx(done)
        assert all((wait.kind == "pool") == (wait.pool is not None) for wait in explanation.waits)
    for pool in plan.load.pools:
        assert all(load <= capacity + 1e-6 for load, capacity in zip(pool.load, pool.capacity, strict=True))
