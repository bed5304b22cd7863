"""Each destination of a result succeeds or fails alone, and Redis's memory is kept within the budgets."""

import base64
import json
from contextlib import closing

import pytest
from celery import chord, group

from tests.support.messages import celery_client
from tests.support.requests import paper
from tests.support.servers import Valkey, wait_until
from tests.support.store import claim, finish, send, store_of
from worker.queue import celery_replies, redis_server, results
from worker.queue.intake import Intake
from worker.queue.relay import Relay
from worker.queue.stream import RequestStream
from worker.service import work

ON_SQLITE = pytest.mark.parametrize("engine", ["sqlite"], indirect=True)


def solve(app, **fields):
    return app.signature("duesolve.solve", [paper(**fields)], queue="duesolve")


def work_off(database, client):
    """Do in this process what a worker does."""
    Relay(client).step()
    wait_until(Intake(store_of(database), client, RequestStream(client, abandoned_after=60)).step)
    results.publish(store_of(database), client, finish(database, claim(database)))


def failing(database):
    return [destination.name for destination in work.failing_destinations(store_of(database))]


def retry_until_delivered(database, client):
    retrier = results.Retrier(store_of(database), client)
    wait_until(lambda: retrier.step() or not failing(database), "all to be delivered")


@ON_SQLITE
def test_a_backend_that_is_down_is_named_repeats_nothing_and_then_gets_its_results(idle_service):
    service = idle_service
    with (
        closing(Valkey()) as backend,
        celery_client(service.valkey.url, backend.url) as app,
    ):
        service.env["DUESOLVE_CELERY_BACKEND_URL"] = backend.url
        task = solve(app, reply_to="me").apply_async(link=app.signature("mes.notify", queue="links"))
        chord([solve(app), solve(app)], app=app)(app.signature("mes.merge", queue="chords"))
        app.backend.result_consumer.subscribed_to.clear()
        backend.kill()
        service.start_worker(concurrency=1)
        service.start_api()
        with service.client() as http:
            wait_until(lambda: "failing_destination" in http.get("/readyz").text, "the backend to be named", 20)
        assert "Results wait for the Celery result backend: Error" in service.run("status", status=1).stdout
        backend.start()
        wait_until(lambda: not service.count("outbox"), "all to be delivered")
        assert app.backend.get_task_meta(task.id)["result"]["status"] == "solved"
    assert [service.redis.xlen("duesolve:results"), service.redis.xlen("duesolve:results:me")] == [3, 1]
    assert [service.redis.llen("links"), service.redis.llen("chords")] == [1, 1]
    service.run("status")


def test_a_key_of_another_type_holds_up_its_own_destination_alone(database, valkey):
    client = valkey.client
    broken = ["duesolve:results:broken", "broken-body", "broken-link", "broken-member"]
    client.mset(dict.fromkeys(broken, "text"))
    with celery_client(valkey.url) as app:
        good, *others = (app.signature("mes.step", queue=queue) for queue in ["good", *broken[1:]])
        body, link, member = others
        solve(app, reply_to="broken").apply_async(link=[link, good.clone()])
        (solve(app, reply_to="sound") | group([good.clone(), member], app=app)).apply_async()
        merged = chord([solve(app)], app=app)(body)
        work_off(database, client)
        results.Retrier(store_of(database), client).step()
        assert [name.rpartition(" ")[2] for name in failing(database)] == [*broken[1:], broken[0]]
        assert merged.state == "PENDING"

    client.delete(*broken)
    retry_until_delivered(database, client)
    assert [client.xlen(f"duesolve:results{name}") for name in ("", ":sound", ":broken")] == [3, 1, 1]
    assert [client.llen(queue) for queue in ["good", *broken[1:]]] == [2, 1, 1, 1]
    [[record]], _, _ = json.loads(base64.b64decode(json.loads(client.rpop("broken-body"))["body"]))
    assert record["status"] == "solved"


@ON_SQLITE
def test_a_broken_common_stream_or_a_damaged_record_holds_no_other_reply_up(database, valkey):
    valkey.client.set("duesolve:results", "text")
    send(database, paper(reply_to="damaged"), paper(reply_to="sound"))
    entry = finish(database, claim(database))
    entry.events[0].request.outcome.schedule = b"damaged"
    results.publish(store_of(database), valkey.client, entry)
    assert valkey.client.xlen("duesolve:results:sound") == 1
    assert failing(database) == ["the stream duesolve:results", "the stream duesolve:results:damaged"]


@ON_SQLITE
def test_a_backend_that_did_not_answer_is_left_to_the_retrier(database, valkey, monkeypatch):
    with closing(Valkey()) as backend, celery_client(valkey.url) as app:
        monkeypatch.setattr(celery_replies, "_own_backend", lambda: backend.client)
        backend.kill()
        for task_id in ("while-down", "just-after"):
            app.send_task("duesolve.solve", [paper()], queue="duesolve", task_id=task_id)
            work_off(database, valkey.client)
            if task_id == "while-down":
                backend.start()
        assert backend.client.keys() == []
        retry_until_delivered(database, valkey.client)
        assert len(backend.client.keys("celery-task-meta-*")) == 2


def with_many_errors(**fields):
    return paper(jobs=[{"workload": -1}] * 50, **fields)


@ON_SQLITE
@pytest.mark.parametrize("reply_to", [None, "me"])
def test_rejections_with_many_errors_leave_room_in_a_small_redis(database, reply_to):
    with closing(Valkey("--maxmemory", "8mb")) as small:
        send(database, *[with_many_errors(reply_to=reply_to)] * 1000)
        results.publish_due(store_of(database), small.client)
        assert (redis_server.write_error(small.client), failing(database)) == (None, [])
        for stream in small.client.keys("duesolve:results*"):
            assert 500_000 < small.client.memory_usage(stream, 0) < 1_300_000


@ON_SQLITE
def test_a_common_stream_that_an_earlier_release_overfilled_is_cut_and_keeps_its_groups(database, valkey):
    valkey.client.xgroup_create("duesolve:results", "readers", mkstream=True)
    for _ in range(100):
        valkey.client.xadd("duesolve:results", {"record": "x" * 100_000})
    valkey.client.config_set("maxmemory", "8mb")
    assert redis_server.write_error(valkey.client)
    send(database, *[with_many_errors()] * 200)
    results.publish_due(store_of(database), valkey.client)
    assert (redis_server.write_error(valkey.client), failing(database)) == (None, [])
    assert len(valkey.client.xinfo_groups("duesolve:results")) == 1


@ON_SQLITE
def test_a_record_that_would_fill_redis_waits_for_a_larger_one(database, valkey, monkeypatch):
    monkeypatch.setattr(redis_server, "BUDGET_BYTES", 5_000)
    send(database, paper(jobs=[1] * 1000, reply_to="me"), paper(reply_to="me"))
    results.publish(store_of(database), valkey.client, finish(database, claim(database)))
    [destination] = work.failing_destinations(store_of(database))
    assert (valkey.client.xlen("duesolve:results:me"), "raise its maxmemory" in destination.error) == (1, True)
