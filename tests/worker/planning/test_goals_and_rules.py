"""Goals, changeovers, efficiency and pools, by example. `solved` also has the checker confirm every answer."""

from collections import defaultdict

import pytest
from pytest import approx

from api_schemas import InvalidInput, OwnPlan, parse_request
from api_schemas.limits import MAX_CHANGEOVERS, MAX_NEEDS, MAX_POOLS
from api_schemas.request import with_changes
from benchmarks.plants import plant
from tests.support.requests import solved
from tests.support.shops import daily, job, shop
from tests.worker.solver.shop.support import instance_of
from worker import library
from worker.presentation import plan_text
from worker.solver.shop.data import empty_plan

pytestmark = pytest.mark.usefixtures("compiled_search")

NIGHTS = {"NIGHT": {"shifts": [{"from": "14:00", "to": "22:00"}]}}


def rows(request):
    return {row.id: row for row in solved(request).result.schedule}


def spans(request):
    return {name: (row.start, row.completion) for name, row in rows(request).items()}


def lists_of(schedule):
    """The ids on each machine's station."""
    lists = defaultdict(list)
    for row in schedule:
        lists[row.machine, row.station].append(row.id)
    return lists


def changeover(before, family, time, **fields):
    return {"from": before, "to": family, "time": time, **fields}


def errors_of(request):
    with pytest.raises(InvalidInput) as raised:
        parse_request(request)
    return [(error.code, error.field, error.job_id) for error in raised.value.errors], str(raised.value)


def one_long_job_and_twelve_short(**fields):
    short = [job(f"S{number}", "M", 0.25, deadline=10) for number in range(12)]
    return shop(job("LONG", "M", 800, deadline=0), *short, **fields)


@pytest.mark.parametrize(
    ("goal", "max_cost", "total_cost", "late_weight"),
    [
        ("worst_lateness", 800, 800 + 12 * 790 + 19.5, None),
        ("total_lateness", 803, 803, None),
        ("late_orders", 803, 803, 1),
    ],
)
def test_the_goal_says_whether_many_short_jobs_wait_behind_a_long_one(goal, max_cost, total_cost, late_weight):
    result = solved(one_long_job_and_twelve_short(goal=goal)).result
    assert (result.max_cost, result.total_cost, result.late_weight) == (max_cost, total_cost, late_weight)
    assert result.certificate.optimal


@pytest.mark.parametrize("others", [0, 100])
def test_the_default_goal_warns_of_a_plan_with_under_half_the_total_cost(others):
    request = one_long_job_and_twelve_short()
    request["jobs"] += [job(f"N{number}", "N", 1, deadline=1000) for number in range(others)]
    [warning] = solved(request).result.warnings
    assert warning.code == "high_total_cost"
    assert "whose total is 803. If all orders count, give --goal total_lateness" in warning.message
    assert solved(request | {"goal": "total_lateness"}).result.warnings == []


def test_a_late_order_counts_with_the_greatest_weight_of_its_jobs():
    heavy = job("A1", "N", 0, order="A", lateness_weight=3), job("A2", "M", 2, order="A", deadline=2)
    light = job("B", "M", 1, deadline=2), job("C", "M", 1, deadline=2)
    result = solved(shop(*heavy, *light, goal="late_orders")).result
    assert (result.late_weight, result.late_orders) == (2, 2)


def test_under_a_goal_both_limits_are_only_caps():
    jobs = job("A", "M", 8, max_resource=4, deadline=0), job("B", "M", 1, deadline=0), job("C", "M", 1, deadline=0)
    request = shop(*jobs, goal="total_lateness", resource_budget=4, cost_limit=100)
    record = solved(request)
    assert (record.problem, record.result.total_cost, record.result.total_resource) == ("P1", 1 + 2 + 6, 4)
    assert solved(request | {"cost_limit": 5}).status == "infeasible"
    assert solved(one_long_job_and_twelve_short(goal="total_lateness", cost_limit=801)).result.max_cost == 801
    assert with_changes(request, {"cost_limit": 7})["resource_budget"] == 4
    assert errors_of(request | {"problem": "P2"})[0] == [("conflicting_fields", "problem", None)]


def test_the_balanced_goal_gives_up_one_order_for_two_until_that_one_has_waited_too_long():
    def sequence(overdue):
        jobs = job("OLD", "M", 10, deadline=-overdue), job("A", "M", 5, deadline=12), job("B", "M", 5, deadline=12)
        return list(rows(shop(*jobs, goal="balanced", balance={"late_cost": 20, "patience": 50})))

    assert sequence(overdue=0) == ["A", "B", "OLD"]
    assert sequence(overdue=200) == ["OLD", "A", "B"]


def test_a_target_makes_room_before_a_deadline_and_never_shows_as_lateness():
    result = solved(shop(job("A", "M", 4, deadline=9), job("B", "M", 4, deadline=8, target=0), goal="balanced")).result
    assert [(row.id, row.deadline, row.tardiness) for row in result.schedule] == [("B", 8, 0), ("A", 9, 0)]
    assert (result.max_cost, result.balanced_cost) == (0, approx(48 * 4**2 / (4**2 + 8**2)))


@pytest.mark.parametrize(("change_cost", "sequence", "cost"), [(0.5, ["B", "A"], 1), (0.6, ["A", "B"], 1.1)])
def test_an_earlier_plan_is_changed_only_for_a_gain_above_the_cost_of_the_change(change_cost, sequence, cost):
    earlier = [{"id": name, "machine": "M", "resource": 1, "change_cost": change_cost} for name in ("GONE", "A", "B")]
    request = shop(job("A", "M", 1, deadline=2), job("B", "M", 1, deadline=1), start_from={"schedule": earlier})
    result = solved(request | {"goal": "balanced", "balance": {"late_cost": 0, "patience": 10}}).result
    assert ([row.id for row in result.schedule], result.balanced_cost) == (sequence, approx(cost))


def test_in_a_plant_dear_changes_keep_the_head_of_each_list_while_the_rest_improves():
    request = plant(300) | {"goal": "balanced"}
    before = solved(request | {"time_limit": 1e-4}).result
    head = [row for row in before.schedule if row.start < 10]
    choices = [
        row.model_dump(include={"id", "machine", "station", "resource"}) | {"change_cost": 1e4 * (row in head)}
        for row in before.schedule
    ]
    after = solved(request | {"time_limit": 0.3, "start_from": {"schedule": choices}}).result
    assert after.balanced_cost < 0.8 * before.balanced_cost
    for (machine, _), old in lists_of(head).items():
        assert old in [new[: len(old)] for (other, _), new in lists_of(after.schedule).items() if other == machine]


def test_a_goal_makes_a_request_a_shop_unless_it_is_the_default():
    request = {"jobs": [1, 2], "resource_budget": 2}
    assert parse_request(request | {"goal": "worst_lateness"}).kind == "makespan"
    assert parse_request(request | {"goal": "total_lateness"}).kind == "shop"


def test_the_bound_on_a_total_adds_each_orders_own_cost_and_each_machines_queue():
    queues = [job(f"{machine}{time}", machine, time, deadline=2) for machine in "MN" for time in (1, 2, 3)]
    record = solved(shop(*queues, job("ALONE", "P", 9, deadline=2), goal="total_lateness"))
    assert record.result.certificate.lower_bound == record.result.total_cost == 2 * (1 + 4) + 7
    assert plan_text.proof(record).endswith("with the plant to itself, and the queues for M and N")


def test_the_bound_has_a_set_up_for_each_family():
    jobs = [job(f"{family}{number}", "M", 1, family=family, fixed_time=5) for family in "abc" for number in (1, 2)]
    assert solved(shop(*jobs)).result.certificate.lower_bound == 6 + 3 * 5
    assert solved(shop(*jobs, machines={"M": {"set_up_for": "b"}})).result.certificate.lower_bound == 6 + 2 * 5
    assert solved(shop(*jobs, changeovers=[changeover("a", "b", 2)])).result.certificate.lower_bound == 6 + 5 + 2 + 5


@pytest.mark.parametrize(
    ("changeovers", "setup"),
    [
        ([], 5),
        ([changeover("red", "white", 2)], 2),
        ([changeover("white", "red", 2)], 5),
        ([changeover("red", "white", 0.5, machine="M"), changeover("red", "white", 2)], 0.5),
        ([changeover("red", "white", 0.5, machine="N"), changeover("red", "white", 9)], 9),
    ],
)
def test_a_changeover_replaces_a_jobs_own_set_up(changeovers, setup):
    white = job("B", "M", 1, family="white", fixed_time=5)
    after_a_job = shop(job("A", "M", 1, family="red", pinned=True), white, changeovers=changeovers)
    at_the_start = shop(white, changeovers=changeovers, machines={"M": {"set_up_for": "red"}})
    assert rows(after_a_job)["B"].setup_time == rows(at_the_start)["B"].setup_time == setup


def test_a_changeover_holds_within_a_family_too_but_not_for_a_running_job():
    red = {"family": "red", "fixed_time": 5}
    jobs = job("A", "M", 1, running=True, **red), job("B", "M", 1, **red)
    planned = rows(shop(*jobs, changeovers=[changeover("red", "red", 2)], machines={"M": {"set_up_for": "red"}}))
    assert [row.setup_time for row in planned.values()] == [0, 2]


def test_the_search_runs_the_colours_from_light_to_dark():
    changeovers = [changeover(a, b, 1 if a < b else 10) for a in range(8) for b in range(8) if a != b]
    jobs = [job(f"J{shade}", "M", 1, family=shade) for shade in (5, 2, 7, 0, 3, 6, 1, 4)]
    assert list(rows(shop(*jobs, changeovers=changeovers))) == [f"J{shade}" for shade in range(8)]


def test_efficiency_divides_run_time_and_every_kind_of_set_up():
    flexible = job("B", "BUSY", 2, fixed_time=1, alternatives=[{"machine": "M", "time_factor": 2, "fixed_time": 3}])
    changed = job("C", "M", 1, family="white", pinned=True)
    machines = {"M": {"efficiency": 0.5, "set_up_for": "red"}}
    request = shop(job("A", "BUSY", 99, pinned=True), flexible, changed, machines=machines)
    planned = rows(request | {"changeovers": [changeover("red", "white", 2)]})
    assert [(planned[name].setup_time, planned[name].processing_time) for name in "BC"] == [(6, 14), (4, 6)]


def test_one_mould_is_never_on_two_presses_at_once_and_is_the_bottleneck():
    record = solved(shop(job("A", "P1", 3, needs={"mould": 1}), job("B", "P2", 4, fixed_time=1, needs={"mould": 1})))
    first, second = record.result.schedule
    assert (first.completion, second.start, record.result.total_resource) == (3, 3, 2)
    assert second.waited_for.model_dump() == {"cause": "pool", "job_id": "A", "pool": "mould"}
    bottleneck = record.result.certificate.bottleneck
    assert (bottleneck.kind, bottleneck.pool, record.result.certificate.lower_bound) == ("pool", "mould", 8)
    assert plan_text.proof(record).endswith("which takes all of mould")


@pytest.mark.parametrize(("people", "start"), [(True, 10), (False, 34)])
def test_a_paused_job_keeps_its_tools_and_lets_its_people_go(people, start):
    jobs = job("A", "DAY", 10, needs={"x": 1}, deadline=28), job("B", "NIGHT", 8, needs={"x": 1}, deadline=99)
    machines = NIGHTS | {"DAY": {"unattended": True}}
    assert spans(shop(*jobs, pools={"x": {"people": people}}, machines=machines, **daily(6, 14)))["B"][0] == start


def test_a_running_jobs_tool_stays_in_its_machine_until_that_opens():
    jobs = job("A", "NIGHT", 1, needs={"mould": 1}, running=True), job("B", "DAY", 1, needs={"mould": 1})
    assert spans(shop(*jobs, machines=NIGHTS, **daily(6, 14))) == {"A": (10, 11), "B": (26, 27)}


def test_a_job_waits_until_all_its_needs_and_the_crew_are_free_together():
    busy = job("A", "M", 2, needs={"die": 2}), job("B", "N", 1, needs={"jig": 1}, earliest_start=2, deadline=3)
    both = job("C", "P", 2, needs={"die": 1, "jig": 1}, earliest_start=0.5)
    request = shop(busy[0] | {"running": True}, busy[1], both, pools={"die": {"count": 2}}, crew=2)
    assert spans(request)["C"] == (3, 5)


def test_a_job_that_is_put_ahead_starts_no_later_than_the_other():
    jobs = job("A", "M", 1, deadline=0), job("B", "M", 5, ahead_of="A", earliest_start=1)
    assert spans(shop(*jobs)) == {"B": (1, 6), "A": (6, 7)}
    on_two_stations = rows(shop(*jobs, machines={"M": {"count": 2}}))["A"]
    assert (on_two_stations.start, on_two_stations.waited_for.cause, on_two_stations.waited_for.job_id) == (
        1,
        "pin",
        "B",
    )


def test_a_planners_own_plan_is_placed_under_the_same_rules():
    jobs = job("A", "M", 1, family="red", needs={"die": 1}), job("B", "N", 2, needs={"die": 1})
    request = shop(*jobs, job("C", "M", 1, family="white"), changeovers=[changeover("red", "white", 4)])
    own = OwnPlan.model_validate({"schedule": [{"id": name, "resource": 1} for name in "BAC"]})
    evaluation = library.evaluate(parse_request(request | {"goal": "late_orders"}), own)
    assert ([row.completion for row in evaluation.schedule], evaluation.late_weight) == ([2, 3, 8], 3)


RUNNING = {"running": True, "needs": {"die": 1}}


@pytest.mark.parametrize(
    ("request_", "error", "words"),
    [
        (
            shop(job("A", "M", 1, needs={"die": 2})),
            ("over_pool", "jobs[0].needs.die", "A"),
            "which is 1; list it in `pools` with its count",
        ),
        (
            shop(job("A", "M", 1, **RUNNING), job("B", "N", 1, **RUNNING)),
            ("too_many_running", "jobs[1].needs.die", "B"),
            "'A', 'B' are running, and at once need more of 'die' than the 1 that there is",
        ),
        (
            shop(job("A", "M", 1), changeovers=[changeover("a", "b", 1), changeover("a", "b", 2, machine=None)]),
            ("conflicting_fields", "changeovers[1].time", None),
            "from 'a' to 'b' takes 1 by changeovers[0]",
        ),
        (
            shop(job("A", "M", 1, alternatives=[{"machine": "M", "fixed_time": 1}])),
            ("conflicting_fields", "jobs[0].alternatives", "A"),
            "gives one machine two different times",
        ),
        (shop(job("A", "M", 1, ahead_of="Z")), ("unknown_job", "jobs[0].ahead_of", "A"), "does not have"),
        (
            shop(job("A", "M", 1, order="1"), job("B", "M", 1, order="1", ahead_of="A")),
            ("circle", "jobs[1].ahead_of", "B"),
            "cannot go ahead of one that it waits for",
        ),
        (
            shop(job("A", "M", 1), machines={"M": {"efficiency": 0}}),
            ("out_of_range", "machines.M.efficiency", None),
            "",
        ),
        (shop(job("A", "M", 1), changeovers=[{"from": "a", "time": 1}]), ("missing", "changeovers[0].to", None), ""),
        (shop(job("A", "M", 1, deadline=2, target=1)), ("conflicting_fields", "jobs[0].target", "A"), '"balanced"'),
        (
            shop(job("A", "M", 1, target=1), goal="balanced"),
            ("conflicting_fields", "jobs[0].target", "A"),
            "give it one",
        ),
        (shop(job("A", "M", 1), balance={"patience": 1}), ("conflicting_fields", "balance", None), '"balanced"'),
        (shop(job("A", "M", 1), goal="soon"), ("invalid_choice", "goal", None), "late_orders"),
        (
            shop(job("A", "M", 1, needs={f"T{number}": 1 for number in range(MAX_NEEDS + 1)})),
            ("too_long", "jobs[0].needs", "A"),
            "20",
        ),
        (
            shop(job("A", "M", 1), pools=dict.fromkeys(map(str, range(MAX_POOLS + 1)), 0)),
            ("too_long", "pools", None),
            "",
        ),
        (
            shop(*(job(f"J{number}", "M", 1, needs={f"T{number}": 1}) for number in range(MAX_POOLS + 1))),
            ("too_long", "jobs", None),
            "10,000 pools",
        ),
        (shop(job("A", "M", 1), changeovers=[0] * (MAX_CHANGEOVERS + 1)), ("too_long", "changeovers", None), "250,000"),
    ],
    ids=lambda value: value[1] if isinstance(value, tuple) else "",
)
def test_bad_input_names_the_job_or_the_entry(request_, error, words):
    errors, text = errors_of(request_)
    assert errors == [error]
    assert words in text


def test_running_jobs_may_share_people_only_if_their_machines_work_at_other_hours():
    request = shop(job("A", "DAY", 1, **RUNNING), job("B", "NIGHT", 1, **RUNNING), pools={"die": {"people": True}})
    assert solved(request | {"machines": NIGHTS} | daily(6, 14)).status == "solved"
    [error] = solved(request).errors
    assert (error.code, error.job_id) == ("too_many_running", "B")
    assert "need more of 'die'" in error.message


def test_a_family_or_a_pool_that_no_job_uses_is_named_with_the_nearest():
    request = shop(job("A", "M", 1, family="white", needs={"mould 7": 1}), pools={"Mould7": {"count": 2}})
    request |= {"changeovers": [changeover("red", "wite", 1, machine="N")], "machines": {"M": {"set_up_for": "red"}}}
    warnings = {warning.code: warning.message for warning in solved(request).result.warnings}
    assert list(warnings) == ["unused_machine", "unused_family", "unused_pool"]
    assert warnings["unused_family"].startswith("No job uses the family 'wite'")
    assert warnings["unused_family"].endswith("The nearest name that a job uses is 'white'.")
    assert warnings["unused_pool"].endswith("The nearest name that a job uses is 'mould 7'.")


def test_the_solvers_arrays_follow_the_entries_and_not_the_square_of_the_families_or_pools():
    def size(count):
        jobs = [job(f"J{n}", "M", 1, family=n, needs={f"T{n}": 1}) for n in range(count)]
        data = instance_of(shop(*jobs, changeovers=[changeover(n, n + 1, 1) for n in range(count)])).shop
        return sum(getattr(part, "nbytes", 0) for part in [*data, *empty_plan(data)])

    assert size(2_000) == approx(2 * size(1_000), rel=0.01)
