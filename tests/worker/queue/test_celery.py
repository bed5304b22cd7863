"""The task as a user of the stock Celery client expects it."""

import base64
import json
import subprocess
import sys
import uuid
import zlib
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import httpx
import pytest
from celery import Celery, chord, group
from celery.exceptions import ChordError, TaskRevokedError
from kombu.utils import json as kombu_json
from pytest import approx

from api_schemas import Limits, Record
from tests.support.messages import celery_client, envelope
from tests.support.requests import PAPER_COST, paper
from tests.support.servers import free_port, wait_until
from tests.support.store import send
from worker.queue import celery_replies, health, redis_server
from worker.queue.celery_messages import unwrap_celery_message
from worker.queue.delivery import Delivery
from worker.runtime.settings import Settings
from worker.service import ResultEvent

ON_SQLITE = pytest.mark.parametrize("engine", ["sqlite"], indirect=True)


def client_of(service):
    return celery_client(service.valkey.url)


@pytest.fixture(scope="module")
def celery(service):
    with client_of(service) as app:
        yield app


def solve(celery, request, **options):
    return celery.send_task("duesolve.solve", [request], **options)


def next_task(service, queue):
    """The task, id, arguments and embedded canvas of the next message on a queue that no worker reads."""
    message = json.loads(wait_until(lambda: service.redis.rpop(queue), f"a task on {queue}"))
    arguments, _, embedded = kombu_json.loads(base64.b64decode(message["body"]))
    return message["headers"]["task"], message["headers"]["id"], arguments, embedded


def test_get_returns_the_record_whatever_its_status(service, celery):
    impossible = paper(jobs=[{"workload": 1, "fixed_time": 9}], cost_limit=1)
    tasks = [
        solve(celery, request, task_id=f"odd id {n}") for n, request in enumerate([paper(), paper(k=0), impossible])
    ]
    records = [Record.model_validate(task.get(timeout=60)) for task in tasks]
    assert [record.status for record in records] == ["solved", "rejected", "infeasible"]
    assert records[0].result.schedule[0].cost == approx(PAPER_COST)
    assert 0 < service.redis.ttl("celery-task-meta-odd id 0") <= 86_400


def test_each_task_that_sends_one_request_gets_its_own_answer(celery):
    first, again = (solve(celery, paper(request_id="once")) for _ in range(2))
    assert first.get(timeout=60) == again.get(timeout=60)
    assert solve(celery, paper(request_id="once", k=2)).get(timeout=60)["errors"][0]["code"] == "conflict"


@ON_SQLITE
def test_no_result_is_stored_for_a_sender_that_ignores_it(service, celery):
    task = solve(celery, paper(reply_to="ignoring"), ignore_result=True)
    wait_until(lambda: service.redis.xlen("duesolve:results:ignoring") and not service.count("outbox"), "the reply")
    assert not service.redis.exists(f"celery-task-meta-{task.id}")


@ON_SQLITE
@pytest.mark.parametrize("compression", ["gzip", "bzip2", "lzma"])
def test_a_compressed_message_is_read(celery, compression):
    task = solve(celery, paper(), compression=compression)
    record = task.get(timeout=60)
    assert (record["request_id"], record["status"]) == (task.id, "solved")


def test_a_compressed_message_past_the_limit_is_refused_under_its_task_id():
    message = json.loads(envelope(None, compression="application/x-gzip", id="big"))
    message["body"] = base64.b64encode(zlib.compress(b" " * 10_000_000)).decode()
    unwrapped = unwrap_celery_message(json.dumps(message).encode(), "1-0", "test", Limits(request_bytes=10_000))
    assert (unwrapped.default_id, unwrapped.error.code) == ("big", "too_large")


def test_countdown_eta_and_expires_are_honoured(celery):
    eta = datetime.now(UTC) + timedelta(seconds=1.5)
    delayed = [solve(celery, paper(), eta=eta), solve(celery, paper(), countdown=1.5, expires=3600)]
    expired = solve(celery, paper(), countdown=1, expires=0.5)
    for task in delayed:
        record = Record.model_validate(task.get(timeout=60))
        assert (record.status, record.finished_at >= eta) == ("solved", True)
    with pytest.raises(TaskRevokedError, match="expired"):
        expired.get(timeout=60)


@ON_SQLITE
def test_a_delayed_request_is_stored_at_once_and_survives_the_loss_of_redis(idle_service):
    service = idle_service
    service.start_worker(1)
    with client_of(service) as celery:
        solve(celery, paper(), countdown=86_400, task_id="tomorrow")
        wait_until(lambda: service.count("pending"), "the request to be stored")
        [status] = service.json("status")
        assert (status["delayed"], status["oldest_seconds"], status["problems"]) == (1, 0, [])
        service.redis.flushall()
        with service.database.write() as connection:
            connection.exec_driver_sql("UPDATE pending SET not_before = submitted_at")
        assert celery.AsyncResult("tomorrow").get(timeout=60)["status"] == "solved"


@ON_SQLITE
def test_links_chains_and_chords_get_the_record(service, celery):
    solve(celery, paper(), link=celery.signature("mes.notify", ["line 3"], queue="links"))
    name, _, [record, line], _ = next_task(service, "links")
    assert (name, record["status"], line) == ("mes.notify", "solved", "line 3")

    steps = (
        celery.signature("duesolve.solve", [paper()]) | celery.signature("mes.store") | celery.signature("mes.print")
    )
    result = steps.apply_async()
    name, task_id, [record], embedded = next_task(service, "celery")
    assert (name, task_id, record["status"]) == ("mes.store", result.parent.id, "solved")
    assert [(step["task"], step["options"]["task_id"]) for step in embedded["chain"]] == [("mes.print", result.id)]

    parts = [celery.signature("duesolve.solve", [paper(source=source)]) for source in "ab"]
    chord(parts, app=celery)(celery.signature("mes.merge", queue="chords"))
    name, _, [records], _ = next_task(service, "chords")
    assert (name, [record["source"] for record in records]) == ("mes.merge", ["a", "b"])


@ON_SQLITE
def test_a_chord_with_a_group_in_it_gets_the_records_in_that_shape(service, celery):
    a, b, c = (celery.signature("duesolve.solve", [paper(source=source)], immutable=True) for source in "abc")
    first = celery.signature("duesolve.solve", [paper()])
    chord([a, first | group([b, c], app=celery)], app=celery)(celery.signature("mes.merge", queue="nested"))
    _, _, [[record, inner]], _ = next_task(service, "nested")
    assert (record["source"], [each["source"] for each in inner]) == ("a", ["b", "c"])


@ON_SQLITE
def test_an_expired_task_fails_its_chord_and_its_chain_and_calls_no_link(service, celery):
    def expired():
        link = celery.signature("mes.notify", queue="never")
        return celery.signature("duesolve.solve", [paper()], countdown=0.2, expires=0.1, link=[link])

    body = celery.signature("mes.merge", queue="never").on_error(celery.signature("mes.alarm", queue="alarms"))
    merged = chord([celery.signature("duesolve.solve", [paper()]), expired()], app=celery)(body)
    chained = (expired() | celery.signature("mes.store", queue="never")).apply_async()
    with pytest.raises(ChordError, match="expired"):
        celery.AsyncResult(merged.id).get(timeout=20)
    with pytest.raises(TaskRevokedError):
        celery.AsyncResult(chained.id).get(timeout=20)
    assert next_task(service, "alarms")[2] == [merged.id]
    assert not service.redis.exists("never")
    [error] = service.json("show", chained.parent.id)[0]["errors"]
    assert error["message"].endswith("send it under a new id")


@ON_SQLITE
def test_a_links_arguments_arrive_as_they_were_sent(service, celery):
    own_type = {"__type__": "money", "__value__": "5 EUR"}
    arguments = [Decimal("0.1000000000000000000001"), datetime.now(UTC), uuid.uuid4(), b"\xff", 10**30]
    solve(celery, paper(k=Decimal(1)), link=celery.signature("mes.bill", arguments, queue="typed", eta=arguments[1]))
    _, _, [record, *received], _ = next_task(service, "typed")
    assert (record["status"], received) == ("solved", arguments)

    solve(celery, paper(), link=celery.signature("mes.bill", [own_type], queue="typed"))
    message = json.loads(wait_until(lambda: service.redis.rpop("typed"), "the second task"))
    assert json.loads(base64.b64decode(message["body"]))[0][1] == own_type


@ON_SQLITE
@pytest.mark.parametrize(
    ("options", "own_priority", "expected"),
    [
        ({}, None, "urgent\x06\x163"),
        ({"sep": ":"}, None, "urgent:3"),
        ({"sep": ":"}, 5, "urgent:3"),
        ({"sep": ":", "priority_steps": list(range(10))}, 1, "urgent:5"),
    ],
)
def test_a_link_with_a_priority_goes_to_a_list_that_its_sender_reads(service, options, own_priority, expected):
    service.redis.delete("_kombu.binding.duesolve")
    with client_of(service) as celery:
        # Kombu shares connections among apps, and declares a queue once on each.
        celery.conf.broker_transport_options = options | {"client_name": uuid.uuid4().hex}
        solve(celery, paper(), priority=own_priority, link=celery.signature("mes.notify", queue="urgent", priority=5))
        wait_until(lambda: service.redis.keys("urgent*"), "the linked task")
    assert service.redis.keys("urgent*") == [expected.encode()]
    service.redis.delete(expected)


@ON_SQLITE
def test_a_link_goes_where_its_exchange_is_bound_and_if_in_doubt_to_the_list_that_all_read(service, celery):
    service.redis.sadd("_kombu.binding.plant", "print::labels")
    service.redis.sadd("_kombu.binding.duesolve", "duesolve::duesolve", "duesolve\x06\x16\x06\x16duesolve")
    solve(celery, paper(), link=celery.signature("mes.print", exchange="plant", routing_key="print", priority=9))
    assert next_task(service, "labels")[0] == "mes.print"


@ON_SQLITE
@pytest.mark.parametrize("headers", [{}, {"headers": None}, {"headers": []}], ids=str)
def test_a_message_of_the_first_protocol_needs_no_headers(service, celery, headers):
    task_id = str(uuid.uuid4())
    body = {"task": "duesolve.solve", "id": task_id, "args": [paper()], "kwargs": None, "retries": 0, "eta": None}
    message = json.loads(envelope(None, body=body))
    del message["headers"]
    service.redis.lpush("duesolve", json.dumps(message | headers))
    assert celery.AsyncResult(task_id).get(timeout=20)["status"] == "solved"


@ON_SQLITE
@pytest.mark.parametrize("canvas", [{"callbacks": 5}, {"callbacks": [{"task": None}]}, {"chain": "x"}, {"chord": [1]}])
def test_a_broken_link_holds_nothing_up(service, celery, canvas):
    task_id = f"broken-{len(str(canvas))}-{next(iter(canvas))}"
    service.redis.lpush("duesolve", envelope(None, body=[[paper()], {}, canvas], id=task_id))
    assert celery.AsyncResult(task_id).get(timeout=60)["status"] == "solved"
    wait_until(lambda: not service.count("outbox"), "all to be published")


@ON_SQLITE
def test_every_priority_list_is_counted_and_read(idle_service):
    service = idle_service
    with client_of(service) as celery:
        celery.conf.broker_transport_options = {"priority_steps": list(range(10)), "sep": ":"}
        task = solve(celery, paper(), priority=5)
        assert service.redis.llen("duesolve:5") == 1
        service.redis.set("duesolve:3", "not a list")
        wait_until(
            lambda: health.redis_figures(service.redis, Settings()).oldest_entry_seconds > 2, "the message to age"
        )
        [status] = service.json("status", status=1)
        assert (status["waiting_in_redis"], "waiting in Redis" in status["problems"][-1]) == (1, True)
        service.start_worker(1)
        assert task.get(timeout=60)["status"] == "solved"


@ON_SQLITE
def test_inspect_and_flower_see_the_worker_and_no_command_stops_it(service, celery):
    inspect = celery.control.inspect(timeout=30, limit=1)
    service.redis.publish("/0.celery.pidbox", b"\xff garbage")
    celery.control.shutdown()
    [(hostname, answer)] = wait_until(celery.control.inspect(timeout=1, limit=1).ping, "an answer").items()
    assert (answer, inspect.registered()) == ({"ok": "pong"}, {hostname: ["duesolve.solve"]})
    assert solve(celery, paper()).get(timeout=60)["status"] == "solved"

    port = free_port()
    command = [Path(sys.executable).with_name("celery"), "-b", service.valkey.url, "flower"]

    def workers():
        try:
            return httpx.get(f"http://127.0.0.1:{port}/workers?json=1").json()["data"]
        except httpx.TransportError:
            return []

    with subprocess.Popen([*command, "--address=127.0.0.1", f"--port={port}"], cwd=service.folder) as flower:
        try:
            assert [(each["hostname"], each["status"]) for each in wait_until(workers, "Flower")] == [(hostname, True)]
            page = f"http://127.0.0.1:{port}/worker/{hostname}"
            wait_until(lambda: "duesolve.solve" in httpx.get(page, timeout=30).text, "Flower to list the task", 20)
        finally:
            flower.kill()


@ON_SQLITE
def test_results_that_nobody_reads_are_bounded(database, valkey, monkeypatch):
    monkeypatch.setattr(redis_server, "BUDGET_BYTES", 4_500)
    [receipt] = send(database, paper(k=0))
    for number in range(20):
        address = celery_replies.address_of(celery_replies.Sender(f"t{number}", wants_result=True, canvas={}))
        celery_replies.answer(Delivery(valkey.client), [ResultEvent(receipt.stored, address)])
    kept = valkey.client.keys("celery-task-meta-*")
    assert b"celery-task-meta-t19" in kept
    assert 2_000 < sum(map(valkey.client.strlen, kept)) <= 4_500


@ON_SQLITE
def test_results_go_to_the_backend_that_the_operator_names(valkey, database, monkeypatch):
    backend_url = valkey.url.removesuffix("0") + "1"
    monkeypatch.setenv("DUESOLVE_CELERY_BACKEND_URL", backend_url)
    monkeypatch.setattr(celery_replies, "_own_backend", celery_replies._own_backend.__wrapped__)
    [receipt] = send(database, paper(k=0))
    address = celery_replies.address_of(celery_replies.Sender("task-1", wants_result=True, canvas={}))
    celery_replies.answer(Delivery(valkey.client), [ResultEvent(receipt.stored, address)])
    with Celery(backend=backend_url, set_as_current=False) as app:
        assert app.backend.get_task_meta("task-1")["result"]["status"] == "rejected"
    assert not valkey.client.exists("celery-task-meta-task-1")
