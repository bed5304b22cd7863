"""The Redis doors, used by clients that have none of our code."""

import json
import os
import subprocess
import sys
import uuid
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from celery import Celery
from pytest import approx

from api_schemas import Record, Summary, parse_request
from tests.support.requests import PAPER_COST, ROOT, paper, week
from tests.support.servers import wait_until
from worker import library


@pytest.fixture(scope="module")
def celery(service):
    with Celery(broker=service.valkey.url, set_as_current=False) as app:
        yield app


def add(service, request):
    service.redis.xadd("duesolve:requests", {"request": json.dumps(request)})


def replies(service, name, count=1):
    stream = f"duesolve:results:{name}"
    wait_until(lambda: service.redis.xlen(stream) >= count, f"replies on {name}")
    return [Record.model_validate_json(fields[b"record"]) for _, fields in service.redis.xrange(stream)]


def test_one_xadd_gives_a_record_and_a_summary(service):
    add(service, paper(reply_to="one"))
    [record] = replies(service, "one")
    assert record.result.max_cost == approx(PAPER_COST)
    assert 0 < service.redis.ttl("duesolve:results:one") <= 86_400
    summaries = [json.loads(fields[b"record"]) for _, fields in service.redis.xrange("duesolve:results")]
    assert Summary.model_validate(record.model_dump()).model_dump(mode="json") in summaries
    wait_until(lambda: service.redis.xlen("duesolve:requests") == 0, "the entry to be removed")


@pytest.mark.parametrize("options", [{}, {"priority": 5}, {"task_id": "ours-1", "time_limit": 9}])
def test_send_task_is_solved_under_its_task_id(service, celery, options):
    name = f"celery-{len(options)}"
    request = paper(reply_to=name, start_at=datetime(2026, 12, 21, tzinfo=UTC), time_unit="hours")
    request |= {"k": Decimal(1), "source": uuid.uuid4()}
    task = celery.send_task("duesolve.solve", [request], queue="duesolve", **options)
    [record] = replies(service, name)
    assert (record.request_id, record.status, record.result.due_at.day) == (task.id, "solved", 21)
    assert service.json("audit", task.id)[0]["details"]["door"] == "celery"


def test_a_week_gives_the_same_plan_by_stream_by_celery_and_in_the_library(service, celery):
    add(service, week(reply_to="week"))
    with_python_dates = week(reply_to="week")
    with_python_dates["jobs"][0]["deadline"] = date(2027, 1, 20)
    celery.send_task("duesolve.solve", [with_python_dates], queue="duesolve")
    expected = library.solve(parse_request(week())).result
    for record in replies(service, "week", 2):
        assert record.result.model_dump_json() == expected.model_dump_json()
        assert service.json("verify", record.request_id)[0]["valid"]


def test_the_first_celery_protocol_works_too(service):
    with Celery(broker=service.valkey.url, set_as_current=False) as app:
        app.conf.task_protocol = 1
        app.send_task("duesolve.solve", kwargs={"request": paper(reply_to="old")}, queue="duesolve")
    assert replies(service, "old")[0].status == "solved"


def test_invalid_input_is_rejected_by_name_and_the_worker_carries_on(service, celery):
    for request in (paper(k=float("nan"), reply_to="mixed"), paper(reply_to="mixed")):
        celery.send_task("duesolve.solve", [request], queue="duesolve")
    rejected, solved = sorted(replies(service, "mixed", 2), key=lambda record: record.status)
    assert (rejected.errors[0].field, solved.status) == ("k", "solved")


def test_a_duplicate_and_a_conflict_are_answered_at_their_reply_to(service):
    add(service, paper(request_id="twice", reply_to="first"))
    [first] = replies(service, "first")
    add(service, paper(request_id="twice", reply_to="again"))
    add(service, paper(request_id="twice", reply_to="rival", k=2))
    assert replies(service, "again") == [first]
    assert replies(service, "rival")[0].errors[0].code == "conflict"


def test_a_reply_to_that_is_no_stream_holds_nothing_else_up(service):
    service.redis.set("duesolve:results:taken", "text")
    add(service, paper(reply_to="taken"))
    add(service, paper(reply_to="free"))
    assert replies(service, "free")[0].status == "solved"
    wait_until(lambda: service.count("outbox WHERE error IS NOT NULL"), "the other reply to be refused")
    service.redis.delete("duesolve:results:taken")
    assert replies(service, "taken")[0].status == "solved"


@pytest.mark.parametrize("example", ["celery_producer.py", "stream_producer.mjs"])
def test_the_example_producers_get_their_plan(service, example, program):
    runner = [sys.executable, "-I"] if example.endswith(".py") else [program("node")]
    env = os.environ | {"REDIS_URL": service.valkey.url}
    printed = subprocess.check_output([*runner, ROOT / "examples" / example], env=env, text=True, timeout=60)
    assert "solved: due 0.878" in printed


def test_an_id_and_a_reply_to_may_stand_beside_the_request(service):
    for request_id, body in [("beside", json.dumps(paper())), ("beside-broken", "{not JSON")]:
        service.redis.xadd("duesolve:requests", {"request": body, "request_id": request_id, "reply_to": "beside"})
    records = {record.request_id: record.status for record in replies(service, "beside", 2)}
    assert records == {"beside": "solved", "beside-broken": "rejected"}
