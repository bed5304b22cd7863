import random
from collections import defaultdict
from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from api_schemas import InvalidInput
from api_schemas.history import HistoryFilter, JobQuery, LatestQuery, UsageQuery
from db.queue import accept
from tests.support.requests import paper, week
from tests.support.store import claim, finish, record, send, solve_all, store_of
from worker.service import history, requests, submission, work


def replay(database, original_id, **changes):
    store = store_of(database)
    submission.submit(store, [requests.replay_message(store, original_id, changes, "cli", "user:test")])


def all_items(read, database, query):
    items = []
    while True:
        page = read(store_of(database), query)
        items += page.items
        if page.next_cursor is None:
            return items
        query = query.model_copy(update={"cursor": page.next_cursor})


def test_the_latest_plan_is_the_newest_that_is_real_and_solved(database):
    send(database, paper(request_id="older", labels={"line": "1"}))
    finishes_last = claim(database)
    for request_id, line in [("one", "1"), ("two", "任务"), ("blank", "")]:
        send(database, paper(request_id=request_id, labels={"line": line, "plant": "a"}))
    send(database, paper(k=0, labels={"line": "1"}))
    replay(database, "one", request_id="what-if", k=2)
    solve_all(database)
    finish(database, finishes_last)
    latest = all_items(history.latest, database, LatestQuery(label="line", limit=1))
    assert [summary.request_id for summary in latest] == ["blank", "one", "two"]
    what_ifs = history.everything(store_of(database), HistoryFilter(what_if=True))
    assert [summary.request_id for summary in what_ifs] == ["what-if"]
    assert len(list(history.everything(store_of(database), HistoryFilter(what_if=False)))) == 5


def test_a_job_is_followed_through_the_plans_that_held_it(database):
    send(database, week(request_id="monday"), paper(), week(request_id="refused", k=0))
    replay(database, "monday", request_id="fewer", resource_budget=14)
    solve_all(database)
    plans = all_items(history.job_in_plans, database, JobQuery(job_id="4724 Base plate", limit=1))
    assert [(plan.request_id, plan.replay_of) for plan in plans] == [("fewer", "monday"), ("monday", None)]
    for plan in plans:
        row = record(database, plan.request_id)["result"]["schedule"][plan.position - 1]
        assert plan.job.model_dump(mode="json") == row


def test_a_refused_request_is_found_by_its_jobs_and_its_valid_labels(database):
    jobs = [{"id": 4711, "workload": -1}, {"id": "\ud800"}, {"id": ["x"]}, 5]
    send(database, paper(request_id="refused", jobs=jobs, labels={"line": "3", "shift": 2, "bad": None}))
    for filters in ({"job_id": "4711"}, {"label": ["line:3", "shift:2"]}):
        [summary] = history.everything(store_of(database), HistoryFilter(**filters))
        assert (summary.request_id, summary.status) == ("refused", "rejected")


@pytest.mark.parametrize("period", ["day", "week"])
@pytest.mark.parametrize("label", [None, "line"])
def test_usage_is_the_sum_over_real_plans(database, monkeypatch, period, label):
    rng = random.Random(1)
    for day in range(9):
        now = datetime(2027, 1, 2, 23, tzinfo=UTC) + timedelta(days=day)
        monkeypatch.setattr(accept, "datetime", type("Then", (), {"now": lambda _, now=now: now}))
        for _ in range(3):
            fields = {"source": rng.choice(["mes", None]), "labels": {"line": rng.choice("12")}}
            [receipt] = send(database, paper(resource_budget=rng.uniform(1, 9), k=rng.choice([0, 1, 1]), **fields))
        replay(database, receipt.request_id)
        solve_all(database)
    expected = defaultdict(lambda: [0, 0, 0])
    for plan in history.everything(store_of(database), HistoryFilter(status="solved", what_if=False)):
        start = plan.submitted_at.date() - timedelta(days=plan.submitted_at.weekday() * (period == "week"))
        sums = expected[start, plan.labels[label] if label else plan.source]
        sums[:] = sums[0] + 1, sums[1] + plan.result.total_resource, sums[2] + plan.result.max_cost

    rows = all_items(history.usage, database, UsageQuery(period=period, label=label, limit=2))
    assert len(rows) == len(expected)
    for row in rows:
        assert [row.plans, row.total_resource, row.total_cost] == approx(expected[row.start, row.value])
    some = all_items(history.usage, database, UsageQuery(period=period, since="2027-01-05", until="2027-01-06"))
    assert {str(row.start) for row in some} == {"2027-01-04" if period == "week" else "2027-01-05"}


def test_sums_that_would_overflow_do_not_stop_a_batch(database):
    for _ in range(2):
        [receipt] = send(database, paper())
        outcomes, _ = work.solve(claim(database).contents)
        outcomes[receipt.number].total_resource = 1.5e308
        work.finish(store_of(database), outcomes, "worker:test")
    [row] = history.usage(store_of(database), UsageQuery()).items
    assert row.plans == 2


@pytest.mark.parametrize("cursor", ["x", "c!", "cAA==", "cYQ=="])
def test_a_cursor_that_is_not_ours_is_refused(database, cursor):
    with pytest.raises(InvalidInput, match="next_cursor"):
        history.usage(store_of(database), UsageQuery(cursor=cursor))
